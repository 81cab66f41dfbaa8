"""A sketch is a rounded segment in one integer. It is small, and settles nearly all pairs.

A sketch has four fields of 16 bits: a segment's midpoint and a quarter of its move, along each of
the grid's two axes. They count steps, of which a cell has `STEPS`, and wrap around. In three
dimensions, a second integer holds the same for the depth, at right angles to the grid.

Neighbours differ by at most eps in their midpoints, and by at most 4 eps in their moves. So they
differ by at most a cell in every field.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Vector, dot, midpoint, minus
from ..kernels import FIELD_BITS, Floats, floor_to_int, inlined, squared_differences

STEPS = 512
VAGUE = 1
"""The lowest bit of a sketch. It marks one that is too far out or too fast to settle anything."""
FIELD_REACH = STEPS + 2
"""The most by which a field of neighbours can differ, with its rounding and that bit."""

_FIELD = (1 << FIELD_BITS) - 1
_TWO_FIELDS = (1 << 2 * FIELD_BITS) - 1
_FASTEST = _FIELD // 4  # Below this, the difference of two moves cannot wrap around.
_DEEPEST = 1 << 29
_FARTHEST = 2.0**40
_ROUNDING = 5  # Whole steps and `VAGUE` change a distance by less than √3 + √6 steps.

Along = tuple[float, float]
"""A segment's midpoint and a quarter of its move along one axis, in steps."""


class Reach(NamedTuple):
    """eps in steps, less and plus all that rounding can do to the distance of two sketches."""

    least: float
    most: float


def reach_of(eps: float, step: float, origin: Floats) -> Reach:
    """Convert `eps` to steps, each `step` long in the units of `eps` and the plane's `origin`."""
    error = _ROUNDING + 4e-15 * max(map(abs, origin.tolist())) / step
    return Reach(eps / step - error, eps / step + error)


@inlined
def project(start: Vector, end: Vector, origin: Vector, axis: Vector) -> Along:
    """Project a segment on one axis."""
    return dot(minus(midpoint(start, end), origin), axis), dot(minus(end, start), axis) / 4


@inlined
def whole_steps(steps: float, rim: float) -> int:
    """Round down, and clamp to -`rim` to `rim` - 1. Clamping brings no two further apart."""
    steps = steps if steps > -rim else -rim
    return floor_to_int(steps if steps < rim - 1 else rim - 1)


@inlined
def sketch_of(across: Along, up: Along, depth: Along, rim: float) -> int:
    """Pack the projections on each axis. The grid ends `rim` steps from the origin."""
    is_outside = (abs(across[0]) >= rim - 1) | (abs(up[0]) >= rim - 1) | (abs(depth[0]) >= _DEEPEST)
    is_fast = (abs(across[1]) >= _FASTEST) | (abs(up[1]) >= _FASTEST) | (abs(depth[1]) >= _FASTEST)
    fields = _pack(across, rim) << 2 * FIELD_BITS | _pack(up, rim) & _TWO_FIELDS
    return fields & ~VAGUE | is_outside | is_fast


@inlined
def depth_of(depth: Along) -> int:
    """Pack the depth into the second integer, in which the place keeps all its bits."""
    return _pack(depth, _FARTHEST)


@inlined
def _pack(along: Along, rim: float) -> int:
    return whole_steps(along[0], rim) << FIELD_BITS | whole_steps(along[1], _FARTHEST) & _FIELD


@inlined
def mean_square(a: int, b: int) -> float:
    """Compute the mean square distance along the grid, in steps, within touching cells."""
    moves, places = squared_differences(a, b)
    return places + moves * (4 / 3)


@inlined
def mean_square_depth(a_depth: int, b_depth: int) -> float:
    """Compute what the depth adds to `mean_square`."""
    deeper = float((a_depth >> FIELD_BITS) - (b_depth >> FIELD_BITS))
    return deeper * deeper + _difference(a_depth, b_depth, 0) ** 2 * (4 / 3)


@inlined
def differences(a: int, b: int, a_depth: int, b_depth: int) -> tuple[Vector, Vector]:
    """Subtract the midpoints and the quarter moves, in steps, of sketches in touching cells."""
    deeper = float((a_depth >> FIELD_BITS) - (b_depth >> FIELD_BITS))
    places = _difference(a, b, 3), _difference(a, b, 1), deeper
    moves = _difference(a, b, 2), _difference(a, b, 0), _difference(a_depth, b_depth, 0)
    return places, moves


@inlined
def _difference(a: int, b: int, field: int) -> float:
    return float(np.int16((a >> field * FIELD_BITS) - (b >> field * FIELD_BITS)))
