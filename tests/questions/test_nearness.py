"""Following, closest approach, crowds that cannot pass, twins at rest, and rankings."""

import json
import math
from collections import Counter
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

import stc as library
from tests import naive
from tests.processes import Service, eventually
from tests.questions.answers import assert_same_encounters, seconds, table
from tests.questions.naive_encounters import encounters_in
from tests.questions.test_encounters import wanderers
from tests.streams import T0, Stream, fix, iso, problem
from tests.zones.shapes import box, put_zone

COLUMNS = "id", "time", "x", "y", "route"
PLANAR = "--x x --y y --interval 10 --gap 10"


@pytest.fixture
def both(new_stream, stc, write_csv):
    """Load fixes, and give a function that asks a stream and a file, which must agree."""

    def load(rows, gap=10):
        stream = new_stream(max_gap_seconds=gap)
        stream.post(rows, flush=True)
        cells = [[*map(row.get, COLUMNS)] for row in rows]
        file = write_csv("fleet.csv", ",".join(COLUMNS), cells)

        def ask(**query):
            flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in query.items())
            stc(f"encounters --out found.json {PLANAR} --gap {gap} {flags}", file)
            found = stream.all("/encounters", **query)
            assert json.loads(Path("found.json").read_text())["encounters"] == found
            return found

        ask.stream, ask.file = stream, file
        return ask

    return load


def bus(name, delay, y=0, route="7", sign=1, times=range(0, 610, 10)):
    """It drives along x at 10 units a second."""
    return [fix(name, t, sign * 10 * (t - delay), y) | {"route": route} for t in times]


@pytest.mark.parametrize(
    ("seed", "way"),
    [
        pytest.param(1, {"headway": 37}, marks=pytest.mark.slow),
        pytest.param(2, {"measure": "closest"}, marks=pytest.mark.slow),
        pytest.param(3, {"headway": 4}, marks=pytest.mark.slow),
        pytest.param(4, {"headway": 125}, marks=pytest.mark.slow),
    ],
)
def test_each_way_to_be_near_equals_the_reference_on_any_page_and_range(both, seed, way):
    rows, scene = wanderers(seed, 80)
    ask, expected = both(rows), encounters_in(scene, 3, 10, 10, **way)
    asked = {"within": 3, "max_break": 10} | way
    found = ask(**asked)
    assert len(found) > 40
    assert_same_encounters(found, expected)
    assert ask.stream.all("/encounters", limit=len(found) // 7, **asked) == found
    for query, passes in [
        ({"max_others": 0}, lambda each: each["others"] == 0),
        ({"object": "3"}, lambda each: "3" in each["members"]),
    ]:
        assert 0 < len(some := list(filter(passes, found))) < len(found)
        assert ask.stream.all("/encounters", **asked, **query) == some
    # A trail reaches back before the range.
    later = encounters_in(scene, 3, 10, 10, lambda k, _: 10 * k >= T0 + 300, **way)
    assert_same_encounters(ask(**asked, **{"from": iso(300)}), later)


@pytest.mark.parametrize("way", [{"headway": 37}, {"measure": "closest"}])
def test_on_the_globe_they_equal_the_reference_across_the_antimeridian(way, tmp_path):
    rows, _ = wanderers(6, 40)
    frame = pd.DataFrame(rows).assign(
        lat=lambda f: 70 + f["y"] / 1e4, lon=lambda f: (f["x"] / 3e3 + 359.996) % 360 - 180
    )[["id", "time", "lat", "lon"]]
    fixes = [(r.id, r.time, naive.earth_centred(r.lat, r.lon)) for r in frame.itertuples()]
    expected = encounters_in(naive.scene_of(fixes, 10, 10), 40, 10, **way)
    settings = {"interval_seconds": 10, "max_gap_seconds": 10, "max_break": 0}
    library.encounters(frame, within=40, **settings, **way).write(path := tmp_path / "a.json")
    assert len(expected) > 20
    assert_same_encounters(json.loads(path.read_text())["encounters"], expected)


def test_a_headway_finds_the_follower_and_neither_oncoming_nor_parked_buses(both):
    parked = [fix(name, t, 3000, 0) for name in "pq" for t in range(0, 610, 10)]
    ask = both(
        [*bus("b", 0), *bus("a", 93, 2), *bus("far", 300), *bus("on", 600, sign=-1), *parked]
    )
    [found] = ask(within=5, headway=120)
    assert (found["members"], found["leader"]) == (["a", "b"], "b")
    assert (found["mean_headway"], found["closest"]) == pytest.approx((93, math.hypot(930, 2)))
    assert (found["start"], found["distance"], found["place"]["y"]) == (iso(90), 5100, 2)
    assert "`headway`" in ask.stream.get("/encounters", headway=60)["hint"]


def test_a_stop_that_is_shorter_than_the_headway_does_not_end_following(both):
    def way(t):
        return 10 * (t - min(max(t - 200, 0), 40))

    times = range(0, 610, 10)
    ask = both(
        [fix(name, t, way(t - lag), 0) for name, lag in [("a", 0), ("b", 60)] for t in times]
    )
    assert len(ask(within=5, headway=90)) == 1
    assert len(ask(within=5, headway=90, max_break=0)) == 2


def test_ships_that_pass_at_speed_are_found_at_their_closest_and_hinted_at(both, stc):
    ask = both([*bus("a", 305), *bus("b", 305, y=10, sign=-1)])
    assert "measure=closest" in ask.stream.get("/encounters", within=20)["hint"]
    assert "--measure closest" in stc(f"encounters {PLANAR} --within 20", ask.file).err
    [found] = ask(within=20, measure="closest")
    assert (found["closest"], found["closest_time"]) == (10, iso(305))
    stc(f"encounters {PLANAR} --within 20 --measure closest --out a.geojson", ask.file)
    drawn = ask.stream.raw("/encounters", within=20, measure="closest", format="geojson").json()
    assert drawn["features"] == json.loads(Path("a.geojson").read_text())["features"]
    assert drawn["features"][0]["geometry"] == {"type": "Point", "coordinates": [0, 0]}


def test_a_marina_is_dropped_before_pairing_but_counts_for_the_boats_that_leave_it(both):
    times = range(0, 80, 10)
    marina = [fix(f"p{n}", t, n % 40 / 40, n // 40 / 40) for n in range(1500) for t in times[:6]]
    # Two meet alone for longer than they lie in the marina, and two others for less long.
    visitors = [
        fix(name, t, 0.5 + away * (t >= leaves), y)
        for names, away, leaves in [("ab", 900, 20), ("cd", -900, 60)]
        for name, y in zip(names, (0.1, 0.2), strict=True)
        for t in times
    ]
    [found] = both(marina + visitors)(within=5, max_others=0)
    assert (found["members"], found["start"], found["end"]) == (["a", "b"], iso(0), iso(70))


@pytest.mark.parametrize("way", [{}, pytest.param({"headway": 37}, marks=pytest.mark.slow)])
def test_zones_drop_segments_before_pairing(both, stc, way):
    rows, scene = wanderers(7, 80)
    ask, zone = both(rows), box(-1, -1, 9, 99)
    put_zone(ask.stream, "west", zone)
    Path("west.json").write_text(json.dumps(zone))
    for side, is_inside in ("inside", True), ("outside", False):
        left = {
            k: {name: (a, b) for name, (a, b) in each.items() if (a[0] + b[0] < 18) == is_inside}
            for k, each in scene.items()
        }
        found = ask.stream.all("/encounters", within=4, max_break=0, **way, **{side: "west"})
        assert len(found) > 10
        assert_same_encounters(found, encounters_in(left, 4, 10, **way))
        flags = f"--within 4 --max-break 0 --headway {way.get('headway', 0)} --{side} west.json"
        stc(f"encounters --out found.json {PLANAR} {flags}", ask.file)
        assert json.loads(Path("found.json").read_text())["encounters"] == found


def at_a_receiver(name, offset):
    return [fix(name, t + offset, 7, 7) for t in range(0, 600, 20)]


RESTING = [*at_a_receiver("a", 0), *at_a_receiver("a2", 0), *at_a_receiver("b", 7)]


def twins_among(found):
    return {" ".join(each["members"]): each["twins"] for each in found}


def test_at_rest_twins_also_share_the_times_of_their_fixes(both):
    ask = both(RESTING, gap=40)
    expected = {"a a2": True, "a b": False, "a2 b": False}
    assert twins_among(ask(within=5)) == twins_among(ask(within=5, by="pair")) == expected
    assert twins_among(ask.stream.all("/encounters", limit=1)) == expected
    assert twins_among(ask.stream.all("/encounters", twins=True)) == {"a a2": True}
    assert [each["count"] for each in ask(within=5, by="place")] == [2]


@pytest.mark.slow
def test_the_archive_gives_the_times_of_twins_and_the_trails(tmp_path):
    with (
        Service(tmp_path, "--hot-seconds", 0) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create(eps=5, interval_seconds=10, coordinates="planar")
        times = range(0, 9000, 10)
        stream.post(RESTING + bus("x", 0, 99, times=times) + bus("y", 60, 99, times=times), True)
        eventually(lambda: seconds(stream.get()["archived_until"] or iso(0)) > T0 + 600)
        assert twins_among(stream.all("/encounters")) == {"a a2": True, "a b": False, "a2 b": False}
        [found] = stream.all("/encounters", headway=90)
        assert (found["leader"], found["start"], found["end"]) == ("x", iso(60), iso(8990))


def test_rankings_sum_up_by_value_and_by_place(both):
    rows, _ = wanderers(5)
    routes = {row["id"]: ["7", "=9", "208", ""][int(row["id"]) % 4] for row in rows}
    ask = both([row | {"route": routes[row["id"]] or None} for row in rows])
    single, ranked = ask(within=1.5), ask(within=1.5, by="attribute:route")
    assert [each["duration"] for each in ranked] == sorted(e["duration"] for e in ranked)[::-1]
    assert {each["value"] for each in ranked} == {"7", "=9", "208"}
    for row in ranked:
        own = [each for each in single if row["value"] in map(routes.get, each["members"])]
        assert row["members"] == sorted({name for each in own for name in each["members"]})
        assert row["closest"] == min(each["closest"] for each in own)
        for field in "count", "duration", "distance":
            assert row[field] == pytest.approx(sum(each[field] for each in own))
    assert ask.stream.all("/encounters", within=1.5, by="attribute:route", limit=1) == ranked
    lines = table(ask.stream.raw("/encounters", within=1.5, by="attribute:route", format="csv"))
    assert {line["value"] for line in lines} == {"7", "'=9", "208"}

    expected, left = Counter(), sorted(single, key=lambda each: -each["duration"])
    while left:
        seed = tuple(left[0]["place"].values())
        is_near = [math.dist(seed, each["place"].values()) <= 7.5 for each in left]
        expected[seed] = sum(np.array([each["duration"] for each in left])[is_near])
        left = [each for each, near in zip(left, is_near, strict=True) if not near]
    places = ask(within=1.5, by="place")
    assert [(tuple(p["place"].values()), p["duration"]) for p in places] == expected.most_common()
    assert len(places) > 2


def test_an_empty_ranking_says_why_and_bad_questions_name_their_cause(new_stream, both, stc):
    for by in "place", "attribute:route":
        assert table(new_stream().raw("/encounters", by=by, format="csv")) == []
    ask = both([*bus("a", 0), *bus("b", 0, y=9)])
    for by in "place", "attribute:route":
        assert ask(within=1, by=by) == []
        assert ask.stream.get("/encounters", by=by, attributes=True)["hint"]
    assert "attribute 'line'" in ask.stream.get("/encounters", by="attribute:line")["hint"]
    for query, words in [
        ({"by": "route"}, "attribute:KEY"),
        ({"by": "attribute:"}, "attribute:KEY"),
        ({"headway": 9, "measure": "closest"}, "Give one"),
        ({"headway": 1e9}, "headway"),
    ]:
        assert words in problem(ask.stream.raw("/encounters", **query), 422)
        with pytest.raises(library.Error, match=words):
            library.encounters("never read.csv", within=5, **query)


@pytest.mark.filterwarnings("ignore:Skipped 1 row")
def test_each_meaning_of_a_speed_has_its_name(both, stc):
    rows = [*bus("a", 0), *bus("b", 0, y=1)]
    rows[30] |= {"y": 9000}
    ask = both(rows)

    def durations(flags):
        stc(f"encounters --out found.json {PLANAR} --gap 40 --within 5 {flags}", ask.file)
        return [e["duration"] for e in json.loads(Path("found.json").read_text())["encounters"]]

    assert durations("") == durations("--max-mean-speed 50") == [290, 290]
    assert durations("--max-speed 50") == durations("--stationary-below 9") == [290, 290]
    assert durations("--jump-above 50") == [600]
    assert durations("--stationary-below 11") == durations("--min-speed 11") == []
    keywords = {"within": 5, "interval_seconds": 10}
    assert len(library.encounters(ask.file, **keywords, jump_above=50)) == 1
    assert len(library.encounters(ask.file, **keywords, max_speed=50)) == 2
    assert library.convoys(ask.file, eps=5, interval_seconds=10, jump_above=50).settings.max_speed
    with pytest.raises(library.Error, match="another name"):
        library.encounters(ask.file, **keywords, max_speed=5, max_mean_speed=5)


@pytest.mark.parametrize("by", [None, "place", "attribute:route"])
def test_the_client_gives_the_library_s_tables(both, service_url, by):
    ask = both([*bus("a", 0), *bus("b", 30), *bus("c", 60, route="9")])
    asked = {"within": 5, "headway": 40} | ({"by": by} if by else {})
    computed = library.encounters(ask.file, interval_seconds=10, **asked)
    with library.Client(service_url) as client:
        stream = client.stream(ask.stream.name)
        assert stream.table("encounters", **asked).to_arrow() == computed.to_arrow()
        assert [each.mean_headway for each in stream.encounters(**asked)] == [30] * len(computed)
    assert len(computed) == len(computed.to_geopandas()) == 2
