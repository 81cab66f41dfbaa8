"""Whoever applies what a hook or a listener is told ends with the truth."""

import itertools
import json
import random
import threading

import httpx
import pytest

from service.client import Client
from tests.delivery.receivers import caught_up, hook_status, put_hook
from tests.processes import Service, eventually
from tests.revisions.fleets import (
    SETTINGS,
    apply_events,
    apply_loosely,
    current_groups,
    restless_fleet,
    told,
)
from tests.streams import T0, Stream, drive, iso

OF_CONVOYS = ["convoy_started", "convoy_ended"]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """Its service archives all it can."""
    options = "--webhook-host", "127.0.0.1", "--hot-seconds", 0
    with (
        Service(tmp_path_factory.mktemp("alerts"), *options) as service,
        httpx.Client(base_url=service.url, timeout=60) as client,
    ):
        yield client
    assert "Traceback" not in service.log.read_text()


def archived(stream, second):
    eventually(lambda: (stream.get()["archived_until"] or "") >= iso(second))


def convoy_alerts(receiver):
    return [(e["type"], e["convoy"]) for e in receiver.events() if e["type"] in OF_CONVOYS]


def ends_with_the_truth(stream, receiver):
    caught_up(stream, "h")
    assert apply_loosely(receiver.events()) == current_groups(stream)


def test_no_event_is_lost_when_the_archive_takes_the_feed_from_under_a_hook(new_stream, listen):
    stream, rows, is_archived = new_stream(**SETTINGS), restless_fleet(1), threading.Event()
    receiver = listen(lambda _: is_archived.wait(9) and 204)
    put_hook(stream, "h", receiver.url)
    stream.post([row for row in rows if row["time"] < T0 + 600], flush=True)
    stream.post([row for row in rows if row["time"] >= T0 + 600], flush=True)
    archived(stream, 1200)
    is_archived.set()
    caught_up(stream, "h")
    events = [each for each in receiver.events() if "correction" not in each]
    assert events == stream.all("/events")
    assert len(events) > 100


def test_corrections_reach_a_hook_and_a_listener_whose_backlog_is_archived(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0), listen()
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(drive({"a": [0] * 20, "c": [50] * 20, "d": [51] * 20}), flush=True)
    caught_up(stream, "h")
    heard, receiver.answer = told(stream, cursor="0-0"), lambda _: 503
    stream.post(drive({"b": [1] * 20}))
    stream.revise()
    stream.post(drive({"a": [0] * 200, "b": [1] * 200, "c": [50] * 200}, 200), flush=True)
    archived(stream, 1000)
    receiver.answer = lambda _: 204
    put_hook(stream, "h", receiver.url, corrections=True)
    caught_up(stream, "h")
    assert apply_events(receiver.events()) == current_groups(stream)
    assert heard + told(stream, cursor=heard[-1]["id"]) == receiver.events()


@pytest.mark.parametrize("late_steps", [30, 360])
def test_a_convoy_whose_start_is_uploaded_late_keeps_its_id(new_stream, listen, late_steps):
    # A short retention makes short volumes, so the convoy's two starts can lie in different ones.
    stream, receiver = new_stream(idle_seconds=0, late="revise", retention_seconds=9000), listen()
    put_hook(stream, "h", receiver.url)
    rows = drive({"a": [0] * 500, "b": [1] * 500})
    upload = [r for r in rows if r["id"] == "b" and r["time"] < T0 + 10 * late_steps]
    stream.post([row for row in rows if row not in upload], flush=True)
    archived(stream, 4000)
    stream.post(upload, flush=True)
    stream.post(drive({"a": [0] * 30, "b": [90] * 30}, 5000), flush=True)
    caught_up(stream, "h")
    assert convoy_alerts(receiver) == [("convoy_started", 1), ("convoy_ended", 1)]
    [convoy] = stream.all("/convoys")
    assert (convoy["id"], convoy["start"], convoy["distance"]) == (1, iso(0), 4990)
    assert [each["convoy"] for each in stream.all("/events", type=OF_CONVOYS)] == [1, 1]


def test_a_platoon_in_the_archive_keeps_its_id_when_a_founder_is_erased(api, shared_data):
    header, *rows = (shared_data / "platoons" / "highway.csv").read_text().splitlines()
    body = "\n".join([header, *(row for row in rows if row.startswith("1124t10v"))])
    stream = Stream(api).create(preset="road", eps=None, interval_seconds=2, coordinates="wgs84")
    csv = {"Content-Type": "text/csv"}
    api.post(f"{stream.path}/positions?flush=true", content=body, headers=csv).raise_for_status()
    [before] = stream.all("/events", type="convoy_started")
    eventually(lambda: (stream.get()["archived_until"] or "") > before["time"])
    stream.erase("1124t10v2").raise_for_status()
    [after] = stream.all("/events", type="convoy_started")
    assert (before["objects"], after["convoy"]) == (["1124t10v1", "1124t10v2"], before["convoy"])


def test_starts_and_ends_pair_up_through_outages_of_up_to_an_hour(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0, late="revise"), listen()
    put_hook(stream, "h", receiver.url, events=OF_CONVOYS)
    chance, arrivals = random.Random(4), []
    for pair in range(12):
        start, steps = 10 * chance.randrange(300), chance.randrange(60, 400)
        lanes = {f"{pair}-{n}": [100 * pair + n] * steps for n in range(2)}
        offline = T0 + start + chance.randrange(-300, 10 * steps)
        online = offline + chance.randrange(300, 3600)
        for row in drive(lanes, start):
            is_held = row["id"].endswith("1") and offline <= row["time"] < online
            arrivals.append((online if is_held else row["time"], row))
    arrivals += [(row["time"], row) for row in drive({"x": [-99] * 1100, "y": [-999] * 1100})]
    for batch in range(19):
        stream.post([row for at, row in arrivals if (at - T0) // 600 == batch], flush=True)
    caught_up(stream, "h")
    assert apply_events(receiver.events()) == ({}, set())
    assert any("correction" in each for each in receiver.events())
    assert len(stream.all("/convoys")) == 12


def test_a_hook_hears_the_start_before_any_end_whatever_its_filter(new_stream, listen):
    stream, filtered, latecomer = new_stream(idle_seconds=0), listen(), listen()
    put_hook(stream, "filtered", filtered.url, events=OF_CONVOYS, object="c")
    stream.post(drive({"a": [0] * 40, "b": [1] * 40, "c": [90] * 20 + [2] * 20}), flush=True)
    put_hook(stream, "latecomer", latecomer.url)
    stream.post(drive({"a": [0] * 30, "b": [90] * 30, "c": [200] * 30}, 400), flush=True)
    for name, receiver in ("filtered", filtered), ("latecomer", latecomer):
        caught_up(stream, name)
        assert convoy_alerts(receiver) == [("convoy_started", 1), ("convoy_ended", 1)]


def changing_partners(start):
    lanes = {"a": [0] * 60, "b": [90] * 60, "c": [200] * 60, "d": [201] * 60, "e": [91] * 60}
    return drive(lanes | {"f": [202] * 60}, start)


BEFORE = drive({"a": [0] * 20, "b": [1] * 20, "c": [200] * 20, "d": [201] * 20})


def test_a_hook_that_the_retention_overtakes_is_put_right(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0, retention_seconds=250), listen()
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(BEFORE, flush=True)
    caught_up(stream, "h")
    receiver.answer = lambda _: 503
    stream.post(changing_partners(200), flush=True)
    eventually(lambda: hook_status(stream, "h")["missed_until"])
    receiver.answer = lambda _: 204
    ends_with_the_truth(stream, receiver)
    assert convoy_alerts(receiver)[2:] == [("convoy_ended", 1), ("convoy_started", 3)]


def test_another_interval_keeps_convoys_ids_and_puts_a_hook_s_clusters_right(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0), listen()
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(BEFORE, flush=True)
    caught_up(stream, "h")
    stream.revise(settings={"interval_seconds": 20})
    ends_with_the_truth(stream, receiver)
    assert convoy_alerts(receiver) == [("convoy_started", 1), ("convoy_started", 2)]


def messages_up_to_a_whole_picture(stream, cursor):
    """The fields of each message, up to a bookmark that owes the listener nothing."""
    messages, url = [], f"{stream.path}/events/live"
    with stream.api.stream("GET", url, params={"cursor": cursor}, timeout=20) as live:
        fields = {}
        for line in live.iter_lines():
            if line:
                fields.update([line.partition(": ")[::2]])
                continue
            messages.append(fields)
            if any("data" in each for each in messages) and not fields.get("id", "!").endswith("!"):
                return messages
            fields = {}
    return messages


def test_a_listener_that_the_retention_overtakes_is_told_so_and_put_right(new_stream):
    stream = new_stream(idle_seconds=0, retention_seconds=250)
    stream.post(BEFORE, flush=True)
    cursor = told(stream, cursor="0-0")[-1]["id"]
    stream.post(changing_partners(200), flush=True)
    messages = messages_up_to_a_whole_picture(stream, cursor)
    [reset] = [each for each in messages if each.get("event") == "reset"]
    assert "retention" in reset[""]
    events = [json.loads(each["data"]) for each in messages if "data" in each]
    assert apply_events(events) == current_groups(stream)


def test_a_listener_that_asks_for_more_than_is_retained_learns_the_current_groups(new_stream):
    stream = new_stream(idle_seconds=0, retention_seconds=250)
    stream.post([*BEFORE, *changing_partners(200)], flush=True)
    assert stream.all("/events") == []
    with Client(str(stream.api.base_url)) as client:
        heard = itertools.islice(client.stream(stream.name).follow(start=0), 4)
        assert apply_events(each.model_dump() for each in heard) == current_groups(stream)


def test_a_listener_whose_revised_history_is_revised_again_is_put_right(new_stream):
    stream = new_stream(idle_seconds=0)
    stream.post([*BEFORE, *changing_partners(200)], flush=True)
    stream.revise(settings={"eps": 500})
    cursor = told(stream, **{"from": 0})[0]["id"]
    stream.revise(settings={"eps": 5})
    messages = messages_up_to_a_whole_picture(stream, cursor)
    assert "revised" in next(each[""] for each in messages if each.get("event") == "reset")
    events = [json.loads(each["data"]) for each in messages if "data" in each]
    clusters, _ = apply_loosely([each for each in events if each["cluster"]])
    assert clusters == current_groups(stream)[0]


def test_a_hook_that_is_behind_learns_that_an_erased_object_has_left(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0), listen()
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(drive({"a": [0] * 20, "b": [1] * 20, "gone": [2] * 20}), flush=True)
    caught_up(stream, "h")
    receiver.answer = lambda _: 410
    stream.post(drive({"a": [0] * 300, "b": [1] * 300}, 200), flush=True)
    archived(stream, 2000)
    assert stream.erase("gone").status_code == 204
    receiver.answer, heard = lambda _: 204, len(receiver.calls)
    put_hook(stream, "h", receiver.url, corrections=True)
    ends_with_the_truth(stream, receiver)
    assert not any(b"gone" in call.body for call in receiver.calls[heard:])


def test_erasing_all_that_a_volume_holds_leaves_its_part_of_a_backlog(new_stream, listen):
    stream, receiver = new_stream(idle_seconds=0, retention_seconds=6000), listen()
    put_hook(stream, "h", receiver.url, corrections=True)
    stream.post(drive({"a": [0] * 20, "b": [1] * 20}), flush=True)
    caught_up(stream, "h")
    receiver.answer = lambda _: 410
    stream.post(drive({"a": [0] * 20, "b": [90] * 20}, 200), flush=True)
    stream.post(drive({"c": [0] * 200, "d": [90] * 200}, 3000), flush=True)
    archived(stream, 4000)
    assert [stream.erase(name).status_code for name in "ab"] == [204, 204]
    stream.post(drive({"c": [0] * 70, "d": [90] * 70}, 5000), flush=True)
    archived(stream, 5000)
    receiver.answer = lambda _: 204
    put_hook(stream, "h", receiver.url, corrections=True)
    ends_with_the_truth(stream, receiver)
    assert convoy_alerts(receiver) == [("convoy_started", 1), ("convoy_ended", 1)]
