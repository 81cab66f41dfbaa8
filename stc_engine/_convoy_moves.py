"""One interval's moves in an order that depends on positions and ids alone, never on codes.

The clustering's grid will not do: its plane comes from a sample of rows. That is harmless to an
exact search, but the search for companions is cut short in a crowd, so its order shows.
"""

import math
from typing import NamedTuple

import numpy as np

from ._convoy_rules import Limits
from ._jit import Ints, Matrix, Slots, for_kernel, inlined, kernel
from ._segments import Segments

# A key is: at rest or not, the strip (eps wide), the cell along the strip, and the rank.
_STRIP_BITS, _CELL_BITS, _RANK_BITS = 17, 19, 26
_AT_REST = 1 << (_STRIP_BITS + _CELL_BITS + _RANK_BITS)
CELLS_PER_EPS, NEXT_STRIP = 4, 1 << _CELL_BITS
STEP = 6
_DRIFT_SHARE = 0.2


class Moves(NamedTuple):
    """By slot. The first `under_way` slots are in order of cell; the others are at rest."""

    codes: Ints
    cells: Ints
    vectors: Matrix
    """[n, 7] The midpoint, the move, and in column `STEP` its length."""
    under_way: int


def arrange(segments: Segments, labels: Slots, rank: Ints, limits: Limits, slots: Slots) -> Moves:
    """Also writes each object's slot into `slots`, by code."""
    codes = for_kernel(segments.objects, np.int64)
    start, end = for_kernel(segments.start, np.float64), for_kernel(segments.end, np.float64)
    keys = for_kernel(rank.take(codes), np.int64)
    ranks = int(keys.max(initial=0)) + 1
    if ranks > 1 << _RANK_BITS or keys.min(initial=0) < 0:
        raise ValueError(f"ranks must be from 0 to {(1 << _RANK_BITS) - 1}")
    rows = np.empty(ranks, np.int32)
    labels = for_kernel(labels, np.int32)
    under_way = _make_keys(start, end, labels, limits.eps, limits.min_step, keys, rows)
    keys.sort()
    moves = Moves(np.empty_like(codes), keys, np.empty((len(codes), 7)), under_way)
    _gather(codes, start, end, rows, moves, slots)
    return moves


@kernel
def _make_keys(
    start: Matrix, end: Matrix, labels: Slots, eps: float, min_step: float, keys: Ints, rows: Slots
) -> int:
    """Turn ranks into keys, note each rank's row, and count the objects under way."""
    across, along = _ground_axes(start)
    under_way, scale = 0, 0.5 / eps
    for row in range(len(keys)):
        rows[keys[row]] = row
        squared = 0.0
        for axis in range(start.shape[1]):
            squared += (end[row, axis] - start[row, axis]) ** 2
        if labels[row] < 0 or squared < min_step * min_step:
            keys[row] |= _AT_REST
            continue
        strip = _wrap((start[row, across] + end[row, across]) * scale, _STRIP_BITS)
        cell = _wrap((start[row, along] + end[row, along]) * scale * CELLS_PER_EPS, _CELL_BITS)
        keys[row] |= (strip << _CELL_BITS | cell) << _RANK_BITS
        under_way += 1
    return under_way


@inlined
def _ground_axes(points: Matrix) -> tuple[int, int]:
    """On the globe, leave out the axis that is closest to vertical for most objects."""
    if points.shape[1] == 2:
        return 0, 1
    upright_x = upright_y = 0
    for row in range(len(points)):
        x, y, z = abs(points[row, 0]), abs(points[row, 1]), abs(points[row, 2])
        upright_x += (x > y) & (x > z)
        upright_y += (y >= x) & (y > z)
    if len(points) - upright_x - upright_y >= max(upright_x, upright_y):
        return 0, 1
    return int(upright_x >= upright_y), 2


@inlined
def _wrap(place: float, bits: int) -> int:
    """Far places share a number, which costs only a look. The seam is far from the origin."""
    return (math.floor(min(max(place, -1e18), 1e18)) + (1 << bits - 1)) & ((1 << bits) - 1)


@kernel
def _gather(
    codes: Ints, start: Matrix, end: Matrix, rows: Slots, moves: Moves, slots: Slots
) -> None:
    vectors = moves.vectors
    for slot in range(len(codes)):
        row = np.uint32(rows[moves.cells[slot] & ((1 << _RANK_BITS) - 1)])
        moves.cells[slot] >>= _RANK_BITS
        moves.codes[slot] = codes[row]
        slots[np.uint64(codes[row])] = slot
        squared = 0.0
        for axis in range(3):
            here, there = 0.0, 0.0
            if axis < start.shape[1]:
                here, there = start[row, axis], end[row, axis]
            vectors[slot, axis], vectors[slot, 3 + axis] = (here + there) / 2, there - here
            squared += (there - here) ** 2
        vectors[slot, STEP] = math.sqrt(squared)


@inlined
def compare(vectors: Matrix, slot: int, other: int, eps: float) -> tuple[float, float]:
    """Squared: a pair's RMS distance over eps, and the change in its offset over what is usual.

    The offset of companions changes through noise, which eps reflects, and in bends, where the
    change grows with their speed.
    """
    a, b = np.uint32(slot), np.uint32(other)
    offset = drift = 0.0
    for axis in range(3):
        offset += (vectors[a, axis] - vectors[b, axis]) ** 2
        drift += (vectors[a, 3 + axis] - vectors[b, 3 + axis]) ** 2
    usual = _DRIFT_SHARE * (eps + min(vectors[a, STEP], vectors[b, STEP]))
    return (offset + drift * (1 / 12)) * (1 / (eps * eps)), drift / (usual * usual)
