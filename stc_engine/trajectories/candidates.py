"""A spatial index over whole tracks, so that an outlier is compared with few members."""

import functools
import math
from collections.abc import Collection

import numpy as np
import scipy

from ..kernels import Flags, Floats, Ints, allow_interrupt, group_rows
from .tracks import TrackDistances

_FIRST_GUESSES = 16


class MemberIndex:
    """An index of the members by the centres of their tracks.

    Two objects that are present throughout have a d̄ of at least the distance of their centres.
    With absences, the centre over the shared intervals may lie anywhere within an object's reach.
    """

    def __init__(self, distances: TrackDistances, members: Ints) -> None:
        self._distances = distances
        self._centres, self._reaches = distances.centres_and_reaches()
        self._is_whole = distances.sizes == len(distances.intervals)
        members = members[distances.sizes[members] > 0]
        parts = members[self._is_whole[members]], members[~self._is_whole[members]]
        self._parts = [
            (part, scipy.spatial.KDTree(self._centres[part]), self._reaches[part].max())
            for part in parts
            if len(part)
        ]

    def within(self, one: int, limit: float) -> Ints:
        """Find all members whose d̄ to `one` is at most `limit`, and some more."""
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
        """Find the nearest `allowed` member, as `TrackDistances.nearest` does."""
        allow_interrupt()
        limit = math.inf
        for part, tree, _ in self._parts:
            rows = tree.query(self._centres[one], min(_FIRST_GUESSES, len(part)))[1]
            guesses = part[np.atleast_1d(rows)]
            limit = min(limit, self._distances.nearest(one, guesses[allowed[guesses]])[1])
        others = self.within(one, limit)
        return self._distances.nearest(one, others[allowed[others]])


class ClusterMembers:
    """The members of the clusters that `labels` numbers from 0 without gaps. Negative is none."""

    def __init__(self, distances: TrackDistances, labels: Ints) -> None:
        self.distances, self.labels = distances, labels
        self.count = int(labels.max()) + 1
        self.members, self._offsets = group_rows(labels, self.count)
        self.sizes = np.diff(self._offsets)

    def of(self, cluster: int) -> Ints:
        return self.members[self._offsets[cluster] : self._offsets[cluster + 1]]

    @functools.cached_property
    def index(self) -> MemberIndex:
        return MemberIndex(self.distances, self.members)

    def passed_by(self, one: int, thresholds: Floats, highest: float) -> list[int]:
        """List the clusters with a member whose d̄ to `one` is below the cluster's threshold."""
        members = self.index.within(one, highest)
        limits = thresholds[self.labels[members]]
        possible = self.distances.lower_bounds(one, members) < limits
        members = members[possible]
        passing = self.distances.means(one, members) < limits[possible]
        return sorted(set(self.labels[members[passing]].tolist()))

    def mean_distance(self, one: int, others: Ints) -> float:
        """Average d̄ over those of `others` that compare with `one`. It is infinite for none."""
        means = self.distances.means(one, others[others != one])
        return float(means[means < math.inf].mean()) if (means < math.inf).any() else math.inf

    def better_united(self, bridge: int, clusters: list[int], best: int) -> bool:
        """Tell whether uniting the clusters beats adding `bridge` to the `best` of them.

        The judge is the mean silhouette of the objects involved, against all other clusters.
        """
        groups = [np.append(self.of(k), bridge) if k == best else self.of(k) for k in clusters]
        everyone = np.concatenate(groups)
        gain = 0.0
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
    """Compute a silhouette. It is 0 for a lone object, or with no other cluster to compare."""
    larger = max(within, between)
    return (between - within) / larger if 0 < larger < math.inf else 0.0
