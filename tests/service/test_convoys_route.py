import csv
import json

import httpx
import pytest

from service.simulator import simulate_city
from tests.processes import Service
from tests.streams import Stream, drive, iso, members

ROAD = {"preset": "road", "eps": None, "interval_seconds": None, "coordinates": "wgs84"}


def test_a_stream_that_is_killed_again_and_again_gives_the_convoys_of_the_file(stc, tmp_path):
    city = simulate_city(start=0, seconds=900, loss=0.1)
    with (file := tmp_path / "city.csv").open("w") as text:
        csv.writer(text).writerows([list(city.fixes), *zip(*city.fixes.values(), strict=True)])
    stc("convoys", file, "--preset", "road", "--out", tmp_path / "out.json")
    expected = json.loads((tmp_path / "out.json").read_text())["convoys"]
    assert {convoy["active"] for convoy in expected} == {True, False}

    with Service(tmp_path) as service, httpx.Client(base_url=service.url) as api:
        stream = Stream(api).create(**ROAD, lateness_seconds=0, idle_seconds=0)
        for start in range(-10, 1000, 7):
            stream.post(
                {name: each.tolist() for name, each in city.between(start, start + 7).items()}
            )
            if start in (340, 627, 767):  # Before and after the second checkpoint.
                service.kill()
                service.start()
        stream.flush()
        assert stream.all("/convoys", limit=3) == expected
        events = [event for event in stream.all("/events") if event["convoy"]]
    for convoy in expected:
        own = [event["type"] for event in events if event["convoy"] == convoy["id"]]
        assert own == ["convoy_started", "convoy_ended"][: 1 if convoy["active"] else 2]


def test_a_fleet_large_enough_for_two_threads_has_its_clusters_and_convoys(new_stream):
    lanes = {f"{pair:04}{y}": [20 * pair + y] * 9 for pair in range(9000) for y in (0, 1)}
    pairs = [[f"{pair:04}0", f"{pair:04}1"] for pair in range(9000)]
    stream = new_stream()
    stream.post(drive(lanes), flush=True)
    assert members(stream.get("/clusters")) == pairs
    assert [convoy["members"] for convoy in stream.all("/convoys", limit=1000)] == pairs


@pytest.fixture
def two_convoys(new_stream):
    """a and b drive for 200 s, with one detour; c, d and e drive from 400 s on."""
    stream = new_stream()
    stream.post(drive({"a": [0] * 21, "b": [1] * 10 + [15] + [1] * 10}))
    stream.post(drive({"c": [0] * 11, "d": [1] * 11, "e": [2] * 11}, 400), flush=True)
    return stream


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ({}, [1, 2]),
        ({"object": "b"}, [1]),
        ({"object": "nobody"}, []),
        ({"active": True}, [2]),
        ({"active": False}, [1]),
        ({"from": iso(199), "to": iso(400)}, [1]),
        ({"from": iso(200)}, [2]),
        ({"min_size": 3}, [2]),
        ({"min_duration": 101}, [1]),
        ({"max_speed": 0.9}, []),
    ],
)
def test_filters(two_convoys, query, ids):
    assert [convoy["id"] for convoy in two_convoys.all("/convoys", **query)] == ids


def test_a_convoy_outlasts_a_detour_and_ends_in_an_empty_stretch(two_convoys):
    first = two_convoys.all("/convoys")[0]
    assert (first["members"], first["start"], first["end"]) == (["a", "b"], iso(0), iso(200))
    assert {(each["start"], each["reason"]) for each in first["absences"]} == {(iso(90), "detour")}
    [ended] = [event for event in two_convoys.all("/events") if event["type"] == "convoy_ended"]
    assert (ended["convoy"], ended["objects"], ended["time"]) == (1, ["a", "b"], iso(260))
    line = two_convoys.raw("/convoys", format="geojson").json()["features"][0]
    assert line["properties"].items() >= first.items()
    assert line["geometry"]["coordinates"][-1] == [200, 0.5]


def test_the_provisional_view_is_marked_looks_ahead_and_stores_nothing(new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0] * 4, "b": [1] * 4, "c": [2, 2, 2, 50]}))
    stream.post(drive({"a": [0]}, 40))
    before, ahead = stream.get(), stream.get("/clusters", provisional=True)
    assert (ahead["provisional"], ahead["interval"]["end"]) == (True, iso(30))
    assert (members(ahead), ahead["outliers"]) == ([["a", "b"]], ["c"])
    assert (stream.get(), stream.all("/history")) == (before, [])

    stream.flush(until=iso(30))
    assert stream.get("/clusters") == ahead | {"provisional": False}
    stream.flush()
    assert stream.get("/clusters", provisional=True) == stream.get("/clusters")
