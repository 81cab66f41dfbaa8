import gzip
import json
import signal
import subprocess

import httpx
import pytest
import trustme

from tests import processes, scenes
from tests.delivery.brokers import Bridge, Mosquitto, Tansu, each_once, encoded
from tests.delivery.kafka_gate import Gate
from tests.processes import Service, eventually, free_port
from tests.senders.test_protocols import gtfs, traccar
from tests.streams import T0, Stream, drive, fix

SHIPS = {"eps": 120, "interval_seconds": 30, "coordinates": "wgs84", "max_gap_seconds": 600}
SHIPS |= {"idle_seconds": 0}


@pytest.fixture(params=[Mosquitto, Tansu])
def broker(request, tmp_path):
    with request.param(tmp_path / "broker") as running:
        yield running


def test_the_harbor_goes_in_and_its_events_come_out_through_kills(
    broker, bridge, new_stream, shared_data
):
    rows = sorted(scenes.harbor_rows(shared_data), key=lambda row: row["time"])
    stream, direct = new_stream(**SHIPS), new_stream(**SHIPS)
    direct.post(rows, flush=True)
    expected, third = direct.all("/events"), len(rows) // 3
    with (
        broker.listen("events") as heard,
        bridge("follow", broker.url("fixes"), stream) as follower,
        bridge("forward", broker.url("events"), stream) as forwarder,
    ):
        broker.publish("fixes", encoded(rows[:third]))
        eventually(heard)
        # They take what comes next, and are killed before they can deal with it.
        follower.process.send_signal(signal.SIGSTOP)
        broker.publish("fixes", encoded(rows[third : 2 * third]))
        follower.kill()
        forwarder.process.send_signal(signal.SIGSTOP)
        follower.start()
        eventually(lambda: stream.get()["accepted"] > 1.9 * third, 60)
        forwarder.kill()
        forwarder.start()
        broker.publish("fixes", encoded(rows[2 * third :]))
        eventually(lambda: stream.get()["accepted"] == direct.get()["accepted"], 60)
        stream.flush()
        eventually(lambda: len(each_once(heard())) >= len(expected))
        assert each_once(heard()) == expected
        assert [json.loads(each)["id"] for each in heard()].count(expected[0]["id"]) == 1
    assert (follower.process.returncode, forwarder.process.returncode) == (0, 0)


def test_a_backlog_in_several_partitions_makes_nobody_late(tmp_path, bridge, new_stream):
    stream, lanes = new_stream(idle_seconds=0), {str(n): [n * 50] * 600 for n in range(100)}
    rows = sorted(drive(lanes), key=lambda row: row["time"])

    def as_sent(body):
        row = json.loads(body)
        return {"partition": min(int(row["id"]) % 8, 3), "timestamp": 1000 * row["time"]}

    with Tansu(tmp_path / "broker") as broker:
        url = broker.url("fixes", partitions=5)
        broker.publish("fixes", encoded(rows), as_sent)
        with bridge("follow", url, stream):
            eventually(
                lambda: stream.get()["accepted"] + stream.get()["rejected"]["late"] >= len(rows)
            )
    assert stream.rejected_counts() == {}


def test_a_message_is_confirmed_only_once_it_is_stored(broker, tmp_path):
    with Service(tmp_path / "service") as service, httpx.Client(base_url=service.url) as api:
        stream = Stream(api).create()
        where = "--stream", stream.name, "--url", service.url
        with Bridge(tmp_path, "follow", broker.url("fixes"), *where) as follower:
            broker.publish("fixes", encoded([fix("a", 0, 0)]))
            eventually(lambda: "1 message so far" in follower.log.read_text())
            service.stop()
            broker.publish("fixes", encoded(drive({"a": [0] * 5}, 10)))
            service.start()
            service.process.send_signal(signal.SIGSTOP)
            broker.publish("fixes", encoded(drive({"b": [0] * 5})))
            follower.kill()
            service.process.send_signal(signal.SIGCONT)
            follower.start()
            eventually(lambda: stream.get()["accepted"] == 11, 60)


def test_every_form_of_message_is_read_and_the_others_are_counted(broker, bridge, new_stream):
    stream, place = new_stream(coordinates="wgs84"), {"time": T0, "lat": 52, "lon": 4}
    from_traccar = traccar("traccar", 0, 52, 4)["json"]
    from_traccar["device"]["name"] = "Truck"
    readable = [
        {"id": "plain", **place},
        {"vehicle_id": "own names", "timestamp": T0, "latitude": 52, "longitude": 4},
        {"positions": [{"id": "batch", **place}]},
        from_traccar,
        gtfs("gtfs", 0, 52, 4)["content"],
        gzip.compress(f"id,time,lat,lon\ncsv,{T0},52,4\n".encode()),
    ]
    others = [b"\xff\x00", b'{"id": "cut', {"battery": 3}, {"id": "far", **place, "lat": 999}]
    with bridge("follow", broker.url("fixes"), stream) as follower:
        broker.publish("fixes", encoded([*others, *readable]))
        eventually(lambda: stream.get()["accepted"] == len(readable))
        eventually(lambda: "so far" in follower.log.read_text())
    found = {each["id"]: each["attributes"] for each in stream.all("/objects")}
    assert found.keys() == {"plain", "own names", "batch", "traccar", "gtfs", "csv"}
    assert found["traccar"] == {"name": "Truck"}
    last = follower.log.read_text().splitlines()[-1]
    assert last == "10 messages so far: 6 new fixes, 1 out_of_range, 3 unreadable"


def test_owntracks_names_its_device_by_the_topic_and_a_broker_may_restart(
    tmp_path, bridge, new_stream
):
    stream, location = new_stream(coordinates="wgs84"), {"_type": "location", "lat": 52, "lon": 4}
    with (
        Mosquitto(tmp_path / "broker") as broker,
        bridge("follow", broker.url("owntracks/#"), stream),
    ):
        broker.publish("owntracks/ann/phone", encoded([{"_type": "lwt"}, location | {"tst": T0}]))
        eventually(lambda: stream.get()["accepted"])
        broker.stop()
        broker.start()
        broker.publish("owntracks/bo/watch", encoded([location | {"tst": T0}]))
        eventually(lambda: stream.get()["accepted"] == 2)
    assert [each["id"] for each in stream.all("/objects")] == ["ann/phone", "bo/watch"]


def test_forwarding_takes_filters_and_names(tmp_path, bridge, new_stream):
    stream, lanes = new_stream(), {"a": [0] * 9, "b": [1] * 9, "c": [50] * 9, "d": [51] * 9}
    stream.post([row | {"name": row["id"].upper()} for row in drive(lanes)], flush=True)
    flags = "--type", "formed", "--where", "name:C", "--attributes"
    with (
        Mosquitto(tmp_path / "broker") as broker,
        broker.listen("events") as heard,
        bridge("forward", broker.url("events"), stream, *flags),
    ):
        [event] = each_once(eventually(heard))
    assert event["attributes"] == {"c": {"name": "C"}, "d": {"name": "D"}}


def test_another_topic_ends_the_old_subscription(tmp_path, bridge, new_stream):
    stream = new_stream()
    with Mosquitto(tmp_path / "broker") as broker:
        bridge("follow", broker.url("old"), stream).start().stop()
        with bridge("follow", broker.url("new"), stream):
            for topic in "old", "new":
                broker.publish(topic, encoded([fix(topic, 0, 0)]))
            eventually(lambda: stream.get("/objects", q="new")["objects"])
    assert stream.get()["accepted"] == 1


@pytest.fixture
def certificates(tmp_path):
    authority = trustme.CA()
    own = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    own.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    own.private_key_pem.write_to_path(tmp_path / "key.pem")
    return [tmp_path / f"{name}.pem" for name in ("ca", "cert", "key")]


def test_mqtt_with_tls_and_a_password(tmp_path, bridge, new_stream, certificates, service_url):
    (ca, cert, key), port, users, stream = (
        certificates,
        free_port(),
        tmp_path / "users",
        new_stream(),
    )
    subprocess.run(
        [Mosquitto.program("mosquitto_passwd"), "-c", "-b", users, "me", "s/e@t"], check=True
    )
    lines = (
        f"listener {port} 127.0.0.1",
        f"certfile {cert}",
        f"keyfile {key}",
        f"password_file {users}",
    )
    with Mosquitto(tmp_path / "broker", *lines) as broker, broker.listen("events") as heard:
        host, trust = f"127.0.0.1:{port}", ("--ca-file", ca)
        with (
            bridge("follow", f"mqtts://me:s/e@t@{host}/fixes", stream, *trust) as follower,
            bridge(
                "forward", f"mqtts://me@{host}/events", stream, *trust, STC_BROKER_PASSWORD="s/e@t"
            ),
        ):
            broker.publish("fixes", encoded([{"positions": drive({"a": [0] * 9, "b": [1] * 9})}]))
            assert each_once(eventually(heard))[0]["type"] == "formed"
        assert "s/e@t" not in follower.log.read_text()

        line = f"follow --stream {stream.name} --url {service_url} mqtts://me:wrong@{host}/fixes"
        assert "certificate" in processes.stc(*line.split()).stderr
        refusal = processes.stc(*line.split(), *trust).stderr
        assert ("Not authorized" in refusal, "wrong" in refusal) == (True, False)


def test_kafka_with_tls_and_a_password(tmp_path, bridge, new_stream, certificates, service_url):
    """Events are no fixes, but reading them shows that both commands get through."""
    (ca, cert, key), stream = certificates, new_stream()
    stream.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
    with Gate(cert, key, "me", "s/e@t") as gate, Tansu(tmp_path / "broker", gate.host) as broker:
        gate.port = broker.port
        broker.url("events")
        url, trust = f"kafkas://me:s/e@t@{gate.host}/events", ("--ca-file", ca)
        with (
            bridge("forward", url, stream, *trust),
            bridge("follow", url, stream, *trust) as reader,
        ):
            eventually(lambda: "1 message so far" in reader.log.read_text())

        line = f"follow --stream {stream.name} --url {service_url} kafkas://me:wrong@{gate.host}/x"
        assert "certificate" in processes.stc(*line.split()).stderr
        refusal = processes.stc(*line.split(), *trust).stderr
        assert ("authentication" in refusal, "wrong" in refusal) == (True, False)


def test_a_bad_url_or_an_absent_broker_is_named(stc, new_stream, service_url):
    where, host = f"--stream {new_stream().name} --url {service_url}", f"127.0.0.1:{free_port()}"
    assert "/TOPIC" in stc(f"follow {where} mqtt://{host}", status=1).err
    assert "/TOPIC" in stc(f"forward {where} http://{host}/x", status=1).err
    assert "no # or +" in stc(f"forward {where} mqtt://{host}/a/#", status=1).err
    assert f"Cannot connect to {host}" in stc(f"follow {where} mqtt://{host}/a", status=1).err
