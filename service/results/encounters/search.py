"""Going through intervals for the encounters that answer a question, in bounded memory."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stc_engine.encounters import (
    Budget,
    Contacts,
    CrowdError,
    Encounters,
    EncounterTracker,
    TrailStore,
    pair_keys,
)
from stc_engine.geometry import Segments
from stc_engine.kernels import Floats, Ints, allow_interrupt, side_by_side
from stc_engine.trajectories import Span

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.times import from_seconds
from ...model.timing import Timing
from ..ordering import sorted_rows
from .contacts import ContactFinder
from .question import Candidates, EncounterQuestion
from .rankings import Ranking, rank_places, rank_values
from .twins import TwinCheck, need_fixes

# Steps of a `Budget`, for each pair that the limit allows. 1,000 million take about a second.
_STEPS_IN_AN_INTERVAL, _STEPS_ON_TRUST, _STEPS_IN_ALL = 500, 1000, 30_000
_OPEN_PER_PAIR = 3  # The tracker also holds those that ended since its last sweep.
_KEYS_PER_PAIR = 20  # A key takes a twentieth of the memory of an encounter.
_FEW = 10_000
_WORTH_A_THREAD = 2000  # This counts segments.


class Window(NamedTuple):
    """Selects the first `size` encounters that begin in the interval `first` or later."""

    first: int
    size: int


class EncounterSearch:
    """A search has three steps.

    1. Give each of its `passes` the intervals of `span` in order, until it `is_done`.
    2. Offer fixes to the check that `finish` returns, if that has any `codes`.
    3. Take the `result`.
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
        max_break = min(from_seconds(question.longest_break) // timing.length, span[1] - span[0])
        # Looking back so far tells those that begin in the window from those that go on in it.
        self._first = max(span[0], window.first - max_break - 1) if window else span[0]
        self.span = self._first - TrailStore.depth_for(question.headway_in(timing.length)), span[1]
        """With a headway it begins before the span that was asked for, where the trails do."""
        self.is_done = False
        self.seen = 0
        """So many encounters were checked against the question."""
        self._candidates = Candidates(question, names, (self._first, span[1]), timing.length)
        self._tracker = EncounterTracker(max_break, names.ranks())
        self._unfollowed: Contacts | None = None
        self._quiet_keys = [np.empty(0, np.int64)]
        self._found, self._undecided = [Encounters.none()], [Encounters.none()]
        self._held = self._settled = self._steps = self._undecided_count = self._new_keys = 0

    def passes(self) -> Iterator[Callable[[Segments], None]]:
        """Yield what takes the intervals in each pass. Earlier passes rule pairs out."""
        question, candidates = self._question, self._candidates
        finder = partial(
            ContactFinder, question, candidates, self._names, self._timing.length, self._first
        )
        if candidates.needs_preview:
            yield candidates.preview
        if question.max_others is not None:
            # A median is within a bound only if some value is. Crowded intervals of those pairs
            # still count, so they cannot simply be skipped.
            yield partial(self._note_quiet_pairs, finder(only_quiet=True))
            candidates.keep_only(self._join_quiet_keys())
            self._steps = 0
        if candidates.subjects().any():
            yield partial(self._look, finder())

    def finish(self) -> TwinCheck:
        self._follow()
        self._keep(self._tracker.finish())
        return TwinCheck(Encounters.join(self._undecided), self._timing)

    def result(self, check: TwinCheck) -> Encounters | Ranking:
        """Return them as the question sorts them, or else by start; sums go longest first."""
        question = self._question
        self._hold(check.judged())
        found = self._settle()
        if not question.is_ranking:
            is_longest_first = question.by and not question.sort
            found = self._in_order(found, -found.length if is_longest_first else found.first)
            return found.take(_sorted_rows(found, question.sort)) if question.sort else found
        if key := question.ranked_key:
            ranking = rank_values(found, key, self._names, self._timing.length)
        else:
            ranking = rank_places(found, question.within)
        return ranking.take(_sorted_rows(ranking.sums, question.sort or "-duration"))

    def _note_quiet_pairs(self, finder: ContactFinder, segments: Segments) -> None:
        if (contacts := self._find(finder, segments)) is None:
            return
        codes, (ones, partners, _) = contacts.segments.objects, contacts.pairs
        self._quiet_keys.append(pair_keys(codes[ones], codes[partners]))
        self._new_keys += len(ones) + 1
        if self._new_keys > 2 * len(self._quiet_keys[0]) + _FEW:
            self._join_quiet_keys()

    def _join_quiet_keys(self) -> Ints:
        repeated = np.sort(np.concatenate(self._quiet_keys))
        keys: Ints = repeated[np.diff(repeated, prepend=-1) != 0]
        if len(keys) > _KEYS_PER_PAIR * self._most_pairs:
            raise self._too_many("over so long a time")
        self._quiet_keys, self._new_keys = [keys], 0
        return keys

    def _look(self, finder: ContactFinder, segments: Segments) -> None:
        # One core follows the last interval's contacts while another finds this one's.
        self._unfollowed, _ = side_by_side(
            lambda: self._find(finder, segments),
            self._follow,
            large=len(segments.objects) >= _WORTH_A_THREAD,
        )

    def _find(self, finder: ContactFinder, segments: Segments) -> Contacts | None:
        allow_interrupt()
        most = self._most_pairs
        budget = Budget(most, _STEPS_IN_AN_INTERVAL * most)
        try:
            contacts = finder.find(segments, budget)
        except CrowdError:
            raise self._too_many(f"at {self._timing.format(segments.interval)}") from None
        self._steps += budget.spent
        share = (segments.interval + 1 - self.span[0]) / (self.span[1] - self.span[0])
        if self._steps > most * max(_STEPS_ON_TRUST, share * _STEPS_IN_ALL):
            raise self._too_many("over so long a time")
        return contacts

    def _follow(self) -> None:
        contacts, self._unfollowed = self._unfollowed, None
        if contacts is None:
            return
        tracker, interval = self._tracker, contacts.segments.interval
        ended = tracker.add(contacts)
        if len(tracker.open_since()) > _OPEN_PER_PAIR * self._most_pairs:
            raise self._too_many(f"at {self._timing.format(interval)}")
        if ended.size:
            self._keep(ended)
            is_any_open = (tracker.open_since() <= tracker.opens_until).any()
            self.is_done = interval >= tracker.opens_until and not is_any_open

    def _keep(self, ended: Encounters) -> None:
        self.seen += ended.size
        kept = self._question.passes(ended, self._names, self._timing.length)
        if self._window:
            kept &= (ended.first >= self._window.first) & (ended.first <= self._tracker.opens_until)
        if (is_undecided := kept & need_fixes(ended)).any():
            self._undecided.append(ended.take(is_undecided))
            self._undecided_count += self._undecided[-1].size
            if self._undecided_count > self._most_pairs:
                raise self._too_many("over so long a time")
        self._hold(ended.take(kept & ~is_undecided))

    def _hold(self, found: Encounters) -> None:
        self._found.append(found.take(self._question.passes_as_twins(found)))
        self._held += self._found[-1].size
        is_full = self._window is not None and self._settled < self._window.size <= self._held
        if is_full or self._held > 2 * self._settled + _FEW:
            self._settle()

    def _settle(self) -> Encounters:
        """Sum up pairs, and drop the encounters beyond the window."""
        found = Encounters.join(self._found)
        is_by_pair = self._question.by == "pair"
        found = found.by_pair() if is_by_pair else self._in_order(found, found.first)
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
        if self._question.max_others is None:
            remedies.append(f"{spell(max_others=0)} for pairs that are alone")
        if self._question.headway:
            remedies.append(f"a shorter {self._spelling.name('headway')}")
        remedies.append(f"{spell(bbox='WEST,SOUTH,EAST,NORTH')} that none of it ever enters")
        return InvalidInputError(
            f"Too many pairs are within {self._question.within:g} of each other {when} "
            f"(STC_MAX_PAIRS). Take a smaller {self._spelling.name('within')} or a shorter range, "
            f"or give {', or '.join(remedies)}.",
            "within",
        )


def _sorted_rows(found: Encounters, sort: str) -> Ints:
    fields: dict[str, Ints | Floats] = {
        "start": found.first,
        "duration": found.length,
        "distance": found.travelled,
        "least_distance": found.least_distance,
        "closest": found.closest,
        "speed": found.mean_move,
        "count": found.counts,
    }
    return sorted_rows(sort, fields)
