"""A timeline holds one attribute's values over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.geometry import find_latest, first_at_each_instant, track_order
from stc_engine.kernels import Flags, Ints, offsets_of

NO_VALUE = -1
ALWAYS = -(2**62)
"""A value with this time holds from before any fix."""


class Timeline(NamedTuple):
    """Rows are in track order. An object has each value from its time until its next row."""

    codes: Ints
    times: Ints
    values: Ints
    """They are places in a list of texts, or `NO_VALUE`."""

    @classmethod
    def none(cls) -> "Timeline":
        return cls(*np.empty((3, 0), np.int64))

    @classmethod
    def of(cls, parts: Sequence["Timeline"]) -> "Timeline":
        """Join all their rows, which may be in any order. At one instant, the last part stands."""
        rows = cls._make(map(np.concatenate, zip(*reversed(parts), strict=True)))
        rows = rows.take(track_order(rows.codes, rows.times))
        return rows.take(first_at_each_instant(rows.codes, rows.times))

    @property
    def size(self) -> int:
        return len(self.codes)

    def take(self, rows: NDArray[Any]) -> "Timeline":
        """Take some of the rows, by mask or by number."""
        return Timeline._make(column[rows] for column in self)

    def changes(self) -> "Timeline":
        """Leave out the rows that repeat their object's row before."""
        is_first = np.diff(self.codes, prepend=-1) != 0
        return self.take(is_first | (self.values != np.roll(self.values, 1)))

    def differs_from(self, other: "Timeline") -> Flags:
        """Flag which of these rows say what `other` does not say for their time."""
        rows = other.rows_at(self.codes, self.times)
        if not other.size:
            return rows < 0
        differs: Flags = (rows < 0) | (other.values[rows] != self.values)
        return differs

    def rows_at(self, codes: Ints, times: Ints) -> Ints:
        """Find the row that holds for each object at its time, or -1."""
        rows = find_latest(self.codes, self.times, codes, times)
        return np.where(self.codes[rows] == codes, rows, -1) if self.size else rows

    def at(self, codes: Ints, times: Ints) -> Ints:
        rows = self.rows_at(codes, times)
        return np.where(rows < 0, NO_VALUE, self.values[rows]) if self.size else rows

    def since(self, time: int) -> "Timeline":
        """Leave out the values that had been replaced by then."""
        is_replaced = np.zeros(self.size, np.bool_)
        is_replaced[:-1] = (self.codes[1:] == self.codes[:-1]) & (self.times[1:] <= time)
        return self.take(~is_replaced)

    def during(self, codes: Ints, first: Ints, stop: Ints, length: int) -> "Spells":
        """Give the objects' values in spans of intervals. An interval has the one at its start."""
        low = find_latest(self.codes, self.times, codes, first * length)
        low += self.rows_at(codes, first * length) < 0
        counts = find_latest(self.codes, self.times, codes, (stop - 1) * length) + 1 - low
        counts = np.maximum(counts, 0)
        spans = np.repeat(np.arange(len(codes)), counts)
        rows = (low - offsets_of(counts)[:-1])[spans] + np.arange(len(spans))
        begin = np.maximum(-(-self.times[rows] // length), first[spans])
        is_last = np.diff(spans, append=-1) != 0
        end = np.where(is_last, stop[spans], np.roll(begin, -1))
        held = (begin < end) & (self.values[rows] != NO_VALUE)
        return Spells(spans[held], self.values[rows[held]], begin[held], end[held])


class Spells(NamedTuple):
    """The object of one of some spans had a value from interval `first` up to `stop`."""

    spans: Ints
    values: Ints
    first: Ints
    stop: Ints
