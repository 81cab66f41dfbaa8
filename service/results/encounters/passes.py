"""The two halves of each pass of a search: looking at an interval, and following what is seen.

Both can be pickled, so that many processes can look while one at a time follows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from stc_engine.encounters import (
    Budget,
    Contacts,
    CrowdError,
    Encounters,
    EncounterTracker,
    pair_keys,
)
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Ints, allow_interrupt, side_by_side
from stc_engine.trajectories import Span

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.spelling import Spelling
from ...model.timing import Timing
from .contacts import ContactFinder
from .question import EncounterQuestion

# Steps of a `Budget`, for each pair that the limit allows. 1,000 million take about a second.
_STEPS_IN_AN_INTERVAL, _STEPS_ON_TRUST, _STEPS_IN_ALL = 500, 1000, 30_000
_OPEN_PER_PAIR = 3  # The tracker also holds those that ended since its last sweep.
_KEYS_PER_PAIR = 20  # A key takes a twentieth of the memory of an encounter.
_WORTH_A_THREAD = 2000  # This counts segments.
FEW = 10_000


@dataclass(frozen=True)
class PairLimit:
    """Words the refusal of a search that has more than `most` pairs."""

    most: int
    question: EncounterQuestion
    names: Names
    timing: Timing
    span: Span
    spelling: Spelling

    def check_steps(self, steps: int, interval: int) -> None:
        """Refuse early if the steps up to this interval are over its share."""
        share = (interval + 1 - self.span[0]) / (self.span[1] - self.span[0])
        if steps > self.most * max(_STEPS_ON_TRUST, share * _STEPS_IN_ALL):
            raise self.refuse()

    def refuse(self, interval: int | None = None) -> InvalidInputError:
        question, spell, name = self.question, self.spelling.options, self.spelling.name
        when = "over so long a time" if interval is None else f"at {self.timing.format(interval)}"
        remedies = [] if question.members.objects else [f"{spell(object='ID')} for one object's"]
        if "route" in self.names.attributes.keys and not question.members.same:
            remedies.append(f"{spell(same='route')} for those of one route")
        if not question.moving:
            remedies.append(f"{spell(moving=1)} if the crowd is parked")
        if question.max_others is None:
            remedies.append(f"{spell(max_others=0)} for pairs that are alone")
        if question.headway:
            remedies.append(f"a shorter {name('headway')}")
        remedies.append(f"{spell(bbox='WEST,SOUTH,EAST,NORTH')} that none of it ever enters")
        return InvalidInputError(
            f"Too many pairs are within {question.within:g} of each other {when} "
            f"(STC_MAX_PAIRS). Take a smaller {name('within')} or a shorter range, "
            f"or give {', or '.join(remedies)}.",
            "within",
        )


class Sighting(NamedTuple):
    """What one interval shows."""

    interval: int
    contacts: Contacts | None = None
    steps: int = 0
    promising: tuple[Ints, ...] = ()
    """In a preview, these are the codes that meet each of its conditions."""


def look_for_contacts(finder: ContactFinder, limit: PairLimit, segments: Segments) -> Sighting:
    allow_interrupt()
    budget = Budget(limit.most, _STEPS_IN_AN_INTERVAL * limit.most)
    try:
        contacts = finder.find(segments, budget)
    except CrowdError:
        raise limit.refuse(segments.interval) from None
    return Sighting(segments.interval, contacts, budget.spent)


def look_for_promise(question: EncounterQuestion, length: int, segments: Segments) -> Sighting:
    return Sighting(segments.interval, promising=question.find_promising(segments, length))


class PassFollower(Protocol):
    def add(self, seen: Sighting) -> Encounters | None:
        """Take the next interval, and return any encounters that are known to have ended."""


def follow_sightings(
    follower: PassFollower, sightings: Iterable[Sighting]
) -> Iterator[tuple[int, Encounters]]:
    """Yield the encounters that end, with the interval in which that shows."""
    remaining = iter(sightings)
    following = next(remaining, None)
    while seen := following:
        # One core follows this interval's contacts while another finds the next one's.
        following, ended = side_by_side(
            partial(next, remaining, None),
            partial(follower.add, seen),
            large=bool(seen.contacts and len(seen.contacts.segments.objects) >= _WORTH_A_THREAD),
        )
        if ended:
            yield seen.interval, ended


class Preview:
    """Flags the objects that ever meet each condition."""

    def __init__(self, conditions: int, codes: int) -> None:
        self.flags: Flags = np.zeros((conditions, codes), np.bool_)

    def add(self, seen: Sighting) -> None:
        for flags, codes in zip(self.flags, seen.promising, strict=True):
            flags[codes] = True


class PairCollector:
    """Collects the pairs that are ever in contact."""

    def __init__(self, limit: PairLimit) -> None:
        self._limit = limit
        self._keys = [np.empty(0, np.int64)]
        self._steps = self._new_keys = 0

    def add(self, seen: Sighting) -> None:
        self._steps += seen.steps
        self._limit.check_steps(self._steps, seen.interval)
        if seen.contacts is None:
            return
        codes, (ones, partners, _) = seen.contacts.segments.objects, seen.contacts.pairs
        self._keys.append(pair_keys(codes[ones], codes[partners]))
        self._new_keys += len(ones) + 1
        if self._new_keys > 2 * len(self._keys[0]) + FEW:
            self.keys()

    def keys(self) -> Ints:
        """Return their `pair_keys` in ascending order."""
        repeated = np.sort(np.concatenate(self._keys))
        keys: Ints = repeated[np.diff(repeated, prepend=-1) != 0]
        if len(keys) > _KEYS_PER_PAIR * self._limit.most:
            raise self._limit.refuse()
        self._keys, self._new_keys = [keys], 0
        return keys


class EncounterFollower:
    """Joins contacts into encounters."""

    def __init__(self, limit: PairLimit, max_break: int) -> None:
        self.tracker = EncounterTracker(max_break, limit.names.ranks())
        self._limit, self._steps = limit, 0

    def add(self, seen: Sighting) -> Encounters | None:
        self._steps += seen.steps
        self._limit.check_steps(self._steps, seen.interval)
        if seen.contacts is None:
            return None
        ended = self.tracker.add(seen.contacts)
        if len(self.tracker.open_since()) > _OPEN_PER_PAIR * self._limit.most:
            raise self._limit.refuse(seen.interval)
        return ended if ended.size else None
