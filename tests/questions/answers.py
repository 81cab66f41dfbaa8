"""Comparing the service's answers with those of a reference."""

import csv
import io
import math
from datetime import datetime

import pytest

from tests import naive

MEASURES = (
    *("duration", "least_distance", "mean_distance", "speed", "others"),
    *("distance", "closest"),
)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def table(response):
    assert response.headers["content-type"] == "text/csv; charset=utf-8", response.text
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


def assert_same_encounters(found, expected):
    assert [(each["members"], seconds(each["start"]), seconds(each["end"])) for each in found] == [
        (each["members"], each["start"], each["end"]) for each in expected
    ]
    for one, other in zip(found, expected, strict=True):
        assert [one[key] for key in MEASURES] == pytest.approx(
            [other[key] for key in MEASURES], rel=1e-7, abs=1e-6
        )
        assert one["leader"] == other["leader"]
        assert one["mean_headway"] == pytest.approx(other["mean_headway"], abs=1e-6)
        center = list(one["center"].values())
        if "lat" in one["center"]:  # The mean of a long way lies a little under the ground.
            assert math.dist(naive.earth_centred(*center), other["center"]) < 5
        else:
            assert center == pytest.approx(other["center"])
            assert seconds(one["closest_time"]) == pytest.approx(other["closest_time"], abs=1e-3)
            assert list(one["place"].values()) == pytest.approx(other["place"])
