"""The fixes that open intervals need, ready to be searched for repeats and turned into segments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stc_engine.geometry import Fixes, find_fixes, join_fixes, merge_fixes
from stc_engine.kernels import Flags, Ints, offsets_of

from ..model.times import NO_TIME


class Run(NamedTuple):
    """Cartesian fixes in track order."""

    fixes: Fixes
    newest: int

    @classmethod
    def of(cls, fixes: Fixes) -> "Run":
        return cls(fixes, int(fixes.times.max(initial=NO_TIME)))


def merge_runs(runs: Sequence[Run], since: int) -> Fixes:
    """Merge one or more runs, which are smaller towards the end, and drop what is too old."""
    runs = [run for run in runs if len(run.fixes.times)] or runs[:1]
    merged = runs[-1].fixes
    for run in reversed(runs[:-1]):
        merged = merge_fixes(run.fixes, merged, since)
    return merged if len(runs) > 1 else merged.take(merged.times >= since)


class Pending:
    """A few sorted runs of doubling size, so that adding a small batch costs little."""

    def __init__(self) -> None:
        self.needed_since = NO_TIME
        # Each is replaced whole, so a thread that appends and one that closes need no lock.
        self._closing: tuple[Run, ...] = ()
        self._recent: tuple[Run, ...] = ()

    def runs(self) -> tuple[Run, ...]:
        return *self._closing, *self._recent

    def holds(self, objects: Ints, times: Ints) -> Flags:
        found = np.zeros(len(times), np.bool_)
        oldest = times.min(initial=-NO_TIME - 1)
        for run in self.runs():
            if run.newest >= oldest:
                found |= find_fixes(run.fixes, objects, times) >= 0
        return found

    def of_objects(self, codes: Ints) -> Fixes:
        """The fixes of some ascending codes, at a cost that does not grow with the fleet."""
        parts = []
        for run in self.runs():
            firsts = np.searchsorted(run.fixes.objects, codes)
            counts = np.searchsorted(run.fixes.objects, codes, side="right") - firsts
            shifts = np.repeat(firsts - offsets_of(counts)[:-1], counts)
            parts.append(run.fixes.take(shifts + np.arange(len(shifts))))
        return join_fixes(parts)

    def add(self, fixes: Fixes) -> None:
        runs = [*self._recent, Run.of(fixes)]
        while len(runs) > 1 and len(runs[-2].fixes.times) < 2 * len(runs[-1].fixes.times):
            runs[-2:] = [Run.of(merge_runs(runs[-2:], self.needed_since))]
        self._recent = tuple(runs)

    def start_closing(self) -> None:
        """Set all runs aside, where `add` leaves them alone."""
        self._closing = self.runs()
        self._recent = ()

    def merge_closing(self, since: int) -> Fixes:
        """The runs that were set aside, as one. It takes their place, which frees their memory."""
        runs = self._closing or [Run.of(Fixes.none())]
        merged = Run(merge_runs(runs, since), max(run.newest for run in runs))
        self._closing = (merged,)
        return merged.fixes

    def finish_closing(self, remaining: Run) -> None:
        self._closing = (remaining,)

    def forget_before(self, time: int) -> None:
        if time > self.needed_since:
            self.needed_since = time
            self._closing = tuple(run for run in self._closing if run.newest >= time)
