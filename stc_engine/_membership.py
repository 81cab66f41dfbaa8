"""Clusters as they are before stabilization, and how near an object is to each."""

import functools
import math
from collections.abc import Collection

import numpy as np

from ._arrays import group_rows
from ._jit import Floats, Ints
from ._shortlist import Shortlist
from ._tracks import TrackDistances


class Membership:
    """`labels` numbers each object's cluster from 0 without gaps; negative is none."""

    def __init__(self, distances: TrackDistances, labels: Ints) -> None:
        self.distances, self.labels = distances, labels
        self.count = int(labels.max()) + 1
        self.members, self._offsets = group_rows(labels, self.count)
        self.sizes = np.diff(self._offsets)

    def of(self, cluster: int) -> Ints:
        return self.members[self._offsets[cluster] : self._offsets[cluster + 1]]

    @functools.cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist(self.distances, self.members)

    def passed_by(self, one: int, thresholds: Floats, highest: float) -> list[int]:
        """The clusters with a member whose d̄ to `one` is below the cluster's threshold."""
        members = self.shortlist.within(one, highest)
        limits = thresholds[self.labels[members]]
        possible = self.distances.lower_bounds(one, members) < limits
        members = members[possible]
        passing = self.distances.means(one, members) < limits[possible]
        return sorted(set(self.labels[members[passing]].tolist()))

    def mean_distance(self, one: int, others: Ints) -> float:
        """The mean d̄ to those of `others` that compare with `one`; infinite if none does."""
        means = self.distances.means(one, others[others != one])
        return float(means[means < math.inf].mean()) if (means < math.inf).any() else math.inf

    def better_united(self, bridge: int, clusters: list[int], best: int) -> bool:
        """Whether uniting the clusters beats adding `bridge` to the `best` of them.

        The judge is the mean silhouette of the objects involved, against all other clusters.
        """
        groups = [np.append(self.of(k), bridge) if k == best else self.of(k) for k in clusters]
        everyone, gain = np.concatenate(groups), 0.0
        for own, group in enumerate(groups):
            for one in group.tolist():
                elsewhere = self.to_nearest_cluster(one, besides=clusters)
                to_groups = [self.mean_distance(one, others) for others in groups]
                gain += silhouette_of(self.mean_distance(one, everyone), elsewhere)
                gain -= silhouette_of(to_groups.pop(own), min(elsewhere, *to_groups))
        return gain > 0

    def to_nearest_cluster(self, one: int, besides: Collection[int]) -> float:
        member_bounds = self.distances.lower_bounds(one, self.members)
        bounds = np.minimum.reduceat(member_bounds, self._offsets[:-1])
        bounds[list(besides)] = least = math.inf
        while bounds[cluster := int(np.argmin(bounds))] < least:
            least = min(least, self.mean_distance(one, self.of(cluster)))
            bounds[cluster] = math.inf
        return least


def silhouette_of(within: float, between: float) -> float:
    """0 where it is undefined: for an object on its own, or with no other cluster to compare."""
    larger = max(within, between)
    return (between - within) / larger if 0 < larger < math.inf else 0.0
