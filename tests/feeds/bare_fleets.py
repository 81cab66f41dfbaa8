"""Fleets in which there is next to nothing to find."""

import itertools

import pytest

from tests.feeds.roads import DEGREE, every, track

_SECONDS = every(10, 120)
_RESTING = track("a", _SECONDS, speed=0) + track("b", _SECONDS, 10, speed=0)
_STILL = {"min_speed": 1}

FLEETS = {
    "empty": ([], {}),
    "resting": (_RESTING, {}),
    "stationary": (_RESTING, _STILL),
    "one object": (track("a", _SECONDS), {}),
    "one stationary object": (track("a", _SECONDS, speed=0), _STILL),
    "one fix": (track("a", [0]), {}),
    "one fix each": (track("a", [0]) + track("b", [0], 10), {}),
    "twins": (track("a", _SECONDS) + track("b", _SECONDS), {}),
    "resting twins": (track("a", _SECONDS, speed=0) + track("b", _SECONDS, speed=0), {}),
}
"""By name: the rows in degrees, and the settings besides `eps` 50 and intervals of 10 s."""


def cases(quick):
    """List each fleet in both coordinates. All but the `quick` one in degrees are marked slow."""
    return [
        pytest.param(*case, marks=() if case == (quick, "wgs84") else pytest.mark.slow)
        for case in itertools.product(FLEETS, ["planar", "wgs84"])
    ]


def rows_in(coordinates, rows):
    if coordinates == "wgs84":
        return rows
    return [
        {
            "id": row["id"],
            "time": row["time"],
            "x": (row["lon"] - 11.5) * DEGREE,
            "y": (row["lat"] - 48.2) * DEGREE,
        }
        for row in rows
    ]


def as_file(coordinates, rows):
    """Write CSV that has a header even without rows."""
    names = ["id", "time", *(("lat", "lon") if coordinates == "wgs84" else "xy")]
    lines = [names, *([row[name] for name in names] for row in rows_in(coordinates, rows))]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)
