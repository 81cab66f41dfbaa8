"""Distances between whole tracks: d(o, m, t), its mean d̄, and cheap bounds on that mean."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import endpoints, midpoint, row_distance
from ..kernels import (
    Cube,
    Flags,
    Floats,
    Ints,
    Matrix,
    Slots,
    for_kernel,
    inlined,
    kernel,
    offsets_of,
)
from .frames import Frame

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
    """Distances between tracks. d̄ is infinite for two that share under half of their intervals."""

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
            _scatter(number, objects, labels, start, end, cursors, self.tracks)
        self.intervals = np.array([frame.interval for frame in frames])

        blocks = np.arange(len(frames)) * min(_BLOCKS, len(frames)) // len(frames)
        self._block_lengths = np.bincount(blocks).astype(np.float64)
        self._summaries = np.zeros((count, len(self._block_lengths), _FIELDS))
        _summarize(self.tracks, blocks, self._summaries)
        self.sizes = sizes
        self.rounding = 1e-15 * (len(frames) + 8) * np.abs(self._summaries[..., _LOW:]).max()

    def centres_and_reaches(self) -> tuple[Matrix, Floats]:
        """Return each object's mean midpoint, and a distance from it that no midpoint exceeds."""
        counts, means, lows, highs = np.split(self._summaries, [_MEAN, _LOW, _HIGH], axis=2)
        centres = (counts * means).sum(axis=1) / np.maximum(self.sizes, 1)[:, None]
        corners = np.maximum(centres[:, None] - lows, highs - centres[:, None]) * (counts > 0)
        return centres, np.linalg.norm(corners, axis=2).max(axis=1)

    def lower_bounds(self, one: int, others: Ints) -> Floats:
        """Compute a lower bound on the d̄ of `one` to each of `others`."""
        bounds = np.empty(len(others))
        _lower_bounds(self._summaries, self._block_lengths, self.sizes, one, others, bounds)
        return bounds * (1 - 1e-9) - float(self.rounding)

    def means(self, one: int, others: Ints) -> Floats:
        means = np.empty(len(others))
        _mean_distances(self.tracks, one, others, means)
        return means

    def nearest(self, one: int, others: Ints) -> tuple[int, float]:
        """Find the nearest of `others` by d̄ (ties: the lowest) and that d̄, or -1 and infinity."""
        bounds = self.lower_bounds(one, others)
        order = np.argsort(bounds)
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
def _scatter(
    frame: int,
    objects: Ints,
    labels: Ints,
    start: Matrix,
    end: Matrix,
    cursors: Ints,
    tracks: Tracks,
) -> None:
    for source in range(len(objects)):
        row = cursors[objects[source]]
        cursors[objects[source]] += 1
        tracks.frames[row] = frame
        tracks.labels[row] = labels[source]
        for axis in range(2):
            tracks.segments[row, axis] = start[source, axis]
            tracks.segments[row, 2 + axis] = end[source, axis]
        if start.shape[1] == 3:
            tracks.segments[row, 4] = start[source, 2]
            tracks.segments[row, 5] = end[source, 2]


@kernel
def _summarize(tracks: Tracks, blocks: Ints, summaries: Cube) -> None:
    for one in range(len(tracks.offsets) - 1):
        for row in range(tracks.offsets[one], tracks.offsets[one + 1]):
            summary = summaries[one, blocks[tracks.frames[row]]]
            start, end = endpoints(tracks.segments, row)
            middle = midpoint(start, end)
            summary[_COUNT] += 1
            for axis in range(3):
                summary[_MEAN + axis] += (middle[axis] - summary[_MEAN + axis]) / summary[_COUNT]
                if summary[_COUNT] == 1 or middle[axis] < summary[_LOW + axis]:
                    summary[_LOW + axis] = middle[axis]
                if summary[_COUNT] == 1 or middle[axis] > summary[_HIGH + axis]:
                    summary[_HIGH + axis] = middle[axis]


@kernel
def _lower_bounds(
    summaries: Cube, lengths: Floats, sizes: Ints, one: int, others: Ints, bounds: Floats
) -> None:
    """Bound d̄ from the summaries of blocks of time.

    Two objects that are present throughout a block are on average at least as far apart as their
    mean midpoints. Others are always at least as far apart as the boxes around these.
    """
    for slot in range(len(others)):
        least_total = 0.0
        most_shared = 0.0
        least = math.inf
        for block in range(len(lengths)):
            a, b = summaries[one, block], summaries[others[slot], block]
            if a[_COUNT] == 0 or b[_COUNT] == 0:
                continue
            surely_shared = max(a[_COUNT] + b[_COUNT] - lengths[block], 0.0)
            squared = 0.0
            for axis in range(3):
                if surely_shared == lengths[block]:
                    gap = a[_MEAN + axis] - b[_MEAN + axis]
                else:
                    gap = max(
                        a[_LOW + axis] - b[_HIGH + axis], b[_LOW + axis] - a[_HIGH + axis], 0.0
                    )
                squared += gap * gap
            least_total += surely_shared * math.sqrt(squared)
            most_shared += min(a[_COUNT], b[_COUNT])
            least = min(least, math.sqrt(squared))
        is_comparable = 3 * most_shared >= max(sizes[one] + sizes[others[slot]], 1)
        bounds[slot] = max(least_total / most_shared, least) if is_comparable else math.inf


@inlined
def next_shared(tracks: Tracks, one: int, other: int, a: int, b: int) -> tuple[int, int]:
    """Find the next rows of `one` and `other` in one frame, from `a` and `b` on, or -1 twice."""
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
def mean_distance(tracks: Tracks, one: int, other: int, limit: float) -> float:
    """Compute d̄, or return infinity as soon as it is sure to be over `limit`."""
    most_total = limit * (tracks.offsets[one + 1] - tracks.offsets[one]) * (1 + 1e-12)
    total, shared = 0.0, 0
    a, b = next_shared(tracks, one, other, tracks.offsets[one], tracks.offsets[other])
    while a >= 0:
        total += row_distance(tracks.segments, a, b)
        shared += 1
        if total > most_total:
            return math.inf
        a, b = next_shared(tracks, one, other, a + 1, b + 1)
    return total / shared if shares_enough(tracks, one, other, shared) else math.inf


@kernel
def _mean_distances(tracks: Tracks, one: int, others: Ints, means: Floats) -> None:
    for slot in range(len(others)):
        means[slot] = mean_distance(tracks, one, others[slot], math.inf)


@kernel
def _nearest(tracks: Tracks, one: int, others: Ints, bounds: Floats) -> tuple[int, float]:
    nearest, least = -1, math.inf
    for slot in range(len(others)):
        if bounds[slot] > least or bounds[slot] == math.inf:
            break
        mean = mean_distance(tracks, one, others[slot], least)
        if mean < least or (mean == least and others[slot] < nearest):
            nearest = others[slot]
            least = mean
    return nearest, least


@kernel
def _compare(tracks: Tracks, one: int, other: int, found: Comparison) -> int:
    shared = 0
    a, b = next_shared(tracks, one, other, tracks.offsets[one], tracks.offsets[other])
    while a >= 0:
        found.intervals[shared] = tracks.frames[a]
        found.distances[shared] = row_distance(tracks.segments, a, b)
        found.together[shared] = tracks.labels[a] == tracks.labels[b]
        shared += 1
        a, b = next_shared(tracks, one, other, a + 1, b + 1)
    return shared
