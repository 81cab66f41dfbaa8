"""Going through intervals for the encounters that answer a question, in bounded memory."""

from typing import NamedTuple

import numpy as np

from stc_engine.encounters import Contacts, CrowdError, Encounters, EncounterTracker, find_contacts
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Floats, Ints, allow_interrupt, for_kernel, side_by_side
from stc_engine.trajectories import Span

from ...errors import InvalidInputError
from ...model.attributes.timeline import NO_VALUE
from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.times import from_seconds
from ...model.timing import Timing
from ..ordering import sorted_rows
from .question import Candidates, EncounterQuestion, speeds_of

# Steps of `find_contacts`, for each pair that the limit allows. 1,000 million take about a second.
_STEPS_IN_AN_INTERVAL, _STEPS_ON_TRUST, _STEPS_IN_ALL = 500, 1000, 30_000
_OPEN_PER_PAIR = 3  # The tracker also holds those that ended since its last sweep.
_FEW = 10_000
_WORTH_A_THREAD = 2000  # This counts segments.


class Window(NamedTuple):
    """Selects the first `size` encounters that begin in the interval `first` or later."""

    first: int
    size: int


class EncounterSearch:
    """Give `look` the intervals of `span` in order, until it `is_done`.

    Before that, give them to `candidates.preview` if it needs that.
    """

    def __init__(
        self,
        question: EncounterQuestion,
        names: Names,
        timing: Timing,
        span: Span,
        most_pairs: int,
        window: Window | None = None,
        spelling: Spelling = OVER_HTTP,
    ) -> None:
        self._question, self._names, self._timing = question, names, timing
        self._most_pairs, self._window, self._spelling = most_pairs, window, spelling
        max_break = min(from_seconds(question.max_break) // timing.length, span[1] - span[0])
        # Looking back so far tells those that begin in the window from those that go on in it.
        self.span = (max(span[0], window.first - max_break - 1), span[1]) if window else span
        self.candidates = Candidates(question, names, self.span, timing.length)
        self.is_done = False
        self.seen = 0
        """So many encounters were checked against the question."""
        self._tracker = EncounterTracker(max_break)
        self._subjects: Flags | None = None
        self._unfollowed: tuple[Segments, Contacts] | None = None
        self._found = [Encounters.none()]
        self._held = self._settled = self._steps = 0

    def look(self, segments: Segments) -> None:
        allow_interrupt()
        if self._subjects is None:
            self._subjects = self.candidates.subjects()
        counts = np.ones(len(segments.objects), np.bool_)
        if self._question.moving:
            counts = speeds_of(segments, self._timing.length) >= self._question.moving
        is_subject = self._subjects[segments.objects] & counts
        if not is_subject.any():
            return
        codes, start, end = segments[1:]
        segments = Segments(
            segments.interval,
            for_kernel(codes, np.int64),
            for_kernel(start, np.float64),
            for_kernel(end, np.float64),
        )
        # One core follows the last interval's contacts while another finds this one's.
        contacts, _ = side_by_side(
            lambda: self._find_contacts(segments, is_subject),
            self._follow,
            large=len(codes) >= _WORTH_A_THREAD,
        )
        self._unfollowed = segments, self._counted(segments, contacts, counts)

    def _counted(self, segments: Segments, contacts: Contacts, counts: Flags) -> Contacts:
        """Keep the contacts whose segments both count, and have the `same` values now."""
        if not (self._question.moving or self._question.members.same):
            return contacts
        ones, partners, *_ = contacts
        kept = counts[ones] & counts[partners]
        times = np.full(len(counts), segments.interval * self._timing.length)
        for key in self._question.members.same:
            values = self._names.attributes.timeline(key).at(segments.objects, times)
            kept &= (values[ones] == values[partners]) & (values[ones] != NO_VALUE)
        return Contacts._make(column[kept] for column in contacts)

    def _follow(self) -> None:
        if self._unfollowed is None:
            return
        (segments, contacts), self._unfollowed = self._unfollowed, None
        tracker = self._tracker
        ended = tracker.add(segments, contacts, self._in_box(segments, contacts))
        if len(tracker.open_since()) > _OPEN_PER_PAIR * self._most_pairs:
            raise self._too_many(f"at {self._timing.format(segments.interval)}")
        if ended.size:
            self._keep(ended)
            is_any_open = (tracker.open_since() <= tracker.opens_until).any()
            self.is_done = segments.interval >= tracker.opens_until and not is_any_open

    def result(self) -> Encounters:
        """Return them as the question sorts them, or else by start; pairs go longest first."""
        self._follow()
        self._keep(self._tracker.finish())
        found = self._settle()
        if sort := self._question.sort:
            found = self._in_order(found, found.first)
            fields: dict[str, Ints | Floats] = {
                "start": found.first,
                "duration": found.length,
                "least_distance": found.least_distance,
                "speed": found.mean_move,
                "count": found.counts,
            }
            return found.take(sorted_rows(sort, fields))
        return self._in_order(found, -found.length) if self._question.by_pair else found

    def _find_contacts(self, segments: Segments, is_subject: Flags) -> Contacts:
        most, groups = self._most_pairs, self.candidates.groups[segments.objects]
        moves, within = (segments.start, segments.end), self._question.within
        try:
            contacts, steps = find_contacts(
                *moves, within, is_subject, groups, most, _STEPS_IN_AN_INTERVAL * most
            )
        except CrowdError:
            raise self._too_many(f"at {self._timing.format(segments.interval)}") from None
        self._steps += steps
        share = (segments.interval + 1 - self.span[0]) / (self.span[1] - self.span[0])
        if self._steps > most * max(_STEPS_ON_TRUST, share * _STEPS_IN_ALL):
            raise self._too_many("over so long a time")
        return contacts

    def _in_box(self, segments: Segments, contacts: Contacts) -> Flags:
        """Flag the contacts in which either object, or the point between them, touches the box."""
        (_, _, start, end), (ones, partners, *_) = segments, contacts
        if (box := self._question.members.box) is None:
            return np.zeros(len(ones), np.bool_)
        touches = box.is_crossed(start, end)
        between = ((each[ones] + each[partners]) / 2 for each in (start, end))
        in_box: Flags = touches[ones] | touches[partners] | box.is_crossed(*between)
        return in_box

    def _keep(self, ended: Encounters) -> None:
        self.seen += ended.size
        kept = self._question.passes(ended, self._names, self._timing.length)
        if self._window:
            kept &= (ended.first >= self._window.first) & (ended.first <= self._tracker.opens_until)
        self._found.append(ended.take(kept))
        self._held += self._found[-1].size
        is_full = self._window is not None and self._settled < self._window.size <= self._held
        if is_full or self._held > 2 * self._settled + _FEW:
            self._settle()

    def _settle(self) -> Encounters:
        """Sum up pairs, and drop the encounters beyond the window."""
        found = Encounters.join(self._found)
        found = found.by_pair() if self._question.by_pair else self._in_order(found, found.first)
        if self._window and found.size >= self._window.size:
            found = found.take(slice(self._window.size))
            self._tracker.opens_until = int(found.first[-1])
        elif found.size > self._most_pairs:
            raise self._too_many("over so long a time")
        self._found = [found]
        self._held = self._settled = found.size
        return found

    def _in_order(self, found: Encounters, keys: Ints) -> Encounters:
        ranks = self._names.ranks()
        one, partner = ranks[found.ones], ranks[found.partners]
        return found.take(np.lexsort((np.maximum(one, partner), np.minimum(one, partner), keys)))

    def _too_many(self, when: str) -> InvalidInputError:
        wanted, spell = self._question.members, self._spelling.options
        remedies = [] if wanted.objects else [f"{spell(object='ID')} for one object's"]
        if "route" in self._names.attributes.keys and not wanted.same:
            remedies.append(f"{spell(same='route')} for those of one route")
        if not self._question.moving:
            remedies.append(f"{spell(moving=1)} if the crowd is parked")
        remedies.append(f"{spell(bbox='WEST,SOUTH,EAST,NORTH')} that none of it ever enters")
        return InvalidInputError(
            f"Too many pairs are within {self._question.within:g} of each other {when} "
            f"(STC_MAX_PAIRS). Take a smaller {self._spelling.name('within')} or a shorter range, "
            f"or give {', or '.join(remedies)}.",
            "within",
        )
