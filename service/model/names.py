"""Small integer codes stand for object ids in arrays."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Flags, Ints, Slots

from .attributes.table import Attributes
from .batch import take_ids
from .name_index import NameIndex
from .texts import Repeated, Texts
from .wording import with_name

NAMES_PER_PAGE = 256

Pages = dict[int, list[str | None]]


class Coding(NamedTuple):
    """Holds the codes that a batch's ids have, or would be given."""

    codes: Ints
    """There is one for each id asked about."""
    new_codes: Ints
    """These were free, ascend, and were given to the `new_names`."""
    new_names: list[str]


class Names:
    """One thread may add names while others read; a name never changes its code."""

    def __init__(self) -> None:
        self.attributes = Attributes()
        """It is replaced whole, so readers need no lock."""
        self._index = NameIndex()
        # By code: its entry in the index, or -1. As strings, the ids would take far more room.
        self._entries = np.full(NAMES_PER_PAGE, -1, np.int32)
        self._ranking = threading.Lock()
        self._unranked: list[Ints] = []
        self._in_order, self._ranks = np.empty(0, np.int64), np.empty(0, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has attributes that can be replaced on their own. Add no id to a shallow one."""
        self.ranks()  # Copies would each sort the codes that wait for a rank, or share them.
        return {name: value for name, value in vars(self).items() if name != "_ranking"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _ranking=threading.Lock())

    def __len__(self) -> int:
        return len(self._index)

    def code_of(self, name: str) -> int | None:
        code = int(self.codes_of([name.encode(errors="replace").decode()])[0])
        return None if code < 0 else code

    def codes_of(self, ids: Sequence[str]) -> Ints:
        """Give -1 for an unknown id."""
        return self._index.find(Texts.of(ids))

    def of(self, codes: NDArray[Any]) -> list[str]:
        """Give the ids of [n] codes in linear time. That of a free code is empty."""
        if len(codes) <= len(self._entries):
            return self.texts_of(codes).tolist()
        # Repeats share one string.
        distinct = np.array(self.texts_of(np.arange(len(self._entries))).tolist(), object)
        names: list[str] = distinct.take(codes).tolist()
        return names

    def texts_of(self, codes: NDArray[Any]) -> Texts:
        """Give the ids of codes, without making a string of each."""
        return self._index.ids(self._entries.take(codes))

    def in_order(self) -> Ints:
        """Give all codes in the order of their names."""
        self.ranks()
        return self._in_order

    def label(self, ids: Sequence[str], time: int = 2**62) -> list[str]:
        """Label ids for people, with the `name` that each had at a time, where it has one."""
        codes, attributes = self.codes_of(ids), self.attributes
        values = attributes.timeline("name").at(codes, np.full(len(codes), time))
        return list(map(with_name, ids, attributes.texts_of(values)))

    def ranks(self) -> Ints:
        """Give each name's place in sorted order, by code."""
        with self._ranking:
            if self._unranked:
                new = np.concatenate([self._unranked.pop() for _ in range(len(self._unranked))])
                new = new[sorted(range(len(new)), key=self.of(new).__getitem__)]
                places = self.texts_of(self._in_order).places_of(self.texts_of(new))
                self._in_order = np.insert(self._in_order, places, new)
                ranks = np.zeros(self._in_order.max() + 1, np.int64)
                ranks[self._in_order] = np.arange(len(self._in_order))
                self._ranks = ranks
            return self._ranks

    def propose(self, ids: Sequence[str], next_code: int) -> Coding:
        """Code `ids`, giving unknown ones free codes from `next_code` on. Nothing is changed."""
        if isinstance(ids, Repeated):
            coding = self.propose(ids.texts, next_code)
            return coding._replace(codes=coding.codes.take(ids.which))
        codes = self.codes_of(ids)
        unknown = np.flatnonzero(codes < 0)
        if not len(unknown):
            return Coding(codes, unknown, [])
        strangers = list(take_ids(ids, unknown))
        new_names = list(dict.fromkeys(strangers))
        new_codes = self._free_codes(len(new_names), next_code)
        if len(new_names) == len(strangers):
            codes[unknown] = new_codes
        else:
            given = dict(zip(new_names, new_codes.tolist(), strict=True))
            codes[unknown] = np.fromiter(map(given.__getitem__, strangers), np.int64, len(unknown))
        return Coding(codes, new_codes, new_names)

    def add(self, codes: Ints, names: Sequence[str]) -> None:
        if len(codes):
            self._make_room(int(codes.max()))
            first = len(self._index)
            self._index.add(Texts.of(names), codes)
            self._entries[codes] = np.arange(first, len(self._index))
            self._unranked.append(codes)

    def load(self, pages: Pages) -> None:
        self._make_room(max(pages, default=0) * NAMES_PER_PAGE)
        new = {
            code: name
            for number, page in pages.items()
            for code, name in enumerate(page, number * NAMES_PER_PAGE)
            if name and self._entries[code] < 0
        }
        self.add(np.array(list(new), np.int64), list(new.values()))

    def pages_with(self, coding: Coding) -> Pages:
        """Give the pages that a coding changes, as they would be with it."""
        numbers, places = np.divmod(coding.new_codes, NAMES_PER_PAGE)
        pages = {number: self._page(self._entries, number) for number in set(numbers.tolist())}
        changes = zip(numbers.tolist(), places.tolist(), coding.new_names, strict=True)
        for number, place, name in changes:
            pages[number][place] = name
        return pages

    def taken(self) -> Flags:
        """Flag the codes that have a name, among all that the table has room for."""
        return self._entries >= 0

    def pages_of(self, kept: Flags) -> Pages:
        """Give all pages, with only the `kept` codes."""
        entries = np.where(kept, self._entries, -1)
        numbers = np.unique(np.flatnonzero(kept) // NAMES_PER_PAGE).tolist()
        return {number: self._page(entries, number) for number in numbers}

    def _page(self, entries: Slots, number: int) -> list[str | None]:
        own = entries[number * NAMES_PER_PAGE : (number + 1) * NAMES_PER_PAGE]
        if own.max(initial=-1) < 0:
            return [None] * NAMES_PER_PAGE
        return [name or None for name in self._index.ids(own)]

    def _free_codes(self, count: int, first: int) -> Ints:
        reach = count
        while True:
            taken = self._entries[first : first + reach] >= 0
            free = np.flatnonzero(np.concatenate([~taken, np.ones(reach - len(taken), np.bool_)]))
            if len(free) >= count:
                return first + free[:count]
            reach *= 2

    def _make_room(self, code: int) -> None:
        if (missing := (1 << code.bit_length()) - len(self._entries)) > 0:
            self._entries = np.append(self._entries, np.full(missing, -1, np.int32))
