"""Forgiven absences and regrouping, against the plain reference."""

import numpy as np
import pytest

from stc_engine import TrajectoryClustering, stabilize
from stc_engine.trajectories import Frame, cluster_range
from stc_engine.trajectories import absences as _absences
from tests import naive
from tests.scenes import partition, scene_of, wandering_tracks

EPS = 2.6
NOWHERE = np.empty((0, 2))


def random_history(seed):
    """Groups whose members stray now and then, miss intervals, and come and go."""
    random = np.random.default_rng(seed)
    objects, intervals = random.integers(2, 45), random.choice([1, 3, 8, 30, 70, 200])
    labels = np.tile(random.integers(random.integers(1, 6), size=(objects, 1)), intervals)
    labels[:, random.random(intervals) < 0.1] = 0
    strays = random.random(labels.shape) < random.choice([0, 0.3, 1]) / intervals
    labels[strays] = random.integers(8, size=strays.sum())
    present = random.random(labels.shape) > random.choice([0.02, 0.2, 0.4])
    for one in np.flatnonzero(random.random(objects) < 0.3):
        first, stop = sorted(random.integers(intervals + 1, size=2))
        present[one, first:stop] = False
    for one in np.flatnonzero(random.random(objects) < 0.2):
        labels[one], present[one] = labels[objects // 2], present[objects // 2]
    return labels, present


def frames_of(labels, present):
    frames = []
    for k in range(labels.shape[1]):
        objects = np.flatnonzero(present[:, k])
        parts = np.unique(labels[objects, k], return_inverse=True)[1]
        frames.append(Frame(k, objects, parts, NOWHERE, NOWHERE))
    return frames


def forgiven(frames, count):
    found = cluster_range(frames, (0, len(frames)), count, 2, None, "forgive")
    return sorted(found.objects[rows].tolist() for rows in partition(found.labels))


@pytest.mark.parametrize("seed", range(150))
def test_groups_are_those_of_the_reference(seed, monkeypatch):
    if seed % 2:  # Many rounds, as in a crowd.
        monkeypatch.setattr(_absences, "_LEAST_QUEUE", 3)
        monkeypatch.setattr(_absences, "_QUEUE_PER_OBJECT", 0)
    labels, present = random_history(seed)
    frames = frames_of(labels, present)
    history = {
        frame.interval: [
            frozenset(frame.objects[rows].tolist()) for rows in partition(frame.labels)
        ]
        for frame in frames
    }
    expected, _ = naive.forgiving_trajectories(history, history, 2)
    assert forgiven(frames, len(labels)) == expected

    random = np.random.default_rng(seed)
    orders = [random.permutation(len(frame.objects)) for frame in frames]
    shuffled = [
        frame._replace(objects=frame.objects[order], labels=frame.labels[order])
        for frame, order in zip(frames, orders, strict=True)
    ]
    assert forgiven(shuffled, len(labels)) == expected


def test_of_two_that_conflict_the_one_that_shares_more_wins_and_then_the_first():
    labels, present = np.zeros((3, 10), int), np.ones((3, 10), bool)
    labels[1, 0], present[2, 0] = 1, False
    assert forgiven(frames_of(labels, present), 3) == [[0, 2]]
    present[0, 9] = False
    assert forgiven(frames_of(labels, present), 3) == [[1, 2]]


@pytest.mark.parametrize("seed", range(10))
def test_without_absences_it_is_the_paper_s_result(seed):
    tracks = wandering_tracks(seed, absent=0)
    tracks[0] = np.nan  # Or the engine would see that it may take the strict rule.
    strict = TrajectoryClustering(EPS).fit_predict(tracks)
    assert TrajectoryClustering(EPS, absences="forgive").fit_predict(tracks).tolist() == [*strict]


@pytest.mark.parametrize("seed", range(30))
def test_stabilized_and_regrouped_tracks_match_the_reference(seed):
    tracks = wandering_tracks(seed, objects=20, intervals=24, axes=2 + seed % 2, absent=0.08)
    linkage, min_size = "dbscan" if seed % 4 == 3 else "connected", 2 + (seed % 3 == 2)
    scene = scene_of(tracks)
    history, _ = naive.cluster_scene(scene, EPS, 3, linkage)
    reference = naive.Stabilization(scene, history, range(24), EPS, forgiving=True)
    stabilized = reference.run(*naive.forgiving_trajectories(history, range(24), min_size))
    expected, _ = reference.regroup(*stabilized, min_size)

    options = {"linkage": linkage, "absences": "forgive", "regroup": True}
    found = TrajectoryClustering(EPS, 3, min_size, True, **options).fit(tracks)
    assert partition(found.labels_) == expected
    regrouped = [each for each in found.decisions_ if each.regrouped]
    assert [each.object for each in regrouped] == sorted(
        set(stabilized[1]) & set().union(*expected)
    )
    for each in regrouped:
        members = next(members for members in expected if each.object in members)
        nearest = min(reference.mean(each.object, m) for m in members if m != each.object)
        assert (each.distances.mean(), each.mu_min) == (pytest.approx(nearest), EPS)
        assert each.joined
        assert each.cluster == found.labels_[each.object] == found.labels_[each.member]


def test_regrouping_gives_new_labels_and_is_off_unless_asked_for():
    tracks = np.array([[[10.0 * t, lane] for t in range(11)] for lane in (0, 1, 500, 501, 900)])
    tracks[3, 5, 1] = 514
    labels = [7, 7, -1, -1, -1]
    assert stabilize(tracks, labels, 5).labels.tolist() == labels
    assert stabilize(tracks[2:], labels[2:], 5).labels.tolist() == [-1, -1, -1]
    assert stabilize(tracks[2:], labels[2:], 5, regroup=True).labels.tolist() == [0, 0, -1]
    assert stabilize(tracks, labels, 5, regroup=True).labels.tolist() == [7, 7, 8, 8, -1]
    assert stabilize(tracks, labels, 5, regroup=True, min_size=3).labels.tolist() == labels


def test_a_crowd_with_absences_is_one_cluster():
    present = np.random.default_rng(0).random((30_000, 100)) > 0.1
    assert forgiven(frames_of(np.zeros(present.shape, int), present), 30_000) == [[*range(30_000)]]


def test_an_unknown_rule_is_refused():
    with pytest.raises(ValueError, match="absences"):
        TrajectoryClustering(5, absences="ignore").fit(np.zeros((2, 2, 2)))


def test_a_chain_of_passers_by_does_not_raise_the_threshold():
    """One walks 20 m beside a pair. For a moment, three strangers fill the space between."""
    tracks = np.array([[[10.0 * t, lane] for t in range(11)] for lane in (0, 1, 21, 6, 11, 16)])
    tracks[3:, 2:] = np.nan
    tracks[2, 2:, 1] = 15

    def labels(absences):
        return TrajectoryClustering(5, stabilize=True, absences=absences).fit_predict(tracks)[:3]

    assert labels("strict").tolist() == [0, 0, 0]
    assert labels("forgive").tolist() == [0, 0, -1]
