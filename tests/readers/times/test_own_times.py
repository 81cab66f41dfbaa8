"""The time of a position goes before that of its message, and frames have a rate."""

import json
import math
from datetime import timedelta

import pytest

from service.errors import InvalidInputError
from service.readers.bodies import read_body
from service.readers.options import ReadOptions
from tests.readers.samples import START, stamp

T0 = int(START.timestamp())
LOST_AT = 5


def polls(header, cells):
    """`a` is not heard after step 5, and the feed repeats it. `cells` takes the two times."""
    lines = [f"id,lat,lon,{header}"]
    for step in range(12):
        for name, heard in ("a", min(step, LOST_AT)), ("b", step):
            sent, measured = T0 + 10 * step + 2, T0 + 10 * heard
            lines.append(f"{name},{52 + (name == 'b')},{4 + heard / 100},{cells(sent, measured)}")
    return "\n".join(lines)


def seconds(reading):
    batch = getattr(reading, "batch", reading)
    assert not batch.rejections.codes.any()
    return (batch.times / 1e6 - T0).round(3).tolist()


def written(epoch):
    return stamp(START + timedelta(seconds=epoch - T0))


MEASURED = [10 * heard for step in range(12) for heard in (min(step, LOST_AT), step)]
SENT = [10 * step + 2 for step in range(12) for _ in "ab"]
STALE = {
    "time,lastposupdate,lastcontact": lambda sent, own: f"{sent},{own},{max(own, sent - 20)}",
    "timestamp,xq7": lambda sent, own: f"{written(sent)},{own * 1000}",
    "Zeit,Ortung": lambda sent, own: f"{written(sent)[:-1]},{written(own)[:-1]}",
    "time,updated_at": lambda sent, own: f"{sent},{written(own)}",
    "poll_time,report_time": lambda sent, own: f"{sent},{own}",
    "heard,polled": lambda sent, own: f"{own},{sent}",
    "now,seen_pos,seen": lambda sent, own: f"{sent},{sent - own},0.1",
    "time,secsSinceReport": lambda sent, own: f"{sent},{sent - own}",
    "time,age": lambda sent, own: f"{sent},{sent - own}",
    "time,fix_age": lambda sent, own: f"{sent},{(sent - own) * 1000}",
    "time,position_age_min": lambda sent, own: f"{sent},{(sent - own) / 60}",
}


@pytest.mark.parametrize("header", STALE)
def test_a_repeated_position_keeps_its_own_time(read, header):
    content = polls(header, STALE[header])
    reading = read(content)
    assert seconds(reading) == MEASURED
    assert not reading.warnings
    [choice] = [line for line in reading.choices if "the position's" in line]
    assert seconds(read(content, time=choice.rpartition("--time ")[2])) == SENT


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("last_moved", lambda sent, own: own),
        ("stopped_since", lambda sent, own: sent - own),
        ("delay", lambda sent, own: sent - own),
        ("odometer", lambda sent, own: own - T0),
        ("age", lambda sent, own: 7),
        ("installed", lambda sent, own: T0 - 5),
        ("minute", lambda sent, own: sent // 60 * 60),
        ("next_due", lambda sent, own: own + 600),
        ("last_position_time", lambda sent, own: sent - 10),
    ],
)
def test_what_only_resembles_a_positions_time_is_left_aside(read, name, cell):
    reading = read(polls(f"time,{name}", lambda *times: f"{times[0]},{cell(*times)}"))
    assert seconds(reading) == SENT


@pytest.mark.parametrize("unknown", ["", "0", "null"])
def test_a_position_without_its_own_time_has_the_messages(read, unknown):
    content = polls(
        "time,lastposupdate", lambda sent, own: f"{sent},{own if own > T0 else unknown}"
    )
    assert seconds(read(content)) == [2, 2, *MEASURED[2:]]


def test_the_own_time_shares_the_messages_zone_and_order_of_dates(read):
    def local(epoch):
        return f"{START + timedelta(seconds=epoch - T0, hours=2):%m/%d/%Y %T}"

    content = polls("time,tz,heard", lambda sent, own: f"{local(sent)},+02:00,{local(own)}")
    assert seconds(read(content)) == MEASURED


@pytest.mark.parametrize(("name", "value"), [("lastPosUpdate", T0 - 7200), ("pos_age", 7200)])
def test_in_a_small_request_the_name_decides(name, value):
    rows = [{"id": f"v{n}", "time": T0 + n, "lat": 52, "lon": n, name: value} for n in range(3)]
    batch = read_body(json.dumps(rows).encode(), "application/json", None, ReadOptions())
    assert seconds(batch) == [-7200 + n * (name == "pos_age") for n in range(3)]


def frames(header, first=0):
    rows = (f"{who},{first + n},{200 + n / 20},{who}\n" for n in range(30) for who in (1, 2))
    return f"id,{header},x,y\n{''.join(rows)}"


@pytest.mark.parametrize("rate", [25, 29.97, 0.5, 240])
@pytest.mark.parametrize(("header", "first"), [("frame", 0), ("FrameNo", 20240301), ("t", 40000)])
def test_frames_count_at_their_rate(read, rate, header, first):
    reading = read(frames(header, first), frame_rate=rate)
    assert reading.batch.times[::2].tolist() == [round((first + n) * 1e6 / rate) for n in range(30)]
    assert (
        f"time: {header} (frames at {rate} a second, shown as from 1970-01-01)" in reading.choices
    )
    assert not reading.warnings


@pytest.mark.parametrize("header", ["frame", "frame_idx", "Frame No.", "tick"])
@pytest.mark.parametrize("is_given", [False, True])
def test_frames_without_a_rate_are_a_warning(read, header, is_given):
    [warning] = read(frames(header), time=header if is_given else None).warnings
    assert warning.endswith("--frame-rate 25.")


def test_a_rate_chooses_the_frames_among_other_times(read):
    content = polls("time,frame", lambda sent, own: f"{written(sent)},{sent - T0}")
    assert read(content, frame_rate=2).batch.times.tolist() == [n * 500_000 for n in SENT]


@pytest.mark.parametrize("rate", [0, -25, math.nan, math.inf, 1e7, "25", True])
def test_what_is_no_rate_is_refused(rate):
    with pytest.raises(InvalidInputError, match="frame rate must be a number above 0"):
        ReadOptions(frame_rate=rate)


def test_a_rate_and_a_unit_exclude_each_other():
    with pytest.raises(InvalidInputError, match="Give only one"):
        ReadOptions(frame_rate=25, time_unit="ms")


@pytest.mark.parametrize(
    ("header", "spell"), [("time", written), ("time", str), ("time_ms", lambda sent: sent - T0)]
)
def test_real_times_take_no_rate(read, header, spell):
    with pytest.raises(InvalidInputError, match=r"holds times, not .* Leave out --frame-rate"):
        read(polls(header, lambda sent, own: spell(sent)), frame_rate=25)


def test_a_date_among_frames_costs_its_row(read, skipped):
    reading = read(frames("frame") + f"1,{written(T0)},200,1\n", frame_rate=25)
    [detail] = skipped(reading).values()
    assert "not the number of a frame" in detail
