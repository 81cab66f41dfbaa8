"""Many polylines in one array, and the ways to reduce one to a few points."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Vector, dot, minus, point_at
from ..kernels import Cube, Flags, Floats, Ints, Matrix, for_kernel, inlined, kernel, rows_in

TINY = 1e-150
"""Adding this to a length keeps a division by it finite."""
_MARKS_ACROSS, _MOST_MARKS = 100, 400


class Lines(NamedTuple):
    """Line i is `points[offsets[i]:offsets[i + 1]]`. There are always three axes."""

    offsets: Ints
    points: Matrix

    @classmethod
    def of(cls, offsets: Ints, points: Matrix) -> "Lines":
        return cls(for_kernel(offsets, np.int64), in_three_axes(points))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def counts(self) -> Ints:
        return np.diff(self.offsets)

    def lengths(self) -> Floats:
        return self.stations()[self.offsets[1:] - 1]

    def extents(self) -> Floats:
        """Measure the diagonal of each line's box."""
        points, firsts = self.points, self.offsets[:-1]
        sides = np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts)
        extents: Floats = np.linalg.norm(sides, axis=1)
        return extents

    def stations(self) -> Floats:
        """Measure how far along its line each point is."""
        stations = np.empty(len(self.points))
        _measure_stations(self, stations)
        return stations

    def take(self, lines: Ints) -> "Lines":
        offsets, rows = rows_in(self.offsets[lines], self.offsets[lines + 1])
        return Lines(offsets, self.points[rows])

    def points_at(self, shares: Floats) -> Cube:
        """Find each line's points at ascending shares of its length, as [lines, shares, 3]."""
        found = np.empty((self.size, len(shares), 3))
        _interpolate(self, self.stations(), shares, found)
        return found


def in_three_axes(points: Matrix) -> Matrix:
    if points.shape[1] == 2:
        points = np.column_stack([points, np.zeros(len(points))])
    return for_kernel(points, np.float64)


def choose_marks(lines: Lines) -> tuple[Lines, Ints]:
    """Keep a bounded number of each line's own points, evenly by distance, and give their rows.

    Marks are never interpolated, since a fix lies on the road and the chord to the next does not.
    A wait leaves one mark, however many fixes it has.
    """
    is_mark = np.zeros(len(lines.points), np.bool_)
    _flag_marks(lines, lines.lengths(), is_mark)
    rows = np.flatnonzero(is_mark)
    return Lines(np.searchsorted(rows, lines.offsets), lines.points[rows]), rows


@inlined
def distance_of(one: Vector, other: Vector) -> float:
    step = minus(one, other)
    return math.sqrt(dot(step, step))


@inlined
def distance_between(points: Matrix, row: int, other: int) -> float:
    return distance_of(point_at(points, row), point_at(points, other))


@kernel
def _measure_stations(lines: Lines, stations: Floats) -> None:
    for line in range(len(lines.offsets) - 1):
        stations[lines.offsets[line]] = 0.0
        for row in range(lines.offsets[line] + 1, lines.offsets[line + 1]):
            stations[row] = stations[row - 1] + distance_between(lines.points, row, row - 1)


@kernel
def _interpolate(lines: Lines, stations: Floats, shares: Floats, found: Cube) -> None:
    for line in range(len(lines.offsets) - 1):
        row, last = lines.offsets[line], lines.offsets[line + 1] - 1
        for place in range(len(shares)):
            wanted = shares[place] * stations[last]
            while row + 1 < last and stations[row + 1] < wanted:
                row += 1
            following = min(row + 1, last)
            step = stations[following] - stations[row]
            share = (wanted - stations[row]) / step if step > 0 else 0.0
            for axis in range(3):
                start, end = lines.points[row, axis], lines.points[following, axis]
                found[line, place, axis] = start + share * (end - start)


@kernel
def _flag_marks(lines: Lines, lengths: Floats, is_mark: Flags) -> None:
    for line in range(len(lengths)):
        first, last = lines.offsets[line], lines.offsets[line + 1] - 1
        reach = 0.0
        for row in range(first, last + 1):
            reach = max(reach, distance_between(lines.points, row, first))
        # The reach sets the spacing, because jitter at rest adds to the length.
        spacing = max(reach / _MARKS_ACROSS, lengths[line] / _MOST_MARKS)
        is_mark[first] = True
        mark = first
        for row in range(first + 1, last + 1):
            if distance_between(lines.points, row, mark) > spacing:
                is_mark[row] = True
                mark = row
