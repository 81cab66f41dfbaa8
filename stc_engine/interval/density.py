"""Core and border segments (the paper's definitions in section 3)."""

import numpy as np

from ..kernels import Flags, Ints, Slots, inlined, kernel
from .grid import Grid, seek_forward
from .neighbours import are_neighbours, distance


def components_with_core(grid: Grid, roots: Slots, min_lines: int) -> Flags:
    """Flag the root of each component that holds a core segment."""
    large_enough = np.zeros(len(roots), np.bool_)
    _mark_large(roots, min_lines, np.zeros(len(roots), np.int32), large_enough)
    return _groups_with_core(grid, roots, large_enough, min_lines)


def core_segments(grid: Grid, min_lines: int) -> Flags:
    count = len(grid.source_rows)
    each_alone = np.arange(count, dtype=np.int32)
    return _groups_with_core(grid, each_alone, np.ones(count, np.bool_), min_lines)


def _groups_with_core(grid: Grid, groups: Slots, possible: Flags, min_lines: int) -> Flags:
    found = np.zeros_like(possible)
    _search_cores(grid, groups, possible, min_lines, np.zeros(6, np.int64), found)
    return found


def nearest_cores(grid: Grid, core: Flags, rank: Ints) -> Slots:
    """Map each border slot to its nearest core (ties: lowest rank), and others to themselves."""
    nearest = np.arange(len(core), dtype=np.int32)
    _search_nearest_cores(grid, core, rank, np.zeros(6, np.int64), nearest)
    return nearest


@kernel
def _mark_large(roots: Slots, min_lines: int, sizes: Slots, large: Flags) -> None:
    for slot in range(len(roots)):
        sizes[np.uint32(roots[slot])] += 1
        large[slot] = sizes[slot] >= min_lines  # A root is the last slot of its component.


@inlined
def _surround(grid: Grid, slot: int, ranges: Ints) -> None:
    """Move `ranges` on to the (first, stop) slots of the cells beside, below and above `slot`."""
    for line, shift in enumerate((0, -grid.stride, grid.stride)):
        cell = grid.cells[slot] + shift
        ranges[2 * line] = seek_forward(grid.cells, ranges[2 * line], cell - 1)
        ranges[2 * line + 1] = seek_forward(grid.cells, ranges[2 * line + 1], cell + 2)


@kernel
def _search_cores(
    grid: Grid, groups: Slots, possible: Flags, min_lines: int, ranges: Ints, found: Flags
) -> None:
    for slot in range(len(groups)):
        if found[groups[slot]] or not possible[groups[slot]]:
            continue
        _surround(grid, slot, ranges)
        if ranges[1] + ranges[3] + ranges[5] - ranges[0] - ranges[2] - ranges[4] < min_lines:
            continue
        missing = min_lines
        for line in range(3):
            first, stop = ranges[2 * line], ranges[2 * line + 1]
            # Start at the segment itself: in a crowd, its own cell soon gives enough neighbours.
            other = slot if line == 0 else first
            for _ in range(stop - first):
                if missing == 0:
                    break
                missing -= are_neighbours(grid, slot, other)
                other = other + 1 if other + 1 < stop else first
        found[groups[slot]] = missing == 0


@kernel
def _search_nearest_cores(
    grid: Grid, core: Flags, rank: Ints, ranges: Ints, nearest: Slots
) -> None:
    for slot in range(len(core)):
        if core[slot]:
            continue
        _surround(grid, slot, ranges)
        least = np.inf
        for line in range(3):
            for other in range(ranges[2 * line], ranges[2 * line + 1]):
                if core[other] and are_neighbours(grid, slot, other):
                    apart = distance(grid, slot, other)
                    if apart < least or (apart == least and rank[other] < rank[nearest[slot]]):
                        least, nearest[slot] = apart, other
