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
from ..zones import Area
from .measures import Rating, durations_of, owners_of, path_points, sizes_of

_FIRST_LEG_POINTS = 8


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
        if self.members.area and kept.any():
            chosen = convoys if kept.all() else convoys.take(kept)
            kept[kept] = _mostly_in(self.members.area, chosen, settings)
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


def _mostly_in(area: Area, convoys: Convoys, settings: Settings) -> Flags:
    """Flag the convoys that spent at least half of their time on the move in the area.

    Paths hold no times. Their legs take equally long, but the first one also covers the time for
    which the group had yet to become a convoy. Its length shows how much that was.
    """
    points, counts = path_points(convoys, area.coordinates), convoys.path_counts
    owners, stops, legs = owners_of(counts), np.cumsum(counts), np.maximum(counts - 1, 1)
    firsts = stops - counts
    first_legs = points[firsts + (counts > 1)] - points[firsts]
    by_length = np.linalg.norm(first_legs, axis=1) / np.maximum(convoys.distance, 1e-300)
    waiting = settings.convoy_min_duration_seconds + settings.convoy_probation_seconds
    at_most = np.minimum(waiting / durations_of(convoys, settings), 1)
    first_shares = np.maximum(np.minimum(by_length, at_most), 1 / legs)

    # A point stands for half of each later leg that it ends. The first leg has points of its own.
    halves = ((1 - first_shares) / np.maximum(legs - 1, 1) / 2)[owners]
    halves[firsts] = halves[stops - 1] = 0
    along = (np.arange(_FIRST_LEG_POINTS) + 0.5) / _FIRST_LEG_POINTS
    added = points[firsts, None] + along[:, None] * first_legs[:, None]
    return area.allows_half(
        np.vstack([points, added.reshape(-1, points.shape[1])]),
        np.append(owners, np.arange(len(convoys)).repeat(_FIRST_LEG_POINTS)),
        len(convoys),
        np.append(
            halves + np.roll(halves, 1),
            (first_shares / _FIRST_LEG_POINTS).repeat(_FIRST_LEG_POINTS),
        ),
    )


def _touching(convoys: Convoys, box: Box) -> Flags:
    """Flag the convoys whose path touches the box."""
    points = path_points(convoys, box.coordinates)
    owners = owners_of(convoys.path_counts)
    following = np.arange(len(owners)) + (np.diff(owners, append=-1) == 0)
    return (
        np.bincount(owners[box.is_crossed(points, points[following])], minlength=len(convoys)) > 0
    )
