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
        order = np.argsort(keys, kind="stable")
        is_new = np.diff(keys[order], prepend=-1) != 0
        firsts, groups = np.flatnonzero(is_new), np.cumsum(is_new) - 1

        def reduced(operation: np.ufunc, column: NDArray[Any]) -> NDArray[Any]:
            return operation.reduceat(column.take(order, axis=0), firsts)

        near = reduced(np.add, self.near)
        weights = self.near[order] / near[groups]
        is_closest = self.closest[order] == reduced(np.minimum, self.closest)[groups]
        instants = np.where(is_closest, self.closest_at[order], np.inf)
        chosen = np.flatnonzero(instants == np.minimum.reduceat(instants, firsts)[groups])
        closest = order[chosen[np.diff(groups[chosen], prepend=-1) != 0]]

        def mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.add.reduceat((values.take(order, axis=0).T * weights).T, firsts)

        return Encounters(
            ones=self.ones[closest],
            partners=self.partners[closest],
            first=reduced(np.minimum, self.first),
            stop=reduced(np.maximum, self.stop),
            near=near,
            counts=reduced(np.add, self.counts),
            least_distance=reduced(np.minimum, self.least_distance),
            mean_distance=mean(self.mean_distance),
            mean_move=mean(self.mean_move),
            centres=mean(self.centres),
            others=mean(self.others),
            is_marked=reduced(np.logical_or, self.is_marked),
            length=reduced(np.add, self.length),
            closest=self.closest[closest],
            closest_at=self.closest_at[closest],
            places=self.places[closest],
            mean_lag=mean(self.mean_lag),
            mean_lead=mean(self.mean_lead),
            is_twin=reduced(np.logical_and, self.is_twin),
        )


_INTS, _FLOATS, _FLAGS = np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_)
_POINTS = np.empty((0, 3))
_NONE = Encounters(
    *(_INTS, _INTS, _INTS, _INTS, _INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _POINTS, _FLOATS),
    *(_FLAGS, _INTS, _FLOATS, _FLOATS, _POINTS, _FLOATS, _FLOATS, _FLAGS),
)
