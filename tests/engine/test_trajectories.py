import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from stc_engine import TrajectoryClustering, resample_trip, stabilize
from tests import naive
from tests.scenes import partition, scene_of, wandering_tracks

EPS = 2.6


@pytest.mark.parametrize("seed", range(40))
def test_whole_trajectories_and_each_way_to_stabilize_match_the_reference(seed):
    tracks = wandering_tracks(seed, objects=22, axes=2 + seed % 2)
    linkage, min_size = "dbscan" if seed % 5 == 4 else "connected", 2 + (seed % 3 == 2)
    scene = scene_of(tracks)
    history, _ = naive.cluster_scene(scene, EPS, 3, linkage)
    clusters, outliers = naive.whole_trajectories(history, range(12), min_size)
    reference = naive.Stabilization(scene, history, range(12), EPS)

    def fit(**options):
        return TrajectoryClustering(EPS, 3, min_size, linkage=linkage, **options).fit(tracks)

    assert partition(fit().labels_) == clusters
    for options in {}, {"bridges": "merge"}, {"reunite": True}:
        found = fit(stabilize=True, **options)
        assert partition(found.labels_) == reference.run(clusters, outliers, **options)[0]

    thresholds = reference.thresholds(outliers, clusters)
    found = fit(stabilize=True)
    assert [decision.object for decision in found.decisions_] == outliers
    for decision in (each for each in found.decisions_ if each.member >= 0):
        cluster = next(c for c, members in enumerate(clusters) if decision.member in members)
        assert decision.mu_min == pytest.approx(thresholds[cluster])
        assert decision.distances.mean() == pytest.approx(
            reference.mean(decision.object, decision.member)
        )
        assert decision.joined == (decision.lmd > decision.rmd)
        assert decision.cluster == found.labels_[decision.member]


@pytest.mark.parametrize("ceiling", [0.8 * EPS, 1.2 * EPS])
@pytest.mark.parametrize("seed", range(12))
def test_a_ceiling_on_the_threshold_matches_the_reference(seed, ceiling):
    tracks = wandering_tracks(seed, objects=22)
    scene = scene_of(tracks)
    history, _ = naive.cluster_scene(scene, EPS, 2)
    before = naive.whole_trajectories(history, range(12), 2)
    reference = naive.Stabilization(scene, history, range(12), EPS, ceiling=ceiling)

    def fit(**options):
        model = TrajectoryClustering(EPS, stabilize=True, max_threshold=ceiling, **options)
        return clone(model).fit(tracks)

    for options in {}, {"bridges": "merge"}, {"reunite": True}:
        assert partition(fit(**options).labels_) == reference.run(*before, **options)[0]
    clusters, left = reference.run(*before)
    regrouped = fit(regroup=True)
    assert partition(regrouped.labels_) == reference.regroup(clusters, left, 2)[0]
    assert all(each.mu_min <= ceiling for each in regrouped.decisions_ if each.member >= 0)

    _, left_anyway = naive.Stabilization(scene, history, range(12), EPS).run(*before)
    kept_out = {each.object for each in fit().decisions_ if each.kept_out_by_ceiling}
    assert kept_out == set(left) - set(left_anyway)


def test_a_ceiling_keeps_out_a_stranger_that_a_wide_cluster_takes_in():
    # The last is never near anyone. The cluster's two members swap sides, which raises μ_min.
    tracks = lanes([0] * 6 + [40] * 5, [40] * 6 + [0] * 5, -20)
    assert stabilize(tracks, [0, 0, -1], 5).labels.tolist() == [0, 0, 0]
    labels, [decision] = stabilize(tracks, [0, 0, -1], 5, max_threshold=10)
    assert (labels.tolist(), decision.mu_min) == ([0, 0, -1], 10)
    assert decision.kept_out_by_ceiling


@pytest.mark.parametrize("seed", range(15))
def test_anyone_s_labels_are_stabilized_and_kept(seed):
    tracks = wandering_tracks(seed, intervals=20, absent=0.15)
    labels = np.random.default_rng(seed).choice([-1, -1, 3, 40, 41], len(tracks))
    scene = scene_of(tracks)
    reference = naive.Stabilization(scene, naive.cluster_scene(scene, EPS, 1)[0], range(20), EPS)
    found = stabilize(tracks, labels, EPS).labels
    assert partition(found) == reference.run(partition(labels), np.flatnonzero(labels < 0))[0]
    np.testing.assert_array_equal(found[labels >= 0], labels[labels >= 0])


def lanes(*ys):
    return np.array(
        [[[10.0 * t, y] for t, y in enumerate(np.broadcast_to(lane, 11))] for lane in ys]
    )


def test_a_bridge_joins_the_nearer_cluster_or_unites_both():
    between = [3.0] * 5 + [40] + [3.0] * 5
    tracks = lanes(0, 1, 6.5, 7.5, between, 500, 501)
    tracks[4, 5, 1] = 16
    assert stabilize(tracks, [0, 0, 1, 1, -1, 2, 2], 5).labels.tolist() == [0, 0, 1, 1, 0, 2, 2]
    united = stabilize(tracks, [0, 0, 1, 1, -1, 2, 2], 5, bridges="merge")
    assert united.labels.tolist() == [0, 0, 0, 0, 0, 2, 2]


@pytest.mark.parametrize(("intervals_present", "label"), [(5, 0), (4, -1)])
def test_an_object_must_be_present_for_half_of_the_time(intervals_present, label):
    tracks = lanes(0, 1, 2)
    tracks[2, intervals_present + 1 :] = np.nan
    assert TrajectoryClustering(5, stabilize=True).fit_predict(tracks).tolist() == [0, 0, label]


def test_objects_absent_together_stay_together_and_those_never_present_are_no_cluster():
    tracks = lanes(0, 1, np.nan, np.nan)
    tracks[:2, 4] = np.nan
    assert TrajectoryClustering(5, stabilize=True).fit_predict(tracks).tolist() == [0, 0, -1, -1]


@pytest.mark.parametrize(
    "tracks", [np.zeros((3, 1, 2)), np.zeros((3, 4)), np.full((2, 3, 2), np.inf)]
)
def test_unusable_tracks_are_refused(tracks):
    with pytest.raises(ValueError, match="track"):
        TrajectoryClustering(5).fit(tracks)


@pytest.fixture(scope="module")
def cross(shared_data):
    rows, labels = (
        np.loadtxt(shared_data / "routes" / name, delimiter=",", skiprows=1)
        for name in ("cross.csv", "cross-labels.csv")
    )
    return np.array([resample_trip(rows[rows[:, 0] == i, 1:], 50) for i in labels[:, 0]]), labels[
        :, 1
    ]


@pytest.mark.parametrize(
    ("eps", "min_size", "stabilized", "expected"),
    [
        (7, 2, False, (19, 136, 0.858, 0.686)),
        (7, 2, True, (19, 8, 0.909, 0.731)),
        (5, 5, False, (18, 456, 0.802, 0.681)),
        (5, 5, True, (18, 36, 0.962, 0.918)),
    ],
)
def test_cross_gives_the_paper_s_result(cross, eps, min_size, stabilized, expected):
    tracks, truth = cross
    labels = TrajectoryClustering(eps, 2, min_size, stabilized).fit_predict(tracks)
    classes = np.where(labels < 0, -1 - np.arange(len(labels)), labels)
    scores = (
        round(score(truth, classes), 3)
        for score in (normalized_mutual_info_score, adjusted_rand_score)
    )
    assert (labels.max() + 1, (labels < 0).sum(), *scores) == expected
