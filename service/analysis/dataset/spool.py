"""Sorts more rows by time than fit in memory."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Ints

from ..caller import Caller
from ..jobs.spool_files import SpoolFile
from ..jobs.stages import Runner, Stage, Tell

SpoolColumns = dict[str, NDArray[Any]]
"""One of these columns is `times`. A run may lack some, which then read as NaN or -1."""

END = 2**62
ROWS_AT_ONCE = 250_000
_MARK_EVERY = 256
_MOST_OVERLAP = 128


class _Column(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    """It covers a whole row."""

    @classmethod
    def write(cls, file: SpoolFile, values: NDArray[Any]) -> "_Column":
        offset = file.append(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
        return cls(offset, np.dtype((values.dtype, values.shape[1:])))

    def read(self, opened: Any, first: int, stop: int) -> NDArray[Any]:
        values = np.empty(stop - first, self.dtype)
        opened.seek(self.offset + first * self.dtype.itemsize)
        if opened.readinto(values.reshape(-1).view(np.uint8).data) != values.nbytes:
            raise OSError("The file ends too soon")
        return values


class Lookup(NamedTuple):
    """A stored table that gives a column's numbers other values as they are read."""

    file: SpoolFile
    column: _Column
    size: int

    def apply(self, numbers: NDArray[Any]) -> NDArray[Any]:
        with self.file.opened() as opened:
            return self.column.read(opened, 0, self.size).take(numbers)


class _Stored(NamedTuple):
    """Says where a run's columns lie, and how to read them."""

    file: SpoolFile
    columns: dict[str, _Column]
    lookups: Mapping[str, Lookup] = {}
    shifts: Mapping[str, int] = {}

    def read(self, low: int, high: int, since: int, until: int) -> SpoolColumns:
        """Read those of some rows that lie in a span of time."""
        with self.file.opened() as opened:
            times = self.columns["times"].read(opened, low, high)
            first, stop = (low + np.searchsorted(times, [since, until])).tolist()
            found = {name: each.read(opened, first, stop) for name, each in self.columns.items()}
        for name in self.lookups.keys() & found.keys():
            found[name] = self.lookups[name].apply(found[name])
        for name, shift in self.shifts.items():
            found[name] += shift
        return found


class SortedRun(NamedTuple):
    """Rows in order of time."""

    size: int
    marks: Ints
    """These are the times of every `_MARK_EVERY`th row."""
    newest: int
    stored: _Stored


class SpoolSlice(NamedTuple):
    """Says where the rows of a span of time lie. Any process that sees the files can read them."""

    since: int
    until: int
    pieces: list[tuple[_Stored, int, int]]

    def read(self) -> SpoolColumns:
        """Sort the rows by time. Those of one instant stay in the order added."""
        parts = [each.read(low, high, self.since, self.until) for each, low, high in self.pieces]
        return _by_time(_join(parts))


class Spool:
    """Runs of rows in files. It writes new ones to `file`, which its owner seals or closes."""

    def __init__(self, file: SpoolFile, runs: Sequence[SortedRun] = ()) -> None:
        self.file, self.runs = file, list(runs)

    def add(self, columns: SpoolColumns) -> None:
        """Store at least one row, in any order."""
        columns = _by_time(columns)
        stored = {name: _Column.write(self.file, values) for name, values in columns.items()}
        times = columns["times"]
        marks = times[::_MARK_EVERY].copy()
        self.runs.append(SortedRun(len(times), marks, int(times[-1]), _Stored(self.file, stored)))

    def store_lookup(self, values: NDArray[Any]) -> Lookup:
        return Lookup(self.file, _Column.write(self.file, values), len(values))

    def adopt(
        self, runs: Sequence[SortedRun], lookups: Mapping[str, Lookup], shifts: Mapping[str, int]
    ) -> None:
        """Take over another spool's runs where they lie, with other numbers in some columns."""
        for run in runs:
            stored = run.stored._replace(lookups=lookups, shifts=shifts)
            self.runs.append(run._replace(stored=stored))

    def copy_to(self, file: SpoolFile) -> "Spool":
        copy = Spool(file)
        for run in self.runs:
            copy.add(run.stored.read(0, run.size, -END, END))
        file.seal()
        return copy

    def cuts(self) -> list[int]:
        """List the times at which slices of about `ROWS_AT_ONCE` begin."""
        marks = np.sort(np.concatenate([np.empty(0, np.int64), *(run.marks for run in self.runs)]))
        cuts: list[int] = np.unique(marks[:: max(ROWS_AT_ONCE // _MARK_EVERY, 1)]).tolist()
        return cuts

    def slices(self, cuts: Sequence[int]) -> Iterator[SpoolSlice]:
        """Rows of one instant stay together. The last slice ends at `END`."""
        oldest, newest = self._edges()
        for since, until in itertools.pairwise([*cuts, END]):
            pieces = []
            for number in np.flatnonzero((oldest < until) & (newest >= since)).tolist():
                size, marks, _, stored = self.runs[number]
                low, high = np.searchsorted(marks, [since, until]).tolist()
                pieces.append(
                    (stored, max(low - 1, 0) * _MARK_EVERY, min(high * _MARK_EVERY, size))
                )
            yield SpoolSlice(since, until, pieces)

    def make_pass(
        self,
        task: str,
        stages: Sequence[Stage],
        shared: Sequence[object],
        runner: Runner,
        caller: Caller,
    ) -> list[Any]:
        """Take each slice through the stages, as `Runner.run` does, and show the progress."""
        cuts = self.cuts()
        with caller.progress(task, len(cuts)) as advance:
            return runner.run(self.slices(cuts), stages, shared, advance)

    def gather(self, runner: Runner, caller: Caller) -> None:
        """Merge groups of runs, if a slice would be read from very many.

        Rows in no order of time would otherwise take time by the square of their number.
        """
        cuts = self.cuts()
        first, last = np.searchsorted(cuts, self._edges(), side="right")
        if (last - first + 1).sum() <= _MOST_OVERLAP * len(cuts):
            return
        runs, self.runs = self.runs, []
        step = math.isqrt(len(runs)) + 1
        groups = [runs[first : first + step] for first in range(0, len(runs), step)]
        merging = Stage(partial(_merge_runs, runner.file_maker()), self.runs.extend)
        with caller.progress("Sorting", len(groups)) as advance:
            runner.run(groups, [merging], on_progress=advance)

    def _edges(self) -> Ints:
        """Give a row with each run's oldest time, and one with its newest."""
        return (
            np.array([[run.marks[0], run.newest] for run in self.runs], np.int64).reshape(-1, 2).T
        )


def _merge_runs(make_file: Callable[[], SpoolFile], runs: list[SortedRun], tell: Tell) -> None:
    merged = Spool(make_file())
    scattered = Spool(merged.file, runs)
    for each in scattered.slices(scattered.cuts()):
        merged.add(each.read())
    merged.file.seal()
    tell(merged.runs)


def _by_time(columns: SpoolColumns) -> SpoolColumns:
    times = columns["times"]
    if (times[1:] >= times[:-1]).all():
        return columns
    order = np.argsort(times, kind="stable")
    return {name: values.take(order, axis=0) for name, values in columns.items()}


def _join(parts: list[SpoolColumns]) -> SpoolColumns:
    if len(parts) == 1:
        return parts[0]
    kinds = {name: values.dtype for part in parts for name, values in part.items()}

    def column(part: SpoolColumns, name: str) -> NDArray[Any]:
        if name in part:
            return part[name]
        return np.full(len(part["times"]), np.nan if kinds[name].kind == "f" else -1, kinds[name])

    return {name: np.concatenate([column(part, name) for part in parts]) for name in kinds}
