"""Whatever is sent, there is no 5xx and no hang, and a refused request changes nothing."""

import gzip
import json
import random
import re

import httpx
import pytest
import schemathesis
from google.transit.gtfs_realtime_pb2 import FeedMessage
from hypothesis import HealthCheck, given, settings

from tests.processes import Service
from tests.streams import T0, Stream

ROW = {"id": "van", "time": T0, "lat": 52.37, "lon": 4.89}
FEATURE = {
    "type": "Feature",
    "geometry": {"type": "Point", "coordinates": [4.89, 52.37]},
    "properties": {"device_id": "van", "timestamp": "2023-11-14T22:20:00Z"},
}
FEED = FeedMessage(
    header={"gtfs_realtime_version": "2.0", "timestamp": T0},
    entity=[{"id": "bus", "vehicle": {"position": {"latitude": 52.37, "longitude": 4.89}}}],
)
TRACCAR = {"fixTime": T0, "latitude": 52.37, "longitude": 4.89, "valid": True}
SAMPLES = {
    "rows": ("positions", "application/json", {"positions": [ROW, ROW | {"id": 7}]}),
    "columns": ("positions", "application/json", {name: [v, v] for name, v in ROW.items()}),
    "csv": (
        "positions",
        "text/csv",
        b'id,time,lat,lon\nvan,2023-11-14 22:20,52.37,4.89\n"b",1,2,3\n',
    ),
    "lines": ("positions", "application/x-ndjson", (json.dumps(ROW) + "\n").encode() * 2),
    "geojson": (
        "positions",
        "application/geo+json",
        {"type": "FeatureCollection", "features": [FEATURE]},
    ),
    "gzip": ("positions", "application/gzip", gzip.compress(json.dumps([ROW]).encode(), mtime=0)),
    "traccar": ("ingest/traccar", "", {"position": TRACCAR, "device": {"uniqueId": "van"}}),
    "osmand": ("ingest/osmand", "", b"id=van&lat=52.37&lon=4.89&timestamp=1700000400"),
    "osmand json": (
        "ingest/osmand",
        "",
        {"device_id": "van", "location": {"timestamp": T0, "coords": TRACCAR}},
    ),
    "owntracks": ("ingest/owntracks", "", ROW | {"_type": "location", "tst": T0, "topic": "o/u/d"}),
    "overland": ("ingest/overland", "", {"locations": [FEATURE]}),
    "gtfs-rt": ("ingest/gtfs-rt", "", FEED.SerializeToString()),
}
ODD_VALUES = [
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'""',
    b"NaN",
    b"-1e999",
    b"1e18",
    b"9" * 5000,
    b"-0",
    b'"\\ud800"',
]
ODD_VALUES += [
    b"[[1]]",
    b'"0001-01-01T00:00+23:59"',
    b"-30000000000",
    b"\xff",
    b"\0",
    b'"',
    b"\n",
    b",",
]


def mutate(body, chance):
    for _ in range(chance.randint(1, 3)):
        tokens = list(re.finditer(rb'"[^"]*"|[\w.]+|\[[^][]*\]|\{[^{}]*\}', body))
        if tokens and chance.random() < 0.75:
            first, stop = chance.choice(tokens).span()
        else:
            first = chance.randint(0, len(body))
            stop = first + chance.choice([0, 1, 1, len(body)])
        body = body[:first] + chance.choice([*ODD_VALUES, b"", chance.randbytes(1)]) + body[stop:]
    return body


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("fuzzed"))
    with service, httpx.Client(base_url=service.url, timeout=20) as api:
        yield api
    assert "Traceback" not in service.log.read_text()


@pytest.mark.parametrize("sample", SAMPLES)
def test_mutated_bodies(target, sample):
    route, media_type, body = SAMPLES[sample]
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    stream, chance = (
        Stream(target).create(coordinates="wgs84", idle_seconds=0),
        random.Random(sample),
    )
    before = stream.get()
    for number in range(120):
        content = mutate(body, chance) if number else body
        response = target.post(
            f"{stream.path}/{route}", content=content, headers={"Content-Type": media_type}
        )
        after = stream.get()
        assert response.status_code < 500, content
        assert after["accepted"]
        if not response.is_success:
            assert route in ("positions", "ingest/gtfs-rt"), content
            assert (after["accepted"], after["rejected"]) == (
                before["accepted"],
                before["rejected"],
            )
        before = after
    stream.flush()
    assert len(stream.all("/rejected")) == sum(stream.rejected_counts().values())
    target.delete(stream.path)


def test_requests_generated_from_the_openapi_document(target):
    schema = schemathesis.openapi.from_dict(target.get("/openapi.json").json())
    operations = [each.ok() for each in schema.get_all_operations()]
    assert len(operations) > 20
    for operation in operations:
        if not operation.path.endswith("/live"):
            for mode in schemathesis.GenerationMode:
                exercise(target, operation, mode)


def exercise(api, operation, mode):
    stream = Stream(api, "generated")
    api.delete(stream.path)
    stream.create(coordinates="wgs84", eps=500, idle_seconds=0)
    stream.post([ROW | {"id": name, "time": T0 + 10 * t} for name in "01" for t in range(5)], True)
    if mode is schemathesis.GenerationMode.NEGATIVE and "{name}" not in operation.path:
        return

    def state():
        """Without what closing changes in the background, unless a flush is what is tried."""
        fields = ["name", "settings", "accepted", "objects", "newest_fix"]
        fields += ["closed_until"] * operation.path.endswith("/flush")
        streams = api.get("/v1/streams", params={"limit": 1000}).json()["streams"]
        return [[each[field] for field in fields] + [each["rejected"]] for each in streams]

    @settings(
        max_examples=20,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(case=operation.as_strategy(generation_mode=mode))
    def check(case):
        is_new_stream = operation.method.lower() == "put"
        if "name" in (case.path_parameters or {}) and not is_new_stream:
            case.path_parameters["name"] = stream.name
        before = state()
        response = case.call(base_url=str(api.base_url), timeout=20)
        assert response.status_code < 500, case.as_curl_command()
        if response.status_code >= 400:
            assert state() == before
        elif "geojson" not in str(case.query):
            operation.validate_response(response)

    check()
