"""Zones over HTTP: keeping them, and filtering every list, the live feed and hooks by them."""

import itertools
import json

import httpx
import pytest
import redis

import api_schemas as schemas
from tests.delivery.receivers import Receiver, caught_up, hook_status, put_hook
from tests.processes import Service, stc
from tests.streams import Stream, checked, drive, iso, members, problem
from tests.zones.shapes import box, collection, polygon, put_zone

# All go east at 1 a second for 200 s. After 150 s, d leaves c.
LANES = {"a": [0] * 21, "b": [1] * 21, "c": [100] * 21, "d": [101] * 16 + [300] * 5}
LANES["solo"] = [500] * 21
SOUTH, AB, CD = box(-9, -9, 999, 9), ["a", "b"], ["c", "d"]
RULES = {"convoy_max_absence_seconds": 10, "idle_seconds": 0}


@pytest.fixture
def fleet(new_stream):
    stream = new_stream(**RULES)
    stream.post(drive(LANES), flush=True)
    put_zone(stream, "south", SOUTH)
    return stream


def convoys(stream, **query):
    return sorted(each["members"] for each in stream.all("/convoys", **query))


def kinds(events):
    return [(each["type"], each["objects"]) for each in events]


def test_zones_are_kept_replaced_listed_and_deleted(new_stream):
    stream, circle = new_stream(), {"x": 1, "y": 2, "radius": 3}
    assert checked(stream.raw("/zones"), schemas.ZoneList) == {"zones": []}
    assert [put_zone(stream, "z", each).status_code for each in (SOUTH, circle)] == [201, 200]
    put_zone(stream, "a", collection(SOUTH))
    bow = polygon([[0, 0], [2, 2], [2, 0], [0, 2]])
    assert "self-intersection" in problem(put_zone(stream, "z", bow), 422)
    assert "x, y and radius" in problem(
        put_zone(stream, "z", {"lat": 1, "lon": 2, "radius": 3}), 422
    )
    assert "GeoJSON" in problem(stream.api.put(f"{stream.path}/zones/z", content=b"<kml>"), 422)
    assert stream.raw("/zones").json()["zones"] == [
        {"name": "a", "shape": collection(SOUTH)},
        {"name": "z", "shape": circle},
    ]
    assert [stream.api.delete(f"{stream.path}/zones/z").status_code for _ in "12"] == [204, 204]
    assert "no zone 'z'. It has 'a'" in problem(stream.raw("/zones/z"), 404)
    assert "no zone 'z'" in problem(stream.raw("/convoys", outside=["a", "z"]), 422)
    stream.api.delete(stream.path)
    assert "no stream" in problem(put_zone(stream, "z", SOUTH), 404)
    assert stream.create().raw("/zones").json() == {"zones": []}


@pytest.mark.parametrize(
    ("side", "groups", "ids"), [("inside", [AB], AB), ("outside", [CD], [*CD, "solo"])]
)
def test_every_list_takes_zones(fleet, side, groups, ids):
    query, early = {side: "south"}, {"to": iso(100)}
    assert convoys(fleet, **query) == groups
    assert members(fleet.get("/clusters", at=iso(50), **query)) == groups
    assert [members(each) for each in fleet.all("/history", **early, **query)] == [groups] * 10
    assert members(fleet.get("/trajectories", **early, **query)) == groups
    [whole] = fleet.get("/subtrajectories", window=3, **early, **query)["ranges"]
    assert members(whole) == groups
    assert [each["objects"] for each in fleet.all("/events", type="formed", **query)] == groups
    assert [each["members"] for each in fleet.all("/encounters", **query)] == groups
    assert [each["id"] for each in fleet.all("/objects", limit=1, **query)] == ids
    assert [each["id"] for each in fleet.all("/positions", limit=7, **query)] == ids * 21
    with fleet.api.stream("GET", f"{fleet.path}/events/live", params={"from": 0} | query) as live:
        lines = (line for line in live.iter_lines() if line.startswith("data: "))
        heard = [json.loads(line[6:]) for line in itertools.islice(lines, 2)]
    assert kinds(heard) == [("formed", groups[0]), ("convoy_started", groups[0])]


def test_any_inside_will_do_and_every_outside_must_hold(fleet):
    put_zone(fleet, "north", box(-9, 90, 999, 110))
    both = ["south", "north"]
    assert convoys(fleet, inside=both) == [AB, CD]
    assert convoys(fleet, inside=both, outside="north") == [AB]
    assert convoys(fleet, inside=both, object="c") == [CD]
    assert "passes these filters" in fleet.get("/convoys", outside=both)["hint"]


@pytest.mark.parametrize(("east", "side"), [(85, "outside"), (115, "inside")])
def test_what_lasts_is_where_it_spent_half_of_its_time(fleet, east, side):
    put_zone(fleet, "south", box(-9, -9, east, 9))
    for each in "inside", "outside":
        assert (AB in convoys(fleet, **{each: "south"})) == (each == side)
        assert (AB in members(fleet.get("/trajectories", **{each: "south"}))) == (each == side)


def test_an_event_is_where_its_objects_were_then(fleet):
    put_zone(fleet, "gate", box(125, 90, 160, 110))
    inside, outside = (fleet.all("/events", **{each: "gate"}) for each in ("inside", "outside"))
    assert kinds(inside) == [("dissolved", CD), ("convoy_ended", CD)]
    assert outside == [each for each in fleet.all("/events") if each not in inside]


def test_a_changed_zone_shows_at_once_and_outlasts_revisions_and_erasure(fleet):
    plain = fleet.raw("/clusters", at=iso(50))
    held = {"If-None-Match": plain.headers["etag"]}
    for shape, groups in (SOUTH, [AB]), (box(-9, 90, 999, 110), [CD]):
        put_zone(fleet, "z", shape)
        answer = fleet.raw("/clusters", held, at=iso(50), inside="z")
        assert (members(answer.json()), answer.headers["cache-control"]) == (groups, "no-store")
    fleet.revise(settings={"interval_seconds": 5})
    fleet.erase("solo")
    assert convoys(fleet, inside="z") == [CD]


def test_a_hook_follows_its_zone_which_then_cannot_be_deleted(new_stream):
    stream = new_stream(**RULES)
    with Receiver() as receiver:
        hook = {"url": receiver.url, "outside": "z", "events": ["formed"]}
        assert "no zone 'z'" in problem(stream.api.put(f"{stream.path}/hooks/h", json=hook), 422)
        put_zone(stream, "z", SOUTH)
        assert put_hook(stream, "h", **hook)["outside"] == ["z"]
        stream.post(drive(LANES), flush=True)
        caught_up(stream, "h")
        put_zone(stream, "z", box(-9, 90, 9999, 110))
        stream.post(drive(LANES, 1000), flush=True)
        caught_up(stream, "h")
        assert kinds(receiver.events()) == [("formed", CD), ("formed", AB)]
    assert "'h'" in problem(stream.api.delete(f"{stream.path}/zones/z"), 409)
    stream.api.delete(f"{stream.path}/hooks/h")
    assert stream.api.delete(f"{stream.path}/zones/z").status_code == 204


@pytest.mark.slow
def test_zones_are_bounded_and_backed_up_and_a_hook_waits_for_a_lost_one(tmp_path):
    limits, options = (
        {"STC_MAX_ZONES": "2", "STC_MAX_ZONE_BYTES": "300"},
        ("--webhook-host", "127.0.0.1"),
    )
    with (
        Receiver() as receiver,
        Service(tmp_path, *options, **limits) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api, "s").create(**RULES)
        assert [put_zone(stream, name, SOUTH).status_code for name in "yzz"] == [201, 201, 200]
        assert "STC_MAX_ZONES" in problem(put_zone(stream, "third", SOUTH), 422)
        assert "ZONE_BYTES" in problem(put_zone(stream, "z", SOUTH | {"a": "a" * 170}), 422)
        assert "ZONE_BYTES" in problem(put_zone(stream, "z", SOUTH | {"a": "a" * 300}), 413)

        put_hook(stream, "h", receiver.url, inside="z", events=["formed"])
        # This is what a deletion leaves that has raced with the making of the hook.
        with redis.Redis.from_url((service.data / "lock").read_text()) as store:
            store.hdel("stc:{s}:zones", "z")
            store.hset("stc:{s}:state", "zones_token", "raced")
        stream.post(drive(LANES), flush=True)
        assert "no zone 'z'" in hook_status(stream, "h")["hint"]
        assert receiver.events() == []
        put_zone(stream, "z", SOUTH)
        caught_up(stream, "h")
        assert kinds(receiver.events()) == [("formed", AB)]
        stc("backup", tmp_path / "copy" / "data", "--data-dir", service.data).check_returncode()
    with Service(tmp_path / "copy") as restored, httpx.Client(base_url=restored.url) as api:
        assert convoys(Stream(api, "s"), inside="z") == [AB]


@pytest.mark.slow
def test_replicas_agree(tmp_path):
    with Service(tmp_path) as one:
        (tmp_path / "other").mkdir()
        url = (one.data / "lock").read_text()
        with (
            Service(tmp_path / "other", "--redis-url", url) as other,
            httpx.Client(base_url=one.url) as api,
            httpx.Client(base_url=other.url) as other_api,
        ):
            stream, replica = Stream(api, "s").create(**RULES), Stream(other_api, "s")
            stream.post(drive(LANES), flush=True)
            for shape, groups in (SOUTH, [AB]), (box(-9, 90, 999, 110), [CD]):
                put_zone(stream, "z", shape)
                assert convoys(replica, inside="z") == groups
            api.delete(f"{stream.path}/zones/z")
            assert "no zone" in problem(replica.raw("/convoys", inside="z"), 422)
