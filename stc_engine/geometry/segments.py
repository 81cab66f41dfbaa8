"""Fixes become segments by interpolation to the boundaries of intervals."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import AHEAD, Ints, Matrix, check_count, kernel, prefetch, rows_of
from .fixes import Fixes

_FURTHEST = 2**63 - 1


class Segments(NamedTuple):
    """The moves of the objects that have a position at both ends of an interval."""

    interval: int
    objects: Ints
    start: Matrix
    end: Matrix


class _Stretches(NamedTuple):
    """Runs of one object's fixes without a gap."""

    rows: Ints
    """The row of each one's first fix."""
    enters: Ints
    """The first boundary that each one covers. `leaves` has the last."""
    leaves: Ints


def segments_by_interval(
    fixes: Fixes, length: int, max_gap: int, first: int | None = None, stop: int | None = None
) -> Iterator[Segments]:
    """Yield the segments of each interval in [first, stop) that has any. Gaps cost nothing.

    `fixes` are in track order without repeats. Interval k runs from k·`length` to (k+1)·`length`
    ticks. Positions are interpolated between fixes at most `max_gap` apart, never extrapolated.
    """
    earlier = None
    for boundary, objects, points in _boundary_positions(fixes, length, max_gap, first, stop):
        if earlier is not None and earlier[0] == boundary - 1:
            if np.array_equal(objects, earlier[1]):
                yield Segments(boundary - 1, objects, earlier[2], points)
            else:
                rows = rows_of(objects, earlier[1])
                if len(both := np.flatnonzero(rows >= 0)):
                    start, end = earlier[2].take(rows[both], axis=0), points.take(both, axis=0)
                    yield Segments(boundary - 1, objects[both], start, end)
        earlier = boundary, objects, points


class _Queue:
    """One part's intervals. Reading one ahead lets go of its fixes before the last is used."""

    def __init__(self, intervals: Iterator[Segments]) -> None:
        self._rest = intervals
        self.waiting = deque(islice(intervals, 2))

    def pop(self) -> Segments:
        self.waiting.extend(islice(self._rest, 1))
        return self.waiting.popleft()


def chain_segments(parts: Iterable[Iterator[Segments]]) -> Iterator[Segments]:
    """Join the intervals of several parts of a fleet into those of the whole, in linear time.

    The objects ascend from part to part. The call itself takes all `parts`, one after the other.
    """
    queues = [_Queue(part) for part in parts]

    def next_interval() -> Segments | None:
        if not (busy := [queue for queue in queues if queue.waiting]):
            return None
        interval = min(queue.waiting[0].interval for queue in busy)
        own = [queue.pop() for queue in busy if queue.waiting[0].interval == interval]
        if len(own) == 1:
            return own[0]
        _, *columns = zip(*own, strict=True)
        return Segments(interval, *map(np.concatenate, columns))

    return iter(next_interval, None)


def _boundary_positions(
    fixes: Fixes, length: int, max_gap: int, first: int | None, last: int | None
) -> Iterator[tuple[int, Ints, Matrix]]:
    """Yield each boundary from `first` to `last` with the objects and their positions there."""
    cursors, enters, leaves = _stretches(fixes, length, max_gap, first, last)
    waiting = np.argsort(enters, kind="stable")
    enters = enters[waiting]

    active = np.empty(0, np.int64)
    boundary = 0
    while len(active) or len(waiting):
        boundary = boundary + 1 if len(active) else int(enters[0])
        if due := int(np.searchsorted(enters, boundary, side="right")):
            active = np.sort(np.concatenate([active, waiting[:due]]), kind="stable")
            waiting, enters = waiting[due:], enters[due:]
            if not len(waiting):  # Even an empty view keeps its array's memory.
                waiting = enters = waiting.copy()
        points = np.empty((len(active), fixes.points.shape[1]))
        _interpolate(fixes, boundary * length, active, cursors, points)
        yield boundary, fixes.objects[cursors[active]], points
        active = active[leaves[active] > boundary]


def _stretches(
    fixes: Fixes, length: int, max_gap: int, first: int | None, last: int | None
) -> _Stretches:
    """Find the stretches that can give a segment between `first` and `last`, cut to those."""
    room = _Stretches(*np.empty((3, len(fixes.times)), np.int64))
    furthest = _FURTHEST // length
    first = -furthest if first is None else min(max(first, -furthest), furthest)
    last = furthest if last is None else min(max(last, -furthest), furthest)
    count = _find_stretches(fixes.objects, fixes.times, length, max_gap, first, last, room)
    return _Stretches._make(column[:count].copy() for column in room)


@kernel
def _find_stretches(
    objects: Ints, times: Ints, length: int, max_gap: int, first: int, last: int, found: _Stretches
) -> int:
    count = start = 0
    # Dividing is slow, and most of a stream's stretches reach beyond both times.
    first_time, last_time = first * length, last * length
    # Unless the gap is shorter than an interval, one stretch has both ends of a segment.
    shortest = int(max_gap >= length)
    for row in range(len(times)):
        following = np.uint64(min(row + 1, len(times) - 1))
        goes_on = objects[following] == objects[row] and times[following] - times[row] <= max_gap
        if goes_on and row + 1 < len(times):
            continue
        oldest, newest = times[np.uint64(start)], times[row]
        enters = first if oldest <= first_time else -(-oldest // length)
        leaves = last if newest >= last_time else newest // length
        found.rows[count], found.enters[count], found.leaves[count] = start, enters, leaves
        count += enters + shortest <= leaves
        start = row + 1
    return count


@kernel
def _interpolate(fixes: Fixes, time: int, active: Ints, cursors: Ints, points: Matrix) -> None:
    axes = points.shape[1]
    for slot in range(len(active)):
        coming = cursors[active[min(slot + AHEAD, len(active) - 1)]]
        prefetch(fixes.times, coming)
        prefetch(fixes.points, (coming + 1) * axes)
        row = cursors[active[slot]]
        while fixes.times[np.uint64(row)] < time:
            row += 1
        cursors[active[slot]] = row
        later = np.uint64(row)
        earlier = np.uint64(row - (fixes.times[later] != time))
        share = (time - fixes.times[earlier]) / max(fixes.times[later] - fixes.times[earlier], 1)
        for axis in range(3):
            if axis < axes:
                before = fixes.points[earlier, axis]
                moved = before + share * (fixes.points[later, axis] - before)
                points[slot, axis] = before if earlier == later else moved


def resample_trip(points: ArrayLike, intervals: int) -> Matrix:
    """Resample a trip evenly over its point index, in linear time.

    This makes trips comparable that were made at different times. Stops are dropped first.

    Parameters
    ----------
    points
        [n, axes] The trip's positions in order of time.
    intervals
        How many intervals the result is to have.

    Returns
    -------
    ndarray
        [`intervals` + 1, axes] Positions in the units of `points`.

    Examples
    --------
    >>> resample_trip([[0, 0], [0, 0], [4, 2]], 2).tolist()
    [[0.0, 0.0], [2.0, 1.0], [4.0, 2.0]]
    """
    trip = np.asarray(points, dtype=np.float64)
    if trip.ndim != 2 or not len(trip):
        raise ValueError(f"a trip must have shape [n ≥ 1, axes], not {trip.shape}")
    trip = trip[np.concatenate([[True], np.diff(trip, axis=0).any(axis=1)])]
    places = np.linspace(0, len(trip) - 1, check_count("intervals", intervals) + 1)
    return np.column_stack([np.interp(places, np.arange(len(trip)), axis) for axis in trip.T])
