import io
import json
import subprocess
import sys
import uuid
import warnings
from datetime import datetime

import duckdb
import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from service.errors import InvalidInputError, MalformedInputError
from service.model.spelling import AS_KEYWORDS
from service.readers.files import FileReader, read_whole
from service.readers.frames import is_frame, open_frame
from service.readers.options import ReadOptions

with warnings.catch_warnings(action="ignore"):  # It names the optional libraries that it misses.
    import movingpandas

ROWS = 60


def read_frame(frame, **options):
    return read_whole(FileReader(ReadOptions(**options), AS_KEYWORDS), open_frame(frame))


@pytest.fixture
def ships():
    steps = np.arange(ROWS) % 20
    return pd.DataFrame(
        {
            "MMSI": 367000930 + np.arange(ROWS) // 20,
            "BaseDateTime": pd.Timestamp("2021-03-20 08:00:00.25") + pd.to_timedelta(steps, "min"),
            "LAT": (40.6 + steps / 1000).round(6),
            "LON": (-74.0 + np.arange(ROWS) / 500).round(6),
            "VesselName": np.repeat(["SEA FOX", "ÅLAND", None], 20),
            "accuracy": steps + 0.5,
        }
    )


def with_geometry(frame, crs="EPSG:4326"):
    points = geopandas.points_from_xy(frame.LON, frame.LAT, crs="EPSG:4326")
    return geopandas.GeoDataFrame(frame.drop(columns=["LAT", "LON"]), geometry=points).to_crs(crs)


def zoned(frame):
    times = frame.BaseDateTime.dt.tz_localize("UTC").dt.tz_convert("America/New_York")
    return frame.assign(BaseDateTime=times)


def collection(frame, **columns):
    with warnings.catch_warnings(action="ignore"):
        return movingpandas.TrajectoryCollection(frame, "MMSI", t="BaseDateTime", **columns)


def in_small_batches(frame):
    table = pa.table(frame)
    return pa.RecordBatchReader.from_batches(table.schema, table.to_batches(7))


def mixed(frame):
    frame = frame.astype(object)
    for name in "MMSI", "BaseDateTime", "LAT":
        frame.loc[::2, name] = frame.loc[::2, name].map(str)
    frame.loc[1, "MMSI"] = float(frame.loc[1, "MMSI"])
    return frame


FRAMES = {
    "pandas": lambda frame: frame,
    "time in the index": lambda frame: frame.set_index("BaseDateTime"),
    "unnamed index": lambda frame: frame.set_index("BaseDateTime").rename_axis(None),
    "both in the index": lambda frame: frame.set_index(["MMSI", "BaseDateTime"]),
    "index and column": lambda frame: frame.set_index("MMSI", drop=False),
    "categoricals": lambda frame: frame.astype("category"),
    "unused categories": lambda frame: frame.assign(
        MMSI=pd.Categorical(frame.MMSI.map(str), ["1", "367000932", "367000930", "367000931"])
    ),
    "zoned": zoned,
    "nanoseconds": lambda frame: frame.astype({"BaseDateTime": "datetime64[ns]"}),
    "ids as floats": lambda frame: frame.astype({"MMSI": float}),
    "nullable": lambda frame: frame.convert_dtypes(),
    "objects": lambda frame: frame.astype(object),
    "mixed objects": mixed,
    "odd names": lambda frame: frame.join(pd.DataFrame({7: 1j, ("a", 2): [[1]] * ROWS})),
    "polars": pl.from_pandas,
    "polars categoricals": lambda frame: pl.from_pandas(frame).cast({"VesselName": pl.Categorical}),
    "lazy polars": lambda frame: pl.from_pandas(zoned(frame)).lazy(),
    "table": pa.table,
    "batch": pa.RecordBatch.from_pandas,
    "reader": in_small_batches,
    "duckdb": lambda frame: duckdb.connect().from_df(zoned(frame)),
    "geopandas": with_geometry,
    "utm": lambda frame: with_geometry(frame, "EPSG:32618"),
    "feet": lambda frame: with_geometry(frame, "EPSG:2263").rename_geometry("where"),
    "heights": lambda frame: (points := with_geometry(frame)).set_geometry(points.force_3d(5)),
    "geoarrow wkb": lambda frame: with_geometry(frame, "EPSG:3857").to_arrow(),
    "geoarrow points": lambda frame: with_geometry(frame, "EPSG:3857").to_arrow(
        geometry_encoding="geoarrow"
    ),
    "movingpandas": lambda frame: collection(with_geometry(zoned(frame), "EPSG:32618")),
    "movingpandas of columns": lambda frame: collection(frame.copy(), x="LON", y="LAT"),
}


def assert_same_batch(batch, expected):
    assert batch.coordinates == expected.coordinates
    assert list(batch.ids) == list(expected.ids)
    assert set(batch.ids.texts) == set(expected.ids)  # Each of these texts gets a code.
    np.testing.assert_array_equal(batch.times, expected.times)
    np.testing.assert_allclose(batch.points, expected.points, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(batch.rejections.codes, expected.rejections.codes)
    np.testing.assert_equal(batch.measures, expected.measures)
    assert batch.attributes == expected.attributes


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_gives_the_batch_of_its_csv(read, ships, kind):
    frame = FRAMES[kind](ships)
    assert is_frame(frame)
    reading = read_frame(frame)
    assert ("altitude" in reading.batch.measures) == (kind == "heights")
    reading.batch.measures.pop("altitude", None)
    assert_same_batch(reading.batch, read(ships.to_csv(index=False)).batch)
    assert reading.warnings == []


@pytest.mark.parametrize("kind", ["pandas", "categoricals", "objects", "polars", "duckdb", "utm"])
def test_bad_rows_are_counted_and_named(ships, skipped, kind):
    ships = ships.astype({"MMSI": "Int64"})
    for row, name in enumerate(["MMSI", "BaseDateTime", "LAT"], 3):
        ships.loc[row, name] = None
    assert skipped(read_frame(FRAMES[kind](ships))) == {
        "frame row 3": "id is missing",
        "frame row 4": "time is missing",
        "frame row 5": "lat is missing",
    }


@pytest.mark.parametrize("kind", ["both in the index", "mixed objects", "utm"])
def test_the_frame_is_not_changed(ships, kind):
    frame = FRAMES[kind](ships)
    before = frame.copy(deep=True)
    read_frame(frame).batch.points[:] = 0
    pd.testing.assert_frame_equal(frame, before)


def test_a_trajectory_is_one_object_and_stays_as_it_was(ships, fixes):
    trajectory = collection(ships, x="LON", y="LAT").trajectories[1]
    before = trajectory.df.copy(deep=True)
    assert fixes(read_frame(trajectory)) == fixes(read_frame(ships))[20:40]
    pd.testing.assert_frame_equal(trajectory.df, before)


def test_naive_times_are_in_the_given_zone_and_zoned_ones_keep_theirs(read, ships):
    ships.loc[0, "BaseDateTime"] = datetime(2021, 3, 28, 2, 30)  # The clocks skip this hour.
    expected = read(ships.to_csv(index=False), timezone="Europe/Berlin").batch
    assert expected.rejections.counts()["bad_time"] == 1
    assert_same_batch(read_frame(ships, timezone="Europe/Berlin").batch, expected)
    assert_same_batch(read_frame(zoned(ships), timezone="UTC+3").batch, read_frame(ships).batch)


def test_long_ids_and_short_floats_keep_their_digits(ships, fixes):
    frame = ships.assign(MMSI=356938035643809.0).astype({"LAT": "float32"})
    batch = read_frame(frame).batch
    assert (batch.ids[1], batch.points[1, 0]) == ("356938035643809", 40.601)


def test_rows_are_numbered_across_chunks(skipped):
    rows = np.arange(300_000)
    frame = pd.DataFrame({"id": rows % 9, "time": 1.7e9 + rows, "lat": 52.0, "lon": 4.0})
    frame.loc[299_998, "lon"] = np.inf
    reading = read_frame(frame)
    assert skipped(reading) == {"frame row 299998": "lon is 'inf', not a number"}
    np.testing.assert_array_equal(reading.batch.times, (1_700_000_000 + rows) * 10**6)


def test_errors_name_the_keyword(ships):
    with pytest.raises(InvalidInputError, match=r'No column holds a date.*Give time="COLUMN"'):
        read_frame(ships.drop(columns="BaseDateTime"))
    numbered = ships.set_axis(range(6), axis=1)
    assert len(read_frame(numbered, id=("0",), time="1", lat="2", lon="3").batch.ids) == ROWS


def test_what_is_no_table_of_fixes_is_refused(ships):
    assert not any(map(is_frame, ["tracks.csv", [ships], {"id": [1]}, None, pd.DataFrame]))
    with pytest.raises(InvalidInputError, match="not a table"):
        read_frame(pl.Series([1, 2]))
    for empty in ships[:0], pd.DataFrame(), with_geometry(ships)[:0]:
        with pytest.raises(InvalidInputError, match="frame: there are no data rows"):
            read_frame(empty)
    lines = with_geometry(ships).set_geometry([shapely.LineString([(0, 0), (1, 1)])] * ROWS)
    with pytest.raises(InvalidInputError, match="whole polyline"):
        read_frame(lines)


def test_geometries_that_are_no_positions_cost_their_rows(ships, skipped):
    frame = with_geometry(ships, "EPSG:32618")
    others = [None, shapely.Point(), shapely.Point(1e30, 0), shapely.box(0, 0, 1, 1)]
    frame.loc[:3, "geometry"] = others
    assert list(skipped(read_frame(frame)).values()) == [
        *["lat is missing"] * 2,
        "lat is '(a geometry that is no point)', not a number",
        "the position is outside its coordinate system",
    ]


def geoparquet(frame, **options):
    frame.to_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_is_reprojected_even_beside_columns_x_and_y(read, ships, encoding):
    frame = with_geometry(ships, "EPSG:3857")
    frame = frame.assign(x=frame.geometry.x, y=frame.geometry.y)
    reading = read(geoparquet(frame, geometry_encoding=encoding))
    assert_same_batch(reading.batch, read_frame(ships).batch)
    assert "coordinate system: EPSG:3857, reprojected to degrees" in reading.choices


def test_without_pyproj_only_degrees_are_read(read, ships, monkeypatch):
    degrees, metres = (geoparquet(with_geometry(ships, crs)) for crs in (4326, 32618))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert read(degrees).batch.coordinates == "wgs84"
    with pytest.raises(InvalidInputError, match=r"EPSG:32618.*extra `geo`"):
        read(metres)


def test_planar_positions_are_given_only_when_asked_for_or_undeclared(ships):
    frame = with_geometry(ships, "EPSG:32618")
    asked = read_frame(frame, coordinates="planar")
    assert "EPSG:32618" in asked.warnings[0]
    undeclared = read_frame(frame.set_crs(None, allow_override=True))
    assert undeclared.warnings == []
    for reading in asked, undeclared:
        np.testing.assert_array_equal(reading.batch.points, frame.get_coordinates())


def test_geoparquet_with_odd_metadata(read, ships):
    def read_with(crs, column):
        table = pa.table(with_geometry(ships, crs).to_wkb())
        geo = {"primary_column": "geometry", "columns": {"geometry": column}}
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), out := io.BytesIO())
        return read(out.getvalue())

    assert read_with(4326, {}).batch.coordinates == "wgs84"
    assert read_with(32618, {}).batch.coordinates == "planar"
    only_id = {"crs": {"type": "ProjectedCRS", "id": {"authority": "EPSG", "code": 32618}}}
    assert_same_batch(read_with(32618, only_id).batch, read_frame(ships).batch)
    with pytest.raises(InvalidInputError, match="EPSG:0 is unknown"):
        read_with(32618, {"crs": "EPSG:0"})
    with pytest.raises(MalformedInputError, match="metadata"):
        read_with(32618, 7)


_UNTOUCHED = """
import gc, os, sys, warnings
from pathlib import Path
import numpy, pyarrow as pa, pyarrow.parquet as pq

def state():
    arrow = pa.cpu_count(), pa.io_thread_count(), pa.default_memory_pool().backend_name
    collector = gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()
    return arrow, collector, dict(os.environ), numpy.geterr()

before = state()
from service.readers.files import FileReader, read_files
from service.readers.frames import open_frame
from service.readers.options import ReadOptions
filters = list(warnings.filters)
parquet, csv = map(Path, sys.argv[1:])
read_files([parquet, csv])
FileReader(ReadOptions()).read_all(open_frame(pq.ParquetFile(parquet).read()))
assert (state(), warnings.filters) == (before, filters)
loaded = {"pandas", "polars", "duckdb", "geopandas", "shapely", "pyproj"} & set(sys.modules)
assert not loaded, loaded
"""


def test_reading_loads_no_frame_library_and_leaves_the_process_alone(ships, tmp_path):
    paths = tmp_path / "ships.parquet", tmp_path / "ships.csv"
    with_geometry(zoned(ships)).astype({"MMSI": float}).to_parquet(paths[0])
    ships.to_csv(paths[1])
    done = subprocess.run(
        [sys.executable, "-c", _UNTOUCHED, *paths], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("frequency", ["s", "min", "5min", "h"])
def test_a_period_is_the_time_at_which_it_begins(ships, frequency):
    periods = ships["BaseDateTime"].dt.to_period(frequency)
    starts = read_frame(ships.assign(BaseDateTime=periods.dt.start_time)).batch
    assert (
        read_frame(ships.assign(BaseDateTime=periods)).batch.times.tolist() == starts.times.tolist()
    )


@pytest.mark.parametrize("first", [0, 0xF3A1 << 112])
@pytest.mark.parametrize("kind", ["bytes", "fixed", "objects"])
def test_uuids_name_objects_however_they_are_held(ships, kind, first):
    ids = [uuid.UUID(int=first + row // 20) for row in range(ROWS)]
    table = pa.table(ships[["BaseDateTime", "LAT", "LON"]])
    if kind == "objects":
        frame = pl.DataFrame(table).with_columns(pl.Series("id", ids, pl.Object))
    else:
        values = pa.array([each.bytes for each in ids], pa.binary(16 if kind == "fixed" else -1))
        frame = table.append_column("id", values)
    assert list(read_frame(frame).batch.ids) == list(map(str, ids))


def test_other_bytes_stay_apart_as_ids(ships):
    ids = [b"\0\1", b"\1\0", "Åland".encode("cp1252")]
    reading = read_frame(ships.assign(MMSI=[ids[row // 20] for row in range(ROWS)]))
    assert set(reading.batch.ids) == {"0001", "0100", "Åland"}


@pytest.mark.parametrize(("dtype", "is_exact"), [("float32", False), ("float64", True)])
def test_ids_that_a_float_has_rounded_are_warned_of(ships, dtype, is_exact):
    warned = read_frame(ships.astype({"MMSI": dtype})).warnings
    assert any("too large to be exact" in each for each in warned) != is_exact
