"""One interval's moves, and how well two of them agree."""

import math
from typing import NamedTuple

import numpy as np

from ._jit import Flags, Floats, Ints, Matrix, Slots, for_kernel, inlined, kernel
from ._segments import Segments

_DRIFT_SHARE = 0.25


class Moves(NamedTuple):
    codes: Ints
    start: Matrix
    end: Matrix
    steps: Floats
    """The length of each move."""
    under_way: Flags

    @classmethod
    def of(cls, segments: Segments, labels: Slots, min_step: float) -> "Moves":
        start, end = for_kernel(segments.start, np.float64), for_kernel(segments.end, np.float64)
        steps = np.empty(len(start))
        _measure_steps(start, end, steps)
        under_way = (steps >= min_step) & (labels >= 0)
        return cls(for_kernel(segments.objects, np.int64), start, end, steps, under_way)


@kernel
def _measure_steps(start: Matrix, end: Matrix, steps: Floats) -> None:
    for row in range(len(steps)):
        x, y = end[row, 0] - start[row, 0], end[row, 1] - start[row, 1]
        z = end[row, 2] - start[row, 2] if start.shape[1] == 3 else 0.0
        steps[row] = math.sqrt(x * x + y * y + z * z)


@inlined
def compare(moves: Moves, row: int, other: int, eps: float) -> tuple[float, float]:
    """Squared: a pair's RMS distance over eps, and the change in its offset over what is usual.

    The offset of companions changes through noise, which eps reflects, and in bends, where the
    change grows with their speed.
    """
    a, b, start, end = np.uint32(row), np.uint32(other), moves.start, moves.end
    offset = drift = 0.0
    for axis in range(3):
        if axis < 2 or start.shape[1] == 3:
            before, after = start[a, axis] - start[b, axis], end[a, axis] - end[b, axis]
            offset += (before + after) ** 2
            drift += (after - before) ** 2
    usual = _DRIFT_SHARE * (eps + min(moves.steps[a], moves.steps[b]))
    return (offset / 4 + drift * (1 / 12)) / (eps * eps), drift / (usual * usual)
