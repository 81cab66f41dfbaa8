"""A column is judged by its values too. Each fault is tried under several names."""

import random
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from service.errors import InvalidInputError
from tests.readers.samples import VANS, expected, rows, stamp, to_csv

HOUR = timedelta(hours=1)


def temperature(van, step):
    return round(random.Random(van * 100 + step).uniform(2, 9), 1)


@pytest.mark.parametrize("decoy", ["Cargo T", "T", "Oil temp (t)", "dt", "Engine time", "Data"])
@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("Report Date,Report Time", "%Y-%m-%d,%H:%M:%S"),
        ("Jour,Uhr", "%Y-%m-%d,%H:%M:%S"),
        ("Report Date,Report Time", "%Y%m%d,%H%M%S"),
        ("Moment", "%Y-%m-%d %H:%M:%S"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
    ],
)
def test_a_real_date_beats_a_bare_number(read, fixes, decoy, header, layout):
    def row(van, n, at):
        return f"V{van},{temperature(van, n)},{at:{layout}}"

    assert sorted(fixes(read(to_csv(f"Vehicle,{decoy},{header}", row)))) == expected(*VANS)


def test_a_number_that_does_not_advance_is_no_time(read):
    content = to_csv("Vehicle,Cargo T", lambda van, n, at: f"V{van},{temperature(van, n)}")
    with pytest.raises(InvalidInputError, match=r"'Cargo T' does not advance.*--time"):
        read(content)
    assert read(content, time="Cargo T").warnings == []


@pytest.mark.parametrize(
    ("still", "moving"), [("timestamp", "logged"), ("GPS time", "server_time")]
)
def test_a_time_that_stands_still_gives_way_with_a_word(read, fixes, still, moving):
    def row(van, n, at):
        return f"V{van},2024-03-20 12:30:00,{stamp(at)}"

    reading = read(to_csv(f"id,{still},{moving}", row))
    assert sorted(fixes(reading)) == expected(*VANS)
    assert f"{still!r} does not advance" in reading.warnings[0]


@pytest.mark.parametrize("name", ["lastupdate", "LastSeen", "reported", "zzz"])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_epoch_numbers_are_found_under_any_name(read, fixes, name, per_second):
    def row(van, n, at):
        return f"V{van},{at.timestamp() * per_second:.0f},{120000 + n}"

    assert sorted(fixes(read(to_csv(f"id,{name},odometer", row)))) == expected(*VANS)


@pytest.mark.parametrize(
    ("header", "layout"),
    [("time", "%y%m%d%H%M%S"), ("GPSDateTime", "%y%m%d %H%M%S"), ("DATE,TIME", "%y%m%d,%H%M%S")],
)
def test_short_dates_are_no_epoch_numbers(read, fixes, header, layout):
    content = to_csv(f"id,{header}", lambda van, n, at: f"V{van},{at:{layout}}")
    reading = read(content)
    assert sorted(fixes(reading)) == expected(*VANS)
    assert "--day-first" in reading.warnings[0]
    assert fixes(read(content, day_first=True))[0][1] == "2014-03-24T08:00:00Z"


def test_a_short_date_that_fits_one_order_needs_no_word(read, fixes):
    reading = read("id,time,lat,lon\na,011320080000,1,2\n")
    assert (fixes(reading)[0][1], reading.warnings) == ("2020-01-13T08:00:00Z", [])


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("Time (UTC+3)", 3),
        ("Timestamp GMT-05:00", -5),
        ("Date/Time [UTC+0530]", 5.5),
        ("Zeit (CET)", 1),
        ("time (America/New_York)", -4),
        ("time_utc+2", 2),
    ],
)
def test_a_zone_in_the_header_is_applied(read, fixes, header, hours):
    content = to_csv(f"id,{header}", lambda van, n, at: f"V{van},{at + hours * HOUR:%F %T}")
    assert sorted(fixes(read(content))) == expected(*VANS)
    assert sorted(fixes(read(content, timezone="UTC"))) != expected(*VANS)


@pytest.mark.parametrize(
    ("name", "zones"),
    [
        ("UTC Offset", ["+00:00", "+01:00", "-04:00"]),
        ("tz", ["UTC", "Europe/Amsterdam", "America/New_York"]),
        ("gmt_offset", ["0", "1", "-4"]),
        ("TimezoneOffset", ["0", "3600", "-14400"]),
        ("shift", ["UTC+0", "UTC+1", "UTC-4"]),
    ],
)
def test_each_rows_zone_is_applied(read, fixes, name, zones):
    def row(van, n, at):
        local = at.astimezone(ZoneInfo(("UTC", "Europe/Amsterdam", "America/New_York")[van]))
        return f"V{van},{local:%F,%T},{zones[van]}"

    assert sorted(fixes(read(to_csv(f"id,Date,Time,{name}", row)))) == expected(*VANS)


def test_a_column_called_only_offset_is_not_applied_but_warned_of(read, fixes):
    reading = read(to_csv("id,time,Offset", lambda van, n, at: f"V{van},{at:%F %T},2"))
    assert sorted(fixes(reading)) == expected(*VANS)
    assert "may be local time" in " ".join(reading.warnings)


def test_times_in_utc_are_not_shifted_by_a_zone_beside_them(read, fixes):
    for header, layout in ("Time UTC", "%F %T"), ("time", "%FT%TZ"):
        content = to_csv(f"id,{header},tz", lambda van, n, at: f"V{van},{at:{layout}},+02:00")  # noqa: B023
        assert sorted(fixes(read(content))) == expected(*VANS)


def test_a_row_without_its_zone_is_counted(read, skipped):
    content = "id,time,tz,lat,lon\na,2024-03-14 09:00,+01:00,1,2\na,2024-03-14 09:01,,1,2\n"
    assert skipped(read(content)) == {"tracks.csv line 3": "the zone is missing"}


def test_a_zone_in_the_title_is_named_with_advice_that_works(read, fixes):
    content = "Times in GMT+3\n" + to_csv("id,time", lambda v, n, at: f"V{v},{at + 3 * HOUR:%F %T}")
    assert "--timezone UTC+03:00" in read(content).warnings[0]
    assert sorted(fixes(read(content, timezone="UTC+03:00"))) == expected(*VANS)


@pytest.mark.parametrize(
    ("per_frame", "lasting"),
    [
        ("id", "track"),
        ("object_id", "track_id"),
        ("detection_id", "tracklet"),
        ("id", "who"),
        ("vehicle_id", "device_id"),
    ],
)
def test_a_number_given_anew_in_each_frame_is_no_id(read, fixes, per_frame, lasting):
    def row(van, n, at):
        return f"{random.Random(n).sample(range(3), 3)[van]},V{van},{stamp(at)}"

    reading = read(to_csv(f"{per_frame},{lasting},time", row))
    assert sorted(fixes(reading)) == expected(*VANS)
    assert f"--id {per_frame}" in reading.warnings[0]


def test_columns_that_only_cut_tracks_up_do_not_take_the_ids_place(read, fixes):
    def row(van, n, at):
        return f"V{van},{stamp(at)},{van}-{n // 6},{van > 1}{n // 2}"

    reading = read(to_csv("id,time,leg,cell", row))
    assert (sorted(fixes(reading)), reading.warnings) == (expected(*VANS), [])


@pytest.mark.parametrize(
    ("name", "kinds"), [("TAG", "TC"), ("TAG", "TT"), ("sensor", ["gps", "wifi"]), ("name", "pw")]
)
def test_the_kind_of_a_point_is_no_id(read, fixes, name, kinds):
    content = to_csv(f"{name},time", lambda van, n, at: f"{kinds[n % 5 == 4]},{stamp(at)}", vans=1)
    reading = read(content, "log.csv")
    assert fixes(reading) == expected("log")
    assert f"--id {name}" in reading.warnings[0]


def test_a_companion_that_seldom_reports_is_no_kind_of_point(read):
    lines = [
        f"V{van},{stamp(at + timedelta(seconds=20 * van))},{lat},{lon}\n"
        for van, n, at, lat, lon in rows()
        if van == 0 or (van == 1 and n % 4 == 1)
    ]
    assert set(read("name,time,lat,lon\n" + "".join(lines)).batch.ids) == {"V0", "V1"}


def test_an_empty_id_column_leaves_it_to_the_files_name(read, fixes):
    content = to_csv("device_id,time", lambda van, n, at: f",{stamp(at)}", vans=1)
    assert fixes(read(content, "phone.csv")) == expected("phone")


def test_several_objects_without_any_id_are_pointed_out(read):
    reading = read(to_csv("time", lambda van, n, at: stamp(at)))
    assert "different places at one time" in reading.warnings[0]


@pytest.mark.parametrize("owner", ["vehicle", "Plate", "name"])
@pytest.mark.parametrize("trip", ["id", "UID"])
def test_ids_that_may_number_a_vehicles_trips_are_doubted(read, fixes, owner, trip):
    content = to_csv(f"{trip},{owner},time", lambda van, n, at: f"{van}{n // 6},V{van},{stamp(at)}")
    [warning] = read(content).warnings
    assert warning.endswith(f"one object's trips, give --id {owner}.")
    assert sorted(fixes(read(content, id=(owner,)))) == expected(*VANS)
    assert not read(content, need_times=False).warnings


def test_vehicles_that_share_a_name_at_one_time_are_not_doubted(read, fixes):
    reading = read(to_csv("id,name,time", lambda van, n, at: f"V{van},Bus,{stamp(at)}"))
    assert sorted(fixes(reading)) == expected(*VANS)
    assert not reading.warnings
