"""Which cluster continues which: a cluster keeps an id when each is the other's largest overlap."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Ints, factorize, rows_of
from .snapshot import Snapshot


class Overlaps(NamedTuple):
    """How the members of earlier clusters are spread over later ones."""

    earlier_rows: Ints
    """For each later row, the same object's earlier row, or -1."""
    rows_after: Ints
    """The later rows of the objects that are in a cluster both times."""
    clusters_before: Ints
    clusters_after: Ints
    sources: Ints
    """With `targets` and `sizes`: the distinct pairs of those clusters, in order."""
    targets: Ints
    sizes: Ints


def find_overlaps(before: Snapshot, objects: NDArray[Any], clusters: Ints, count: int) -> Overlaps:
    """`clusters` numbers the `count` later clusters of `objects`, with -1 for none."""
    earlier_rows = rows_of(objects, before.objects)
    earlier_clusters = np.append(before.cluster_of_rows(), -1)[earlier_rows]
    rows = np.flatnonzero((earlier_clusters >= 0) & (clusters >= 0))
    was, now = earlier_clusters[rows], clusters[rows]
    keys = was * count + now
    pairs, first = factorize(keys)
    order = np.argsort(keys[first], kind="stable")
    sizes = np.bincount(pairs, minlength=len(first))[order]
    return Overlaps(earlier_rows, rows, was, now, was[first[order]], now[first[order]], sizes)


def inherit(overlaps: Overlaps, seniority: Ints, count: int) -> Ints:
    """For each later cluster, the earlier one that it continues, or -1.

    Ties go to the earlier cluster with the lower `seniority`, and
    to the later cluster with the lower number.
    """
    sources, targets = overlaps.sources, overlaps.targets
    mutual = _is_largest(targets, overlaps.sizes, seniority[sources], count) & _is_largest(
        sources, overlaps.sizes, targets, len(seniority)
    )
    inherited = np.full(count, -1, np.int64)
    inherited[targets[mutual]] = sources[mutual]
    return inherited


def _is_largest(owners: Ints, sizes: Ints, tie_breaks: Ints, count: int) -> Flags:
    largest = np.zeros(count, np.int64)
    np.maximum.at(largest, owners, sizes)
    tied = sizes == largest[owners]
    lowest = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(lowest, owners[tied], tie_breaks[tied])
    winners: Flags = tied & (tie_breaks == lowest[owners])
    return winners
