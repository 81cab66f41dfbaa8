"""Neighbourhoods say whom each object is compared with in the search for new links.

The clustering's grid will not do: its plane comes from a sample of rows. That is harmless to an
exact search, but this one is cut short in a crowd, so it needs an order that depends on positions
and ids alone, never on codes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import AHEAD, Ints, Matrix, Slots, inlined, kernel, prefetch, sort_on_field
from .moves import COLUMNS, END, START, Moves

MOST_LOOKS = 24  # An object is compared with at most this many others in a strip.
# A key is the strip (as wide as the reach), the cell along the strip, and the segment's row.
_STRIP_BITS, _CELL_BITS, _ROW_BITS = 17, 19, 27
_CELLS_PER_REACH = 4
_NEXT_STRIP = 1 << _CELL_BITS
_BLOCK, _BEYOND = 8, 1 << 62  # Cells are counted by the block, so one more follows the last.


class Pairs(NamedTuple):
    """The rows of each link's two objects in this interval, or -1."""

    first: Slots
    second: Slots


class Neighbourhoods(NamedTuple):
    """Arrays by slot, which is an object's place in the order of strip, cell and id."""

    rows: Slots
    opened: Slots
    """How many links it has opened."""
    beside: Slots
    """The first slot alongside it in the next strip."""
    looks: Ints
    """A mask of whom to compare: the slots after it, and then those from `beside` on."""


def find_neighbourhoods(
    moves: Moves, rows: Ints, rank: Ints, linked: Pairs, reach: float
) -> Neighbourhoods:
    """Find the neighbours of each of `rows` among them, less those that it is `linked` with."""
    count = len(rows)
    keys = np.empty_like(rows)
    _make_keys(moves, rows, reach, keys)
    keys = _sort_by_cell(keys.take(_in_order(rank.take(moves.codes.take(rows)))))
    around = Neighbourhoods._make([*np.empty((3, count), np.int32), np.empty(count, np.int64)])
    slots = np.full(len(moves.codes) + 1, count, np.int32)  # By row + 1; `count` for none.
    _find_looks(np.append(keys, [_BEYOND] * _BLOCK), around, slots)
    _skip_linked(linked, slots, around)
    return around


@kernel
def _make_keys(moves: Moves, rows: Ints, reach: float, keys: Ints) -> None:
    across, along = (0, 1) if moves.is_planar else _ground_axes(moves.table, rows)
    for place in range(len(rows)):
        line = moves.table[rows[place]]
        strip = (line[START + across] + line[END + across]) * (0.5 / reach)
        cell = (line[START + along] + line[END + along]) * (0.5 * _CELLS_PER_REACH / reach)
        cell_number = _wrap(strip, _STRIP_BITS) << _CELL_BITS | _wrap(cell, _CELL_BITS)
        keys[place] = cell_number << _ROW_BITS | rows[place]


@inlined
def _ground_axes(table: Matrix, rows: Ints) -> tuple[int, int]:
    """Choose two axes on the globe, leaving out the one nearest to vertical for most objects."""
    upright_x = upright_y = 0
    for place, row in enumerate(rows):
        prefetch(table, rows[min(place + AHEAD, len(rows) - 1)] * COLUMNS)
        x, y, z = abs(table[row, START]), abs(table[row, START + 1]), abs(table[row, START + 2])
        upright_x += (x > y) & (x > z)
        upright_y += (y >= x) & (y > z)
    if len(rows) - upright_x - upright_y >= max(upright_x, upright_y):
        return 0, 1
    return int(upright_x >= upright_y), 2


@inlined
def _wrap(place: float, bits: int) -> int:
    """Wrap a place into `bits` bits, with the seam far from the origin.

    Far places then share a number, which costs only a comparison.
    """
    return (math.floor(min(max(place, -1e18), 1e18)) + (1 << bits - 1)) & ((1 << bits) - 1)


def _in_order(ranks: Ints) -> Ints:
    """Compute the `argsort` of distinct ranks, in linear time unless they are sparse."""
    if (extent := int(ranks.max(initial=0)) + 1) > 16 * len(ranks):
        return np.argsort(ranks)
    places = np.full(extent, -1, np.int32)
    places[ranks] = np.arange(len(ranks), dtype=np.int32)
    return places.take(np.flatnonzero(places >= 0)).astype(np.int64)


def _sort_by_cell(keys: Ints) -> Ints:
    """Sort keys by cell, stably, and only on the digits that differ."""
    if len(keys) < 1 << 10:
        return keys[np.argsort(keys >> _ROW_BITS, kind="stable")]
    spare = np.empty_like(keys)
    for shift, bits in (_ROW_BITS, _CELL_BITS), (_ROW_BITS + _CELL_BITS, _STRIP_BITS):
        field = keys & ((1 << bits) - 1) << shift
        low, high = int(field.min()) >> shift, int(field.max()) >> shift
        keys, spare = sort_on_field(keys, spare, shift, low, high)
    return keys


@kernel
def _find_looks(keys: Ints, around: Neighbourhoods, slots: Slots) -> None:
    """Find who is within reach of each slot. This turns the sorted keys into cells."""
    count = len(around.rows)
    cells = keys
    beside = 0
    for slot in range(count):
        row = keys[slot] & (1 << _ROW_BITS) - 1
        around.rows[slot] = row
        around.opened[slot] = 0
        slots[np.uint32(row + 1)] = slot
        cells[slot] >>= _ROW_BITS
    for slot in range(count):
        own = cells[slot]
        across = cells[slot] + _NEXT_STRIP
        beside += _count_up_to(cells, beside, across - _CELLS_PER_REACH - 1, count)
        ahead = _count_up_to(cells, slot + 1, own + _CELLS_PER_REACH, MOST_LOOKS)
        alongside = _count_up_to(cells, beside, across + _CELLS_PER_REACH, MOST_LOOKS)
        around.beside[slot] = beside
        around.looks[slot] = ((1 << ahead) - 1) | ((1 << alongside) - 1) << MOST_LOOKS


@inlined
def _count_up_to(cells: Ints, first: int, last_cell: int, most: int) -> int:
    """Count the slots up to `last_cell` in blocks, since an exact stop would be mispredicted."""
    count = 0
    while count < most:
        within = 0
        for look in range(_BLOCK):
            within += cells[np.uint64(first + count + look)] <= last_cell
        count += within
        if within < _BLOCK:
            break
    return min(count, most)


@kernel
def _skip_linked(linked: Pairs, slots: Slots, around: Neighbourhoods) -> None:
    for link in range(len(linked.first)):
        a = slots[np.uint32(linked.first[link] + 1)]
        if a < len(around.rows):
            b = slots[np.uint32(linked.second[link] + 1)]
            around.opened[np.uint32(a)] += 1
            earlier = np.uint32(min(a, b))
            later = max(a, b)
            ahead, alongside = _bit(later - earlier - 1), _bit(later - around.beside[earlier])
            around.looks[earlier] &= ~(ahead | alongside << MOST_LOOKS)


@inlined
def _bit(look: int) -> int:
    return int(np.uint64(look) < MOST_LOOKS) << (look & 63)
