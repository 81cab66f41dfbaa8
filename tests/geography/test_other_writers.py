"""Files as ArcGIS, Spark, FIT's tools and tracking systems write them."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import polars
import pytest
import shapely

import stc
from service.errors import InvalidInputError
from service.readers.bodies import read_body
from service.readers.files import read_files
from service.readers.options import ReadOptions
from tests.geography.places import (
    assert_fleet,
    axes_csv,
    feature_set,
    fleet,
    geojson,
    geopackage,
    named,
    to_csv,
)
from tests.readers import samples
from tests.readers.samples import VANS, expected, stamp

PLAYS = 56, 97, 2210


@pytest.mark.parametrize(
    ("crs", "reference"),
    [
        (3857, {"wkid": 102100, "latestWkid": 3857}),
        (3857, {"wkid": 102100}),
        (4326, {"wkid": 4326}),
        (32631, {"wkt": fleet(32631).crs.to_wkt("WKT1_ESRI")}),
    ],
    ids=["latest", "Esri's own", "degrees", "WKT"],
)
def test_a_feature_set_of_arcgis_is_in_its_spatial_reference(read, crs, reference):
    content = feature_set(fleet(crs), reference)
    assert_fleet(read(content, "query.json"))
    assert_fleet(read_body(content.encode(), "application/json", None, ReadOptions()))


def test_a_feature_set_in_an_unknown_system_is_not_read_as_metres(read):
    with pytest.raises(InvalidInputError, match="ESRI:999999 is unknown"):
        read(feature_set(fleet(3857), {"wkid": 999999}), "query.json")


@pytest.mark.parametrize(("name", "value"), [("srid", 3857), ("CRS", "EPSG:3857")])
def test_a_column_that_names_the_system_is_pointed_out(read, name, value):
    frame = fleet(3857)
    content = to_csv(frame, x=frame.geometry.x, y=frame.geometry.y, **{name: value})
    [warning] = read(content).warnings
    assert f"{name!r} names the coordinate system EPSG:3857" in warning
    assert_fleet(reading := read(content, crs="EPSG:3857"))
    assert not reading.warnings


@pytest.mark.parametrize("value", [0, "KGX"])
def test_a_column_that_names_no_system_raises_no_warning(read, value):
    frame = fleet(3857)
    assert not read(to_csv(frame, x=frame.geometry.x, y=frame.geometry.y, crs=value)).warnings


def test_python_takes_the_crs_of_a_frame(tmp_path):
    frame = fleet(32631)
    (path := tmp_path / "survey.csv").write_text(axes_csv(frame))
    assert "coordinate system: EPSG:32631" in str(stc.read(path, crs=frame.crs))


def test_points_that_are_wrapped_as_multipoints_keep_their_times(read, fixes):
    frame = fleet(3857)
    frame["geometry"] = [shapely.MultiPoint([point]) for point in frame.geometry]
    assert sorted(fixes(read(geojson(frame, named("EPSG:3857"))))) == expected(*VANS)


def test_what_gdal_warns_of_is_among_the_readers_warnings(tmp_path, recwarn):
    (path := tmp_path / "a.gpkg").write_bytes(geopackage(vans=fleet()))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_geometry_columns SET m = 1")
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('gone', 'attributes')"
        )
    assert_fleet(reading := read_files([path], ReadOptions()))
    [warning] = reading.warnings
    assert "GDAL warns: Table/view gone" in warning
    assert not recwarn.list


def test_the_unfinished_files_of_spark_are_not_read(tmp_path, fixes):
    for folder, van in ("van=V0", 0), ("van=V1", 1), ("_temporary/0/van=V2", 2):
        (tmp_path / folder).mkdir(parents=True)
        rows = pd.DataFrame(samples.track(van), columns=["time", "lat", "lon"])
        rows.to_parquet(tmp_path / folder / "part-0.parquet")
    assert sorted(fixes(read_files([tmp_path], ReadOptions()))) == expected("V0", "V1")


@pytest.mark.parametrize("epoch", [0, 631_065_600])
def test_numbers_that_may_count_from_the_epoch_of_fit_raise_a_warning(read, epoch):
    rows = [
        f"{at.timestamp() - epoch:.0f},{lat / 180 * 2**31:.0f},{lon / 180 * 2**31:.0f}\n"
        for at, lat, lon in samples.track(0)
    ]
    reading = read("timestamp,position_lat,position_long\n" + "".join(rows))
    assert [f"add {epoch} " in each for each in reading.warnings] == [True] * bool(epoch)


def plays(name):
    """The frames of each play count from 100."""
    rows = [f"{play},{100 + n},7,{n + play},5\n" for play in PLAYS for n in range(30)]
    return f"{name},frameId,player_id,x,y\n" + "".join(rows)


@pytest.mark.parametrize(("name", "rate"), [("playId", 10), ("playId", None), ("drill", 10)])
def test_a_period_with_a_long_number_is_not_run_together_with_its_clock(read, name, rate):
    batch = read(plays(name), time=f"{name},frameId", frame_rate=rate, x="x", y="y").batch
    seconds = [play * 86400 + (100 + n) / (rate or 1) for play in PLAYS for n in range(30)]
    assert batch.times.tolist() == [round(each * 1e6) for each in seconds]


def test_two_time_columns_are_never_read_as_one_number(read):
    with pytest.raises(InvalidInputError, match="If 'drill' numbers periods, rename it"):
        read(plays("drill"), time="drill,frameId", x="x", y="y")


def snapshots(to_vehicle):
    lines = [
        {
            "time": stamp(samples.track(0)[n][0]),
            "vehicles": [
                {"id": name} | to_vehicle(*samples.track(van)[n][1:])
                for van, name in enumerate(VANS)
            ],
        }
        for n in range(12)
    ]
    return "\n".join(map(json.dumps, lines))


@pytest.mark.parametrize(
    ("to_vehicle", "options"),
    [
        (lambda lat, lon: {"xyz": [lon, lat, 0]}, {}),
        (lambda lat, lon: {"xy": f"{lon},{lat}"}, {}),
        (lambda lat, lon: {"latlng": [lat, lon]}, {}),
        (lambda lat, lon: {"lngLat": [lon, lat]}, {}),
        (lambda lat, lon: {"position": [lon, lat]}, {"lon": "position.0", "lat": "position.1"}),
        (lambda lat, lon: {"lat": lat, "lon": lon, "logon_time": "2024-03-14T07:00:00Z"}, {}),
    ],
    ids=["xyz", "xy as text", "latlng", "lngLat", "position", "a time of logging on"],
)
def test_a_snapshot_is_read_however_it_writes_positions(read, fixes, to_vehicle, options):
    assert sorted(fixes(read(snapshots(to_vehicle), "a.jsonl", **options))) == expected(*VANS)


def test_a_list_in_an_unknown_order_is_not_guessed(read):
    with pytest.raises(InvalidInputError, match=r"'position\.0', 'position\.1'"):
        read(snapshots(lambda lat, lon: {"position": [lat, lon]}), "a.jsonl")


@pytest.mark.parametrize("has_one_time", [True, False])
def test_vehicles_by_key_can_be_posted_as_plain_json(fixes, has_one_time):
    time = {"time": stamp(samples.START)}
    shared, own = (time, {}) if has_one_time else ({}, time)
    vehicles = {"a": own | {"lat": 52.3, "lon": 4.9}, "b": own | {"lat": 52.4, "lon": 4.8}}
    body = json.dumps(shared | {"vehicles": vehicles}).encode()
    batch = read_body(body, "application/json", None, ReadOptions())
    assert fixes(batch) == [("a", time["time"], 52.3, 4.9), ("b", time["time"], 52.4, 4.8)]


@pytest.mark.parametrize(("name", "value"), [("flight_level", 350), ("enhanced_altitude", 35000)])
def test_altitudes_under_other_names(read, name, value):
    frame = fleet()
    content = to_csv(frame, lat=frame.geometry.y, lon=frame.geometry.x, **{name: value})
    assert set(read(content).batch.measures["altitude"]) == {35000}


def test_the_advice_for_a_column_of_esri_codes_works(read):
    frame = fleet(3857)
    content = to_csv(frame, x=frame.geometry.x, y=frame.geometry.y, wkid=102100)
    assert "--crs ESRI:102100" in read(content).warnings[0]
    assert_fleet(read(content, crs="ESRI:102100"))


def halves(to_clock):
    """Two halves of 50 minutes, with a row every 10 s."""
    rows = [f"{half},{to_clock(at)},7,{at},5\n" for half in (1, 2) for at in range(0, 3000, 10)]
    return "half,clock,player_id,x,y\n" + "".join(rows)


@pytest.mark.parametrize(("fraction", "unit"), [("", "s"), (".0", None)])
def test_a_clock_of_minutes_and_seconds(read, fraction, unit):
    content = halves(lambda at: f"{at // 60:02}:{at % 60:02}{fraction}")
    reading = read(content, time="half,clock", time_unit=unit)
    seconds = [half * 86400 + at for half in (1, 2) for at in range(0, 3000, 10)]
    assert reading.batch.times.tolist() == [each * 10**6 for each in seconds]
    assert not reading.warnings


def test_a_clock_that_may_hold_minutes_and_seconds_is_pointed_out(read):
    reading = read(halves(lambda at: f"{at // 60:02}:{at % 60:02}"), time="half,clock")
    assert "minutes and seconds, give --time-unit s" in reading.warnings[-1]


def test_a_clock_that_counts_down_is_pointed_out(read):
    [warning] = read(halves(lambda at: 3000 - at), time="half,clock").warnings
    assert "If the clock counts down" in warning


@pytest.mark.parametrize("form", ["pandas", "Polars", "Parquet"])
def test_lists_of_two_floats_are_positions(tmp_path, form):
    rows = [(VANS[van], at, [lat, lon]) for van, _, at, lat, lon in samples.rows()]
    frame = pd.DataFrame(rows, columns=["id", "time", "latlng"])
    frame.to_parquet(path := tmp_path / "a.parquet")
    data = {"pandas": frame, "Polars": polars.read_parquet(path), "Parquet": path}[form]
    overview = stc.inspect(data)
    assert overview.usable_rows == len(rows)
    assert overview.bounds == {"lat": [52.3, 52.555], "lon": [4.9, 4.922]}
