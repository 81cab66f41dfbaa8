"""The public calls that cluster whole trajectories, given as one array."""

import inspect
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Ints, Linkage, check_choice, check_count, check_eps
from .absences import Absences
from .decisions import Decision
from .frames import check_tracks, cluster_frames
from .ranges import cluster_range, default_min_size
from .stabilization import Bridges, Stabilized, Stabilizer


@dataclass(eq=False, repr=False)
class TrajectoryClustering:
    """Find the objects that are together in every interval.

    This is a clusterer by scikit-learn's conventions, and does not need scikit-learn. Its samples
    are tracks on a shared clock. For a data frame of fixes, use `stc.clusters(frame)`.

    Parameters
    ----------
    eps, min_lines, linkage
        These are passed to `cluster_segments` for each interval.
    min_size
        The fewest objects that make a cluster. Default: the larger of 2 and `min_lines`.
    absences
        "strict" wants a cluster's members present in the very same intervals, as the paper does.
        "forgive" suits real trackers: members are never seen in different components, and are
        linked by pairs that are both present for at least half of the time that either is.
    stabilize, bridges, reunite, regroup, max_threshold
        Whether to take back outliers that were near on average, and how: see `stabilize`.

    Attributes
    ----------
    labels_
        [objects] Clusters numbered from 0 as they first appear, and -1 for outliers and for
        objects without any segment.
    decisions_
        The evidence about each outlier. It is empty without `stabilize`.
    n_features_in_
        The number of boundaries in the tracks.

    Examples
    --------
    >>> tracks = np.array([[[10.0 * t, lane] for t in range(11)] for lane in (0, 1, 2)])
    >>> tracks[2, 5, 1] = 14  # The third swerves once.
    >>> TrajectoryClustering(eps=5).fit_predict(tracks).tolist()
    [0, 0, -1]
    >>> TrajectoryClustering(eps=5, stabilize=True).fit_predict(tracks).tolist()
    [0, 0, 0]
    """

    eps: float
    min_lines: int = 2
    min_size: int | None = None
    stabilize: bool = False
    _: KW_ONLY
    linkage: Linkage = "connected"
    bridges: Bridges = "best"
    reunite: bool = False
    absences: Absences = "strict"
    regroup: bool = False
    max_threshold: float | None = None

    def fit(self, tracks: ArrayLike, y: object = None) -> Self:
        """Check the parameters, and cluster the tracks.

        Parameters
        ----------
        tracks
            [object, boundary, 2 or 3] Cartesian positions, with NaN where an object has none.
        y
            It is ignored, and exists for scikit-learn's pipelines.

        Returns
        -------
        self
            The estimator, with its fitted attributes set.
        """
        eps = check_eps(self.eps)
        min_lines = check_count("min_lines", self.min_lines)
        min_size = default_min_size(min_lines) if self.min_size is None else self.min_size
        min_size = check_count("min_size", min_size)
        check_choice("linkage", self.linkage, Linkage)
        check_choice("absences", self.absences, Absences)
        stabilizer = None
        if self.stabilize:
            options = self.bridges, self.reunite, self.regroup, min_size
            stabilizer = Stabilizer(eps, *options, max_threshold=self.max_threshold)
        points = check_tracks(tracks)
        found = cluster_range(
            cluster_frames(points, eps, min_lines, self.linkage),
            (0, points.shape[1] - 1),
            len(points),
            min_size,
            stabilizer,
            self.absences,
        )
        self.labels_: Ints = np.full(len(points), -1)
        self.labels_[found.objects] = found.labels
        self.decisions_: list[Decision] = found.decisions
        self.n_features_in_: int = points.shape[1]
        return self

    def fit_predict(self, tracks: ArrayLike, y: object = None) -> Ints:
        """Call `fit`, and return `labels_`."""
        return self.fit(tracks).labels_

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name. `deep` changes nothing, since none is an estimator."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Set parameters by name, and return the estimator. `fit` checks their values."""
        known = list(self.get_params())
        for name in params:
            if name not in known:
                raise ValueError(f"{type(self).__name__} has no parameter {name!r}, only {known}")
        for name, value in params.items():
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        """Show the parameters that differ from their defaults."""
        declared = inspect.signature(type(self)).parameters
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(declared[name].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Describe the estimator. Only scikit-learn calls this, so it can be imported here."""
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(
            estimator_type="clusterer",
            target_tags=TargetTags(required=False),
            input_tags=InputTags(two_d_array=False, three_d_array=True, allow_nan=True),
        )


def stabilize(
    tracks: ArrayLike,
    labels: ArrayLike,
    eps: float,
    *,
    bridges: Bridges = "best",
    reunite: bool = False,
    regroup: bool = False,
    min_size: int = 2,
    max_threshold: float | None = None,
) -> Stabilized:
    """Give outliers to the clusters that they were near on average, despite a detour.

    An outlier passes for a cluster if its mean distance to some member is below the cluster's
    μ_min. That is at least `eps`, and grows with the cluster's width, unless `max_threshold` bounds
    it. Any method may have made the clusters.

    Parameters
    ----------
    tracks
        [object, boundary, 2 or 3], with NaN where an object has no position.
    labels
        [object] Whole numbers, negative for outliers.
    eps
        The distance at which objects are neighbours, as for `cluster_segments`.
    bridges
        An outlier that passes for several clusters joins the "best": the one with the least mean
        distance. "merge" unites them instead, under the lowest of their labels, where that gives
        their members a higher mean silhouette.
    reunite
        Also let a cluster rejoin a larger one if most of its members pass for that.
    regroup, min_size
        Then link the remaining outliers whose mean distance is below `eps`. Linked sets of at
        least `min_size` become clusters, with labels above those given.
    max_threshold
        A ceiling on μ_min: no outlier joins at a mean distance of this or more. One below `eps`
        bounds `regroup` too.

    Returns
    -------
    Stabilized
        The new `labels`, and in `decisions` the evidence about each outlier.

    Examples
    --------
    >>> tracks = [[[0, 0], [9, 0]], [[0, 1], [9, 1]], [[0, 3], [9, 3]], [[0, 50], [9, 50]]]
    >>> stabilize(tracks, [7, 7, -1, -1], eps=5).labels.tolist()
    [7, 7, 7, -1]
    """
    min_size = check_count("min_size", min_size)
    options = bridges, reunite, regroup, min_size
    stabilizer = Stabilizer(check_eps(eps), *options, max_threshold=max_threshold)
    points = check_tracks(tracks)
    given = np.asarray(labels)
    if given.shape != (len(points),) or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(
            f"labels must be {len(points)} whole numbers, not {given.dtype} of shape {given.shape}"
        )
    names = np.unique(given[given >= 0]).astype(np.int64)
    numbers = np.where(given >= 0, np.searchsorted(names, given), -1)
    frames = cluster_frames(points, stabilizer.eps, 1, "connected")
    found, decisions = stabilizer(frames, numbers, np.flatnonzero(given < 0))
    new_names = names.max(initial=-1) + 1 + np.arange(found.max(initial=-1) + 1 - len(names))
    names = np.concatenate([names, new_names, [-1]])
    return Stabilized(
        names[found], [replace(each, cluster=int(names[each.cluster])) for each in decisions]
    )
