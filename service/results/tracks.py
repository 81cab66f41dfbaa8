"""The tracks of a scene's objects, held in flat arrays and given as lines."""

import itertools

import numpy as np

from stc_engine.kernels import Ints, Matrix, offsets_of
from stc_engine.trajectories import Frame, Span

from .geojson import Line, to_position_array
from .scene import Scene


class Trails:
    """Holds where each object was, in 20 bytes a segment. Add the intervals in order."""

    def __init__(self, scene: Scene) -> None:
        self._coordinates, self._origin = scene.settings.coordinates, scene.span[0]
        counts = np.zeros(len(scene.names), np.int64)
        for frame in scene.frames:
            counts[frame.objects] += 1
        self._firsts = offsets_of(counts)
        self._stops = self._firsts[:-1].copy()
        width = np.min_scalar_type(-2 - (scene.span[1] - scene.span[0]))
        self._intervals = np.empty(self._firsts[-1], width)
        self._ends = np.empty((self._firsts[-1], 2))
        self._last_seen = np.full(len(scene.names), -2)
        self._start_slots: list[Ints] = [counts[:0]]
        self._starts: list[Matrix] = [self._ends[:0]]

    @classmethod
    def of(cls, scene: Scene) -> "Trails":
        """Build the trails of a scene that has its positions."""
        tracks = cls(scene)
        for frame in scene.frames:
            tracks.add(frame)
        return tracks

    def add(self, frame: Frame) -> None:
        """Add an interval. A start is kept only where the object was absent before."""
        if not len(frame.objects):  # All are at rest, and the frame's points may lack an axis.
            return
        objects, interval = frame.objects, frame.interval - self._origin
        slots = self._stops[objects]
        self._intervals[slots] = interval
        self._ends[slots] = to_position_array(frame.end, self._coordinates)
        if (is_new := self._last_seen[objects] != interval - 1).any():
            self._start_slots.append(slots[is_new])
            self._starts.append(to_position_array(frame.start[is_new], self._coordinates))
        self._stops[objects] += 1
        self._last_seen[objects] = interval

    def lines(self, number: int, span: Span) -> list[Line]:
        """Return one object's path, broken where it was absent."""
        if len(self._starts) > 1:
            order = np.argsort(slots := np.concatenate(self._start_slots))
            self._start_slots, self._starts = [slots[order]], [np.concatenate(self._starts)[order]]
        own = self._intervals[self._firsts[number] : self._stops[number]]
        edges = np.searchsorted(own, [span[0] - self._origin, span[1] - self._origin])
        first, stop = (self._firsts[number] + edges).tolist()
        low, high = np.searchsorted(self._start_slots[0], [first, stop])
        starts = dict(
            zip(
                self._start_slots[0][low:high].tolist(),
                self._starts[0][low:high].tolist(),
                strict=True,
            )
        )
        if first < stop and first not in starts:
            starts = {first: self._ends[first - 1].tolist()} | starts
        return [
            [starts[a], *self._ends[a:b].tolist()] for a, b in itertools.pairwise([*starts, stop])
        ]
