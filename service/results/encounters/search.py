"""Going through intervals for the encounters that answer a question, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from stc_engine.encounters import Encounters, TrailStore
from stc_engine.geometry import Segments
from stc_engine.kernels import Floats, Ints
from stc_engine.trajectories import Span

from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.times import from_seconds
from ...model.timing import Timing
from ..ordering import sorted_rows
from .contacts import ContactFinder
from .passes import (
    FEW,
    EncounterFollower,
    PairCollector,
    PairLimit,
    PassFollower,
    Preview,
    Sighting,
    follow_sightings,
    look_for_contacts,
    look_for_promise,
)
from .question import Candidates, EncounterQuestion
from .rankings import Ranking, rank_places, rank_values
from .twins import TwinCheck, need_fixes

_Follower = TypeVar("_Follower", bound=PassFollower)


@dataclass
class SearchPass(Generic[_Follower]):
    """Give `follower` what `look` sees in each interval, and the search what that returns."""

    look: Callable[[Segments], Sighting]
    follower: _Follower
    """Whoever follows in another process puts the follower back here at the end."""
    lays_trails: bool = False
    """If so, `look` remembers earlier intervals, and must get them all in order."""


class Window(NamedTuple):
    """Selects the first `size` encounters that begin in the interval `first` or later."""

    first: int
    size: int


class EncounterSearch:
    """A search has three steps.

    1. Make each of its `passes` over the intervals of `span`, until it `is_done`.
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
        self._window = window
        max_break = min(from_seconds(question.longest_break) // timing.length, span[1] - span[0])
        # Looking back so far tells those that begin in the window from those that go on in it.
        self._first = max(span[0], window.first - max_break - 1) if window else span[0]
        self.span = self._first - TrailStore.depth_for(question.headway_in(timing.length)), span[1]
        """With a headway it begins before the span that was asked for, where the trails do."""
        self.is_done = False
        self.seen = 0
        """So many encounters were checked against the question."""
        self.limit = PairLimit(most_pairs, question, names, timing, self.span, spelling)
        self._candidates = Candidates(question, names, (self._first, span[1]), timing.length)
        self._follower = EncounterFollower(self.limit, max_break)
        self._found, self._undecided = [Encounters.none()], [Encounters.none()]
        self._held = self._settled = self._undecided_count = 0

    def passes(self) -> Iterator[SearchPass[Any]]:
        """Yield each pass once the one before has been made. Earlier passes rule pairs out."""
        question, candidates, length = self._question, self._candidates, self._timing.length

        def finding(follower: _Follower, *, only_quiet: bool = False) -> SearchPass[_Follower]:
            finder = ContactFinder(
                question, candidates, self._names, length, self._first, only_quiet=only_quiet
            )
            look = partial(look_for_contacts, finder, self.limit)
            return SearchPass(look, follower, bool(question.headway))

        if conditions := question.previewed_conditions:
            look = partial(look_for_promise, question, length)
            yield (preview := SearchPass(look, Preview(conditions, len(candidates.groups))))
            candidates.need_one_of_each(preview.follower.flags)
        if question.max_others is not None:
            # A median is within a bound only if some value is. Crowded intervals of those pairs
            # still count, so they cannot simply be skipped.
            yield (quiet := finding(PairCollector(self.limit), only_quiet=True))
            candidates.keep_only(quiet.follower.keys())
        if candidates.subjects().any():
            yield (last := finding(self._follower))
            self._follower = last.follower

    def take(self, this: SearchPass[Any], intervals: Iterable[Segments]) -> None:
        """Go on with a pass in this process."""
        for interval, ended in follow_sightings(this.follower, map(this.look, intervals)):
            self.keep(ended)
            tracker = self._follower.tracker
            is_any_open = (tracker.open_since() <= tracker.opens_until).any()
            self.is_done = interval >= tracker.opens_until and not is_any_open

    def finish(self) -> TwinCheck:
        self.keep(self._follower.tracker.finish())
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

    def keep(self, ended: Encounters) -> None:
        """Take encounters that a follower has returned."""
        self.seen += ended.size
        kept = self._question.passes(ended, self._names, self._timing.length)
        if self._window:
            opens_until = self._follower.tracker.opens_until
            kept &= (ended.first >= self._window.first) & (ended.first <= opens_until)
        if (is_undecided := kept & need_fixes(ended)).any():
            self._undecided.append(ended.take(is_undecided))
            self._undecided_count += self._undecided[-1].size
            if self._undecided_count > self.limit.most:
                raise self.limit.refuse()
        self._hold(ended.take(kept & ~is_undecided))

    def _hold(self, found: Encounters) -> None:
        self._found.append(found.take(self._question.passes_as_twins(found)))
        self._held += self._found[-1].size
        is_full = self._window is not None and self._settled < self._window.size <= self._held
        if is_full or self._held > 2 * self._settled + FEW:
            self._settle()

    def _settle(self) -> Encounters:
        """Sum up pairs, and drop the encounters beyond the window."""
        found = Encounters.join(self._found)
        is_by_pair = self._question.by == "pair"
        found = found.by_pair() if is_by_pair else self._in_order(found, found.first)
        if self._window and found.size >= self._window.size:
            found = found.take(slice(self._window.size))
            self._follower.tracker.opens_until = int(found.first[-1])
        elif found.size > self.limit.most:
            raise self.limit.refuse()
        self._found = [found]
        self._held = self._settled = found.size
        return found

    def _in_order(self, found: Encounters, keys: Ints) -> Encounters:
        ranks = self._names.ranks()
        one, partner = ranks[found.ones], ranks[found.partners]
        return found.take(np.lexsort((np.maximum(one, partner), np.minimum(one, partner), keys)))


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
