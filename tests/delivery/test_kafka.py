"""`stc follow` and `stc forward` meet Kafka's retention, rebalances and refusals."""

import itertools
import json
import signal
from contextlib import closing

import pytest
from confluent_kafka import KafkaError

from service.brokers.interface import Broker
from tests.delivery.brokers import MockKafka, Tansu, each_once, encoded
from tests.processes import eventually
from tests.streams import T0, drive, fix


@pytest.fixture
def kafka():
    with MockKafka() as cluster:
        yield cluster


def overflow(kafka, partition):
    """Publish 16 fixes that are too large for the partition to keep them all."""
    for step in range(16):
        body = json.dumps(fix("big", step, step)).encode() + b" " * 500_000
        kafka.publish("fixes", [body], lambda _: {"partition": partition})


@pytest.mark.slow
def test_what_retention_deleted_during_an_absence_is_counted(kafka, bridge, new_stream):
    stream = new_stream(idle_seconds=0)
    url, group = kafka.url("fixes", partitions=2), f"stc-{stream.name}"
    kafka.publish("fixes", encoded(drive({"a": [0] * 3})), lambda _: {"partition": 0})
    with bridge("follow", url, stream) as follower:
        eventually(lambda: [kafka.offsets("fixes", n, group)[1] for n in (0, 1)] == [3, 0])
    assert "warning" not in follower.log.read_text()
    overflow(kafka, 0)
    overflow(kafka, 1)
    with follower:
        for partition, read in enumerate([3, 0]):
            oldest, _ = kafka.offsets("fixes", partition, group)
            line = follower.says(f"partition {partition}")
            assert f"Lost {oldest - read} messages" in line
            assert f"offsets {read} to {oldest - 1}," in line


@pytest.mark.slow
def test_a_group_without_a_place_is_warned_only_if_the_stream_has_fixes(kafka, bridge, new_stream):
    stream, url = new_stream(), kafka.url("fixes")
    overflow(kafka, 0)
    with bridge("follow", url, stream) as follower:
        follower.says("so far")
    assert "warning" not in follower.log.read_text()
    with bridge("follow", url, stream, "--group", "expired") as follower:
        oldest, _ = kafka.offsets("fixes", 0, "expired")
        assert f"its first {oldest} messages" in follower.says("no place")


def test_what_retention_deletes_ahead_of_a_running_follower_is_counted(kafka, bridge, new_stream):
    stream, url = new_stream(idle_seconds=0), kafka.url("fixes")
    kafka.publish("fixes", encoded([fix("a", 0, 0)]))
    with bridge("follow", url, stream) as follower:
        follower.says("so far")
        follower.process.send_signal(signal.SIGSTOP)
        overflow(kafka, 0)
        follower.process.send_signal(signal.SIGCONT)
        lost = int(follower.says("Lost ").split()[2])
        eventually(lambda: stream.get()["accepted"] == 17 - lost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "option", ["partition.assignment.strategy=cooperative-sticky", "group.protocol=consumer"]
)
def test_ingest_goes_on_when_a_rebalance_moves_only_some_partitions(
    kafka, bridge, new_stream, option
):
    stream, url = new_stream(idle_seconds=0), kafka.url("fixes", partitions=4)
    steps = itertools.count()

    def feed_every_partition():
        step = next(steps)
        rows = encoded(fix(str(n), step / 100, 50 * n) for n in range(4))
        kafka.publish("fixes", rows, lambda body: {"partition": int(json.loads(body)["id"])})
        eventually(lambda: stream.get()["accepted"] == 4 * (step + 1), 60)

    with bridge("follow", url, stream, "--kafka-option", option):
        feed_every_partition()
        with bridge("follow", url, stream, "--kafka-option", option) as second:
            eventually(lambda: feed_every_partition() or "so far" in second.log.read_text(), 90)
            feed_every_partition()
        feed_every_partition()


@pytest.mark.slow
def test_a_message_from_the_future_makes_nobody_late(kafka, bridge, new_stream):
    stream, url = new_stream(idle_seconds=0), kafka.url("fixes", partitions=2)
    rows = drive({str(n): [n * 50] * 600 for n in range(100)})
    rows.sort(key=lambda row: row["time"])

    def as_sent(body):
        row = json.loads(body)
        ahead = 86400 if row == rows[100] else 0
        return {"partition": min(int(row["id"]) % 4, 1), "timestamp": 1000 * (row["time"] + ahead)}

    kafka.publish("fixes", encoded(rows), as_sent)
    with bridge("follow", url, stream):
        eventually(
            lambda: stream.get()["accepted"] + stream.get()["rejected"]["late"] >= len(rows), 90
        )
    assert stream.rejected_counts() == {}


def test_follow_reads_keys_and_the_schema_prefix_through_passing_refusals(
    kafka, bridge, new_stream
):
    stream, url = new_stream(), kafka.url("fixes")
    body = b"\0\0\0\0\7" + json.dumps({"time": T0, "x": 0, "y": 0}).encode()
    kafka.publish("fixes", [body], lambda _: {"key": "van-17"})
    kafka.refuse(kafka.JOIN, KafkaError.COORDINATOR_LOAD_IN_PROGRESS)
    kafka.refuse(kafka.FETCH, KafkaError.KAFKA_STORAGE_ERROR, KafkaError.UNKNOWN)
    kafka.refuse(kafka.COMMIT, KafkaError.UNKNOWN)
    with bridge("follow", url, stream, "--id", "@key"):
        eventually(lambda: kafka.offsets("fixes", 0, f"stc-{stream.name}")[1] == 1, 60)
    assert [each["id"] for each in stream.all("/objects")] == ["van-17"]


def test_a_broker_without_the_group_protocol_is_not_awaited_in_silence(tmp_path, monkeypatch):
    monkeypatch.setattr("service.brokers.kafka._JOIN_SECONDS", 0)
    with Tansu(tmp_path) as tansu:
        options, warnings = ["group.protocol=consumer"], []
        broker = Broker.parse(tansu.url("fixes"), None, None, options, warnings.append, print)
        with closing(broker.source("group", None)) as source:
            assert source.receive(0.1) + source.receive(0.1) == []
    [warning] = warnings
    assert "no partition" in warning


def test_an_error_that_stops_the_reading_for_good_ends_follow(kafka, bridge, new_stream):
    kafka.refuse(kafka.JOIN, KafkaError.FENCED_INSTANCE_ID)
    static = "--kafka-option", "group.instance.id=one"
    with bridge("follow", kafka.url("fixes"), new_stream(), *static) as follower:
        assert follower.process.wait(30) == 1
    assert "fenced" in follower.says("error: Kafka ends the reading")


def test_forward_waits_out_passing_refusals_but_not_lasting_ones(kafka, bridge, new_stream):
    stream, url = new_stream(), kafka.url("events")
    stream.post(drive({"a": [0] * 3, "b": [1] * 3, "c": [50] * 3, "d": [51] * 3}), flush=True)
    events = stream.all("/events")
    passing = KafkaError.THROTTLING_QUOTA_EXCEEDED, KafkaError.OUT_OF_ORDER_SEQUENCE_NUMBER
    kafka.refuse(kafka.PRODUCE, *passing, KafkaError.UNKNOWN, KafkaError.NOT_ENOUGH_REPLICAS)
    room_for_one = "--kafka-option", "queue.buffering.max.messages=1"
    with (
        kafka.listen("events") as heard,
        bridge("forward", url, stream, *room_for_one) as forwarder,
    ):
        forwarder.says("Trying again")
        eventually(lambda: len(each_once(heard())) == len(events), 60)
        assert each_once(heard()) == events
        kafka.refuse(kafka.PRODUCE, KafkaError.TOPIC_AUTHORIZATION_FAILED)
        stream.post(drive({"e": [0] * 3, "f": [1] * 3}, 100), flush=True)
        assert forwarder.process.wait(30) == 1
        forwarder.says("error: Kafka refuses")
