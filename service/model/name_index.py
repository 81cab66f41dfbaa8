"""A hash table finds the codes of a whole batch of ids at once, without the GIL."""

import secrets
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Bytes, Ints, Slots, inlined, kernel

from .texts import Texts

# Unknown to senders, so that they cannot choose ids that collide.
_MULTIPLIER = secrets.randbits(63) | 1


class _Table(NamedTuple):
    """Entry i is the id in `text[offsets[i] : offsets[i + 1]]`. A slot holds an entry, or -1."""

    slots: Slots
    text: Bytes
    offsets: Ints
    codes: Ints
    multiplier: int


class NameIndex:
    """Finds the codes of many ids at once, without making a Python string of each."""

    def __init__(self) -> None:
        self._count = 0
        self._table = _allocate(0, 0)

    def __len__(self) -> int:
        return self._count

    def find(self, ids: Texts) -> Ints:
        """Give -1 for an unknown id."""
        codes = np.empty(len(ids), np.int64)
        count = self._count  # Before the table, which `add` replaces first.
        _find(self._table, count, *ids.arrays(), codes)
        return codes

    def ids(self, entries: NDArray[Any]) -> Texts:
        """Give ids by the order in which they were added, from 0. The entry -1 is empty."""
        table = self._table
        stops = table.offsets.take(entries + 1)
        return Texts(table.text, table.offsets.take(entries, mode="clip"), stops)

    def add(self, ids: Texts, codes: Ints) -> None:
        """The ids are distinct and new."""
        table, count = self._table, self._count
        used = int(table.offsets[count])
        entries, size = count + len(ids), used + int((ids.stops - ids.starts).sum())
        if entries > len(table.codes) or size > len(table.text):
            old = table
            table = _allocate(entries, size)
            _insert(table, 0, old.text, old.offsets[:count], old.offsets[1:], old.codes)
        _insert(table, count, *ids.arrays(), codes)
        self._table, self._count = table, entries


def _allocate(entries: int, size: int) -> _Table:
    room = 1 << entries.bit_length()
    offsets = np.zeros(room + 1, np.int64)
    codes = np.empty(room, np.int64)
    text = np.empty(2 * size, np.uint8)
    return _Table(np.full(2 * room, -1, np.int32), text, offsets, codes, _MULTIPLIER)


@inlined
def _slot_of(table: _Table, data: Bytes, start: int, stop: int) -> int:
    """Find the slot that holds this id, or the free one where it belongs."""
    mixed = np.uint64(stop - start)
    for at in range(start, stop):
        mixed = (mixed ^ mixed >> np.uint64(32) ^ np.uint64(data[np.uint64(at)])) * np.uint64(
            table.multiplier
        )
    slot = int(np.int64(mixed >> np.uint64(32))) & (len(table.slots) - 1)
    while table.slots[slot] >= 0 and not _is_entry(table, table.slots[slot], data, start, stop):
        slot = (slot + 1) & (len(table.slots) - 1)
    return slot


@inlined
def _is_entry(table: _Table, entry: int, data: Bytes, start: int, stop: int) -> bool:
    first = table.offsets[entry]
    if table.offsets[entry + 1] - first != stop - start:
        return False
    at = start
    while at < stop and table.text[np.uint64(first + at - start)] == data[np.uint64(at)]:
        at += 1
    return at == stop


@kernel
def _find(table: _Table, count: int, data: Bytes, starts: Ints, stops: Ints, codes: Ints) -> None:
    """A fleet often comes in the order in which it first did. While it does, nothing is hashed."""
    entry, is_in_order = -1, True
    for row in range(len(starts)):
        start, stop, expected = starts[row], stops[row], entry + 1
        if is_in_order and expected < count and _is_entry(table, expected, data, start, stop):
            entry = expected
        else:
            entry = table.slots[_slot_of(table, data, start, stop)]
        is_in_order = entry == expected
        codes[row] = table.codes[entry] if entry >= 0 else -1


@kernel
def _insert(table: _Table, first: int, data: Bytes, starts: Ints, stops: Ints, codes: Ints) -> None:
    for row in range(len(starts)):
        entry = first + row
        offset = table.offsets[first + row]
        for at in range(stops[row] - starts[row]):
            table.text[offset + at] = data[starts[row] + at]
        table.offsets[entry + 1] = offset + stops[row] - starts[row]
        table.codes[entry] = codes[row]
        table.slots[_slot_of(table, data, starts[row], stops[row])] = entry
