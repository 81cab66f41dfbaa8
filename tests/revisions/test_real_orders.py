"""Real fleets, in orders other than that of time."""

import itertools
import os
import random
from datetime import datetime

import numpy as np
import pytest

from service.readers.files import read_files
from service.readers.options import ReadOptions
from tests.revisions.fleets import without_ids

AUSTIN = {"preset": "road", "eps": None, "interval_seconds": 120, "coordinates": "wgs84"}


def rows_of(file):
    """Rows by time. Of repeats, the file's first comes first."""
    batch = read_files([file], ReadOptions(day_first=True)).batch
    rows = batch.rejections.usable()
    return [
        {"id": batch.ids[row], "time": int(batch.times[row]), "lat": lat, "lon": lon}
        for row in rows[np.argsort(batch.times[rows], kind="stable")].tolist()
        for lat, lon in [batch.points[row].tolist()]
    ]


def test_one_whole_bus_after_another_and_then_another_eps(shared_data, new_stream):
    buses = rows_of(shared_data / "fleets" / "austin.csv")
    in_order, wider = new_stream(**AUSTIN), new_stream(**AUSTIN | {"eps": 300})
    for stream in in_order, wider:
        stream.post(buses, flush=True)
    expected = without_ids(in_order.results())
    assert len(expected[2]) > 5

    unasked, asked = new_stream(**AUSTIN, late="revise"), new_stream(**AUSTIN)
    by_bus = sorted(buses, key=lambda row: row["id"])
    for rows in (list(own) for _, own in itertools.groupby(by_bus, lambda row: row["id"])):
        assert unasked.post(rows)["rejected"]["late"] == 0
        asked.post(rows)
    for stream in unasked, asked:
        stream.flush()
    assert without_ids(unasked.results()) == expected
    assert asked.get()["late_waiting"] > len(buses) / 3
    asked.revise()
    assert without_ids(asked.results()) == expected
    asked.revise(settings={"eps": 300})
    assert without_ids(asked.results()) == without_ids(wider.results())


@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("SEEDS", "1"))))
def test_a_flush_reaches_the_end_of_days_of_ships_that_came_shuffled(shared_data, new_stream, seed):
    ships = rows_of(shared_data / "fleets" / "suez.csv")
    newest = ships[-1]["time"] / 1e6
    random.Random(seed).shuffle(ships)
    stream = new_stream(**AUSTIN | {"preset": "ships", "interval_seconds": None})
    for part in range(12):
        stream.post(ships[part::12])
    flushed = stream.flush()
    assert newest - datetime.fromisoformat(flushed["closed_until"]).timestamp() < 60
    assert "wrong_clock" not in [each["code"] for each in stream.get()["warnings"]]
