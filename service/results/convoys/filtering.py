"""Which convoys pass a filter."""

import functools
from dataclasses import dataclass

import numpy as np

from api_schemas import Settings
from stc_engine.convoys import Convoys
from stc_engine.kernels import Flags

from ...model.names import Names
from ...model.timing import Timing
from ..boxes import Box
from ..filters import EVERYTHING, Filter, Stays
from .measures import Rating, durations_of, owners_of, path_points, sizes_of


@dataclass(frozen=True)
class ConvoyFilter:
    """A convoy must overlap the time from `start` to `end`. A limit of None lets all through."""

    members: Filter = EVERYTHING
    start: int | None = None
    """This and `end` are epoch microseconds."""
    end: int | None = None
    min_speed: float | None = None
    max_speed: float | None = None
    min_size: int | None = None
    min_duration: float | None = None
    """This is in seconds."""
    twins: bool | None = None
    id: int | None = None
    max_chance: float | None = None
    rating: Rating | None = None
    """With one, a convoy that started after it was made does not pass."""

    def matches(self, convoys: Convoys, names: Names, settings: Settings) -> Flags:
        timing = Timing.of(settings)
        durations = durations_of(convoys, settings)
        kept = np.ones(len(convoys), np.bool_)
        if self.members:
            stays = self._stays(convoys, timing)
            kept &= self.members.passes(
                stays, names, timing.length, functools.partial(_touching, convoys)
            )
        if self.start is not None:
            kept &= convoys.end > timing.boundary_before(self.start)
        if self.end is not None:
            kept &= convoys.start < timing.boundary_after(self.end)
        if self.min_speed is not None:
            kept &= convoys.distance / durations >= self.min_speed
        if self.max_speed is not None:
            kept &= convoys.distance / durations <= self.max_speed
        if self.min_size is not None:
            kept &= sizes_of(convoys) >= self.min_size
        if self.min_duration is not None:
            kept &= durations >= self.min_duration
        if self.twins is not None:
            kept &= (convoys.twins > 0) == self.twins
        if self.id is not None:
            kept &= convoys.ids == self.id
        if self.rating is not None:
            chances = self.rating.of(convoys)
            kept &= ~np.isnan(chances) | (convoys.twins > 0)
            if self.max_chance is not None:
                kept &= chances <= self.max_chance
        return kept

    def doubt_chance(self) -> str | None:
        """Say so if `max_chance` alone lets no convoy through."""
        if self.rating is None or self.max_chance is None or not len(self.rating.ids):
            return None
        if (least := self.rating.chances.min()) <= self.max_chance:
            return None
        return f"Nothing travels together that far beyond chance: the least chance is {least:g}."

    def _stays(self, convoys: Convoys, timing: Timing) -> Stays:
        """Cut the stays to the time asked about, so that attributes are those of that time."""
        first = convoys.joined
        stop = np.maximum(convoys.stay_ends(), first + 1)
        if self.start is not None:
            first = np.maximum(first, timing.boundary_before(self.start))
        if self.end is not None:
            stop = np.minimum(stop, timing.boundary_after(self.end))
        return Stays(len(convoys), convoys.owners(), convoys.members, first, stop)


def _touching(convoys: Convoys, box: Box) -> Flags:
    """Flag the convoys whose path touches the box."""
    points = path_points(convoys, box.coordinates)
    owners = owners_of(convoys.path_counts)
    following = np.arange(len(owners)) + (np.diff(owners, append=-1) == 0)
    return (
        np.bincount(owners[box.is_crossed(points, points[following])], minlength=len(convoys)) > 0
    )
