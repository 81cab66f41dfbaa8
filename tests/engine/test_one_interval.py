from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stc_engine import cluster_segments, segment_distance, to_earth_centred
from tests import naive
from tests.scenes import partition


def parked(*points):
    return np.array(points, float), np.array(points, float)


@pytest.mark.parametrize("linkage", ["connected", "dbscan"])
@pytest.mark.parametrize("seed", range(30))
def test_matches_the_reference(seed, linkage):
    random = np.random.default_rng(seed)
    count, axes, min_lines = random.integers(1, 70), 2 + seed % 2, 1 + seed % 6
    start = random.uniform(0, random.choice([3, 10, 25]), (count, axes))
    end = start + random.normal(0, random.choice([0, 1, 5]), (count, axes))
    history, dense = naive.cluster_scene(
        {0: dict(enumerate(zip(start, end, strict=True)))}, 2.5, min_lines, linkage
    )
    found = cluster_segments(start, end, 2.5, min_lines, linkage=linkage)
    assert partition(found.labels) == sorted(map(sorted, history[0]))
    assert set(np.flatnonzero(found.dense)) == set().union(*dense[0])


def large_scene(kind, count, random):
    if kind == "crowds":
        start = random.uniform(0, 4000, (count // 150, 2)).repeat(150, axis=0)
        start += random.normal(0, 12, start.shape)
        return start, start + random.normal(0, 1, start.shape) * random.choice(
            [1, 60], (len(start), 1)
        )
    if kind == "globe":
        places = random.uniform([-90, -180], [90, 180], (count // 4, 2)).repeat(4, axis=0)
        return [to_earth_centred(*(places + random.normal(0, 4e-5, places.shape)).T) for _ in "ab"]
    start = random.uniform(0, 1, (count, 2)) * (
        [5 * count, 1] if kind == "line" else 8 * count**0.5
    )
    if kind == "far strays":
        start[:20] = random.uniform(-1e13, 1e13, (10, 2)).repeat(2, axis=0)
    return start, start + random.normal(0, 3, start.shape)


@pytest.mark.parametrize("kind", ["even", "crowds", "globe", "line", "far strays"])
def test_large_scenes_that_are_shared_between_threads_match_a_tree_search(kind, share_work):
    share_work()
    start, end = large_scene(kind, 30_000, np.random.default_rng(1))
    a, b = KDTree((start + end) / 2).query_pairs(10.01, output_type="ndarray").T
    near = segment_distance(start[a], end[a], start[b], end[b]) <= 10
    graph = coo_array((np.ones(near.sum()), (a[near], b[near])), (len(start), len(start)))
    labels = connected_components(graph, directed=False)[1]
    core = np.bincount(np.append(a[near], b[near]), minlength=len(start)) + 1 >= 4

    found = cluster_segments(start, end, 10, 4)
    np.testing.assert_array_equal(found.labels, labels)
    np.testing.assert_array_equal(found.dense, np.isin(labels, labels[core]))
    assert 0 < found.dense.sum() < len(start)


def test_exactly_eps_apart_are_neighbours_and_any_more_are_not():
    assert cluster_segments(*parked([0, 0], [3, 4]), eps=5).labels.tolist() == [0, 0]
    assert cluster_segments(*parked([0, 0], [3, 4]), np.nextafter(5, 0)).labels.tolist() == [0, 1]


def test_objects_that_only_pass_each_other_are_not_neighbours():
    assert not cluster_segments([[0, 0], [99, 1]], [[99, 0], [0, 1]], eps=5).dense.any()


def test_a_chain_is_one_component_but_not_dense_without_a_core():
    found = cluster_segments(*parked(*[[4 * k, 0] for k in range(6)]), eps=5, min_lines=4)
    assert found.labels.tolist() == [0] * 6
    assert not found.dense.any()


def test_dbscan_does_not_chain_through_a_border_and_gives_it_to_the_earlier_core():
    points = parked([0, 0], [-3, 0], [-3, 1], [10, 0], [13, 0], [13, 1], [5, 0])
    assert cluster_segments(*points, 5, 4).labels.tolist() == [0] * 7
    assert cluster_segments(*points, 5, 4, linkage="dbscan").labels.tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
        0,
    ]


def test_no_segments_and_read_only_or_strided_arrays():
    assert cluster_segments([], [], 1).labels.shape == (0,)
    points = np.arange(12.0).reshape(2, 6).T
    points.flags.writeable = False
    assert cluster_segments(points, points, 2).labels.tolist() == [0] * 6


def test_concurrent_callers_get_their_own_results(share_work):
    share_work()
    scenes = [large_scene("even", 20_000, np.random.default_rng(seed)) for seed in range(4)]
    expected = [cluster_segments(*scene, 10).labels for scene in scenes]
    with ThreadPoolExecutor(6) as threads:
        found = threads.map(lambda scene: cluster_segments(*scene, 10).labels, scenes * 5)
    np.testing.assert_array_equal(list(found), expected * 5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"eps": 0}, "eps"),
        ({"eps": np.nan}, "eps"),
        ({"min_lines": 0}, "min_lines"),
        ({"linkage": "single"}, "linkage"),
        ({"end": np.zeros((999, 3))}, "shape"),
        ({"end": np.where(np.arange(1998).reshape(-1, 2) == 3, np.nan, 0)}, "segment 1 "),
        ({"start": np.full((999, 2), np.inf)}, "segment 0 "),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        cluster_segments(
            **{"start": np.ones((999, 2)), "end": np.ones((999, 2)), "eps": 1} | change
        )
