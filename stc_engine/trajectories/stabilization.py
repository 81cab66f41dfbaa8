"""Stabilization takes back outliers that were near on average (the paper's algorithm 6)."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import scipy

from ..kernels import Floats, Ints, allow_interrupt, check_choice, check_eps
from .candidates import ClusterMembers
from .decisions import Decision
from .frames import Frame
from .regrouping import regroup_outliers
from .threshold import threshold
from .tracks import TrackDistances

if TYPE_CHECKING:
    from scipy.cluster.hierarchy import DisjointSet

Bridges = Literal["best", "merge"]


class Stabilized(NamedTuple):
    """What `stabilize` makes of a clustering."""

    labels: Ints
    """[objects] The labels given, with those of forgiven outliers and united clusters changed."""
    decisions: list[Decision]
    """One for each outlier, then one for each member of a cluster that rejoined another."""


@dataclass(frozen=True)
class Stabilizer:
    """The options of `stabilize`, as a function that applies them."""

    eps: float
    bridges: Bridges = "best"
    reunite: bool = False
    regroup: bool = False
    min_size: int = 2
    discount_chains: bool = False
    """Whether a chain of strangers counts as having left, as `threshold` explains."""
    max_threshold: float | None = None

    def __post_init__(self) -> None:
        check_eps(self.eps)
        check_choice("bridges", self.bridges, Bridges)
        if self.max_threshold is not None:
            check_eps(self.max_threshold, "max_threshold")

    @property
    def _ceiling(self) -> float:
        return math.inf if self.max_threshold is None else float(self.max_threshold)

    def __call__(self, frames: Sequence[Frame], labels: Ints, outliers: Ints) -> Stabilized:
        """Stabilize `labels`, which covers all objects and numbers clusters from 0 without gaps."""
        found = Stabilized(labels, [Decision.undecidable(one) for one in outliers.tolist()])
        if not frames:
            return found
        distances = functools.cache(lambda: TrackDistances(frames, len(labels)))
        if labels.max(initial=-1) >= 0 and (len(outliers) or self.reunite):
            found = self._return_to_clusters(ClusterMembers(distances(), labels), outliers)
        left = outliers[found.labels[outliers] < 0]
        if self.regroup and len(left) >= max(self.min_size, 2):
            limit = min(float(self.eps), self._ceiling)
            sets = regroup_outliers(frames, distances(), left, limit, self.min_size)
            found = _with_new_clusters(found, sets, first=int(labels.max()) + 1)
        return found

    def _return_to_clusters(self, clusters: ClusterMembers, outliers: Ints) -> Stabilized:
        unions = scipy.cluster.hierarchy.DisjointSet(range(clusters.count))
        decisions = self._weigh_outliers(clusters, outliers, unions)
        if self.reunite:
            decisions += self._reunite(clusters, unions)

        final = np.full(clusters.count + 1, -1)  # The extra entry maps -1 to itself.
        for united in unions.subsets():
            final[list(united)] = min(united)
        labels = clusters.labels.copy()
        for decision in decisions:
            if decision.joined:
                labels[decision.object] = decision.cluster
        decisions = [replace(each, cluster=int(final[each.cluster])) for each in decisions]
        return Stabilized(final[labels], decisions)

    def _weigh_outliers(
        self, clusters: ClusterMembers, outliers: Ints, unions: "DisjointSet[int]"
    ) -> list[Decision]:
        anyone = clusters.labels >= 0
        nearest = {one: clusters.index.nearest(one, anyone) for one in outliers.tolist()}
        unbounded = self._unbounded_thresholds(clusters, nearest)
        thresholds = np.minimum(unbounded, self._ceiling)
        highest, highest_unbounded = thresholds.max(), unbounded.max()
        decisions = []
        for one, (member, mean) in nearest.items():
            allow_interrupt()
            if member < 0:
                decisions.append(Decision.undecidable(one))
                continue
            passed = clusters.passed_by(one, thresholds, highest) if mean < highest else []
            if passed and passed != [clusters.labels[member]]:
                best = min(passed, key=lambda k: clusters.mean_distance(one, clusters.of(k)))
                member, _ = clusters.distances.nearest(one, clusters.of(best))
                may_unite = self.bridges == "merge" and len(passed) > 1
                if may_unite and clusters.better_united(one, passed, best):
                    for cluster in passed:
                        unions.merge(best, cluster)
            decision = _decide(clusters, one, member, thresholds, joined=bool(passed))
            if not passed and max(mean, highest) < highest_unbounded:
                would_pass = clusters.passed_by(one, unbounded, highest_unbounded)
                decision = replace(decision, kept_out_by_ceiling=bool(would_pass))
            decisions.append(decision)
        return decisions

    def _unbounded_thresholds(
        self, clusters: ClusterMembers, nearest: dict[int, tuple[int, float]]
    ) -> Floats:
        """Compute each cluster's μ_min from each candidate's nearest member and its d̄ to that."""
        candidates = defaultdict(list)
        for one, (member, _) in sorted(nearest.items(), key=lambda item: item[1][1]):
            if member >= 0:
                candidates[clusters.labels[member]].append(one)
        thresholds = np.full(clusters.count, float(self.eps))
        for cluster, own in candidates.items():
            allow_interrupt()
            members = clusters.of(cluster)
            eps = float(self.eps)
            thresholds[cluster] = threshold(
                clusters.distances, np.array(own), members, eps, self.discount_chains
            )
        return thresholds

    def _reunite(self, clusters: ClusterMembers, unions: "DisjointSet[int]") -> list[Decision]:
        """Weigh each cluster's members as if they were the only outliers of the larger ones."""
        larger = np.zeros(len(clusters.labels), np.bool_)
        decisions = []
        for cluster in np.argsort(-clusters.sizes, kind="stable").tolist():
            members = clusters.of(cluster)
            nearest = {one: clusters.index.nearest(one, larger) for one in members.tolist()}
            thresholds = np.minimum(self._unbounded_thresholds(clusters, nearest), self._ceiling)
            passing = defaultdict(list)
            for one, (member, mean) in nearest.items():
                if member >= 0 and mean < thresholds[clusters.labels[member]]:
                    decision = _decide(clusters, one, member, thresholds, joined=True)
                    passing[decision.cluster].append(replace(decision, reunited=True))
            for target, votes in passing.items():
                if 2 * len(votes) > len(members):
                    unions.merge(target, cluster)
                    decisions += votes
            larger[members] = True
        return decisions


def _with_new_clusters(found: Stabilized, sets: Iterable[list[Decision]], first: int) -> Stabilized:
    labels = found.labels.copy()
    replaced = {}
    for cluster, decisions in enumerate(sets, first):
        for decision in decisions:
            labels[decision.object] = cluster
            replaced[decision.object] = replace(decision, cluster=cluster)
    return Stabilized(labels, [replaced.get(each.object, each) for each in found.decisions])


def _decide(
    clusters: ClusterMembers, one: int, member: int, thresholds: Floats, *, joined: bool
) -> Decision:
    cluster = int(clusters.labels[member])
    evidence = clusters.distances.compare(one, member)
    return Decision(one, cluster, joined, member, float(thresholds[cluster]), *evidence)
