"""Position reports, and what is done to them before they become segments."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Ints, Matrix, inlined, kernel

_FIXES_TO_RELOCATE = 3


class Fixes(NamedTuple):
    """Row i says that object `objects[i]` was at `points[i]` at `times[i]`, in whole ticks."""

    objects: Ints
    times: Ints
    points: Matrix

    @classmethod
    def none(cls, axes: int = 2) -> "Fixes":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, axes)))

    def take(self, rows: NDArray[Any]) -> "Fixes":
        """Select rows by mask or by number."""
        if rows.dtype == np.bool_:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return Fixes(self.objects.take(rows), self.times.take(rows), self.points.take(rows, axis=0))

    def within(self, rows: slice) -> "Fixes":
        """Select consecutive rows without copying them."""
        return Fixes(self.objects[rows], self.times[rows], self.points[rows])


def track_order(objects: Ints, times: Ints) -> Ints:
    """Compute the stable order of fixes by object, then time, which is called *track order*.

    It takes one sort, or two if some object's fixes are not in order of time yet.
    """
    if (objects[1:] > objects[:-1]).all():
        return np.arange(len(objects))
    order = np.argsort(objects, kind="stable")
    backwards = (np.diff(times[order]) < 0) & (np.diff(objects[order]) == 0)
    return np.lexsort((times, objects)) if backwards.any() else order


def join_fixes(parts: Sequence[Fixes]) -> Fixes:
    """Join sets in track order into one. Of repeats, that of the earliest set is kept.

    It takes one sort, which is quick because the sets are in order already.
    """
    parts = [part for part in parts if len(part.times)] or parts[:1]
    fixes = chain_fixes(parts)
    if len(parts) <= 1:
        return fixes
    oldest = int(fixes.times.min())
    duration = int(fixes.times.max()) - oldest + 1
    if duration * (int(fixes.objects.max()) + 1) < 2**63:
        order = np.argsort(fixes.objects * duration + (fixes.times - oldest), kind="stable")
    else:
        order = np.lexsort((fixes.times, fixes.objects))
    fixes = fixes.take(order)
    return fixes.take(first_at_each_instant(fixes.objects, fixes.times))


def chain_fixes(parts: Iterable[Fixes]) -> Fixes:
    """Concatenate any number of sets of fixes."""
    parts = list(parts) or [Fixes.none()]
    if len(parts) == 1:
        return parts[0]
    return Fixes._make(map(np.concatenate, zip(*parts, strict=True)))


def merge_fixes(older: Fixes, newer: Fixes, since: int) -> Fixes:
    """Merge two sets in track order into one, leaving out the fixes before `since`.

    `since` is in ticks. The time is linear.
    """
    count = len(older.times) + len(newer.times)
    objects, times = np.empty(count, np.int64), np.empty(count, np.int64)
    merged = Fixes(objects, times, np.empty((count, newer.points.shape[1])))
    kept = _merge(older, newer, since, merged)
    return Fixes(merged.objects[:kept], merged.times[:kept], merged.points[:kept])


@kernel
def _merge(older: Fixes, newer: Fixes, since: int, merged: Fixes) -> int:
    a = b = kept = 0
    while a < len(older.times) or b < len(newer.times):
        if a < len(older.times) and older.times[np.uint64(a)] < since:
            a += 1
        elif b == len(newer.times) or (a < len(older.times) and _is_not_after(older, a, newer, b)):
            _copy_fix(older, a, merged, kept)
            a += 1
            kept += 1
        else:
            _copy_fix(newer, b, merged, kept)
            kept += newer.times[np.uint64(b)] >= since
            b += 1
    return kept


@inlined
def _is_not_after(ones: Fixes, one: int, others: Fixes, other: int) -> bool:
    a, b = np.uint64(one), np.uint64(other)
    return (ones.objects[a], ones.times[a]) <= (others.objects[b], others.times[b])


@inlined
def _copy_fix(source: Fixes, row: int, target: Fixes, slot: int) -> None:
    old, new = np.uint64(row), np.uint64(slot)
    target.objects[new], target.times[new] = source.objects[old], source.times[old]
    # A loop over the axes would be compiled for long rows, at several times the cost.
    target.points[new, 0], target.points[new, 1] = source.points[old, 0], source.points[old, 1]
    if source.points.shape[1] == 3:
        target.points[new, 2] = source.points[old, 2]


def first_at_each_instant(objects: Ints, times: Ints) -> Flags:
    """Flag the fixes, in track order, that do not repeat the object and time before them."""
    first = np.ones(len(times), np.bool_)
    first[1:] = (objects[1:] != objects[:-1]) | (times[1:] != times[:-1])
    return first


def find_fixes(fixes: Fixes, objects: Ints, times: Ints) -> Ints:
    """Find the row of each (object, time) pair among `fixes` in track order, or -1.

    Each takes one binary search.
    """
    rows = np.empty(len(objects), np.int64)
    _find_fixes(fixes, objects, times, rows)
    return rows


@kernel
def _find_fixes(fixes: Fixes, objects: Ints, times: Ints, rows: Ints) -> None:
    for query in range(len(objects)):
        low = 0
        high = len(fixes.times)
        rows[query] = -1
        while low < high:
            row = (low + high) >> 1
            difference = fixes.objects[row] - objects[query] or fixes.times[row] - times[query]
            if difference == 0:
                rows[query] = row
                break
            low, high = (row + 1, high) if difference < 0 else (low, row)


def find_latest(objects: Ints, times: Ints, wanted_objects: Ints, wanted_times: Ints) -> Ints:
    """Find, among rows in track order, the last that is not after each wanted (object, time).

    That is -1 if there is none, and may be another object's row. Each takes one binary search.
    """
    rows = np.empty(len(wanted_objects), np.int64)
    _find_latest(objects, times, wanted_objects, wanted_times, rows)
    return rows


@kernel
def _find_latest(
    objects: Ints, times: Ints, wanted_objects: Ints, wanted_times: Ints, rows: Ints
) -> None:
    for query in range(len(rows)):
        low = 0
        high = len(times)
        while low < high:
            row = (low + high) >> 1
            if (objects[row], times[row]) <= (wanted_objects[query], wanted_times[query]):
                low = row + 1
            else:
                high = row
        rows[query] = low - 1


@kernel
def mark_jumps(fixes: Fixes, max_speed: float, max_gap: int, settled: int, jumps: Flags) -> None:
    """Mark fixes, in track order, that their object cannot have reached from its last good one.

    An object really is somewhere else when three fixes in a row agree on it, or when its last
    good fix is over `max_gap` old. Only earlier fixes are consulted, so batching cannot matter.
    Marks at times up to `settled` are taken as given. `max_speed` is per tick.

    `max_gap` and `settled` are in ticks. `jumps` is [n], and changes in place. The time is linear.
    """
    good, agreeing = -1, 0
    for row in range(len(fixes.times)):
        anchored = (
            good >= 0
            and fixes.objects[good] == fixes.objects[row]
            and fixes.times[row] - fixes.times[good] <= max_gap
        )
        continues = anchored and good != row - 1 and reachable(fixes, row - 1, row, max_speed)
        agreeing = agreeing + 1 if continues else 1
        if fixes.times[row] > settled:
            jumps[row] = (
                anchored
                and agreeing < _FIXES_TO_RELOCATE
                and not reachable(fixes, good, row, max_speed)
            )
        if not jumps[row]:
            good = row


@inlined
def reachable(fixes: Fixes, earlier: int, later: int, max_speed: float) -> bool:
    squared = 0.0
    for axis in range(fixes.points.shape[1]):
        squared += (fixes.points[later, axis] - fixes.points[earlier, axis]) ** 2
    reach: float = max_speed * (fixes.times[later] - fixes.times[earlier])
    return math.sqrt(squared) <= reach * (1 + 1e-12)
