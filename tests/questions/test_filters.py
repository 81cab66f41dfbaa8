"""The same filters on every list, and every list as CSV."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from service.client import Client
from service.results.boxes import Box
from stc_engine import to_earth_centred
from tests.questions.answers import table
from tests.streams import T0, Stream, drive, fix, iso, members, problem

NAMES = {"b1": "=1+1", "b2": 'Zoë, "two"\nlines', "b3": "Three", "b4": "Four", "solo": "Solo"}
LANES = {"b1": 0, "b2": 1, "b3": 100, "b4": 101, "solo": 300}


def bus_rows():
    """Two pairs on different routes. `b2` shares that of `b1` for the first five minutes only."""
    rows = drive({name: [lane] * 61 for name, lane in LANES.items()})
    for row in rows:
        route = {"b1": "7", "b2": "7" if row["time"] < T0 + 300 else "8"}.get(row["id"], row["id"])
        row["attributes"] = {"name": NAMES[row["id"]], "route": route}
    return rows


@pytest.fixture(scope="module")
def buses(api):
    stream = Stream(api).create()
    stream.post(bus_rows(), flush=True)
    yield stream
    api.delete(stream.path)


def groups_in(stream, route, **query):
    if route in ("/clusters", "/trajectories"):
        return members(stream.get(route, **query))
    if route == "/subtrajectories":
        return members(stream.get(route, window=60, **query)["ranges"][0])
    if route == "/history":
        return sorted(map(list, {tuple(m) for i in stream.all(route, **query) for m in members(i)}))
    key = "objects" if route == "/events" else "members"
    return sorted(map(list, {tuple(each[key]) for each in stream.all(route, **query)}))


@pytest.mark.parametrize(
    "route",
    [
        "/clusters",
        "/history",
        "/events",
        "/convoys",
        "/encounters",
        "/trajectories",
        "/subtrajectories",
    ],
)
def test_each_filter_means_the_same_on_each_list(buses, route):
    first, second = ["b1", "b2"], ["b3", "b4"]
    early = {"at": iso(0)} if route == "/clusters" else {}
    for query, expected in [
        ({}, [first, second]),
        ({"object": "b4"}, [second]),
        ({"object": ["b1", "b4", "nobody"]}, [first, second]),
        ({"where": "name:Three"}, [second]),
        ({"where": ["route:b3", "name:Four"]}, [second]),
        ({"where": ["route:7", "name:Four"]}, []),
        ({"same": "route"}, [first]),
        ({"same": "name"}, []),
        ({"bbox": "-1,50,999,150"}, [second]),
        ({"bbox": "-1,50,999,150", "object": "b1"}, []),
    ]:
        assert groups_in(buses, route, **query, **early) == expected, query


@pytest.mark.parametrize(
    "route", ["/clusters", "/history", "/convoys", "/encounters", "/trajectories"]
)
def test_a_bus_is_on_the_route_that_it_had_then(buses, route):
    def when(start, end):
        return {"at": iso(start)} if route == "/clusters" else {"from": iso(start), "to": iso(end)}

    pair = [["b1", "b2"]]
    assert groups_in(buses, route, same="route", **when(290, 300)) == pair
    assert groups_in(buses, route, same="route", **when(300, 600)) == []
    assert groups_in(buses, route, where="route:8", **when(290, 300)) == []
    assert groups_in(buses, route, where="route:8", **when(300, 310)) == pair


def test_attributes_are_those_of_the_time_of_the_answer(buses):
    for at, route in (290, "7"), (300, "8"):
        found = buses.get("/clusters", at=iso(at), attributes=True, object="b1")["attributes"]
        assert found == {
            "b1": {"name": "=1+1", "route": "7"},
            "b2": {"name": NAMES["b2"], "route": route},
        }
    assert (
        buses.get("/encounters", to=iso(300), attributes=True)["attributes"]["b2"]["route"] == "7"
    )
    for route in "/clusters", "/convoys", "/trajectories":
        found = buses.raw(route, format="geojson", attributes=True, object="b3").json()
        assert (found["attributes"].keys(), len(found["features"]) > 0) == ({"b3", "b4"}, True)
    assert "attributes" not in buses.get("/convoys")


def test_events_without_objects_go_by_their_cluster_and_listeners_get_the_same(
    new_stream, service_url
):
    stream = new_stream()
    lanes = {"a": [0] * 30, "b": [1] * 30, "c": [2] * 10 + [50] * 20, "d": [3] * 10 + [51] * 20}
    lanes |= {"e": [200] * 20 + [-1] * 10, "f": [300] * 22 + [-2] * 8}
    routes = {"a": "7", "e": "7"}
    stream.post([r | {"attributes": {"route": routes.get(r["id"])}} for r in drive(lanes)], True)

    def kinds(**query):
        return [(each["type"], each["objects"]) for each in stream.all("/events", limit=2, **query)]

    assert ("split", []) in kinds(object="d")
    assert kinds(object="e", type="split") == []
    assert kinds(type="joined,split") == kinds(type=["split", "joined"])
    assert kinds(type="joined") == [("joined", ["e"]), ("joined", ["f"])]
    assert kinds(type="joined", same="route") == [("joined", ["e"])]
    assert kinds(type="formed", bbox="0,40,999,60") == [("formed", ["c", "d"])]
    assert "convoy_started" in problem(stream.raw("/events", type="met"), 422)

    expected = stream.all("/events", where="route:7")
    with Client(service_url) as client:
        feed = client.stream(stream.name).follow(start=0, where="route:7", attributes=True)
        heard = list(itertools.islice(feed, len(expected)))
    assert [event.id for event in heard] == [event["id"] for event in expected]
    assert heard[0].attributes == {"a": {"route": "7"}}


def test_objects_are_listed_searched_and_filtered(buses):
    def ids(route="/objects", **query):
        return [each["id"] for each in buses.all(route, limit=2, **query)]

    assert ids() == sorted(LANES)
    assert (ids(q="ZOË"), ids(q="sol"), ids(where="route:7")) == (["b2"], ["solo"], ["b1"])
    assert ids(bbox="590,50,610,400") == ["b3", "b4", "solo"]
    assert buses.get("/objects", object="b2")["objects"] == [
        {
            "id": "b2",
            "attributes": {"name": NAMES["b2"], "route": "8"},
            "first_fix": iso(0),
            "last_fix": iso(600),
            "position": {"x": 600, "y": 1},
        }
    ]
    assert ids("/positions", where="route:7", bbox="290,0,300,9") == ["b1", "b2", "b1"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"where": "name:three"}, "Similar: 'Three'"),
        ({"where": "nmae:Three"}, "The keys are name, route"),
        ({"object": "Three"}, "`where` finds those"),
        ({"bbox": "0,900,1,901"}, "passes|matches|could pass"),
    ],
)
@pytest.mark.parametrize(
    "route",
    ["/clusters", "/history", "/events", "/convoys", "/encounters", "/trajectories", "/objects"],
)
def test_a_filter_that_leaves_nothing_says_why(buses, route, query, words):
    assert any(each in buses.get(route, **query)["hint"] for each in words.split("|"))


@pytest.mark.parametrize(
    "query",
    [
        {"where": "Three"},
        {"same": "route:7"},
        {"bbox": "1,2,3"},
        {"bbox": "0,5,1,4"},
        {"bbox": "0,0,inf,1"},
    ],
)
def test_a_malformed_filter_is_refused_by_name(buses, query):
    assert next(iter(query)) in problem(buses.raw("/convoys", **query), 422)


@pytest.mark.parametrize(
    ("route", "lines"),
    [
        *(("/clusters", 5), ("/history", 300), ("/events", 8), ("/convoys", 4), ("/encounters", 2)),
        *(("/trajectories", 5), ("/objects", 5), ("/objects/b1", 1), ("/positions", 305)),
    ],
)
def test_every_list_is_a_table_in_which_text_stays_text(buses, route, lines):
    rows = table(buses.raw(route, format="csv"))
    assert len(rows) == lines
    for row in rows:
        assert row["name"] == (NAMES | {"b1": "'=1+1"})[row["id"]]


def test_a_table_holds_all_pages_unless_it_has_a_limit(new_stream):
    stream, count = new_stream(), 120_000
    steps = np.arange(count)
    stream.post(
        {
            "id": (steps % 300).tolist(),
            "time": (T0 + steps // 300).tolist(),
            "x": (steps % 300 * 99).tolist(),
            "y": [0] * count,
        }
    )
    response = stream.raw("/positions", format="csv")
    assert len({(row["id"], row["time"]) for row in table(response)}) == count
    assert (response.text.count("id,time"), response.headers["transfer-encoding"]) == (1, "chunked")
    assert len(table(stream.raw("/positions", format="csv", limit=3))) == 3
    stream.post([fix("=late", 0, "?")])
    assert [row["id"] for row in table(stream.raw("/rejected", format="csv"))] == ["'=late"]


@pytest.mark.parametrize("command", ["convoys", "cluster", "encounters"])
def test_the_commands_filter_alike_and_print_names(buses, stc, write_csv, command):
    rows = ([*list(row.values())[:4], *row["attributes"].values()] for row in bus_rows())
    file = write_csv("buses.csv", "id,time,x,y,name,line", rows)
    line = f"{command} --eps 5 --interval 10 --x x --y y"
    route = {"cluster": "/trajectories"}.get(command, f"/{command}")
    out = stc(f"{line} --where route:b3 --bbox 0,0,9,999 --out found.json", file).out
    assert ("Three (b3)" in out, "b1" in out) == (True, False)
    found = json.loads(Path("found.json").read_text())
    assert found == buses.get(route, where="route:b3", attributes=True)
    stc(f"{line} --same route --out found.csv", file)
    assert Path("found.csv").read_bytes() == buses.raw(route, same="route", format="csv").content
    assert "Similar: 'Four'" in stc(f"{line} --where name:FOUR", file).err


def test_a_box_on_the_globe_may_cross_the_antimeridian_and_is_touched_only_by_a_way_through_it():
    def is_crossed(text, *ends):
        start, end = (to_earth_centred([lat], [lon]) for lon, lat in ends)
        return Box.parse(text, "wgs84", "bbox").is_crossed(start, end)[0]

    assert is_crossed("179,-1,-179,1", (-179.5, 0), (-179.5, 0))
    assert not is_crossed("179,-1,-179,1", (0, 0), (1, 0))
    assert is_crossed("179.9,-1,180,1", (-179, 0), (179, 0))
    assert not is_crossed("-170,-1,170,1", (-179, 0), (179, 0))
    assert is_crossed("4,4,6,6", (0, 0), (10, 10))
    assert not is_crossed("7,0,10,3", (0, 0), (10, 10))


def test_the_client_takes_filters_in_python_s_forms_and_logs_why_nothing_passes(
    buses, service_url, caplog
):
    with Client(service_url) as client:
        stream = client.stream(buses.name)
        assert [each.id for each in stream.objects(where={"route": 7})] == ["b1"]
        assert [each.id for each in stream.objects(bbox=(590, 50, 610, 400))] == [
            "b3",
            "b4",
            "solo",
        ]
        assert len(stream.stabilize(object="b1").clusters) == 1 < len(stream.stabilize().clusters)
        assert not list(stream.convoys(where="rout:7"))
    assert "No object has the attribute 'rout'" in caplog.text


def test_the_live_feed_says_why_nothing_can_pass(buses):
    with buses.api.stream("GET", f"{buses.path}/events/live?where=rout:7") as response:
        assert "'rout'" in next(line for line in response.iter_lines() if line.startswith(":"))


def test_a_page_of_a_table_leads_to_the_next_and_no_two_columns_have_one_name(buses):
    first = buses.raw("/objects", format="csv", limit=2)
    rest = buses.api.get(f"{buses.path}/objects?format=csv&cursor={first.headers['next-cursor']}")
    assert [row["id"] for row in table(first) + table(rest)] == sorted(LANES)
    buses.api.put(f"{buses.path}/objects/b1", json={"attributes": {"other_name": "x"}})
    header = buses.raw("/encounters", format="csv").text.splitlines()[0].split(",")
    buses.api.put(f"{buses.path}/objects/b1", json={"attributes": {"other_name": None}})
    assert len(set(header)) == len(header)
