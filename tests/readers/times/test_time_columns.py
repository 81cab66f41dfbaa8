import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.errors import InvalidInputError
from service.model.times import from_text
from service.readers.cells.dates import read_dates
from service.readers.table import CHUNK_ROWS

MOMENT = "2021-03-20T14:05:30Z"


@pytest.fixture
def times(read, fixes):
    def times(*cells, header="time", **options):
        rows = "".join(f"a;1;2;{cell}\n" for cell in cells)
        return [fix[1] for fix in fixes(read(f"id;lat;lon;{header}\n{rows}", **options))]

    return times


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-20 14:05:30.000",
        "2021-03-20t14:05:30z",
        "2021-03-20 14:05:30 UTC",
        "2021-03-20 16:05:30+02",
        "2021-03-20T08:35:30-0530",
        "2021-03-20 15:05:30 CET",
        "2021/3/20 14:05:30",
        "20210320T140530Z",
        "20210320140530",
        "20/03/2021 14:05:30",
        "20.3.21 14:05:30",
        "3/20/2021 2:05:30\u202fPM",
        "20-Mar-2021 14:05:30",
        "March 20, 2021, 2:05:30 pm",
        "Sat, 20 Mar 2021 14:05:30 GMT",
        "Sat Mar 20 14:05:30 2021",
        "Sat Mar 20 2021 15:05:30 GMT+0100 (Central European Standard Time)",
        "1616249130",
        "1616249130,0",
        "1616249130000",
        "1616249130000000",
        "1616249130000000000",
        "44275.58715278",
    ],
)
def test_spellings_of_one_instant(times, cell):
    assert times(cell) == [MOMENT]


@pytest.mark.parametrize(
    "cells", ["2021-03-20;14:05:30", "20/03/2021 00:00;2:05:30 PM", "20210320;140530"]
)
def test_date_and_time_in_two_columns(times, cells):
    assert times(cells, header="Date;Time") == [MOMENT]
    assert times(cells, header="p;q", time="p,q") == [MOMENT]


@pytest.mark.parametrize("cell", ["2021-02-30 10:00", "2021-03-20 25:00", "0", "1.61625E+09", "?"])
@pytest.mark.parametrize("good", [MOMENT, "1616249130"])
def test_what_is_no_time_costs_only_its_row(times, good, cell):
    assert times(good, cell, good) == [MOMENT, MOMENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date;hour", "2021-03-20;14.05.30"),
        ("Datum;Zeit", "20.03.21;14.05.30"),
        ("day;time", "2021-03-20;14:05:30"),
        ("Year;Month;Day;Hour;Min;Sec", "2021;3;20;14;5;30"),
    ],
)
def test_the_parts_of_a_time_are_found(times, header, cells):
    assert times(cells, header=header) == [MOMENT]


def test_a_date_is_not_dropped_beside_a_time_that_is_not_understood(times):
    with pytest.raises(InvalidInputError, match="cannot be joined"):
        times("2021-03-20;0.5871", header="date;time")


def test_dates_alone_are_pointed_out(read):
    assert "--time date,COLUMN" in read("id,date,h,lat,lon\na,2021-03-20,14,1,2").warnings[0]


def test_whole_numbers_in_a_date_column_are_a_spreadsheets_days(times):
    assert times("44275", header="BaseDateTime") == ["2021-03-20T00:00:00Z"]
    assert times("44275") == ["1970-01-01T12:17:55Z"]


def test_doubtful_dates_ask_for_the_order(times):
    with pytest.raises(InvalidInputError, match=r"03/04/2021.*--day-first or --month-first"):
        times("03/04/2021 10:00")
    assert times("03/04/2021 10:00", day_first=True) == ["2021-04-03T10:00:00Z"]
    assert times("03/04/2021 10:00", day_first=False) == ["2021-03-04T10:00:00Z"]


@pytest.mark.parametrize(("last", "month"), [("13/04/2021", "04"), ("03/13/2021", "03")])
def test_the_last_row_can_settle_the_order(times, last, month):
    assert times(*["03/04/2021 10:00"] * CHUNK_ROWS, f"{last} 10:00")[0][5:7] == month


def test_both_orders_in_one_file_are_refused(times):
    with pytest.raises(InvalidInputError, match="--day-first"):
        times("13/04/2021 10:00", "04/13/2021 10:00")


def test_the_zone_applies_only_to_times_without_one(times):
    cells = ("2021-03-20 15:05:30", MOMENT, "1616249130", "2021-03-28 02:30:00")
    assert times(*cells, timezone="Europe/Amsterdam") == [MOMENT] * 3


def test_an_abbreviation_with_several_meanings_needs_the_zone(times):
    with pytest.raises(InvalidInputError, match="--timezone"):
        times("2021-03-20 19:35:30 IST")
    assert times("2021-03-20 19:35:30 IST", timezone="Asia/Kolkata") == [MOMENT]


def test_the_unit_comes_from_the_option_or_the_header(times):
    expected = ["1970-01-01T00:00:01.500000Z"]
    assert times("1.5") == times("1500", header="Timestamp(ms)") == expected
    assert times("1500000", time_unit="us") == expected


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("ETA;BaseDateTime", f"2021-04-01T00:00;{MOMENT}"),
        ("server_time;fix_time", f"2021-04-01T00:00;{MOMENT}"),
        ("date;timestamp", f"2021-03-19;{MOMENT}"),
        ("engine_time;seen", f"17;{MOMENT}"),
        ("Timestamp;UTC", f"1616249130;{MOMENT}"),
    ],
)
def test_the_time_of_the_fix_is_chosen(times, header, cells):
    assert times(cells, header=header) == [MOMENT]


def test_equally_good_time_columns_that_differ_are_refused(times):
    with pytest.raises(InvalidInputError, match=r"'time' and 'timestamp'.*--time"):
        times(f"{MOMENT};2021-04-01T10:00Z", header="time;timestamp")


@pytest.mark.parametrize("zone", [UTC, ZoneInfo("America/New_York"), ZoneInfo("Asia/Kathmandu")])
def test_columns_of_dates_agree_with_the_standard_library(zone):
    generator = random.Random(1)
    moments = [
        datetime(1990, 1, 1) + timedelta(seconds=generator.uniform(0, 2e9)) for _ in range(500)
    ]
    moments += [datetime(2021, 11, 7) + timedelta(minutes=10 * step) for step in range(20)]
    cells = [each.isoformat() + generator.choice(["", "Z", "-03:30"]) for each in moments]
    assert read_dates(cells, zone)[0].tolist() == [from_text(cell, zone) for cell in cells]


@pytest.mark.parametrize("zone", ["UTC+5.5", "GMT+5.30", "UTC+5:30"])
def test_a_header_whose_zone_is_off_the_hour(read, fixes, zone):
    reading = read(f"id,Time ({zone}),lat,lon\na,2024-03-14 13:30:00,52,4\n")
    assert fixes(reading)[0][1] == "2024-03-14T08:00:00Z"


@pytest.mark.parametrize(
    "name", ["timestamp_cet", "Time (Eastern)", "Time (ET)", "LOCALTIME", "Ortszeit"]
)
def test_a_header_that_hints_at_local_time_is_a_warning(read, name):
    [warning] = read(f"id,{name},lat,lon\na,2024-03-14 09:00:00,52,4\n").warnings
    assert "may be local time" in warning


@pytest.mark.parametrize(("zone", "hour"), [("CET", "08"), ("3", "09"), ("North", "09")])
def test_a_column_called_zone_may_hold_time_zones(read, fixes, zone, hour):
    reading = read(f"id,time,Zone,lat,lon\na,2024-03-14 09:00:00,{zone},52,4\n")
    assert fixes(reading)[0][1] == f"2024-03-14T{hour}:00:00Z"
