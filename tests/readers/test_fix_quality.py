"""Accuracy, altitude and a source's own marks on bad fixes."""

import json

import numpy as np
import pytest

from service.errors import InvalidInputError
from service.readers.formats.json_batch import read_json_batch
from service.readers.senders import trackers

ROW = {"id": "a", "time": 1616249130, "lat": 52.4, "lon": 4.9}


def table(**columns):
    rows = enumerate(zip(*columns.values(), strict=True))
    lines = [f"a,{1616249130 + n},52.4,4.9,{','.join(cells)}" for n, cells in rows]
    return "\n".join([f"id,time,lat,lon,{','.join(columns)}", *lines])


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("accuracy", "accuracy"),
        ("GPS Accuracy (m)", "accuracy"),
        ("horizontalAccuracy", "accuracy"),
        ("eobs:horizontal-accuracy-estimate", "accuracy"),
        ("baroaltitude", "altitude"),
        ("Altitude_ft", "altitude"),
        ("vertical_accuracy", None),
        ("speed_accuracy", None),
        ("accuracy_mm", None),
    ],
)
def test_columns_that_state_a_measure(read, name, measure):
    measures = read(table(**{name: ["5", "", "2200"]})).batch.measures
    assert list(measures) == [measure] * bool(measure)
    for values in measures.values():
        np.testing.assert_array_equal(values, [5, np.nan, 2200])


@pytest.mark.parametrize(
    ("columns", "usable"),
    [
        ({"visible": ["true", "FALSE", ""]}, [0, 2]),
        ({"algorithm-marked-outlier": ["", "", "true"], "is_valid": ["0", "1", "1"]}, [1]),
        ({"visible": ["true", "true", "false"], "algorithm-marked-outlier": ["true"] * 3}, [0, 1]),
        ({"manually-marked-valid": ["false"] * 3, "ticket_valid": ["no"] * 3}, [0, 1, 2]),
        ({"visible": ["0", "7", "9"], "outlier": ["1", "0.2", "0"]}, [0, 1, 2]),
    ],
)
def test_columns_that_mark_rows(read, columns, usable):
    assert read(table(**columns)).batch.rejections.usable().tolist() == usable
    assert len(read(table(**columns), keep_flagged=True).batch.rejections.usable()) == 3


def test_marks_in_json(read, skipped):
    rows = [ROW | {"valid": valid} for valid in (True, False)]
    reading = read(json.dumps(rows), "rows.json")
    assert list(skipped(reading).values()) == ["the source marked this fix: valid is false"]


@pytest.mark.parametrize("stated", [[5, 7.5], [5, None], ["5", "good"]])
def test_batches_as_rows_and_as_columns(stated):
    rows = {"positions": [ROW | {"accuracy": each} for each in stated]}
    columns = {name: [value] * 2 for name, value in ROW.items()} | {"accuracy": stated}
    for body in rows, columns:
        for mark in b"", b"\xef\xbb\xbf":  # With the mark, the careful reader takes over.
            batch = read_json_batch(mark + json.dumps(body).encode(), "wgs84")
            assert (batch.measures["accuracy"][0], len(batch.rejections.usable())) == (5, 2)
    with pytest.raises(InvalidInputError, match="'accuracy' has 1 values"):
        read_json_batch(json.dumps(columns | {"accuracy": [5]}).encode(), "wgs84")


PLACE = {"latitude": 52.4, "longitude": 4.9, "accuracy": 35, "altitude": 12}
POINT = {"geometry": {"coordinates": [4.9, 52.4]}}


@pytest.mark.parametrize(
    ("reader", "body"),
    [
        (trackers.read_traccar, {"position": PLACE, "device": {}}),
        (trackers.read_osmand, {"location": {"coords": PLACE}}),
        (trackers.read_osmand, "lat=52.4&lon=4.9&accuracy=35&altitude=12"),
        (trackers.read_owntracks, {"_type": "location", "acc": 35, "alt": 12}),
        (
            trackers.read_overland,
            {"locations": [POINT | {"properties": {"horizontal_accuracy": 35, "altitude": 12}}]},
        ),
    ],
)
def test_senders(reader, body):
    content = (body if isinstance(body, str) else json.dumps(body)).encode()
    measures = trackers.batch_of(reader(trackers.Message(content, {}, {}))).measures
    assert {name: values.tolist() for name, values in measures.items()} == {
        "accuracy": [35],
        "altitude": [12],
    }
