"""The tracker joins each interval's contacts into encounters."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geometry import Segments
from ..kernels import Flags, Floats, Ints, Matrix, Slots, inlined, kernel, offsets_of
from .contacts import Contacts
from .records import Encounters

_LEAST_ROOM = 1024
_INTERVALS_PER_SWEEP = 64
_NEVER = 1 << 62
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# The columns of `_Book.sums`. The centre takes three.
_LEAST, _DISTANCE, _MOVE, _CENTRE = range(4)


class _Book(NamedTuple):
    """A row for each encounter that is open, or has ended since the last clean-up."""

    pairs: Ints
    """The smaller code, shifted by 32 bits, and the larger."""
    first: Ints
    last: Ints
    near: Ints
    others: Ints
    repeats: Ints
    """How many contacts in a row have had this value of `others`. They are not tallied yet."""
    is_marked: Flags
    sums: Matrix


class _Tallies(NamedTuple):
    """How often the encounter in each row had each number of others."""

    rows: Ints
    others: Ints
    repeats: Ints


class _Moves(NamedTuple):
    interval: int
    objects: Ints
    start: Matrix
    end: Matrix
    lengths: Floats


class EncounterTracker:
    """A tracker of contacts in ascending intervals, whose memory follows the open encounters.

    Runs of contacts are joined across at most `max_break` intervals without one.
    """

    def __init__(self, max_break: int) -> None:
        self.opens_until = _NEVER
        """No encounter begins after this interval. Those that are open are still followed."""
        self._max_break = max_break
        ints = np.empty(0, np.int64)
        self._book = _Book(ints, ints, ints, ints, ints, ints, ints > 0, np.empty((0, _CENTRE + 3)))
        self._tallies = _Tallies(ints, ints, ints)
        self._table: Slots = np.empty(0, np.int32)
        self._rows = self._tallied = 0
        self._swept = -_NEVER

    def open_since(self) -> Ints:
        """Return the first interval of each encounter that has not been handed out."""
        return self._book.first[: self._rows]

    def add(self, segments: Segments, contacts: Contacts, is_marked: Flags) -> Encounters:
        """Add an interval's contacts, and return some of the encounters that have ended.

        `is_marked` is by contact. The time is linear in the contacts.
        """
        interval, count, ended = segments.interval, len(contacts.ones), Encounters.none()
        room = min(len(self._book.pairs) - self._rows, len(self._tallies.rows) - self._tallied)
        if count > room or interval >= self._swept + _INTERVALS_PER_SWEEP:
            ended = self._sweep(interval, count)
        steps = segments.end - segments.start
        moves = _Moves(*segments, np.sqrt(np.einsum("ij,ij->i", steps, steps)))
        self._rows, self._tallied = _enter(
            moves,
            contacts,
            is_marked,
            interval - self._max_break - 1,
            interval <= self.opens_until,
            self._table,
            self._book,
            self._rows,
            self._tallies,
            self._tallied,
        )
        return ended

    def finish(self) -> Encounters:
        """Return all encounters that have not been handed out."""
        return self._sweep(_NEVER, 0)

    def _sweep(self, interval: int, coming: int) -> Encounters:
        """Take out what cannot go on in this interval, and make room for `coming` contacts."""
        book = _Book._make(column[: self._rows] for column in self._book)
        latest = np.arange(self._rows), book.others, book.repeats
        earlier = (column[: self._tallied] for column in self._tallies)
        tallies = _summed(_Tallies._make(map(np.concatenate, zip(earlier, latest, strict=True))))
        is_open = book.last >= interval - self._max_break - 1
        ended = _describe(book, tallies, np.flatnonzero(~is_open))

        is_kept = is_open[tallies.rows]
        new_rows = np.cumsum(is_open) - 1
        kept = new_rows[tallies.rows[is_kept]], tallies.others[is_kept], tallies.repeats[is_kept]
        self._rows, self._tallied = int(is_open.sum()), len(kept[0])
        room = max(2 * (self._rows + coming), _LEAST_ROOM)
        self._book = _Book._make(_with_room(column[is_open], room) for column in book)
        self._book.repeats[:] = 0
        self._tallies = _Tallies._make(_with_room(each, 2 * self._tallied + room) for each in kept)
        self._table = np.full(2 << room.bit_length(), -1, np.int32)
        _index(self._book.pairs, self._rows, self._table)
        self._swept = interval
        return ended


def _with_room(column: NDArray[Any], rows: int) -> NDArray[Any]:
    larger = np.empty((rows, *column.shape[1:]), column.dtype)
    larger[: len(column)] = column
    return larger


def _summed(tallies: _Tallies) -> _Tallies:
    """Sum the tallies into one for each row and number of others, in that order."""
    keys = tallies.rows << 32 | tallies.others
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    repeats = np.add.reduceat(tallies.repeats[order], firsts)
    return _Tallies(tallies.rows[order[firsts]], tallies.others[order[firsts]], repeats)


def _describe(book: _Book, tallies: _Tallies, rows: Ints) -> Encounters:
    # All contacts stand in one line, by row and number of others. A median lies in its row's part.
    reached, before, near = np.cumsum(tallies.repeats), offsets_of(book.near)[rows], book.near[rows]
    lower, upper = (
        tallies.others[np.searchsorted(reached, before + middle, side="right")]
        for middle in ((near - 1) // 2, near // 2)
    )
    means = book.sums[rows] / near[:, None]
    first, stop = book.first[rows], book.last[rows] + 1
    return Encounters(
        ones=book.pairs[rows] >> 32,
        partners=book.pairs[rows] & 0xFFFFFFFF,
        first=first,
        stop=stop,
        near=near,
        counts=np.ones(len(rows), np.int64),
        least_distance=book.sums[rows, _LEAST],
        mean_distance=means[:, _DISTANCE],
        mean_move=means[:, _MOVE],
        centres=means[:, _CENTRE:],
        others=(lower + upper) / 2,
        is_marked=book.is_marked[rows],
        length=stop - first,
    )


@inlined
def _place_of(table: Slots, pairs: Ints, pair: int) -> int:
    """Find where the hash table has this pair's latest row, or the free place for it."""
    place = int(np.int64(np.uint64(pair) * _MIXER >> np.uint64(32))) & (len(table) - 1)
    while table[place] >= 0 and pairs[table[place]] != pair:
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def _index(pairs: Ints, rows: int, table: Slots) -> None:
    for row in range(rows):
        table[_place_of(table, pairs, pairs[row])] = row


@kernel
def _enter(
    moves: _Moves,
    contacts: Contacts,
    is_marked: Flags,
    open_from: int,
    may_open: bool,
    table: Slots,
    book: _Book,
    rows: int,
    tallies: _Tallies,
    tallied: int,
) -> tuple[int, int]:
    """Enter the contacts. An encounter goes on if its last one was in `open_from` or later."""
    for contact in range(len(contacts.ones)):
        a, b = contacts.ones[contact], contacts.partners[contact]
        codes = moves.objects[a], moves.objects[b]
        pair = min(codes) << 32 | max(codes)
        place = _place_of(table, book.pairs, pair)
        row = int(np.int64(table[place]))
        if row < 0 or book.last[row] < open_from:
            if not may_open:
                continue
            row = table[place] = rows
            rows += 1
            _begin(book, row, pair, moves.interval)
        if book.repeats[row] and book.others[row] != contacts.others[contact]:
            tallies.rows[tallied] = row
            tallies.others[tallied] = book.others[row]
            tallies.repeats[tallied] = book.repeats[row]
            tallied += 1
            book.repeats[row] = 0
        book.others[row] = contacts.others[contact]
        book.repeats[row] += 1
        book.near[row] += 1
        book.last[row] = moves.interval
        book.is_marked[row] |= is_marked[contact]
        book.sums[row, _LEAST] = min(book.sums[row, _LEAST], contacts.distances[contact])
        book.sums[row, _DISTANCE] += contacts.distances[contact]
        book.sums[row, _MOVE] += (moves.lengths[a] + moves.lengths[b]) / 2
        for axis in range(moves.start.shape[1]):
            starts = moves.start[a, axis] + moves.start[b, axis]
            ends = moves.end[a, axis] + moves.end[b, axis]
            book.sums[row, _CENTRE + axis] += (starts + ends) / 4
    return rows, tallied


@inlined
def _begin(book: _Book, row: int, pair: int, interval: int) -> None:
    book.pairs[row] = pair
    book.first[row] = interval
    book.near[row] = book.repeats[row] = 0
    book.is_marked[row] = False
    for column in range(book.sums.shape[1]):
        book.sums[row, column] = 0.0
    book.sums[row, _LEAST] = math.inf
