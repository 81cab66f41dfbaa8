"""History that outruns the retention is warned of, and history that simply expires is not."""

import json
import re

import pytest

from api_schemas import SettingsRequest
from service.client import Client
from service.history.status import feed_warnings
from service.ingest.appending import Submission
from service.readers.values import to_batch
from tests.dashboard.pages import as_csv
from tests.processes import eventually
from tests.revisions.test_clock import timeline, valkey
from tests.streams import T0, drive, iso

__all__ = ["timeline", "valkey"]

DAY, HOUR = 86400, 3600
PAIR = {"a": [0] * 40, "b": [1] * 40}
MONTHS = [row for day in range(0, 121, 30) for row in drive(PAIR, day * DAY)]
"""A short drive on every thirtieth day."""


def codes(document):
    return [each["code"] for each in document["warnings"]]


def everything(stream):
    convoys = [(each["start"], each["end"], each["members"]) for each in stream.all("/convoys")]
    return sorted(convoys), stream.get()["intervals"], len(stream.all("/positions"))


@pytest.fixture
def whole(new_stream):
    stream = new_stream(retention_seconds=365 * DAY)
    assert stream.post(MONTHS, flush=True)["warnings"] == []
    return everything(stream)


@pytest.mark.parametrize("posts", [1, 5])
def test_months_are_warned_of_and_the_remedy_keeps_them(new_stream, whole, posts):
    stream, size = new_stream(), len(MONTHS) // posts
    for first in range(0, len(MONTHS), size):
        answer = stream.post(MONTHS[first : first + size])
    stream.flush()
    (warning,) = answer["warnings"]
    assert (warning["code"], stream.get()["warnings"]) == ("retention", [warning])
    assert f"from {iso(0)} to {iso(113 * DAY + 390)} are dropped" in warning["detail"]
    assert stream.get()["history_from"] == iso(120 * DAY)

    settings = json.loads(re.search("{.*}", warning["detail"])[0])
    assert settings == warning["settings"]
    stream.revise(settings=settings)
    stream.post(MONTHS)
    stream.revise()
    assert (everything(stream), stream.get()["warnings"]) == (whole, [])


def test_the_remedy_also_brings_back_the_last_fix_of_an_object_that_ended_early(new_stream):
    early = drive({"early": [9] * 5})
    stream = new_stream()
    stream.post([*early, *drive(PAIR)])
    stream.post(drive(PAIR, 10 * DAY), flush=True)
    stream.revise()  # Expired fixes are deleted before a revision begins.
    stream.revise(settings={"retention_seconds": 365 * DAY})
    stream.post(early)
    assert len(stream.all("/positions", object="early")) == len(early)


def test_it_follows_the_retention_and_no_other_setting(new_stream):
    stream = new_stream()
    stream.post(MONTHS, flush=True)
    stream.revise(settings={"eps": 6})
    stream.create(eps=6, retention_seconds=30 * DAY)
    assert "the retention is 30 days" in stream.get()["warning"]
    stream.create(eps=6, retention_seconds=121 * DAY)
    assert stream.get()["warnings"] == []


def test_one_object_alone_is_warned_of_too(new_stream):
    rows = [row for row in MONTHS if row["id"] == "a"]
    assert codes(new_stream().post(rows, flush=True)) == ["retention"]


@pytest.mark.parametrize("chunk_size", [50_000, 70])
def test_the_client_returns_and_logs_it(service_url, new_stream, caplog, chunk_size):
    with Client(service_url) as client:
        result = client.stream(new_stream().name).send(MONTHS, chunk_size=chunk_size)
    (warning,) = result.warnings
    assert (warning.code, warning.settings) == ("retention", {"retention_seconds": 128 * DAY})
    (logged,) = (each for each in caplog.records if each.name == "stc")
    assert (logged.levelname, warning.detail in logged.message) == ("WARNING", True)


def test_replay_names_flags_that_keep_all(service_url, new_stream, whole, stc, tmp_path):
    (tmp_path / "months.csv").write_text(as_csv(MONTHS))
    stream = new_stream()
    replay = f"replay months.csv --url {service_url} --stream {stream.name}"
    (flags,) = re.findall(r"again with (--.*)\. \[retention\]", stc(replay).err)
    assert "[retention]" not in stc(f"{replay} {flags}").err
    eventually(lambda: not stream.get()["late_waiting"])
    assert everything(stream) == whole


def feed(timeline, posts):
    """Send (the server's second, the fixes' seconds), and list the posts that were warned of."""
    settings = {"eps": 5, "interval_seconds": HOUR, "coordinates": "planar"}
    timeline.run(timeline.streams.delete("s"))
    timeline.run(timeline.streams.put("s", SettingsRequest(**settings)))
    warned = []
    for place, (second, times) in enumerate(posts):
        if place == len(posts) // 2:
            timeline.restart(second)
        timeline.second = second
        names = [name for name in "ab" for _ in times]
        places = [[*times, *times], [ord(name) for name in names]]
        batch = to_batch("planar", [names, [T0 + time for time in times] * 2, *places])
        answer = json.loads(timeline.run(timeline.streams.submit("s", Submission(batch))))
        warned += [place] * ("retention" in codes(answer))
    state = timeline.state()
    assert state.horizon > T0 * 10**6, "nothing has expired"
    assert codes({"warnings": feed_warnings(state)}) == ["retention"] * bool(warned)
    return warned


def hours(first, stop):
    return range(first * HOUR, stop * HOUR, HOUR)


EXPIRING = {
    "live": [(time, [time]) for time in hours(0, 240)],
    "a month behind": [(time + 30 * DAY, [time]) for time in hours(0, 240)],
    "nightly uploads in parts": [
        ((hour // 24 + 1) * DAY + hour % 24, hours(hour, hour + 8)) for hour in range(0, 240, 8)
    ],
    "live after a load that fits": [
        (160 * HOUR, hours(0, 160)),
        *((time, [time]) for time in hours(160, 240)),
    ],
    "catching up after an outage": [
        (200 * HOUR + hour if 160 <= hour <= 200 else hour * HOUR, [hour * HOUR])
        for hour in range(240)
    ],
    "resumed after a month": [(time, [time]) for time in (*hours(0, 30), *hours(720, 750))],
}


@pytest.mark.parametrize("posts", EXPIRING.values(), ids=EXPIRING)
def test_history_that_simply_expires_is_not_warned_of(timeline, posts):
    assert feed(timeline, posts) == []


@pytest.mark.parametrize("pause", [1, 2 * HOUR])
def test_days_that_come_faster_than_time_are_warned_of_from_the_eighth(timeline, pause):
    posts = [(9 * DAY + pause * day, hours(24 * day, 24 * day + 24)) for day in range(9)]
    assert feed(timeline, posts) == [7, 8]
