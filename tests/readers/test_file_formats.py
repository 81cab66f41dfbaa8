import gzip
import json
import struct
from datetime import datetime

import pytest

from service.errors import InvalidInputError, MalformedInputError, UnsupportedFormatError
from service.readers.files import read_files

EXPECTED = [
    ("007", "2021-03-20T08:15:30Z", 52.37, 4.89),
    ("007", "2021-03-20T08:15:40Z", 52.38, 4.9),
]
NAMES = ["id", "time", "lat", "lon"]
ROWS = [dict(zip(NAMES, fix, strict=True)) for fix in EXPECTED]
COLUMNS = {name: [row[name] for row in ROWS] for name in NAMES}
LINE = [[4.89, 52.37], [4.9, 52.38]]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


POINTS = [feature("Point", [lon, lat], id=name, time=time) for name, time, lat, lon in EXPECTED]
DOCUMENTS = {
    "rows": ROWS,
    "wrapped rows": {"count": 2, "result": {"positions": ROWS}},
    "nested": [
        {"vehicle": {"id": i}, "t": t, "gps": {"lat": a, "lon": o}} for i, t, a, o in EXPECTED
    ],
    "columns": COLUMNS,
    "indexed columns": {name: dict(enumerate(values)) for name, values in COLUMNS.items()},
    "split": {"columns": NAMES, "data": EXPECTED},
    "arrays": [NAMES, *EXPECTED],
    "points": collection(*POINTS),
    "line": feature("LineString", LINE, name="007", time="2020-01-01", coordTimes=COLUMNS["time"]),
    "lines": feature(
        "MultiLineString",
        [LINE[:1], LINE[1:]],
        id="007",
        coordinateProperties={"times": [[time] for time in COLUMNS["time"]]},
    ),
    "fourth coordinate": feature(
        "LineString", [[*LINE[0], 0, 1616228130], [*LINE[1], 0, 1616228140]], id="007"
    ),
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json_layouts(read, fixes, document, indent):
    assert fixes(read(json.dumps(document, indent=indent), "tracks.json")) == EXPECTED


@pytest.mark.parametrize("rows", [ROWS, POINTS])
def test_a_broken_json_line_costs_only_itself(read, fixes, skipped, rows):
    first, second = map(json.dumps, rows)
    reading = read(f"{first}\n\n{first[:20]}\n{second}\n", "tracks.jsonl")
    assert fixes(reading) == EXPECTED
    assert list(skipped(reading)) == ["tracks.jsonl line 3"]


def test_features_that_are_no_fixes_are_counted(read, fixes, skipped):
    uneven = feature("LineString", LINE, id="b", times=COLUMNS["time"][:1])
    reading = read(json.dumps(collection(*POINTS, feature("Polygon", [LINE]), uneven)), "a.geojson")
    assert fixes(reading) == EXPECTED
    assert skipped(reading) == {
        "a.geojson feature 3": "the geometry is neither a point nor a line",
        "a.geojson feature 4": "the line has 2 points and 1 times",
    }


def test_lines_without_times_or_ids_are_routes(read):
    content = json.dumps(collection(*[feature("LineString", LINE, name="bus")] * 2))
    with pytest.raises(InvalidInputError, match="stc routes"):
        read(content, "a.geojson")
    reading = read(content, "a.geojson", need_times=False)
    assert reading.batch.ids == ["a:1", "a:1", "a:2", "a:2"]
    assert reading.batch.times.tolist() == [0, 1, 2, 3]
    assert not reading.has_times


def gpx(*tracks):
    body = "".join(f"<trk><name>log</name><trkseg>\n{points}</trkseg></trk>" for points in tracks)
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="2"/>{body}</gpx>'


TIMED = "".join(
    f'<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>\n'
    for _, time, lat, lon in EXPECTED
)


def test_a_gpx_track_is_named_after_its_file(read, fixes):
    reading = read(gpx(TIMED), "007.gpx")
    assert fixes(reading) == EXPECTED
    assert "waypoints left aside: 1" in reading.choices


def test_gpx_tracks_stay_apart_and_may_lack_times(read, skipped):
    content = gpx(TIMED, '<trkpt lat="1" lon="2"/>')
    reading = read(content, "a.gpx")
    assert reading.batch.ids == ["a:log #1", "a:log #1", "a:log #2"]
    assert skipped(reading) == {"a.gpx line 5": "time is missing"}
    assert skipped(read(content, "a.gpx", need_times=False)) == {}


@pytest.mark.parametrize("as_geometry", [False, True])
def test_parquet(tmp_path, fixes, as_geometry):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    moments = list(map(datetime.fromisoformat, COLUMNS["time"]))
    columns = COLUMNS | {"time": pyarrow.array(moments, pyarrow.timestamp("ns", "Asia/Tokyo"))}
    if as_geometry:
        del columns["lat"], columns["lon"]
        columns["geometry"] = [struct.pack("<BIdd", 1, 1, *point) for point in LINE]
    parquet.write_table(pyarrow.table(columns), tmp_path / "a.parquet")
    assert fixes(read_files([tmp_path / "a.parquet"])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (b"", InvalidInputError, "no data rows"),
        (b"id,time,lat,lon\n", InvalidInputError, "no data rows"),
        (b"id,time,lat,lon\na,,1,2\n", InvalidInputError, "line 2: time is missing"),
        (b'{"positions": [', MalformedInputError, "not valid JSON"),
        (b"<gpx><trk>", MalformedInputError, "not valid XML"),
        (b"<?xml version='1.0'?><log/>", UnsupportedFormatError, "<log>.*neither GPX nor KML"),
        (b"PK\x03\x04", MalformedInputError, "not a zip file"),
        (gzip.compress(b"id,time,lat,lon\n", mtime=0)[:-4], MalformedInputError, "gzip"),
    ],
)
def test_unreadable_files_name_the_cause(read, content, error, cause):
    with pytest.raises(error, match=rf"tracks\.csv.*{cause}"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match=r"gone\.csv"):
        read_files([tmp_path / "gone.csv"])


def test_several_files_share_their_date_order_and_keep_their_names(tmp_path, fixes, skipped):
    paths = [tmp_path / "north" / "log.csv", tmp_path / "south" / "log.csv"]
    for path, rows in zip(
        paths, ["12/03/2021 10:00,1,2", "13/03/2021 10:00,1,2\n,1,2"], strict=True
    ):
        path.parent.mkdir()
        path.write_text(f"time,lat,lon\n{rows}\n")
    progress = []
    reading = read_files(paths, on_progress=progress.append)
    assert fixes(reading) == [
        ("north:log.csv", "2021-03-12T10:00:00Z", 1, 2),
        ("south:log.csv", "2021-03-13T10:00:00Z", 1, 2),
    ]
    assert skipped(reading) == {"south/log.csv line 3": "time is missing"}
    assert sum(progress) == sum(path.stat().st_size for path in paths)


def test_tracktable_with_properties_a_cut_line_and_a_foreign_one(tmp_path):
    head = "*T*,uuid,terrestrial,2,0,*P*,terrestrial,2,1,1,1,name,2"
    point = "ship-{},2020-06-30 02:07:{},-118.1,33.8,Sea\\, Fox"
    lines = [
        ",".join([head, point.format(1, 10), point.format(1, 20)]),
        ",".join([head, point.format(2, 10), "ship-2,2020"]),
        "*T*,something else",
    ]
    (tmp_path / "day.traj").write_text("\n".join(lines))
    reading = read_files([tmp_path / "day.traj"])
    batch, usable = reading.batch, reading.batch.rejections.usable().tolist()
    assert (usable, list(batch.ids[:3])) == ([0, 1, 2], ["ship-1", "ship-1", "ship-2"])
    assert (batch.points[0].tolist(), batch.attributes["name"][0]) == ([33.8, -118.1], "Sea, Fox")
    assert [reading.place(row) for row in (3, 4)] == ["day.traj line 2", "day.traj line 3"]
