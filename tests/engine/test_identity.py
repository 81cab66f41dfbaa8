import numpy as np
import pytest

from stc_engine import StreamClusterer
from tests import naive
from tests.scenes import scene_of, wandering_tracks


def update(clusterer, interval, segments, random):
    names = random.permutation(list(segments))
    starts, ends = zip(*(segments[name] for name in names), strict=True)
    return clusterer.update(names, starts, ends, interval=interval)


@pytest.mark.parametrize("linkage", ["connected", "dbscan"])
@pytest.mark.parametrize("seed", range(15))
def test_ids_and_events_match_the_reference_in_any_row_order(seed, linkage):
    scene, min_lines = scene_of(wandering_tracks(seed, 24, axes=2 + seed % 2)), 1 + seed % 4
    expected = naive.identify(naive.cluster_scene(scene, 2.2, min_lines, linkage)[1])
    clusterer, random = (
        StreamClusterer(2.2, min_lines, linkage=linkage),
        np.random.default_rng(seed),
    )
    for interval, segments in scene.items():
        snapshot, events = update(clusterer, interval, segments, random)
        assert {i: frozenset(m) for i, m in snapshot.clusters().items()} == expected[interval]
        found = [(e.type, e.cluster, frozenset(e.objects), frozenset(e.related)) for e in events]
        assert len(set(found)) == len(found)
        assert set(found) == naive.events_between(
            expected.get(interval - 1, {}), expected[interval]
        )
        clusterer = StreamClusterer(
            2.2, min_lines, linkage=linkage, previous=snapshot, next_id=clusterer.next_id
        )


def step(clusterer, interval=None, **places):
    points = [[x, 0] for x in places.values()]
    return clusterer.update(list(places), points, points, interval=interval)


def test_an_even_split_leaves_the_id_with_the_smallest_member_and_a_merge_keeps_the_older():
    clusterer = StreamClusterer(eps=1)
    step(clusterer, a=0, b=0, c=0, d=0)
    assert step(clusterer, d=0, c=0, b=9, a=9).snapshot.clusters() == {1: ["a", "b"], 2: ["c", "d"]}
    snapshot, events = step(clusterer, a=0, b=0, c=0, d=0)
    assert snapshot.clusters() == {1: ["a", "b", "c", "d"]}
    assert [event.type for event in events] == ["merged", "dissolved", "joined"]


def test_no_cluster_outlives_a_skipped_interval():
    clusterer = StreamClusterer(eps=1)
    step(clusterer, 0, a=0, b=0)
    events = step(clusterer, 2, a=0, b=0).events
    assert [(event.type, event.cluster) for event in events] == [("dissolved", 1), ("formed", 2)]


def test_a_repeated_object_or_interval_is_refused_and_changes_nothing():
    clusterer = StreamClusterer(eps=1)
    step(clusterer, 5, a=0, b=0)
    with pytest.raises(ValueError, match="a has two segments"):
        clusterer.update(["a", "a"], np.zeros((2, 2)), np.zeros((2, 2)))
    with pytest.raises(ValueError, match="does not follow 5"):
        step(clusterer, 5, a=0, b=0)
    assert not step(clusterer, a=0, b=0).events
