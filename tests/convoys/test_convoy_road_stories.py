"""What real trackers do, under the `road` preset: an interval is 10 s, and eps is 50 m."""

import numpy as np
import pytest

from service.model.settings import StreamSettings
from service.pipeline.state import rules_of
from tests.convoys.convoy_scenes import column, follow

HIGHWAY, TOWN = 280.0, 100.0  # Metres an interval.


def convoys_of(scene, **changes):
    events = follow(scene, rules_of(StreamSettings.given(preset="road", **changes)))
    return [convoy for kind, _, convoy in events if kind == "ended"]


def spans_of(scene, **changes):
    return [(each["start"], each["end"]) for each in convoys_of(scene, **changes)]


def test_a_highway_platoon_further_apart_than_eps_is_one_convoy():
    platoon = column("abcde", speed=HIGHWAY, spacing=60)
    (convoy,) = convoys_of(platoon)
    assert convoy["stays"] == {(name, 0, 40) for name in "abcde"}
    assert not convoys_of(platoon, convoy_headway_seconds=0)


@pytest.mark.parametrize(("speed", "spacing"), [(TOWN, 60), (HIGHWAY, 160), (800, 210)])
def test_the_reach_is_the_headway_and_at_most_four_eps(speed, spacing):
    assert convoys_of(column("ab", speed=speed, spacing=0.7 * spacing))
    assert not convoys_of(column("ab", speed=speed, spacing=spacing))


def test_overtaking_on_a_highway_is_no_convoy():
    faster = column("b", speed=HIGHWAY + 40, lane=4)["b"] - [800, 0]
    assert not convoys_of(column("a", speed=HIGHWAY) | {"b": faster})


def test_cars_that_pull_away_together_are_dated_one_interval_back():
    times = np.append(np.zeros(10, int), np.arange(31))
    scene = {name: track[times] for name, track in column("ab").items()}
    assert spans_of(scene) == [(9, 40)]
    assert spans_of(scene, convoy_headway_seconds=0) == [(10, 40)]


def with_silence(intervals, metres=0.0):
    """Two drive for 20 intervals, are not heard for a while, and drive for 20 more."""
    silence, onward = np.full((intervals - 1, 2), np.nan), np.array([20 * TOWN + metres, 0])
    return {
        name: np.concatenate([track, silence, track + onward])
        for name, track in column("ab", 20, TOWN).items()
    }


def test_trackers_asleep_through_a_shared_stop_of_five_minutes_stay_one_convoy():
    (convoy,) = convoys_of(with_silence(30, metres=300))
    assert convoy["stays"] == {("a", 0, 70), ("b", 0, 70)}
    assert convoy["absences"] == {("a", 20, 50, 0), ("b", 20, 50, 0)}
    assert convoy["distance"] == pytest.approx(4300)
    assert spans_of(with_silence(30), convoy_silent_stops=False) == [(0, 20), (50, 70)]


def test_a_silence_after_which_they_are_kilometres_further_on_ends_the_convoy():
    assert spans_of(with_silence(30, metres=3000)) == [(0, 20), (50, 70)]


@pytest.mark.parametrize(("silence", "spans"), [(90, [(0, 130)]), (91, [(0, 20), (111, 131)])])
def test_a_silent_stop_lasts_no_longer_than_any_other(silence, spans):
    assert spans_of(with_silence(silence)) == spans


def test_one_tracker_may_sleep_while_the_other_reports_from_the_stop():
    scene = with_silence(30)
    scene["a"][20:50] = scene["a"][20]
    assert spans_of(scene) == [(0, 70)]


def test_one_that_stays_silent_while_the_other_drives_on_has_left():
    scene = column("ab", 70, TOWN)
    scene["b"][21:50] = np.nan
    assert spans_of(scene) == [(0, 20), (50, 70)]


@pytest.mark.parametrize(
    ("scene", "is_twins"),
    [
        (column("ab", spacing=0), True),
        (column("abc", spacing=0), True),
        (column("ab", spacing=0.01), False),
        (column("ab", spacing=0) | column("c", lane=10), False),
    ],
    ids=["two ids", "three ids", "a centimetre apart", "twins with a companion"],
)
def test_twins_are_marked_and_companions_are_not(scene, is_twins):
    (convoy,) = convoys_of(scene)
    assert convoy["members"] == "".join(scene)
    assert convoy["twins"] == is_twins


@pytest.mark.parametrize(("differing", "is_twins"), [(5, True), (25, False)])
def test_twins_have_the_same_positions_most_of_the_time(differing, is_twins):
    scene = column("ab", spacing=0)
    scene["b"][-differing:, 1] = 3
    assert [each["twins"] for each in convoys_of(scene)] == [is_twins]
