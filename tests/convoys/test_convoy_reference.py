"""The tracker gives what the plain reference does, however it is coded, saved or advanced."""

import math
from collections import Counter

import numpy as np
import pytest

from stc_engine.convoys import Convoys, ConvoyTracker
from stc_engine.convoys.links import BOND
from tests.convoys.convoy_scenes import (
    RULES,
    column,
    follow,
    follow_steps,
    intervals_of,
    member_events,
    milling_crowd,
    on_globe,
    restless_fleet,
    rules_with,
    unpack,
    updates_of,
    winding_fleet,
    with_sparse_fixes,
)
from tests.convoys.naive_convoys import NaiveConvoys

VARIANTS = [{}, {"min_size": 3}, {"probation": 4, "min_speed": 0.0}, {"max_stop": 6}]
ROAD_VARIANTS = [
    {"headway": 2.5, "silent_stops": True},
    {"headway": 2.5},
    {"silent_stops": True},
    {"headway": 1.8, "silent_stops": True, "probation": 3, "max_absence": 2, "max_stop": 12},
]
# Where x, y and z point up, and where a crowd that heads east passes from x to y.
PLACES = {"Lagos": (6, 3), "Lima": (-12, -77), "Oslo": (60, 11), "Mogadishu": (2, 45)}


def feed_of(scene, place="plane"):
    """The scene's steps and names, with codes that are not in the order of the ids."""
    if place != "plane":
        scene = on_globe(scene, *PLACES[place])
    codes = np.random.default_rng(0).permutation(len(scene))
    return intervals_of(scene, codes)


def naive_run(feed, **changes):
    """The reference, and by interval with data the score of each (opener, partner, is a bond)."""
    steps, names = feed
    given = {}
    for segments, labels, _ in steps:
        objects = [names[code] for code in segments.objects]
        moves = zip(segments.start.tolist(), segments.end.tolist(), strict=True)
        given[segments.interval] = (
            dict(zip(objects, moves, strict=True)),
            dict(zip(objects, labels.tolist(), strict=True)),
        )
    naive, links = NaiveConvoys(**RULES | changes), {}
    for interval in range(max(given) + 30):
        naive.step(interval, *given.get(interval, ({}, {})))
        if interval in given:
            links[interval] = {
                (link.opener, b if link.opener == a else a, link.bonded): link.score
                for (a, b), link in naive.links.items()
            }
    return naive, links


def tracked_run(feed, **changes):
    """The same from the tracker."""
    steps, names = feed
    links = {}

    def note_links(tracker, interval):
        state = tracker.state()
        columns = (
            state[f"links.{name}"].tolist() for name in ("first", "second", "stage", "score")
        )
        links[interval] = {
            (names[first], names[second], stage == BOND): score
            for first, second, stage, score in zip(*columns, strict=True)
        }
        assert len(links[interval]) == len(state["links.first"]), "a link is there twice"
        return tracker

    fields = "id", "start", "end", "stays", "absences", "twins", "merged_into"
    events = [
        (kind, interval, *(convoy[name] for name in fields))
        for kind, interval, convoy in follow_steps(steps, names, rules_with(**changes), note_links)
    ]
    return events, links


def pairs_of(links):
    """By interval, who is linked, whoever opened the link."""
    return {interval: sorted(sorted(link[:2]) for link in each) for interval, each in links.items()}


def run_both(feed, **changes):
    """The tracker's events and links, which must be those of the reference."""
    events, links = tracked_run(feed, **changes)
    naive, expected_links = naive_run(feed, **changes)
    for interval, expected in expected_links.items():
        assert links[interval].keys() == expected.keys(), f"interval {interval}"
        error = max((abs(links[interval][link] - expected[link]) for link in expected), default=0)
        assert error < 1e-6, f"scores in interval {interval}"
    assert events == naive.events
    return events, links


def restore(tracker, _):
    state = tracker.state()
    assert all(each.ndim == 1 and each.dtype.kind in "if" for each in state.values())
    assert set(tracker.ongoing().codes()) <= set(tracker.codes())
    stored = {name: np.frombuffer(each.tobytes(), each.dtype) for name, each in state.items()}
    return ConvoyTracker(tracker.rules, stored)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 16))]
)
def test_members_events_and_measures_are_those_of_the_reference_through_restarts(seed):
    fleet, variants = (winding_fleet, ROAD_VARIANTS) if seed % 2 else (restless_fleet, VARIANTS)
    (steps, names), changes = feed_of(fleet(seed)), variants[seed // 2 % 4]
    naive, _ = naive_run((steps, names), **changes)
    updates = updates_of(steps, rules_with(**changes), restore)
    assert Counter(member_events(updates, names)) == Counter(naive.member_events)
    assert len(naive.member_events) >= 3
    details = {
        (convoy["id"], *stay): pytest.approx(measures)
        for update in updates
        for convoy in unpack(update.ended, names)
        for stay, measures in convoy["details"].items()
    }
    assert naive.details == details


@pytest.mark.parametrize("seed", range(12))
def test_events_are_those_of_the_reference(seed):
    feed = feed_of(restless_fleet(seed, axes=2 + seed % 3 // 2))
    changes = VARIANTS[seed % 4]
    events, _ = run_both(feed, **changes)
    assert len(events) >= 6


@pytest.mark.parametrize("seed", range(4))
def test_the_leeway_of_sparse_fixes_is_that_of_the_reference(seed, monkeypatch):
    scene = with_sparse_fixes(winding_fleet(seed, intervals=70), every=3 + seed % 2)
    feed = feed_of(scene)
    events, _ = run_both(feed, headway=1.5)
    rules = rules_with(headway=1.5)
    assert follow(scene, rules, between=restore) == follow(scene, rules)
    monkeypatch.setattr(NaiveConvoys, "leeway", lambda *_: 0)
    assert naive_run(feed, headway=1.5)[0].events != events, "the scene is too tame"


@pytest.mark.parametrize("make_scene", [winding_fleet, restless_fleet])
@pytest.mark.parametrize("seed", range(8))
def test_headway_and_silent_stops_give_the_events_of_the_reference(seed, make_scene):
    feed = feed_of(make_scene(seed, intervals=140, axes=2 + seed % 3 // 2))
    changes = ROAD_VARIANTS[seed % 4]
    events, _ = run_both(feed, **changes)
    if make_scene is winding_fleet:
        assert {twins for kind, *_, twins, _ in events if kind == "ended"} == {True, False}
        for option in changes.keys() & {"headway", "silent_stops"}:
            events_without, _ = tracked_run(feed, **changes | {option: 0})
            assert events != events_without, "the scene is too tame"


@pytest.mark.parametrize("headway", [0, 1.3])
@pytest.mark.parametrize(("seed", "place"), list(enumerate(["plane", *PLACES])))
def test_a_crowd_gets_the_few_links_and_the_events_of_the_reference(seed, place, headway):
    feed = feed_of(milling_crowd(seed, objects=40, size=(200, 120), intervals=24), place)
    events, links = run_both(feed, headway=headway)
    unlimited_events, unlimited_links = tracked_run(feed, headway=headway, max_links=99)
    assert pairs_of(links) != pairs_of(unlimited_links), "the scene is too sparse"
    assert events != unlimited_events, "the scene is too tame"


@pytest.mark.parametrize(("place", "headway"), [("plane", 0), ("Lima", 1.3)])
def test_a_dense_crowd_is_searched_only_as_far_as_in_the_reference(place, headway):
    feed = feed_of(milling_crowd(7, objects=110, size=(90, 70), intervals=9), place)
    events, links = run_both(feed, headway=headway)
    _, links_with_all_looks = naive_run(feed, headway=headway, max_looks=None)
    assert events
    assert pairs_of(links) != pairs_of(links_with_all_looks), "the scene is too sparse"


@pytest.mark.parametrize("seed", range(4))
def test_links_that_are_weighed_in_shares_give_the_events_of_the_reference(seed, monkeypatch):
    monkeypatch.setattr("stc_engine.convoys.links.SMALLEST_SHARE", 1)
    monkeypatch.setattr("stc_engine.kernels.threads.THREADS", 3)
    events, _ = run_both(feed_of(restless_fleet(seed)), **VARIANTS[seed])
    assert len(events) >= 6


def test_a_large_fleet_gets_the_links_of_the_reference():
    """Over 1,024 objects are sorted in another way."""
    feed = feed_of(milling_crowd(3, objects=1100, size=(1500, 700), intervals=2), "Oslo")
    _, links = run_both(feed)
    assert len(links[1]) > 1100


@pytest.mark.parametrize(
    ("place", "headway"), [("plane", 0), ("plane", 1.3), ("Lagos", 0), ("Mogadishu", 1.3)]
)
def test_without_the_limit_the_strips_miss_no_pair(place, headway):
    feed = feed_of(milling_crowd(5, objects=50, size=(400, 250), intervals=16), place)
    events, links = tracked_run(feed, headway=headway, max_links=99)
    naive, expected_links = naive_run(feed, headway=headway, max_links=math.inf)
    assert events
    assert events == naive.events
    assert pairs_of(links) == pairs_of(expected_links)


@pytest.mark.parametrize("seed", range(4))
def test_headway_and_silent_stops_depend_on_neither_codes_nor_restarts(seed):
    scene, rules = winding_fleet(seed, parties=12), rules_with(**ROAD_VARIANTS[seed])
    codes = np.random.default_rng(seed).choice(2000, len(scene), replace=False)
    assert follow(scene, rules, codes, between=restore) == follow(scene, rules)


@pytest.mark.parametrize("seed", range(4))
def test_codes_change_nothing_even_in_a_crowd(seed):
    scene, rules = restless_fleet(seed, objects=90, intervals=80), rules_with(**VARIANTS[seed])
    codes = np.random.default_rng(seed).choice(200_000, len(scene), replace=False)
    assert follow(scene, rules, codes) == follow(scene, rules)


@pytest.mark.parametrize("seed", range(4))
def test_a_tracker_restored_after_every_interval_carries_on_alike(seed):
    scene, rules = restless_fleet(seed, objects=30), rules_with(**VARIANTS[seed])
    assert follow(scene, rules, between=restore) == follow(scene, rules)


@pytest.mark.parametrize("changes", [{}, {"headway": 2.5, "silent_stops": True, "max_stop": 6}])
@pytest.mark.parametrize("seed", range(4))
def test_how_often_time_is_advanced_changes_nothing(seed, changes):
    steps, names = intervals_of(restless_fleet(seed))
    steps = [step for step in steps if step[0].interval % 40 < 32 + seed]
    never, always = ConvoyTracker(rules_with(**changes)), ConvoyTracker(rules_with(**changes))
    total = 0
    for step in steps:
        now = step[0].interval
        parts = [each.ended for time in range(now - 9, now + 1) for each in always.advance_to(time)]
        expected = Convoys.concatenate([*parts, always.update(*step).ended])
        assert unpack(never.update(*step).ended, names) == unpack(expected, names)
        total += len(expected)
    assert total
    np.testing.assert_equal(never.state(), always.state())


@pytest.mark.parametrize("seed", range(8))
def test_each_convoy_starts_once_ends_once_and_shares_no_member(seed):
    scene = restless_fleet(seed, objects=40) if seed < 4 else winding_fleet(seed, parties=12)
    events = follow(scene, rules_with(**[*VARIANTS, *ROAD_VARIANTS][seed]))
    ids = {k: sorted(c["id"] for kind, _, c in events if kind == k) for k in ("started", "ended")}
    assert ids["started"] == ids["ended"] == list(range(1, len(events) // 2 + 1))
    over = [convoy for kind, _, convoy in events if kind == "ended"]
    assert all(each["end"] - each["start"] >= RULES["min_duration"] for each in over)
    times = [(one, t) for each in over for one, a, b in each["stays"] for t in range(a, b)]
    assert len(times) == len(set(times))


def test_many_convoys_at_once_are_all_found():
    scene = {}
    for number in range(700):
        pair = column([f"{number:03}a", f"{number:03}b"], 8, lane=number % 30 * 970.0)
        scene |= {name: track + np.array([number // 30 * 7e4, 0]) for name, track in pair.items()}
    found = [convoy["members"] for kind, _, convoy in follow(scene) if kind == "started"]
    assert found == [f"{number:03}a{number:03}b" for number in range(700)]


def links_of(tracker):
    state = tracker.state()
    ends = zip(state["links.first"].tolist(), state["links.second"].tolist(), strict=True)
    return sorted(tuple(sorted(pair)) for pair in ends)


def test_no_pair_is_linked_twice_where_a_crowd_cuts_the_search_short():
    offsets = np.random.default_rng(1).uniform(0, 200, (2000, 2))
    steps, _ = intervals_of({str(n): column("a", 4)["a"] + at for n, at in enumerate(offsets)})
    tracker = ConvoyTracker(rules_with(max_links=99))
    for step in steps:
        tracker.update(*step)
    assert len(links_of(tracker)) == len(set(links_of(tracker))) > 24 * 2000


def test_packed_convoys_survive_conversion_and_selection():
    steps, names = intervals_of(restless_fleet(1))
    tracker = ConvoyTracker(rules_with())
    convoys = Convoys.concatenate([tracker.update(*step).ended for step in steps])
    listed = unpack(convoys, names)
    assert unpack(Convoys.from_arrays(convoys.to_arrays()), names) == listed
    assert unpack(convoys.take(np.array([2, 0])), names) == [listed[2], listed[0]]
