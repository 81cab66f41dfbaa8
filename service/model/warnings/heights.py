"""Notice objects that pass above each other, which the method takes for being together.

Objects are compared between their fixes, since a fast pass may be over before either reports.
"""

from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Floats, Ints, Matrix, kernel, offsets_of

from ..coordinates import to_cartesian
from ..times import NO_TIME
from ..timing import Timing
from .latest import Alarm, Latest, values_before

_LEAST_HEIGHT = 150.0  # Receivers on one road can differ by less.
_NEAR = 1.25  # In `eps`. The way between two fixes is not known exactly.
_MOST_PER_STEP = 8
_COMPARED = 16  # In a crowd, an object is compared with so many of its neighbours along one axis.


class _Poses(NamedTuple):
    """Each says where an object is at a tick of a common clock, and how far it moves in a tick."""

    objects: Ints
    times: Ints
    points: Matrix
    moves: Matrix
    lowest: Floats
    highest: Floats
    """These two come from the fixes on either side, so that one wrong altitude raises nothing."""

    def take(self, rows: Ints) -> "_Poses":
        return _Poses._make(column.take(rows, axis=0) for column in self)


class SeenHeights(NamedTuple):
    """What one batch shows."""

    alarm: Alarm | None
    heights: Floats
    """Each is a fix's, or NaN."""
    extremes: tuple[float, float]
    recent: _Poses | None


class Heights:
    def __init__(self, most_recent: int | None, within: float | None) -> None:
        """Neighbours may come in separate batches, so some poses are kept to compare.

        `within` is the distance at which objects meet, if a question has its own.
        """
        self._most_recent, self._within = most_recent, within
        self._extremes = np.inf, -np.inf
        self._recent: _Poses | None = None

    def observe(
        self, fixes: Fixes, heights: Floats, latest: Latest, known: Floats, settings: Settings
    ) -> SeenHeights:
        """Take fixes in track order, as they were sent, and each object's `known` height."""
        heights = np.where(heights > 0, heights, np.nan)  # Trackers without one send 0 or less.
        low = float(np.fmin.reduce(heights, initial=self._extremes[0]))
        high = float(np.fmax.reduce(heights, initial=self._extremes[1]))
        least = float(max(self._within or 2 * settings.eps, _LEAST_HEIGHT))
        if not high - low > least:
            return SeenHeights(None, heights, (low, high), self._recent)
        poses, old = _find_poses(fixes, heights, latest, known, settings), 0
        if self._recent is not None:
            old = len(self._recent.times)
            poses = _Poses._make(map(np.concatenate, zip(self._recent, poses, strict=True)))
        edges = poses.points[:, 1] - np.abs(poses.moves[:, 1]) / 2
        order = np.argsort(edges)
        order = order[np.argsort(poses.times[order], kind="stable")]
        poses, partners = poses.take(order), np.full(len(order), -1)
        near = _NEAR * (self._within or settings.eps)
        _find_stacked(poses, edges[order], order >= old, near, least, partners)
        newest = int(poses.times.max(initial=NO_TIME))
        recent = np.flatnonzero(poses.times >= newest - Timing.of(settings).gap)
        recent = recent[-(self._most_recent or len(recent)) :]
        return SeenHeights(_alarm(poses, partners), heights, (low, high), poses.take(recent))

    def remember(self, seen: SeenHeights) -> None:
        self._extremes, self._recent = seen.extremes, seen.recent


def _find_poses(
    fixes: Fixes, heights: Floats, latest: Latest, known: Floats, settings: Settings
) -> _Poses:
    """Give a pose for each tick within a step that the gap bridges and that has both heights."""
    timing, rows = Timing.of(settings), np.arange(len(heights))
    tick = max(timing.length, timing.gap // _MOST_PER_STEP)
    since = values_before(fixes.objects, rows, fixes.times, latest.times)
    earlier = values_before(fixes.objects, rows, heights, known)
    is_bridged = (since >= fixes.times - timing.gap) & ~np.isnan(earlier + heights)
    counts = np.where(is_bridged, fixes.times // tick - since // tick, 0)
    rows = np.flatnonzero(counts > 0)
    start = to_cartesian(latest.before(fixes, rows), settings.coordinates)
    end = to_cartesian(fixes.take(rows), settings.coordinates)
    moves = (end.points - start.points) * (tick / (end.times - start.times))[:, None]
    lowest, highest = np.minimum(earlier, heights)[rows], np.maximum(earlier, heights)[rows]
    poses = _Poses(end.objects, end.times, end.points, moves, lowest, highest)
    steps = np.repeat(np.arange(len(rows)), counts[rows])
    poses = poses.take(steps)
    times = (poses.times // tick - np.arange(len(steps)) + offsets_of(counts[rows])[steps]) * tick
    points = poses.points - poses.moves * ((poses.times - times) / tick)[:, None]
    return poses._replace(times=times, points=points)


def _alarm(poses: _Poses, partners: Ints) -> Alarm | None:
    if not len(rows := np.flatnonzero(partners >= 0)):
        return None
    last = rows[-1]
    difference = float(abs(poses.highest[last] - poses.highest[partners[last]]))
    return Alarm(poses.objects[rows], {"usual_height": difference})


@kernel
def _find_stacked(
    poses: _Poses, edges: Floats, is_new: Flags, near: float, least: float, partners: Ints
) -> None:
    """Give each pose another that passes far above or below it, if either is new.

    They are sorted by time, and then by the `edges` at which their ways begin along one axis.
    """
    points, moves = poses.points, poses.moves
    for one in range(len(edges)):
        reach = edges[one] + abs(moves[one, 1]) + near
        for other in range(one + 1, min(one + 1 + _COMPARED, len(edges))):
            if poses.times[other] != poses.times[one] or edges[other] > reach:
                break
            above = poses.lowest[one] - poses.highest[other]
            below = poses.lowest[other] - poses.highest[one]
            if max(above, below) <= least or not (is_new[one] or is_new[other]):
                continue
            apart = closing = speed = 0.0
            for axis in range(points.shape[1]):
                offset = points[other, axis] - points[one, axis]
                drift = moves[other, axis] - moves[one, axis]
                apart += offset * offset
                closing += offset * drift
                speed += drift * drift
            # They are closest at this share of a tick from now, within half a tick either way.
            share = min(max(-closing / speed, -0.5), 0.5) if speed else 0.0
            is_near = apart + share * (2 * closing + share * speed) <= near * near
            if is_near and poses.objects[one] != poses.objects[other]:
                partners[one], partners[other] = other, one
