"""The warning of a wrong clock ends for each object that reports the fleet's time again."""

import pytest

from tests.feeds.roads import every, track

YEARS = 1024 * 7 * 86400


def fleet(seconds):
    return [row for lane in range(6) for row in track(f"van-{lane}", seconds, 100 * lane)]


def misdated(name, seconds, error):
    return [row | {"time": row["time"] + error} for row in track(name, seconds, -500)]


def wrong_clocks(stream):
    return [each for each in stream.get()["warnings"] if each["code"] == "wrong_clock"]


@pytest.mark.parametrize("error", [-YEARS, 4 * YEARS], ids=["behind", "in the future"])
def test_the_warning_names_only_those_whose_clock_is_still_wrong(road, error):
    stream, first = road(), every(10, 100)
    stream.post(fleet(first) + misdated("x", first, error) + misdated("y", first, error))
    stream.post(fleet([110]))
    assert [each["objects"] for each in wrong_clocks(stream)] == [["x", "y"]]

    stream.post(fleet([120]) + track("x", [120], -500))
    [warning] = wrong_clocks(stream)
    assert warning["objects"] == ["y"]
    assert warning["detail"].startswith("The clock of y looks wrong")

    stream.post(fleet([130]) + track("y", [130], -600) + misdated("y", [135], error))
    assert [each["objects"] for each in wrong_clocks(stream)] == [["y"]]
    stream.post(fleet([140]) + track("y", [140], -600))
    assert wrong_clocks(stream) == []
