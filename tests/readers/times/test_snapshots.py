"""A snapshot's time reaches its objects, and they keep their ids from one snapshot to the next."""

import json

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.errors import InvalidInputError
from service.readers.bodies import read_body
from service.readers.options import ReadOptions
from service.readers.senders.gtfs_realtime import read_gtfs_realtime
from tests.readers import samples
from tests.readers.samples import VANS, expected, stamp, track


def vans(step, key="id", **more):
    return [
        {key: name, "lat": track(van)[step][1], "lon": track(van)[step][2], **more}
        for van, name in enumerate(VANS)
    ]


SNAPSHOTS = {
    "an id of its own": lambda n, at: {"id": f"s{n}", "time": stamp(at), "vans": vans(n)},
    "a list called data": lambda n, at: {"id": n, "time": stamp(at), "data": vans(n)},
    "a receiver": lambda n, at: {"device_id": "mast", "ts": stamp(at), "targets": vans(n)},
    "possession": lambda n, at: {
        "possession": {"player_id": VANS[n % 3]},
        "timestamp": stamp(at),
        "players": vans(n, "player_id", time_played=n),
    },
    "a ball": lambda n, at: {
        "frame": n,
        "time": stamp(at),
        "ball": {"lat": 1.5, "lon": 2.5},
        "players": vans(n),
    },
    "a list of numbers first": lambda n, at: {"ball": [1, 2], "time": stamp(at), "vans": vans(n)},
    "objects by key": lambda n, at: {
        "time": stamp(at),
        "players": {van.pop("id"): van for van in vans(n)},
    },
    "a feature collection": lambda n, at: {
        "type": "FeatureCollection",
        "timeStamp": stamp(at),
        "features": [
            {
                "type": "Feature",
                "properties": {"id": van["id"]},
                "geometry": {"type": "Point", "coordinates": [van["lon"], van["lat"]]},
            }
            for van in vans(n)
        ],
    },
    "two sides": lambda n, at: {"time": stamp(at), "home": vans(n)[:2], "away": vans(n)[2:]},
    "teams": lambda n, at: {
        "match_id": 7,
        "time": stamp(at),
        "teams": [{"side": "home", "players": vans(n)[:2]}, {"team_id": 2, "players": vans(n)[2:]}],
    },
    "an unknown name, after many fields": lambda n, at: {
        **{f"count{k}": k for k in range(40)},
        "generated": at.timestamp(),
        "vans": vans(n),
    },
    "an age, and a type called t": lambda n, at: {
        "now": at.timestamp() + 2.4,
        "aircraft": [{"hex": f"x{k}", "seen": 3} for k in range(11 * (n % 2))]
        + vans(n, "hex", t="B738", seen_pos=2.4, seen=0.1),
    },
    "times of their own": lambda n, at: {
        "time": at.timestamp() + 9,
        "vans": vans(n, last_seen=stamp(at)),
    },
}


@pytest.mark.parametrize("form", ["lines", "list", "files", "requests"])
@pytest.mark.parametrize("kind", SNAPSHOTS)
def test_a_snapshots_time_reaches_its_objects(read, fixes, kind, form):
    texts = [json.dumps(SNAPSHOTS[kind](n, fix[0])) for n, fix in enumerate(track(0))]
    if form == "requests":
        # Without a list of objects, plain JSON is held to the route's own shape.
        media_type = "application/octet-stream" if kind == "objects by key" else "application/json"
        batches = (read_body(t.encode(), media_type, None, ReadOptions()) for t in texts)
        found = [fix for batch in batches for fix in fixes(batch)]
    else:
        content = {
            "lines": "\n".join(texts),
            "list": f"[{','.join(texts)}]",
            "files": samples.to_zip({f"{n}.json": text for n, text in enumerate(texts)}),
        }
        found = fixes(read(content[form]))
    assert sorted(found) == expected(*VANS)


@pytest.mark.parametrize("frame", ["frame", "count"])
def test_a_stopwatch_goes_before_the_frames(read, frame):
    lines = ({frame: n, "timestamp": f"00:00:{n / 10:05.2f}", "vans": vans(n)} for n in range(12))
    reading = read("\n".join(map(json.dumps, lines)))
    assert reading.batch.times[::3].tolist() == [n * 100_000 for n in range(12)]


def test_objects_under_an_unknown_name_can_be_named(read, fixes):
    lines = ({"ts": stamp(fix[0]), "players": vans(n, "shirt")} for n, fix in enumerate(track(0)))
    reading = read("\n".join(map(json.dumps, lines)), id=("shirt",))
    assert sorted(fixes(reading)) == expected(*VANS)


def test_the_time_of_an_export_is_not_that_of_its_tracks(read):
    rows = [{"track_id": n // 6, "lat": 52, "lon": n} for n in range(12)]
    export = json.dumps({"generated": stamp(samples.START), "data": rows})
    assert not read(export, need_times=False).has_times


def test_two_sides_may_have_the_same_numbers(read):
    snapshot = {"time": stamp(samples.START), "home": vans(0)[:1], "away": vans(1)[:1]}
    reading = read(json.dumps(snapshot), id=("listed under", "id"))
    assert list(reading.batch.ids) == ["home:V0", "away:V0"]


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("points", lambda n: {"id": n, "name": f"corner {n}"}),
        ("data", lambda n: {"id": n}),
        ("breadcrumbs", lambda n: {"vehicle_id": "a"}),
    ],
)
def test_a_trip_is_no_snapshot(read, name, point):
    points = [point(n) | {"lat": 52, "lon": 4 + n} for n in range(3)]
    trip = {"vehicle_id": "a", "time": stamp(samples.START), name: points}
    for document in trip, [trip]:
        with pytest.raises(InvalidInputError, match="No column holds a date and time"):
            read(json.dumps(document))


def poll(*buses):
    """Give the ids in a snapshot of (entity, label, trip) on route 7."""
    entities = [
        {
            "id": entity,
            "vehicle": {
                "vehicle": {"label": label},
                "trip": {"trip_id": trip, "route_id": "7"},
                "position": {"latitude": 52, "longitude": place},
            },
        }
        for place, (entity, label, trip) in enumerate(buses)
    ]
    feed = FeedMessage(header={"gtfs_realtime_version": "2.0"}, entity=entities)
    return [report.id for report in read_gtfs_realtime(feed.SerializeToString())]


@pytest.mark.parametrize("label", ["Central", "Terminal 2", "7 Airport", "7", "渋谷駅2"])
def test_a_destination_is_no_id_even_while_one_bus_shows_it(label):
    assert poll(("1", label, "t0"), ("2", label, "t1")) == ["t0", "t1"]
    assert poll(("1", label, "t1")) == ["t1"]
    assert poll(("e0", label, ""), ("e1", label, "")) == ["e0", "e1"]
    assert poll(("e1", label, "")) == ["e1"]


@pytest.mark.parametrize("label", ["4711", "Bus 5", "AB-123", "tram_12"])
def test_a_fleet_number_lasts_from_trip_to_trip(label):
    assert poll(("1", label, "t0")) == [label]
    assert poll(("1", "Depot", "t2"), ("2", "Depot", "t3"), ("3", label, "t1"))[2] == label


def test_numbers_that_most_buses_share_are_those_of_lines():
    assert poll(("1", "M15", "t0"), ("2", "M15", "t1"), ("3", "M9", "t2")) == ["t0", "t1", "t2"]


def test_coupled_cars_on_one_trip_stay_apart():
    assert poll(("front", "Central", "t0"), ("rear", "Central", "t0")) == ["front", "rear"]


def test_a_name_goes_before_the_number_of_a_row():
    assert poll(("1", "Aurora", ""), ("2", "Borealis", "")) == ["Aurora", "Borealis"]


UNKNOWN = "PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30", "PUBX,00,1", "PAGGA,1", "P1234,0", "GPXYZ,1"


def test_unknown_sentences_are_counted_and_cost_no_fix(read, fixes):
    others = "".join(map(samples.sentence, UNKNOWN))
    reading = read(samples.nmea_log().replace("\n", f"\n{others}"), "boat.nmea")
    assert fixes(reading) == expected("boat")
    assert not reading.batch.rejections.codes.any()
    assert f"lines without a position: {12 + 36 * len(UNKNOWN)}" in reading.choices


@pytest.mark.parametrize("start", ["!B1VDM", "!ABVDO", "!U0VDM", "$AIVDM"])
def test_any_talker_of_ais_is_read(read, fixes, start):
    def spell(at, text):
        body = samples.sentence(start[1:] + text[6:-3])[1:-1]
        return f"{start[0]}{body},{at.timestamp():.0f}"

    reading = read(samples.ais_log(spell))
    assert sorted(fixes(reading)) == expected("244000000", "244000001", "244000002")
    assert reading.batch.attributes["name"][0] == "SEA FOX"
