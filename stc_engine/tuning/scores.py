"""How good a clustering is: against known classes, or by its own distances."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, factorize
from ..trajectories import ClusterMembers, Frame, TrackDistances, silhouette_of

_SILHOUETTE_WORK = 100_000_000  # This many distances between segments take a few seconds.
_FEWEST_SCORED = 30
_MOST_SCORED = 2000


class Agreement(NamedTuple):
    """How alike two labellings are. Both scores are 1 if they are the same."""

    nmi: float
    """Mutual information over the mean of the two entropies."""
    ari: float
    """The adjusted Rand index."""


class Silhouette(NamedTuple):
    """The mean silhouette of the clusters' members, from -1 to 1, and its standard deviation."""

    mean: float
    deviation: float
    scored: int
    """How many of the clusters' members were looked at; each is compared with all."""
    members: int


def agreement(first: Ints, second: Ints) -> Agreement:
    """Compare two labellings of the same objects. Each negative label is a class of its own.

    Both are [objects]. The time is linear.

    >>> agreement(np.array([0, 0, -1, -1]), np.array([5, 5, 1, 2]))
    Agreement(nmi=1.0, ari=1.0)
    """
    rows, columns = (
        factorize(np.where(labels < 0, -1 - np.arange(len(labels)), labels))[0]
        for labels in (first, second)
    )
    sizes = [np.bincount(each) for each in (rows, columns, factorize(rows << 31 | columns)[0])]
    if len(sizes[0]) == len(sizes[1]) == len(sizes[2]):
        return Agreement(1.0, 1.0)
    count = len(rows)
    of_rows, of_columns, joint = (float(each @ np.log(count / each)) for each in sizes)
    in_rows, in_columns, in_both = (float(each @ (each - 1.0)) for each in sizes)
    expected = in_rows * in_columns / (count * (count - 1))
    return Agreement(
        max(0.0, 2 - 2 * joint / (of_rows + of_columns)),
        (in_both - expected) / ((in_rows + in_columns) / 2 - expected),
    )


def silhouettes(frames: Sequence[Frame], labellings: Sequence[Ints]) -> list[Silhouette | None]:
    """Score each labelling's members by their mean distance d̄. Outliers do not count.

    None where no two clusters were present together. Large inputs are sampled, with a fixed seed.

    Each labelling is [objects], with clusters from 0 and -1 for none. The work is bounded at a few
    seconds.
    """
    if all(labels.max(initial=-1) < 1 for labels in labellings):
        return [None] * len(labellings)
    distances = TrackDistances(frames, len(labellings[0]))
    return [
        _Scorer(distances, labels).silhouette() if labels.max() >= 1 else None
        for labels in labellings
    ]


def sample_rows(count: int, most: int) -> Ints:
    """Choose at most `most` of `range(count)`, ascending, and the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


class _Scorer(ClusterMembers):
    def silhouette(self) -> Silhouette | None:
        lengths = self.distances.sizes[self.members]
        clusters = self.labels[self.members]
        # A member is bounded against everyone, then compared with its cluster and a few more.
        work = 8 * len(self.labels) + 3 * np.mean(lengths * self.sizes[clusters])
        most = int(np.clip(_SILHOUETTE_WORK / work, _FEWEST_SCORED, _MOST_SCORED))
        chosen = self.members[sample_rows(len(self.members), most)]
        values: Floats = np.array([self._of_member(one) for one in chosen.tolist()])
        if not len(values := values[~np.isnan(values)]):
            return None
        return Silhouette(float(values.mean()), float(values.std()), len(chosen), len(self.members))

    def _of_member(self, one: int) -> float:
        own = int(self.labels[one])
        if (between := self.to_nearest_cluster(one, besides=[own])) == math.inf:
            return math.nan
        return silhouette_of(self.mean_distance(one, self.of(own)), between)
