"""Who is within a mean distance of whom in one interval."""

from typing import NamedTuple

import numpy as np

from ..interval import Grid, are_neighbours, build_grid, seek_forward
from ..kernels import Flags, Ints, Matrix, Slots, inlined, kernel
from .pairs import Budget, RowPairs, Wanted, is_wanted


class _Lookup(NamedTuple):
    ranges: Slots
    """Six numbers for each slot: the first and stop slots in three lines of touching cells."""
    slots: Slots
    """Each row's slot."""


class Vicinity:
    """An index of an interval's segments. Neighbours are at most `within` apart on average.

    `start` and `end` are [n, 2 or 3] in the units of `within`, with n ≥ 1.
    """

    def __init__(self, start: Matrix, end: Matrix, within: float) -> None:
        self._grid, self._count = build_grid(start, end, within), len(start)
        self._lookup = _Lookup(np.empty(6 * len(start), np.int32), np.empty(len(start), np.int32))
        _fill_lookup(self._grid, self._lookup)

    def pairs(self, wanted: Wanted, budget: Budget) -> RowPairs:
        """List the wanted pairs of neighbours. k objects in one place take k² steps."""
        index, limits = (self._grid, self._lookup), (budget.most_pairs, budget.steps_left)
        return budget.collect(
            lambda ones, partners: _list_pairs(*index, wanted, *limits, ones, partners),
            room=8 * self._count,
            most=budget.most_pairs,
        )

    def count_others(self, pairs: RowPairs, budget: Budget) -> Ints:
        """Count the further neighbours of either. All pairs of k in one place take k³ / 2 steps."""
        others, marks = np.empty(len(pairs.ones), np.int64), np.full(self._count, -1, np.int32)
        steps = _count_others(self._grid, self._lookup, pairs, budget.steps_left, marks, others)
        budget.spend(steps)
        return others

    def have_more_than(self, neighbours: int) -> Flags:
        """Flag the rows with more `neighbours`. A crowd is cheap, since counting stops there."""
        flags = np.empty(self._count, np.bool_)
        _flag_crowded(self._grid, self._lookup, min(neighbours, self._count), flags)
        return flags


@kernel
def _fill_lookup(grid: Grid, lookup: _Lookup) -> None:
    for slot in range(len(grid.source_rows)):
        lookup.slots[grid.source_rows[slot]] = slot
    for line in range(3):
        first = stop = 0
        for slot in range(len(grid.source_rows)):
            middle = grid.cells[slot] + (line - 1) * grid.stride
            first = seek_forward(grid.cells, first, middle - 1)
            stop = seek_forward(grid.cells, stop, middle + 2)
            lookup.ranges[6 * slot + 2 * line] = first
            lookup.ranges[6 * slot + 2 * line + 1] = stop


@kernel
def _list_pairs(
    grid: Grid,
    lookup: _Lookup,
    wanted: Wanted,
    most_pairs: int,
    most_steps: int,
    ones: Ints,
    partners: Ints,
) -> tuple[int, int]:
    pairs = steps = 0
    for slot in range(len(grid.source_rows)):
        row = grid.source_rows[slot]
        if not wanted.is_subject[row]:
            continue
        steps += _count_candidates(lookup, slot)
        for line in range(6 * slot, 6 * slot + 6, 2):
            for other in range(lookup.ranges[line], lookup.ranges[line + 1]):
                partner = grid.source_rows[np.uint32(other)]
                # Of two subjects, the earlier lists the pair.
                if other <= slot and wanted.is_subject[np.uint32(partner)]:
                    continue
                if are_neighbours(grid, slot, other) and is_wanted(wanted, row, partner):
                    if pairs < len(ones):
                        ones[pairs], partners[pairs] = row, partner
                    pairs += 1
        if pairs > most_pairs or steps > most_steps:
            break
    return pairs, steps


@kernel
def _count_others(
    grid: Grid, lookup: _Lookup, pairs: RowPairs, most_steps: int, marks: Slots, others: Ints
) -> int:
    """Return the steps. `marks` gets the last slot that each was found to be a neighbour of."""
    steps = neighbours = 0
    for pair in range(len(others)):
        slot, partner = lookup.slots[pairs.ones[pair]], lookup.slots[pairs.partners[pair]]
        if pair == 0 or pairs.ones[pair] != pairs.ones[pair - 1]:
            neighbours = _mark_neighbours(grid, lookup, slot, marks)
        others[pair] = neighbours - 2 + _count_unmarked(grid, lookup, partner, slot, marks)
        steps += _count_candidates(lookup, partner)
        if steps > most_steps:
            break
    return steps


@kernel
def _flag_crowded(grid: Grid, lookup: _Lookup, most: int, flags: Flags) -> None:
    for slot in range(len(grid.source_rows)):
        neighbours = -1  # It is its own neighbour.
        for line in 2, 0, 4:  # Most neighbours are in its own line.
            other, stop = lookup.ranges[6 * slot + line], lookup.ranges[6 * slot + line + 1]
            while other < stop and neighbours <= most:
                neighbours += are_neighbours(grid, slot, other)
                other += 1
        flags[grid.source_rows[slot]] = neighbours > most


@inlined
def _count_candidates(lookup: _Lookup, slot: int) -> int:
    total = 0
    for line in range(6 * slot, 6 * slot + 6, 2):
        total += lookup.ranges[line + 1] - lookup.ranges[line]
    return total


@inlined
def _mark_neighbours(grid: Grid, lookup: _Lookup, slot: int, marks: Slots) -> int:
    """Mark and count the neighbours of `slot`, itself included."""
    total = 0
    for line in range(6 * slot, 6 * slot + 6, 2):
        for other in range(lookup.ranges[line], lookup.ranges[line + 1]):
            if are_neighbours(grid, slot, other):
                marks[np.uint32(other)] = slot
                total += 1
    return total


@inlined
def _count_unmarked(grid: Grid, lookup: _Lookup, slot: int, mark: int, marks: Slots) -> int:
    total = 0
    for line in range(6 * slot, 6 * slot + 6, 2):
        for other in range(lookup.ranges[line], lookup.ranges[line + 1]):
            if marks[np.uint32(other)] != mark:
                total += are_neighbours(grid, slot, other)
    return total
