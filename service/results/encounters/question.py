"""What is asked about encounters, and which objects that leaves to look at."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from api_schemas.objects import is_attribute_key
from stc_engine.encounters import ANY_GROUP, Encounters
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Floats, Ints
from stc_engine.trajectories import Span

from ...errors import InvalidInputError
from ...model.names import Names
from ...model.spelling import OVER_HTTP, Spelling
from ...model.times import SECOND
from ..filters import EVERYTHING, Filter, Stays, spells_of
from ..ordering import EncounterOrder

Measure = Literal["mean", "closest"]
LONGEST_HEADWAY = 86_400

_BY_ATTRIBUTE = "attribute:"
_FURTHEST = 3  # In `within`: two that are near on average are never further apart in an interval.


@dataclass(frozen=True)
class EncounterQuestion:
    """Times are seconds. A limit of None lets all through."""

    within: float
    measure: Measure = "mean"
    headway: float | None = None
    max_break: float | None = None
    """The default is the headway, since a follower that waits at a stop has no heading."""
    moving: float | None = None
    """An interval counts only if both go at least this fast in it."""
    min_duration: float | None = None
    max_duration: float | None = None
    min_distance: float | None = None
    min_mean_speed: float | None = None
    max_mean_speed: float | None = None
    max_others: float | None = None
    members: Filter = EVERYTHING
    by: str | None = None
    twins: bool | None = None
    sort: EncounterOrder | None = None

    def check(self, spelling: Spelling = OVER_HTTP) -> None:
        """Refuse what a type or a range cannot."""
        name = spelling.name
        if self.by not in (None, "pair", "place") and not is_attribute_key(self.ranked_key or ""):
            raise InvalidInputError(
                f"{name('by')} takes pair, place or attribute:KEY, as in attribute:route.", "by"
            )
        if self.headway and self.measure == "closest":
            raise InvalidInputError(
                f"{name('headway')} and {spelling.options(measure='closest')} are two ways to be "
                "near. Give one of them.",
                "measure",
            )

    @property
    def is_by_mean(self) -> bool:
        return self.measure == "mean" and not self.headway

    @property
    def is_ranking(self) -> bool:
        return self.by not in (None, "pair")

    @property
    def ranked_key(self) -> str | None:
        """The attribute by whose values encounters are summed up."""
        is_by_attribute = self.by and self.by.startswith(_BY_ATTRIBUTE)
        return self.by.removeprefix(_BY_ATTRIBUTE) if self.by and is_by_attribute else None

    @property
    def longest_break(self) -> float:
        return (self.headway or 0) if self.max_break is None else self.max_break

    def headway_in(self, length: int) -> float:
        """Return the headway in intervals of this `length`, or 0 for none."""
        return (self.headway or 0) * SECOND / length

    @property
    def previewed_conditions(self) -> int:
        """Count those that one of a pair must meet in some interval, for the pair to pass."""
        return bool(self.members.box) + bool(self.min_mean_speed)

    def find_promising(self, segments: Segments, length: int) -> tuple[Ints, ...]:
        """List the codes that meet each of the `previewed_conditions` in this interval."""
        met = []
        if box := self.members.box:
            wider = box.widened(_FURTHEST * self.within)
            met.append(wider.is_crossed(segments.start, segments.end))
        if self.min_mean_speed:
            met.append(speeds_of(segments, length) >= self.min_mean_speed * (1 - 1e-9))
        return tuple(segments.objects[flags] for flags in met)

    def passes(self, found: Encounters, names: Names, length: int) -> Flags:
        """Flag those that pass, whether twins or not. Those in the box are marked."""
        kept = np.ones(found.size, np.bool_)
        for values, least, most in (
            (found.length * float(length) / SECOND, self.min_duration, self.max_duration),
            (found.mean_move / (length / SECOND), self.min_mean_speed, self.max_mean_speed),
            (found.travelled, self.min_distance, None),
            (found.others, None, self.max_others),
        ):
            if least is not None:
                kept &= values >= least
            if most is not None:
                kept &= values <= most
        if self.members:
            owners, codes = np.tile(np.arange(found.size), 2), np.append(found.ones, found.partners)
            stays = Stays(found.size, owners, codes, found.first[owners], found.stop[owners])
            kept &= self.members.passes(stays, names, length, lambda _: found.is_marked)
        return kept

    def passes_as_twins(self, found: Encounters) -> Flags:
        """Twins would swell a ranking, so it has them only if they are asked for."""
        if self.twins is None and not self.is_ranking:
            return np.ones(found.size, np.bool_)
        passes: Flags = found.is_twin == bool(self.twins)
        return passes


def speeds_of(segments: Segments, length: int) -> Floats:
    """Return their speeds, given the `length` of their interval."""
    speeds: Floats = np.linalg.norm(segments.end - segments.start, axis=1) / (length / SECOND)
    return speeds


class Candidates:
    """Rules out the pairs that cannot pass, so that a filter also makes a crowd bearable."""

    def __init__(self, question: EncounterQuestion, names: Names, span: Span, length: int) -> None:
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
        """Each code has a group, as `Wanted` takes them."""
        self.keys: Ints = np.empty(0, np.int64)
        """Unless it is empty, it has the `pair_keys` of all pairs that may pass."""
        for key in wanted.same[:1]:
            spells = spells_of(key, stays, names, length)
            self.groups = (1 << 40) + everyone  # Those without a value are each on their own.
            self.groups[spells.spans] = spells.values
            self.groups[spells.spans[self.groups[spells.spans] != spells.values]] = ANY_GROUP

    def need_one_of_each(self, sets: Flags) -> None:
        """Rule out the pairs that lack a member in one of these rows of flags."""
        self._needed += list(sets)

    def keep_only(self, keys: Ints) -> None:
        """Rule out all pairs but these, which ascend."""
        self.keys = keys
        self._needed.append(np.isin(np.arange(len(self.groups)), keys >> 32))

    def subjects(self) -> Flags:
        """Flag some codes of which any pair that passes has one."""
        return min(self._needed, key=np.count_nonzero)
