"""An index that names the few routes which a trip could follow, wholly or in part."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Ints
from .lines import Lines

_SHAPE_POINTS = 4
_CUTS = 8
_NEAREST_PARTS = 24
_MOST_CANDIDATES = 5


def find_candidates(marks: Lines, paths: Lines) -> tuple[Ints, Ints]:
    """List pairs of a trip and a route, in order of trip. Each trip has at least one.

    Each path is cut into eighths, and every run of those is a point in a tree: the coordinates of
    four places along it. A trip's candidates are the routes of the points nearest to its own.
    """
    steps = _SHAPE_POINTS - 1
    along = paths.points_at(np.linspace(0, 1, _CUTS * steps + 1))
    runs = itertools.combinations(range(_CUTS + 1), 2)
    picks = np.array(
        [first * steps + (last - first) * np.arange(steps + 1) for first, last in runs]
    )
    tree = KDTree(along[:, picks].reshape(-1, 3 * _SHAPE_POINTS))
    shapes = marks.points_at(np.linspace(0, 1, _SHAPE_POINTS)).reshape(marks.size, -1)
    routes = tree.query(shapes, _NEAREST_PARTS)[1] // len(picks)

    is_new = np.ones(routes.shape, np.bool_)
    for column in range(1, _NEAREST_PARTS):
        is_new[:, column] = (routes[:, :column] != routes[:, column, None]).all(axis=1)
    trips, columns = np.nonzero(is_new & (is_new.cumsum(axis=1) <= _MOST_CANDIDATES))
    return np.ascontiguousarray(trips), routes[trips, columns]
