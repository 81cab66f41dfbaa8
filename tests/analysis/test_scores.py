import json

import numpy as np
import pytest
from sklearn import metrics

from loadtests.convoys import SCENES, pair_f1, pairs_of, read_scene
from stc_engine.trajectories.frames import cluster_frames
from stc_engine.tuning import agreement, silhouettes
from tests import naive


@pytest.mark.parametrize("seed", range(20))
def test_agreement_is_that_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 60)
    truth, found = random.integers(0, 1 + seed % 4, count), random.integers(-1, seed % 5, count)
    apart = np.where(found < 0, 100 + np.arange(count), found)
    nmi = metrics.normalized_mutual_info_score(truth, apart)
    expected = nmi, metrics.adjusted_rand_score(truth, apart)
    assert agreement(truth, found) == pytest.approx(expected, abs=1e-12)


def test_silhouette_is_that_of_scikit_learn_on_integrated_distances():
    random = np.random.default_rng(0)
    labels = np.array([0] * 6 + [1] * 5 + [2] * 4 + [3, -1, -1])
    tracks = 3 * labels[:, None, None] + random.normal(0, 2, (len(labels), 4, 2))
    members = tracks[labels >= 0]
    distances = [
        [np.mean([naive.distance(a[k : k + 2], b[k : k + 2]) for k in range(3)]) for b in members]
        for a in members
    ]
    expected = metrics.silhouette_samples(distances, labels[labels >= 0], metric="precomputed")
    frames = cluster_frames(tracks, 1.0, 2, "connected")
    found, of_one_cluster = silhouettes(frames, [labels, np.minimum(labels, 0)])
    assert found == pytest.approx((expected.mean(), expected.std(), 16, 16))
    assert of_one_cluster is None


def test_whole_trajectories_find_the_walkers_groups(stc, shared_data, tmp_path):
    scores = []
    for scene in SCENES:
        path = shared_data / "walkers" / f"{scene}.csv"
        stc("cluster --eps 1.2 --interval 1 --stabilize --out found.json", path)
        clusters = json.loads((tmp_path / "found.json").read_text())["clusters"]
        found = pairs_of(each["members"] for each in clusters)
        scores.append(pair_f1(found, read_scene(shared_data, scene)[1]))
    assert sum(scores) / len(scores) >= 0.79, scores
