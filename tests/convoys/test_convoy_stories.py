"""Small scenes that can be checked by eye. An interval is a second, and eps is 50."""

import numpy as np
import pytest

from stc_engine.convoys import ConvoyTracker
from tests.convoys.convoy_scenes import column, ended, follow, intervals_of, rules_with


def test_a_column_is_one_convoy_from_its_first_interval():
    (convoy,) = ended(column("abcdefghijkl"))
    assert convoy["stays"] == {(name, 0, 40) for name in "abcdefghijkl"}
    assert convoy["distance"] == pytest.approx(4000)
    assert convoy["path"][-1] == (4000 - 15 * 5.5, 0, 0)


@pytest.mark.parametrize(("intervals", "convoys"), [(5, 0), (6, 1)])
def test_min_duration(intervals, convoys):
    assert len(ended(column("ab", intervals))) == convoys


@pytest.mark.parametrize(("names", "convoys"), [("ab", 0), ("abc", 1)])
def test_min_size(names, convoys):
    assert len(ended(column(names), min_size=3)) == convoys


@pytest.mark.parametrize(("away", "apart"), [(150, 1), (np.nan, 0)])
def test_an_absence_is_forgiven_up_to_the_limit(away, apart):
    scene = column("abc")
    scene["c"][11:15, 1] = away
    (convoy,) = ended(scene)
    assert convoy["absences"] == {("c", 10, 15, apart)}
    assert ("c", 0, 40) in convoy["stays"]

    scene["c"][15, 1] = away
    (convoy,) = ended(scene)
    assert not convoy["absences"]
    assert {("c", 0, 10), ("c", 16, 40)} <= convoy["stays"]


def test_a_far_detour_is_not_forgiven():
    scene = column("abc")
    scene["c"][11:14, 1] = 1000
    assert ("c", 0, 10) in ended(scene)[0]["stays"]


def test_a_departure_is_known_one_interval_after_the_longest_absence():
    scene = column("ab")
    scene["b"][21:, 1] = 150
    events = [(kind, interval, each["end"]) for kind, interval, each in follow(scene)]
    assert events == [("started", 5, 6), ("ended", 25, 20)]


def test_silence_of_the_whole_fleet_is_bridged():
    scene = column("ab")
    for track in scene.values():
        track[11:14] = np.nan
    (convoy,) = ended(scene)
    assert convoy["distance"] == pytest.approx(4000)
    assert convoy["absences"] == {("a", 10, 14, 0), ("b", 10, 14, 0)}


@pytest.mark.parametrize(("stop", "spans"), [(20, [(0, 60)]), (21, [(0, 10), (31, 61)])])
def test_a_shared_stop(stop, spans):
    times = np.concatenate([np.arange(10), np.full(stop, 10), np.arange(10, 41)])
    scene = {name: track[times] for name, track in column("ab").items()}
    assert [(each["start"], each["end"]) for each in ended(scene)] == spans


def test_a_split_starts_a_convoy_where_they_parted():
    scene = column("abcde")
    scene["d"][21:, 1] = scene["e"][21:, 1] = 150
    main, branch = ended(scene)
    assert {("a", 0, 40), ("d", 0, 20), ("e", 0, 20)} <= main["stays"]
    assert branch["stays"] == {("d", 20, 40), ("e", 20, 40)}


def test_a_merge_ends_the_smaller_convoy_where_they_met():
    scene = column("abcde")
    scene["a"][:20, 1] = scene["b"][:20, 1] = 400
    small, large = ended(scene)
    assert (small["members"], small["end"], small["merged_into"]) == ("ab", 20, large["id"])
    assert {("a", 20, 40), ("c", 0, 40)} <= large["stays"]


def test_one_that_changes_convoy_does_not_unite_the_two():
    scene = column("abc", 60) | column("xy", 60, lane=150)
    scene["c"][21:, 1] = 160
    first, second = ended(scene, max_absence=12)
    assert (first["members"], second["members"]) == ("abc", "cxy")
    assert first["end"] == second["end"] == 60


def strangers():
    random = np.random.default_rng(1)
    oncoming = {"b": column("b", lane=5)["b"][::-1]}
    parked = column("abcdef", 400, speed=0, spacing=4)
    stop_and_go = np.arange(121) // 4
    return {
        "oncoming": column("a") | oncoming,
        "overtaking": column("a") | {"b": column("b", speed=125, lane=4)["b"] - [400, 0]},
        "parked": {name: at + random.normal(0, 5, at.shape) for name, at in parked.items()},
        "milling": {
            str(number): np.cumsum(random.normal(0, 25, (41, 2)), axis=0) for number in range(150)
        },
        "creeping": column("abcdef", 200, speed=8, spacing=7),
        "stop and go": {name: at[stop_and_go] for name, at in column("abc", speed=30).items()},
    }


@pytest.mark.parametrize("scene", strangers().values(), ids=strangers().keys())
def test_strangers_are_no_convoy(scene):
    assert not ended(scene)


def test_convoys_are_not_chained_through_a_parked_crowd():
    crowd = {
        f"p{x}-{y}": np.tile([30.0 * x, 30.0 * y], (41, 1)) for x in range(30, 80) for y in range(8)
    }
    found = ended(column("ab") | column("xy", lane=200) | crowd)
    assert [each["members"] for each in found] == ["ab", "xy"]


def test_probation_delays_only_those_first_seen_apart():
    scene = column("ab") | column("xy", lane=500)
    scene["y"][:10, 1] = 900
    events = follow(scene, rules_with(probation=8))
    starts = [(each["start"], interval) for kind, interval, each in events if kind == "started"]
    assert starts == [(0, 5), (10, 23)]


def test_state_does_not_grow_with_history():
    scene = column("abcd", 800)
    scene["c"][20::10, 1] = np.nan
    scene["d"][np.arange(801) % 10 > 5, 1] = 150
    sizes = {}

    def measure(tracker, interval):
        if interval in (705, 785):
            state = tracker.state()
            sizes[interval] = sum(len(state[name]) for name in state if name != "journeys.path")
        return tracker

    convoy = follow(scene, rules_with(min_duration=3, max_absence=3), between=measure)[-1][2]
    assert sizes[705] == sizes[785]
    assert len(convoy["absences"]) == 32
    assert min(convoy["unlisted"]) > 0
    assert 16 <= len(convoy["path"]) <= 33


def test_a_moving_crowd_keeps_few_links_and_nothing_once_it_is_gone():
    offsets = np.random.default_rng(1).uniform(0, 60, (3000, 2))
    track = column("a", 9)["a"]
    steps, _ = intervals_of({str(number): track + at for number, at in enumerate(offsets)})
    tracker = ConvoyTracker(rules_with())
    for step in steps:
        tracker.update(*step)
    assert len(tracker.state()["links.first"]) <= 4 * 3000
    assert tracker.ongoing().member_counts.tolist() == [3000]
    tracker.advance_to(10**12)
    assert not len(tracker.ongoing())


def test_intervals_must_ascend():
    steps, _ = intervals_of(column("ab"))
    tracker = ConvoyTracker(rules_with())
    tracker.update(*steps[1])
    with pytest.raises(ValueError, match="does not follow"):
        tracker.update(*steps[0])


@pytest.mark.parametrize("met", [7, 37, 70])
def test_the_path_of_a_merged_convoy_reaches_the_place_where_it_ended(met):
    scene = column("abcde", intervals=100)
    scene["a"][:met, 1] = scene["b"][:met, 1] = 400
    small, _ = ended(scene)
    assert small["merged_into"]
    assert small["path"][-1][0] == pytest.approx(100 * small["end"] - 7.5)
