"""What is asked about encounters, and which objects that leaves to look at."""

from dataclasses import dataclass

import numpy as np

from stc_engine.encounters import ANY_GROUP, Encounters
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Floats, Ints
from stc_engine.trajectories import Span

from ...model.names import Names
from ...model.times import SECOND
from ..filters import EVERYTHING, Filter, Stays, spells_of
from ..ordering import EncounterOrder

_FURTHEST = 3  # In `within`: two that are near on average are never further apart in an interval.


@dataclass(frozen=True)
class EncounterQuestion:
    """Times are seconds. A limit of None lets all through."""

    within: float
    max_break: float = 0
    moving: float | None = None
    """An interval counts only if both go at least this fast in it."""
    min_duration: float | None = None
    min_speed: float | None = None
    max_speed: float | None = None
    max_others: float | None = None
    members: Filter = EVERYTHING
    by_pair: bool = False
    twins: bool | None = None
    sort: EncounterOrder | None = None

    def passes(self, found: Encounters, names: Names, length: int) -> Flags:
        """Flag those that pass. `length` is an interval's, and those in the box are marked."""
        seconds, kept = length / SECOND, np.ones(found.size, np.bool_)
        if self.min_duration is not None:
            kept &= found.length * float(length) / SECOND >= self.min_duration
        if self.min_speed is not None:
            kept &= found.mean_move / seconds >= self.min_speed
        if self.max_speed is not None:
            kept &= found.mean_move / seconds <= self.max_speed
        if self.max_others is not None:
            kept &= found.others <= self.max_others
        if self.twins is not None:
            kept &= (found.mean_distance == 0) == self.twins
        if self.members:
            owners, codes = np.tile(np.arange(found.size), 2), np.append(found.ones, found.partners)
            stays = Stays(found.size, owners, codes, found.first[owners], found.stop[owners])
            kept &= self.members.passes(stays, names, length, lambda _: found.is_marked)
        return kept


def speeds_of(segments: Segments, length: int) -> Floats:
    """Return their speeds, given the `length` of their interval."""
    speeds: Floats = np.linalg.norm(segments.end - segments.start, axis=1) / (length / SECOND)
    return speeds


class Candidates:
    """Rules out the pairs that cannot pass, so that a filter also makes a crowd bearable."""

    def __init__(self, question: EncounterQuestion, names: Names, span: Span, length: int) -> None:
        self._question, self._length = question, length
        wanted, everyone = question.members, np.arange(len(names.ranks()))
        stays = Stays.at(len(everyone), everyone, everyone, *span)
        self._needed = [np.ones(len(everyone), np.bool_)]
        """Each has a flag for every code, and any pair that passes has one of those objects."""
        if wanted.objects:
            self._needed.append(np.isin(everyone, wanted.codes(names)))
        for key, text in wanted.where:
            spells = spells_of(key, stays, names, length)
            value = names.attributes.numbers_of([text])[0]
            self._needed.append(stays.items_of(spells.spans[spells.values == value]))
        self.groups: Ints = np.full(len(everyone), ANY_GROUP)
        """Each code has a group, as `find_contacts` takes them."""
        for key in wanted.same[:1]:
            spells = spells_of(key, stays, names, length)
            self.groups = (1 << 40) + everyone  # Those without a value are each on their own.
            self.groups[spells.spans] = spells.values
            self.groups[spells.spans[self.groups[spells.spans] != spells.values]] = ANY_GROUP
        self._was_near_box, self._was_fast = np.zeros((2, len(everyone)), np.bool_)
        self._needed += [self._was_near_box] if wanted.box else []
        self._needed += [self._was_fast] if question.min_speed else []

    @property
    def needs_preview(self) -> bool:
        """Tell whether `preview` must see all intervals before `subjects` is called."""
        return bool(self._question.members.box or self._question.min_speed)

    def preview(self, segments: Segments) -> None:
        question, (_, codes, start, end) = self._question, segments
        if box := question.members.box:
            wider = box.widened(_FURTHEST * question.within)
            self._was_near_box[codes[wider.is_crossed(start, end)]] = True
        if question.min_speed:
            speeds = speeds_of(segments, self._length)
            self._was_fast[codes[speeds >= question.min_speed * (1 - 1e-9)]] = True

    def subjects(self) -> Flags:
        """Flag the codes whose contacts `find_contacts` has to find."""
        return min(self._needed, key=np.count_nonzero)
