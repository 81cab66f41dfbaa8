"""Who is said to have joined or left a convoy, and why."""

import numpy as np
import pytest

from loadtests.platoons import ROADS, leaders_found, on_winding_road, read_platoons
from tests.convoys.convoy_scenes import (
    column,
    follow,
    intervals_of,
    member_events,
    rules_with,
    updates_of,
)


def told(scene, **changes):
    """Each (member, since, reason)."""
    steps, names = intervals_of(scene)
    return [each[2:] for each in member_events(updates_of(steps, rules_with(**changes)), names)]


def first_ended(scene, **changes):
    return next(each for kind, _, each in follow(scene, rules_with(**changes)) if kind == "ended")


def stop(track, first, length=10**6):
    along = np.arange(len(track))
    track[:] = track[along - np.clip(along - first, 0, length)]


def turn_off(track, first):
    track[first:] = track[first] + (track[first:] - track[first])[:, ::-1]


def fall_silent(track, first):
    track[first + 1 :] = np.nan


@pytest.mark.parametrize("names", ["ab", "abcd"])
@pytest.mark.parametrize("who", "ab")
@pytest.mark.parametrize(
    ("change", "reason"), [(stop, "stopped"), (fall_silent, "silent"), (turn_off, "apart")]
)
def test_only_the_one_that_drops_out_is_named(names, who, change, reason):
    scene = column(names)
    change(scene[who], 20)
    ((member, since, why),) = told(scene)
    assert (member, why, since in (20, 21)) == (who, reason, True)
    assert first_ended(scene)["details"][who, 0][:2] == (reason, pytest.approx(2000, abs=20))


def test_both_are_named_where_both_turn_off():
    scene = column("ab")
    turn_off(scene["a"], 20)
    turn_off(scene["b"], 20)
    scene["b"][:, 1] *= -1
    assert told(scene) == [("a", 20, "apart"), ("b", 20, "apart")]


@pytest.mark.parametrize("names", ["ab", "abc"])
def test_a_detour_causes_no_event_and_counts_for_the_one_that_made_it(names):
    scene = column(names)
    scene["b"][20:23, 1] += 120
    convoy = first_ended(scene)
    assert (told(scene), [each[0] for each in convoy["absences"]]) == ([], ["b"])
    detour = 2 * (np.hypot(100, 120) - 100)
    assert convoy["details"]["a", 0] == (None, pytest.approx(4000), 36 if names == "ab" else 40)
    assert convoy["details"]["b", 0] == (None, pytest.approx(4000 + detour), 0)


@pytest.mark.parametrize("silent_stops", [False, True])
@pytest.mark.parametrize("change", [stop, fall_silent])
def test_a_convoy_that_parks_or_falls_silent_as_a_whole_loses_no_member(change, silent_stops):
    scene = column("abcd", 80)
    for track, first in zip(scene.values(), (21, 21, 20, 19), strict=True):
        change(track, first)
    assert told(scene, silent_stops=silent_stops) == []


def test_one_that_drives_off_from_a_stop_is_told_of_once_the_others_go_on():
    scene = column("abc", 60)
    stop(scene["a"], 20, 2)
    turn_off(scene["a"], 22)
    for name in "bc":
        stop(scene[name], 20, 15)
    steps, names = intervals_of(scene)
    assert member_events(updates_of(steps, rules_with()), names) == [(35, 1, "a", 22, "apart")]


def test_one_that_drives_on_where_the_others_stop_is_told_of_at_once():
    scene = column("abc", 60)
    for name in "bc":
        stop(scene[name], 20)
    assert told(scene) == [("a", 20, "apart")]


@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_a_tunnel_loses_nobody(names):
    scene = column(names, 60)
    for place, track in enumerate(scene.values()):
        track[20 + place // 2 : 38 + place // 2] = np.nan
    assert told(scene, silent_stops=True) == []


def test_one_that_is_heard_again_too_late_was_silent():
    scene = column("abc", 60)
    for name, until in zip("abc", (24, 29, 24), strict=True):
        scene[name][20:until] = np.nan
    assert told(scene, silent_stops=True)[0] == ("b", 19, "silent")


def test_trucks_that_park_as_far_apart_as_they_drove_stay_a_convoy():
    scene = column("abcd", 70, spacing=70)
    for track in scene.values():
        stop(track, 20, 15)
    convoy = first_ended(scene, headway=1.5)
    assert (told(scene, headway=1.5), convoy["end"], convoy["absences"]) == ([], 70, set())


def test_one_that_joins_at_the_front_has_led_since_then():
    scene = column("abc")
    scene["a"][:10, 1] += 500
    assert told(scene) == [("a", 10, None)]
    leads = {stay: measures[2] for stay, measures in first_ended(scene)["details"].items()}
    assert leads == {("a", 10): 30, ("b", 0): 10, ("c", 0): 0}


@pytest.mark.slow
@pytest.mark.parametrize("road", ROADS)
def test_real_platoons_are_led_by_their_leaders(shared_data, road):
    platoons = read_platoons(shared_data, road)
    for laid in platoons, on_winding_road(platoons, 250):
        right, total = leaders_found(laid, 1)
        assert right >= 0.9 * total > 0
