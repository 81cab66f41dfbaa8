"""Inputs that draw an error, a warning or a hint with advice in it."""

from datetime import UTC, datetime
from typing import NamedTuple

from tests.feeds import odd_feeds as odd
from tests.feeds.roads import as_csv, every, pair, track
from tests.streams import T0


class Awkward(NamedTuple):
    content: str | bytes
    blanks: dict[str, str] = {}  # noqa: RUF012
    """A user would fill these in where a message says COLUMN or NAME."""
    options: dict[str, object] = {}  # noqa: RUF012


def fleet(step=10, until=300):
    return odd.by_time(pair(every(step, until)) + track("c", every(step, until), 900))


def table(header, cells, rows=None):
    """`cells` turns a row's id, date, latitude and longitude into a line."""
    lines = (
        cells(row["id"], datetime.fromtimestamp(row["time"], UTC), row["lat"], row["lon"])
        for row in rows or fleet()
    )
    return "".join(f"{line}\n" for line in [header, *lines] if line)


def renamed(header):
    return table(header, lambda who, at, lat, lon: f"{who},{at:%FT%TZ},{lat},{lon}")


def timed(header, layout):
    return table(
        f"id,{header},lat,lon", lambda who, at, lat, lon: f"{who},{at:{layout}},{lat},{lon}"
    )


def placed(header, place, rows=None):
    def cells(who, at, lat, lon):
        return f"{who},{at:%FT%TZ},{place(lat, lon)}"

    return table(f"id,time,{header}", cells, rows)


def beside(header, cells):
    """Put further columns before the usual time and position."""

    def line(who, at, lat, lon):
        return f"{cells(who, round(at.timestamp()) - T0)},{at:%FT%TZ},{lat},{lon}"

    return table(f"{header},time,lat,lon", line)


def in_metres(lat, lon):
    return f"{5_340_000 + (lat - 48.2) * 111_195:.1f},{685_000 + (lon - 11.5) * 74_000:.1f}"


AWKWARD = {
    "unknown id": Awkward(renamed("kite,time,lat,lon"), {"id": "kite"}),
    "unknown id with spaces": Awkward(renamed("Our kite (no),time,lat,lon")),
    "unknown id with a comma": Awkward(renamed('"kite, red",time,lat,lon')),
    "unknown id with a dash": Awkward(renamed("-kite,time,lat,lon")),
    "unknown axes": Awkward(renamed("id,time,up,along"), {"lat": "up", "lon": "along"}),
    "no header": Awkward(renamed(""), {"id": "0", "time": "1", "lat": "2", "lon": "3"}),
    "misnamed column": Awkward(renamed("id,time,lat,lon"), {"id": "id"}, {"id": "ship"}),
    "two ids": Awkward(beside("vehicle_id,device_id", lambda who, t: f"{who},d{who}{t // 100}")),
    "two vehicle ids": Awkward(
        beside("bus_id,vehicle_id", lambda who, t: f"{who}{t // 100},{who}")
    ),
    "trips as ids": Awkward(beside("id,plate", lambda who, t: f"{who}{t // 100},{who}")),
    "ids anew in each frame": Awkward(
        beside("id,who", lambda who, t: f"{(ord(who) + t // 10) % 3},{who}")
    ),
    "row numbers as ids": Awkward(
        beside("vehicle_id,kite", lambda who, t: f"{who}{t},{who}"), {"id": "kite"}
    ),
    "marked fixes": Awkward(beside("id,valid", lambda who, t: f"{who},{t != 50}")),
    "unworn tags": Awkward(as_csv(odd.undeployed())),
    "no animal at all": Awkward(as_csv(odd.undeployed(worn=0))),
    "perhaps unworn tags": Awkward(as_csv(odd.undeployed("tag_id", "gull_id", 2))),
    "shared id": Awkward(as_csv(odd.shared_id(operator=["north", "south"]))),
    "restarted clock": Awkward(as_csv(odd.match())),
    "restarted frames": Awkward(as_csv(odd.match("half", clock="frame"))),
    "restarted under two ids": Awkward(as_csv(odd.match("abschnitt_id", who="spieler_id"))),
    "day or month": Awkward(timed("time", "03/04/2021 %T")),
    "short dates": Awkward(timed("time", "210304%H%M%S")),
    "local time": Awkward(timed("local time", "%F %T"), {"timezone": "Europe/Berlin"}),
    "zone in a title": Awkward("Times in GMT+3\n" + timed("time", "%F %T")),
    "zone to the west": Awkward("Times in GMT-5\n" + timed("time", "%F %T")),
    "unknown zone": Awkward(timed("time", "%F %T IST"), {"timezone": "Asia/Kolkata"}),
    "two times": Awkward(timed("time,timestamp", "%FT%TZ,%FT09:%M:%SZ")),
    "still time": Awkward(timed("timestamp,logged", "%FT%H:%M:00Z,%FT%TZ")),
    "numbers as times": Awkward(timed("engine time", "%M%S"), {"time": "engine time"}),
    "date beside a number": Awkward(timed("date,time", "%F,%M99%S")),
    "unnamed time": Awkward(timed("zzz", "%M%S"), {"time": "zzz"}),
    "swapped axes": Awkward(placed("lat,lon", lambda lat, lon: f"{lon + 128},{lat}")),
    "swapped already": Awkward(
        placed("lat,lon", lambda lat, lon: f"{lat},{lon + 128}"), options={"swap_axes": True}
    ),
    "one column": Awkward(placed("position", lambda lat, lon: f'"{lat},{lon}"')),
    "metres as degrees": Awkward(placed("lat,lon", in_metres), {"crs": "EPSG:32632"}),
    "semicircles": Awkward(
        placed("lat,lon", lambda lat, lon: f"{lat * 2**31 / 180:.0f},{lon * 2**31 / 180:.0f}"),
        {"crs": "semicircles"},
    ),
    "x and y in degrees": Awkward(placed("y,x", lambda lat, lon: f"{lat},{lon}")),
    "x and y unclear": Awkward(placed("y,x", lambda lat, lon: f"{lat},{lon}", fleet(7200, 90_000))),
    "two positions": Awkward(
        placed("start_lat,start_lon,end_lat,end_lon", lambda lat, lon: f"{lat},{lon},{lon},{lat}")
    ),
    "western ids": Awkward(
        renamed("id,time,lat,lon").replace("\na,", "\nMüller,").encode("cp1252"),
        {"encoding": "cp1252"},
    ),
    "cyrillic ids": Awkward(
        renamed("id,time,lat,lon").replace("\na,", "\nМашина,").encode("cp1251"),
        {"encoding": "cp1251"},
    ),
    "sparse": Awkward(as_csv(fleet(300, 7200))),
    "a pass at speed": Awkward(as_csv(odd.crossing(heights=(500, 500)))),
}
