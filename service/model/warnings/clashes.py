"""Notice ids that are in two places at once, because they are shared or the clock restarts.

A coarse clock gives one instant two places too, but those lie along one track. So a clash tells
only if its places are further apart than each has moved since the object's previous clash, or if
they keep abreast.
"""

from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes, first_at_each_instant
from stc_engine.kernels import Flags, Floats, Ints, Matrix

from ..batch import Parting

_FEWEST = 3
_MUCH = 3
_ACROSS = 0.7  # This is the cosine of 45°.
_NOISE = 10.0  # In metres. Two copies of one fix may be rounded differently.
_DRIFT = 50.0  # In metres. A parked receiver stays within this.


class Clashes(NamedTuple):
    """Each is an object's instant with two Cartesian places. They are in track order."""

    objects: Ints
    times: Ints
    kept: Matrix
    skipped: Matrix

    @classmethod
    def among(cls, repeats: Fixes, kept: Matrix) -> "Clashes":
        """Take rows that repeat an object and time, and the places that were kept for those."""
        differs = (repeats.points != kept).any(axis=1)
        clashes = cls(repeats.objects, repeats.times, kept, repeats.points).take(differs)
        return clashes.take(first_at_each_instant(clashes.objects, clashes.times))

    def take(self, rows: Ints | Flags) -> "Clashes":
        return Clashes._make(column[rows] for column in self)

    def distances(self) -> Floats:
        return _distances(self.kept, self.skipped)


class ClashTally(NamedTuple):
    """Has a row for each object that has had a clash. How clashes are batched does not matter."""

    latest: Clashes | None = None
    compared: Ints = np.empty(0, np.int64)
    """So many of the object's clashes have followed another."""
    telling: Ints = np.empty(0, np.int64)

    def with_clashes(self, clashes: Clashes, coordinates: Coordinates) -> "ClashTally":
        if not len(clashes.times):
            return self
        known = len(self.compared)
        if self.latest is not None:
            clashes = Clashes._make(map(np.concatenate, zip(self.latest, clashes, strict=True)))
        order = np.argsort(clashes.objects, kind="stable")
        clashes = clashes.take(order)
        is_same = np.diff(clashes.objects) == 0
        follows = np.append(False, is_same & (np.diff(clashes.times) != 0))
        compared = follows.astype(np.int64)
        telling = compared * np.append(False, _are_two_tracks(clashes, coordinates))
        compared[order < known], telling[order < known] = self.compared, self.telling
        firsts = np.flatnonzero(np.append(True, ~is_same))
        return ClashTally(
            clashes.take(np.append(~is_same, True)),
            np.add.reduceat(compared, firsts),
            np.add.reduceat(telling, firsts),
        )

    def shared(self, parting: Parting | None) -> Clashes | None:
        """Give the latest clash of each object whose clashes mostly tell, if there is any.

        Beside a column of periods, all clashes do.
        """
        telling = self.compared if parting and parting.option == "time" else self.telling
        is_shared = (telling >= _FEWEST) & (2 * telling > self.compared)
        return self.latest.take(is_shared) if self.latest and is_shared.any() else None


def _are_two_tracks(clashes: Clashes, coordinates: Coordinates) -> Flags:
    """Judge each clash but the first by the one before. Either track's row may come first."""
    _, _, kept, skipped = clashes
    straight = np.maximum(_distances(kept[:-1], kept[1:]), _distances(skipped[:-1], skipped[1:]))
    crossed = np.maximum(_distances(kept[:-1], skipped[1:]), _distances(skipped[:-1], kept[1:]))
    moved, apart = np.minimum(straight, crossed), clashes.distances()[1:]
    if coordinates == "planar":
        return apart > _MUCH * moved
    is_far = (apart > _DRIFT) & ((apart > moved) | _keep_abreast(clashes))
    are_two: Flags = is_far | (apart > np.maximum(_MUCH * moved, _NOISE))
    return are_two


def _keep_abreast(clashes: Clashes) -> Flags:
    """Tell whether the offset between the places has stayed, and lies across their way."""
    offsets, apart = clashes.skipped - clashes.kept, clashes.distances()[1:]
    change = np.minimum(
        _distances(offsets[1:], offsets[:-1]), _distances(offsets[1:], -offsets[:-1])
    )
    moves = np.diff(clashes.kept + offsets / 2, axis=0)
    along = np.abs(np.einsum("ij,ij->i", moves, offsets[1:]))
    is_across = along < _ACROSS * apart * np.linalg.norm(moves, axis=1)
    abreast: Flags = is_across & (_MUCH * change < apart)
    return abreast


def _distances(ones: Matrix, others: Matrix) -> Floats:
    distances: Floats = np.linalg.norm(ones - others, axis=1)
    return distances
