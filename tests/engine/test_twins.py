"""Ids with the very same positions are told from objects that are merely close."""

import numpy as np
import pytest

from stc_engine.geometry import find_originals
from stc_engine.trajectories import Frame, twin_clusters


def naive_originals(start, end):
    segments = np.hstack([start, end]).tolist()
    return [segments.index(segment) for segment in segments]


def naive_twins(frames, labels):
    verdicts = []
    for cluster in range(max(labels) + 1):
        alike = []
        for frame in frames:
            segments = np.hstack([frame.start, frame.end])[
                labels[frame.objects] == cluster
            ].tolist()
            if len(segments) > 1:
                alike.append(all(segment == segments[0] for segment in segments))
        verdicts.append(alike.count(True) > alike.count(False))
    return verdicts


def frame_of(interval, objects, start, end):
    return Frame(interval, objects, np.zeros_like(objects), start, end, find_originals(start, end))


@pytest.mark.parametrize("axes", [2, 3])
def test_originals_are_those_of_the_reference(axes):
    """Few values, so that many rows differ only in a sign, or in the order of their numbers."""
    values = [0.0, 1.0, -1.0, 6e6]
    start, end = np.random.default_rng(axes).choice(values, (2, 600, axes))
    expected = naive_originals(start, end)
    assert 100 < len(set(expected)) < 600
    assert find_originals(start, end).tolist() == expected


def test_segments_that_differ_in_the_last_bit_are_no_twins():
    start, end = np.full((2, 7, 3), 6e6)
    for axis in range(3):
        start[axis, axis] = end[3 + axis, axis] = np.nextafter(6e6, 7e6)
    assert find_originals(start, end) is None


def test_zero_and_minus_zero_are_one_place():
    start, end = np.array([[0.0, 1], [-0.0, 1]]), np.ones((2, 2))
    assert find_originals(start, end).tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_twin_clusters_are_those_of_the_reference(seed):
    random = np.random.default_rng(seed)
    labels = random.integers(-1, 20, 60)
    faithfulness, frames = random.uniform(0.4, 1, 21)[labels], []
    for interval in range(12):
        # Several clusters share a segment, which must not make twins of them.
        moves = random.normal(size=(7, 4))[labels % 7]
        strays = (random.random(60) > faithfulness) | (interval % 6 == 0)
        moves[strays] += random.normal(size=(strays.sum(), 4))
        objects = np.flatnonzero(random.random(60) < 0.7)
        frames.append(frame_of(interval, objects, moves[objects, :2], moves[objects, 2:]))
    expected = naive_twins(frames, labels)
    assert set(expected) == {True, False}
    assert twin_clusters(frames, labels).tolist() == expected


@pytest.mark.parametrize(("alike", "is_twins"), [(0, False), (2, False), (3, True)])
def test_twins_have_one_segment_in_most_intervals_that_have_several_of_them(alike, is_twins):
    both, one = np.arange(2), np.arange(1)
    frames = []
    for interval in range(4):
        start = np.array([[0.0, 0], [0, interval >= alike]])
        frames.append(frame_of(interval, both, start, start + 5))
    frames += [frame_of(interval, one, np.zeros((1, 2)), np.ones((1, 2))) for interval in (4, 5)]
    assert twin_clusters(frames, np.array([0, 0])).tolist() == [is_twins]


def test_twins_among_the_outliers_make_no_cluster():
    frames = [frame_of(0, np.arange(2), np.zeros((2, 2)), np.ones((2, 2)))]
    assert twin_clusters(frames, np.array([-1, -1])).tolist() == []
