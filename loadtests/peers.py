"""What one would use otherwise."""

import math

import numba
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from sklearn.cluster import DBSCAN

from .workloads import EPS, MIN_LINES


@numba.njit(cache=True)
def _are_near(pairs, start, end, eps):
    near = np.empty(len(pairs), np.bool_)
    for row, (a, b) in enumerate(pairs):
        first = last = inner = 0.0
        for axis in range(start.shape[1]):
            r0, r1 = start[a, axis] - start[b, axis], end[a, axis] - end[b, axis]
            first, last, inner = first + r0 * r0, last + r1 * r1, inner + r0 * r1
        ends = math.sqrt(first) + math.sqrt(last)
        length = math.sqrt(max(first + last - 2 * inner, 0))
        mean = ends / 2
        if mean > eps and length > 1e-8 * ends:
            mean = (ends + ((last - first) / length) ** 2 / ends) / 4
            if ends > length:
                height = max(first * last - inner * inner, 0) / length**2
                mean += height / (2 * length) * math.log1p(2 * length / (ends - length))
        near[row] = mean <= eps
    return near


def by_hand(start, end):
    """The exact job: a tree over midpoints, a compiled filter, and connected components."""
    tree = cKDTree((start + end) / 2, balanced_tree=False, compact_nodes=False)
    pairs = tree.query_pairs(EPS, output_type="ndarray")
    a, b = pairs[_are_near(pairs, start, end, EPS)].T
    graph = coo_array((np.ones(len(a), np.int8), (a, b)), (len(start), len(start)))
    count, labels = connected_components(graph, directed=False)
    is_core = np.bincount(np.append(a, b), minlength=len(start)) + 1 >= MIN_LINES
    return labels, np.bincount(labels[is_core], minlength=count)[labels] > 0


def dbscan_package(start, end):
    # Once used, its threads keep a quarter of a core busy, so it gets a process of its own.
    import dbscan

    return dbscan.DBSCAN((start + end) / 2, eps=EPS, min_samples=MIN_LINES)


def scikit_learn(start, end):
    return DBSCAN(eps=EPS, min_samples=MIN_LINES, n_jobs=-1).fit_predict((start + end) / 2)
