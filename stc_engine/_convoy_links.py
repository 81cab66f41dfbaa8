"""Links: pairs that may be travelling together, and the evidence for it.

A link opens as a *candidate*, whose score sums how well the two moves agree. With enough of that
it becomes a *bond*, whose score is the credit that absences are paid from.
"""

import math
from typing import NamedTuple

import numpy as np

from ._convoy_moves import CELLS_PER_EPS, NEXT_STRIP, STEP, Moves, compare
from ._convoy_rules import Limits
from ._convoy_tables import Table
from ._jit import Floats, Ints, Matrix, Slots, inlined, kernel

# A link's stage. One that is `RIPE` has the evidence to become a bond.
DROPPED, CANDIDATE, RIPE, BOND, BROKEN = range(5)
# What an object's bonds say of it in one interval. The highest counts.
UNBONDED, PARTNER_UNHEARD, APART, NEAR, TRAVELLING = range(5)

_EVIDENCE_SHARE = 0.5  # Of min_duration: the score that makes a bond.
_IDLE_COST = 0.5  # What a candidate loses in an interval at rest or without data.
_MIN_PROGRESS = 0.5  # In eps: how far from where they met a pair must get.
_FAR = 4.0  # In eps: beyond this, an absence costs more than its duration.
_MOST_LOOKS = 24  # Per object and strip.


class Links(NamedTuple):
    first: Slots
    """The code of the object that opened the link."""
    second: Slots
    stage: Slots
    score: Floats
    needed: Floats
    since: Ints
    last_near: Ints
    last_travelled: Ints
    distance: Floats
    origin: Matrix

    @classmethod
    def none(cls) -> "Links":
        kinds = [np.int32] * 3 + [float] * 2 + [np.int64] * 3 + [float]
        return cls._make([*(np.empty(0, kind) for kind in kinds), np.empty((0, 3))])


class _Search(NamedTuple):
    """By slot, except `following`. Links are chained from the earlier of their two slots."""

    heads: Slots
    following: Slots
    later_slots: Slots
    opened: Slots
    linked_with: Slots
    strangers: Slots


def update_links(
    table: Table[Links], moves: Moves, slots: Slots, seen_since: Ints, limits: Limits, now: int
) -> Slots:
    """Open new links and weigh all. Returns what the bonds say of each slot."""
    count, links = len(moves.codes), table.rows
    search = _Search(
        np.full(count, -1, np.int32),
        np.empty(len(table), np.int32),
        np.empty(len(table), np.int32),
        np.zeros(count, np.int32),
        np.full(count, -1, np.int32),
        np.zeros(count, np.int32),
    )
    pairs = np.empty(2 * min(limits.max_links, 2 * _MOST_LOOKS) * count + 2, np.int32)
    _chain(links.first, links.second, slots, search)
    found = _find_pairs(moves, search, limits.eps, limits.max_links, pairs)
    _open(pairs, moves, seen_since, limits, now, table.grow(found))
    company = np.zeros(count, np.int32)
    _weigh(table.rows, moves, slots, search.strangers, limits, now, company)
    return company


def pass_time(table: Table[Links], intervals: int) -> None:
    """Charge for intervals without data, in which no bond is due to break."""
    links = table.rows
    links.score[:] -= np.where(links.stage == BOND, 1.0, _IDLE_COST) * intervals
    table.remove(np.flatnonzero(links.score < 0))


def next_break(links: Links, limits: Limits, latest: int) -> int | None:
    """The interval in which the first bond breaks if no data follow interval `latest`."""
    bonds = links.stage == BOND
    if not bonds.any():
        return None
    spent = latest + int(links.score[bonds].min())
    return min(spent, int(links.last_travelled[bonds].min()) + limits.max_stop) + 1


@kernel
def _chain(first: Slots, second: Slots, slots: Slots, search: _Search) -> None:
    for link in range(len(first)):
        a, b = slots[np.uint32(first[link])], slots[np.uint32(second[link])]
        if a >= 0:
            search.opened[np.uint32(a)] += 1
            if b >= 0:
                earlier = np.uint32(min(a, b))
                search.following[link], search.later_slots[link] = search.heads[earlier], max(a, b)
                search.heads[earlier] = link


@kernel
def _find_pairs(moves: Moves, search: _Search, eps: float, max_links: int, pairs: Slots) -> int:
    """List unlinked pairs whose moves agree, and count neighbours that move differently."""
    cells, count = moves.cells, moves.under_way
    found = beside = 0
    for slot in range(count):
        link = search.heads[slot]
        while link >= 0:
            search.linked_with[np.uint32(search.later_slots[np.uint32(link)])] = slot
            link = search.following[np.uint32(link)]
        while beside < count and cells[beside] < cells[slot] + NEXT_STRIP - CELLS_PER_EPS:
            beside += 1
        most = found + max_links - search.opened[slot]
        for strip in range(2):
            other = beside if strip else slot + 1
            stop, last_cell = min(other + _MOST_LOOKS, count), cells[slot] + strip * NEXT_STRIP
            while other < stop and cells[np.uint32(other)] <= last_cell + CELLS_PER_EPS:
                apart, drift = compare(moves.vectors, slot, other, eps)
                if drift > 1 and apart <= 1:
                    search.strangers[slot] += 1
                    search.strangers[other] += 1
                # Written first and kept by counting, since a branch here is unpredictable.
                pairs[np.uint64(2 * found)], pairs[np.uint64(2 * found + 1)] = slot, other
                is_new = search.linked_with[np.uint32(other)] != slot
                found += (apart + drift < 1) & is_new & (found < most)
                other += 1
    return found


@kernel
def _open(
    pairs: Slots, moves: Moves, seen_since: Ints, limits: Limits, now: int, links: Links
) -> None:
    vectors = moves.vectors
    for link in range(len(links.first)):
        a, b = pairs[2 * link], pairs[2 * link + 1]
        links.first[link], links.second[link] = moves.codes[a], moves.codes[b]
        links.stage[link], links.score[link], links.distance[link] = CANDIDATE, 0.0, 0.0
        links.since[link] = links.last_near[link] = links.last_travelled[link] = now
        links.needed[link] = _EVIDENCE_SHARE * limits.min_duration
        if limits.probation:
            apart = now - min(seen_since[moves.codes[a]], seen_since[moves.codes[b]])
            links.needed[link] += min(apart, limits.probation)
        for axis in range(3):
            move = (vectors[a, 3 + axis] + vectors[b, 3 + axis]) / 2
            links.origin[link, axis] = (vectors[a, axis] + vectors[b, axis] - move) / 2


@kernel
def _weigh(
    links: Links,
    moves: Moves,
    slots: Slots,
    strangers: Slots,
    limits: Limits,
    now: int,
    company: Slots,
) -> None:
    vectors = moves.vectors
    for link in range(len(links.first)):
        a, b = slots[np.uint32(links.first[link])], slots[np.uint32(links.second[link])]
        state, apart, agreement = PARTNER_UNHEARD, 0.0, 0.0
        if min(a, b) >= 0:
            apart, drift = compare(vectors, a, b, limits.eps)
            state, agreement = APART, max(1 - apart - drift, -1.0)
            if apart <= 1:
                state, links.last_near[link] = NEAR, now
                if max(a, b) < moves.under_way:
                    state, links.last_travelled[link] = TRAVELLING, now
                    steps = vectors[np.uint32(a), STEP] + vectors[np.uint32(b), STEP]
                    links.distance[link] += steps / 2

        if links.stage[link] == BOND:
            gain = 1.0 if state >= NEAR else -max(1.0, math.sqrt(apart) / _FAR)
            links.score[link] = min(links.score[link] + gain, limits.max_absence)
            if links.score[link] < 0 or now - links.last_travelled[link] > limits.max_stop:
                links.stage[link] = BROKEN
                continue
            for slot in (a, b):
                if slot >= 0:
                    company[np.uint32(slot)] = max(company[np.uint32(slot)], state)
        elif state == TRAVELLING and agreement > 0:
            # To be close to someone says less where others are as close by chance.
            links.score[link] += agreement / (1 + (strangers[a] + strangers[b]) / 2)
            if (
                links.score[link] >= links.needed[link]
                and now + 1 - links.since[link] >= limits.min_duration
                and _progress(links.origin, link, vectors, a, b) >= _MIN_PROGRESS * limits.eps
            ):
                links.stage[link] = RIPE
        else:
            is_idle = state == NEAR or state == PARTNER_UNHEARD  # noqa: SIM109 - compiles faster
            links.score[link] += -_IDLE_COST if is_idle else agreement
            if links.score[link] < 0:
                links.stage[link] = DROPPED


@inlined
def _progress(origins: Matrix, link: int, vectors: Matrix, a: int, b: int) -> float:
    squared = 0.0
    for axis in range(3):
        move = (vectors[a, 3 + axis] + vectors[b, 3 + axis]) / 2
        squared += ((vectors[a, axis] + vectors[b, axis] + move) / 2 - origins[link, axis]) ** 2
    return math.sqrt(squared)
