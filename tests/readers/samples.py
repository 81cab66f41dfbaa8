"""One small fleet, in every format. Of three vans, the first two drive together."""

import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from functools import reduce

import openpyxl
import pyais

START = datetime(2024, 3, 14, 8, tzinfo=UTC)
VANS = "V0", "V1", "V2"


def track(van):
    """Each fix's moment, latitude and longitude."""
    north = 52.3 + (0, 0.0002, 0.2)[van]
    return [
        (START + timedelta(minutes=n), round(north + n * 0.005, 4), round(4.9 + n * 0.002, 4))
        for n in range(12)
    ]


def rows():
    """By time: van, step, moment, latitude and longitude."""
    return [(van, n, *track(van)[n]) for n in range(12) for van in range(3)]


def stamp(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def expected(*names):
    """As `sorted(fixes(...))` gives them, if the first vans have these names."""
    return sorted(
        (name, stamp(moment), lat, lon)
        for van, name in enumerate(names)
        for moment, lat, lon in track(van)
    )


def to_csv(header, row, vans=3):
    """`row` takes the van, the step and the moment, and gives the cells before the position."""
    lines = (f"{row(van, n, at)},{lat},{lon}\n" for van, n, at, lat, lon in rows() if van < vans)
    return f"{header},lat,lon\n{''.join(lines)}"


def fleet_csv():
    return to_csv("id,time", lambda van, n, at: f"V{van},{stamp(at)}")


def van_csv(van):
    return "time,lat,lon\n" + "".join(f"{stamp(at)},{lat},{lon}\n" for at, lat, lon in track(van))


def to_zip(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def to_tar(members, compression=""):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


def to_xlsx(sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, lines in sheets.items():
        sheet = workbook.create_sheet(title)
        for line in lines:
            sheet.append(line)
    packed = io.BytesIO()
    workbook.save(packed)
    return packed.getvalue()


def report_xlsx():
    fixes = [[VANS[van], at.replace(tzinfo=None), lat, lon] for van, _, at, lat, lon in rows()]
    title = [["Fleet report"], ["From", datetime(2024, 3, 14), "to", datetime(2024, 3, 15)], []]
    header = ["Vehicle", "Time", "Latitude", "Longitude"]
    return to_xlsx({"Summary": [["Vans", "km"], [3, 21.5]], "Fixes": [*title, header, *fixes]})


def nested_json():
    def fixes(van):
        return [{"time": stamp(at), "lat": lat, "lon": lon} for at, lat, lon in track(van)]

    vans = [{"id": name, "name": f"Van {n}", "gps": fixes(n)} for n, name in enumerate(VANS)]
    return json.dumps({"data": vans})


def moving_features():
    def feature(van):
        times, lats, lons = zip(*track(van), strict=True)
        moving = {
            "coordinates": list(zip(lons, lats, strict=True)),
            "datetimes": [*map(stamp, times)],
        }
        return {
            "type": "Feature",
            "id": VANS[van],
            "temporalGeometry": {"type": "MovingPoint"} | moving,
        }

    return json.dumps({"type": "FeatureCollection", "features": [*map(feature, range(3))]})


def to_kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f'<?xml version="1.0"?>\n<kml {spaces}><Document>\n{body}</Document></kml>'


def kml_tracks():
    def placemark(van):
        times = "".join(f"<when>{stamp(at)}</when>\n" for at, _, _ in track(van))
        points = "".join(f"<gx:coord>{lon} {lat} 0</gx:coord>\n" for _, lat, lon in track(van))
        return f"<Placemark><name>V{van}</name><gx:Track>{times}{points}</gx:Track></Placemark>"

    return to_kml("".join(map(placemark, range(3))))


def kml_point(name, at, lat, lon):
    return (
        f"<Placemark><name>{name}</name><TimeStamp><when>{stamp(at)}</when></TimeStamp>"
        f"<Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>\n"
    )


def sentence(text):
    return f"${text}*{reduce(int.__xor__, text.encode()):02X}\n"


def nmea_position(lat, lon):
    return f"{int(lat):02}{lat % 1 * 60:07.4f},N,{int(lon):03}{lon % 1 * 60:07.4f},E"


def nmea_log():
    return "".join(
        sentence(f"GPGGA,{at:%H%M%S},{nmea_position(lat, lon)},1,08,0.9,5,M,46,M,,")
        + sentence("GPGSA,A,3,04,05,,09,12,,,24,,,,,2.5,1.3,2.1")
        + sentence(f"GPRMC,{at:%H%M%S},A,{nmea_position(lat, lon)},18,14,{at:%d%m%y},,")
        for at, lat, lon in track(0)
    )


def ais_sentences(fields):
    """Releases of pyais differ in how they are asked for VDM."""
    bodies = (part[6:-3] for part in pyais.encode_dict(fields))
    return [f"!{sentence(f'AIVDM{body}')[1:-1]}" for body in bodies]


def ais_log(spell=lambda at, text: f"{text},{at.timestamp():.0f}"):
    static = {"type": 5, "mmsi": 244000000, "shipname": "SEA FOX", "ship_type": 52}
    lines = [spell(START, part) for part in ais_sentences(static)]
    for van, _, at, lat, lon in rows():
        report = {"type": (1, 3, 18)[van], "mmsi": 244000000 + van, "lat": lat, "lon": lon}
        lines += [spell(at, part) for part in ais_sentences(report)]
    return "\n".join(lines) + "\n"


def plt(fixes):
    head = (
        "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8\n0\n"
    )
    return head + "".join(
        f"{lat},{lon},0,30,45365.3,{at:%Y-%m-%d,%H:%M:%S}\n" for at, lat, lon in fixes
    )
