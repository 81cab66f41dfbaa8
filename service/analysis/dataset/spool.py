"""Sorts more rows by time than fit in memory."""

import io
import itertools
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.kernels import Ints

from ...errors import needing_disk

SpoolColumns = dict[str, NDArray[Any]]
"""One of these columns is `times`. A run may lack some, which then read as NaN or -1."""

END = 2**62
_IN_MEMORY = 16 << 20
_MARK_EVERY = 256


class _Column(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    """It covers a whole row."""


class _Run(NamedTuple):
    """Rows in order of time."""

    size: int
    marks: Ints
    """These are the times of every `_MARK_EVERY`th row."""
    newest: int
    columns: dict[str, _Column]


class Spool:
    """Runs of rows in a temporary file, which stays in memory while it is small."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._runs: list[_Run] = []
        self._seeking = threading.Lock()
        self._closer = weakref.finalize(self, self._file.close)

    def close(self) -> None:
        self._closer()

    def add(self, columns: SpoolColumns) -> None:
        """Store at least one row, in any order."""
        columns = _by_time(columns)
        stored = {}
        with needing_disk():
            for name, values in columns.items():
                row = np.dtype((values.dtype, values.shape[1:]))
                stored[name] = _Column(self._file.seek(0, io.SEEK_END), row)
                self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()
        times = columns["times"]
        self._runs.append(_Run(len(times), times[::_MARK_EVERY].copy(), int(times[-1]), stored))

    def slices(self, size: int) -> Iterator[tuple[SpoolColumns, int]]:
        """Yield about `size` rows at a time, with the time before which they end.

        Rows of one instant stay together, in the order added. The last slice ends at `END`.
        """
        if not self._runs:
            return
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        cuts = np.unique(marks[:: max(size // _MARK_EVERY, 1)]).tolist()
        for since, until in itertools.pairwise([*cuts, END]):
            runs = (run for run in self._runs if run.marks[0] < until and run.newest >= since)
            yield _by_time(_join([self._read_span(run, since, until) for run in runs])), until

    def _read_span(self, run: _Run, since: int, until: int) -> SpoolColumns:
        low, high = np.searchsorted(run.marks, [since, until]).tolist()
        low, high = max(low - 1, 0) * _MARK_EVERY, min(high * _MARK_EVERY, run.size)
        times = self._read(run.columns["times"], low, high)
        first, stop = (low + np.searchsorted(times, [since, until])).tolist()
        return {name: self._read(column, first, stop) for name, column in run.columns.items()}

    def _read(self, column: _Column, first: int, stop: int) -> NDArray[Any]:
        values = np.empty(stop - first, column.dtype)
        with self._seeking:  # Several questions may read at once.
            self._file.seek(column.offset + first * column.dtype.itemsize)
            self._file.readinto(values.reshape(-1).view(np.uint8).data)
        return values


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
