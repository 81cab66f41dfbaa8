"""The search for pairs that have no link yet, and whose moves agree."""

from typing import NamedTuple

import numpy as np

from ..kernels import (
    Flags,
    Floats,
    Ints,
    Slots,
    for_kernel,
    inlined,
    kernel,
    lowest_bit,
    prefetch,
)
from .moves import COLUMNS, Moves, compare, widest_reach
from .neighbourhoods import MOST_LOOKS, Neighbourhoods, Pairs, find_neighbourhoods
from .rules import IntervalRules

FULL_SEARCH_EVERY = 8
_STRIP_LOOKS = (1 << MOST_LOOKS) - 1
_SLOTS_AHEAD = 256  # This lets a prefetch reach past the next strip.


class NewPairs(NamedTuple):
    first: Slots
    """The first row of each pair to link. `second` has the other."""
    second: Slots
    strangers: Slots
    """How many unlinked neighbours of each row move differently."""


def rows_to_search(
    moves: Moves, labels: Slots, convoys: Slots, rules: IntervalRules, now: int
) -> Ints:
    """Choose the rows under way. Most intervals skip components of one object or convoy.

    That rests on a reach of eps, since components say nothing of what lies further off.
    """
    if now % FULL_SEARCH_EVERY == 0 or rules.headway:
        return np.flatnonzero(moves.under_way)
    components = int(labels.max(initial=-1)) + 2
    sample = np.empty(components, np.int32)
    is_mixed = np.zeros(components, np.bool_)
    chosen = moves.under_way.copy()
    _keep_mixed(for_kernel(labels, np.int32), convoys, sample, is_mixed, chosen)
    return np.flatnonzero(chosen)


@kernel
def _keep_mixed(
    labels: Slots, convoys: Slots, sample: Slots, is_mixed: Flags, chosen: Flags
) -> None:
    for row in range(len(labels)):
        sample[np.uint32(labels[row] + 1)] = _convoy_or_own(convoys, row)
    for row in range(len(labels)):
        component = np.uint32(labels[row] + 1)
        is_mixed[component] |= sample[component] != _convoy_or_own(convoys, row)
    for row in range(len(labels)):
        chosen[row] &= is_mixed[np.uint32(labels[row] + 1)]


@inlined
def _convoy_or_own(convoys: Slots, row: int) -> int:
    """Return a row's convoy, or else a number of its own."""
    return int(convoys[row] - row * (convoys[row] < 0))


def search(moves: Moves, rows: Ints, rank: Ints, linked: Pairs, rules: IntervalRules) -> NewPairs:
    around = find_neighbourhoods(moves, rows, rank, linked, widest_reach(moves, rows, rules))
    most = min(rules.max_links, 2 * MOST_LOOKS)
    ends = np.empty((2, most * len(rows) + 1), np.int32)
    met = NewPairs(ends[0], ends[1], np.zeros(len(moves.codes), np.int32))
    found = _find_pairs(moves, around, rules, met, np.empty(most + 1))
    return NewPairs(met.first[:found], met.second[:found], met.strangers)


@kernel
def _find_pairs(
    moves: Moves, around: Neighbourhoods, rules: IntervalRules, met: NewPairs, misfits: Floats
) -> int:
    """From each slot, take the best ahead in its own strip, and the best alongside in the next."""
    rows, found = around.rows, 0
    for slot in range(len(rows)):
        prefetch(moves.table, rows[min(slot + _SLOTS_AHEAD, len(rows) - 1)] * COLUMNS)
        if not around.looks[slot]:
            continue
        row = np.uint32(rows[slot])
        most = found + rules.max_links - around.opened[slot]
        for strip in range(2):
            # One link is saved for the next strip, or a dense group would tear along the border.
            first = found
            room = most - found - 1 + strip
            nearest = around.beside[slot] if strip else slot + 1
            looks = around.looks[slot] >> strip * MOST_LOOKS & _STRIP_LOOKS
            while looks:
                other = np.uint32(rows[np.uint32(nearest + lowest_bit(looks))])
                looks &= looks - 1
                apart, _, drift = compare(moves, int(row), int(other), rules)
                if (apart + drift < 1) & (room > 0):
                    met.first[found] = row
                    _insert(met.second, misfits, first, found, int(other), apart + drift)
                    found = min(found + 1, first + room)
                elif (drift > 1) & (apart <= 1):
                    met.strangers[row] += 1
                    met.strangers[other] += 1
    return found


@inlined
def _insert(
    partners: Slots, misfits: Floats, first: int, place: int, other: int, misfit: float
) -> None:
    """Add a partner at `place`, and move it forward past those from `first` on that agree less."""
    while place > first and misfits[place - first - 1] > misfit:
        partners[place], misfits[place - first] = partners[place - 1], misfits[place - first - 1]
        place -= 1
    partners[place], misfits[place - first] = other, misfit
