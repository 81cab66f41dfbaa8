"""The client takes what `stc.read` takes, and gives what `stc.convoys` gives."""

import json
import subprocess
import sys
import uuid
import warnings
from datetime import timedelta

import duckdb
import geopandas
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

import stc

SETTINGS = {"eps": 50, "interval_seconds": 10}
STEPS = 40


def fleet():
    """Three pairs drive east side by side, and each bus changes its route after five minutes."""
    random = np.random.default_rng(1)
    step, bus = np.divmod(np.arange(6 * STEPS), 6)
    has_left = (bus == 5) & (step > 20)
    fixes = {
        "vehicle": [f"00{each}" for each in bus],
        "stamp": pd.Timestamp("2024-03-15 08:00") + pd.to_timedelta(10 * step, "s"),
        "Latitude": 52 + bus // 2 / 100 + has_left * step / 1e4 + random.normal(0, 2e-5, len(bus)),
        "Longitude": 4 + step / 1e3,
        "line": np.where(step < 30, "7", "8"),
    }
    return pd.DataFrame(fixes).sample(frac=1, random_state=1, ignore_index=True)


def as_geopandas(frame):
    points = geopandas.points_from_xy(frame["Longitude"], frame["Latitude"], crs=4326)
    return geopandas.GeoDataFrame(frame.drop(columns=["Latitude", "Longitude"]), geometry=points)


def as_movingpandas(frame):
    with warnings.catch_warnings(action="ignore"):  # It uses what pandas has deprecated.
        import movingpandas

        return movingpandas.TrajectoryCollection(as_geopandas(frame), "vehicle", t="stamp")


@pytest.fixture
def stream(service_url):
    with stc.Client(service_url) as client:
        yield (stream := client.create_stream(uuid.uuid4().hex, **SETTINGS, idle_seconds=0))
        stream.delete()


def assert_same(fetched, computed):
    assert type(fetched) is type(computed)
    assert fetched.to_arrow() == computed.to_arrow()
    pd.testing.assert_frame_equal(fetched.to_geopandas(), computed.to_geopandas())
    if "core" in computed.to_arrow().column_names:
        pd.testing.assert_frame_equal(fetched.memberships, computed.memberships)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("stamp"),
        polars.from_pandas,
        lambda frame: polars.from_pandas(frame).lazy(),
        pa.table,
        lambda frame: pa.table(frame).to_reader(50),
        duckdb.from_df,
        lambda frame: as_geopandas(frame).to_crs(3857),
        pytest.param(as_movingpandas, marks=pytest.mark.slow),
    ],
    ids=["pandas", "index", "polars", "lazy", "arrow", "reader", "duckdb", "projected", "moving"],
)
def test_any_frame_gives_the_librarys_tables_through_all_pages(stream, convert):
    sizes = []
    result = stream.send(convert(fleet()), chunk_size=100, on_progress=sizes.append, flush=True)
    assert (result.accepted, sizes) == (6 * STEPS, [100, 100, 40])
    fixes = stc.read(convert(fleet()))
    convoys, encounters = stream.table("convoys", limit=2), stream.table("encounters", limit=2)
    assert (len(convoys), len(encounters)) == (3, 3)
    assert_same(convoys, stc.convoys(fixes, **SETTINGS))
    assert_same(encounters, stc.encounters(fixes, **SETTINGS))


@pytest.mark.parametrize(
    "convert", [pa.table, duckdb.from_df, polars.from_pandas, polars.LazyFrame]
)
def test_a_frame_with_the_fields_of_a_request_is_taken_too(stream, convert):
    frame = fleet().set_axis(["id", "time", "lat", "lon", "route"], axis=1)
    assert stream.send(convert(frame)).accepted == len(frame)
    assert next(stream.objects()).attributes == {"route": "8"}


def test_keywords_filters_and_attributes_are_those_of_the_library(stream, tmp_path):
    keywords = {"id": "vehicle", "timezone": "Europe/Warsaw", "attributes": {"route": "line"}}
    stream.send(fleet(), **keywords, flush=True)
    filters = {"where": {"route": "7"}, "min_duration": timedelta(seconds=100), "sort": "-duration"}
    for kind in "convoys", "encounters":
        fetched = stream.table(kind, **filters, limit=1)
        computed = getattr(stc, kind)(fleet(), **keywords, **filters, **SETTINGS)
        assert_same(fetched, computed)
        assert (fetched.to_pandas()["start"].dt.hour == 7).all()
        for name in "a.geojson", "a.json":
            fetched.write(tmp_path / name)
            written = json.loads((tmp_path / name).read_text())
            computed.write(tmp_path / name)
            expected = json.loads((tmp_path / name).read_text())
            for feature in expected.get("features", []):  # A page has only the last attributes.
                for column in "route", "other_route", "member_route":
                    feature["properties"].pop(column, None)
            assert written == expected
        assert (written["attributes"]["000"], written["attributes"]["005"]) == (
            {"route": "8"},
            {"route": "7"},
        )
        fetched.write(tmp_path / "a.csv")
        computed.write(tmp_path / "b.csv")
        expected = pd.read_csv(tmp_path / "b.csv").filter(regex="^(?!.*route)")
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), expected)


def test_files_are_sent_oldest_first_and_each_bad_row_is_counted_and_placed(stream, tmp_path):
    frame = fleet().sort_values("stamp", ascending=False).astype({"Latitude": object})
    frame.iloc[[3, 130], 2] = "north", 95
    paths = [tmp_path / "late.csv", tmp_path / "early.csv"]
    frame[:120].to_csv(paths[0], index=False)
    frame[120:].to_csv(paths[1], index=False)
    result = stream.send(paths, chunk_size=30)
    assert result.accepted == len(frame) - 2
    assert {reason: n for reason, n in result.rejected.items() if n} == {
        "invalid": 1,
        "out_of_range": 1,
    }
    assert [(each.row, each.detail.partition(":")[0]) for each in result.problems] == [
        (3, "late.csv line 5"),
        (130, "early.csv line 12"),
    ]
    assert stream.send(str(paths[0])).accepted == 0


def test_an_empty_table_has_its_types_and_says_why(stream):
    assert stream.send(fleet()[:0]).accepted == 0
    for kind in "convoys", "encounters":
        fetched = stream.table(kind)
        assert not len(fetched)
        assert fetched.hint
        assert fetched.settings.eps == 50
        full = getattr(stc, kind)(fleet(), **SETTINGS)
        assert fetched.to_arrow().schema == full.to_arrow().schema


def test_a_planar_stream_takes_x_and_y_where_a_frame_has_both_kinds(service_url):
    frame = fleet().assign(x=lambda f: f["Longitude"] * 7e4, y=lambda f: f["Latitude"] * 1e5)
    settings = SETTINGS | {"coordinates": "planar"}
    with stc.Client(service_url) as client:
        stream = client.create_stream(uuid.uuid4().hex, **settings)
        stream.send(frame, flush=True)
        assert_same(stream.table("encounters"), stc.encounters(frame, **settings))
        stream.delete()


def test_errors_name_their_cause_and_nothing_is_sent(stream):
    with pytest.raises(stc.Error, match="Did you mean 'lat'"):
        stream.send(fleet(), latitude="Latitude")
    with pytest.raises(stc.Error, match=r"nowhere\.csv"):
        stream.send("nowhere.csv")
    with pytest.raises(stc.Error, match="No row can be used"):
        stream.send(fleet().assign(Latitude=np.nan), lat="Latitude", lon="Longitude")
    with pytest.raises(stc.Error, match="must be a path"):
        stream.send(stc.read(fleet()))
    with pytest.raises(ValueError, match="'convoys', 'encounters', 'trips' or 'routes'"):
        stream.table("events")
    assert stream.status().accepted == 0


def test_the_client_loads_no_large_library_that_it_does_not_need(stream, service_url):
    program = f"""
import sys, stc
stream = stc.Client({service_url!r}).stream({stream.name!r})
list(stream.convoys(start=0))
print(sorted(sys.modules.keys() & {{"numpy", "numba", "pyarrow"}}))
stream.send([dict(id="a", time=1, lat=1, lon=1)])
print(sorted(sys.modules.keys() & {{"numba", "pyarrow"}}))
"""
    ran = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert ran.stdout.split() == ["[]", "[]"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipped 2 rows")
def test_the_harbor_gives_the_librarys_tables(service_url, shared_data):
    path = shared_data / "fleets" / "harbor.csv"
    with stc.Client(service_url) as client:
        stream = client.create_stream(uuid.uuid4().hex, preset="ships", idle_seconds=0)
        assert stream.send(pd.read_csv(path), flush=True).rejected["duplicate"] == 2
        assert_same(stream.table("convoys", limit=1), stc.convoys(path, preset="ships"))
        assert_same(stream.table("encounters", limit=300), stc.encounters(path, preset="ships"))
        stream.delete()
