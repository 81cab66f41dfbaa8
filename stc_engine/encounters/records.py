"""Encounters as they are reported: arrays, with no Python object for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Floats, Ints, Matrix


class Encounters(NamedTuple):
    """Encounters as columns. Means are over the intervals in which the two were near."""

    ones: Ints
    partners: Ints
    """The larger of the two objects' codes. `ones` has the smaller."""
    first: Ints
    stop: Ints
    """The intervals from `first` up to `stop`, breaks included."""
    near: Ints
    """The number of those intervals in which the two were near."""
    counts: Ints
    """How many encounters the row sums up."""
    least_distance: Floats
    mean_distance: Floats
    mean_move: Floats
    """How far each of the two went in an interval."""
    centres: Matrix
    """[n, 3], with z = 0 in a plane."""
    others: Floats
    """The median number of further objects near either."""
    is_marked: Flags
    """Whether any of its contacts was marked."""
    length: Ints
    """The number of intervals: `stop` − `first`, or the sum of that."""

    @classmethod
    def none(cls) -> "Encounters":
        ints, floats = np.empty(0, np.int64), np.empty(0)
        measures = floats, floats, floats, np.empty((0, 3)), floats
        return cls(ints, ints, ints, ints, ints, ints, *measures, np.empty(0, np.bool_), ints)

    @classmethod
    def join(cls, parts: Sequence["Encounters"]) -> "Encounters":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.ones)

    def take(self, rows: NDArray[Any] | slice) -> "Encounters":
        """Select rows by mask, number or slice."""
        return Encounters._make(column[rows] for column in self)

    def by_pair(self) -> "Encounters":
        """Sum up each pair in one row. Its centre and `others` are means, by the time near."""
        if not self.size:
            return self
        rows = self.take(np.lexsort((self.first, self.partners, self.ones)))
        is_new = (np.diff(rows.ones, prepend=-1) != 0) | (np.diff(rows.partners, prepend=-1) != 0)
        firsts = np.flatnonzero(is_new)
        near = np.add.reduceat(rows.near, firsts)
        weights = rows.near / near[np.cumsum(is_new) - 1]

        def mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.add.reduceat((values.T * weights).T, firsts)

        return rows.take(firsts)._replace(
            stop=np.maximum.reduceat(rows.stop, firsts),
            near=near,
            counts=np.add.reduceat(rows.counts, firsts),
            least_distance=np.minimum.reduceat(rows.least_distance, firsts),
            mean_distance=mean(rows.mean_distance),
            mean_move=mean(rows.mean_move),
            centres=mean(rows.centres),
            others=mean(rows.others),
            is_marked=np.logical_or.reduceat(rows.is_marked, firsts),
            length=np.add.reduceat(rows.length, firsts),
        )
