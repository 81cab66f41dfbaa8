"""Made-up feeds with the faults of real trackers."""

from tests.streams import T0

DEGREE = 111_195


def track(name, seconds, north=0.0, speed=12.0, delay=0, **more):
    """An object that drives east from one place, `north` metres off the others' lane."""
    return [
        {
            "id": name,
            "time": T0 + second + delay,
            "lat": round(48.2 + north / DEGREE, 7),
            "lon": round(11.5 + 1.5 * speed * (second + delay) / DEGREE, 7),
            **more,
        }
        for second in seconds
    ]


def every(step, until=1200):
    return range(0, until + 1, step)


def pair(seconds=None, **more):
    seconds = seconds or every(10)
    return track("a", seconds, **more) + track("b", seconds, 10, **more)


def swerve(rows, name, second, metres=120):
    for row in rows:
        if (row["id"], row["time"]) == (name, T0 + second):
            row["lat"] += metres / DEGREE
    return rows


def as_csv(rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name, "") for name in names] for row in rows)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)
