"""GeoParquet and GeoPackage, as GDAL, DuckDB and GeoPandas open them."""

import csv
import io
import json
import sqlite3
import sys
from contextlib import closing

import duckdb
import geopandas
import pandas as pd
import pyarrow.parquet
import pyogrio
import pytest
import shapely

import stc
from service.results import gis
from tests.outputs.files import encoded
from tests.outputs.fleets import REGISTER, START, in_a_plane, vans

ROAD = {"preset": "road"}
KINDS = {
    "convoys": (stc.convoys, ROAD, ["convoys", "memberships", "absences"]),
    "tracks": (stc.convoys, ROAD | {"tracks": True}, ["tracks", "convoys", "absences"]),
    "sums by object": (stc.convoys, ROAD | {"by": "object"}, ["objects"]),
    "sums by pair": (stc.convoys, ROAD | {"by": "pair"}, ["pairs"]),
    "encounters": (stc.encounters, ROAD, ["encounters"]),
    "pairs": (stc.encounters, ROAD | {"by": "pair"}, ["encounters"]),
    "places": (stc.encounters, ROAD | {"by": "place"}, ["encounters"]),
    "values": (stc.encounters, ROAD | {"by": "attribute:kind"}, ["encounters"]),
    "clusters": (stc.clusters, ROAD, ["clusters", "memberships"]),
    "windows": (stc.clusters, ROAD | {"window": 20, "step": 20}, ["clusters", "memberships"]),
    "trips": (stc.trips, {}, ["trips"]),
    "routes": (stc.routes, {"min_size": 2, "no_cut": True}, ["routes", "trips", "detours"]),
}
QUICK = "convoys", "tracks", "sums by pair", "encounters", "clusters", "routes"
pytestmark = pytest.mark.filterwarnings("ignore::stc.InputWarning")


def ask(kind, fixes, **more):
    call, keywords, _ = KINDS[kind]
    return call(fixes, objects=REGISTER, **keywords, **more)


def lines(geometries):
    return [shapely.get_coordinates(each).tolist() for each in geometries]


def check_files(result, layers, folder, epsg):
    result.write(parquet := folder / "found.parquet")
    result.write(package := folder / "found.gpkg")
    result = result.tracks if layers[0] == "tracks" else result
    has_geometry, rows = layers[0] not in ("objects", "pairs"), result.to_pandas()
    assert pyogrio.list_layers(package)[:, 0].tolist() == sorted(
        layers, key=lambda name: pyogrio.read_info(package, name)["geometry_type"] is None
    )
    by_gdal = pyogrio.read_dataframe(package, layer=layers[0])
    by_duckdb = duckdb.read_parquet(str(parquet))
    types = dict(zip(by_duckdb.columns, map(str, by_duckdb.types), strict=True))
    names = [name.removeprefix("attribute_") for name in by_gdal.columns]
    assert [
        n.removeprefix("attribute_") for n in pyarrow.parquet.read_schema(parquet).names
    ] == names
    assert len(by_duckdb) == len(by_gdal) == len(rows)
    for name in {"start", "end", "joined"} & set(rows.columns):
        assert types[name] == "TIMESTAMP WITH TIME ZONE"
        seconds = [each for (each,) in by_duckdb.project(f'epoch("{name}")').fetchall()]
        assert seconds == [each.timestamp() for each in rows[name]]
        assert by_gdal[name].tolist() == rows[name].tolist()
    if "members" in rows:
        assert list(map(json.loads, by_gdal["members"])) == rows["members"].tolist()
    if "times" in rows:
        listed = by_duckdb.project("times::timestamptz[]").to_arrow_table()[0].to_pylist()
        assert listed == rows["times"].tolist()
    assert ("geometry" in types) == has_geometry
    if not has_geometry:
        return
    expected, by_geopandas = result.to_geopandas().geometry, geopandas.read_parquet(parquet)
    binary = [each for (each,) in by_duckdb.project("ST_AsWKB(geometry)").fetchall()]
    for found in by_gdal.geometry, by_geopandas.geometry, map(shapely.from_wkb, binary):
        assert lines(found) == lines(expected)
    for frame in by_gdal, by_geopandas:
        assert (frame.crs and frame.crs.to_epsg()) == epsg
    assert types["geometry"].startswith("GEOMETRY")
    assert ("WGS 84" in types["geometry"] or "4326" in types["geometry"]) == bool(epsg)
    column = json.loads(pyarrow.parquet.read_schema(parquet).metadata[b"geo"])["columns"]
    if len(rows):
        assert column["geometry"]["geometry_types"] == list(set(by_geopandas.geom_type))
        assert column["geometry"]["bbox"] == expected.total_bounds.tolist()


@pytest.mark.parametrize(
    "kind",
    [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in KINDS],
)
def test_gdal_and_duckdb_open_each_kind(kind, tmp_path):
    result = ask(kind, vans())
    assert len(result)
    check_files(result, KINDS[kind][2], tmp_path, 4326)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_planar_empty_and_antimeridian_results_open_and_replace_a_file(kind, tmp_path):
    layers = KINDS[kind][2]
    check_files(ask(kind, in_a_plane(vans())), layers, tmp_path, None)
    check_files(ask(kind, vans(lon=179.9805)), layers, tmp_path, 4326)
    for layer, shape in pyogrio.list_layers(tmp_path / "found.gpkg"):
        if shape and "Line" in shape:
            found = pyogrio.read_dataframe(tmp_path / "found.gpkg", layer=layer).geometry
            assert shapely.length(found.array).max() < 0.2
    full = pyarrow.parquet.read_schema(tmp_path / "found.parquet")
    empty = ask(kind, vans(), bbox=(0, 0, 1, 1))
    assert not len(empty)
    check_files(empty, layers, tmp_path, 4326)
    assert pyarrow.parquet.read_schema(tmp_path / "found.parquet").equals(full)


def test_one_line_across_the_antimeridian_sets_the_kind_of_earlier_batches(monkeypatch, tmp_path):
    monkeypatch.setattr(gis, "_ROWS_AT_ONCE", 2)
    across = vans(lon=179.9805).assign(id=lambda frame: "z" + frame["id"])
    result = stc.trips(pd.concat([vans(), across]))
    kinds = result.to_geopandas().geom_type.tolist()
    assert (kinds[:2], kinds[-1]) == (["LineString"] * 2, "MultiLineString")
    check_files(result, ["trips"], tmp_path, 4326)
    assert pyarrow.parquet.read_metadata(tmp_path / "found.parquet").num_row_groups > 2


@pytest.mark.parametrize("name", ["found.csv", "found.parquet", "found.gpkg"])
def test_an_interrupted_write_leaves_the_older_file(name, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    result, path = ask("trips", vans()), tmp_path / name
    path.write_text("older")
    monkeypatch.setattr("service.results.sheets.allow_interrupt", interrupt)
    monkeypatch.setattr("service.results.trips.lines.allow_interrupt", interrupt)
    with pytest.raises(KeyboardInterrupt):
        result.write(path)
    assert path.read_text() == "older"


@pytest.mark.parametrize("kind", [each for each in KINDS if not each.startswith(("sums", "conv"))])
def test_geojson_has_each_column_of_csv_under_its_name(kind):
    table = ask(kind, vans())._table
    rows = list(csv.DictReader(io.StringIO(encoded(table, ".csv").decode())))
    features = [each["properties"] for each in json.loads(encoded(table, ".geojson"))["features"]]
    features = [each for each in features if kind != "routes" or each["kind"] == "trip"]

    def cells(row):
        return ["" if row[name] is None else str(row[name]) for name in rows[0]]

    assert sorted(map(cells, features)) == sorted(map(cells, rows))


def test_a_convoy_has_the_names_of_csv_beside_its_released_ones():
    table = ask("convoys", vans())._table
    stay = next(csv.DictReader(io.StringIO(encoded(table, ".csv").decode())))
    (feature,) = json.loads(encoded(table, ".geojson"))["features"]
    convoy = feature["properties"]
    assert convoy.items() >= table.document({})["convoys"][0].items()
    for name in "convoy", "convoy_distance", "start", "end", "active", "size", "duration", "speed":
        assert str(convoy[name]) == stay[name]
    assert (convoy["members"], convoy["member_name"]) == (["007", "b", "c"], ["Bond", "Bea", None])


def test_attributes_cannot_take_the_name_of_a_column(tmp_path):
    register = {"007": {"FID": "1", "geometry": "2", "Distance": "3", "a": "4", "A": "5"}}
    stc.trips(vans(), objects=register, object="007").write(tmp_path / "trips.gpkg")
    (trip,) = pyogrio.read_dataframe(tmp_path / "trips.gpkg").to_dict("records")
    names = "attribute_FID", "attribute_geometry", "attribute_Distance", "attribute_a", "A"
    assert [trip[name] for name in names] == ["1", "2", "3", "4", "5"]
    assert (trip["start"], round(trip["distance"], -2)) == (START, 4100)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["convoys", "encounters", "cluster", "trips", "routes"])
def test_each_command_writes_both_and_misses_pyogrio_before_reading(stc, monkeypatch, command):
    vans().to_csv("vans.csv", index=False)
    options = {"trips": "", "routes": "--min-size 2"}.get(command, "--preset road")
    stc(f"{command} vans.csv {options} --out a.gpkg")
    layer = pyogrio.list_layers("a.gpkg")[0, 0]
    rows = len(pyogrio.read_dataframe("a.gpkg", layer=layer))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "[geo]" in stc(f"{command} absent.csv {options} --out b.gpkg", status=1).err
    stc(f"{command} vans.csv {options} --out a.parquet")
    assert len(pd.read_parquet("a.parquet")) == rows > 0


def test_the_journal_of_an_open_geopackage_does_not_spoil_the_next(tmp_path):
    path = tmp_path / "found.gpkg"
    ask("convoys", vans()).write(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as viewer:
        viewer.executescript("pragma journal_mode=wal; update gpkg_contents set description='old'")
        ask("trips", vans()).write(path)
        assert pyogrio.list_layers(path).tolist() == [["trips", "LineString"]]
    assert len(pyogrio.read_dataframe(path)) == 4
