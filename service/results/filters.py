"""The one filter that all lists, the live feed and the commands share."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.kernels import Flags, Ints

from ..errors import InvalidInputError
from ..model.attributes.timeline import NO_VALUE, Spells
from ..model.names import Names
from ..model.spelling import OVER_HTTP, Spelling
from ..model.wording import some
from .boxes import Box
from .zones import Area

_COMPARED_VALUES = 20_000


class Stays(NamedTuple):
    """Has a row for each stay of an object in one of some items, such as convoys."""

    items: int
    """This is the number of items."""
    owners: Ints
    codes: Ints
    first: Ints
    stop: Ints
    """A stay lasts from `first` up to `stop`. One object's stays in an item do not overlap."""
    is_bystander: Flags | None = None
    """The item is not about this member, but another can have the `same` value as it."""

    @classmethod
    def at(cls, items: int, owners: Ints, codes: Ints, first: int, stop: int) -> "Stays":
        """Build stays that all cover the same intervals."""
        return cls(items, owners, codes, np.full(len(codes), first), np.full(len(codes), stop))

    def items_of(self, rows: Ints | Flags) -> Flags:
        """Flag the items that have one of these rows, other than a bystander's."""
        owners = self.owners[rows]
        if self.is_bystander is not None:
            owners = owners[~self.is_bystander[rows]]
        return np.bincount(owners, minlength=self.items) > 0


@dataclass(frozen=True)
class Filter:
    """An item passes if it meets all that is given."""

    objects: tuple[str, ...] = ()
    """Any of them is a member."""
    where: tuple[tuple[str, str], ...] = ()
    """For each key and value, some member has it."""
    same: tuple[str, ...] = ()
    """For each key, two members have one value at one time."""
    box: Box | None = None
    area: Area | None = None
    """`passes` leaves this to its caller, since each kind of item is somewhere in its own way."""

    @classmethod
    def parse(
        cls,
        objects: Sequence[str] | None,
        where: Sequence[str] | None,
        same: Sequence[str] | None,
        bbox: str | None,
        coordinates: Coordinates,
        spelling: Spelling = OVER_HTTP,
        area: Area | None = None,
    ) -> "Filter":
        """Parse what a user wrote."""
        pairs = [each.partition(":")[::2] for each in where or ()]
        if not all(key and value for key, value in pairs):
            name = spelling.name("where")
            raise InvalidInputError(f"{name} takes KEY:VALUE, as in route:7.", "where")
        if not all(key and ":" not in key for key in same or ()):
            raise InvalidInputError(
                f"{spelling.name('same')} takes a key alone, such as route.", "same"
            )
        box = None if bbox is None else Box.parse(bbox, coordinates, spelling.name("bbox"))
        return cls(tuple(objects or ()), tuple(pairs), tuple(same or ()), box, area)

    def __bool__(self) -> bool:
        return bool(self.objects or self.where or self.same or self.box or self.area)

    @property
    def needs_positions(self) -> bool:
        return bool(self.box or self.area)

    def passes(
        self, stays: Stays, names: Names, length: int, touching: Callable[[Box], Flags]
    ) -> Flags:
        """Flag the items that pass. `length` is an interval's; `touching` flags those in a box."""
        kept = np.ones(stays.items, np.bool_)
        if self.objects:
            kept &= stays.items_of(np.isin(stays.codes, self.codes(names)))
        for key, text in self.where:
            spells = spells_of(key, stays, names, length)
            value = names.attributes.numbers_of([text])[0]
            kept &= stays.items_of(spells.spans[spells.values == value])
        for key in self.same:
            kept &= stays.items_of(_sharing(spells_of(key, stays, names, length), stays))
        return kept & touching(self.box) if self.box and kept.any() else kept

    def passes_alone(
        self, codes: Ints, times: Ints, names: Names, touching: Callable[[Box], Flags]
    ) -> Flags:
        """Flag the single objects that pass, each at one instant."""
        stays = Stays(len(codes), np.arange(len(codes)), codes, times, times + 1)
        return self.passes(stays, names, 1, touching)

    def codes(self, names: Names) -> Ints:
        """Return the codes of the known `objects`, ascending."""
        codes = [code for code in map(names.code_of, self.objects) if code is not None]
        return np.unique(np.array(codes, np.int64))

    def doubt(self, names: Names) -> str | None:
        """Say why nothing can pass, if the filter names what no object has."""
        attributes = names.attributes
        if self.objects and not len(self.codes(names)):
            is_name = attributes.numbers_of(self.objects[:1])[0] != NO_VALUE
            advice = " An attribute has that value, and `where` finds those." if is_name else ""
            return f"There is no object {self.objects[0]!r}.{advice}"
        for key in (*(key for key, _ in self.where), *self.same):
            if key not in attributes.keys:
                known = f"The keys are {some(attributes.keys, 32)}." if attributes.keys else ""
                return f"No object has the attribute {key!r}. {known or 'None has any.'}"
        for key, text in self.where:
            values = np.unique(attributes.timeline(key).values)
            if attributes.numbers_of([text])[0] not in values[values != NO_VALUE]:
                known_texts = list(filter(None, attributes.texts_of(values[:_COMPARED_VALUES])))
                return f"No object has the {key} {text!r}. {_suggest(text, known_texts)}".strip()
        return None


EVERYTHING = Filter()


def spells_of(key: str, stays: Stays, names: Names, length: int) -> Spells:
    """Return the values of an attribute that members had during their stays."""
    return names.attributes.timeline(key).during(stays.codes, stays.first, stays.stop, length)


def _sharing(spells: Spells, stays: Stays) -> Ints:
    """Return the stays with a value that another stay in the item has at the same time."""
    owners = stays.owners[spells.spans]
    order = np.lexsort((spells.first, spells.values, owners))
    one, following = order[:-1], order[1:]
    # In order of their starts, any overlap shows between two neighbours.
    overlap = (owners[one] == owners[following]) & (spells.values[one] == spells.values[following])
    overlap &= spells.first[following] < spells.stop[one]
    sharing: Ints = spells.spans[np.append(one[overlap], following[overlap])]
    return sharing


def _suggest(text: str, known: list[str]) -> str:
    by_fold = {each.casefold(): each for each in known}
    alike = difflib.get_close_matches(text.casefold(), by_fold, 3)
    alike = alike or [each for each in by_fold if text.casefold() in each][:3]
    if alike:
        return f"Values must match exactly. Similar: {', '.join(repr(by_fold[a]) for a in alike)}."
    return f"There are {some([repr(each) for each in sorted(known)])}." if known else ""
