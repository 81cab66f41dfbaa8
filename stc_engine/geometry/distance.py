"""The average distance of two segments over their interval (the paper's section 3).

Kernels read a segment from one row of a matrix: x0, y0, x1, y1, and in three dimensions z0, z1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels import Floats, Matrix, inlined, kernel, subroutine

Vector = tuple[float, float, float]

# A bound decides only when it clears eps by more than its own rounding error.
_MARGIN = 1e-12


def segment_distance(
    a_start: ArrayLike, a_end: ArrayLike, b_start: ArrayLike, b_end: ArrayLike
) -> NDArray[np.float64]:
    """Compute the mean distance between two objects that each move straight at constant speed.

    This is not the distance between two lines on a map: objects that swap places are far apart
    for most of the interval, though they follow one path.

    Parameters
    ----------
    a_start, a_end, b_start, b_end
        [..., 2 or 3] The two objects' Cartesian positions at the two ends of an interval. They are
        broadcast against each other.

    Returns
    -------
    ndarray
        [...] The distances in the units of the coordinates, with NaN where a coordinate is NaN.

    Examples
    --------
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
    """Lay segments out as kernels read them."""
    rows = np.empty((len(start), 2 * start.shape[1]))
    rows[:, 0:2], rows[:, 2:4] = start[:, :2], end[:, :2]
    if start.shape[1] == 3:
        rows[:, 4], rows[:, 5] = start[:, 2], end[:, 2]
    return rows


@kernel
def _mean_lengths(offsets: Matrix, lengths: Floats) -> None:
    for row in range(len(offsets)):
        r0, r1 = endpoints(offsets, row)
        lengths[row] = mean_length(r0, r1)


@inlined
def endpoints(segments: Matrix, row: int) -> tuple[Vector, Vector]:
    """Read the start and end of one of [n, 4 or 6] segments, with z = 0 in a plane."""
    z0, z1 = (segments[row, 4], segments[row, 5]) if segments.shape[1] == 6 else (0.0, 0.0)
    return (segments[row, 0], segments[row, 1], z0), (segments[row, 2], segments[row, 3], z1)


@inlined
def midpoint(r0: Vector, r1: Vector) -> Vector:
    return (r0[0] + r1[0]) / 2, (r0[1] + r1[1]) / 2, (r0[2] + r1[2]) / 2


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def mean_length(r0: Vector, r1: Vector) -> float:
    """Compute ∫₀¹ |r0 + t·(r1 − r0)| dt, in a form that holds for convoys and for meetings."""
    v = minus(r1, r0)
    ends = math.sqrt(dot(r0, r0)) + math.sqrt(dot(r1, r1))
    length = math.sqrt(dot(v, v))
    if length <= 1e-8 * ends:
        return ends / 2
    along = 2 * dot(r0, v) / length + length
    mean = (ends + along * along / ends) / 4
    if ends > length:
        cross = (
            r0[1] * v[2] - r0[2] * v[1],
            r0[2] * v[0] - r0[0] * v[2],
            r0[0] * v[1] - r0[1] * v[0],
        )
        height_squared = dot(cross, cross) / (length * length)
        mean += height_squared / (2 * length) * math.log1p(2 * length / (ends - length))
    return mean


@inlined
def row_distance(segments: Matrix, a: int, b: int) -> float:
    """Compute the mean distance of two of [n, 4 or 6] segments."""
    a0, a1 = endpoints(segments, a)
    b0, b1 = endpoints(segments, b)
    return mean_length(minus(a0, b0), minus(a1, b1))


@inlined
def point_at(points: Matrix, row: int) -> Vector:
    """Read one of [n, 2 or 3] points, with z = 0 in a plane."""
    return points[row, 0], points[row, 1], points[row, 2] if points.shape[1] == 3 else 0.0


@inlined
def is_within(r0: Vector, r1: Vector, eps: float) -> bool:
    """Tell whether `mean_length` ≤ eps. Exact bounds settle nearly all without a logarithm."""
    middle = midpoint(r0, r1)
    v = minus(r1, r0)
    middle_squared, length_squared = dot(middle, middle), dot(v, v)
    if middle_squared + length_squared * (1 / 12) < eps * eps * (1 - _MARGIN):
        return True
    if max(middle_squared, length_squared / 16) > eps * eps * (1 + _MARGIN):
        return False
    return mean_length(r0, r1) <= eps
