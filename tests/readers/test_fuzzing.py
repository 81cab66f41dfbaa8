"""Damaged files end in fixes or in an error that is meant for the user, and in nothing else."""

import io
import json
import os
import random
import re
import zipfile
from dataclasses import replace

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.errors import ServiceError
from service.readers import charsets
from service.readers.bodies import read_body
from service.readers.options import ReadOptions
from tests.readers import samples
from tests.readers.times.test_own_times import STALE, frames, polls
from tests.readers.times.test_snapshots import SNAPSHOTS, UNKNOWN

ROUNDS = int(os.environ.get("STC_FUZZ_ROUNDS", "120"))
VANS = {f"V{van}.csv": samples.van_csv(van) for van in range(3)}
SEEDS = {
    "csv": samples.to_csv(
        "id,Date,Time,tz,tag", lambda v, n, at: f'"V{v}",{at:%d/%m/%y,%T},+01:00,T'
    ),
    "xlsx": samples.report_xlsx(),
    "zip": samples.to_zip(VANS),
    "tar": samples.to_tar(VANS),
    "tar.xz": samples.to_tar(VANS, "xz"),
    "nested": samples.nested_json(),
    "moving features": samples.moving_features(),
    "kml": samples.kml_tracks(),
    "kml points": samples.to_kml("".join(samples.kml_point("a", *fix) for fix in samples.track(0))),
    "nmea": re.sub(r"\*..", "", samples.nmea_log()),  # Checksums would hide what lies behind.
    "ais": samples.ais_log(),
    "plt": samples.plt(samples.track(0)),
    "own times": polls("time,lastposupdate,lastcontact", STALE["time,lastposupdate,lastcontact"]),
    "ages": polls("now,seen_pos,seen", STALE["now,seen_pos,seen"]),
    "frames": frames("frame"),
    "snapshot": json.dumps(SNAPSHOTS["two sides"](0, samples.START)),
    "snapshots": "\n".join(
        json.dumps(each(1, samples.START))
        for name, each in SNAPSHOTS.items()
        if "feature" not in name
    ),
    "collection": json.dumps(SNAPSHOTS["a feature collection"](0, samples.START)),
    "keyed": json.dumps(SNAPSHOTS["objects by key"](0, samples.START)),
    "labels": FeedMessage(
        header={"gtfs_realtime_version": "2.0", "timestamp": 1710403200},
        entity=[
            {
                "id": str(number),
                "vehicle": {
                    "vehicle": {"label": label},
                    "trip": {"trip_id": f"trip{number}", "start_time": "08:00:00"},
                    "position": {"latitude": 52, "longitude": number},
                },
            }
            for number, label in enumerate(["Central", "Central", "Bus 5"])
        ],
    ).SerializeToString(),
}
TOKENS = [
    *(b"", b"\0", b"\xff", b'"', b"\n", b"\r", b",", b"-", b" ", b"#", b"0", b"null", b"[]", b"{}"),
    *(
        b"9" * 30,
        b"1e999",
        b"-1",
        b"nan",
        b"true",
        b"[[1]]",
        b"&amp;",
        b"<Folder>",
        b"\xe2\x88\x92",
    ),
]


def mutate(data, generator):
    for _ in range(generator.choice([1, 1, 2, 8])):
        at, kind = generator.randrange(len(data) + 1), generator.randrange(5)
        if kind == 0:
            data = data[:at] + generator.randbytes(1) + data[at + 1 :]
        elif kind == 1:
            data = data[:at] + data[generator.randrange(len(data) + 1) :]
        elif kind == 2:
            data = data[:at] + generator.choice(TOKENS) + data[at:]
        elif values := list(re.finditer(rb'"[^"]*"|\[[^\[\]]*\]|[\w.:+-]+', data)):
            value = generator.choice(values)
            data = data[: value.start()] + generator.choice(TOKENS) + data[value.end() :]
    return data


def mutate_a_member(data, generator):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = generator.choice(sorted(members))
    return samples.to_zip(members | {name: mutate(members[name], generator)})


@pytest.mark.parametrize("name", SEEDS)
def test_no_damage_crashes_a_reader(name):
    seed = SEEDS[name] if isinstance(SEEDS[name], bytes) else SEEDS[name].encode()
    outcomes = set()
    for number in range(ROUNDS):
        generator = random.Random(f"{name} {number}")
        change = mutate_a_member if seed.startswith(b"PK") and number % 3 else mutate
        options = ReadOptions(filename="a", need_times=number % 4 > 0)
        if name == "frames":
            options = replace(options, frame_rate=generator.choice([29.97, 1e-300, 1e6]))
        try:
            batch = read_body(change(seed, generator), "application/octet-stream", None, options)
        except ServiceError as error:
            assert 400 <= error.status < 500  # noqa: PT017
            outcomes.add(type(error))
        else:
            assert (
                len(batch.ids)
                == len(batch.times)
                == len(batch.points)
                == len(batch.rejections.codes)
            )
            outcomes.add(len(batch.rejections.usable()))
    assert len(outcomes) > 1


@pytest.mark.parametrize("log", [samples.nmea_log(), samples.ais_log()], ids=["nmea", "ais"])
def test_no_sentence_with_a_right_checksum_crashes_a_reader(read, fixes, log):
    bodies = [*re.findall(r"[$!](.*)\*", log), *UNKNOWN]
    wanted = set(fixes(read(log)))
    for number in range(ROUNDS // 10):
        generator, lines = random.Random(number), []
        for body in generator.choices(bodies, k=30):
            talker = "".join(generator.choices("PPGABQ1", k=2))
            kinds = [body[2:5], "RMC", "GGA", "GLL", "GNS", "ZDA", "TXT"]
            rest = mutate(body[5:].encode(), generator).decode("ascii", "ignore")
            text = samples.sentence(talker + generator.choice(kinds) + rest)
            lines.append(generator.choice("$!") + text[1:])
        assert wanted <= set(fixes(read(log * 3 + "".join(lines))))


@pytest.mark.parametrize("seed", range(20))
def test_arrow_and_blocks_change_no_row_of_messy_text(read, skipped, monkeypatch, seed):
    """The rows are made together with what should become of each."""
    generator = random.Random(seed)
    separator, newline = generator.choice(",;\t|"), generator.choice(["\n", "\r\n", "\r"])
    header = separator.join(["id", "time", "x", "y", "note"])
    lines, usable, bad = [header], [], set()
    for number in range(600):
        name, x = generator.choice(["a", "Zoë", "#7", "id"]), generator.uniform(-1e4, 1e4)
        cells = [name, str(1710403200 + number), repr(x), "5000", "fine"]
        kind = generator.randrange(9) if number > 20 and generator.random() < seed / 40 else None
        match kind:
            case 0:
                lines.append(generator.choice(["", " ", "# a note", header, separator * 4]))
            case 1:
                cells = [f'"{cell}"' for cell in cells]
            case 2:
                cells[4] = f'"one{separator}{newline}{newline}""two"""'
            case 3:
                cells.pop()
            case 4:
                cells[4] = 'a 5" pipe'
            case 5:
                cells = [f" {cell}" for cell in cells]
            case 6:
                cells.append("more")
            case 7 | 8:
                cells[kind - 6] = generator.choice(["", "soon"])
        if kind in (6, 7, 8):
            bad.add(f"tracks.csv line {len(lines) + 1}")
        else:
            usable.append((name, (1710403200 + number) * 10**6, x))
        lines += separator.join(cells).split(newline)
    for size in 1 << 20, generator.randrange(1500, 9000):
        monkeypatch.setattr(charsets, "BLOCK_BYTES", size)
        reading = read(newline.join(lines), x="x", y="y", id=("id",))
        batch, rows = reading.batch, reading.batch.rejections.usable()
        assert [(batch.ids[n], batch.times[n], batch.points[n, 0]) for n in rows] == usable
        assert set(skipped(reading)) == bad
