import random

import httpx
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.client import Client
from service.readers.files import read_files
from service.readers.options import ReadOptions
from tests.processes import Service, Valkey, eventually
from tests.questions.answers import seconds, table
from tests.senders.test_protocols import gtfs, osmand_fields, overland, owntracks, send, traccar
from tests.streams import T0, Stream, drive, fix, problem


def having(rows, **attributes):
    return [row | {"attributes": attributes} for row in rows]


def latest(stream):
    return {each["id"]: each["attributes"] for each in stream.all("/objects")}


def routes_at_fixes(stream):
    rows = table(stream.raw("/positions", format="csv"))
    return {(row["id"], seconds(row["time"])): row["route"] for row in rows}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("states", ["with every fix", "only changes"])
def test_each_fix_has_the_value_of_its_time_in_any_order(new_stream, seed, states):
    chance, rows, expected = random.Random(seed), [], {}
    for name in "abc":
        route = None
        for step in range(40):
            before = route
            if route is None or chance.random() < 0.2:
                # With only changes, one that returns cannot be told from a repeat.
                route = chance.choice(["7", "9", ""] if states == "with every fix" else [str(step)])
            expected[name, T0 + 10 * step] = route
            is_stated = states == "with every fix" or route != before
            rows += having([fix(name, 10 * step, step)], route=route if is_stated else None)
    chance.shuffle(rows)
    stream = new_stream()
    while rows:
        size = chance.choice([1, 2, 9])
        stream.post(rows[:size], flush=chance.random() < 0.1)
        del rows[:size]
    assert routes_at_fixes(stream) == expected


def test_they_are_stored_when_they_change_outlast_a_restart_and_are_erased(tmp_path):
    with (
        Valkey(tmp_path / "valkey", "--rdbcompression", "no") as valkey,
        Service(tmp_path, "--redis-url", valkey.url) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create()
        key = f"stc:{{{stream.name}}}:attributes"
        stream.post(drive({"a": [0]}))
        assert not valkey.call("EXISTS", key)
        for step in range(1, 20):
            stream.post(having(drive({"a": [0]}, 10 * step), name="Secret", route=1))
        assert valkey.call("HLEN", key) == 1
        for step in range(20, 530):
            stream.post(having(drive({"b": [0], "c": [1]}, 10 * step), route=step))
        eventually(lambda: valkey.call("HLEN", key) < 100)
        before = routes_at_fixes(stream)
        assert before["b", T0 + 3000] == "300"

        service.kill()
        service.start()
        assert routes_at_fixes(stream) == before
        assert stream.erase("a").status_code == 204
        assert not any(b"Secret" in valkey.call("DUMP", each) for each in valkey.call("KEYS", "*"))
        stream.post(drive({"new": [0]}, 5400))  # It gets the code that has come free.
        assert latest(stream) == {"b": {"route": "529"}, "c": {"route": "529"}, "new": {}}


def test_what_is_set_by_hand_holds_at_all_times_and_outlasts_the_retention(new_stream, service_url):
    stream = new_stream(retention_seconds=100)
    with Client(service_url) as client:
        own = client.stream(stream.name)
        assert own.set_attributes("spare/1", {"name": "Spare"}) == {"name": "Spare"}
        own.send(having(drive({"a": [0] * 3}), name="sent", route="7"), flush=True)
        assert own.set_attributes("a", {"name": "Mine", "route": ""}) == {"name": "Mine"}
        own.send(
            {**{k: [v] for k, v in fix("a", 30, 0).items()}, "attributes": {"name": ["again"]}}
        )
        assert [fix_.id for fix_ in own.positions(where="name:Mine")] == ["a"] * 4
        assert own.set_attributes("a", {"name": None}) == {"name": "again"}
        assert stream.get("/objects/a")["attributes"] == {"name": "again"}

        stream.post(having(drive({"gone": [9]}, 40), name="Gone"))
        for start in range(100, 2000, 200):
            stream.post(drive({"b": [0] * 20, "c": [0] * 20}, start), flush=True)
        eventually(lambda: "gone" not in latest(stream))
        [spare] = own.objects("SPA")
        assert (spare.attributes, spare.last_fix) == ({"name": "Spare"}, None)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"note": "x" * 257}, "256 characters"),
        ({"note": {"nested": 1}}, "256 characters"),
        ({"a:b": "x"}, "no colon"),
        ({f"key {n}": "x" for n in range(99)}, "32 keys"),
        ("text", "A key must"),
    ],
)
def test_beyond_a_bound_the_fix_is_used_and_a_warning_says_what_was_left_out(
    new_stream, attributes, words
):
    stream = new_stream()
    rows = [fix("a", 0, 0) | {"attributes": attributes}, *having([fix("b", 0, 0)], name="B")]
    answer = stream.post(rows)
    [warning] = answer["warnings"]
    assert (answer["accepted"], warning["objects"], words in warning["detail"]) == (2, ["a"], True)
    assert latest(stream)["b"] == {"name": "B"}
    assert len(latest(stream)["a"]) <= 32
    if attributes != "text":
        problem(stream.api.put(f"{stream.path}/objects/a", json={"attributes": attributes}), 422)


def test_a_key_that_keeps_changing_is_given_up_alone(tmp_path):
    with (
        Service(tmp_path, STC_MAX_ATTRIBUTE_CHANGES="5") as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create()
        for step in range(9):
            answer = stream.post(having([fix("a", step, 0)], odometer=step, route=step // 8))
        assert "'odometer' has changed too often" in answer["warnings"][0]["detail"]
        assert latest(stream) == {"a": {"odometer": "5", "route": "1"}}


def test_every_form_of_body_brings_them(new_stream):
    stream = new_stream()
    columns = {"time": [T0], "x": [0], "y": [0]}
    stream.post({"id": ["keyed"], **columns, "attributes": {"route": [7.0], "full": [True]}})
    stream.post({"id": ["listed"], **columns, "attributes": [{"route": "8"}]})
    for media_type, query, text in [
        (
            "text/csv",
            "attributes=Driver,depot=5",
            f"id,time,x,y,Driver,base,Line\ncsv,{T0},0,0,Jo,N,9",
        ),
        (
            "application/x-ndjson",
            "",
            f'{{"id":"lines","time":{T0},"x":0,"y":0,"attributes":{{"a":"b"}}}}',
        ),
    ]:
        headers = {"Content-Type": media_type}
        stream.api.post(f"{stream.path}/positions?{query}", content=text, headers=headers)
    assert latest(stream) == {
        "csv": {"route": "9", "Driver": "Jo", "depot": "N"},
        "keyed": {"route": "7", "full": "true"},
        "lines": {"a": "b"},
        "listed": {"route": "8"},
    }
    short = {"id": ["a"], **columns, "attributes": {"route": []}}
    assert "list of 1" in problem(stream.api.post(f"{stream.path}/positions", json=short), 422)


def test_every_sender_brings_them(new_stream):
    stream, forwarded = new_stream(coordinates="wgs84"), traccar("traccar", 0, 1, 1)
    forwarded["json"]["device"] |= {"name": "Van 17", "category": "van", "attributes": {"route": 4}}
    send(stream, "traccar", **forwarded)
    send(stream, "osmand", params=osmand_fields("osmand", 0, 1, 1) | {"name": "Bike"})
    send(stream, "owntracks", **owntracks("own/tracks", 0, 1, 1), params={"type": "phone"})
    send(stream, "overland", **overland("overland", 0, 1, 1), params={"name": "Jo"})
    feed = FeedMessage.FromString(gtfs("gtfs", 0, 1, 1)["content"])
    feed.entity[0].vehicle.trip.route_id, feed.entity[0].vehicle.vehicle.label = "r-4", "17"
    send(stream, "gtfs-rt", content=feed.SerializeToString())
    assert latest(stream) == {
        "gtfs": {"name": "17", "route": "r-4"},
        "osmand": {"name": "Bike"},
        "overland": {"name": "Jo"},
        "own/tracks": {"type": "phone"},
        "traccar": {"name": "Van 17", "type": "van", "route": "4"},
    }


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("harbor.csv", {}, {"name": "SAMUEL I NEWHOUSE", "type": "60", "kind": "passenger"}),
        ("austin.csv", {}, {"route": "1"}),
        ("liverpool.csv", {}, {"route": "14"}),
        ("warsaw.csv.gz", {}, {"route": "L24"}),
        ("suez.csv", {}, {}),
        ("geolife.csv", {}, {}),
        (
            "dublin.csv",
            {"id": ("12",), "time": "0", "lon": "8", "lat": "9", "attributes": "route=1"},
            {"route": "13"},
        ),
    ],
)
def test_real_files_yield_them_without_options(shared_data, file, options, expected):
    batch = read_files([shared_data / "fleets" / file], ReadOptions(**options)).batch
    assert {key: column[0] for key, column in batch.attributes.items()} == expected


def test_a_column_that_names_each_row_is_no_attribute(write_csv):
    rows = [["a", T0 + n, 1, 1, f"point {n}", "bus"] for n in range(30)]
    batch = read_files([write_csv("a.csv", "id,time,lat,lon,name,Vehicle Type", rows)]).batch
    assert list(batch.attributes) == ["type"]


@pytest.mark.parametrize("form", ["rows", "rows with a fault", "columns", "client"])
def test_the_usual_keys_may_stand_beside_the_id(new_stream, service_url, form):
    stream, rows = new_stream(), drive({"a": [0], "b": [0], "c": [0]})
    rows[1] |= {"name": "beside", "route": 7}
    rows[2] |= {"name": "beside", "attributes": {"name": "own"}}
    if form == "client":
        with Client(service_url) as client:
            client.stream(stream.name).send(rows)
    elif form == "columns":
        stream.post({key: [row.get(key) for row in rows] for key in rows[1] | rows[2]})
    else:
        stream.post(rows + ["no row"] * (form != "rows"))
    assert latest(stream) == {"a": {}, "b": {"name": "beside", "route": "7"}, "c": {"name": "own"}}
