"""Distances between whole tracks: d(o, m, t), its mean d̄, and cheap bounds on that mean."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._arrays import offsets_of
from ._distance import distance, endpoints, midpoint
from ._frames import Frame
from ._jit import Cube, Flags, Floats, Ints, Matrix, Slots, for_kernel, inlined, kernel

_BLOCKS = 8
# What is summarized of an object's midpoints in each block of time; the last three per axis.
_COUNT, _MEAN, _LOW, _HIGH, _FIELDS = 0, 1, 4, 7, 10


class Tracks(NamedTuple):
    """Object o's segments are rows `offsets[o]` to `offsets[o + 1]`, in order of time."""

    offsets: Ints
    frames: Slots
    labels: Slots
    segments: Matrix


class Comparison(NamedTuple):
    """Two objects, in each interval in which both are present."""

    intervals: Ints
    distances: Floats
    together: Flags


class TrackDistances:
    """d̄ is infinite for two objects that share under half of the intervals where either is."""

    def __init__(self, frames: Sequence[Frame], count: int) -> None:
        sizes = np.zeros(count, np.int64)
        for frame in frames:
            sizes[frame.objects] += 1
        offsets = offsets_of(sizes)
        rows, axes = offsets[-1], frames[0].start.shape[1]
        self.tracks = Tracks(
            offsets, np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty((rows, 2 * axes))
        )
        cursors = offsets[:-1].copy()
        for number, frame in enumerate(frames):
            objects, labels = (for_kernel(c, np.int64) for c in (frame.objects, frame.labels))
            start, end = (for_kernel(c, np.float64) for c in (frame.start, frame.end))
            _scatter(Frame(number, objects, labels, start, end), cursors, self.tracks)
        self.intervals = np.array([frame.interval for frame in frames])

        blocks = np.arange(len(frames)) * min(_BLOCKS, len(frames)) // len(frames)
        self._block_lengths = np.bincount(blocks).astype(np.float64)
        self._summaries = np.zeros((len(self._block_lengths), _FIELDS, count))
        _summarize(self.tracks, blocks, self._summaries)
        self._sizes = sizes.astype(np.float64)
        self._rounding = 1e-15 * (len(frames) + 8) * np.abs(self._summaries[:, _LOW:]).max()

    def lower_bounds(self, one: int) -> Floats:
        """For every object, a value that its d̄ to `one` is not below."""
        count = len(self._sizes)
        total, shared, least = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        for summary, length in zip(self._summaries, self._block_lengths, strict=True):
            if summary[_COUNT, one]:
                _bound_block(summary, length, one, total, shared, least)
        bounds = np.maximum(total / np.maximum(shared, 1), least) * (1 - 1e-9) - self._rounding
        return np.where(3 * shared >= self._sizes + self._sizes[one], bounds, np.inf)

    def means(self, one: int, others: Ints) -> Floats:
        means = np.empty(len(others))
        _mean_distances(self.tracks, one, others, means)
        return means

    def nearest(self, one: int, others: Ints) -> tuple[int, float]:
        """The nearest of `others` by d̄ (ties: the lowest) and that d̄, or -1 and infinity."""
        bounds = self.lower_bounds(one)[others]
        if not len(others):
            return -1, math.inf
        likely = bounds <= self.means(one, others[[np.argmin(bounds)]])[0]
        order = np.flatnonzero(likely)[np.argsort(bounds[likely])]
        return _nearest(self.tracks, one, others[order], bounds[order])

    def compare(self, one: int, other: int) -> Comparison:
        most = len(self.intervals)
        found = Comparison(np.empty(most, np.int64), np.empty(most), np.empty(most, np.bool_))
        shared = _compare(self.tracks, one, other, found)
        return Comparison(
            self.intervals[found.intervals[:shared]],
            found.distances[:shared],
            found.together[:shared],
        )


@kernel
def _scatter(frame: Frame, cursors: Ints, tracks: Tracks) -> None:
    for source in range(len(frame.objects)):
        row = cursors[frame.objects[source]]
        cursors[frame.objects[source]] += 1
        tracks.frames[row], tracks.labels[row] = frame.interval, frame.labels[source]
        for axis in range(2):
            tracks.segments[row, axis] = frame.start[source, axis]
            tracks.segments[row, 2 + axis] = frame.end[source, axis]
        if frame.start.shape[1] == 3:
            tracks.segments[row, 4] = frame.start[source, 2]
            tracks.segments[row, 5] = frame.end[source, 2]


@kernel
def _summarize(tracks: Tracks, blocks: Ints, summaries: Cube) -> None:
    for one in range(len(tracks.offsets) - 1):
        for row in range(tracks.offsets[one], tracks.offsets[one + 1]):
            block = blocks[tracks.frames[row]]
            start, end = endpoints(tracks.segments, row)
            middle = midpoint(start, end)
            summaries[block, _COUNT, one] += 1
            count = summaries[block, _COUNT, one]
            for axis in range(3):
                mean, value = summaries[block, _MEAN + axis, one], middle[axis]
                summaries[block, _MEAN + axis, one] = mean + (value - mean) / count
                if count == 1 or value < summaries[block, _LOW + axis, one]:
                    summaries[block, _LOW + axis, one] = value
                if count == 1 or value > summaries[block, _HIGH + axis, one]:
                    summaries[block, _HIGH + axis, one] = value


@kernel
def _bound_block(
    summary: Matrix, length: float, one: int, total: Floats, shared: Floats, least: Floats
) -> None:
    """Add one block to the least `total` distance, the most intervals `shared`, and the `least`
    distance in any of them.

    Two objects that are present throughout the block are on average at least as far apart as
    their mean midpoints. Others are always at least as far apart as the boxes around these.
    """
    for other in range(len(total)):
        means, boxes = 0.0, 0.0
        for axis in range(3):
            means += (summary[_MEAN + axis, one] - summary[_MEAN + axis, other]) ** 2
            below = summary[_LOW + axis, one] - summary[_HIGH + axis, other]
            above = summary[_LOW + axis, other] - summary[_HIGH + axis, one]
            boxes += max(below, above, 0.0) ** 2
        surely_shared = max(summary[_COUNT, one] + summary[_COUNT, other] - length, 0.0)
        apart = math.sqrt(means if surely_shared == length else boxes)
        total[other] += surely_shared * apart
        shared[other] += min(summary[_COUNT, one], summary[_COUNT, other])
        least[other] = min(least[other], apart if summary[_COUNT, other] else math.inf)


@inlined
def next_shared(tracks: Tracks, one: int, other: int, a: int, b: int) -> tuple[int, int]:
    """From rows `a` of `one` and `b` of `other` on, the next two in one frame, or -1 twice."""
    while a < tracks.offsets[one + 1] and b < tracks.offsets[other + 1]:
        if tracks.frames[a] == tracks.frames[b]:
            return a, b
        if tracks.frames[a] < tracks.frames[b]:
            a += 1
        else:
            b += 1
    return -1, -1


@inlined
def shares_enough(tracks: Tracks, one: int, other: int, shared: int) -> bool:
    offsets = tracks.offsets
    sizes: int = offsets[one + 1] - offsets[one] + offsets[other + 1] - offsets[other]
    return shared > 0 and 3 * shared >= sizes


@inlined
def _mean_distance(tracks: Tracks, one: int, other: int, limit: float) -> float:
    """d̄, or infinity as soon as it is sure to be over `limit`."""
    most_total = limit * (tracks.offsets[one + 1] - tracks.offsets[one]) * (1 + 1e-12)
    total, shared = 0.0, 0
    a, b = next_shared(tracks, one, other, tracks.offsets[one], tracks.offsets[other])
    while a >= 0:
        total += distance(tracks.segments, a, b)
        shared += 1
        if total > most_total:
            return math.inf
        a, b = next_shared(tracks, one, other, a + 1, b + 1)
    return total / shared if shares_enough(tracks, one, other, shared) else math.inf


@kernel
def _mean_distances(tracks: Tracks, one: int, others: Ints, means: Floats) -> None:
    for slot in range(len(others)):
        means[slot] = _mean_distance(tracks, one, others[slot], math.inf)


@kernel
def _nearest(tracks: Tracks, one: int, others: Ints, bounds: Floats) -> tuple[int, float]:
    nearest, least = -1, math.inf
    for slot in range(len(others)):
        if bounds[slot] > least or bounds[slot] == math.inf:
            break
        mean = _mean_distance(tracks, one, others[slot], least)
        if mean < least or (mean == least and others[slot] < nearest):
            nearest, least = others[slot], mean
    return nearest, least


@kernel
def _compare(tracks: Tracks, one: int, other: int, found: Comparison) -> int:
    shared = 0
    a, b = next_shared(tracks, one, other, tracks.offsets[one], tracks.offsets[other])
    while a >= 0:
        found.intervals[shared] = tracks.frames[a]
        found.distances[shared] = distance(tracks.segments, a, b)
        found.together[shared] = tracks.labels[a] == tracks.labels[b]
        shared += 1
        a, b = next_shared(tracks, one, other, a + 1, b + 1)
    return shared
