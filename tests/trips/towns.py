"""A small town whose trips and routes nobody could doubt."""

import csv
import zlib

import numpy as np

from tests.streams import T0

STREAM = {"eps": 50, "interval_seconds": 60}
STEP, SPEED, LAYOVER = 20, 10, 1200
EAST = [(0, 0), (8000, 0), (8000, 4000)]
NORTH = [(-3000, 0), (-3000, 9000), (-6000, 9000)]
DETOUR = [(0, 0), (3600, 0), (3600, -600), (4400, -600), (4400, 0), (8000, 0), (8000, 4000)]
STRANGE = [(2000, 6000), (6000, 12000), (12000, 12000)]
SIZES = [10, 9, 6, 6]
"""So many trips go out and back on `EAST`, the detour included, and on `NORTH`."""
TRIPS = sum(SIZES) + 1


def drive(name, start, *ways, line=None):
    """Give the fixes of a bus that drives these ways, and waits after each."""
    rows, noise = [], np.random.default_rng(zlib.crc32(name.encode()))
    for way in map(np.array, ways):
        stations = np.append(0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())
        seconds = np.arange(0, stations[-1] / SPEED + LAYOVER, STEP)
        points = np.column_stack([np.interp(seconds * SPEED, stations, axis) for axis in way.T])
        points = (points + noise.normal(0, 3, points.shape)).round(1)
        for second, (x, y) in zip(seconds.tolist(), points.tolist(), strict=True):
            rows.append({"id": name, "time": T0 + start + second, "x": x, "y": y})
        start += seconds[-1].item() + STEP
    return [row | {"attributes": {"route": line}} for row in rows] if line else rows


def town():
    """Two lines in both directions, one trip with a detour, a stranger and a parked van."""
    rows = drive("stranger", 500, STRANGE) + drive("parked", 0, [(500, 500), (500, 501)])
    for number in range(3):
        rows += drive(f"east-{number}", 600 * number, *[EAST, EAST[::-1]] * 3, line="7")
    for number in range(2):
        rows += drive(f"north-{number}", 600 * number, *[NORTH, NORTH[::-1]] * 3, line="9")
    rows += drive("diverted", 3000, DETOUR, line="7")
    return sorted(rows, key=lambda row: row["time"])


def to_degrees(x, y, origin=(11, 48)):
    """Give the longitude and the latitude of a place in the town."""
    lon = origin[0] + x / 111_320 / np.cos(np.radians(origin[1]))
    return [round(float((lon + 180) % 360 - 180), 7), round(origin[1] + y / 111_200, 7)]


def on_earth(rows, origin=(11, 48)):
    return [
        {key: value for key, value in row.items() if key not in "xy"}
        | dict(zip(("lon", "lat"), to_degrees(row["x"], row["y"], origin), strict=True))
        for row in rows
    ]


def as_table(rows):
    """Give the attribute a column of its own."""
    return [
        {key: value for key, value in row.items() if key != "attributes"}
        | {"route": row.get("attributes", {}).get("route")}
        for row in rows
    ]


def write_town(path, rows, without=()):
    rows = as_table(rows)
    with path.open("w", newline="") as file:
        columns = [name for name in rows[0] if name not in without]
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def fits_of(answer):
    return [(each["object"], each["start"], each["route"], each["fit"]) for each in answer["trips"]]
