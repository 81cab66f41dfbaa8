import gzip
import json

import pytest

from service.errors import (
    InvalidInputError,
    MalformedInputError,
    TooLargeError,
    UnsupportedFormatError,
)
from service.readers import bodies
from service.readers.options import ReadOptions

FIX = ("007", "2021-03-20T08:15:30Z", 52.37, 4.89)
ROW = dict(zip(["id", "time", "lat", "lon"], FIX, strict=True))
JSON = json.dumps({"positions": [ROW]})
CSV = "id,time,lat,lon\n007,2021-03-20T08:15:30Z,52.37,4.89"
GEOJSON = json.dumps(
    {
        "type": "Feature",
        "id": "007",
        "geometry": {"type": "Point", "coordinates": [4.89, 52.37]},
        "properties": {"time": FIX[1]},
    }
)


def post(body, content_type="text/csv", content_encoding=None, coordinates="wgs84", **options):
    body = body.encode() if isinstance(body, str) else body
    return bodies.read_body(
        body, content_type, content_encoding, ReadOptions(coordinates=coordinates, **options)
    )


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (JSON, "application/json"),
        (JSON, None),
        (JSON, "application/x-www-form-urlencoded"),
        (json.dumps([ROW]), "application/json"),
        (json.dumps([ROW], indent=1), "application/x-ndjson"),
        (json.dumps(ROW), "application/x-ndjson"),
        (GEOJSON, "application/geo+json"),
        (GEOJSON, "application/json"),
        (CSV, "Text/CSV; charset=UTF-8"),
        (CSV.replace(",", "\t"), "text/tab-separated-values"),
    ],
)
def test_content_types_plain_and_in_gzip(fixes, body, content_type):
    packed = gzip.compress(body.encode())
    assert fixes(post(body, content_type)) == [FIX]
    assert fixes(post(packed, content_type, "gzip")) == fixes(post(packed, content_type)) == [FIX]
    assert fixes(post(packed, "application/gzip")) == [FIX]


@pytest.mark.parametrize("content_type", ["application/xml", "application/x-www-form-urlencoded"])
def test_other_types_are_told_the_accepted_ones(content_type):
    with pytest.raises(UnsupportedFormatError, match="text/csv"):
        post(CSV, content_type)


def test_gzip_is_checked_and_capped():
    with pytest.raises(MalformedInputError, match="gzip"):
        post(CSV, content_encoding="gzip")
    with pytest.raises(UnsupportedFormatError, match="br"):
        post(CSV, content_encoding="br")
    request = "text/csv", None, ReadOptions(coordinates="wgs84"), len(CSV)
    assert bodies.read_body(gzip.compress(CSV.encode()), *request).ids == ["007"]
    with pytest.raises(TooLargeError):
        bodies.read_body(gzip.compress(CSV.encode() + b"\n"), *request)


def test_the_charset_is_honoured():
    assert post(CSV.replace("007", "Волга").encode("cp1251"), "text/csv;charset=cp1251").ids == [
        "Волга"
    ]


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("id,time,lat,lon\na,03/04/2021 10:00,1,2", "day_first=true or day_first=false"),
        ("time,lat,lon\n1616228130,1,2", "id=COLUMN"),
        ("id,time,p,q\na,1616228130,1,2", "lat=COLUMN&lon=COLUMN"),
    ],
)
def test_advice_is_spelled_as_query_parameters(body, advice):
    with pytest.raises(InvalidInputError, match=advice):
        post(body)


def test_options_apply_to_json_too(fixes):
    body = json.dumps({"positions": [{"id": 1, "kite": "007", "time": 5, "lat": 1, "lon": 2}]})
    batch = post(body, "application/json", id=("kite",), time_unit="ms")
    assert fixes(batch) == [("007", "1970-01-01T00:00:00.005000Z", 1, 2)]


def test_rows_read_the_same_alone_as_together(fixes):
    header = "id,vehicle_id,trip_id,server_time,timestamp,lat,lon,dest_lat,dest_lon\n"
    rows = [f"{n},v{n % 2},t{n % 2},1616229999,{1616228130 + n},1.{n},2,5,6\n" for n in range(30)]
    rows += [
        "30,,t1,1616229999,1616228130,1,2,5,6\n",
        "31,v1,t1,1616229999,,1,2,5,6\n",
        "32,v1,t1,1616229999,soon,1,2,5,6\n",
        "33,v1,t1,1616229999,1616228130,,,5,6\n",
        "34,v1,t1,1616229999,1616228130,1,2,5,6,7\n",
        "nonsense\n",
    ]
    together, alone = post(header + "".join(rows)), [post(header + row) for row in rows]
    assert len(fixes(together)) == 30
    assert [fix for batch in alone for fix in fixes(batch)] == fixes(together)
    assert [batch.rejections.codes[0] for batch in alone] == together.rejections.codes.tolist()


def test_x_and_y_follow_the_stream():
    body = "id,time,X,Y\na,1616228130,116.39,39.89"
    assert post(body).points.tolist() == [[39.89, 116.39]]
    assert post(body, coordinates="planar").points.tolist() == [[116.39, 39.89]]


def test_a_header_alone_is_an_empty_batch():
    assert post("id,time,lat,lon\n").points.shape == (0, 2)


def test_lines_that_are_all_broken_are_still_counted():
    assert post("{\n[1]\n", "application/x-ndjson").rejections.counts()["invalid"] == 2
