"""Segments in rough, in one integer each. Sketches settle nearly all pairs, and take little memory.

A sketch has four fields of 16 bits: a segment's midpoint and a quarter of its move, along each of
the grid's two axes. They count steps, of which a cell has `STEPS`, and wrap around. In three
dimensions, a second integer holds the same for the depth, at right angles to the grid.

Neighbours differ by at most eps in their midpoints, and by at most 4 eps in their moves. So they
differ by at most a cell in every field.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Vector, dot, midpoint, minus
from ..kernels import FIELD_BITS, Floats, Matrix, inlined, squared_differences

STEP_BITS = 9
STEPS = 1 << STEP_BITS
VAGUE = 1
"""The lowest bit of a sketch. It marks one that is too far out or too fast to settle anything."""
FIELD_REACH = STEPS + 2
"""The most by which a field of neighbours can differ, with its rounding and that bit."""

_FIELD = (1 << FIELD_BITS) - 1
_FASTEST = 1 << FIELD_BITS - 2  # Below this, the difference of two moves cannot wrap around.
_DEEPEST = 1 << 29
_FARTHEST = 2.0**40  # Beyond the rim of any grid.
_ROUNDING = 5  # Whole steps and `VAGUE` change a distance by less than √3 + √6 steps.


class Plane(NamedTuple):
    """What the segments are projected on."""

    origin: Floats
    axes: Matrix
    """The grid's two axes and, in three dimensions, the depth. They give steps."""


class Reach(NamedTuple):
    """eps in steps, less and plus all that rounding can do to the distance of two sketches."""

    least: float
    most: float


def reach_of(eps: float, step: float, origin: Floats) -> Reach:
    """`step` is the length of one, in the units of `eps` and of the plane's `origin`."""
    error = _ROUNDING + 4e-15 * float(np.abs(origin).max()) / step
    return Reach(eps / step - error, eps / step + error)


@inlined
def project(start: Vector, end: Vector, origin: Vector, axis: Vector) -> tuple[int, int]:
    """A segment's midpoint and a quarter of its move along one axis, in whole steps."""
    place = dot(minus(midpoint(start, end), origin), axis)
    move = dot(minus(end, start), axis) / 4
    return _whole(place), _whole(move)


@inlined
def _whole(steps: float) -> int:
    steps = steps if steps > -_FARTHEST else -_FARTHEST
    return math.floor(steps if steps < _FARTHEST else _FARTHEST)


@inlined
def pack(place: int, move: int) -> int:
    """One axis. The place keeps all its bits."""
    return place << FIELD_BITS | move & _FIELD


@inlined
def sketch_of(
    across: tuple[int, int], up: tuple[int, int], depth: tuple[int, int], is_outside: bool
) -> int:
    """From what `project` gives for each axis."""
    fastest = max(abs(across[1]), abs(up[1]), abs(depth[1]))
    is_vague = is_outside | (fastest >= _FASTEST) | (abs(depth[0]) >= _DEEPEST)
    fields = pack(across[0], across[1]) << 2 * FIELD_BITS | pack(up[0] & _FIELD, up[1])
    return fields & ~VAGUE | is_vague


@inlined
def mean_square(a: int, b: int) -> float:
    """Of the distance along the grid, in steps, for sketches from touching cells."""
    moves, places = squared_differences(a, b)
    return places + moves * (4 / 3)


@inlined
def mean_square_depth(a_depth: int, b_depth: int) -> float:
    """What the depth adds to that."""
    deeper = float((a_depth >> FIELD_BITS) - (b_depth >> FIELD_BITS))
    return deeper * deeper + _difference(a_depth, b_depth, 0) ** 2 * (4 / 3)


@inlined
def differences(a: int, b: int, a_depth: int, b_depth: int) -> tuple[Vector, Vector]:
    """Of the midpoints and of the quarter moves, in steps, for sketches from touching cells."""
    deeper = float((a_depth >> FIELD_BITS) - (b_depth >> FIELD_BITS))
    places = _difference(a, b, 3), _difference(a, b, 1), deeper
    moves = _difference(a, b, 2), _difference(a, b, 0), _difference(a_depth, b_depth, 0)
    return places, moves


@inlined
def _difference(a: int, b: int, field: int) -> float:
    return float(np.int16((a >> field * FIELD_BITS) - (b >> field * FIELD_BITS)))
