"""Merge joins the parts that have neighbours in each other (the paper's algorithm 3).

It is one union-find pass over the grid, which stores no neighbour, and measures a distance only
between segments of different parts. It ends in the connected components, whatever parts it starts
from.
"""

import numpy as np

from ..kernels import LANES, SMALLEST_SHARE, Slots, in_parallel, kernel, point_to_roots, shares
from .candidates import (
    BLOCK,
    SlotRanges,
    drop_linked,
    drop_unlike,
    find_ranges,
    keep_unlinked_nearby,
    link_candidates,
    seek_back,
    take_easy_links,
)
from .crowds import Runs, join_next, link_crowd
from .grid import Grid


def merge(grid: Grid, roots: Slots | None = None) -> Slots:
    """Find the last slot of each slot's component.

    Without the `roots` of the parts that `split` gave, each segment starts alone.
    """
    count = len(grid.source_rows)
    parents = np.arange(count + LANES, dtype=np.int32)
    runs = Runs.none(count)

    def link(first: int, stop: int, limit: int, has_parts: bool) -> None:
        _link(grid, parents, runs, SlotRanges.empty(), first, stop, limit, has_parts)

    def link_share(first: int, stop: int) -> None:
        if roots is not None:
            _start_from(roots, first, stop, parents)
        link(first, stop, stop, has_parts=roots is not None)

    own_slots = shares(count, SMALLEST_SHARE, multiple=LANES)
    # Each thread changes only its own slots and runs. The links across a seam come afterwards.
    in_parallel(link_share, own_slots)
    for seam, _ in own_slots[1:]:
        first = int(np.searchsorted(grid.cells, grid.cells[seam] - grid.stride - 1))
        limit = int(np.searchsorted(grid.cells, grid.cells[seam] + grid.stride + 2))
        link(first, seam, limit, has_parts=True)
    point_to_roots(parents)
    return parents[:count]


@kernel
def _start_from(roots: Slots, first: int, stop: int, parents: Slots) -> None:
    """Start from the parts. A slot whose root is another thread's starts alone, and relinks."""
    for slot in range(first, stop):
        root = roots[np.uint32(slot)]
        parents[np.uint32(slot)] = root if root < stop else slot


@kernel
def _link(
    grid: Grid,
    parents: Slots,
    runs: Runs,
    ranges: SlotRanges,
    first: int,
    stop: int,
    limit: int,
    has_parts: bool,
) -> None:
    """Link each slot in [first, stop) with its neighbours in later slots before `limit`.

    Going backwards, those later slots are already linked among themselves.
    """
    above = after_stop = above_stop = limit
    whole_cell = -1  # In and around this one, the later slots are all of one component.
    crowded = 0
    for block_stop in range(stop, first, -BLOCK):
        block = max(block_stop - BLOCK, first)
        count = find_ranges(grid, block, block_stop, limit, above, ranges)
        # Parts settle more ranges than these links do, and a crowd has its own way.
        if not has_parts and crowded < BLOCK // 2:
            take_easy_links(grid, parents, ranges, count)
        count, crowded = keep_unlinked_nearby(grid, parents, ranges, count)
        count = drop_unlike(grid, ranges, count)
        take_easy_links(grid, parents, ranges, count)
        for entry in range(drop_linked(parents, ranges, count)):
            link_candidates(
                grid, parents, ranges.slots[entry], ranges.firsts[entry], ranges.masks[entry]
            )
        for slot in ranges.crowded[:crowded]:
            above = ranges.above[slot - block]
            cell = grid.cells[slot]
            if cell == whole_cell and join_next(grid, parents, slot, after_stop):
                continue
            after_stop = seek_back(grid.cells, after_stop, cell + 1)
            above_stop = seek_back(grid.cells, above_stop, cell + grid.stride + 1)
            whole_cell = cell
            for range_first, range_stop in (slot + 1, after_stop), (above, above_stop):
                if not link_crowd(grid, parents, runs, slot, range_first, range_stop):
                    whole_cell = -1
        above = ranges.above[0]
