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
from .neighbours import (
    are_clearly_near,
    are_neighbours,
    lanes_before,
    similar_sketches,
)

BLOCK = 1024  # Slots. Their sketches stay in the processor's cache until they are compared.


class CandidateMasks(NamedTuple):
    """For the slots of one block, by their place in it. The lists go from the last to the first."""

    masks: Ints
    """`LANES` bits for the slots right after, and as many from `above` on."""
    above: Ints
    """The first slot in the touching cells of the line above."""
    places: Ints
    """A list of those whose masks are not empty."""
    crowded: Ints
    """A list of those with more candidates than a mask can hold. They have none."""

    @classmethod
    def empty(cls) -> "CandidateMasks":
        return cls(*np.empty((4, BLOCK), np.int64))


@subroutine
def find_candidates(
    grid: Grid, first: int, stop: int, limit: int, above: int, found: CandidateMasks
) -> tuple[int, int]:
    """Among the slots before `limit`. Gives the lengths of the lists.

    `above` is that of a later slot.
    """
    cells = grid.cells
    count = crowded = 0
    # Each search starts from the result of three slots ago, so it need not wait for the last.
    older = oldest = above
    for slot in range(stop - 1, first - 1, -1):
        cell = cells[np.uint32(slot)]
        above, older, oldest = retreat(cells, oldest, cell + grid.stride - 2), above, older
        found.above[np.uint32(slot - first)] = above
        after_beyond = lanes_above(cells, slot + 1, cell + 1)
        above_beyond = lanes_above(cells, above, cell + grid.stride + 1)
        if after_beyond and above_beyond:
            mask = similar_sketches(grid, slot, slot + 1)
            mask |= similar_sketches(grid, slot, above) << LANES
            found.masks[np.uint32(slot - first)] = mask & ~(after_beyond | above_beyond << LANES)
            found.places[np.uint32(count)] = slot - first
            count += 1
        else:
            found.crowded[np.uint32(crowded)] = slot - first
            crowded += 1
    if found.above[stop - 1 - first] + LANES > limit:  # Only the last line comes near it.
        _cut_off(found, count, first, limit)
    return _drop_settled(found, count), crowded


@inlined
def _cut_off(found: CandidateMasks, count: int, first: int, limit: int) -> None:
    for place in found.places[:count]:
        after = lanes_before(first + place + 1, limit)
        found.masks[place] &= after | lanes_before(found.above[place], limit) << LANES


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
) -> None:
    """Link each slot with its first candidate, if that is clearly a neighbour.

    It searches for no root, so it skips a link unless the earlier of the two parents is one. Two
    rounds settle most slots.
    """
    for place in found.places[:count]:
        slot, at = first + place, np.uint32(place)
        other = _first_candidate(found.masks[at], slot, found.above[at])
        own, others = parents[np.uint32(slot)], parents[np.uint32(other)]
        earlier, later = min(own, others), max(own, others)
        parent = parents[np.uint32(earlier)]
        joins = are_clearly_near(grid, slot, other) & (parent == earlier)
        parents[np.uint32(earlier)] = parent + joins * (later - parent)
    for place in found.places[:count]:
        parents[np.uint32(first + place)] = parents[np.uint32(parents[np.uint32(first + place)])]


@subroutine
def drop_linked(parents: Slots, first: int, found: CandidateMasks, count: int) -> int:
    """Drop the candidates that have their slot's parent. Gives the number of `places` left."""
    for place in found.places[:count]:
        slot, at = first + place, np.uint32(place)
        parent = parents[np.uint32(slot)]
        strangers = lanes_other_than(parents, slot + 1, parent)
        strangers |= lanes_other_than(parents, found.above[at], parent) << LANES
        found.masks[at] &= strangers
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
