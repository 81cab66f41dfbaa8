"""Candidates are the later slots that a segment is compared with. They are found by the block.

They lie in two *slot ranges*: right after it, and in the line of cells above. Outside a crowd, a
range fits into `LANES` slots. The loops are short and hardly branch on the data, since a wrong
guess costs the processor more than all the rest.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import (
    LANES,
    Ints,
    Slots,
    count_bits,
    find_root,
    inlined,
    lanes_above,
    lanes_other_than,
    lowest_bit,
    subroutine,
    unite_roots,
)
from .grid import Grid
from .neighbours import are_clearly_near, are_neighbours, lanes_before, similar_sketches

BLOCK = 2048  # The sketches of this many slots stay in the processor's cache.
_EVERY_LANE = (1 << LANES) - 1


class SlotRanges(NamedTuple):
    """The slot ranges of one block, listed from its last slot to its first."""

    slots: Slots
    firsts: Slots
    """The first slot of each range."""
    masks: Slots
    """`LANES` bits, for the candidates from there on."""
    partners: Slots
    """The slot that `take_easy_links` is to link each slot with."""
    crowded: Slots
    """A separate list of the slots with a range that no mask can hold."""
    above: Ints
    """The first slot in the touching cells of the line above, by place in the block."""

    @classmethod
    def empty(cls) -> "SlotRanges":
        slots, firsts, masks, partners, crowded = np.empty((5, 2 * BLOCK + LANES), np.int32)
        return cls(slots, firsts, masks, partners, crowded, np.empty(BLOCK, np.int64))


@subroutine
def find_ranges(
    grid: Grid, first: int, stop: int, limit: int, above: int, ranges: SlotRanges
) -> int:
    """List and count the block's ranges that begin before `limit` and are not empty.

    The search of the lines above goes back from the slot `above`. The masks still reach beyond the
    ranges' ends.
    """
    cells = grid.cells
    # Each search starts from the result of three slots ago, so it need not wait for the last.
    older = oldest = above
    for slot in range(stop - 1, first - 1, -1):
        before = cells[np.uint64(slot)] + grid.stride - 2
        above, older, oldest = seek_back(cells, oldest, before), above, older
        ranges.above[np.uint64(slot - first)] = above

    count = 0
    for slot in range(stop - 1, first - 1, -1):
        beside, above = cells[np.uint64(slot)] + 1, ranges.above[np.uint64(slot - first)]
        ranges.slots[np.uint64(count)], ranges.firsts[np.uint64(count)] = slot, slot + 1
        count += cells[np.uint64(slot + 1)] <= beside
        ranges.slots[np.uint64(count)], ranges.firsts[np.uint64(count)] = slot, above
        count += cells[np.uint32(above)] <= beside + grid.stride

    if ranges.above[stop - 1 - first] + LANES <= limit:  # Only the last line comes near it.
        ranges.masks[:count] = _EVERY_LANE
        return count
    for entry in range(count):
        ranges.masks[entry] = lanes_before(ranges.firsts[entry], limit)
    return _drop_settled(ranges, count)


@subroutine
def take_easy_links(grid: Grid, parents: Slots, ranges: SlotRanges, count: int) -> None:
    """Link each range's slot with its first candidate, if that is clearly a neighbour.

    It searches for no root, so it skips a link unless the earlier of the two parents is one. Two
    rounds settle most slots.
    """
    for entry in range(count):
        slot, other = ranges.slots[entry], ranges.firsts[entry] + lowest_bit(ranges.masks[entry])
        ranges.partners[entry] = slot + are_clearly_near(grid, slot, other) * (other - slot)
    # A link often has to wait for the one before it, so this goes through two halves at once.
    half = count // 2
    for entry in range(count - half):
        _try_link(parents, ranges, entry)
        _try_link(parents, ranges, half + entry)
    for slot in ranges.slots[:count]:
        parents[np.uint32(slot)] = parents[np.uint32(parents[np.uint32(slot)])]


@inlined
def _try_link(parents: Slots, ranges: SlotRanges, entry: int) -> None:
    own = parents[np.uint32(ranges.slots[np.uint64(entry)])]
    others = parents[np.uint32(ranges.partners[np.uint64(entry)])]
    earlier, later = min(own, others), max(own, others)
    parent = parents[np.uint32(earlier)]
    parents[np.uint32(earlier)] = parent + (parent == earlier) * (later - parent)


@subroutine
def keep_unlinked_nearby(
    grid: Grid, parents: Slots, ranges: SlotRanges, count: int
) -> tuple[int, int]:
    """Drop linked candidates, and those beyond their range's end.

    Return the number of ranges left, and that of the `crowded` slots.
    """
    crowded = 0
    for entry in range(count):
        slot, first = ranges.slots[entry], ranges.firsts[entry]
        last_cell = grid.cells[np.uint32(slot)] + 1
        last_cell += grid.stride * (grid.cells[np.uint32(first)] > last_cell)
        beyond = lanes_above(grid.cells, first, last_cell)
        if beyond:
            ranges.masks[entry] &= _unlinked(parents, slot, first) & ~beyond
            continue
        ranges.masks[entry] = 0
        if crowded == 0 or ranges.crowded[np.uint32(crowded - 1)] != slot:
            ranges.crowded[np.uint32(crowded)] = slot
            crowded += 1
    return _drop_settled(ranges, count), crowded


@subroutine
def drop_unlike(grid: Grid, ranges: SlotRanges, count: int) -> int:
    """Drop the candidates that their sketches rule out, and count the ranges left."""
    for entry in range(count):
        ranges.masks[entry] &= similar_sketches(grid, ranges.slots[entry], ranges.firsts[entry])
    return _drop_settled(ranges, count)


@subroutine
def drop_linked(parents: Slots, ranges: SlotRanges, count: int) -> int:
    """Drop the candidates that have their slot's parent, and count the ranges left."""
    for entry in range(count):
        ranges.masks[entry] &= _unlinked(parents, ranges.slots[entry], ranges.firsts[entry])
    return _drop_settled(ranges, count)


@inlined
def _unlinked(parents: Slots, slot: int, first: int) -> int:
    return lanes_other_than(parents, first, parents[np.uint32(slot)])


@inlined
def _drop_settled(ranges: SlotRanges, count: int) -> int:
    kept = 0
    for entry in range(count):
        slot, first, mask = ranges.slots[entry], ranges.firsts[entry], ranges.masks[entry]
        at = np.uint64(kept)
        ranges.slots[at], ranges.firsts[at], ranges.masks[at] = slot, first, mask
        kept += mask != 0
    return kept


@inlined
def link_candidates(grid: Grid, parents: Slots, slot: int, first: int, mask: int) -> int:
    """Link `slot` with its neighbours in a mask of the slots from `first`. Return its root."""
    root = find_root(parents, slot)
    while mask:
        other = first + lowest_bit(mask)
        mask &= mask - 1
        other_root = find_root(parents, other)
        if other_root == root:
            continue
        if are_neighbours(grid, slot, other):
            root = unite_roots(parents, root, other_root)
    return root


@inlined
def seek_back(cells: Ints, stop: int, cell: int) -> int:
    """Move `stop` back past all slots in later cells than `cell`."""
    while stop >= LANES:
        steps = count_bits(lanes_above(cells, stop - LANES, cell))
        stop -= steps
        if steps < LANES:
            return stop
    return min(stop, LANES - count_bits(lanes_above(cells, 0, cell)))
