"""One interval's moves, and how well two of them agree."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Segments
from ..kernels import Flags, Floats, Ints, Matrix, Slots, for_kernel, inlined, kernel
from .rules import IntervalRules

# The columns of `Moves.table`: two points, the length of the move, and 1 if it is under way.
START, END, STEP, UNDER_WAY, COLUMNS = 0, 3, 6, 7, 8
_DRIFT_SHARE = 0.25
_DIRECTION_WEIGHT = 0.4
_LONGEST_REACH = 4.0  # This many eps bound the search, whatever speed one object claims.


class Moves(NamedTuple):
    codes: Ints
    table: Matrix
    """Each row fills one cache line, since links read them in no order. A plane has z = 0."""
    under_way: Flags
    is_planar: bool
    leeway: Floats
    """How far sparse fixes may put each object off its segment. It is 0 without a headway."""
    is_behind: Flags
    """Whether it travels behind a bonded partner, once the links have been weighed."""
    is_behind_newcomer: Flags
    """Whether it travels behind one whose link has just become ready."""

    @classmethod
    def of(cls, segments: Segments, labels: Slots, min_step: float) -> "Moves":
        start, end = for_kernel(segments.start, np.float64), for_kernel(segments.end, np.float64)
        codes = for_kernel(segments.objects, np.int64)
        count = len(start)
        later = np.zeros(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
        moves = cls(codes, empty_lines(count), labels >= 0, start.shape[1] == 2, *later)
        _fill(start, end, min_step, moves)
        return moves

    def differ(self, first: Slots, second: Slots) -> Flags:
        """Flag the pairs of rows whose two moves are not the very same."""
        differs = np.zeros(len(first), np.bool_)
        _mark_differing(self.table, first, second, differs)
        return differs


def empty_lines(count: int) -> Matrix:
    """Allocate [count, COLUMNS], with each row in one cache line."""
    room = np.empty((count + 1) * COLUMNS)
    first = -room.ctypes.data // room.itemsize % COLUMNS
    return room[first : first + count * COLUMNS].reshape(count, COLUMNS)


@kernel
def _fill(start: Matrix, end: Matrix, min_step: float, moves: Moves) -> None:
    for row in range(len(start)):
        line = moves.table[row]
        squared = 0.0
        for axis in range(3):
            before = after = 0.0
            if axis < 2 or not moves.is_planar:
                before, after = start[row, axis], end[row, axis]
            line[START + axis], line[END + axis] = before, after
            squared += (after - before) ** 2
        step = math.sqrt(squared)
        under_way = moves.under_way[row] & (step >= min_step)
        line[STEP], line[UNDER_WAY], moves.under_way[row] = step, under_way, under_way


@kernel
def _mark_differing(table: Matrix, first: Slots, second: Slots, differs: Flags) -> None:
    for pair in range(len(differs)):
        for column in range(COLUMNS):
            differs[pair] |= table[first[pair], column] != table[second[pair], column]


@inlined
def reach_at(step: float, leeway: float, rules: IntervalRules) -> float:
    """Return how far apart companions may be that cover `step` in an interval."""
    return min(max(rules.eps, rules.headway * step) + leeway, _LONGEST_REACH * rules.eps)


def widest_reach(moves: Moves, rows: Ints, rules: IntervalRules) -> float:
    """Return the greatest reach of any pair among these rows."""
    if not rules.headway:
        return rules.eps
    longest_step = float(moves.table[rows, STEP].max())
    return _reach_at(longest_step, 2 * float(moves.leeway[rows].max()), rules)


@kernel
def _reach_at(step: float, leeway: float, rules: IntervalRules) -> float:
    return reach_at(step, leeway, rules)


@inlined
def compare(moves: Moves, a: int, b: int, rules: IntervalRules) -> tuple[float, float, float]:
    """Measure how well two rows' moves agree, as three squared ratios that are 1 at the limit.

    They are the pair's RMS distance over its reach, the same with the allowance for a bend, and
    the change in its offset over what is usual. The offset of companions changes through noise,
    which eps reflects, and in bends, where the change grows with their speed.
    """
    one, other = moves.table[np.uint32(a)], moves.table[np.uint32(b)]
    offset = drift = 0.0
    for axis in range(3):
        before, after = one[START + axis] - other[START + axis], one[END + axis] - other[END + axis]
        offset += (before + after) ** 2
        drift += (after - before) ** 2
    mean_square = offset / 4 + drift * (1 / 12)
    step = min(one[STEP], other[STEP])
    usual = _DRIFT_SHARE * (rules.eps + step)
    if not rules.headway:
        apart = mean_square / (rules.eps * rules.eps)
        return apart, apart, drift / (usual * usual)

    # Fixes that are sparse and out of phase cut a bend at different places. That shows as a
    # difference in direction, so this part of the change counts for less and widens the reach.
    leeway = moves.leeway[np.uint32(a)] + moves.leeway[np.uint32(b)]
    reach = reach_at(step, leeway, rules)
    extra = reach_at(step, 0.0, rules) - rules.eps
    by_pace = (one[STEP] - other[STEP]) ** 2
    by_direction = max(drift - by_pace, 0.0)
    in_bend = reach + min(math.sqrt(by_direction), extra)
    usual += (extra + leeway) / 2
    drift = by_pace + by_direction * _DIRECTION_WEIGHT**2
    return mean_square / (reach * reach), mean_square / (in_bend * in_bend), drift / (usual * usual)
