"""All that the pipeline needs to know of the intervals before a boundary."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stc_engine import Snapshot
from stc_engine.convoys import ConvoyRules, ConvoyTracker, go_on_alike
from stc_engine.kernels import Ints, Matrix

from ..model.settings import StreamSettings

_NONE = np.empty(0, np.int64)


class LastInterval(NamedTuple):
    """The interval that ends at a state's boundary."""

    clusters: Snapshot
    seniority: Ints | None = None
    """The order in which the clusters formed, unless their ids tell it."""
    ends: Matrix | None = None
    """Where its objects are at the boundary, if that is known."""


class PipelineState(NamedTuple):
    """A pipeline that starts from this goes on exactly as the one that reached it would."""

    boundary: int | None
    """It is None before the first interval."""
    tracker: ConvoyTracker
    """A pipeline changes it in place, so a state can be run from only once."""
    jumps: tuple[Ints, Ints] = _NONE, _NONE
    """The codes and times of the jumps within a gap before the boundary."""
    last: LastInterval | None = None
    """It is None if that interval had no segments."""

    @classmethod
    def initial(cls, settings: StreamSettings, boundary: int | None = None) -> "PipelineState":
        return cls(boundary, ConvoyTracker(rules_of(settings)))

    def goes_on_like(self, other: "PipelineState") -> bool:
        """Tell whether the same fixes give the same results from both states."""
        mine, theirs = self._arrays(), other._arrays()
        if len(mine) != len(theirs) or not all(map(np.array_equal, mine, theirs)):
            return False
        return go_on_alike(self.tracker.state(), other.tracker.state(), self.tracker.rules)

    def _arrays(self) -> list[ArrayLike]:
        if self.last is None:
            return [*self.jumps]
        clusters, seniority, _ = self.last
        order = _NONE if seniority is None else seniority
        return [*self.jumps, clusters.objects, clusters.labels, clusters.ids, clusters.since, order]


def rules_of(settings: StreamSettings) -> ConvoyRules:
    """Give the convoy settings as the engine takes them."""
    return ConvoyRules(
        eps=settings.eps,
        interval_seconds=settings.interval_seconds,
        min_size=settings.convoy_min_size,
        min_duration=settings.convoy_min_duration_seconds,
        min_speed=settings.convoy_min_speed,
        max_absence=settings.convoy_max_absence_seconds,
        max_stop=settings.convoy_max_stop_seconds,
        probation=settings.convoy_probation_seconds,
        headway=settings.convoy_headway_seconds,
        silent_stops=settings.convoy_silent_stops,
    )
