"""The paper's baselines: DBSCAN on the DTW, LCSS or EDR distances between whole trips."""

from typing import NamedTuple

import numpy as np
import traj_dist_rs
from scipy.spatial.distance import squareform
from sklearn.cluster import DBSCAN  # type: ignore[import-untyped]

from stc_engine.kernels import Ints, Matrix

MATCH_PIXELS = 10.0
"""Points this close count as equal for LCSS and EDR. The paper does not give its value."""
METRICS = {
    "EDR": traj_dist_rs.Metric.edr(MATCH_PIXELS),
    "LCSS": traj_dist_rs.Metric.lcss(MATCH_PIXELS),
    "DTW": traj_dist_rs.Metric.dtw(),
}
_MIN_SAMPLES = (2, 3, 5, 10)


class Tuned(NamedTuple):
    labels: Ints
    eps: float
    min_samples: int


def distance_matrix(tracks: Matrix, name: str) -> Matrix:
    condensed = traj_dist_rs.pdist(list(tracks), METRICS[name], parallel=False)
    return np.asarray(squareform(condensed), np.float64)


def tune_dbscan(distances: Matrix, clusters: int) -> Tuned:
    """As the paper does: the true number of clusters, or the nearest, with the fewest outliers."""
    ladder = np.unique(np.quantile(squareform(distances), np.geomspace(1e-3, 0.2, 80)))
    trials = (
        Tuned(DBSCAN(eps, min_samples=n, metric="precomputed").fit_predict(distances), eps, n)
        for eps in ladder[ladder > 0].tolist()
        for n in _MIN_SAMPLES
    )
    return min(trials, key=lambda t: (abs(t.labels.max() + 1 - clusters), np.sum(t.labels < 0)))
