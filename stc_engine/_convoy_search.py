"""The search for pairs that have no link yet, and whose moves agree.

The clustering's grid will not do: its plane comes from a sample of rows. That is harmless to an
exact search, but this one is cut short in a crowd, so it needs an order that depends on positions
and ids alone, never on codes.
"""

import math
from typing import NamedTuple

import numpy as np

from ._convoy_moves import Moves, compare
from ._convoy_rules import Limits
from ._grid import sort_on_field
from ._jit import Floats, Ints, Matrix, Slots, inlined, kernel

FULL_SEARCH_EVERY = 8
_MOST_LOOKS = 24  # Per object and strip.
# A key is the strip (eps wide), the cell along the strip, and the segment's row.
_STRIP_BITS, _CELL_BITS, _ROW_BITS = 17, 19, 27
_CELLS_PER_EPS, _NEXT_STRIP = 4, 1 << _CELL_BITS


class Encounters(NamedTuple):
    first: Slots
    """With `second`: the rows of the pairs to link."""
    second: Slots
    strangers: Slots
    """By row, how many unlinked neighbours move differently."""


class _Search(NamedTuple):
    """By slot, except the last two. Links are chained from the earlier of their two slots."""

    cells: Ints
    heads: Slots
    opened: Slots
    linked_with: Slots
    strangers: Slots
    following: Slots
    later_slots: Slots


def rows_to_search(moves: Moves, labels: Slots, convoys: Slots, now: int) -> Ints:
    """Those under way. Most intervals skip components of one object, or of one convoy alone."""
    if now % FULL_SEARCH_EVERY == 0:
        return np.flatnonzero(moves.under_way)
    places = labels.astype(np.intp) + 1
    parties = np.where(convoys < 0, -1 - np.arange(len(convoys), dtype=np.int32), convoys)
    sample = np.empty(int(places.max(initial=0)) + 1, np.int32)
    sample[places] = parties
    is_mixed = np.zeros(len(sample), np.bool_)
    is_mixed[places[sample.take(places) != parties]] = True
    return np.flatnonzero(is_mixed.take(places) & moves.under_way)


def search(
    moves: Moves, rows: Ints, rank: Ints, first: Slots, second: Slots, limits: Limits
) -> Encounters:
    """Look among `rows`. `first` and `second` are the rows of the links so far; -1 if absent."""
    keys = rows.take(_in_order(rank.take(moves.codes.take(rows))))
    _make_keys(moves.start.take(keys, axis=0), moves.end.take(keys, axis=0), limits.eps, keys)
    keys = _sort_by_cell(keys)
    rows, count = keys & ((1 << _ROW_BITS) - 1), len(keys)
    slots = np.full(len(moves.codes) + 1, -1, np.int32)
    slots[rows] = np.arange(count, dtype=np.int32)
    state = _Search(
        keys >> _ROW_BITS,
        np.full(count, -1, np.int32),
        np.zeros(count, np.int32),
        np.full(count, -1, np.int32),
        np.zeros(count, np.int32),
        np.empty(len(first), np.int32),
        np.empty(len(first), np.int32),
    )
    _chain(first, second, slots, state)
    most = min(limits.max_links, 2 * _MOST_LOOKS)
    pairs, misfits = np.empty(2 * (most * count + 1), np.int32), np.empty(most + 1)
    in_order = Moves._make(column.take(rows, axis=0) for column in moves)
    found = _find_pairs(in_order, state, limits.eps, limits.max_links, pairs, misfits)
    strangers = np.zeros(len(moves.codes), np.int32)
    strangers[rows] = state.strangers
    ends = rows.take(pairs[: 2 * found]).astype(np.int32)
    return Encounters(ends[0::2].copy(), ends[1::2].copy(), strangers)


def _in_order(ranks: Ints) -> Ints:
    """`argsort` of distinct ranks, in linear time unless they are sparse."""
    if (span := int(ranks.max(initial=0)) + 1) > 16 * len(ranks):
        return np.argsort(ranks)
    rows = np.full(span, -1)
    rows[ranks] = np.arange(len(ranks))
    return rows.take(np.flatnonzero(rows >= 0))


@kernel
def _make_keys(start: Matrix, end: Matrix, eps: float, keys: Ints) -> None:
    """Put each segment's cell in front of the row that its key holds."""
    across, along = _ground_axes(start)
    for row in range(len(keys)):
        strip = (start[row, across] + end[row, across]) * (0.5 / eps)
        cell = (start[row, along] + end[row, along]) * (0.5 * _CELLS_PER_EPS / eps)
        keys[row] |= (
            _wrap(strip, _STRIP_BITS) << _CELL_BITS | _wrap(cell, _CELL_BITS)
        ) << _ROW_BITS


@inlined
def _ground_axes(points: Matrix) -> tuple[int, int]:
    """On the globe, leave out the axis that is closest to vertical for most objects."""
    if points.shape[1] == 2:
        return 0, 1
    upright_x = upright_y = 0
    for row in range(len(points)):
        x, y, z = abs(points[row, 0]), abs(points[row, 1]), abs(points[row, 2])
        upright_x += (x > y) & (x > z)
        upright_y += (y >= x) & (y > z)
    if len(points) - upright_x - upright_y >= max(upright_x, upright_y):
        return 0, 1
    return int(upright_x >= upright_y), 2


@inlined
def _wrap(place: float, bits: int) -> int:
    """Far places share a number, which costs only a look. The seam is far from the origin."""
    return (math.floor(min(max(place, -1e18), 1e18)) + (1 << bits - 1)) & ((1 << bits) - 1)


def _sort_by_cell(keys: Ints) -> Ints:
    """Stably, and only on the digits that differ."""
    if len(keys) < 1 << 10:
        return keys[np.argsort(keys >> _ROW_BITS, kind="stable")]
    for shift, bits in (_ROW_BITS, _CELL_BITS), (_ROW_BITS + _CELL_BITS, _STRIP_BITS):
        field = keys >> shift & (1 << bits) - 1
        keys = sort_on_field(keys, shift, int(field.min()), int(field.max()))
    return keys


@kernel
def _chain(first: Slots, second: Slots, slots: Slots, state: _Search) -> None:
    for link in range(len(first)):
        a, b = slots[first[link]], slots[second[link]]
        if a >= 0:
            state.opened[np.uint32(a)] += 1
            if b >= 0:
                earlier = np.uint32(min(a, b))
                state.following[link], state.later_slots[link] = state.heads[earlier], max(a, b)
                state.heads[earlier] = link


@kernel
def _find_pairs(
    moves: Moves, state: _Search, eps: float, max_links: int, pairs: Slots, misfits: Floats
) -> int:
    """From each slot, take the best ahead in its own strip, and the best alongside in the next."""
    cells, count = state.cells, len(state.cells)
    found = beside = 0
    for slot in range(count):
        link = state.heads[slot]
        while link >= 0:
            state.linked_with[np.uint32(state.later_slots[np.uint32(link)])] = slot
            link = state.following[np.uint32(link)]
        while beside < count and cells[beside] < cells[slot] + _NEXT_STRIP - _CELLS_PER_EPS:
            beside += 1
        most = found + max_links - state.opened[slot]
        for strip in range(2):
            # One link is saved for the next strip, or a dense group would tear along the border.
            first, room = found, most - found - 1 + strip
            other = beside if strip else slot + 1
            stop, level = min(other + _MOST_LOOKS, count), cells[slot] + strip * _NEXT_STRIP
            while other < stop and cells[np.uint32(other)] <= level + _CELLS_PER_EPS:
                if state.linked_with[np.uint32(other)] != slot:
                    apart, drift = compare(moves, slot, other, eps)
                    if apart + drift < 1 and room > 0:
                        _insert(pairs, misfits, first, found, slot, other, apart + drift)
                        found = min(found + 1, first + room)
                    elif drift > 1 and apart <= 1:
                        state.strangers[slot] += 1
                        state.strangers[other] += 1
                other += 1
    return found


@inlined
def _insert(
    pairs: Slots, misfits: Floats, first: int, place: int, slot: int, other: int, misfit: float
) -> None:
    """Add a pair at `place`, and move it forward past those from `first` on that agree less."""
    pairs[2 * place] = slot
    while place > first and misfits[place - first - 1] > misfit:
        pairs[2 * place + 1], misfits[place - first] = (
            pairs[2 * place - 1],
            misfits[place - first - 1],
        )
        place -= 1
    pairs[2 * place + 1], misfits[place - first] = other, misfit
