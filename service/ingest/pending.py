"""Pending fixes are those that open intervals need, for their segments and to tell repeats.

They are held in *shards* of consecutive codes. Fixes are never changed in place, so each change
makes a copy, and a shard at a time that copy stays small however large the fleet.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Fixes, find_fixes, join_fixes, merge_fixes
from stc_engine.kernels import Flags, Ints, Matrix, offsets_of

from ..model.times import NO_TIME

_SHARD_CODES = 2**17


class _Run(NamedTuple):
    """Cartesian fixes in track order."""

    fixes: Fixes
    newest: int

    @classmethod
    def of(cls, fixes: Fixes) -> "_Run":
        return cls(fixes, int(fixes.times.max(initial=NO_TIME)))


def _merge_runs(runs: Sequence[_Run], since: int) -> Fixes:
    """Merge one or more runs, which are smaller towards the end, and drop what is too old."""
    runs = [run for run in runs if len(run.fixes.times)] or runs[:1]
    merged = runs[-1].fixes
    for run in reversed(runs[:-1]):
        merged = merge_fixes(run.fixes, merged, since)
    return merged if len(runs) > 1 else merged.take(merged.times >= since)


@dataclass(eq=False)
class _Shard:
    """A few sorted runs of doubling size, so that adding a small batch costs little."""

    # Each is replaced whole, so a thread that appends and one that closes need no lock.
    closing: tuple[_Run, ...] = ()
    recent: tuple[_Run, ...] = ()

    def runs(self) -> tuple[_Run, ...]:
        return *self.closing, *self.recent

    def add(self, fixes: Fixes, since: int) -> None:
        runs = [*self.recent, _Run.of(fixes)]
        while len(runs) > 1 and len(runs[-2].fixes.times) < 2 * len(runs[-1].fixes.times):
            runs[-2:] = [_Run.of(_merge_runs(runs[-2:], since))]
        self.recent = tuple(runs)


class ClosingFixes:
    """The fixes that were pending when a closing began. `Pending.add` leaves them alone."""

    def __init__(self, shards: list[_Shard]) -> None:
        self._shards = shards

    def count_after(self, time: int) -> int:
        runs = (run for shard in self._shards for run in shard.closing if run.newest > time)
        return sum(int(np.count_nonzero(run.fixes.times > time)) for run in runs)

    def merged(self, since: int) -> Iterator[Fixes]:
        """Yield each shard's fixes in track order, and keep them merged."""
        for shard in self._shards:
            if runs := shard.closing:
                merged = _Run(_merge_runs(runs, since), max(run.newest for run in runs))
                shard.closing = (merged,)
                yield merged.fixes

    def keep(self, choose: Callable[[Fixes], Flags]) -> None:
        """Forget all but the fixes that `choose` flags. It gets each shard's in track order."""
        for shard in self._shards:
            if runs := shard.closing:
                fixes = _merge_runs(runs, NO_TIME)
                shard.closing = (_Run.of(fixes.take(choose(fixes))),)


class Pending:
    """The pending fixes. Lock the cache for each call; the results stay valid without it."""

    def __init__(self) -> None:
        self.needed_since = NO_TIME
        self._shards: list[_Shard] = []

    def merged(self, since: int) -> Iterator[Fixes]:
        """Yield each shard's fixes in track order, as of this call. They are merged lazily."""
        shards = [shard.runs() for shard in self._shards]
        return (_merge_runs(runs, since) for runs in shards if runs)

    def holds(self, objects: Ints, times: Ints) -> Flags:
        """Flag the fixes that are pending already. `objects` must ascend."""
        found = np.zeros(len(times), np.bool_)
        oldest = times.min(initial=-NO_TIME - 1)
        for shard, rows in self._by_shard(objects):
            for run in shard.runs():
                if run.newest >= oldest:
                    found[rows] |= find_fixes(run.fixes, objects[rows], times[rows]) >= 0
        return found

    def points_of(self, fixes: Fixes) -> Matrix:
        """Give each fix the place that is pending for its object and time, or else its own."""
        points = fixes.points.copy()
        for shard, rows in self._by_shard(fixes.objects):
            for run in shard.runs():
                found = find_fixes(run.fixes, fixes.objects[rows], fixes.times[rows])
                points[rows][found >= 0] = run.fixes.points[found[found >= 0]]
        return points

    def of_objects(self, codes: Ints) -> Fixes:
        """Return the fixes of some ascending codes, at a cost that does not grow with the fleet."""
        parts = []
        for shard, rows in self._by_shard(codes):
            for run in shard.runs():
                firsts = np.searchsorted(run.fixes.objects, codes[rows])
                counts = np.searchsorted(run.fixes.objects, codes[rows], side="right") - firsts
                shifts = np.repeat(firsts - offsets_of(counts)[:-1], counts)
                parts.append(run.fixes.take(shifts + np.arange(len(shifts))))
        return join_fixes(parts)

    def add(self, fixes: Fixes) -> None:
        """Add Cartesian fixes in track order."""
        for shard, rows in self._by_shard(fixes.objects):
            shard.add(fixes.within(rows), self.needed_since)

    def begin_closing(self) -> ClosingFixes:
        for shard in self._shards:
            shard.closing, shard.recent = shard.runs(), ()
        return ClosingFixes(self._shards.copy())

    def forget_before(self, time: int) -> None:
        if time > self.needed_since:
            self.needed_since = time
            for shard in self._shards:
                shard.closing = tuple(run for run in shard.closing if run.newest >= time)

    def _by_shard(self, codes: Ints) -> Iterator[tuple[_Shard, slice]]:
        """Yield the shards of some ascending codes, each with its rows."""
        first = 0
        while first < len(codes):
            number = int(codes[first]) // _SHARD_CODES
            while len(self._shards) <= number:
                self._shards.append(_Shard())
            stop = int(codes.searchsorted((number + 1) * _SHARD_CODES))
            yield self._shards[number], slice(first, stop)
            first = stop
