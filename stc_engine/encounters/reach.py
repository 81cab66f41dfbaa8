"""Which points lie in which boxes. Unlike the grid, this suits objects whose reach differs."""

from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, Matrix, inlined, kernel
from .pairs import Budget, RowPairs, Wanted, first_at_least, is_wanted

_COLUMN_BITS = 31
_MIDDLE = 1 << (_COLUMN_BITS - 1)
_COLUMNS_PER_HEIGHT = 16
_CANDIDATES_PER_PAIR = 5
_SAMPLE_SIZE = 64


class _Strips(NamedTuple):
    """Points on two of their axes, cut into strips and sorted along each."""

    across: int
    up: int
    origin: Floats
    height: float
    keys: Ints
    """A point's strip and its column, packed. They ascend."""
    rows: Ints
    points: Matrix


def pairs_in_reach(
    points: Matrix, low: Matrix, high: Matrix, wanted: Wanted, budget: Budget
) -> RowPairs:
    """List the wanted pairs in which the point of the partner lies in the box of the one.

    The arrays are [n, 2 or 3], with n ≥ 1. The ones ascend. A pair may come in both orders.
    """
    sample = slice(None, None, len(points) // _SAMPLE_SIZE + 1)
    across, up = np.argsort(-points[sample].std(axis=0))[:2].tolist()
    heights = np.sort(high[sample, up] - low[sample, up])
    height = max(float(heights[3 * len(heights) // 4]) / 2, 1e-100)
    keys = np.empty(len(points), np.int64)
    strips = _Strips(across, up, points[0].copy(), height, keys, keys, points)
    _fill_keys(strips)
    rows = np.argsort(keys)
    strips = strips._replace(keys=keys[rows], rows=rows, points=points.take(rows, axis=0))
    most = _CANDIDATES_PER_PAIR * budget.most_pairs
    limits = most, budget.steps_left
    return budget.collect(
        lambda ones, partners: _list_inside(strips, low, high, wanted, *limits, ones, partners),
        room=32 * len(points),
        most=most,
    )


@inlined
def _cell_of(strips: _Strips, points: Matrix, row: int) -> tuple[int, int]:
    up = (points[row, strips.up] - strips.origin[strips.up]) / strips.height
    across = (points[row, strips.across] - strips.origin[strips.across]) / strips.height
    return _to_index(up), _to_index(across * _COLUMNS_PER_HEIGHT)


@inlined
def _to_index(value: float) -> int:
    return int(min(max(value + _MIDDLE, 0.0), 2.0 * _MIDDLE - 1))


@kernel
def _fill_keys(strips: _Strips) -> None:
    for row in range(len(strips.points)):
        strip, column = _cell_of(strips, strips.points, row)
        strips.keys[row] = strip << _COLUMN_BITS | column


@kernel
def _list_inside(
    strips: _Strips,
    low: Matrix,
    high: Matrix,
    wanted: Wanted,
    most_pairs: int,
    most_steps: int,
    ones: Ints,
    partners: Ints,
) -> tuple[int, int]:
    pairs = steps = 0
    for row in range(len(low)):
        if not wanted.is_eligible[row]:
            continue
        bottom, left = _cell_of(strips, low, row)
        top, right = _cell_of(strips, high, row)
        place = first_at_least(strips.keys, 0, bottom << _COLUMN_BITS | left)
        while place < len(strips.keys) and strips.keys[place] >> _COLUMN_BITS <= top:
            strip, column = strips.keys[place] >> _COLUMN_BITS, strips.keys[place] % (2 * _MIDDLE)
            steps += 1
            if not left <= column <= right:
                strip += column > right
                place = first_at_least(strips.keys, place, strip << _COLUMN_BITS | left)
                continue
            partner = strips.rows[place]
            if _is_inside(strips.points, place, low, high, row) and is_wanted(wanted, row, partner):
                if pairs < len(ones):
                    ones[pairs], partners[pairs] = row, partner
                pairs += 1
            place += 1
        if pairs > most_pairs or steps > most_steps:
            break
    return pairs, steps


@inlined
def _is_inside(points: Matrix, place: int, low: Matrix, high: Matrix, row: int) -> bool:
    is_inside = True
    for axis in range(points.shape[1]):
        value = points[place, axis]
        is_inside &= (low[row, axis] <= value) & (value <= high[row, axis])
    return is_inside
