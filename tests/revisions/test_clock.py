"""The stream clock follows the bulk of the fleet. Some tests set the server's clock."""

import asyncio
import json
import random

import pytest

from api_schemas import SettingsRequest
from service.ingest import appender, streams
from service.ingest.appending import Submission, no_fixes
from service.limits import Limits
from service.model.times import SECOND
from service.readers.values import to_batch
from service.store.server.connection import Connection
from service.store.store import Store
from tests.feeds.roads import every, pair, track
from tests.processes import Valkey, eventually
from tests.streams import T0, drive, fix, iso

DAY = 86400
ROAD = {"preset": "road", "eps": None, "interval_seconds": None, "coordinates": "wgs84"}


class Timeline:
    """One stream with default settings, to which things happen at chosen seconds after T0."""

    def __init__(self, url, monkeypatch, runner):
        self.second, self.late, self.sent, self.run = 0, {}, 0, runner.run
        for module in appender, streams:
            monkeypatch.setattr(module, "now", lambda: round((T0 + self.second) * SECOND))
        self.store = Store(self.run(Connection.open(url)))
        self.streams = streams.Streams(self.store, Limits())
        request = SettingsRequest(eps=5, interval_seconds=10, coordinates="planar")
        self.run(self.streams.put("s", request))

    def post(self, second, name, *times):
        self.second = second
        columns = [[name] * len(times), [T0 + t for t in times], list(times), [0] * len(times)]
        answer = self.run(self.streams.submit("s", Submission(to_batch("planar", columns))))
        self.sent += len(times)
        if late := json.loads(answer)["rejected"]["late"]:
            self.late[name] = self.late.get(name, 0) + late

    def post_fleet(self, second, start, offsets):
        """Send a minute of fixes of each object, whose clock is off by its offset."""
        self.second = second
        names = [name for name in offsets for _ in range(6)]
        times = [start + offset + 10 * step for offset in offsets.values() for step in range(6)]
        columns = [names, [T0 + time for time in times], times, [0] * len(times)]
        answer = self.run(self.streams.submit("s", Submission(to_batch("planar", columns))))
        return json.loads(answer)

    def flush(self):
        flushing = no_fixes(self.state(), flush=True)
        return json.loads(self.run(self.streams.submit("s", flushing)))["flush"]

    def clean_up(self):
        async def run():
            maintenance = self.streams.worker("s").maintenance
            maintenance.request_cleanup()
            await maintenance.start()

        self.run(run())

    def restart(self, second):
        self.run(self.streams.drain(5))
        self.second = second
        self.streams = streams.Streams(self.store, Limits())

    def state(self):
        self.run(self.streams.worker("s").closer.catch_up())
        return self.run(self.store.state("s"))

    def closed(self):
        return self.state().progress.closed * 10 - T0


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(
        tmp_path_factory.mktemp("valkey"),
    ) as server:
        server.call("CONFIG", "SET", "appendonly", "no")
        yield server


@pytest.fixture
def timeline(valkey, monkeypatch):
    with asyncio.Runner() as runner:
        timeline = Timeline(valkey.url, monkeypatch, runner)
        yield timeline
        runner.run(timeline.streams.drain(5))
        runner.run(timeline.streams.delete("s"))
        runner.run(timeline.store.connection.close())


def drain_after_outage(timeline, seed, pace):
    """Each device sends `pace` × its speed seconds of its queue in a second."""
    chance, posts = random.Random(seed), []
    for device in map(str, range(30)):
        phase, back, speed = (
            chance.uniform(0, 10),
            680 + chance.uniform(0, 30),
            chance.uniform(1, 3),
        )
        for time in (phase + second for second in range(0, 720, 10)):
            queued = back + (time - 80) / (speed * pace)
            posts.append((time if time < 80 else max(time, queued), device, round(time, 3)))
    for second, device, time in sorted(posts):
        timeline.post(second, device, time)
    return sum(timeline.late.values()) / timeline.sent


@pytest.mark.parametrize("pace", [1, 100])
def test_a_fleet_that_drains_ten_minutes_of_queue_unevenly_loses_at_most_2_percent(timeline, pace):
    assert drain_after_outage(timeline, pace, pace) <= 0.02
    assert timeline.closed() >= 600


def test_the_wait_for_a_sender_that_never_catches_up_is_bounded(timeline):
    for second in range(0, 100, 10):
        for name in "abc":
            timeline.post(second, name, second)
    for name in "ab":
        timeline.post(700, name, *range(100, 700, 10))
    for second in range(700, 1700, 10):
        timeline.post(second, "c", 100 + (second - 700) / 10)
        for name in "ab":
            timeline.post(second, name, second)
        if second == 1500:
            assert (timeline.late, timeline.closed()) == ({}, 170)
    assert timeline.closed() == 1630


@pytest.mark.parametrize("wrong_first", [False, True])
def test_two_fast_clocks_in_a_live_feed_that_runs_behind_make_nobody_late(timeline, wrong_first):
    clocks = [(f"van-{n}", -90) for n in range(6)] + [("fast-1", 120), ("fast-2", 120)]
    for second in range(0, 220, 10):
        for name, offset in clocks[::-1] if wrong_first else clocks:
            timeline.post(second, name, second + offset)
    assert (timeline.late, timeline.closed()) == ({}, 60)


def test_one_fast_clock_makes_nobody_late_after_the_service_was_down(timeline):
    for second in range(0, 110, 10):
        for name, offset in ("a", 0), ("b", 0), ("c", 0), ("fast", 280):
            timeline.post(second, name, second + offset)
    timeline.restart(300)
    timeline.post(300, "fast", *range(390, 590, 10))
    for name in "abc":
        timeline.post(301, name, *range(110, 310, 10))
    assert (timeline.late, timeline.closed()) == ({}, 240)


VANS = dict.fromkeys("abcde", 0)


@pytest.mark.parametrize("minutes", [10, 45, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("flusher", ["the same", "restarted", "a replica", "an idle replica"])
def test_no_process_follows_a_fast_clock_in_a_flush(timeline, flusher, minutes):
    fleet, end = VANS | {"fast": 3600}, 60 * minutes
    first, replica = timeline.streams, streams.Streams(timeline.store, Limits())
    for start in range(0, end, 60):
        timeline.streams = first
        timeline.post_fleet(DAY + start / 60, start, fleet)
        if flusher == "a replica" or (flusher == "an idle replica" and start == 0):
            timeline.streams = replica
            timeline.post(DAY + start / 60, "a", start + 45)
    if flusher == "restarted":
        timeline.restart(DAY + minutes)
    elif flusher == "an idle replica":
        timeline.streams = replica
    flushed = timeline.flush()
    answer = timeline.post_fleet(DAY + minutes, end, fleet)
    for each in first, replica:
        timeline.run(each.drain(5))
    assert (flushed["closed_until"], answer["rejected"]["late"]) == (iso(end - 10), 0)
    assert "'fast'" in flushed["warning"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_flush_still_follows_an_early_upload(timeline, restarts):
    timeline.post_fleet(DAY, 0, VANS)
    for hour in range(3):
        timeline.post(DAY + 1 + hour, "early", *range(3600 * hour, 3600 * hour + 3600, 10))
    timeline.post_fleet(DAY + 5, 60, VANS)
    if restarts:
        timeline.restart(DAY + 6)
    assert timeline.flush()["closed_until"] == iso(3 * 3600 - 10)


def test_a_fleet_that_has_shrunk_moves_on_after_a_minute(timeline):
    for second in range(0, 300, 10):
        for name in "abcdefghi" if second < 100 else "ab":
            timeline.post(second, name, second)
    assert timeline.closed() == 230


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize("ahead", [120, 7200, 200 * DAY])
@pytest.mark.parametrize(("healthy", "wrong"), [(5, 2), (21, 10)])
def test_wrong_clocks_short_of_a_third_make_nobody_late_and_trim_nothing(
    new_stream, healthy, wrong, ahead, flush
):
    stream = new_stream(retention_seconds=3600)
    for start in range(0, 600, 60):
        rows = drive({f"van-{n}": [n] * 6 for n in range(healthy)}, start)
        rows += drive({f"wrong-{n}": [n] * 6 for n in range(wrong)}, start + ahead)
        # A flush follows a clock that is less than half an hour ahead.
        assert stream.post(rows, flush and ahead > 1800)["accepted"] == len(rows)
    assert eventually(
        lambda: stream.get()["closed_until"] == iso(590 if flush and ahead > 1800 else 530)
    )
    assert stream.get()["history_from"] == iso(0)


def test_stray_dates_of_the_whole_fleet_make_nobody_late_and_are_warned_of(new_stream):
    stream, rows = new_stream(**ROAD), pair(every(10, 1800))
    stream.post([row for row in rows if row["time"] < T0 + 900])
    stream.post([rows[0] | {"time": T0 + 200 * DAY}, rows[-1] | {"time": T0 + 200 * DAY + 300}])
    answer = stream.post([row for row in rows if row["time"] >= T0 + 900], flush=True)
    assert [(each["code"], each["objects"]) for each in answer["warnings"]] == [
        ("wrong_clock", ["a", "b"])
    ]
    assert [(each["start"], each["end"]) for each in stream.all("/convoys")] == [
        (iso(0), iso(1800))
    ]


def test_a_stray_fix_and_a_flush_to_the_wrong_year_delete_nothing(new_stream):
    stream = new_stream()
    stream.post([*drive({"a": [0] * 352, "b": [1] * 352}), fix("a", 364 * DAY, 0)])
    stream.flush(until=iso(365 * DAY))
    assert stream.get()["intervals"] == 351
    assert len(stream.all("/positions")) == 705


def test_retention_follows_a_fleet_that_really_has_moved_on(new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0] * 40, "b": [1] * 40}), flush=True)
    stream.post(drive({"a": [0] * 10, "b": [1] * 10}, 30 * DAY), flush=True)
    assert stream.get()["history_from"] == iso(0)
    stream.post(drive({"a": [0] * 30, "b": [1] * 30}, 30 * DAY + 100), flush=True)
    assert stream.get()["history_from"] == stream.all("/positions")[0]["time"] == iso(30 * DAY)


def test_pauses_between_batches_change_no_result(new_stream):
    rows = [row for n in range(3) for row in track("abc"[n], every(30, 870), 10 * n, delay=11 * n)]
    rows.sort(key=lambda row: row["time"])
    at_once, paused = new_stream(**ROAD), new_stream(**ROAD, idle_seconds=0.1)
    at_once.post(rows, flush=True)
    for first in 0, 30, 60:
        paused.post(rows[first : first + 30])
        eventually(lambda first=first: paused.get()["closed_until"] == iso(10 * first + 270))
    paused.flush()
    assert paused.results()[:2] == at_once.results()[:2]


@pytest.mark.parametrize("overlap", [0, 60])
def test_wrong_clocks_that_go_on_while_the_fleet_pauses_delete_nothing(timeline, overlap):
    vans, now = [f"van-{n}" for n in range(7)], 400 * DAY
    for second in range(0, 1200, 20):
        for name in vans if second < 400 else ():
            timeline.post(now + second, name, second)
        for name in ("x0", "x1") if second >= 400 - overlap else ():
            timeline.post(now + second, name, 200 * DAY + second)
    assert timeline.state().progress.oldest * 10 == T0
    assert (timeline.closed() < 400) == bool(overlap)


def test_a_restart_does_not_make_two_wrong_clocks_the_whole_fleet(timeline):
    """The paused fleet's fixes have left the log, from which the object clocks are rebuilt."""
    now = 400 * DAY
    for second in range(0, 1200, 20):
        for name in [f"van-{n}" for n in range(7)] if second < 400 else ():
            timeline.post(now + second, name, second)
        for name in ("x0", "x1") if second >= 400 else ():
            timeline.post(now + second, name, 200 * DAY + second)
        if second == 600:
            assert timeline.closed() > DAY
            timeline.clean_up()
            timeline.restart(now + second)
    assert timeline.state().progress.oldest * 10 == T0
