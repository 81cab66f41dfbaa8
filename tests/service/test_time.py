"""When intervals close, and what one wrong clock cannot do."""

import time

import pytest

from service.ingest.clock.moving import read_clock
from service.model.timing import Timing
from service.store.layout import Clock
from tests.processes import eventually
from tests.streams import T0, drive, fix, iso, members, problem

DAY = 86400


def pair(*seconds):
    return [fix(name, second, 0, y) for second in seconds for y, name in enumerate("ab")]


def closed_until(stream):
    return stream.get()["closed_until"]


def test_an_interval_closes_unasked_once_the_clock_is_past_its_end_plus_gap_and_lateness(
    new_stream,
):
    stream = new_stream()
    stream.post(pair(0, 10, 20, 30, 40, 50, 60))
    assert iso(60) in problem(stream.raw("/clusters"), 404)
    stream.post(pair(61))
    assert eventually(lambda: closed_until(stream)) == iso(10)
    assert members(stream.get("/clusters")) == [["a", "b"]]
    answer = stream.post([fix("c", 10, 0), fix("c", 10.001, 0)])
    assert (answer["accepted"], answer["rejected"]["late"]) == (1, 1)


def test_an_idle_stream_closes_up_to_its_clock_unless_that_is_off(new_stream):
    never, idle = new_stream(idle_seconds=0), new_stream(idle_seconds=0.3)
    for stream in never, idle:
        stream.post([*pair(0, 10, 20, 35), fix("a", 45, 0)])
    assert eventually(lambda: closed_until(idle)) == iso(30)
    assert closed_until(never) is None


def test_a_flush_goes_to_the_newest_fix_or_to_until_but_not_into_the_future(new_stream):
    stream = new_stream()
    assert stream.flush() == {"closed_until": None, "warning": None}
    stream.post([*pair(0, 10, 20), fix("a", 45, 0)])
    assert stream.flush(until=iso(19))["closed_until"] == iso(10)
    assert stream.flush()["closed_until"] == stream.flush(until=T0)["closed_until"] == iso(40)
    response = stream.api.post(f"{stream.path}/flush", params={"until": time.time() + 60})
    assert "future" in problem(response, 422)


@pytest.mark.parametrize("ahead", [3600, 365 * DAY])
@pytest.mark.parametrize("flush", [False, True])
def test_a_device_that_is_ahead_makes_nobody_late_and_recovers(new_stream, ahead, flush):
    stream = new_stream(interval_seconds=60)
    stream.post([fix("c", ahead - 60, 0)])
    for second in range(0, 4800, 120):
        stream.post([*pair(second), fix("c", second + (ahead if second < 2400 else 0.5), 0)], flush)
    stream.flush()
    assert stream.rejected_counts() == {}
    assert members(stream.get("/clusters", at=iso(3000))) == [["a", "b", "c"]]


def test_two_unrelated_wrong_dates_do_not_vouch_for_each_other(new_stream):
    stream = new_stream()
    stream.post([*pair(0, 10), fix("c", 30 * DAY, 0), fix("d", 90 * DAY, 0)], flush=True)
    assert stream.get()["clock"] == closed_until(stream) == iso(10)


def test_in_a_live_feed_the_clock_stops_at_the_server_s_and_later_fixes_are_future(new_stream):
    stream, now = new_stream(interval_seconds=1), time.time() - T0
    answer = stream.post([*pair(now - 30, now + 200), fix("c", now + 3600, 0)])
    assert answer["rejected"]["future"] == 1
    assert stream.post([fix("d", time.time() - T0, 0)])["accepted"] == 1


def test_a_lone_object_in_a_live_feed_is_vouched_for_by_the_server_s_clock():
    second = 10**6
    timing = Timing(10 * second, 40 * second, 10 * second, 0, DAY * second)
    live, replay = (Clock(0, lag * second, lone=(0, 500 * second)) for lag in (1, DAY))
    assert read_clock(live, timing, 30 * second) == 0
    assert read_clock(live, timing, 501 * second) == 440 * second
    assert read_clock(replay, timing, 2 * DAY * second) == 0


def test_years_without_segments_cost_nothing_and_end_all_clusters(new_stream):
    stream = new_stream(interval_seconds=0.5, max_gap_seconds=0.5, retention_seconds=1e10)
    stream.post(pair(-20 * 365 * DAY, -20 * 365 * DAY + 0.5, 0, 0.5), flush=True)
    history, events, _ = stream.results()
    assert [each["clusters"][0]["id"] for each in history] == [1, 2]
    assert [event["type"] for event in events] == ["formed", "dissolved", "formed"]
    assert stream.get("/clusters", at=iso(-DAY))["clusters"] == []
    ranges = stream.get("/subtrajectories", window=1)["ranges"]
    assert [members(each) for each in ranges] == [[["a", "b"]], [], [["a", "b"]]]


def test_times_from_zero_and_before_it(new_stream):
    stream = new_stream()
    stream.post(pair(-T0 - 20, -T0, -T0 + 10), flush=True)
    assert [each["interval"]["index"] for each in stream.all("/history")] == [-2, -1, 0]
    assert stream.get("/events", cursor="-2-0")["events"] == []


def test_positions_are_interpolated_across_the_gap_but_no_further(new_stream):
    stream = new_stream(max_gap_seconds=20)
    stream.post([fix("a", 5, 0), fix("a", 25, 40), fix("a", 45.001, 80), fix("a", 50, 90)])
    stream.post([fix("b", second, 2 * second - 10, 2) for second in range(0, 60, 10)], flush=True)
    assert [len(each["clusters"]) for each in stream.all("/history")] == [0, 1, 0, 0, 0]
    assert stream.get("/clusters", at=iso(10))["clusters"] == [
        {
            "id": 1,
            "size": 2,
            "members": ["a", "b"],
            "since": iso(10),
            "center": {"x": 20, "y": 1},
            "radius": 1,
            "speed": 2,
            "heading": 90,
        }
    ]


def test_retention_trims_history_and_events_but_not_what_is_left_of_them(new_stream):
    short, long = new_stream(retention_seconds=30), new_stream()
    for stream in short, long:
        stream.post(drive({"a": [0] * 11, "b": [1] * 4 + [50] * 4 + [1] * 3}), flush=True)
    assert short.all("/history") == long.all("/history", **{"from": iso(70)}) != []
    assert short.all("/events") == long.all("/events", **{"from": iso(70)}) != []
    assert (short.get()["intervals"], short.get()["history_from"]) == (3, iso(70))
    assert "retained" in problem(short.raw("/clusters", at=iso(69)), 404)


def test_a_device_with_many_scattered_dates_does_not_crowd_out_the_fleet(new_stream):
    stream = new_stream()
    scattered = [fix("c", 365 * DAY + 3600 * hour + s, 0) for hour in range(200) for s in (0, 10)]
    stream.post([*pair(0, 10, 20), *scattered], flush=True)
    assert (closed_until(stream), stream.get()["intervals"]) == (iso(20), 2)


def test_a_flush_warns_of_a_lone_device_whether_it_follows_it_or_not(new_stream):
    few, near = new_stream(), new_stream()
    few.post([fix(name, start + s, 0) for name, start in (("a", 0), ("c", DAY)) for s in (0, 10)])
    assert "`until`" in few.flush()["warning"]
    near.post([*pair(0, 10), fix("c", 1200, 0)])
    assert "now late" in near.flush()["warning"]
    assert (closed_until(few), closed_until(near)) == (iso(10), iso(1200))


def test_a_flush_far_beyond_the_data_deletes_none_of_it(new_stream):
    stream = new_stream()
    stream.post(pair(0, 10, 20))
    stream.flush(until=time.time() - 1)
    assert len(stream.all("/history")) == 2
