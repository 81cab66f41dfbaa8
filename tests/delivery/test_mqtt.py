"""`stc follow` and `stc forward` meet an MQTT broker's limits, refusals and restarts."""

import json
import re
import shlex
import time
from pathlib import Path

import numpy as np
import pytest

from tests.delivery.brokers import Bridge, Mosquitto, each_once, encoded
from tests.delivery.strict_mqtt import CONNECT, PUBLISH, SUBSCRIBE, StrictMqtt
from tests.processes import eventually
from tests.revisions.fleets import apply_loosely, current_groups
from tests.streams import T0, Stream, drive, fix, iso


@pytest.fixture
def strict():
    with StrictMqtt() as broker:
        yield broker


def stream_of_pairs(new_stream, pairs):
    stream = new_stream()
    lanes = {f"{n}{side}": [50 * n + side] * 3 for n in range(pairs) for side in (0, 1)}
    stream.post(drive({name.zfill(5): ys for name, ys in lanes.items()}), flush=True)
    return stream, stream.all("/events")


def test_forward_keeps_to_the_receive_maximum_of_each_connection(strict, bridge, new_stream):
    stream, events = stream_of_pairs(new_stream, 900)
    strict.receive_maximums, strict.answers[PUBLISH] = [3, 2], [0] * 500 + [None]
    with bridge("forward", f"{strict.url}/events", stream):
        eventually(lambda: len(set(strict.taken)) == len(events))
    assert each_once(strict.taken) == events
    assert all(count <= allowed for count, allowed in strict.in_flight)
    assert {(3, 3), (2, 2)} <= set(strict.in_flight)


def test_forward_waits_out_passing_refusals_and_keeps_the_order(strict, bridge, new_stream):
    stream, events = stream_of_pairs(new_stream, 30)
    strict.answers[CONNECT], strict.answers[PUBLISH] = [0x88, 0, 0x89], [0, 0, 0x97, 0, 0x80]
    with bridge("forward", f"{strict.url}/events", stream) as forwarder:
        forwarder.says("Quota exceeded")
        eventually(lambda: len(strict.taken) >= len(events))
    assert list(map(json.loads, strict.taken)) == events


def test_forward_puts_its_consumers_right_after_the_retention_has_overtaken_it(
    strict, bridge, new_stream, tmp_path
):
    def has_the_truth():
        return apply_loosely(each_once(strict.taken)) == current_groups(stream)

    stream, place = new_stream(idle_seconds=0, retention_seconds=250), tmp_path / "place"
    forward = "forward", f"{strict.url}/events", stream, "--state", place
    stream.post(drive({"a": [0] * 20, "b": [1] * 20, "c": [90] * 20, "d": [91] * 20}), flush=True)
    with bridge(*forward):
        eventually(lambda: place.exists() and '"convoy": [1, 2]' in place.read_text())
    lanes = {"a": [0] * 60, "b": [92] * 60, "c": [90] * 60, "d": [91] * 60}
    stream.post(drive(lanes, 200), flush=True)
    assert not has_the_truth()
    with bridge(*forward) as forwarder:
        forwarder.says("The retention took")
        eventually(has_the_truth)


@pytest.mark.parametrize(
    ("limits", "answers", "cause"),
    [
        (b"", [0x87], "Not authorized"),
        (b"\x27\0\0\0\x40", [], "packets of 64"),
        (b"\x24\0", [], "QoS 0"),
    ],
    ids=["rights", "size", "qos"],
)
def test_a_lasting_refusal_ends_forward(
    strict, stc, new_stream, service_url, limits, answers, cause
):
    stream, _ = stream_of_pairs(new_stream, 1)
    strict.other_limits, strict.answers[PUBLISH] = limits, answers
    line = f"forward {strict.url}/events --stream {stream.name} --url {service_url}"
    assert cause in stc(line, status=1).err
    assert strict.taken == []


def test_follow_waits_out_passing_refusals_but_not_lasting_ones(strict, bridge, new_stream):
    stream = new_stream()
    strict.answers[CONNECT], strict.answers[SUBSCRIBE] = [0x88, 0, 0, 0x88, 0, 0x86], [0x97]
    with bridge("follow", f"{strict.url}/t", stream) as follower:
        eventually(lambda: strict.subscribers)
        strict.disconnect(0x8B)
        follower.says("Server shutting down")
        eventually(lambda: len(strict.subscribers) == 2)
        strict.send(*encoded([fix("a", 0, 0)]))
        eventually(lambda: stream.get()["accepted"])
        strict.disconnect(0x8B)
        assert follower.process.wait(30) == 1
        follower.says("Bad user name or password")


def test_a_broker_that_keeps_less_than_was_asked_is_named(strict, bridge, new_stream):
    strict.other_limits, strict.answers[SUBSCRIBE] = b"\x11" + (7200).to_bytes(4), [0]
    with bridge("follow", f"{strict.url}/t", new_stream()) as follower:
        follower.says("for only 2 h")
        follower.says("only QoS 0")


@pytest.mark.parametrize("persists", [False, True])
def test_a_restart_that_drops_the_session_is_told_also_after_an_absence(
    tmp_path, bridge, new_stream, persists
):
    stream = new_stream()
    with Mosquitto(tmp_path / "broker", f"persistence {str(persists).lower()}") as broker:
        with bridge("follow", broker.url("fixes"), stream) as follower:
            assert "lost" not in follower.log.read_text()
            broker.stop()
            broker.start()
            follower.says("kept the session" if persists else "since the connection ended, at 20")
            # It may not have subscribed yet, so the fix is sent until it arrives.
            eventually(
                lambda: (
                    broker.publish("fixes", encoded([fix("a", 0, 0)])) or stream.get()["accepted"]
                )
            )
        broker.publish("fixes", encoded([fix("a", 10, 10)]))
        broker.stop()
        broker.start()
        with follower:
            if persists:
                eventually(lambda: stream.get()["accepted"] == 2)
                assert "lost" not in follower.log.read_text()
            else:
                assert iso(0) in follower.says("while it was away is lost")


def test_followers_share_a_subscription_and_lose_nothing_when_they_leave(
    tmp_path, bridge, new_stream
):
    stream = new_stream(idle_seconds=0)
    with Mosquitto(tmp_path / "broker") as broker:

        def publish(step):
            broker.publish("fixes", encoded(fix(str(n), step, 50 * n) for n in range(20)))

        def wait_for(count):
            eventually(lambda: stream.get()["accepted"] == count)

        one, other = (bridge("follow", broker.url("$share/g/fixes"), stream) for _ in range(2))
        with one:
            with other:
                publish(0)
                wait_for(20)
                one.says("so far")
                other.says("so far")
                assert "warning" not in one.log.read_text() + other.log.read_text()
                one.kill()
                other.kill()
                publish(1)
                one.start()
                other.start()
                wait_for(40)
            publish(2)
            wait_for(60)


def test_a_shared_follower_gives_way_to_one_on_another_machine(strict, bridge, new_stream):
    with bridge("follow", f"{strict.url}/$share/g/t", new_stream()):
        eventually(lambda: strict.subscribers)
        strict.disconnect(0x8E)
        eventually(lambda: len(strict.subscribers) == 2)
    assert strict.names == [strict.names[0], f"{strict.names[0]}-2"]


def test_rivals_for_one_session_are_told_what_to_do(tmp_path, bridge, new_stream):
    stream = new_stream()
    with (
        Mosquitto(tmp_path / "broker") as broker,
        bridge("follow", broker.url("fixes"), stream) as first,
        bridge("follow", broker.url("fixes"), stream),
    ):
        first.says("its own --group")


def test_ids_are_taken_from_the_topic(tmp_path, bridge, new_stream, stc, service_url):
    stream = new_stream()
    with Mosquitto(tmp_path / "broker") as broker:
        with bridge("follow", broker.url("fleet/+/gps"), stream, "--id", "@topic:1") as follower:
            broker.publish("fleet/van-17/gps", encoded([{"time": T0, "x": 0, "y": 0}]))
            assert "1 new fix" in follower.says("so far")
        line = f"follow {broker.url('t')} --stream {stream.name} --url {service_url} --id"
        assert "no key" in stc(line, "@key", status=1).err
        assert "@topic:1" in stc(line, "@topic:x", status=1).err
    assert [each["id"] for each in stream.all("/objects")] == ["van-17"]


def phone_messages(seconds, metres_north, start, random):
    """Report an hour's walk to the east, with the errors of a phone's GPS."""
    for when in np.arange(random.uniform(0, seconds), 3600, seconds):
        east, north = np.array([1.4 * when, metres_north]) + random.normal(0, 10, 2)
        place = {"lat": round(52 + north / 111_200, 6), "lon": round(4 + east / 68_500, 6)}
        others = {"acc": int(random.integers(5, 66)), "alt": 3, "batt": 80, "tid": "ph", "vel": 5}
        yield {"_type": "location", "tst": start + int(when), **place, **others}


@pytest.mark.parametrize("seconds", [(10, 70), (360, 900)], ids=["move", "significant"])
def test_the_documented_owntracks_command_finds_who_walks_together(
    tmp_path, api, service_url, seconds
):
    page = (Path(__file__).parents[2] / "docs" / "delivery.md").read_text()
    [line] = re.findall(r"^stc (follow .*owntracks.*)", page.replace("\\\n", ""), re.MULTILINE)
    stream, random, start = Stream(api, "phones"), np.random.default_rng(1), int(time.time()) - 3600
    walks = {"ann": (seconds[0], 0), "bo": (seconds[1], 1), "cy": (seconds[0], 500)}
    messages = [
        (f"owntracks/{user}/phone", message)
        for user, walk in walks.items()
        for message in phone_messages(*walk, start, random)
    ]
    with Mosquitto(tmp_path / "broker") as broker, broker.client() as phones:
        # The broker retains each phone's last place, however old.
        left_behind = messages[0][1] | {"tst": start - 90 * 86400}
        phones.publish("owntracks/di/old", json.dumps(left_behind), 1, True).wait_for_publish(30)
        arguments = shlex.split(line.replace("//broker/", f"//{broker.host}/"))
        try:
            with Bridge(tmp_path, *arguments, STC_URL=service_url) as follower:
                for topic, message in sorted(messages, key=lambda each: each[1]["tst"]):
                    phones.publish(topic, json.dumps(message), 1, True).wait_for_publish(30)
                eventually(lambda: stream.get()["accepted"] >= len(messages))
                [convoy] = eventually(lambda: stream.all("/convoys"))
            formed = [each["objects"] for each in stream.all("/events") if each["type"] == "formed"]
        finally:
            api.delete(stream.path)
    assert formed == [["ann/phone", "bo/phone"]]
    assert convoy["members"] == formed[0]
    [warning] = re.findall("warning: .*", follower.log.read_text())
    assert "span 90 days" in warning, "only the place that was left behind is dropped"
