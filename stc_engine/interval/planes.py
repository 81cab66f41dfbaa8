"""The grid's plane is chosen from a sample. The choice changes the speed but no result."""

from typing import NamedTuple

import numpy as np

from ..kernels import LARGEST_COORDINATE, Floats, Matrix, check_coordinates, inlined, kernel
from .sketches import STEPS

_SAMPLE_SIZE = 64
_NARROWEST = 1e-300  # No cell is narrower, so that the steps in a unit of length do not overflow.
_FLAT = np.eye(2)


class Plane(NamedTuple):
    """What the segments are projected on."""

    origin: Floats
    axes: Matrix
    """The grid's two axes and, in three dimensions, the depth. They give steps."""
    step: float
    """The length of one step, in the units of the segments."""


def choose_plane(start: Matrix, end: Matrix, eps: float, axis_bits: int) -> Plane:
    """Choose the plane of most spread, for a grid of 2 ** `axis_bits` cells a side.

    `start` and `end` are [n, 2 or 3] in the units of `eps`. The time is constant.
    """
    count, dimensions = start.shape
    origin, sample = np.zeros(dimensions), np.zeros((dimensions + 1, min(count, _SAMPLE_SIZE)))
    is_usable, spread = _measure_sample(start, end, sample, origin) if count else (True, 0.0)
    if not is_usable:
        check_coordinates(start, end)
    axes = _FLAT if dimensions == 2 else np.linalg.eigh(sample[:3] @ sample[:3].T)[1].T[[1, 2, 0]]
    # Cells grow past eps only where the keys' bits cannot span most of the data.
    width = max(eps, spread / 2 ** (axis_bits - 3), _NARROWEST)
    # The slack outweighs any rounding in the projection.
    width = width * (1 + 1e-5) + 1e-14 * (max(map(abs, origin.tolist())) + spread)
    step = width / STEPS
    return Plane(origin, np.ascontiguousarray(axes / step), step)


@kernel
def _measure_sample(
    start: Matrix, end: Matrix, sample: Matrix, origin: Floats
) -> tuple[bool, float]:
    """Tell whether a sample's values are usable, and how far from their median nine in ten lie.

    That median becomes the `origin`. The `sample` gets a row of offsets from it for each axis, and
    a last row with the largest of these.
    """
    size, largest = sample.shape[1], sample[-1]
    is_usable = True
    for axis in range(len(origin)):
        offsets = sample[axis]
        for place in range(size):
            row = place * len(start) // size
            is_usable &= abs(start[row, axis]) + abs(end[row, axis]) <= LARGEST_COORDINATE
            offsets[place] = (start[row, axis] + end[row, axis]) / 2
        origin[axis] = _nth_smallest(offsets, size // 2)
        for place in range(size):
            offsets[place] -= origin[axis]
            largest[place] = max(largest[place], abs(offsets[place]))
    return is_usable, _nth_smallest(largest, size * 9 // 10)


@inlined
def _nth_smallest(values: Floats, n: int) -> float:
    """Find the value of rank `n`, from 0. It is quadratic, which beats a sort for a few values."""
    found = -np.inf
    for value in values:
        smaller = 0
        for other in range(len(values)):
            smaller += values[other] < value
        found = max(found, value) if smaller <= n else found
    return found
