"""One interval's moves, and how well two of them agree."""

import math
from typing import NamedTuple

import numpy as np

from ._jit import Flags, Floats, Ints, Matrix, Slots, for_kernel, inlined, kernel
from ._segments import Segments

# The columns of `Moves.table`: two points, the length of the move, and 1 if it is under way.
START, END, STEP, UNDER_WAY, COLUMNS = 0, 3, 6, 7, 8
_DRIFT_SHARE = 0.25


class Moves(NamedTuple):
    codes: Ints
    table: Matrix
    """Each row fills one cache line, since links read them in no order. A plane has z = 0."""
    under_way: Flags
    is_planar: bool

    @classmethod
    def of(cls, segments: Segments, labels: Slots, min_step: float) -> "Moves":
        start, end = for_kernel(segments.start, np.float64), for_kernel(segments.end, np.float64)
        codes, count = for_kernel(segments.objects, np.int64), len(start)
        moves = cls(codes, empty_lines(count), labels >= 0, start.shape[1] == 2)
        _fill(start, end, min_step, moves)
        return moves


def empty_lines(count: int) -> Matrix:
    """[count, COLUMNS], with each row in one cache line."""
    room = np.empty((count + 1) * COLUMNS)
    first = -room.ctypes.data // room.itemsize % COLUMNS
    return room[first : first + count * COLUMNS].reshape(count, COLUMNS)


@kernel
def _fill(start: Matrix, end: Matrix, min_step: float, moves: Moves) -> None:
    for row in range(len(start)):
        line, squared = moves.table[row], 0.0
        for axis in range(3):
            before = after = 0.0
            if axis < 2 or not moves.is_planar:
                before, after = start[row, axis], end[row, axis]
            line[START + axis], line[END + axis] = before, after
            squared += (after - before) ** 2
        step = math.sqrt(squared)
        under_way = moves.under_way[row] & (step >= min_step)
        line[STEP], line[UNDER_WAY], moves.under_way[row] = step, under_way, under_way


@inlined
def compare(one: Floats, other: Floats, eps: float) -> tuple[float, float]:
    """Squared: a pair's RMS distance over eps, and the change in its offset over what is usual.

    The offset of companions changes through noise, which eps reflects, and in bends, where the
    change grows with their speed.
    """
    offset = drift = 0.0
    for axis in range(3):
        before, after = one[START + axis] - other[START + axis], one[END + axis] - other[END + axis]
        offset += (before + after) ** 2
        drift += (after - before) ** 2
    usual = _DRIFT_SHARE * (eps + min(one[STEP], other[STEP]))
    return (offset / 4 + drift * (1 / 12)) / (eps * eps), drift / (usual * usual)
