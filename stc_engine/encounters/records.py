"""Encounters as they are reported: arrays, with no Python object for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Floats, Ints, Matrix
from .pairs import pair_keys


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
    """How far each of the two went in an interval, or with a headway the follower."""
    centres: Matrix
    """[n, 3], with z = 0 in a plane."""
    others: Floats
    """The median number of further objects near either."""
    is_marked: Flags
    """Whether any of its contacts was marked."""
    length: Ints
    """The number of intervals: `stop` − `first`, or the sum of that."""
    closest: Floats
    """The least distance at any instant. The other distances are means over an interval."""
    closest_at: Floats
    """That instant, in intervals."""
    places: Matrix
    """[n, 3] Where one of the two was then."""
    mean_lag: Floats
    """How many intervals the follower was behind, or NaN without a headway."""
    mean_lead: Floats
    """The same, but negative while the partner led."""
    is_twin: Flags

    @classmethod
    def none(cls) -> "Encounters":
        return _NONE

    @classmethod
    def join(cls, parts: Sequence["Encounters"]) -> "Encounters":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.ones)

    @property
    def travelled(self) -> Floats:
        """How far the two went while they were near."""
        return self.mean_move * self.near

    def take(self, rows: NDArray[Any] | slice) -> "Encounters":
        """Select rows by mask, number or slice."""
        return Encounters._make(column[rows] for column in self)

    def by_pair(self) -> "Encounters":
        return self.summed(pair_keys(self.ones, self.partners))

    def summed(self, keys: Ints) -> "Encounters":
        """Sum up the rows of each key of 0 or more, in order of the keys.

        Means are by the time near. The members and the place are those of the closest row.
        """
        if not self.size:
            return self
        order = np.lexsort((self.closest_at, self.closest, keys))
        rows, is_new = self.take(order), np.diff(keys[order], prepend=-1) != 0
        firsts = np.flatnonzero(is_new)
        near = np.add.reduceat(rows.near, firsts)
        weights = rows.near / near[np.cumsum(is_new) - 1]

        def mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.add.reduceat((values.T * weights).T, firsts)

        return rows.take(firsts)._replace(
            first=np.minimum.reduceat(rows.first, firsts),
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
            mean_lag=mean(rows.mean_lag),
            mean_lead=mean(rows.mean_lead),
            is_twin=np.logical_and.reduceat(rows.is_twin, firsts),
        )


_INTS, _FLOATS, _FLAGS = np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_)
_POINTS = np.empty((0, 3))
_NONE = Encounters(
    *(_INTS, _INTS, _INTS, _INTS, _INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _POINTS, _FLOATS),
    *(_FLAGS, _INTS, _FLOATS, _FLOATS, _POINTS, _FLOATS, _FLOATS, _FLAGS),
)
