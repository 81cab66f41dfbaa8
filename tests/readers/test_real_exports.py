import numpy as np
import pytest

from service.model.times import format_time
from service.readers.bodies import read_body
from service.readers.files import read_files
from service.readers.options import ReadOptions

DUBLIN = {"id": ("12",), "time": "0", "lon": "8", "lat": "9"}
UNTIMED = {"need_times": False}


@pytest.mark.parametrize(
    ("name", "options", "rows", "objects", "first_time", "first_coordinate"),
    [
        ("fleets/harbor.csv", {}, 8689, 295, "2020-06-30T00:00:00", 40.64409),
        ("fleets/austin.csv", {}, 34030, 195, "2016-03-23T00:26:01", 30.220976),
        ("fleets/suez.csv", {}, 22287, 256, "2021-03-20T00:22:00", 31.4386),
        ("fleets/liverpool.csv", {}, 1533, 8, "2026-01-26T15:57:02", 53.44451),
        ("fleets/geolife.csv", {}, 5908, 5, "2008-12-11T04:42:14", 39.898573),
        ("fleets/dublin.csv", DUBLIN, 10000, 259, "2013-01-31T00:00:01", 53.343307),
        ("walkers/eth.csv", {}, 8908, 360, "1970-01-01T00:00:52", 8.4568443),
        ("routes/cross.csv", UNTIMED, 24420, 1900, "1970-01-01T00:00:00", 21.150734),
        ("routes/ved-week.csv.gz", UNTIMED, 489414, 854, "1970-01-01T00:00:00", 42.277558),
        ("gpx/multitrackgpx.gpx", {}, 117, 3, "2008-07-12T09:58:23", 48.2805591),
        ("gpx/cerknicko-without-times.gpx", UNTIMED, 296, 7, "1970-01-01T00:00:00", 45.772175),
    ],
)
def test_real_files(shared_data, name, options, rows, objects, first_time, first_coordinate):
    reading = read_files([shared_data / name], ReadOptions(**options))
    batch = reading.batch
    assert (len(batch.rejections.usable()), len(set(batch.ids))) == (rows, objects)
    assert format_time(batch.times[0]) == f"{first_time}Z"
    assert batch.points[0, 0] == pytest.approx(first_coordinate)
    assert reading.warnings == []


@pytest.mark.parametrize("name", ["harbor", "austin", "suez", "liverpool", "geolife"])
@pytest.mark.parametrize("rows", [1, 2, 25, 1500])
def test_the_first_rows_as_a_body_read_like_the_file(shared_data, name, rows):
    path = shared_data / "fleets" / f"{name}.csv"
    whole = read_files([path]).batch
    body = b"".join(path.read_bytes().splitlines(keepends=True)[: rows + 1])
    part = read_body(body, "text/csv", None, ReadOptions(coordinates="wgs84"))
    assert part.ids == whole.ids[:rows]
    np.testing.assert_array_equal(part.times, whole.times[:rows])
    np.testing.assert_array_equal(part.points, whole.points[:rows])
