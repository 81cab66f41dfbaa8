"""A spatial index over whole tracks, so that an outlier is compared with few members."""

import math

import numpy as np
from scipy.spatial import KDTree

from ._jit import Flags, Ints
from ._tracks import TrackDistances

_FIRST_GUESSES = 16


class Shortlist:
    """Two objects that are present throughout have a d̄ of at least the distance of their centres.

    With absences, the centre over the shared intervals may lie anywhere within an object's reach.
    """

    def __init__(self, distances: TrackDistances, members: Ints) -> None:
        self._distances = distances
        self._centres, self._reaches = distances.centres_and_reaches()
        self._is_whole = distances.sizes == len(distances.intervals)
        members = members[distances.sizes[members] > 0]
        parts = members[self._is_whole[members]], members[~self._is_whole[members]]
        self._parts = [
            (part, KDTree(self._centres[part]), self._reaches[part].max())
            for part in parts
            if len(part)
        ]

    def within(self, one: int, limit: float) -> Ints:
        """All members whose d̄ to `one` is at most `limit`, and some more."""
        found = [np.empty(0, np.int64)]
        for part, tree, reach in self._parts:
            is_exact = self._is_whole[one] and self._is_whole[part[0]]
            slack = self._distances.rounding + (0 if is_exact else self._reaches[one] + reach)
            radius = (limit + slack) * (1 + 1e-9)
            is_all = radius == math.inf
            found.append(
                part if is_all else part[tree.query_ball_point(self._centres[one], radius)]
            )
        return np.concatenate(found)

    def nearest(self, one: int, allowed: Flags) -> tuple[int, float]:
        """As `TrackDistances.nearest`, among the members whose flag is set."""
        limit = math.inf
        for part, tree, _ in self._parts:
            rows = tree.query(self._centres[one], min(_FIRST_GUESSES, len(part)))[1]
            guesses = part[np.atleast_1d(rows)]
            limit = min(limit, self._distances.nearest(one, guesses[allowed[guesses]])[1])
        others = self.within(one, limit)
        return self._distances.nearest(one, others[allowed[others]])
