"""Which later slots each segment has to be compared with, for a block of slots at a time.

They lie right after it, or in the line of cells above. Outside a crowd, both stretches fit into
`LANES` slots. The loops hardly branch on the data, since a wrong guess costs the processor more
than all the rest.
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
from .neighbours import are_clearly_neighbours, are_neighbours, possible_neighbours

BLOCK = 1024  # Slots. Their sketches stay in the processor's cache until they are compared.
CROWDED = 1 << 2 * LANES


class CandidateMasks(NamedTuple):
    """For the slots of one block, by their place in it."""

    masks: Ints
    """`LANES` bits for the slots right after, and as many from `above` on; or `CROWDED`."""
    above: Ints
    """The first slot in the touching cells of the line above."""
    places: Ints
    """The places whose masks are not empty, from the last to the first."""

    @classmethod
    def empty(cls) -> "CandidateMasks":
        return cls(*np.empty((3, BLOCK), np.int64))


@subroutine
def find_candidates(
    grid: Grid, parents: Slots, first: int, stop: int, limit: int, above: int, found: CandidateMasks
) -> int:
    """Among the slots before `limit` that have other `parents`. Gives the number of `places`.

    `above` is that of a later slot.
    """
    cells = grid.cells
    # Each search starts from the result of three slots ago, so it need not wait for the last.
    older = oldest = above
    for slot in range(stop - 1, first - 1, -1):
        cell, parent = cells[np.uint32(slot)], parents[np.uint32(slot)]
        above, older, oldest = retreat(cells, oldest, cell + grid.stride - 2), above, older
        after_beyond = lanes_above(cells, slot + 1, cell + 1)
        above_beyond = lanes_above(cells, above, cell + grid.stride + 1)
        mask = CROWDED
        if after_beyond and above_beyond:
            mask = strangers_near(grid, parents, slot, parent, slot + 1, limit)
            mask |= strangers_near(grid, parents, slot, parent, above, limit) << LANES
            mask &= ~(after_beyond | above_beyond << LANES)
        found.masks[np.uint32(slot - first)] = mask
        found.above[np.uint32(slot - first)] = above
        found.places[np.uint32(stop - 1 - slot)] = slot - first
    return _drop_settled(found, stop - first)


@inlined
def _drop_settled(found: CandidateMasks, count: int) -> int:
    kept = 0
    for place in found.places[:count]:
        found.places[np.uint32(kept)] = place
        kept += found.masks[np.uint32(place)] != 0
    return kept


@subroutine
def take_easy_links(
    grid: Grid, parents: Slots, first: int, found: CandidateMasks, count: int
) -> int:
    """Let each root join its first candidate, if that is clearly a neighbour.

    This settles most slots that split has left alone. Gives the number of `places` left.
    """
    for place in found.places[:count]:
        slot, at = first + place, np.uint32(place)
        other = slot
        if found.masks[at] != CROWDED:
            other = _first_candidate(found.masks[at], slot, found.above[at])
        holds = are_clearly_neighbours(grid, slot, other)
        parent = parents[np.uint32(slot)]
        parents[np.uint32(slot)] = parent + (holds & (parent == slot)) * (other - parent)
    for place in found.places[:count]:
        parents[np.uint32(first + place)] = parents[np.uint32(parents[np.uint32(first + place)])]
    for place in found.places[:count]:
        slot, at = first + place, np.uint32(place)
        parent = parents[np.uint32(slot)]
        strangers = lanes_other_than(parents, slot + 1, parent)
        strangers |= lanes_other_than(parents, found.above[at], parent) << LANES
        found.masks[at] &= strangers | CROWDED
    return _drop_settled(found, count)


@inlined
def link_candidates(grid: Grid, parents: Slots, slot: int, mask: int, above: int) -> int:
    """Link `slot` with its neighbours among those of the mask. Gives its new root."""
    root = find_root(parents, slot)
    while mask:
        other = _first_candidate(mask, slot, above)
        mask &= mask - 1
        other_root = find_root(parents, other)
        if other_root == root:
            continue
        if are_neighbours(grid, slot, other):
            root = unite_roots(parents, root, other_root)
    return root


@inlined
def strangers_near(
    grid: Grid, parents: Slots, slot: int, parent: int, first: int, stop: int
) -> int:
    """As `possible_neighbours`, less those that have this `parent`."""
    return possible_neighbours(grid, slot, first, stop) & lanes_other_than(parents, first, parent)


@inlined
def _first_candidate(mask: int, slot: int, above: int) -> int:
    """The slot that the lowest bit of a mask stands for."""
    line, lane = divmod(lowest_bit(mask), LANES)
    return slot + 1 + line * (above - slot - 1) + lane


@inlined
def retreat(cells: Ints, stop: int, cell: int) -> int:
    """Move `stop` back past all slots in later cells than `cell`."""
    while stop >= LANES:
        steps = count_bits(lanes_above(cells, stop - LANES, cell))
        stop -= steps
        if steps < LANES:
            return stop
    return min(stop, LANES - count_bits(lanes_above(cells, 0, cell)))
