"""What the previous interval and the sketches must not change."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from stc_engine import Snapshot, StreamClusterer, cluster_segments, segment_distance
from stc_engine.interval import build_grid
from stc_engine.interval.merge import merge
from stc_engine.interval.sketches import VAGUE
from stc_engine.interval.split import Earlier, split
from stc_engine.kernels import LANES, shares
from tests import naive
from tests.scenes import partition


def all_pairs(start, end, eps):
    near = segment_distance(start[:, None], end[:, None], start, end) <= eps
    return connected_components(near, directed=False)[1]


def test_split_cuts_a_cluster_where_it_has_torn_and_merge_joins_it_to_another():
    places = np.array([[0, 0], [4, 0], [50, 0], [54, 0], [58, 0], [62, 0]], float)
    grid = build_grid(places, places, 5.0)
    earlier = Earlier(np.array([0, 0, 0, 0, 1, 1], np.int32)[grid.source_rows], 2)
    slots = np.argsort(grid.source_rows)
    parts = split(grid, earlier)
    assert partition(parts.roots[slots]) == [[0, 1], [2, 3], [4, 5]]
    assert parts.sizes[parts.sizes > 0].tolist() == [2, 2, 2]
    assert partition(merge(grid, parts.roots)[slots]) == [[0, 1], [2, 3, 4, 5]]


def test_parts_may_reach_across_the_seam_between_threads(share_work):
    share_work()
    start = np.random.default_rng(0).uniform(0, [200, 30_000], (40_000, 2))
    grid = build_grid(start, start, 14.0)
    roots = merge(grid)
    seam = shares(40_000, 4000, LANES)[1][0]
    assert roots[:seam].max() >= seam
    np.testing.assert_array_equal(merge(grid, roots), roots)


def fleet(kind, random):
    """Intervals of segments. Each kind takes another way through merge."""
    count, axes = 20_000, 3 if kind == "in space" else 2
    size = 200 if kind == "crowds" else 6
    party = random.integers(count // size, size=count)
    centres = random.uniform(0, 30 * count ** (1 / axes), (count // size, axes))
    end = centres[party]
    while True:
        centres = centres + random.normal(0, 20, centres.shape)
        changes = random.random(count) < (1 if kind == "reshuffled" else 0.05)
        party[changes] = random.permutation(party[changes])
        start = np.where(changes[:, None], centres[party], end)
        end = centres[party] + random.normal(0, 7, end.shape)
        yield start, end


@pytest.mark.parametrize("linkage", ["connected", "dbscan"])
@pytest.mark.parametrize("kind", ["lasting", "reshuffled", "crowds", "in space"])
def test_a_large_stream_equals_starting_afresh_and_its_events_rebuild_it(kind, linkage, share_work):
    share_work()
    random = np.random.default_rng(3)
    clusterer, dense, updates = StreamClusterer(10, 3, linkage=linkage), {}, []
    for interval, (start, end) in zip(range(3), fleet(kind, random), strict=False):
        rows = random.permutation(len(start))[:-300]
        resting = random.random(len(rows)) < 0.02
        updates.append(clusterer.update(rows, start[rows], end[rows], stationary=resting))
        moving = np.sort(rows[~resting])
        afresh = cluster_segments(start[moving], end[moving], 10, 3, linkage=linkage)
        snapshot = updates[-1].snapshot
        assert partition(snapshot.labels[snapshot.labels >= 0]) == partition(afresh.labels)
        groups = (group for group in partition(afresh.labels) if afresh.dense[group[0]])
        dense[interval] = sorted(moving[group].tolist() for group in groups)
        assert sorted(snapshot.clusters().values()) == dense[interval]

    members = [{i: set(m) for i, m in each.snapshot.clusters().items()} for each in updates]
    replayed = {}
    for update, expected in zip(updates, members, strict=True):
        for event in update.events:
            if event.type in ("formed", "joined"):
                replayed.setdefault(event.cluster, set()).update(event.objects)
            elif event.objects:
                replayed[event.cluster].difference_update(event.objects)
        assert {i: group for i, group in replayed.items() if group} == expected
    assert members[1].keys() & members[2].keys()


@pytest.mark.parametrize("seed", range(5))
def test_any_previous_interval_gives_the_same_clusters(seed):
    random = np.random.default_rng(seed)
    start = random.uniform(0, 60, (300, 2))
    end, objects = start + random.normal(0, 2, start.shape), np.arange(300)
    ids = np.arange(1, 2 + 3 * seed)
    made_up = Snapshot(0, objects, random.integers(-1, len(ids) + 2, 300), ids, ids * 0)
    after = StreamClusterer(3, previous=made_up, next_id=99).update(objects, start, end)
    scene = {0: dict(enumerate(zip(start, end, strict=True)))}
    expected = naive.cluster_scene(scene, 3, 2)[0][0]
    assert partition(after.snapshot.labels) == sorted(map(sorted, expected))


def test_ids_that_the_caller_changes_in_place_are_read_again():
    clusterer, names = StreamClusterer(5), np.array(["c", "a", "b"])
    places = [[0, 0], [1, 0], [90, 0]]
    first = clusterer.update(names, places, places).snapshot
    names[:] = "b", "a", "c"
    second = clusterer.update(names, places, places).snapshot
    assert (first.clusters(), second.clusters()) == ({1: ["a", "c"]}, {1: ["a", "b"]})


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("origin", [0, 6.4e6, 1e12])
@pytest.mark.parametrize("speed", [0, 30, 127, 129, 1e4, 1e9])
def test_pairs_within_a_hair_of_eps_are_told_apart(axes, origin, speed):
    random = np.random.default_rng(axes)
    start = origin + random.uniform(0, 3000, (250, axes))
    end = start + speed * random.choice([-1, 1], start.shape)
    at_start = random.normal(size=start.shape)
    at_end = at_start + random.normal(size=start.shape) * random.choice([0, 0.3, 9], (250, 1))
    scale = 1 + random.normal(size=250) * random.choice([1e-6, 3e-3, 2e-2], 250)
    scale /= segment_distance(at_start, at_end, [0] * axes, [0] * axes)
    start = np.vstack([start, start + at_start * scale[:, None]])
    end = np.vstack([end, end + at_end * scale[:, None]])
    labels = cluster_segments(start, end, 1).labels
    np.testing.assert_array_equal(labels, all_pairs(start, end, 1))
    assert 300 < labels.max() < 450


@pytest.mark.parametrize("axis", range(3))
def test_sketches_that_wrap_around_to_the_same_value_are_not_neighbours(axis):
    for width in 1, 1 + 1e-5:
        apart = np.zeros((400, 3))
        apart[:, axis] = np.arange(400) * 128 * width
        ground = np.random.default_rng(0).uniform(-1e6, 1e6, (600, 3)) * [1, 1, 0]
        for start, end in (apart, apart), (-2 * apart, 2 * apart):
            found = cluster_segments(np.vstack([start, ground]), np.vstack([end, ground]), 1)
            assert not found.dense.any()


@pytest.mark.parametrize("side", [[1, 0], [-1, 0], [0, 1], [0, -1]])
def test_segments_on_both_sides_of_the_grid_s_rim_match_all_pairs(side):
    random = np.random.default_rng(0)
    start = np.vstack([np.zeros((900, 2)), random.uniform(-6, 6, (90, 2))])
    cells_to_rim = build_grid(start, start, 1.0).stride // 2
    start[900:] += np.multiply(side, cells_to_rim * (1 + 1e-5))
    assert 20 < (build_grid(start, start, 1.0).sketches[:990] & VAGUE).sum() < 70
    np.testing.assert_array_equal(
        cluster_segments(start, start, 1).labels, all_pairs(start, start, 1)
    )


@pytest.mark.parametrize("seed", range(6))
def test_crowds_that_cross_or_stand_side_by_side_match_all_pairs(seed):
    random = np.random.default_rng(seed)
    stacks = random.integers(3, 40)
    middles = random.uniform(0, 3, (stacks, 2))
    moves = random.normal(0, random.choice([0, 2, 50]), (stacks, 2))
    stack = np.sort(random.integers(stacks, size=900))
    stack[:200] = random.permutation(stack[:200])
    middle = middles[stack] + random.normal(0, 0.02, (900, 2))
    start, end = middle - moves[stack], middle + moves[stack]
    labels = cluster_segments(start, end, 0.7).labels
    np.testing.assert_array_equal(labels, all_pairs(start, end, 0.7))


@pytest.mark.parametrize("seed", range(12))
def test_a_few_that_drive_through_a_parked_crowd_match_all_pairs(seed):
    random = np.random.default_rng(seed)
    middle = random.uniform(0, random.uniform(1, 4), (900, 2))
    moves = np.zeros((900, 2))
    drivers = random.choice(900, random.integers(1, 40), replace=False)
    moves[drivers, 0] = random.uniform(1, 5, len(drivers))
    start, end = middle - moves, middle + moves
    labels = cluster_segments(start, end, 0.7).labels
    np.testing.assert_array_equal(labels, all_pairs(start, end, 0.7))


@pytest.mark.parametrize("seed", range(40))
def test_crowds_and_loners_match_all_pairs_across_many_seams(seed, share_work):
    share_work(threads=2 + seed % 7, smallest=50)
    random, axes = np.random.default_rng(seed), 2 + seed % 2
    centres = random.uniform(0, random.choice([40, 150]), (12, axes))
    spreads = random.choice([0.1, 2, 8, 40], (12, 1))
    party = random.integers(12, size=900)
    start = centres[party] + random.normal(0, 1, (900, axes)) * spreads[party]
    end = start + random.normal(0, random.choice([0.1, 6]), start.shape)
    assert partition(cluster_segments(start, end, 4).labels) == partition(all_pairs(start, end, 4))


@pytest.mark.parametrize("stationary", [None, [True, False, False]])
def test_a_bad_coordinate_is_named_by_the_caller_s_row(stationary):
    start = [[0, 0], [0, 0], [np.nan, 0]]
    with pytest.raises(ValueError, match="segment 2 has"):
        StreamClusterer(1).update(list("cab"), start, np.zeros((3, 2)), stationary=stationary)
