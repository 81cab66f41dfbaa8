"""The average distance of two segments over their interval (the paper's section 3).

Kernels read a segment from one row of a matrix: x0, y0, x1, y1, and in three dimensions z0, z1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels import Floats, Matrix, inlined, kernel, subroutine

Vector = tuple[float, float, float]
Row = int | np.uint32

# A bound decides only when it clears eps by more than its own rounding error.
_MARGIN = 1e-12


def segment_distance(
    a_start: ArrayLike, a_end: ArrayLike, b_start: ArrayLike, b_end: ArrayLike
) -> NDArray[np.float64]:
    """The mean distance between two objects that each move straight at constant speed.

    The arguments have shape [..., 2] or [..., 3] and are broadcast against each other. The result
    has shape [...], in the units of the coordinates, and is NaN where a coordinate is.

    This is not the distance between two lines on a map: objects that swap places are far apart
    for most of the interval, though they follow one path.

    >>> float(segment_distance([0, 0], [10, 0], [0, 3], [10, 3]))
    3.0
    >>> float(segment_distance([0, 0], [10, 0], [10, 0], [0, 0]))
    5.0
    """
    at_start, at_end = np.broadcast_arrays(
        np.subtract(a_start, b_start, dtype=np.float64), np.subtract(a_end, b_end, dtype=np.float64)
    )
    if at_start.ndim == 0 or at_start.shape[-1] not in (2, 3):
        raise ValueError(f"positions must have shape [..., 2 or 3], not {at_start.shape}")
    axes = at_start.shape[-1]
    offsets = segment_rows(at_start.reshape(-1, axes), at_end.reshape(-1, axes))
    distances = np.empty(len(offsets))
    _mean_lengths(offsets, distances)
    return distances.reshape(at_start.shape[:-1])[()]


def segment_rows(start: Matrix, end: Matrix) -> Matrix:
    """Segments in the layout that kernels read."""
    rows = np.empty((len(start), 2 * start.shape[1]))
    rows[:, 0:2], rows[:, 2:4] = start[:, :2], end[:, :2]
    if start.shape[1] == 3:
        rows[:, 4], rows[:, 5] = start[:, 2], end[:, 2]
    return rows


@kernel
def _mean_lengths(offsets: Matrix, lengths: Floats) -> None:
    for row in range(len(offsets)):
        r0, r1 = endpoints(offsets, row)
        lengths[row] = _mean_length(r0, r1)


@inlined
def endpoints(segments: Matrix, row: Row) -> tuple[Vector, Vector]:
    """The start and end of one of [n, 4 or 6] segments, with z = 0 in a plane. For kernels."""
    z0, z1 = (segments[row, 4], segments[row, 5]) if segments.shape[1] == 6 else (0.0, 0.0)
    return (segments[row, 0], segments[row, 1], z0), (segments[row, 2], segments[row, 3], z1)


@inlined
def midpoint(r0: Vector, r1: Vector) -> Vector:
    """The point halfway between two. For kernels."""
    return (r0[0] + r1[0]) / 2, (r0[1] + r1[1]) / 2, (r0[2] + r1[2]) / 2


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def _mean_length(r0: Vector, r1: Vector) -> float:
    """∫₀¹ |r0 + t·(r1 − r0)| dt, in a form that holds for convoys and for objects that meet."""
    v = _minus(r1, r0)
    ends = math.sqrt(_dot(r0, r0)) + math.sqrt(_dot(r1, r1))
    length = math.sqrt(_dot(v, v))
    if length <= 1e-8 * ends:
        return ends / 2
    along = 2 * _dot(r0, v) / length + length
    mean = (ends + along * along / ends) / 4
    if ends > length:
        cross = (
            r0[1] * v[2] - r0[2] * v[1],
            r0[2] * v[0] - r0[0] * v[2],
            r0[0] * v[1] - r0[1] * v[0],
        )
        height_squared = _dot(cross, cross) / (length * length)
        mean += height_squared / (2 * length) * math.log1p(2 * length / (ends - length))
    return mean


@inlined
def _offsets(segments: Matrix, a: Row, b: Row) -> tuple[Vector, Vector]:
    a0, a1 = endpoints(segments, a)
    b0, b1 = endpoints(segments, b)
    return _minus(a0, b0), _minus(a1, b1)


@inlined
def row_distance(segments: Matrix, a: Row, b: Row) -> float:
    """The mean distance of two of [n, 4 or 6] segments, in their units. For kernels.

    It takes three roots and a logarithm. `are_neighbours` is quicker where a verdict is enough.
    """
    r0, r1 = _offsets(segments, a, b)
    return _mean_length(r0, r1)


@inlined
def _squares(r0: Vector, r1: Vector) -> tuple[float, float]:
    """Of the offset halfway through the interval, and of its change over the interval."""
    middle = midpoint(r0, r1)
    v = _minus(r1, r0)
    return _dot(middle, middle), _dot(v, v)


@inlined
def are_clearly_neighbours(segments: Matrix, a: Row, b: Row, eps: float) -> bool:
    """Whether the root mean square distance, which is at least the mean, is below eps."""
    r0, r1 = _offsets(segments, a, b)
    middle_squared, length_squared = _squares(r0, r1)
    return middle_squared + length_squared * (1 / 12) < eps * eps * (1 - _MARGIN)


@inlined
def are_neighbours(segments: Matrix, a: Row, b: Row, eps: float) -> bool:
    """Whether `row_distance` ≤ eps. Exact bounds settle nearly all pairs without a logarithm."""
    if are_clearly_neighbours(segments, a, b, eps):
        return True
    r0, r1 = _offsets(segments, a, b)
    middle_squared, length_squared = _squares(r0, r1)
    if max(middle_squared, length_squared / 16) > eps * eps * (1 + _MARGIN):
        return False
    return _mean_length(r0, r1) <= eps
