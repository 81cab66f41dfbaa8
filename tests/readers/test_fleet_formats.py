import io
import json
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from service.errors import InvalidInputError, ServiceError, UnsupportedFormatError
from service.readers.files import read_files
from tests.readers import samples
from tests.readers.samples import VANS, expected, rows, stamp, to_xlsx, track

SHIPS = "244000000", "244000001", "244000002"


def test_an_excel_report_with_a_title_and_a_summary_sheet(read, fixes):
    reading = read(samples.report_xlsx(), "report.xlsx")
    assert sorted(fixes(reading)) == expected(*VANS)
    assert reading.place(0) == "report.xlsx/Fixes row 5"
    assert reading.warnings[0].startswith("Not read: report.xlsx/Summary: No columns")


def test_a_sheet_for_each_vehicle_with_cells_of_dates_and_of_times(read, fixes):
    def sheet(van):
        lines = [[at.date(), at.time(), lat, lon, "a\tb\nc"] for at, lat, lon in track(van)]
        return [["Date", "Time", "Lat", "Lon", "Note"], *lines]

    reading = read(to_xlsx({name: sheet(van) for van, name in enumerate(VANS)}), "week.xlsx")
    assert sorted(fixes(reading)) == expected("week:V0", "week:V1", "week:V2")


def test_excel_keeps_long_ids_whole_and_its_bad_rows_are_counted(read, fixes, skipped):
    lines = [
        ["IMEI", "Time", "Lat", "Lon"],
        [359587012345678, datetime(2024, 3, 14, 8), 52.3, 4.9],
        [],
        [359587012345678, time(8), 52.3, 4.9],
        [359587012345678, datetime(2024, 3, 14, 9), "#N/A", 4.9],
    ]
    reading = read(to_xlsx({"Sheet1": lines}), "a.xlsx")
    assert fixes(reading) == [("359587012345678", "2024-03-14T08:00:00Z", 52.3, 4.9)]
    assert list(skipped(reading)) == ["a.xlsx row 4", "a.xlsx row 5"]


def points(van, **more):
    return [{"time": stamp(at), "lat": lat, "lon": lon, **more} for at, lat, lon in track(van)]


def columns(van):
    return {key: [point[key] for point in points(van)] for key in ("time", "lat", "lon")}


NESTINGS = {
    "listed": json.loads(samples.nested_json()),
    "beside the last position": [
        {"id": name, **points(van)[-1], "track": points(van)} for van, name in enumerate(VANS)
    ],
    "fixes with ids": [{"id": name, "log": points(van, id=7)} for van, name in enumerate(VANS)],
    "in trips": [
        {"vehicle": name, "trips": [{"points": points(van)[:5]}, {"points": points(van)[5:]}]}
        for van, name in enumerate(VANS)
    ],
    "by key": {name: points(van) for van, name in enumerate(VANS)},
    "by key, further down": {
        "fleet": {name: {"log": points(van)} for van, name in enumerate(VANS)}
    },
    "columns": [{"id": name, **columns(van)} for van, name in enumerate(VANS)],
    "columns by key": {name: columns(van) for van, name in enumerate(VANS)},
    "snapshots": [
        {
            "timestamp": stamp(track(0)[n][0]),
            "vehicles": [
                {"id": name, "lat": track(van)[n][1], "lon": track(van)[n][2]}
                for van, name in enumerate(VANS)
            ],
        }
        for n in range(12)
    ],
    "rows by number": dict(
        enumerate(fix for van, name in enumerate(VANS) for fix in points(van, vehicle=name))
    ),
    "fixes by key": {
        name: {f"-N{van}x{n}": fix for n, fix in enumerate(points(van))}
        for van, name in enumerate(VANS)
    },
    "points within rows": [
        {"id": VANS[van], "at": stamp(at), "loc": {"type": "Point", "coordinates": [lon, lat]}}
        for van, _, at, lat, lon in rows()
    ],
    "moving features": json.loads(samples.moving_features()),
}


@pytest.mark.parametrize("document", NESTINGS.values(), ids=NESTINGS)
def test_fixes_nested_under_their_vehicle(read, fixes, document):
    assert sorted(fixes(read(json.dumps(document), "fleet.json"))) == expected(*VANS)


def test_nested_fixes_get_their_vehicles_name(read):
    assert read(samples.nested_json()).batch.attributes["name"][::12] == ["Van 0", "Van 1", "Van 2"]


def test_kml_tracks_also_in_kmz(read, fixes):
    wanted = expected("day:V0", "day:V1", "day:V2")
    assert sorted(fixes(read(samples.kml_tracks(), "day.kml"))) == wanted
    kmz = samples.to_zip({"doc.kml": samples.kml_tracks(), "files/van.png": b"\x89PNG"})
    assert sorted(fixes(read(kmz, "day.kmz"))) == wanted


def test_kml_placemarks_go_by_their_names_or_their_folders(read, fixes):
    named = "".join(samples.kml_point(VANS[van], *fix) for van, _, *fix in rows())
    assert sorted(fixes(read(samples.to_kml(named)))) == expected(*VANS)
    folders = "".join(
        f"<Folder><name>V{van}</name>"
        + "".join(samples.kml_point(f"{fix[0]:%H:%M}", *fix) for fix in track(van))
        + "</Folder>"
        for van in range(3)
    )
    assert sorted(fixes(read(samples.to_kml(folders), "a.kml"))) == expected("a:V0", "a:V1", "a:V2")


def test_a_kml_line_is_a_route_without_times(read):
    points = "<coordinates>4.9,52.3 5,52.4,0</coordinates>"
    line = f"<Placemark><LineString>{points}</LineString></Placemark>"
    with pytest.raises(InvalidInputError, match="stc routes"):
        read(samples.to_kml(line))
    reading = read(samples.to_kml(line), need_times=False)
    assert reading.batch.points.tolist() == [[52.3, 4.9], [52.4, 5]]


def test_an_nmea_log_gives_each_fix_once_and_counts_the_bad_ones(read, fixes, skipped):
    void = samples.sentence("GPRMC,081200,V,,,,,,,140324,,")
    garbled = samples.sentence("GPRMC,081300,A,5218.0,N,00454.0,E,,,140324,,").replace(
        "52", "53", 1
    )
    reading = read(samples.nmea_log() + void + garbled, "boat.nmea")
    assert fixes(reading) == expected("boat")
    assert skipped(reading) == {
        "boat.nmea line 37": "the receiver had no fix",
        "boat.nmea line 38": "the sentence's checksum is wrong",
    }


def rmc(at, lat, lon):
    """As in NMEA 4.1, where the last V says that the receiver does not judge its integrity."""
    position = samples.nmea_position(lat, lon)
    return samples.sentence(f"GNRMC,{at:%H%M%S}.00,A,{position},18,14,{at:%d%m%y},,,A,V")


def gga(at, lat, lon):
    return samples.sentence(f"GNGGA,{at:%H%M%S},{samples.nmea_position(lat, lon)},1,08,,,,,,,")


def gns_and_zda(at, lat, lon):
    fix = f"GNGNS,{at:%H%M%S},{samples.nmea_position(lat, lon)},AN,10,0.9,5,46,,"
    return samples.sentence(fix) + samples.sentence(f"GNZDA,{at:%H%M%S,%d,%m,%Y},00,00")


@pytest.mark.parametrize(
    "spell",
    [
        rmc,
        gns_and_zda,
        lambda *fix: gga(*fix).strip() + rmc(*fix),
        lambda *fix: rmc(*fix) + "\xb5b\x01\x07\x05\x00\x01\x02\x03\x04\x05",
    ],
)
def test_nmea_as_receivers_send_it(read, fixes, spell):
    log = "".join(spell(*fix) for fix in track(0)).encode("latin-1")
    assert fixes(read(log, "boat.nmea")) == expected("boat")


@pytest.mark.parametrize(
    ("hours", "dated"), [((0, 73), (0, 73)), ((0, 8, 16, 24, 32), (0,))], ids=["pause", "one date"]
)
def test_nmea_dates_over_several_days(read, fixes, hours, dated):
    times = {hour: samples.START + timedelta(hours=hour) for hour in hours}
    log = "".join(gga(at, 52, 4) + rmc(at, 52, 4) * (n in dated) for n, at in times.items())
    assert [fix[1] for fix in fixes(read(log))] == list(map(stamp, times.values()))


def test_a_sentence_that_is_cut_within_its_date_is_counted(read, skipped):
    log = rmc(*track(0)[0]) + rmc(*track(0)[1]).partition("24,,,")[0]
    assert skipped(read(log, "a.nmea")) == {"a.nmea line 2": "the sentence is cut off"}


def test_nmea_without_a_date_takes_it_from_before_also_over_midnight(read, fixes):
    fix = "GPGGA,000001,3352.0,S,15112.0,W,1,08,0.9,5,M,46,M,,"
    log = samples.sentence("GPZDA,235959,14,03,2024,00,00") + samples.sentence(fix)
    assert fixes(read(log, "a.log")) == [("a", "2024-03-15T00:00:01Z", -33.866667, -151.2)]
    with pytest.raises(InvalidInputError, match="no date"):
        read(samples.sentence(fix))


@pytest.mark.parametrize(
    "spell",
    [
        lambda at, text: f"{text},r003669945,{at.timestamp():.0f}",
        lambda at, text: f"\\s:2573135,c:{at.timestamp():.0f}*0B\\{text}",
        lambda at, text: f"{at:%F %T} {text}",
        lambda at, text: f"{at.timestamp() * 1000:.0f};{text}",
        lambda at, text: f"{at + timedelta(hours=1):%F %T} +0100 {text}",
        lambda at, text: f"{at + timedelta(hours=1):%F %T} CET {text}",
        lambda at, text: f"{at - timedelta(hours=9):%m/%d/%Y %I:%M:%S %p} -09:00 {text}",
        lambda at, text: f"[{at:%Y%m%dT%H%M%S}.000Z] {text}",
        lambda at, text: f"{stamp(at)},{text},1234567890",
        lambda at, text: rmc(at, 52, 4) + text,
    ],
)
def test_raw_ais_with_time_stamps(read, fixes, spell):
    reading = read(samples.ais_log(spell), "ais.txt")
    assert sorted(fixes(reading)) == expected(*SHIPS)
    attributes = reading.batch.attributes
    assert (attributes["name"][:2], attributes["kind"][0]) == (["SEA FOX", None], "tug")


def test_raw_ais_without_time_stamps_says_so(read):
    with pytest.raises(InvalidInputError, match="no time stamps"):
        read(samples.ais_log(lambda at, text: text))


def test_geolife_has_an_object_for_each_person(tmp_path, fixes):
    for van in range(3):
        folder = tmp_path / "Data" / f"00{van}" / "Trajectory"
        folder.mkdir(parents=True)
        (folder / "1.plt").write_text(samples.plt(track(van)[:5]))
        (folder / "2.plt").write_text(samples.plt(track(van)[5:]))
    (tmp_path / "Data/000/labels.txt").write_text("Start Time\tMode\n2024/03/14 08:00:00\tbus\n")
    assert sorted(fixes(read_files([tmp_path]))) == expected("000", "001", "002")


def test_the_owntracks_recorder_and_googles_timeline(read, fixes):
    lines = (
        f'{stamp(at)}\t*   \t{{"tst":{at.timestamp():.0f},"lat":{lat},"lon":{lon}}}\n'
        for at, lat, lon in track(0)
    )
    assert fixes(read("".join(lines), "me.rec")) == expected("me")
    path = [{"point": f"{lat}°, {lon}°", "time": stamp(at)} for at, lat, lon in track(0)]
    timeline = {"semanticSegments": [{"startTime": path[0]["time"], "timelinePath": path}]}
    assert fixes(read(json.dumps(timeline), "me.json")) == expected("me")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"xls.*Save it as xlsx"),
        (b"\x0e\x10\x00\x00\x00\x00\x00\x00.FIT", r"Garmin FIT.*gpsbabel"),
        (b"\0\0\x27\x0a" + bytes(96), r"shapefile.*ogr2ogr"),
        (b"%PDF-1.7", "PDF"),
        (b'<?xml version="1.0"?><!-- <gpx> --><TrainingCenterDatabase/>', r"TCX.*gpsbabel"),
        (b"<!DOCTYPE html><html><table>", "web page"),
        (b"AXCT123\nHFDTE140324\nB0800005218000N00454000EA", "IGC"),
        (samples.to_zip({"content.xml": "", "META-INF/manifest.xml": ""}), "OpenDocument"),
        (samples.to_zip({"stop_times.txt": "", "stops.txt": ""}), "GTFS timetable"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(read, content, advice):
    with pytest.raises(UnsupportedFormatError, match=advice):
        read(content)


def test_a_polyline_in_each_row_is_refused_by_name(read):
    with pytest.raises(ServiceError, match=r"'path' holds a whole polyline.*a row for each point"):
        read('taxi,time,path\n7,1710403200,"[[4.9,52.3],[4.91,52.31]]"\n')


def test_a_snapshot_in_each_file(read, fixes):
    snapshots = {f"{n}.json": json.dumps(each) for n, each in enumerate(NESTINGS["snapshots"])}
    assert sorted(fixes(read(samples.to_zip(snapshots)))) == expected(*VANS)


def test_the_time_of_a_trip_is_not_that_of_its_points(read):
    trip = {"id": "a", "time": stamp(samples.START), "path": [{"id": 1, "lat": 52, "lon": 4}]}
    with pytest.raises(InvalidInputError, match="No column holds a date and time"):
        read(json.dumps([trip]))


def test_a_moving_point_in_sequences(read, fixes):
    sequences = [
        {"coordinates": [[lon, lat]], "datetimes": [stamp(at)]} for at, lat, lon in track(0)
    ]
    reading = read(json.dumps({"type": "MovingPoint", "sequences": sequences}), "a.json")
    assert [fix[1:] for fix in fixes(reading)] == [fix[1:] for fix in expected("a")]


def test_kml_folders_that_mix_vehicles_are_no_objects(read, fixes):
    marks = [samples.kml_point(VANS[van], *fix) for van, _, *fix in rows()]
    folders = "".join(f"<Folder>{''.join(half)}</Folder>" for half in (marks[:18], marks[18:]))
    assert sorted(fixes(read(samples.to_kml(folders)))) == expected(*VANS)


def test_kml_tracks_go_by_an_id_among_their_data(read, fixes):
    data = '<ExtendedData><Data name="vehicle_id"><value>'
    text = samples.kml_tracks().replace("<name>", data)
    text = text.replace("</name>", "</value></Data></ExtendedData>")
    assert sorted(fixes(read(text))) == expected(*VANS)


def test_a_kml_link_says_so(read):
    with pytest.raises(InvalidInputError, match="only links"):
        read(samples.to_kml("<NetworkLink><Link><href>a.kml</href></Link></NetworkLink>"))


@pytest.mark.parametrize("text", [",", "14-Mrz-24, 8:00:00"])
def test_oziexplorer_goes_by_its_day_numbers(read, fixes, text):
    head = samples.plt([]).replace("Geolife trajectory", "OziExplorer Track Point File Version 2.1")
    lines = (
        f" {lat}, {lon},0, 30,{at.timestamp() / 86400 + 25569:.7f},{text}\n"
        for at, lat, lon in track(0)
    )
    assert fixes(read(head + "".join(lines), "a.plt")) == expected("a")


def test_a_report_with_figures_above_its_header(read, fixes):
    lines = [[VANS[van], stamp(at), lat, lon] for van, _, at, lat, lon in rows()]
    sheet = [["km", "trips", "hours"], [12, 3, 4.5], [], ["Vehicle", "Time", "Lat", "Lon"], *lines]
    assert sorted(fixes(read(to_xlsx({"Report": sheet})))) == expected(*VANS)


def test_only_what_holds_no_tracks_is_passed_over_in_an_archive(read, fixes):
    settings = json.dumps({"users": [{"a": 1}], "groups": [{"b": 2}]})
    members = {"license_plate_7.csv": samples.van_csv(0), "LICENSE.txt": "MIT", "s.json": settings}
    reading = read(samples.to_zip(members), "a.zip")
    assert fixes(reading) == expected("license_plate_7")
    assert [warning.split(": ")[1] for warning in reading.warnings] == ["a.zip/s.json"]


def test_cells_that_are_merged_downwards(read, fixes, skipped):
    lines = [["Vehicle", "Time", "Position"], [None, None, "Lat", "Lon"]]
    lines += [[VANS[van], stamp(at), *place] for van in range(3) for at, *place in track(van)]
    lines += [[None, stamp(samples.START), 52, 4]]
    workbook = openpyxl.load_workbook(io.BytesIO(to_xlsx({"Report": lines})))
    for cells in "A1:A2", "B1:B2", "C1:D1", "A3:A14", "A15:A26", "A27:A38":
        workbook.active.merge_cells(cells)
    workbook.save(merged := io.BytesIO())
    reading = read(merged.getvalue(), "a.xlsx")
    assert sorted(fixes(reading)) == expected(*VANS)
    assert skipped(reading) == {"a.xlsx row 39": "id is missing"}


def test_stops_beside_a_track_are_no_fixes(read, fixes, skipped):
    van = {"vehicle_id": "V0", "stops": points(2)[:1], "track": points(0)}
    assert fixes(read(json.dumps(van))) == expected("V0")
    reading = read(json.dumps([van]))
    assert fixes(reading) == expected("V0")
    assert list(skipped(reading).values()) == ["it is listed under 'stops', beside the fixes"]


def test_fixes_as_bare_lists_under_their_vehicle_can_be_named(read, fixes):
    vans = [
        {"id": name, "path": [[stamp(at), lat, lon] for at, lat, lon in track(van)]}
        for van, name in enumerate(VANS)
    ]
    with pytest.raises(InvalidInputError, match=r"'path\.2'\. Give --lat"):
        read(json.dumps(vans))
    assert sorted(fixes(read(json.dumps(vans), lat="path.1", lon="path.2"))) == expected(*VANS)


def test_kml_tracks_of_one_name_that_follow_one_another_can_be_joined(read, fixes):
    def placemark(name, part):
        times = "".join(f"<when>{stamp(at)}</when>" for at, _, _ in part)
        places = "".join(f"<gx:coord>{lon} {lat} 0</gx:coord>" for _, lat, lon in part)
        return f"<Placemark><name>{name}</name><gx:Track>{times}{places}</gx:Track></Placemark>"

    halves = slice(6), slice(6, None)
    trips = [placemark(VANS[van], track(van)[half]) for van in range(3) for half in halves]
    content = samples.to_kml("".join(trips))
    [warning] = read(content, "week.kml").warnings
    assert warning.endswith('give --id "track title".')
    assert sorted(fixes(read(content, "week.kml", id=("track title",)))) == expected(*VANS)

    at_once = samples.to_kml("".join(placemark("Track", track(van)) for van in range(3)))
    assert not read(at_once, "race.kml").warnings
