"""Made-up feeds in which not every row is a fix of its object."""

import math
import random

from tests.feeds.roads import DEGREE, every, pair, track
from tests.streams import T0


def by_time(rows):
    return sorted(rows, key=lambda row: row["time"])


def with_placeholders(lat, lon):
    """Two strangers lose their positions at the same time, in 40 rows."""
    rows = by_time(track("a", every(10)) + track("b", every(10), 900))
    return [
        row | {"lat": lat, "lon": lon} if 200 <= row["time"] - T0 < 400 else row for row in rows
    ]


def jammed(ships=3, step=30, leap=400_000, since=1200, until=3600):
    """Ships that sail far apart are all shown on one small circle for a while."""
    rows = []
    for ship in range(ships):
        for row in track(f"s{ship}", every(step, 4800), 9000 * ship, speed=5, delay=7 * ship):
            if since <= row["time"] - T0 < until:
                turn = (row["time"] - T0) / 200
                row["lat"] = 48.2 + (300 * math.sin(turn) - leap) / DEGREE
                row["lon"] = 11.5 + 450 * math.cos(turn) / DEGREE
            rows.append(row)
    return by_time(rows)


def shared_id(step=10, north=900, **more):
    """Two vehicles send as `a`, in either order."""
    ones, others = (
        track("a", every(step), lane, **{key: values[n] for key, values in more.items()})
        for n, lane in enumerate([0, north])
    )
    rows = ones + others + track("b", every(step), 3000, **{k: v[0] for k, v in more.items()})
    random.Random(1).shuffle(rows)
    return by_time(rows)


def crossing(step=10, heights=(11_000, 500), miss=0.0, delay=3):
    """Two aircraft cross once, at right angles, `miss` metres apart along the second one's way."""
    east = track("high", every(step, 240), speed=200, altitude=heights[0])
    lon = 11.5 + 1.5 * 200 * 125 / DEGREE
    north = [
        {"id": "low", "time": T0 + second, "lat": 48.2 + (80 * (second - 125) + miss) / DEGREE}
        | {"lon": lon, "altitude": heights[1]}
        for second in range(delay, 240, step)
    ]
    return by_time(east + north)


def match(period="period_id", labels=(1, 2), clock="timestamp", who="player_id", step=1):
    """p9 runs beside p7 in the second period. In the first, it runs where p4 does in the second."""
    lanes = [{"p7": 20, "p9": 50, "p4": 5}, {"p7": 30, "p9": 31, "p4": 50}]
    return [
        {period: label, clock: second, who: name, "x": 1000 + 1.2 * second, "y": lane}
        for label, players in zip(labels, lanes, strict=True)
        for second in range(0, 61, step)
        for name, lane in players.items()
    ]


def undeployed(tag="tag-local-identifier", animal="individual-local-identifier", worn=1):
    """Two tags travel in one box, and `worn` others are on animals."""
    rows = pair() + [row for n in range(worn) for row in track(f"t{n}", every(10), 900 * (n + 1))]
    return [
        {tag: row["id"], animal: f"Gull {row['id']}" if len(row["id"]) > 1 else ""}
        | {name: row[name] for name in ("time", "lat", "lon")}
        for row in by_time(rows)
    ]


def resting_collar(name, values):
    """One animal stays put, and a column holds one of these values in each row."""
    draw = random.Random(2)
    return [
        {"time": T0 + 1800 * n, "lat": 52.3 + draw.gauss(0, 3e-5), "lon": 4.8 + draw.gauss(0, 5e-5)}
        | {name: draw.choice(values)}
        for n in range(40)
    ]
