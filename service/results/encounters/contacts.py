"""Each interval's contacts, by a question's measure of nearness."""

import numpy as np

from stc_engine.encounters import (
    Budget,
    Contacts,
    RowPairs,
    TrailStore,
    Vicinity,
    Wanted,
    find_around,
    find_passing,
)
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Ints, for_kernel

from ...model.attributes.timeline import NO_VALUE
from ...model.names import Names
from .question import Candidates, EncounterQuestion, speeds_of

_TRAIL_SEGMENTS_PER_PAIR = 5


class ContactFinder:
    """Makes one pass over the intervals. Those before `first` only lay trails.

    With `only_quiet`, it finds just the contacts that have at most `max_others` others.
    """

    def __init__(
        self,
        question: EncounterQuestion,
        candidates: Candidates,
        names: Names,
        length: int,
        first: int,
        *,
        only_quiet: bool = False,
    ) -> None:
        self._question, self._names, self._length, self._first = question, names, length, first
        self._subjects, self._groups = candidates.subjects(), candidates.groups
        self._keys = candidates.keys
        self._most_others = question.max_others if only_quiet else None
        headway = question.headway_in(length)
        self._trails = TrailStore(headway, len(self._subjects)) if headway else None

    def find(self, segments: Segments, budget: Budget) -> Contacts | None:
        """Return the interval's contacts, or None if it has none."""
        question = self._question
        if not (self._trails or self._subjects[segments.objects].any()):
            return None
        segments = self._allowed(segments)
        codes = segments.objects
        if self._trails and len(codes):
            self._trails.extend(segments, _TRAIL_SEGMENTS_PER_PAIR * budget.most_pairs)
        is_eligible = np.ones(len(codes), np.bool_)
        if question.moving:
            is_eligible = speeds_of(segments, self._length) >= question.moving
        is_subject = self._subjects[codes] & is_eligible
        if segments.interval < self._first or not is_subject.any():
            return None

        wanted = Wanted(codes, is_eligible, is_subject, self._groups[codes], self._keys)
        found = find_around(segments, question.within, wanted) if question.is_by_mean else None
        pairs, others = found or self._find_with_grid(segments, wanted, budget)
        if question.members.same or self._most_others is not None:
            kept = self._have_same_values(segments, pairs)
            if self._most_others is not None:
                kept &= others <= self._most_others
            pairs, others = pairs.take(kept), others[kept]
        if not len(others):
            return None
        return Contacts(segments, pairs, others, self._in_box(segments, pairs))

    def _find_with_grid(
        self, segments: Segments, wanted: Wanted, budget: Budget
    ) -> tuple[RowPairs, Ints]:
        within = self._question.within
        vicinity = Vicinity(segments.start, segments.end, within)
        if self._most_others is not None:
            is_quiet = ~vicinity.have_more_than(int(self._most_others) + 1)
            wanted = wanted._replace(
                is_eligible=wanted.is_eligible & is_quiet, is_subject=wanted.is_subject & is_quiet
            )
        if self._trails:
            pairs = self._trails.find_following(within, wanted, budget)
        elif self._question.measure == "closest":
            pairs = find_passing(segments, within, wanted, budget)
        else:
            pairs = vicinity.pairs(wanted, budget)
        return pairs, vicinity.count_others(pairs, budget)

    def _allowed(self, segments: Segments) -> Segments:
        """Keep the segments whose middles pass the zones, laid out for kernels."""
        interval, codes, start, end = segments
        if area := self._question.members.area:
            kept = area.allows((start + end) / 2)
            codes, start, end = codes[kept], start[kept], end[kept]
        start, end = for_kernel(start, np.float64), for_kernel(end, np.float64)
        return Segments(interval, for_kernel(codes, np.int64), start, end)

    def _have_same_values(self, segments: Segments, pairs: RowPairs) -> Flags:
        kept = np.ones(len(pairs.ones), np.bool_)
        for key in self._question.members.same:
            timeline = self._names.attributes.timeline(key)
            times = np.full(len(pairs.ones), segments.interval * self._length)
            own, theirs = (timeline.at(segments.objects[rows], times) for rows in pairs[:2])
            kept &= (own == theirs) & (own != NO_VALUE)
        return kept

    def _in_box(self, segments: Segments, pairs: RowPairs) -> Flags:
        """Flag the pairs in which either object, or the point between them, touches the box."""
        (_, _, start, end), (ones, partners, _) = segments, pairs
        question = self._question
        if (box := question.members.box) is None:
            return np.zeros(len(ones), np.bool_)
        touches = box.is_crossed(start, end)
        in_box: Flags = touches[ones] | touches[partners]
        # By the other measures the two may be far apart, with the point between on neither's way.
        if question.is_by_mean:
            in_box |= box.is_crossed(*((each[ones] + each[partners]) / 2 for each in (start, end)))
        return in_box
