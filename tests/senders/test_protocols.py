import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.streams import T0, iso, members, problem


def traccar(name, second, lat, lon, **more):
    position = {"id": 0, "fixTime": iso(second), "valid": True, "latitude": lat, "longitude": lon}
    return {"json": {"position": position | more, "device": {"id": 1, "uniqueId": name}}}


def osmand_fields(name, second, lat, lon):
    return {"id": name, "lat": lat, "lon": lon, "timestamp": (T0 + second) * 1000, "batt": 71}


def osmand_json(name, second, lat, lon):
    location = {"timestamp": iso(second), "coords": {"latitude": lat, "longitude": lon}}
    return {"json": {"device_id": name, "location": location}}


def owntracks(name, second, lat, lon):
    message = {"_type": "location", "lat": lat, "lon": lon, "tst": T0 + second, "tid": "01"}
    if second % 20:
        return {"json": message | {"topic": f"owntracks/{name}"}}
    return {
        "json": message,
        "headers": dict(zip(["X-Limit-U", "X-Limit-D"], name.split("/"), strict=True)),
    }


def overland(name, second, lat, lon, **more):
    properties = {"timestamp": iso(second), "device_id": name, **more}
    point = {"geometry": {"type": "Point", "coordinates": [lon, lat]}, "properties": properties}
    return {"json": {"locations": [point, {"properties": properties}]}}


def gtfs(name, second, lat, lon):
    vehicle = {"vehicle": {"id": name}, "position": {"latitude": lat, "longitude": lon}}
    header = {"gtfs_realtime_version": "2.0", "timestamp": T0 + second}
    feed = FeedMessage(header=header, entity=[{"id": "1", "vehicle": vehicle}]).SerializeToString()
    return {"content": gzip.compress(feed) if second % 20 else feed}


PROTOCOLS = {
    "traccar": ("POST", "traccar", traccar, {}),
    "osmand by GET": ("GET", "osmand", lambda *fix: {"params": osmand_fields(*fix)}, {}),
    "osmand query": ("POST", "osmand", lambda *fix: {"params": osmand_fields(*fix)}, {}),
    "osmand form": ("POST", "osmand", lambda *fix: {"data": osmand_fields(*fix)}, {}),
    "osmand JSON": ("POST", "osmand", osmand_json, {}),
    "owntracks": ("POST", "owntracks", owntracks, []),
    "overland": ("POST", "overland", overland, {"result": "ok"}),
    "gtfs-rt": ("POST", "gtfs-rt", gtfs, None),
}


@pytest.fixture
def stream(new_stream):
    return new_stream(coordinates="wgs84", eps=50)


def send(stream, route, method="POST", **request):
    response = stream.api.request(method, f"{stream.path}/ingest/{route}", **request)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_two_vans_side_by_side_become_a_cluster(stream, protocol):
    method, route, request, expected = PROTOCOLS[protocol]
    for second in 0, 10, 20:
        for name, lat in ("depot/1", 52.37), ("depot/2", 52.3701):
            answer = send(stream, route, method, **request(name, second, lat, 4.89 + second / 1e4))
            assert answer["accepted"] == 1 if expected is None else answer == expected
    stream.flush()
    latest = stream.get("/clusters")
    assert (members(latest), latest["interval"]["end"]) == ([["depot/1", "depot/2"]], iso(20))
    assert latest["clusters"][0]["center"] == pytest.approx(
        {"lat": 52.37005, "lon": 4.8915}, abs=1e-5
    )
    assert stream.rejected_counts() == {}


@pytest.mark.parametrize(
    ("route", "request_"),
    [
        ("osmand", {"data": {"id": "van", "timestamp": T0, "batt": 71}}),
        ("osmand", {"json": {"device_id": "van", "location": {"event": "heartbeat"}}}),
        ("owntracks", {"json": {"_type": "waypoint", "lat": 1, "lon": 1, "tst": T0}}),
        ("owntracks", {}),
        ("overland", {"json": {"locations": []}}),
        ("overland", overland("van", 0, 1, 1, action="visit")),
        ("traccar", {"json": {"event": {}, "device": {"uniqueId": "van"}}}),
        ("traccar", traccar("van", 0, 1, 1, outdated=True)),
    ],
)
def test_a_message_without_a_position_is_acknowledged(stream, route, request_):
    before = stream.get()
    send(stream, route, **request_)
    assert stream.get() == before


@pytest.mark.parametrize(
    ("route", "request_", "reason", "words"),
    [
        ("traccar", traccar("van", 0, 1, 1, valid=False), "invalid", "not valid"),
        ("traccar", {"content": b"{"}, "invalid", "Traccar's JSON"),
        ("osmand", {"content": gzip.compress(b"id=van")[:-9]}, "invalid", "gzip"),
        ("osmand", {"params": osmand_fields("van", 0, 91, 181)}, "out_of_range", "lat"),
        ("osmand", {"params": osmand_fields("", 0, 1, 1)}, "missing", "id"),
        ("osmand", {"params": osmand_fields("van", 10**9, 1, 1)}, "future", "ahead"),
        ("owntracks", {"json": {"_type": "encrypted", "data": "x"}}, "invalid", "encrypted"),
        ("overland", overland("van", 0, 0, 0), "null_island", "0,0"),
    ],
)
def test_an_unusable_fix_is_acknowledged_and_shown(stream, route, request_, reason, words):
    send(stream, route, **request_)
    [rejected] = stream.all("/rejected")
    assert (rejected["reason"], stream.get()["accepted"]) == (reason, 0)
    assert words in rejected["detail"]


def test_what_a_retry_can_mend_is_not_acknowledged(api, new_stream):
    fields = osmand_fields("van", 0, 1, 1)
    problem(api.get("/v1/streams/absent/ingest/osmand", params=fields), 404)
    assert "planar" in problem(api.get(f"{new_stream().path}/ingest/osmand", params=fields), 409)


def test_owntracks_hears_no_4xx_for_a_message_that_a_retry_could_store(api, new_stream):
    message = owntracks("depot/1", 0, 1, 1)
    for path, cause in ("/v1/streams/absent", "no stream"), (new_stream().path, "planar"):
        assert cause in problem(api.post(f"{path}/ingest/owntracks", **message), 503)


def test_a_bus_without_an_id_goes_by_its_label(stream):
    for second, entity in (0, "17"), (10, "18"):
        feed = FeedMessage.FromString(gtfs("", 0, 1, 1)["content"])
        feed.header.timestamp += second
        feed.entity[0].id, feed.entity[0].vehicle.vehicle.label = entity, "Bus 5"
        send(stream, "gtfs-rt", content=feed.SerializeToString())
    assert [each["id"] for each in stream.all("/positions")] == ["Bus 5"] * 2


def test_concurrent_senders_are_each_stored_once(stream):
    fixes = [osmand_fields(str(n), 0, 1, 1) for n in range(150)] * 2
    with ThreadPoolExecutor(32) as threads:
        list(threads.map(lambda fields: send(stream, "osmand", params=fields), fixes))
    assert (stream.get()["accepted"], stream.rejected_counts()) == (150, {"duplicate": 150})


@pytest.mark.parametrize(
    ("route", "file", "names"),
    [
        ("traccar", "traccar_forward.json", ["van-017"]),
        ("osmand", "osmand_json.json", ["van-017"]),
        ("osmand", "osmand_form.http", ["van-017"]),
        ("owntracks", "owntracks_location.json", ["depot-north/van-017"]),
        ("overland", "overland_batch.json", ["van-017"]),
        ("gtfs-rt", "gtfs_rt_vehicle_positions.pb", ["bus-017", "e2"]),
    ],
)
def test_each_protocol_s_example(stream, shared_data, route, file, names):
    body = (shared_data / "senders" / file).read_bytes()
    send(stream, route, content=body.splitlines()[-1] if file.endswith(".http") else body)
    assert [stream.get(f"/objects/{name}")["id"] for name in names] == names
    assert stream.get()["newest_fix"].startswith("2026-03-10T08:15")
    assert stream.rejected_counts() == ({"missing": 1} if route == "gtfs-rt" else {})
