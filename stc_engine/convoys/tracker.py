"""Convoys: groups that stay together despite detours and dropouts, followed as intervals close."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry import Segments
from ..kernels import Bytes, Ints, Slots, factorize, look_up
from .changes import Changes
from .corners import note_corners
from .departures import describe_changes, excuse_those_on_course
from .groups import rebuild_groups
from .journeys import Journeys
from .links import (
    APART,
    BOND,
    BROKEN,
    COINCIDENT,
    DROPPED,
    Links,
    next_break,
    open_links,
    pass_time,
    weigh_links,
)
from .moves import Moves
from .neighbourhoods import Pairs
from .participants import NEVER, Participants, forgive_absences, move_convoys, note_twins
from .records import NO_CHANGES, NO_CONVOYS, Convoys, ConvoyUpdate, MemberChanges, renumber
from .rules import ConvoyRules
from .search import rows_to_search, search
from .stays import count_distances, count_leads, hand_over_leads, stays_of
from .tables import (
    Arrays,
    GrowingTable,
    from_named_arrays,
    join,
    put,
    take_sparing,
    to_named_arrays,
)


class ConvoyTracker:
    """Follow convoys through intervals, at a cost that does not grow with history.

    The results depend on positions and on the order of the ids, never on the codes. A tracker
    made from another's `state()` carries on exactly as that one would.
    """

    def __init__(self, rules: ConvoyRules, state: Mapping[str, NDArray[Any]] | None = None) -> None:
        self.rules = rules
        self._interval_rules = rules.in_intervals()
        self._journeys = Journeys(state)
        self._participants = Participants.none()
        self._slots = np.empty(0, np.int32)  # By code: its row in the interval at hand, or -1.
        links = Links.none()
        self._latest = NEVER
        if state is not None:
            links = from_named_arrays("links", links, state)
            self._latest = int(state["latest"][0])
            self._make_room(int(state["codes"].max(initial=-1)) + 1)
            remembered = from_named_arrays("participants", self._participants, state)
            put(self._participants, state["codes"], remembered)
        self._links = GrowingTable(links)

    def update(self, segments: Segments, labels: Slots, rank: Ints) -> ConvoyUpdate:
        """Take in the next interval that has segments.

        `labels` is [n], the component of each segment or -1 for a stationary one. `rank[code]` is
        the order of the ids. The time is linear in the segments and the links, also in a crowd.
        What ended in skipped intervals is included, unless `advance_to` has given it.
        """
        if segments.interval <= self._latest:
            raise ValueError(f"interval {segments.interval} does not follow {self._latest}")
        if len(labels) != len(segments.objects):
            raise ValueError("the labels must be those of the segments")
        earlier = self.advance_to(segments.interval)
        update = self._step(segments, labels, rank)
        for each in reversed(earlier):
            ended = Convoys.concatenate([each.ended, update.ended])
            update = update._replace(ended=ended, left=join(each.left, update.left))
        return update

    def advance_to(self, interval: int) -> list[ConvoyUpdate]:
        """Note that there were no more segments before `interval`, and end what has to end.

        Only the intervals in which a bond breaks are visited, whenever this is called.
        """
        updates = []
        nobody, nowhere = np.empty(0, np.int64), np.empty((0, 2))
        while self._latest + 1 < interval:
            due = next_break(self._links.rows, self._interval_rules, self._latest)
            if due is None or due >= interval:
                break
            empty = Segments(due, nobody, nowhere, nowhere)
            updates.append(self._step(empty, np.empty(0, np.int32), nobody))
        return [update for update in updates if update.has_news()]

    def name_newest(self, ids: Ints) -> None:
        """Give the convoys that the last update started these ids, in place of their numbers."""
        self._journeys.name_newest(ids)

    def rename(self, new_ids: Mapping[int, int]) -> None:
        """Give ongoing convoys other ids. The keys are their ids so far."""
        ids = self._journeys.totals.ids
        ids[:] = renumber(ids, new_ids)

    def forget(self, codes: Ints, rank: Ints) -> None:
        """Remove some objects from the state. A convoy that needed them goes too, unreported."""
        participants, links = self._participants, self._links.rows
        codes = codes[codes < len(participants.rows)]
        is_cut = np.isin(links.first, codes) | np.isin(links.second, codes)
        links.stage[is_cut] = np.where(links.stage[is_cut] == BOND, BROKEN, DROPPED)
        if (changes := self._find_changes()) is not None:
            changes.continue_convoys(rank)
        self._links.remove(np.flatnonzero(is_cut))
        self._journeys.forget(codes)
        put(participants, codes, Participants.none().with_room(1))

    def ongoing(self) -> Convoys:
        """Report the convoys that have started and not ended, in order of starting."""
        links = self._links.rows
        bonds = links.stage == BOND
        ends = np.concatenate([links.first[bonds], links.second[bonds]]).astype(np.int64)
        codes = ends[factorize(ends)[1]]
        codes = codes[self._participants.rows[codes] >= 0]
        members = stays_of(self._participants, codes)
        return self._journeys.report(np.flatnonzero(self._journeys.totals.ids), members)

    def state(self) -> Arrays:
        """Return all that is needed to carry on, as flat arrays that hold until the next update."""
        codes = self._remembered()
        return {
            "latest": np.array([self._latest]),
            "codes": codes,
            **to_named_arrays("participants", take_sparing(self._participants, codes)),
            **to_named_arrays("links", self._links.rows),
            **self._journeys.state(),
        }

    def codes(self) -> Ints:
        """List the objects that the state mentions, ascending. Other codes may be given away."""
        return np.union1d(self._remembered(), self._journeys.codes())

    def _remembered(self) -> Ints:
        forgotten = max(self._latest - self._interval_rules.max_absence - 1, NEVER)
        matters = self._participants.last_seen > forgotten
        matters[self._links.rows.first] = matters[self._links.rows.second] = True
        return np.flatnonzero(matters)

    def _make_room(self, codes: int) -> None:
        if codes > len(self._slots):
            self._participants = self._participants.with_room(codes + codes // 4)
            self._slots = np.full(len(self._participants.rows), -1, np.int32)

    def _step(self, segments: Segments, labels: Slots, rank: Ints) -> ConvoyUpdate:
        now, rules = segments.interval, self._interval_rules
        self._make_room(int(segments.objects.max(initial=-1)) + 1)
        participants, slots = self._participants, self._slots
        moves = Moves.of(segments, labels, rules.min_step)
        if len(self._links) and now > self._latest + 1:
            pass_time(self._links, now - self._latest - 1, rules)
        self._latest = now
        if rules.headway:
            note_corners(moves, participants, now)
        if rules.probation or rules.headway:
            participants.note_seen(moves.codes, rules.max_absence, now)
        convoys = participants.rows.take(moves.codes)
        searched = rows_to_search(moves, labels, convoys, rules, now)
        if not len(searched) and not len(self._links):
            return ConvoyUpdate(now, NO_CONVOYS, NO_CONVOYS)
        slots[moves.codes] = np.arange(len(moves.codes), dtype=np.int32)
        company = self._update_links(moves, searched, rank)
        fronts = self._follow_members(moves, convoys, company)

        links = self._links.rows
        update = ConvoyUpdate(now, NO_CONVOYS, NO_CONVOYS, left=self._take_departures())
        if (changes := self._find_changes()) is not None:
            changed = changes.continue_convoys(rank)
            if len(joiners := changed.joined.codes):
                hand_over_leads(participants, moves, slots, joiners, fronts, now)
            started = changes.start_new(moves, slots, rank)
            update = changed._replace(started=started, left=join(update.left, changed.left))
        self._links.remove(np.flatnonzero((links.stage == DROPPED) | (links.stage == BROKEN)))
        slots[segments.objects] = -1
        return update

    def _follow_members(self, moves: Moves, convoys: Slots, company: Bytes) -> Ints:
        """Count the interval for the convoys as they were, and return who is in front of each."""
        participants, journeys, now = self._participants, self._journeys, self._latest
        totals = journeys.totals
        if not len(totals.ids):
            forgive_absences(participants, journeys, moves.codes, company, now)
            return totals.ids
        parting = np.flatnonzero(company == APART)
        parting = parting[
            (convoys[parting] >= 0) & (participants.strayed[moves.codes[parting]] == 0)
        ]
        forgive_absences(participants, journeys, moves.codes, company, now)
        move_convoys(journeys, moves, convoys, company, self._interval_rules, now)
        note_twins(journeys, convoys, company, now)
        has_travelled = totals.end == now + 1
        if len(parting := parting[~has_travelled[convoys[parting]]]):
            excuse_those_on_course(participants, journeys, moves, parting, convoys)
        count_distances(participants, moves, np.flatnonzero(convoys >= 0), company, now)
        in_front = np.flatnonzero((company >= COINCIDENT) & ~moves.is_behind)
        return count_leads(
            participants, moves, in_front, totals.centre, has_travelled.astype(float)
        )

    def _take_departures(self) -> MemberChanges:
        """Tell of those who went while their convoy stood, now that it has gone on without them."""
        if not len((stays := self._journeys.take_departures()).rows):
            return NO_CHANGES
        everyone = np.flatnonzero(self._participants.rows >= 0)
        return describe_changes(self._participants, self._journeys, stays, everyone)

    def _find_changes(self) -> Changes | None:
        participants, rules, now = self._participants, self._interval_rules, self._latest
        convoys = len(self._journeys.totals.ids)
        found = rebuild_groups(self._links.rows, participants.rows, convoys, rules.max_absence, now)
        if found is None:
            return None
        return Changes(found, self._links.rows, participants, self._journeys, rules, now)

    def _update_links(self, moves: Moves, searched: Ints, rank: Ints) -> Bytes:
        table, rules, now = self._links, self._interval_rules, self._latest
        pairs = Pairs(*(look_up(self._slots, ends) for ends in table.rows[:2]))
        strangers = np.zeros(len(moves.codes), np.int32)
        if len(searched):
            met = search(moves, searched, rank, pairs, rules)
            open_links(table, met, moves, self._participants.seen_since, rules, now)
            pairs = join(pairs, Pairs(met.first, met.second))
            strangers = met.strangers
        return weigh_links(table.rows, pairs, moves, strangers, rules, now)
