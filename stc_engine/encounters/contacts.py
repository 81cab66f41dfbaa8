"""The pairs of segments that are within a distance of each other in one interval."""

from typing import NamedTuple

import numpy as np

from ..interval import Grid, are_neighbours, build_grid, distance, seek_forward
from ..kernels import Flags, Floats, Ints, Matrix, Slots, inlined, kernel

ANY_GROUP = -1


class CrowdError(Exception):
    """An interval has more pairs than were allowed, or they are too much work."""


class Contacts(NamedTuple):
    """One interval's contacts. Each array is [pairs]."""

    ones: Ints
    partners: Ints
    """The second row of each pair. `ones` has the first."""
    distances: Floats
    others: Ints
    """How many further objects are within the distance of either."""


class _Scan(NamedTuple):
    """Arrays by slot of the grid."""

    is_subject: Flags
    groups: Ints
    ranges: Slots
    """Six numbers for each slot: the first and stop slots in three lines of touching cells."""
    near: Slots
    """The last slot that this one was found to be a neighbour of."""


def find_contacts(
    start: Matrix,
    end: Matrix,
    within: float,
    is_subject: Flags,
    groups: Ints,
    most_pairs: int,
    most_steps: int,
) -> tuple[Contacts, int]:
    """Find the pairs at most `within` apart, and count the steps that this took.

    `start` and `end` are [n, 2 or 3] in the units of `within`, with n ≥ 1. A pair is listed if one
    of the two `is_subject`, and their [n] `groups` are equal or one is `ANY_GROUP`. All objects
    count as `others`.

    A step is a look at one object nearby, and each pair takes one for each of those. So k objects
    in one place take k³ / 2. Beyond `most_pairs` or `most_steps`, this raises `CrowdError`.
    """
    grid = build_grid(start, end, within)
    count, rows = len(start), grid.source_rows
    ranges = np.empty(6 * count, np.int32)
    _find_ranges(grid, ranges)
    room = min(8 * count, most_pairs)
    while True:
        scan = _Scan(is_subject[rows], groups[rows], ranges, np.full(count, -1, np.int32))
        ones, partners, others = np.empty((3, room), np.int64)
        contacts = Contacts(ones, partners, np.empty(room), others)
        pairs, steps = _scan(grid, scan, most_pairs, most_steps, contacts)
        if pairs > most_pairs or steps > most_steps:
            raise CrowdError
        if pairs <= room:
            return Contacts._make(column[:pairs] for column in contacts), steps
        room = pairs


@kernel
def _find_ranges(grid: Grid, ranges: Slots) -> None:
    for line in range(3):
        first = stop = 0
        for slot in range(len(grid.source_rows)):
            middle = grid.cells[slot] + (line - 1) * grid.stride
            first = seek_forward(grid.cells, first, middle - 1)
            stop = seek_forward(grid.cells, stop, middle + 2)
            ranges[6 * slot + 2 * line] = first
            ranges[6 * slot + 2 * line + 1] = stop


@kernel
def _scan(
    grid: Grid, scan: _Scan, most_pairs: int, most_steps: int, found: Contacts
) -> tuple[int, int]:
    """Count the pairs and the steps, and fill in as many pairs as `found` has room for."""
    pairs = steps = 0
    for slot in range(len(grid.source_rows)):
        if not scan.is_subject[slot]:
            continue
        first_pair, neighbours = pairs, 0
        steps += _count_candidates(scan, slot)
        for line in range(6 * slot, 6 * slot + 6, 2):
            for other in range(scan.ranges[line], scan.ranges[line + 1]):
                if not are_neighbours(grid, slot, other):
                    continue
                scan.near[other] = slot
                neighbours += 1
                if _is_listed(scan, slot, other):
                    if pairs < len(found.ones):
                        found.partners[pairs] = other
                    pairs += 1
                    steps += _count_candidates(scan, other)
        if pairs > most_pairs or steps > most_steps:
            break
        for pair in range(first_pair, min(pairs, len(found.ones))):
            partner = found.partners[pair]
            found.others[pair] = neighbours - 2 + _count_further(grid, scan, slot, partner)
            found.distances[pair] = distance(grid, slot, partner)
            found.ones[pair] = grid.source_rows[slot]
            found.partners[pair] = grid.source_rows[partner]
    return pairs, steps


@inlined
def _is_listed(scan: _Scan, slot: int, other: int) -> bool:
    """Tell whether the subject in `slot` lists this pair. Of two subjects, the earlier does."""
    own, theirs = scan.groups[slot], scan.groups[other]
    may_match = own == theirs or min(own, theirs) == ANY_GROUP
    return bool(may_match and (other > slot or not scan.is_subject[other]))


@inlined
def _count_candidates(scan: _Scan, slot: int) -> int:
    total = 0
    for line in range(6 * slot, 6 * slot + 6, 2):
        total += scan.ranges[line + 1] - scan.ranges[line]
    return total


@inlined
def _count_further(grid: Grid, scan: _Scan, slot: int, partner: int) -> int:
    """Count the neighbours of `partner` that are not neighbours of `slot`."""
    total = 0
    for line in range(6 * partner, 6 * partner + 6, 2):
        for other in range(scan.ranges[line], scan.ranges[line + 1]):
            if scan.near[np.uint32(other)] != slot:
                total += are_neighbours(grid, partner, other)
    return total
