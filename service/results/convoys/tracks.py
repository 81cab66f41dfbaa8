"""The members' own tracks: their fixes from joining a convoy to leaving it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine.convoys import Convoys
from stc_engine.geometry import Fixes, find_latest, track_order
from stc_engine.kernels import Flags, Ints, Matrix, allow_interrupt, offsets_of

from ...model.coordinates import AXES, to_cartesian
from ...model.timing import Timing
from ...pipeline.segments import find_jumps
from ..columns import Lists, Structs, Times, Values, place_column
from ..documents import Document
from ..geojson import line_geometry
from .measures import path_points

_LEEWAY = 16  # In `eps`. No member is farther than this from its convoy for long.


@dataclass(frozen=True)
class StayTimes:
    """Says which fixes the tracks of some convoys need. The stays are in the engine's order."""

    convoys: Convoys
    settings: Settings
    joined: Ints
    left: Ints

    @classmethod
    def of(cls, convoys: Convoys, settings: Settings) -> Self:
        length = Timing.of(settings).length
        return cls(convoys, settings, convoys.joined * length, convoys.stay_ends() * length)

    @property
    def margin(self) -> int:
        """The position at either end of a stay may rest on a fix that is so far outside it."""
        return Timing.of(self.settings).gap

    def needs(self, fixes: Fixes) -> Flags:
        """Flag the fixes that lie in a stay of their object, or in its margin."""
        codes = self.convoys.members

        def count_up_to(times: Ints) -> Ints:
            order = track_order(codes, times)
            return find_latest(codes[order], times[order], fixes.objects, fixes.times)

        # The stays of lower codes count on both sides, and so cancel out.
        return count_up_to(self.joined - self.margin) > count_up_to(self.left + self.margin + 1)

    def tracks(self, fixes: Fixes) -> Lists:
        """Cut each stay's track from fixes that are as they were sent, and in track order."""
        fixes = to_cartesian(fixes, self.settings.coordinates)
        convoys, codes = self.convoys, self.convoys.members
        firsts = find_latest(fixes.objects, fixes.times, codes, self.joined - self.margin - 1) + 1
        stops = find_latest(fixes.objects, fixes.times, codes, self.left + self.margin) + 1
        origins = path_points(convoys, self.settings.coordinates)[
            offsets_of(convoys.path_counts)[:-1]
        ]
        reaches = convoys.distance + _LEEWAY * self.settings.eps
        parts = [(fixes.times[:0], fixes.points[:0])]
        for stay, row in enumerate(convoys.owners().tolist()):
            allow_interrupt()
            own = fixes.take(np.arange(firsts[stay], stops[stay]))
            own = self._without_jumps(own, origins[row], reaches[row])
            parts.append(self._cut(own, self.joined[stay], self.left[stay]))
        times, points = map(np.concatenate, zip(*parts, strict=True))
        counts = np.array([len(each) for each, _ in parts[1:]], np.int64)
        return Lists(counts, _fix_column(times, points, self.settings.coordinates))

    def _without_jumps(self, own: Fixes, origin: Matrix, reach: float) -> Fixes:
        is_jump = find_jumps(own, self.settings)
        if is_jump.any():
            # Two devices may share the id. The one that the convoy cannot have reached goes first.
            own = own.take(np.linalg.norm(own.points - origin, axis=1) <= reach)
            is_jump = find_jumps(own, self.settings)
        return own.take(~is_jump)

    def _cut(self, own: Fixes, joined: int, left: int) -> tuple[Ints, Matrix]:
        """Keep the fixes of the stay, and interpolate its two ends as the intervals' are."""
        if not len(own.times):
            return own.times, own.points
        ends = np.array([joined, left])
        after = np.searchsorted(own.times, ends)
        steps = np.diff(own.times, prepend=own.times[0], append=own.times[-1])[after]
        ends = ends[(steps > 0) & (steps <= self.margin)]
        times = np.union1d(own.times[(own.times >= joined) & (own.times <= left)], ends)
        axes = [np.interp(times - joined, own.times - joined, axis) for axis in own.points.T]
        return times, np.column_stack(axes)


def no_tracks(coordinates: Coordinates) -> Lists:
    none = np.empty(0, np.int64)
    return Lists(none, _fix_column(none, np.empty((0, 3)), coordinates))


def track_lines(tracks: Lists, coordinates: Coordinates) -> tuple[list[Document | None], Lists]:
    """Return a geometry for each track that has a fix, and the time of each of its points."""
    assert isinstance(tracks.items, Structs)
    axes = AXES[coordinates][:: -1 if coordinates == "wgs84" else 1]
    points = np.column_stack([tracks.items[name].array for name in (*axes, "time")])
    geometries: list[Document | None] = []
    times: list[list[float]] = []
    for line in Lists(tracks.counts, Values(points)).to_list():
        geometry = line_geometry([line if len(line) > 1 else line * 2], coordinates)
        geometries.append(geometry if line else None)
        times.append([point[2] for part in lines_of(geometry) for point in part])
        for part in lines_of(geometry):
            part[:] = [point[:2] for point in part]
    counts = np.array(list(map(len, times)), np.int64)
    return geometries, Lists(counts, Times(np.concatenate([[], *times]).round().astype(np.int64)))


def lines_of(geometry: Document | None) -> list[list[list[float]]]:
    if geometry is None:
        return []
    lines = geometry["coordinates"]
    return [lines] if geometry["type"] == "LineString" else list(lines)


def _fix_column(times: Ints, points: Matrix, coordinates: Coordinates) -> Structs:
    return Structs({"time": Times(times), **place_column(points, coordinates).fields})
