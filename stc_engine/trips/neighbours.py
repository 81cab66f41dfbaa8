"""Trips of like shape: the dense spots that routes grow from, and the links between trips."""

from typing import NamedTuple

import numpy as np

from ..kernels import Ints, Matrix, allow_interrupt, in_parallel, renumber_labels, shares

_NEIGHBOURS = 20
_DENSITY_NEIGHBOUR = 3
_REACH = 1.6
"""A trip's surroundings reach this many times as far as the neighbour that gives its density."""
_TOLERANCE = 1.0
"""A search may miss a point that is over half as far as the last one found, at far less cost."""
_QUERIES_AT_ONCE, _SMALLEST_SHARE = 20_000, 500


def find_nearest(points: Matrix, queries: Matrix, count: int) -> tuple[Matrix, Ints]:
    """Give the distances and the rows of about the `count` points nearest to each query."""
    from scipy.spatial import KDTree  # Other questions need not wait for this import.

    tree = KDTree(points, balanced_tree=False)
    ranks = np.arange(1, min(count, len(points)) + 1)
    distances = np.empty((len(queries), len(ranks)))
    rows = np.empty(distances.shape, np.int64)

    def search(first: int, stop: int) -> None:
        for start in range(first, stop, _QUERIES_AT_ONCE):
            allow_interrupt()
            part = slice(start, min(start + _QUERIES_AT_ONCE, stop))
            distances[part], rows[part] = tree.query(queries[part], ranks, _TOLERANCE)

    in_parallel(search, shares(len(queries), _SMALLEST_SHARE))
    return distances, rows


class Neighbours(NamedTuple):
    """Has a row for each trip, with the nearest trips by shape. The trip itself is among them."""

    distances: Matrix
    trips: Ints
    size: int
    """So many trips, the nearest first, tell how dense it is around one."""

    @classmethod
    def of(cls, shapes: Matrix, min_size: int) -> "Neighbours":
        size = min(_DENSITY_NEIGHBOUR + 1, max(min_size, 2), len(shapes))
        return cls(*find_nearest(shapes, shapes, _NEIGHBOURS + 1), size)

    def seeds(self) -> Ints:
        """Label the surroundings of each trip that is the densest in them. The rest get -1."""
        radii = self.distances[:, self.size - 1]
        ranks = np.argsort(np.argsort(radii, kind="stable"))
        is_near = self.distances <= _REACH * radii[:, None]
        near_ranks = np.where(is_near, ranks[self.trips], len(ranks))
        peaks = np.flatnonzero(near_ranks.min(axis=1) >= ranks)
        # A trip that lies near two peaks goes to the denser.
        rows, columns = np.nonzero(is_near[peaks])
        labels = np.full(len(ranks), len(ranks))
        np.minimum.at(labels, self.trips[peaks[rows], columns], ranks[peaks[rows]])
        return renumber_labels(np.where(labels < len(ranks), labels, -1))

    def links(self) -> tuple[Ints, Ints]:
        """List the pairs of trips of which each is in the other's surroundings."""
        radii = self.distances[:, min(self.size, self.distances.shape[1] - 1)]
        reaches = _REACH * np.minimum(radii[:, None], radii[self.trips])
        rows, columns = np.nonzero(self.distances <= reaches)
        return rows, self.trips[rows, columns]
