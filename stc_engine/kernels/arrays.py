"""Small operations on arrays of integer keys."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import Ints, Slots, for_kernel, kernel
from .threads import MEMORY_BOUND_SHARE, in_parallel, shares

_FIBONACCI_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SAMPLE_SIZE, _SAMPLE_ERROR = 2048, 64  # The error is three standard errors in the sample.


def factorize(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number distinct keys as they first appear; also give the row where each first does.

    `keys` are [n] integers, and the results are [n] and [distinct]. It hashes them, in linear time.
    """
    bits = len(keys).bit_length() + 1
    numbers, first_rows = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    table = np.full(1 << bits, -1, np.int32)
    distinct = _factorize(for_kernel(keys, np.int64), table, bits, numbers, first_rows)
    return numbers, first_rows[:distinct]


@kernel
def _factorize(keys: Ints, table: Slots, bits: int, numbers: Ints, first_rows: Ints) -> int:
    distinct = 0
    for row in range(len(keys)):
        slot = np.int64((np.uint64(keys[row]) * _FIBONACCI_MULTIPLIER) >> np.uint64(64 - bits))
        while table[slot] >= 0 and keys[table[slot]] != keys[row]:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = row
            first_rows[distinct] = row
            numbers[row] = distinct
            distinct += 1
        else:
            numbers[row] = numbers[table[slot]]
    return distinct


def renumber_labels(labels: Ints) -> Ints:
    """Number the clusters from 0 as they first appear. Negative labels stay.

    `labels` and the result are [n]. The time is linear.
    """
    renumbered = labels.copy()
    renumbered[labels >= 0] = factorize(labels[labels >= 0])[0]
    return renumbered


def rows_of(wanted: NDArray[Any], among: NDArray[Any]) -> Ints:
    """Find where each of `wanted` stands in the ascending array `among`, or -1.

    The result has the shape of `wanted`. Each takes a binary search, unless the two arrays are
    equal.
    """
    if not len(among) or not len(wanted):
        return np.full(len(wanted), -1, np.int64)
    if np.array_equal(wanted, among):
        return np.arange(len(wanted))
    rows = np.minimum(np.searchsorted(among, wanted), len(among) - 1)
    return np.where(among[rows] == wanted, rows, -1)


def look_up(table: Slots, keys: Slots) -> Slots:
    """Compute `table[keys]` without widening the keys. One out of range takes the last entry.

    The result has the shape of `keys`. The time is linear.
    """
    values = np.empty(len(keys), np.int32)
    ranges = shares(len(keys), MEMORY_BOUND_SHARE)
    in_parallel(lambda a, b: _look_up(table, keys[a:b], values[a:b]), ranges)
    return values


@kernel
def _look_up(table: Slots, keys: Slots, values: Slots) -> None:
    last = np.uint32(len(table) - 1)
    for row in range(len(keys)):
        values[row] = table[min(np.uint32(keys[row]), last)]


def offsets_of(sizes: NDArray[Any]) -> Ints:
    """Return where consecutive groups of these sizes start, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def rows_in(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List the rows of some ranges one after the other. Return their offsets, and the rows."""
    offsets = offsets_of(stops - firsts)
    return offsets, np.repeat(firsts - offsets[:-1], stops - firsts) + np.arange(offsets[-1])


def owners_of(offsets: Ints) -> Ints:
    """Give each row the number of the range that it is in."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def group_rows(labels: NDArray[Any], count: int) -> tuple[Ints, Ints]:
    """Sort the rows with labels in `range(count)` stably by label, and give each group's offset.

    Group g is `rows[offsets[g] : offsets[g + 1]]`. It is a counting sort, linear in the [n] labels
    and in `count`.
    """
    labels = for_kernel(labels, np.int64)
    offsets = offsets_of(np.bincount(labels[(labels >= 0) & (labels < count)], minlength=count))
    rows = np.empty(offsets[-1], np.int64)
    _fill_groups(labels, offsets[:-1].copy(), rows)
    return rows, offsets


@kernel
def _fill_groups(labels: Ints, cursors: Ints, rows: Ints) -> None:
    for row in range(len(labels)):
        if 0 <= labels[row] < len(cursors):
            rows[cursors[labels[row]]] = row
            cursors[labels[row]] += 1


def nth_largest(values: Ints, n: int) -> int:
    """Find the `n`th largest value, counting from 1, in linear time.

    Among many values, a sample brackets the answer first, so that only a few are copied.
    """
    if len(values) > 16 * _SAMPLE_SIZE:
        sample = np.sort(values[:: len(values) // _SAMPLE_SIZE])
        place = len(sample) * (len(values) - n) // len(values)
        low, high = sample.take([place - _SAMPLE_ERROR, place + _SAMPLE_ERROR], mode="clip")
        is_above, is_below = values > high, values < low
        above = int(np.count_nonzero(is_above))
        if above < n <= len(values) - np.count_nonzero(is_below):
            if low == high:
                return int(low)
            values, n = values[~(is_above | is_below)], n - above
    return int(np.partition(values, -n)[-n])


def true_runs(flags: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """Yield (first, stop) of each run of consecutive true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
