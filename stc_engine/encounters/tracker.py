"""The tracker joins each interval's contacts into encounters."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geometry import Segments, dot, mean_length, minus, point_at
from ..kernels import AHEAD, Flags, Ints, Matrix, Slots, inlined, kernel, offsets_of, prefetch
from .approach import least_length
from .pairs import RowPairs, pair_key
from .records import Encounters

_LEAST_ROOM = 1024
_INTERVALS_PER_CLEAN_UP = 64
_NEVER = 1 << 62
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# The columns of `_Totals.sums`. The centre and the place take three each.
_LEAST, _DISTANCE, _MOVE, _LAG, _LEAD, _CLOSEST, _CLOSEST_AT, _CENTRE = range(8)
_PLACE, _COLUMNS = _CENTRE + 3, _CENTRE + 6


class Contacts(NamedTuple):
    """The pairs that are near in one interval. The two last arrays are by pair."""

    segments: Segments
    pairs: RowPairs
    others: Ints
    """How many further objects are near either."""
    is_marked: Flags


class _Totals(NamedTuple):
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


class EncounterTracker:
    """A tracker of contacts in ascending intervals, whose memory follows the open encounters.

    Runs of contacts are joined across at most `max_break` intervals without one. `ranks` is by
    code, and a pair's place is on the way of the one with the lower rank.
    """

    def __init__(self, max_break: int, ranks: Ints) -> None:
        self.opens_until = _NEVER
        """No encounter begins after this interval. Those that are open are still followed."""
        self._max_break, self._ranks = max_break, ranks
        ints = np.empty(0, np.int64)
        self._totals = _Totals(
            ints, ints, ints, ints, ints, ints, ints > 0, np.empty((0, _COLUMNS))
        )
        self._tallies = _Tallies(ints, ints, ints)
        self._table: Slots = np.empty(0, np.int32)
        self._rows = self._tallied = 0
        self._cleaned_at = -_NEVER

    def open_since(self) -> Ints:
        """Return the first interval of each encounter that has not been handed out."""
        return self._totals.first[: self._rows]

    def add(self, contacts: Contacts) -> Encounters:
        """Add an interval's contacts in linear time, and return some encounters that have ended."""
        interval, count, ended = contacts.segments.interval, len(contacts.others), Encounters.none()
        room = min(len(self._totals.pairs) - self._rows, len(self._tallies.rows) - self._tallied)
        if count > room or interval >= self._cleaned_at + _INTERVALS_PER_CLEAN_UP:
            ended = self._clean_up(interval, count)
        self._rows, self._tallied = _enter(
            contacts,
            self._ranks,
            interval - self._max_break - 1,
            interval <= self.opens_until,
            self._table,
            self._totals,
            self._rows,
            self._tallies,
            self._tallied,
        )
        return ended

    def finish(self) -> Encounters:
        """Return all encounters that have not been handed out."""
        return self._clean_up(_NEVER, 0)

    def _clean_up(self, interval: int, coming: int) -> Encounters:
        """Take out what cannot go on in this interval, and make room for `coming` contacts."""
        totals = _Totals._make(column[: self._rows] for column in self._totals)
        latest = np.arange(self._rows), totals.others, totals.repeats
        earlier = (column[: self._tallied] for column in self._tallies)
        tallies = _summed(_Tallies._make(map(np.concatenate, zip(earlier, latest, strict=True))))
        is_open = totals.last >= interval - self._max_break - 1
        ended = _describe(totals, tallies, np.flatnonzero(~is_open))

        is_kept = is_open[tallies.rows]
        new_rows = np.cumsum(is_open) - 1
        kept = new_rows[tallies.rows[is_kept]], tallies.others[is_kept], tallies.repeats[is_kept]
        self._rows, self._tallied = int(is_open.sum()), len(kept[0])
        room = max(2 * (self._rows + coming), _LEAST_ROOM)
        self._totals = _Totals._make(_with_room(column[is_open], room) for column in totals)
        self._totals.repeats[:] = 0
        self._tallies = _Tallies._make(_with_room(each, 2 * self._tallied + room) for each in kept)
        self._table = np.full(2 << room.bit_length(), -1, np.int32)
        _index(self._totals.pairs, self._rows, self._table)
        self._cleaned_at = interval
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


def _describe(totals: _Totals, tallies: _Tallies, rows: Ints) -> Encounters:
    # All contacts stand in one line, by row and number of others. A median lies in its row's part.
    reached, before, near = (
        np.cumsum(tallies.repeats),
        offsets_of(totals.near)[rows],
        totals.near[rows],
    )
    lower, upper = (
        tallies.others[np.searchsorted(reached, before + middle, side="right")]
        for middle in ((near - 1) // 2, near // 2)
    )
    means = totals.sums[rows] / near[:, None]
    first, stop = totals.first[rows], totals.last[rows] + 1
    return Encounters(
        ones=totals.pairs[rows] >> 32,
        partners=totals.pairs[rows] & 0xFFFFFFFF,
        first=first,
        stop=stop,
        near=near,
        counts=np.ones(len(rows), np.int64),
        least_distance=totals.sums[rows, _LEAST],
        mean_distance=means[:, _DISTANCE],
        mean_move=means[:, _MOVE],
        centres=means[:, _CENTRE:_PLACE],
        others=(lower + upper) / 2,
        is_marked=totals.is_marked[rows],
        length=stop - first,
        closest=totals.sums[rows, _CLOSEST],
        closest_at=totals.sums[rows, _CLOSEST_AT],
        places=totals.sums[rows, _PLACE:],
        mean_lag=means[:, _LAG],
        mean_lead=means[:, _LEAD],
        is_twin=means[:, _DISTANCE] == 0,
    )


@inlined
def _hash(table: Slots, pair: int) -> int:
    return int(np.int64(np.uint64(pair) * _MIXER >> np.uint64(32))) & (len(table) - 1)


@inlined
def _place_of(table: Slots, pairs: Ints, pair: int) -> int:
    """Find where the hash table has this pair's latest row, or the free place for it."""
    place = _hash(table, pair)
    while table[place] >= 0 and pairs[table[place]] != pair:
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def _index(pairs: Ints, rows: int, table: Slots) -> None:
    for row in range(rows):
        table[_place_of(table, pairs, pairs[row])] = row


@kernel
def _enter(
    contacts: Contacts,
    ranks: Ints,
    open_from: int,
    may_open: bool,
    table: Slots,
    totals: _Totals,
    rows: int,
    tallies: _Tallies,
    tallied: int,
) -> tuple[int, int]:
    """Enter the contacts. An encounter goes on if its last one was in `open_from` or later."""
    interval, codes = contacts.segments.interval, contacts.segments.objects
    for contact in range(len(contacts.others)):
        prefetch(table, _hash(table, _key_at(contacts, contact + AHEAD)))
        _prefetch_row(totals, max(table[_hash(table, _key_at(contacts, contact + AHEAD // 2))], 0))
        a, b = contacts.pairs.ones[contact], contacts.pairs.partners[contact]
        pair = pair_key(codes[a], codes[b])
        place = _place_of(table, totals.pairs, pair)
        row = int(np.int64(table[place]))
        if row < 0 or totals.last[row] < open_from:
            if not may_open:
                continue
            row = table[place] = rows
            rows += 1
            _begin(totals, row, pair, interval)
        if totals.repeats[row] and totals.others[row] != contacts.others[contact]:
            tallies.rows[tallied] = row
            tallies.others[tallied] = totals.others[row]
            tallies.repeats[tallied] = totals.repeats[row]
            tallied += 1
            totals.repeats[row] = 0
        totals.others[row] = contacts.others[contact]
        totals.repeats[row] += 1
        totals.near[row] += 1
        totals.last[row] = interval
        totals.is_marked[row] |= contacts.is_marked[contact]
        _add_motion(contacts, contact, totals.sums, row)
        if ranks[codes[b]] < ranks[codes[a]]:
            a, b = b, a
        _add_distances(contacts.segments, a, b, totals.sums, row)
    return rows, tallied


@inlined
def _key_at(contacts: Contacts, contact: int) -> int:
    """Beyond the last contact, this gives the last one's key."""
    codes, contact = contacts.segments.objects, min(contact, len(contacts.others) - 1)
    return pair_key(codes[contacts.pairs.ones[contact]], codes[contacts.pairs.partners[contact]])


@inlined
def _prefetch_row(totals: _Totals, row: int) -> None:
    for column in totals.pairs, totals.last, totals.near, totals.others, totals.repeats:
        prefetch(column, row)
    prefetch(totals.sums, row * _COLUMNS)
    prefetch(totals.sums, (row + 1) * _COLUMNS - 1)


@inlined
def _add_motion(contacts: Contacts, contact: int, sums: Matrix, row: int) -> None:
    _, codes, start, end = contacts.segments
    a, b = contacts.pairs.ones[contact], contacts.pairs.partners[contact]
    lag = contacts.pairs.lags[contact] if len(contacts.pairs.lags) else math.nan
    sums[row, _LAG] += lag
    if lag > 0:
        # Only the follower is known to be on the common way in this interval.
        sums[row, _MOVE] += _length_of(start, end, b)
        sums[row, _LEAD] += lag if codes[a] < codes[b] else -lag
    else:
        sums[row, _MOVE] += (_length_of(start, end, a) + _length_of(start, end, b)) / 2
    for axis in range(start.shape[1]):
        starts, ends = start[a, axis] + start[b, axis], end[a, axis] + end[b, axis]
        sums[row, _CENTRE + axis] += (starts + ends) / 4


@inlined
def _add_distances(segments: Segments, a: int, b: int, sums: Matrix, row: int) -> None:
    interval, _, start, end = segments
    at_start = minus(point_at(start, a), point_at(start, b))
    at_end = minus(point_at(end, a), point_at(end, b))
    distance = mean_length(at_start, at_end)
    sums[row, _LEAST] = min(sums[row, _LEAST], distance)
    sums[row, _DISTANCE] += distance
    closest, share = least_length(at_start, at_end)
    if closest < sums[row, _CLOSEST]:
        sums[row, _CLOSEST] = closest
        sums[row, _CLOSEST_AT] = interval + share
        for axis in range(start.shape[1]):
            sums[row, _PLACE + axis] = start[a, axis] + share * (end[a, axis] - start[a, axis])


@inlined
def _length_of(start: Matrix, end: Matrix, row: int) -> float:
    move = minus(point_at(end, row), point_at(start, row))
    return math.sqrt(dot(move, move))


@inlined
def _begin(totals: _Totals, row: int, pair: int, interval: int) -> None:
    totals.pairs[row] = pair
    totals.first[row] = interval
    totals.near[row] = totals.repeats[row] = 0
    totals.is_marked[row] = False
    for column in range(totals.sums.shape[1]):
        totals.sums[row, column] = 0.0
    totals.sums[row, _LEAST] = totals.sums[row, _CLOSEST] = math.inf
