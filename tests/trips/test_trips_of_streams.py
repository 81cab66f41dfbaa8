"""A stream gives the trips and routes that its kept fixes give as a file."""

import json

import httpx
import pandas as pd
import pytest

import stc
from api_schemas import RouteList
from tests.archive.shelves import embedded, settled
from tests.processes import Service
from tests.streams import T0, Stream, checked, iso, problem
from tests.trips.towns import (
    EAST,
    SIZES,
    STREAM,
    TRIPS,
    as_table,
    drive,
    fits_of,
    on_earth,
    to_degrees,
    town,
)

ROWS = on_earth(town())
ON_EARTH = STREAM | {"coordinates": "wgs84"}


@pytest.fixture(scope="module")
def buses(api):
    stream = Stream(api).create(**ON_EARTH)
    stream.post(ROWS[:2000][::-1])
    stream.post(ROWS[2000:], flush=True)
    yield stream
    api.delete(stream.path)


@pytest.fixture
def from_frame(tmp_path):
    def write(call, rows, suffix=".json", **keywords):
        call(pd.DataFrame(as_table(rows)), **keywords).write(path := tmp_path / f"out{suffix}")
        return path.read_text() if suffix == ".csv" else json.loads(path.read_text())

    return write


def assert_as_file(stream, rows, from_frame):
    assert stream.get("/routes", attributes=True) == from_frame(stc.routes, rows)
    assert stream.get("/trips", attributes=True) == from_frame(stc.trips, rows)


def test_every_form_is_that_of_a_file(buses, from_frame):
    assert_as_file(buses, ROWS, from_frame)
    assert [each["size"] for each in buses.get("/routes")["routes"]] == SIZES
    for route, call in ("/trips", stc.trips), ("/routes", stc.routes):
        lines = buses.raw(route, format="csv").text.splitlines()
        assert lines == from_frame(call, ROWS, ".csv").splitlines()
        features = buses.raw(route, format="geojson").json()["features"]
        assert features == from_frame(call, ROWS, ".geojson")["features"]


@pytest.mark.parametrize(
    "options",
    [
        {"object": "east-1"},
        {"where": "route:9", "min_size": 3},
        {"bbox": "10.9,48.01,10.99,48.02", "fit": "full"},
        {"start": iso(600), "end": iso(9000)},
        {"min_stop": 3600, "turn_length": 0},
        {"no_cut": True, "object": ["east-0", "east-1"], "min_size": 2},
    ],
)
def test_options_mean_the_same_as_for_a_file(buses, from_frame, options):
    query = {{"start": "from", "end": "to"}.get(key, key): each for key, each in options.items()}
    answer, expected = buses.get("/routes", **query), from_frame(stc.routes, ROWS, **options)
    assert answer["trips"]
    assert (answer["routes"], answer["trips"]) == (expected["routes"], expected["trips"])


def test_a_zone_selects_trips(api, buses):
    lon, lat = to_degrees(4000, -600)
    api.put(f"{buses.path}/zones/market", json={"lat": lat, "lon": lon, "radius": 100})
    assert [each["object"] for each in buses.all("/trips", inside="market")] == ["diverted"]
    assert len(buses.all("/trips", outside="market")) == TRIPS - 1
    held = api.post(f"{buses.path}/routes?inside=market", json=buses.get("/routes"))
    assert [each["fit"] for each in checked(held, RouteList)["trips"]] == ["detour"]


def test_pages_agree_although_fixes_keep_coming(new_stream):
    stream = new_stream(**STREAM)
    stream.post([row for row in town() if row["time"] < T0 + 8000])
    whole, page = stream.get("/trips"), stream.get("/trips", limit=1)
    assert whole["trips"][0]["start"] == whole["trips"][1]["start"]
    assert stream.all("/trips", limit=3, no_cut=True) == stream.get("/trips", no_cut=True)["trips"]
    stream.post([row for row in town() if row["time"] >= T0 + 8000])
    trips = page["trips"]
    while page["next"]:
        page = stream.get("/trips", limit=4, cursor=page["next"])
        assert page["settings"] == whole["settings"]
        trips += page["trips"]
    assert trips == whole["trips"] != stream.all("/trips")


def test_known_routes_are_held_against_the_trips_of_a_range(api, buses):
    usual = buses.get("/routes")
    for body in buses.raw("/routes").content, buses.raw("/routes", format="geojson").content:
        again = checked(api.post(f"{buses.path}/routes", content=body), RouteList)
        assert fits_of(again) == fits_of(usual)
    query = {"from": iso(2900), "to": iso(4500), "fit": ["detour", "none"]}
    odd = checked(api.post(f"{buses.path}/routes", json=usual, params=query), RouteList)
    assert [(each["object"], each["route"]) for each in odd["trips"]] == [("diverted", 1)]


def test_the_client_gives_models_and_the_tables_of_the_library(service_url, buses):
    frame = pd.DataFrame(as_table(ROWS))
    with stc.Client(service_url) as client:
        stream = client.stream(buses.name)
        assert len(list(stream.trips(limit=7))) == TRIPS
        usual = stream.routes()
        (odd,) = stream.routes(known=usual, fit=["detour"]).trips
        assert (odd.object, odd.route) == ("diverted", 1)
        trips, routes = stream.table("trips", limit=7), stream.table("routes")
        shape = {"type": "LineString", "id": "7", "coordinates": [to_degrees(*p) for p in EAST]}
        named = stream.table("routes", known=shape)
        assert len(stream.routes(known=routes).trips) == TRIPS
        assert "nobody" in stream.table("routes", object="nobody").hint
    own = stc.routes(frame)
    assert trips.to_geopandas().equals(stc.trips(frame).to_geopandas())
    assert routes.to_geopandas().equals(own.to_geopandas())
    assert routes.trips.to_geopandas().equals(own.trips.to_geopandas())
    assert routes.detours.equals(own.detours)
    assert trips.settings == routes.settings == own.settings
    assert named.trips.to_pandas()["route"].value_counts().to_dict() == {"7": 10}
    assert len(routes.plot().axes[0].texts) == 4


def test_an_empty_answer_says_why(new_stream, buses):
    empty = new_stream()
    for route in "/trips", "/routes":
        assert "has no fixes yet" in empty.get(route)["hint"]
        assert f"run from {iso(0)}" in buses.get(route, to=iso(-1))["hint"]
        assert "no object 'nobody'" in buses.get(route, object="nobody")["hint"]
    assert "min_size=3 finds" in buses.get("/routes", object="north-0")["hint"]
    assert len(buses.get("/routes", object="north-0", min_size=3)["routes"]) == 2


def test_a_mistake_is_named(api, buses):
    assert "cuts nothing" in problem(buses.raw("/trips", no_cut=True, min_stop=5), 422)
    assert "after `to`" in problem(buses.raw("/routes", **{"from": iso(9), "to": iso(0)}), 422)
    for cursor in "x", "1_2_3_4", "1_2_3_-4_1_1_1_1", "1_2_3_4_nan_1_1_1":
        assert "did not come from" in problem(buses.raw("/trips", cursor=cursor), 422)
    path = f"{buses.path}/routes"
    assert "not JSON" in problem(api.post(path), 400)
    planar = {"routes": [{"path": [{"x": 0, "y": 0}, {"x": 1, "y": 1}]}]}
    assert "are planar" in problem(api.post(path, json=planar), 422)
    problem(api.post("/v1/streams/absent/routes", json=planar), 404)


def test_fixes_before_the_retention_are_left_out(new_stream, from_frame):
    stream = new_stream(**ON_EARTH, retention_seconds=7200)
    stream.post(ROWS, flush=True)
    oldest = pd.Timestamp(stream.get("/positions", limit=1)["positions"][0]["time"]).timestamp()
    assert oldest > T0 + 5000
    kept = [row for row in ROWS if row["time"] >= oldest]
    assert stream.all("/trips") == from_frame(stc.trips, kept)["trips"]


@pytest.mark.slow
def test_the_archive_late_fixes_an_erasure_and_a_restart_change_nothing(tmp_path, from_frame):
    late = on_earth(drive("late", 100, EAST))
    service = Service(tmp_path / "service", "--hot-seconds", 0)
    with service, httpx.Client(base_url=service.url, timeout=60) as api:
        stream = Stream(api).create(**ON_EARTH)
        stream.post(ROWS, flush=True)
        assert settled(stream, embedded(service))["archived_until"] > iso(5000)
        assert_as_file(stream, ROWS, from_frame)
        # Of two fixes at one instant the first stands, even if it is in the archive by now.
        stream.post(late + [row | {"lat": 49} for row in ROWS[:50]])
        assert_as_file(stream, ROWS + late, from_frame)
        assert stream.erase("east-1").is_success
        rest = [row for row in ROWS + late if row["id"] != "east-1"]
        assert_as_file(stream, rest, from_frame)
    with service, httpx.Client(base_url=service.url, timeout=60) as stream.api:
        assert_as_file(stream, rest, from_frame)


@pytest.mark.slow
def test_input_past_the_limits_is_refused_with_advice_that_works(tmp_path):
    limits = {"STC_MAX_TRIP_FIXES": "2500", "STC_MAX_BODY_BYTES": "1000000"}
    with Service(tmp_path, **limits) as service, httpx.Client(base_url=service.url) as api:
        stream = Stream(api).create(**STREAM)
        stream.post(town(), flush=True)
        for route, query in ("/trips", {}), ("/routes", {"from": iso(10)}):
            assert "2,500 fixes" in problem(stream.raw(route, **query), 422)
        assert len(stream.all("/trips", where="route:9", limit=5)) == 12
        assert len(stream.all("/trips", object="east-1")) == 6
        assert stream.get("/routes", to=iso(6000))["trips"]
        too_large = api.post(f"{stream.path}/routes", content=b" " * 1_000_001)
        assert "STC_MAX_BODY_BYTES" in problem(too_large, 413)
