"""Once the groups have changed, this decides which convoys go on, end and start."""

from typing import NamedTuple

import numpy as np

from ..kernels import Flags, Floats, Ints, Matrix, Slots, kernel
from .departures import describe_changes, find_reasons, find_those_who_parted
from .groups import Groups, best_of_each, sizes_of
from .journeys import Journeys, StayRecords
from .links import CANDIDATE, Links
from .moves import END, START, STEP, Moves
from .participants import NEVER, Participants
from .records import DROVE_APART, NO_CHANGES, NO_CONVOYS, Convoys, ConvoyUpdate, MemberChanges
from .rules import IntervalRules
from .stays import begin_stays, count_leads, stays_of
from .tables import take


class _Bonds(NamedTuple):
    links: Ints
    """The bonds' rows among the links."""
    groups: Ints


class Changes(NamedTuple):
    """One interval's changes to who is in which convoy, and to their journeys."""

    found: Groups
    links: Links
    participants: Participants
    journeys: Journeys
    rules: IntervalRules
    now: int

    def continue_convoys(self, rank: Ints) -> ConvoyUpdate:
        """Give each convoy to its largest piece. Return all that has changed but the starts."""
        found, participants, totals = self.found, self.participants, self.journeys.totals
        before = participants.rows[found.codes].astype(np.int64)
        since = participants.since[found.codes]
        successors, winners = self._successors(before)
        row_of_group = np.full(len(before), -1)
        row_of_group[found.groups[winners]] = before[winners]
        after = row_of_group[found.groups]

        # A convoy that merges into another ends where the two met.
        merged = successors[after[successors] != before[successors]]
        shortest = totals.start[before[merged]] + self.rules.min_duration
        end = np.minimum(np.maximum(found.met[merged], shortest), totals.end[before[merged]])
        self.journeys.cut_short(before[merged], end)
        merged_into = np.zeros(len(totals.ids), np.int64)
        merged_into[before[merged]] = totals.ids[after[merged]]
        ends = np.zeros(len(totals.ids) + 1, np.bool_)
        ends[before] = True
        ends[before[winners]] = ends[-1] = False

        # Those who go left when they parted, or when their convoy ended.
        leavers = np.flatnonzero((before >= 0) & (after != before))
        rows, left = before[leavers], found.parted[leavers]
        is_last = ends[rows]
        left[is_last] = totals.end[rows[is_last]]
        stays = self._with_reasons(found.codes[leavers], left, is_last, merged_into)
        self.journeys.add_past_members(take(stays, ~is_last & (stays.start < left)))
        self.journeys.add_leaving(take(stays, stays.reason > 0))
        departures = self._describe(self.journeys.take_departures())
        over = np.flatnonzero(ends)
        ended = self.journeys.report(over, take(stays, is_last), merged_into[over])

        # Nobody can be in a convoy before leaving the last, or before it started.
        changed = np.maximum(since, np.maximum(found.met, found.parted))
        changed[leavers] = np.maximum(changed[leavers], left)
        joiners = np.flatnonzero((after >= 0) & (after != before))
        changed[joiners] = np.maximum(changed[joiners], totals.start[after[joiners]])
        participants.since[found.codes] = np.where((after >= 0) & (after == before), since, changed)
        participants.rows[found.codes] = after
        self._admit(joiners, rank)
        newly_bonded = found.codes[(sizes_of(found.pieces) == 1) & (found.met > NEVER)]
        participants.last_with[newly_bonded], participants.strayed[newly_bonded] = self.now, 0
        self.journeys.close(over)
        arrivals = self._describe(stays_of(participants, found.codes[joiners]))
        return ConvoyUpdate(self.now, NO_CONVOYS, ended, arrivals, departures)

    def _with_reasons(
        self, codes: Ints, left: Ints, is_last: Flags, merged_into: Ints
    ) -> StayRecords:
        """Record the stays of those who go. Those that are `is_last` end with their convoy."""
        stays = stays_of(self.participants, codes, left)
        stays.reason[:] = find_reasons(self.participants, stays, self.now)
        has_parted = find_those_who_parted(self.participants, stays, len(merged_into))
        stays.reason[is_last & (~has_parted | (merged_into[stays.rows] > 0))] = 0
        # Until the others go on, they may all have arrived, or all have fallen silent.
        gone_on = np.minimum(self.now, left + self.rules.max_absence // 2) + 1
        end = self.journeys.totals.end[stays.rows]
        has_not_stopped = (stays.reason == DROVE_APART) & (left <= end + 1)
        stays.due[:] = np.where(is_last | has_not_stopped, np.minimum(left, end), gone_on)
        return stays

    def _describe(self, stays: StayRecords) -> MemberChanges:
        if not len(stays.rows):
            return NO_CHANGES
        return describe_changes(self.participants, self.journeys, stays, self.found.codes)

    def _successors(self, before: Ints) -> tuple[Ints, Ints]:
        """Find an object of each convoy's largest piece, and which of those lead their group."""
        found = self.found
        sizes = sizes_of(found.pieces)
        is_first = found.pieces == np.arange(len(before))
        able = np.flatnonzero(is_first & (before >= 0) & (sizes >= self.rules.min_size))
        seniority = _least(found.pieces, self.participants.seniority[found.codes])[able]
        successors = able[best_of_each(before[able], -sizes[able], seniority)]
        births = self.journeys.totals.births[before[successors]]
        return successors, successors[
            best_of_each(found.groups[successors], -sizes[successors], births)
        ]

    def start_new(self, moves: Moves, slots: Slots, rank: Ints) -> Convoys:
        """Start the groups without a convoy that have lasted, and that are travelling now."""
        found, links, participants = self.found, self.links, self.participants
        free = np.flatnonzero(participants.rows[found.codes] < 0)
        # A group has existed since its last member came.
        start = np.full(len(found.codes), NEVER)
        np.maximum.at(start, found.groups[free], participants.since[found.codes[free]])
        has_lasted = (start > NEVER) & (start <= self.now + 1 - self.rules.min_duration)
        is_chosen = has_lasted[found.bond_groups]
        bonds = _Bonds(found.bonds[is_chosen], found.bond_groups[is_chosen])
        travelling = take(bonds, links.last_travelled[bonds.links] == self.now)

        travels = np.zeros(len(moves.codes) + 1, np.bool_)
        for codes in links.first, links.second:
            travels[slots[codes[travelling.links]]] = True
        travellers = free[travels[slots[found.codes[free]]]]
        new = np.flatnonzero(np.bincount(found.groups[travellers]) >= self.rules.min_size)
        is_young = start[new] > self.now + 1 - 2 * self.rules.min_duration
        if is_young.any():
            new = new[~(is_young & self._about_to_merge(len(moves.codes), slots)[new])]
        if not len(new):
            return NO_CONVOYS
        new = new[np.argsort(_least(found.groups, rank[found.codes])[new])]

        origin, distance = self._way_so_far(bonds, start, new)
        moving = slots[found.codes[travellers]].astype(np.int64)
        ends = _means(found.groups[travellers], moves.table[moving, START:STEP], new)
        rows = self.journeys.open(start[new], origin)
        self.journeys.travel(rows, distance, ends[:, END:].copy(), self.now)
        totals = self.journeys.totals
        totals.course[rows] = ends[:, END:] - ends[:, :END]
        first, second = (slots[codes[travelling.links]] for codes in links[:2])
        are_distinct = np.isin(new, travelling.groups[moves.differ(first, second)])
        totals.sameness[rows] = np.where(are_distinct, -1, 1)
        founders = self._add_founders(new, rows, start, rank)
        # Whoever is in front now is taken to have been so from the start.
        credits = np.zeros(len(totals.ids))
        credits[rows] = self.now + 1 - start[new]
        in_front = moving[~(moves.is_behind[moving] | moves.is_behind_newcomer[moving])]
        count_leads(participants, moves, in_front, totals.centre, credits)
        return self.journeys.report(rows, stays_of(participants, founders))

    def _way_so_far(self, bonds: _Bonds, start: Ints, new: Ints) -> tuple[Matrix, Floats]:
        """Work out the origin and distance of each `new` group, which only its bonds know."""
        links = self.links
        since = links.met_at(bonds.links)
        distance = self._pace(bonds.links, bonds.groups, new) * (self.now + 1 - start[new])
        founding = take(bonds, since == start[bonds.groups])
        return _means(founding.groups, links.origin.take(founding.links, axis=0), new), distance

    def _pace(self, bonds: Ints, labels: Ints, wanted: Ints) -> Floats:
        """Average the way in an interval over the bonds under each of the `wanted` labels."""
        pace = self.links.distance[bonds] / (self.now + 1 - self.links.met_at(bonds))
        return _means(labels, pace[:, None], wanted)[:, 0]

    def _add_founders(self, new: Ints, rows: Ints, start: Ints, rank: Ints) -> Ints:
        """Make the objects of the `new` groups members of the convoys in these `rows`."""
        found = self.found
        row_of_group = np.full(len(found.codes), -1)
        row_of_group[new] = rows
        members = np.flatnonzero(row_of_group[found.groups] >= 0)
        codes, groups = found.codes[members], found.groups[members]
        self.participants.rows[codes] = row_of_group[groups]
        self.participants.since[codes] = start[groups]
        self._admit(members, rank)
        return codes

    def _about_to_merge(self, objects: int, slots: Slots) -> Flags:
        """Flag the groups that have a link to another group or convoy with half its needed score.

        Such a group waits, so that a convoy does not first appear as several of its parts.
        """
        found = self.found
        group_of = np.full(objects + 1, -1, np.int32)
        group_of[slots[found.codes]] = np.where(sizes_of(found.groups) > 1, found.groups, -1)
        waits = np.zeros(len(found.codes), np.bool_)
        _mark_waiting(self.links, slots, group_of, self.participants.rows, self.now, waits)
        return waits

    def _admit(self, members: Ints, rank: Ints) -> None:
        """Begin the stays of these objects of `found`, which have their convoys and times."""
        if not len(members):
            return
        found, codes = self.found, self.found.codes[members]
        in_order = codes[np.argsort(rank[codes])]
        self.participants.seniority[in_order] = self.journeys.number(len(codes))
        is_admitted = np.zeros(len(found.codes), np.bool_)
        is_admitted[members] = True
        sides, bonds = np.nonzero(is_admitted[found.bond_ends])
        pace = self._pace(found.bonds[bonds], found.bond_ends[sides, bonds], members)
        begin_stays(self.participants, codes, pace, self.now)


@kernel
def _mark_waiting(
    links: Links, slots: Slots, group_of: Slots, convoy_of: Slots, now: int, waits: Flags
) -> None:
    for link in range(len(links.first)):
        if (
            (links.stage[link] == CANDIDATE)
            & (2 * links.score[link] >= links.needed[link])
            & (links.last_near[link] == now)
        ):
            first, second = links.first[link], links.second[link]
            for own, other in (first, second), (second, first):
                group, others = group_of[slots[own]], group_of[slots[other]]
                if group >= 0 and group != others and max(others, convoy_of[other]) >= 0:
                    waits[group] = True


def _least(labels: Ints, values: Ints) -> Ints:
    least = np.full(len(labels), -NEVER)
    np.minimum.at(least, labels, values)
    return least


def _means(labels: Ints, values: Matrix, wanted: Ints) -> Matrix:
    """Average the rows under each of the `wanted` labels, with NaN where there are none."""
    size = int(wanted.max()) + 1
    sums = np.empty((len(wanted), values.shape[1]))
    for axis, column in enumerate(values.T):
        # Summed in order of value, so that the order of the links cannot show in the rounding.
        order = np.argsort(column)
        sums[:, axis] = np.bincount(labels[order], column[order], size)[wanted]
    counts = np.bincount(labels, minlength=size)[wanted]
    means: Matrix = sums / np.where(counts > 0, counts, np.nan)[:, None]
    return means
