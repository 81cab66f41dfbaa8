"""Links: pairs that may be travelling together, and the evidence for it.

A link opens as a *candidate*, whose score sums how well the two moves agree. With enough of that
it becomes a *bond*, whose score is the credit that absences are paid from.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..kernels import (
    AHEAD,
    SMALLEST_SHARE,
    Bytes,
    Flags,
    Floats,
    Ints,
    Matrix,
    Slots,
    Tags,
    in_parallel,
    inlined,
    kernel,
    prefetch,
    shares,
)
from .moves import COLUMNS, END, START, STEP, UNDER_WAY, Moves, compare, reach_at
from .neighbourhoods import Pairs
from .rules import IntervalRules
from .search import NewPairs
from .tables import GrowingTable, take

# These are a link's stages. One that is `READY` has the evidence to become a bond.
DROPPED, CANDIDATE, READY, BOND, BROKEN = range(5)
# An object's bonds say one of these of it in an interval, and the highest counts. The last two both
# travel, but one that is `COINCIDENT` has its partner's very positions.
UNBONDED, PARTNER_UNHEARD, APART, NEAR, COINCIDENT, TRAVELLING = range(6)

# A bond needs this share of min_duration as its score, but no more than rules out chance.
_EVIDENCE_SHARE, _MOST_EVIDENCE = 2 / 3, 4.0
_IDLE_COST = 0.5  # A candidate loses this in an interval at rest or without data.
_MIN_PROGRESS = 0.25  # A pair must get this many eps away from where it met.
_FAR = 4.0  # Beyond this many reaches, an absence costs more than its duration.


class Links(NamedTuple):
    first: Slots
    """The code of the object that opened the link."""
    second: Slots
    stage: Tags
    score: Floats
    needed: Floats
    since: Ints
    last_near: Ints
    last_travelled: Ints
    distance: Floats
    origin: Matrix
    head_start: Tags
    """How many intervals before `since` the two came together."""
    last_place: Matrix
    """Where the two were at the end of `last_near`. It is kept only with silent stops."""

    @classmethod
    def none(cls) -> "Links":
        kinds = [np.int32] * 2 + [np.int8] + [float] * 2 + [np.int64] * 3 + [float]
        origin, last_place = np.empty((2, 0, 3))
        columns = [np.empty(0, kind) for kind in kinds]
        return cls._make([*columns, origin, np.empty(0, np.int8), last_place])

    def met_at(self, rows: Ints) -> Ints:
        """Return the boundary at which each of these pairs came together."""
        return self.since[rows] - self.head_start[rows]


def open_links(
    table: GrowingTable[Links],
    met: NewPairs,
    moves: Moves,
    seen_since: Ints,
    rules: IntervalRules,
    now: int,
) -> None:
    links = table.grow(len(met.first))
    links.first[:], links.second[:] = moves.codes.take(met.first), moves.codes.take(met.second)
    links.stage[:] = CANDIDATE
    links.score[:] = 0
    links.distance[:] = 0
    links.since[:] = links.last_near[:] = links.last_travelled[:] = now
    links.needed[:] = min(_EVIDENCE_SHARE * rules.min_duration, _MOST_EVIDENCE)
    if rules.probation:
        apart = now - np.minimum(seen_since.take(links.first), seen_since.take(links.second))
        links.needed[:] += np.minimum(apart, rules.probation)
    links.head_start[:] = 0
    if rules.silent_stops:
        links.last_place[:] = 0
    if rules.headway:
        # Cars pull away one after another, and agree only once both are up to speed.
        links.head_start[:] = (
            np.maximum(seen_since.take(links.first), seen_since.take(links.second)) < now
        )
    _find_origins(met, moves.table, links.origin)


@kernel
def _find_origins(met: NewPairs, table: Matrix, origins: Matrix) -> None:
    for link in range(len(origins)):
        one, other = table[np.uint32(met.first[link])], table[np.uint32(met.second[link])]
        for axis in range(3):
            origins[link, axis] = (one[START + axis] + other[START + axis]) / 2


def weigh_links(
    links: Links, pairs: Pairs, moves: Moves, strangers: Slots, rules: IntervalRules, now: int
) -> Bytes:
    """Add this interval's evidence, and return what the bonds say of each row."""
    companies = []

    def weigh_share(first: int, stop: int) -> None:
        # An object's links lie in any share, so each has an answer of its own.
        company, own = np.zeros(len(moves.codes) + 1, np.uint8), slice(first, stop)
        _weigh(take(links, own), take(pairs, own), moves, strangers, rules, now, company)
        companies.append(company[1:])

    in_parallel(weigh_share, shares(len(links.first), SMALLEST_SHARE))
    return functools.reduce(np.maximum, companies)


def pass_time(table: GrowingTable[Links], intervals: int, rules: IntervalRules) -> None:
    """Charge for intervals without data, in which no bond is due to break."""
    links = table.rows
    bond_cost = 0.0 if rules.silent_stops else 1.0
    links.score[:] -= np.where(links.stage == BOND, bond_cost, _IDLE_COST) * intervals
    table.remove(np.flatnonzero(links.score < 0))


def next_break(links: Links, rules: IntervalRules, latest: int) -> int | None:
    """Find the interval in which the first bond breaks if no data follow `latest`."""
    bonds = links.stage == BOND
    if not bonds.any():
        return None
    last = int(links.last_travelled[bonds].min()) + rules.max_stop
    if not rules.silent_stops:
        last = min(last, latest + int(links.score[bonds].min()))
    return last + 1


@kernel
def _weigh(
    links: Links,
    pairs: Pairs,
    moves: Moves,
    strangers: Slots,
    rules: IntervalRules,
    now: int,
    company: Bytes,
) -> None:
    """Update the links' scores. `company` is by row + 1, so that the absent row -1 has a place."""
    table = moves.table
    count = len(links.first)
    for link in range(count):
        coming = np.uint64(min(link + AHEAD, count - 1))
        prefetch(table, pairs.first[coming] * COLUMNS)
        prefetch(table, pairs.second[coming] * COLUMNS)
        a, b = pairs.first[link], pairs.second[link]
        # First find what this interval says of the pair.
        relation = PARTNER_UNHEARD
        away = 0.0
        apart = 0.0
        agreement = 0.0
        if min(a, b) >= 0:
            one, other = table[np.uint32(a)], table[np.uint32(b)]
            away, apart, drift = compare(moves, a, b, rules)
            relation = APART
            agreement = max(1 - apart - drift, -1.0)
            if apart <= 1 or _have_parked(links, link, one, other, away, rules):
                if rules.silent_stops:
                    if links.stage[link] == BOND and _moved_unheard(
                        links, link, one, other, rules, now
                    ):
                        links.stage[link] = BROKEN
                        continue
                    for axis in range(3):
                        links.last_place[link, axis] = (one[END + axis] + other[END + axis]) / 2
                relation, links.last_near[link] = NEAR, now
                if one[UNDER_WAY] * other[UNDER_WAY]:
                    relation = TRAVELLING if apart else COINCIDENT
                    links.last_travelled[link] = now
                    links.distance[link] += (one[STEP] + other[STEP]) / 2

        # Then a bond gains or spends credit, and a candidate gains or loses evidence.
        if links.stage[link] == BOND:
            # This omits the allowance for a bend, which would excuse parting at a junction.
            gain = 1.0 if relation >= NEAR else -max(1.0, math.sqrt(away) / _FAR)
            if rules.silent_stops and relation == PARTNER_UNHEARD:
                heard = max(a, b)
                if heard < 0 or not table[heard, UNDER_WAY]:
                    gain = 0.0
            links.score[link] = min(links.score[link] + gain, rules.max_absence)
            if links.score[link] < 0 or now - links.last_travelled[link] > rules.max_stop:
                links.stage[link] = BROKEN
                continue
            company[np.uint32(a + 1)] = max(company[np.uint32(a + 1)], relation)
            company[np.uint32(b + 1)] = max(company[np.uint32(b + 1)], relation)
            if relation == TRAVELLING:
                _note_order(table, a, b, moves.is_behind)
        elif relation >= COINCIDENT and agreement > 0:
            # To be close to someone says less where others are as close by chance.
            links.score[link] += agreement / (1 + (strangers[a] + strangers[b]) / 2)
            if (
                links.score[link] >= links.needed[link]
                and now + 1 - links.since[link] >= rules.min_duration
                and _progress(links.origin[link], table[a], table[b]) >= _MIN_PROGRESS * rules.eps
            ):
                links.stage[link] = READY
                _note_order(table, a, b, moves.is_behind_newcomer)
        else:
            is_idle = (relation == NEAR) | (relation == PARTNER_UNHEARD)
            links.score[link] += -_IDLE_COST if is_idle else agreement
            if links.score[link] < 0:
                links.stage[link] = DROPPED


@inlined
def _have_parked(
    links: Links, link: int, one: Floats, other: Floats, away: float, rules: IntervalRules
) -> bool:
    """Tell whether two are both at rest, within the reach that they have at their mean speed."""
    if not rules.headway or links.stage[link] != BOND or one[UNDER_WAY] or other[UNDER_WAY]:
        return False
    pace = links.distance[link] / (links.last_travelled[link] + 1 - links.since[link])
    at_rest = reach_at(min(one[STEP], other[STEP]), 0.0, rules)
    return bool(away * at_rest**2 <= reach_at(pace, 0.0, rules) ** 2)


@inlined
def _note_order(table: Matrix, a: int, b: int, is_behind: Flags) -> None:
    """Mark the one that is behind. In a bend, their way lies between their two headings."""
    one, other = table[np.uint32(a)], table[np.uint32(b)]
    ahead = 0.0
    for axis in range(3):
        before, after = one[START + axis] + other[START + axis], one[END + axis] + other[END + axis]
        ahead += (one[END + axis] - other[END + axis]) * (after - before)
    if ahead:
        is_behind[np.uint32(b if ahead > 0 else a)] = True


@inlined
def _moved_unheard(
    links: Links, link: int, one: Floats, other: Floats, rules: IntervalRules, now: int
) -> bool:
    """Tell whether a silence that is too long for an absence turns out to have been no stop."""
    silent = now - links.last_near[link] - 1
    if silent <= rules.max_absence:
        return False
    # Trackers fall asleep before the last metres, and wake some way after the start.
    unseen = (rules.max_absence + 1) * max(one[STEP], other[STEP])
    allowed: float = rules.eps + silent * rules.min_step + unseen
    return _progress(links.last_place[link], one, other) > allowed


@inlined
def _progress(origin: Floats, one: Floats, other: Floats) -> float:
    squared = 0.0
    for axis in range(3):
        squared += ((one[END + axis] + other[END + axis]) / 2 - origin[axis]) ** 2
    return math.sqrt(squared)
