"""`stc trips`, `stc routes` and their Python calls, on a town with obvious routes."""

import csv
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import shapely

import stc as library
from api_schemas import RouteList, TripPage
from tests.documents import check_document
from tests.streams import iso
from tests.trips.towns import (
    EAST,
    NORTH,
    SIZES,
    TRIPS,
    as_table,
    drive,
    on_earth,
    to_degrees,
    town,
    write_town,
)


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(as_table(town()))


@pytest.fixture
def file(tmp_path):
    return write_town(tmp_path / "town.csv", on_earth(town()))


def single_trips(count=6):
    """Each id is one trip, which waits half way."""
    halves = [(0, 0), (8000, 0)], [(8000, 0), (8000, 8000)]
    return [row for n in range(count) for row in drive(f"trip-{n}", 900 * n, *halves)]


def square(x, y, half):
    return shapely.box(x - half, y - half, x + half, y + half)


def objects_of(result):
    return sorted({name.partition("-")[0] for name in result.to_pandas()["object"]})


def test_trips_run_from_stop_to_stop(stc, file):
    out = stc("trips town.csv --out trips.json").out
    assert f"{TRIPS} trips of 7 objects." in out
    assert "A trip ends at a stop of" in out
    check_document(Path("trips.json").read_bytes(), TripPage)
    trips = json.loads(Path("trips.json").read_text())["trips"]
    assert trips == sorted(trips, key=lambda each: (each["start"], each["object"]))
    assert (trips[0]["object"], trips[0]["start"]) == ("east-0", iso(0))
    for trip in (each for each in trips if each["object"].startswith(("east", "north"))):
        assert trip["distance"] == pytest.approx(12_000, rel=0.05)
        assert trip["duration"] == pytest.approx(1200, rel=0.1)


def test_the_summary_says_which_trips_were_unusual_and_where(stc, file):
    out = stc("routes town.csv --out routes.json").out
    assert f"4 routes, taken by {TRIPS - 1} trips." in out
    assert f"{TRIPS} trips: {TRIPS - 2} full, 1 with a detour, 1 with no route." in out
    assert re.search(r"diverted: \d+ m off route 1 at 47\.99\d+,11\.0\d+, from 2023-", out)
    assert re.search(r"stranger: 2023-.* km from route \d", out)
    check_document(Path("routes.json").read_bytes(), RouteList)
    answer = json.loads(Path("routes.json").read_text())
    assert [(each["id"], each["size"]) for each in answer["routes"]] == [*enumerate(SIZES, 1)]
    assert answer["routes"][0]["members"] == ["diverted", "east-0", "east-1", "east-2"]
    assert answer["routes"][0]["length"] == pytest.approx(12_000, rel=0.05)
    trips = {each["object"]: each for each in answer["trips"]}
    assert (trips["stranger"]["route"], trips["stranger"]["fit"]) == (None, "none")
    assert trips["stranger"]["deviation"] > 2000
    (detour,) = trips["diverted"]["detours"]
    assert iso(3200) < detour["start"] < iso(3440) < detour["end"] < iso(3700)
    assert detour["distance"] == pytest.approx(600, rel=0.1)
    assert detour["place"]["lat"] == pytest.approx(to_degrees(0, -600)[1], abs=2e-4)


def test_csv_has_a_row_for_each_trip_and_fit_only_selects_those(stc, file):
    stc("routes town.csv --fit detour --fit none --out odd.csv")
    stranger, diverted = csv.DictReader(Path("odd.csv").read_text().splitlines())
    assert (stranger["fit"], stranger["route"], stranger["detour_lat"]) == ("none", "", "")
    assert (diverted["route"], diverted["attribute_route"], diverted["detour_count"]) == (
        "1",
        "7",
        "1",
    )
    assert float(diverted["detour_distance"]) == pytest.approx(600, rel=0.1)
    assert library.routes(file, fit="none").to_pandas()["size"].tolist() == SIZES


def test_geojson_has_trips_routes_and_detours_in_the_routes_colours(stc, file):
    stc("routes town.csv --out map.geojson")
    features = json.loads(Path("map.geojson").read_text())["features"]
    rows = [each["properties"] for each in features]
    assert [each["kind"] for each in rows] == ["trip"] * TRIPS + ["route"] * 4 + ["detour"]
    colours = {each["id"]: each["stroke"] for each in rows if each["kind"] == "route"}
    assert len(set(colours.values())) == 4
    assert all(each["stroke"] == colours[each["route"]] for each in rows[:TRIPS] if each["route"])
    assert features[0]["geometry"]["coordinates"][0] == pytest.approx([11, 48], abs=1e-3)
    assert len(features[0]["geometry"]["coordinates"]) < 20  # It has 61 fixes.


def test_a_result_has_routes_trips_and_detours_as_tables(frame):
    routes = library.routes(frame)
    assert list(routes.to_pandas()) == ["id", "size", "length", "width", "members"]
    paths = routes.to_geopandas().geometry
    assert paths[0].hausdorff_distance(shapely.LineString(EAST)) < 200
    trips = routes.trips.to_geopandas()
    assert trips["route"].value_counts().sort_index().tolist() == SIZES
    assert trips.length.tolist() == pytest.approx(trips["distance"].tolist(), rel=0.02)
    assert str(trips["start"].dt.tz) == "UTC"
    (detour,) = routes.detours.itertuples()
    assert trips.loc[detour.trip, "object"] == detour.object == "diverted"
    assert "1 with a detour" in repr(routes)
    plain = library.trips(frame)
    assert plain.to_pandas().equals(routes.trips.to_pandas()[list(plain.to_pandas())])
    with pytest.raises(AttributeError, match="no trips"):
        plain.trips  # noqa: B018
    with pytest.raises(AttributeError, match="have detours"):
        plain.detours  # noqa: B018


def test_neither_the_form_nor_the_order_of_the_data_matters(frame, tmp_path):
    library.routes(frame.sample(frac=1, random_state=1)).write(tmp_path / "shuffled.json")
    fixes = library.read(write_town(tmp_path / "town.csv", town()))
    library.routes(fixes).write(tmp_path / "file.json")
    assert (tmp_path / "shuffled.json").read_text() == (tmp_path / "file.json").read_text()


def test_the_rules_that_were_used_give_the_same_trips_and_others_do_not(frame):
    chosen = library.trips(frame)
    again = library.trips(frame, **chosen.settings.model_dump())
    assert again.to_pandas().equals(chosen.to_pandas())
    assert len(library.trips(frame, min_stop=pd.Timedelta("1h"))) == TRIPS  # They turn round.
    whole = library.trips(frame, min_stop=3600, turn_length=0)
    assert (len(whole), whole.settings.min_stop) == (7, 3600)
    assert whole.settings.max_gap == chosen.settings.max_gap


def test_each_id_is_one_trip_with_no_cut_or_without_times(stc, tmp_path):
    write_town(tmp_path / "timed.csv", single_trips())
    write_town(tmp_path / "untimed.csv", single_trips(), without=["time"])
    assert "2 routes, taken by 12 trips" in stc("routes timed.csv").out
    assert "1 route, taken by 6 trips" in stc("routes timed.csv --no-cut").out
    assert "1 route, taken by 6 trips" in stc("routes untimed.csv --out out.json").out
    answer = json.loads(Path("out.json").read_text())
    assert answer["settings"]["no_cut"]
    assert {(t["start"], t["end"], t["duration"]) for t in answer["trips"]} == {(None,) * 3}
    assert "stc routes untimed.csv" in stc("inspect untimed.csv").out
    for option in "--min-stop 60", "--from -1h":
        assert "No column holds a date" in stc(f"trips untimed.csv {option}", status=1).err


@pytest.mark.parametrize(
    ("keywords", "kept"),
    [
        ({"object": ["stranger", "north-1"]}, ["north", "stranger"]),
        ({"where": {"route": "7"}}, ["diverted", "east"]),
        # No fix lies in these, but trips cross them.
        ({"bbox": (-3020, 4090, -2980, 4110)}, ["north"]),
        ({"inside": square(-3000, 4100, 20)}, ["north"]),
        ({"outside": square(1100, 0, 20)}, ["north", "stranger"]),
        ({"inside": square(1100, 0, 20), "outside": square(4000, -600, 50)}, ["east"]),
    ],
)
def test_a_filter_selects_whole_trips(frame, keywords, kept):
    some, every = library.trips(frame, **keywords), library.trips(frame).to_pandas()
    assert objects_of(some) == kept
    assert len(some.to_pandas().merge(every)) == len(some)
    assert len(library.routes(frame, **keywords).trips) == len(some)


def test_a_range_of_time_cuts_the_trips_at_its_edges(frame):
    trips = library.trips(frame, object="east-0", start=iso(600), end=iso(3000)).to_pandas()
    assert trips["distance"].tolist() == pytest.approx([6000, 6000], rel=0.1)


def test_a_town_on_the_antimeridian_is_no_different(tmp_path):
    origin = 179.95, -17
    frame = pd.DataFrame(as_table(on_earth(town(), origin)))
    routes = library.routes(frame)
    assert routes.to_pandas()["size"].tolist() == SIZES
    assert max(each.length for each in routes.trips.to_geopandas().geometry) < 1
    routes.write(tmp_path / "map.geojson")
    again = library.routes(frame, known=tmp_path / "map.geojson")
    assert again.trips.to_pandas()["route"].equals(routes.trips.to_pandas()["route"])
    assert len(library.trips(frame, outside=shapely.box(-10, -20, 10, -10))) == TRIPS
    left, right = routes.plot().axes[0].get_xlim()
    assert right - left < 1


def test_a_map_shows_each_route_with_its_id_and_marks_the_detour(stc, file):
    axes = library.routes(file).plot().axes[0]
    assert sorted(text.get_text() for text in axes.texts) == ["1", "2", "3", "4"]
    legend = [text.get_text() for text in axes.get_legend().get_texts()]
    assert legend[2:] == ["1 trip with no route", "1 detour"]
    stc("trips town.csv --plot trips.svg")
    assert "</svg>" in Path("trips.svg").read_text()


def lone_trips():
    return [row for n in range(6) for row in drive(f"v{n}", 0, [(0, 9000 * n), (8000, 9000 * n)])]


def rounds():
    """Each id is one trip, with a long stop after every few steps."""
    hops = [[(x, 0), (x + 20, 0)] for x in range(0, 1000, 20)]
    return [row for n in range(6) for row in drive(f"round-{n}", 0, *hops)]


def sparse_trips():
    """Each id is one trip, whose fixes are far apart in time."""
    rows = single_trips()
    return [row | {"time": 1_600_000_000 + 1000 * place} for place, row in enumerate(rows)]


HINTS = {
    "at rest": (
        [r | {"x": 500, "y": 500} for r in single_trips()],
        "trips",
        "No object ever moves",
    ),
    "single fixes": (single_trips()[::400], "routes", "No object has two fixes"),
    "few": (drive("a", 0, *[EAST, EAST[::-1]] * 2), "routes", r"only 4\.\nGiving (--min-size 2)"),
    "all different": (lone_trips(), "routes", r"Of 6 trips, no 5 take the same way\.\n$"),
    "rule": (sparse_trips(), "trips --max-gap 60", "Leaving out --max-gap gives"),
    "trips": (rounds(), "routes", "If each id is one trip already, (--no-cut)"),
    "raw": (drive("a", 0, *[NORTH, NORTH[::-1]] * 6), "routes --no-cut", "Leaving out --no-cut"),
    "filter": (town(), "routes --bbox 9e4,0,1e5,1", f"Of {TRIPS} trips, none passes"),
    "value": (town(), "trips --where route:8", "No object has the route '8'"),
    "time": (town(), "trips --to 2020-01-01", "The fixes are from 2023"),
    "fit": (town(), "routes --fit partial", "No trip has the fit partial. There are 30 full"),
}


@pytest.mark.parametrize(("rows", "line", "hint"), HINTS.values(), ids=HINTS)
def test_an_empty_answer_says_why_and_its_advice_works(stc, tmp_path, rows, line, hint):
    write_town(tmp_path / "fleet.csv", rows)
    found = re.search(hint, stc(f"{line} fleet.csv --out out.json").err)
    assert found
    assert json.loads(Path("out.json").read_text())["hint"]
    if found.groups() or hint.startswith("Leaving"):
        stc(f"{line.split()[0]} fleet.csv --out out.json {' '.join(found.groups())}")
        assert json.loads(Path("out.json").read_text())["hint"] is None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trips --min-stop -1", "--min-stop must be from 0"),
        ("trips --stop-radius nan", "--stop-radius must be from 0"),
        ("routes --no-cut --max-gap 5", "--max-gap says where to cut, and --no-cut"),
        ("routes --min-size 1", "--min-size must be from 2"),
        ("routes --known absent.json", "--known absent.json: The file cannot be read"),
        ("routes --known town.csv --min-size 3", "none are looked for"),
        ("routes --known a.json --out a.json", "that is an input"),
        ("routes --plot map.gif", "must end in .png"),
        ("trips --object nobody", "no object 'nobody'"),
    ],
)
def test_a_mistake_is_named(stc, file, line, cause):
    Path("a.json").touch()
    assert cause in stc(f"{line} town.csv", status=1).err


def test_too_many_fixes_are_refused_with_advice_that_works(stc, file, monkeypatch):
    fixes = library.read(file)
    monkeypatch.setenv("STC_MAX_TRIP_FIXES", "2500")
    for line in "trips", "routes", "routes --from -9h":
        error = stc(f"{line} town.csv", status=1).err
        assert re.search("at most 2,500 fixes .* --object or --where, .* --from and --to", error)
    with pytest.raises(library.Error, match="start and end"):
        library.trips(fixes)
    assert "12 trips of 2 objects" in stc("trips town.csv --where route:9").out
    assert "6 trips of 1 object" in stc("trips town.csv --object east-1").out
    assert "trips of 7 objects" in stc(f"trips town.csv --to {iso(6000)}").out
