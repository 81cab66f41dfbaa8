"""Members' events, measures and sums, over HTTP and from files."""

import csv
import json
from pathlib import Path

import httpx
import pandas as pd
import pytest

import stc as library
from api_schemas import ConvoySums
from tests.archive.shelves import embedded, query, settled
from tests.delivery.receivers import Receiver, caught_up, put_hook
from tests.feeds.roads import DEGREE, as_csv, every, track
from tests.processes import Service, eventually
from tests.streams import Stream, checked, drive, iso, problem

ROAD = {"preset": "road", "eps": None, "interval_seconds": None, "coordinates": "wgs84"}
BOTH = "convoy_joined,convoy_left"


def trucks(seconds=1200):
    """The first leads, the fourth makes a detour, the fifth stops, and the second falls silent."""
    rows = []
    for place in range(5):
        own = track(f"T{place + 1}", every(10, 800 if place == 1 else seconds), delay=-2 * place)
        rows += [
            row | {"time": row["time"] + 2 * place, "attributes": {"plan": "7"}} for row in own
        ]
    for row in rows:
        second = row["time"] - rows[0]["time"]
        if row["id"] == "T4" and 200 < second < 250:
            row["lat"] += 150 / DEGREE
        if row["id"] == "T5" and second > 500:
            row["lon"] = track("", [492])[0]["lon"]
    return rows


def summary(events):
    return [(each["type"], *each["objects"], each["since"], each["reason"]) for each in events]


DROPOUTS = [("convoy_left", "T5", iso(500), "stopped"), ("convoy_left", "T2", iso(800), "silent")]


@pytest.fixture
def stream(new_stream):
    stream = new_stream(**ROAD)
    stream.post(trucks(), flush=True)
    return stream


def test_a_hook_that_asks_hears_of_dropouts_and_no_other_does(new_stream):
    stream = new_stream(**ROAD)
    with Receiver() as asking, Receiver() as usual:
        put_hook(stream, "asking", asking.url, events=["convoy_left"], same="plan")
        put_hook(stream, "usual", usual.url)
        stream.post(trucks(), flush=True)
        caught_up(stream, "asking"), caught_up(stream, "usual")
    assert summary(asking.events()) == summary(stream.all("/events", type=BOTH)) == DROPOUTS
    for events in usual.events(), stream.all("/events"):
        assert {each["type"] for each in events if each["convoy"]} == {"convoy_started"}


def test_a_departure_is_filtered_by_the_member_and_the_place_where_it_left(stream):
    there = {"lat": 48.2, "lon": track("", [490])[0]["lon"], "radius": 300}
    stream.api.put(f"{stream.path}/zones/rest-area", json=there).raise_for_status()
    silent_at = track("", [795])[0]["lon"]
    for query_, expected in [
        ({"object": "T1"}, []),
        ({"object": "T2", "where": "plan:7"}, DROPOUTS[1:]),
        ({"inside": "rest-area"}, DROPOUTS[:1]),
        ({"outside": "rest-area"}, DROPOUTS[1:]),
        ({"bbox": f"{silent_at - 0.001},48,{silent_at},49"}, DROPOUTS[1:]),
    ]:
        assert summary(stream.all("/events", type=BOTH, **query_)) == expected
    rows = csv.DictReader(stream.raw("/events", type=BOTH, format="csv").text.splitlines())
    assert [(row["event"], row["id"], row["since"], row["reason"]) for row in rows] == DROPOUTS


def sums(stream, **query_):
    return checked(stream.raw("/convoys", **query_), ConvoySums)


def test_sums_by_object_and_by_pair_are_the_same_from_a_file(stream, stc):
    objects = sums(stream, by="object")["objects"]
    assert [(each["id"], each["duration"], each["lead_seconds"]) for each in objects] == [
        *(("T1", 1200, 1200), ("T3", 1200, 0), ("T4", 1200, 0), ("T2", 800, 0), ("T5", 500, 0))
    ]
    distances = [each["distance"] for each in objects]
    assert distances == pytest.approx([14_400, 14_400, 14_550, 9600, 6000], rel=0.005)
    pairs = sums(stream, by="pair", object="T5", **{"from": iso(400)})["pairs"]
    assert [
        (*each["members"], each["duration"], round(each["distance"], -2)) for each in pairs
    ] == [(f"T{n}", "T5", 100, 1200) for n in range(1, 5)]
    first = sums(stream, by="pair", limit=4)
    rest = sums(stream, by="pair", cursor=first["next"])
    assert (first["total"], len(rest["pairs"]), rest["next"]) == (10, 6, None)

    Path("trucks.csv").write_text(as_csv([row | {"attributes": ""} for row in trucks()]))
    line = "convoys trucks.csv --preset road --id id"
    assert "T1: 20 min in 1 convoy" in stc(f"{line} --by object --out out.json").out
    assert json.loads(Path("out.json").read_text())["objects"] == objects
    assert f"T5 stopped at {iso(500)}, T2 fell silent" in stc(f"{line} --out out.csv").out
    rows = {row["id"]: row for row in csv.DictReader(Path("out.csv").read_text().splitlines())}
    assert float(rows["T5"]["distance"]) == pytest.approx(distances[-1], abs=0.001)
    assert float(rows["T5"]["convoy_distance"]) > 14_000


@pytest.mark.parametrize("by", ["object", "pair"])
def test_the_client_and_a_frame_give_the_same_sums(stream, service_url, by):
    frame = pd.DataFrame(trucks()).drop(columns="attributes")
    of_frame = library.convoys(frame, preset="road", by=by, min_mean_speed=10)
    with library.Client(service_url) as client:
        of_stream = client.stream(stream.name).table("convoys", by=by, limit=3)
    assert of_frame.to_arrow() == of_stream.to_arrow()
    assert repr(of_frame).startswith({"object": "5 objects", "pair": "10 pairs"}[by])


def test_sums_say_what_they_cannot_do(stream, new_stream):
    assert "takes no `sort`" in problem(stream.raw("/convoys", by="pair", sort="size"), 422)
    assert "no place" in problem(stream.raw("/convoys", by="pair", format="geojson"), 422)
    for by in "object", "pair":
        assert "No interval" in sums(new_stream(), by=by)["hint"]
        assert "No convoy passes" in sums(stream, by=by, min_mean_speed=50)["hint"]
        assert stream.raw("/convoys", by=by, format="csv").text.splitlines()[0].endswith("plan")


def test_a_split_and_a_merge_say_who_went_where(new_stream):
    away = [2] * 3 + [50] * 3 + [2] * 3
    stream = new_stream()
    stream.post(drive({"a": [0] * 9, "b": [1] * 9, "c": [-1] * 9, "x": away, "y": away}), True)
    split, merged = stream.all("/events", type="split,merged")
    assert split["moves"] == merged["moves"] == [{"cluster": 2, "objects": ["x", "y"]}]


@pytest.mark.slow
def test_a_late_upload_takes_a_dropout_back_and_an_erasure_leaves_no_trace(new_stream):
    stream = new_stream(**ROAD, late="revise")
    with Receiver() as receiver:
        put_hook(stream, "members", receiver.url, events=BOTH.split(","))
        stream.post(trucks(), flush=True)
        late = track("T2", range(810, 1201, 10), delay=-2)
        stream.post([row | {"time": row["time"] + 2} for row in late], flush=True)
        eventually(lambda: len(receiver.events()) == 3)
    assert summary(receiver.events()) == [*DROPOUTS, ("convoy_joined", "T2", iso(0), None)]
    assert receiver.events()[-1]["correction"]
    assert summary(stream.all("/events", type=BOTH)) == DROPOUTS[:1]
    assert stream.erase("T5").is_success
    assert stream.all("/events", type=BOTH) == []
    assert [each["id"] for each in sums(stream, by="object")["objects"]] == ["T1", "T2", "T3", "T4"]


@pytest.mark.slow
def test_the_archive_and_a_restart_in_an_absence_change_nothing(tmp_path, new_stream):
    rows = trucks() + track("other", every(10, 3000), 5000)
    whole = new_stream(**ROAD)
    whole.post(rows, flush=True)
    service = Service(tmp_path, "--hot-seconds", 0)
    with service, httpx.Client(base_url=service.url, timeout=60) as api:
        stream = Stream(api).create(**ROAD)
        stream.post([row for row in rows if row["time"] <= rows[0]["time"] + 600])
    with service, httpx.Client(base_url=service.url, timeout=60) as stream.api:
        stream.post([row for row in rows if row["time"] > rows[0]["time"] + 600], flush=True)
        assert settled(stream, embedded(service))["archived_until"] > iso(2200)
        assert stream.results() == whole.results()
        assert summary(stream.all("/events", type=BOTH, same="plan")) == DROPOUTS
    files = f"{service.data}/archive/{stream.name}/convoys/**/*.parquet"
    stays = query(f"select unnest(members).id, unnest(stays).reason from '{files}' order by 1")
    assert [each for each in stays if each[1]] == [("T2", "silent"), ("T5", "stopped")]
