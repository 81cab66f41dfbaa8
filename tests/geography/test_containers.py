"""Partition folders, zstd and GeoPackage give the fixes that a plain file would."""

import io
import os
import random
import sqlite3
import sys
import uuid
from contextlib import closing

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from service.errors import (
    InvalidInputError,
    MalformedInputError,
    ServiceError,
    TooLargeError,
    UnsupportedFormatError,
)
from service.readers.bodies import read_body
from service.readers.files import read_files
from service.readers.options import ReadOptions
from tests.geography import places
from tests.geography.places import assert_fleet, fleet, geopackage, to_csv, zstd
from tests.readers import samples

ROUNDS = int(os.environ.get("STC_FUZZ_ROUNDS", "40"))
CSV = samples.fleet_csv().encode()


def post(body, content_type="application/octet-stream", encoding=None, most=1 << 24, **options):
    return read_body(body, content_type, encoding, ReadOptions(**options), most)


def write_partitions(folder, keys, form, names=samples.VANS, column="vehicle_id"):
    frame = pd.read_csv(io.BytesIO(CSV), parse_dates=["time"])
    frame[column] = frame.pop("id").map(dict(zip(samples.VANS, names, strict=True)))
    frame = frame.assign(date="2024-03-14", year=2024, month=3, day=14, hour=8)
    frame["minute"] = frame.time.dt.minute // 5 * 5
    table = pa.table(frame[["time", "lat", "lon", *keys]])
    with duckdb.connect() as database:
        database.register("fixes", table)
        database.sql(f"COPY fixes TO '{folder}' (FORMAT {form}, PARTITION_BY ({','.join(keys)}))")
    return {str(each.relative_to(folder)): each.read_bytes() for each in folder.rglob("data*")}


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize(
    "keys",
    [
        "vehicle_id",
        pytest.param("vehicle_id date minute", marks=pytest.mark.slow),
        pytest.param("year month day hour minute vehicle_id", marks=pytest.mark.slow),
    ],
)
def test_partition_folders_are_columns(tmp_path, fixes, form, keys):
    names = "007", "a/b=c 50%", "Zoë+1"
    members = write_partitions(folder := tmp_path / "fleet", keys.split(), form, names)
    (folder / "_common_metadata").write_bytes(b"PAR1")
    reading = read_files([folder])
    assert reading.warnings == []
    one_by_one = read_files([folder / name for name in members])
    for batch in reading, one_by_one, post(samples.to_zip(members)):
        assert sorted(fixes(batch)) == samples.expected(*names)


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_the_rows_of_a_null_partition_have_no_id(tmp_path, fixes, form):
    write_partitions(folder := tmp_path / "fleet", ["vehicle_id"], form, ("a", "b", None))
    reading = read_files([folder])
    assert sorted(fixes(reading)) == samples.expected("a", "b")
    assert reading.batch.rejections.counts()["missing"] == 12


@pytest.mark.slow
def test_the_parts_of_a_partition_are_one_object_whatever_its_key(tmp_path, fixes):
    write_partitions(folder := tmp_path / "fleet", ["imsi", "minute"], "csv", column="imsi")
    assert sorted(fixes(read_files([folder]))) == samples.expected(
        *(f"imsi=V{n}" for n in range(3))
    )
    assert sorted(fixes(read_files([folder], ReadOptions(id=("imsi",))))) == samples.expected(
        *samples.VANS
    )


def test_a_partition_gives_dates_and_attributes_and_yields_to_a_column(fixes):
    times_of_day = samples.to_csv("id,time", lambda van, n, at: f"V{van},{at:%T}")
    batch = post(samples.to_zip({"ID=x/type=van/date=2024-03-14/all.csv": times_of_day}))
    assert sorted(fixes(batch)) == samples.expected(*samples.VANS)
    assert set(batch.attributes["type"]) - {None} == {"van"}
    lines = [samples.van_csv(van).splitlines(keepends=True) for van in range(3)]
    days = {
        f"dt={day}/V{van}.csv": "".join([lines[van][0], *lines[van][1:][day::2]])
        for van in range(3)
        for day in range(2)
    }
    assert sorted(fixes(post(samples.to_zip(days)))) == samples.expected(*samples.VANS)


@pytest.mark.parametrize("start", ["a0eebc99", "01000000", "00000000", "41424344"])
def test_uuids_are_spelled_as_usual(read, fixes, start):
    ids = [uuid.UUID(f"{start}-0000-4ef8-bb6d-6bb9bd380a1{van}") for van in range(3)]
    table = pa.table(pd.read_csv(io.BytesIO(CSV)).drop(columns="id"))
    column = pa.array([ids[row[0]].bytes for row in samples.rows()], pa.binary(16))
    pq.write_table(table.append_column("id", column), out := io.BytesIO())
    assert sorted(fixes(read(out.getvalue()))) == samples.expected(*map(str, ids))


SKIPPABLE = b"\x50\x2a\x4d\x18\x04\0\0\0abcd"
IN_ZSTD = {
    "one frame": lambda: zstd(CSV),
    "frames": lambda: zstd(CSV[:100]) + zstd(b"") + zstd(CSV[100:]),
    "skippable frames": lambda: SKIPPABLE + zstd(CSV) + SKIPPABLE,
    "tar": lambda: zstd(samples.to_tar({"fleet.csv": CSV.decode()})),
    "in a zip": lambda: samples.to_zip({"fleet.csv.zst": zstd(CSV)}),
    "GeoParquet": lambda: zstd(places.geoparquet(fleet())),
    "GeoPackage": lambda: zstd(geopackage(vans=fleet())),
}


@pytest.mark.parametrize("form", IN_ZSTD)
def test_zstd_is_unpacked(read, form):
    assert_fleet(read(IN_ZSTD[form]()))
    assert_fleet(post(IN_ZSTD[form](), "application/zstd"))


def test_zstd_is_a_content_encoding_and_no_part_of_a_name(read):
    assert_fleet(post(zstd(CSV), "text/csv", "zstd"))
    assert set(read(zstd(samples.van_csv(0)), "van-17.csv.zst").batch.ids) == {"van-17"}
    with pytest.raises(MalformedInputError, match="not valid zstd"):
        post(CSV, "text/csv", "zstd")


def test_zstd_that_is_cut_short_is_an_error(read):
    first = zstd(CSV)
    both = first + zstd(CSV.partition(b"\n")[2])
    for size in 4, 20, len(first) - 1, len(first) + 2, len(both) - 1:
        for reader in read, post:
            with pytest.raises(MalformedInputError, match="Truncated"):
                reader(both[:size])


def test_zstd_obeys_the_limit_on_unpacking():
    large = zstd(bytes(1 << 24)) * 1000
    for body in large, zstd(large), samples.to_zip({"fleet.csv.zst": large}):
        with pytest.raises(TooLargeError, match="unpacks to more"):
            post(body, most=1 << 21)


def test_each_layer_with_tracks_is_read(read, fixes):
    vans = fleet()
    content = geopackage(
        first=vans[vans.id == "V0"].to_crs(3857),
        depots=vans[:2].to_crs(3857).buffer(50).to_frame("geometry"),
        others=vans[vans.id != "V0"].to_crs(28992),
    )
    reading = read(content, "a: b!.gpkg")
    assert sorted(fixes(reading)) == sorted(fixes(post(content))) == samples.expected(*samples.VANS)
    [warning] = reading.warnings
    assert warning.startswith("Not read: a: b!.gpkg/depots")


def test_times_in_a_geopackage_without_a_zone_take_the_one_given(read, fixes):
    vans = fleet()
    local = pd.to_datetime(vans.time).dt.tz_convert("Asia/Tokyo")
    for times in local, local.dt.tz_localize(None):
        reading = read(geopackage(vans=vans.assign(time=times)), timezone="Asia/Tokyo")
        assert sorted(fixes(reading)) == samples.expected(*samples.VANS)


@pytest.mark.filterwarnings("ignore:.*(srs_id|'crs' was not provided)")
@pytest.mark.slow
def test_a_layer_whose_system_is_lost_is_not_read_as_planar(read, tmp_path):
    none = geopackage(vans=fleet(3857).set_crs(None, allow_override=True))
    assert read(none).batch.coordinates == "planar"
    fleet(3857).to_file(path := tmp_path / "vans.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM gpkg_spatial_ref_sys WHERE srs_id = 3857")
    with pytest.raises(InvalidInputError, match=r"3857 cannot be read\. Give --crs"):
        read_files([path])
    for content in none, path.read_bytes():
        assert_fleet(read(content, crs="3857"))


def test_a_geopackage_needs_the_extra(read, monkeypatch):
    content = geopackage(vans=fleet())
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InvalidInputError, match=r"GeoPackage.*extra `geo`"):
        read(content)


@pytest.mark.slow
def test_edits_that_wait_in_the_log_of_a_geopackage_are_read(tmp_path):
    (path := tmp_path / "vans.gpkg").write_bytes(geopackage(vans=fleet()))
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("DELETE FROM vans WHERE id = 'V2'")
        reading = read_files([tmp_path])
    assert (set(reading.batch.ids), reading.warnings) == ({"V0", "V1"}, [])


@pytest.mark.parametrize(
    "change",
    [
        "ALTER TABLE vans RENAME TO raw; CREATE VIEW vans AS SELECT * FROM raw",
        "ALTER TABLE vans ADD COLUMN twice TEXT AS (id || id)",
        f"ALTER TABLE vans ADD COLUMN long TEXT DEFAULT '{'x' * 1000}'",
    ],
    ids=["view", "computed", "default"],
)
@pytest.mark.slow
def test_an_uploaded_geopackage_runs_no_sql_of_its_own(tmp_path, change):
    fleet().to_file(path := tmp_path / "vans.gpkg", layer="vans", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(change)
    with pytest.raises(UnsupportedFormatError, match="Views and computed columns"):
        post(path.read_bytes())


def test_no_other_driver_opens_what_begins_as_a_geopackage(tmp_path):
    (other := tmp_path / "fleet.csv").write_bytes(CSV)
    layer = f"<OGRVRTLayer name='fleet'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    head = geopackage(vans=fleet())[:100]
    with pytest.raises(MalformedInputError, match="GeoPackage is damaged"):
        post(head + f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode())


@pytest.mark.slow
def test_the_routes_take_a_geopackage_in_zstd(api, new_stream):
    headers = {"Content-Type": "application/geopackage+sqlite3", "Content-Encoding": "zstd"}
    request = {"content": zstd(geopackage(vans=fleet(28992))), "headers": headers}
    assert api.post("/v1/inspect", **request).json()["coordinates"] == "wgs84"
    stream = new_stream(coordinates="wgs84", eps=100, interval_seconds=60)
    assert api.post(f"{stream.path}/positions", **request).json()["accepted"] == 36


SEEDS = {
    "zstd": IN_ZSTD["frames"],
    "partitions": lambda: samples.to_tar({"a=%41/vehicle_id=b/part-0.csv": samples.van_csv(0)}),
    "GeoPackage": lambda: geopackage(vans=fleet(3857, 5.0)),
    "GeoParquet": lambda: places.geoparquet(fleet(3857, 5.0), compression=None),
    "GeoJSON": lambda: places.geojson(fleet(3857, 5.0)[:4], places.named("EPSG:3857")).encode(),
    "ArcGIS": lambda: places.feature_set(fleet(3857)[:4], {"wkid": 102100}).encode(),
    "EWKT": lambda: to_csv(fleet(), geom=places.ewkt(fleet(3857, 5.0))).encode(),
    "EWKB": lambda: to_csv(fleet(), geom=places.extended(fleet(3857, 5.0), hex=True)).encode(),
    "to 360": lambda: places.axes_csv(fleet(east=280), "position_long", "position_lat").encode(),
}
OPTIONS = [{}, {}, {"swap_axes": True}, {"crs": "3857"}, {"crs": "E7"}, {"coordinates": "planar"}]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_damage_ends_in_fixes_or_in_an_error_for_the_user(seed):
    original, chance = SEEDS[seed](), random.Random(seed)
    filled = [place for place, byte in enumerate(original) if byte]
    for _ in range(ROUNDS):
        content = bytearray(original)
        for place in chance.choices(filled, k=chance.choice([1, 3, 20])):
            content[place] = chance.choice([chance.randrange(256), *b"0189Ee-. "])
        size = chance.choice([len(content)] * 5 + [chance.randrange(len(content))])
        try:
            batch = post(bytes(content[:size]), **chance.choice(OPTIONS))
        except ServiceError:
            continue
        assert len(batch.ids) == len(batch.points) == len(batch.times)
        assert not pd.isna(batch.points[batch.rejections.usable()]).any()
