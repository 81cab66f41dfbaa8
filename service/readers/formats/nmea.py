"""Read NMEA 0183 logs: a GPS receiver's own fixes, or the AIS reports of the ships around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain
from typing import Any, NamedTuple

import pyais
import pynmea2
from pyais.exceptions import AISBaseException, UnknownMessageException

from ...errors import InvalidInputError
from ..cells.dates import ZONE_HOURS
from ..options import Context
from ..table import Record, Table, from_records

# P opens a maker's own sentence: $PGRMC is Garmin's, and no RMC.
_GPS = re.compile(r"\$[A-OQ-Z][A-Z\d](RMC|GGA|GLL|GNS|ZDA),[^*$\s]{0,200}(\*[0-9A-Fa-f]{2})?")
_AIS = re.compile(r"[!$](\w\w)VD[MO],([1-9]),([1-9]),(\d*,\w*),[^*,]*,\d?\*[0-9A-Fa-f]{2}")
_EPOCH = r"\d{10}(?:\d{3}|\.\d+)?"
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_ZONE = rf"(?: ?(?:{'|'.join(ZONE_HOURS)})\b)?(?: ?[+-][01]\d:?\d\d\b)?"
# The surest come first: a bare number may be something else.
_TIMES = [
    re.compile(pattern)
    for pattern in (
        rf"\bc:({_EPOCH})\b",
        rf"({_DAY}[T ]\d\d?:[\d:.]+(?:[+-][\d:]+|(?: ?[AP]M\b)?{_ZONE}))",
        r"\b(20\d{6}[T_ ]?\d{6}(?:\.\d+)?Z?)\b",
        rf"\b({_EPOCH})\b",
    )
]
_POSITION_REPORTS = {1, 2, 3, 9, 18, 19, 27}
_LONGEST_LINE = 1000
_MOST_WAITING = 10_000
_INCOMPLETE = "messages with a part missing"
_HALF_A_DAY = timedelta(hours=12)


def read_gps_log(lines: Iterable[str], context: Context) -> Table:
    return from_records(_read_fixes(lines, context), "line")


def read_ais_log(lines: Iterable[str], context: Context) -> Table:
    return from_records(_read_reports(lines, context), "line")


class _Sentence(NamedTuple):
    """Holds a sentence that has a time."""

    line: int
    clock: time
    moment: datetime | None
    """Only RMC and ZDA have a date."""
    position: dict[str, float] | None
    """ZDA has none."""


def _read_fixes(lines: Iterable[str], context: Context) -> Iterator[Record]:
    """Several sentences may tell of one fix."""
    counts = Counter[str]()
    last_fix, has_undated = None, False
    for each in _add_dates(_read_sentences(lines, counts)):
        if isinstance(each, Record):
            yield each
        elif each.moment is None:
            has_undated = True
            yield Record(each.line, {}, "no sentence nearby has a date")
        elif each.position is not None and each.moment != last_fix:
            last_fix = each.moment
            yield Record(each.line, {"time": each.moment.isoformat(), **each.position})
    if has_undated and last_fix is None:
        raise InvalidInputError(
            "This NMEA log has no valid RMC or ZDA sentence, so its fixes have no date. This adds "
            "one: gpsbabel -i nmea,date=YYYYMMDD -f FILE -o gpx -F FILE.gpx"
        )
    context.choices += [f"{what}: {count:,}" for what, count in counts.items() if count]


def _read_sentences(lines: Iterable[str], counts: Counter[str]) -> Iterator[_Sentence | Record]:
    """Give a bad sentence as a damaged record."""
    has_checksums = False
    for number, line in enumerate(lines, 1):
        sentences = list(_GPS.finditer(line))
        counts["lines without a position"] += bool(line.strip() and not sentences)
        for found in sentences:
            has_checksums = has_checksums or bool(found[2])
            if has_checksums and not found[2]:
                yield Record(number, {}, "the sentence is cut off")
            else:
                yield _parse(number, found)


def _parse(line: int, found: re.Match[str]) -> _Sentence | Record:
    kind = found[1]
    try:
        sentence = pynmea2.parse(found[0])
        if not _has_fix(kind, sentence):
            return Record(line, {}, "the receiver had no fix")
        moment = sentence.datetime if kind in ("RMC", "ZDA") else None
        position: dict[str, float] | None = None if kind == "ZDA" else {}
        if kind != "ZDA" and all((sentence.lat, sentence.lat_dir, sentence.lon, sentence.lon_dir)):
            position = {"lat": sentence.latitude, "lon": sentence.longitude}
        if isinstance(sentence.timestamp, time):
            return _Sentence(line, sentence.timestamp, moment, position)
    except pynmea2.ChecksumError:
        return Record(line, {}, "the sentence's checksum is wrong")
    except (ValueError, TypeError, OverflowError):
        pass
    return Record(line, {}, "the sentence is damaged")


def _has_fix(kind: str, sentence: Any) -> bool:
    if kind == "RMC":
        # Avoid `is_valid`: receivers that do not judge their integrity end a good fix in V.
        return bool(sentence.status == "A" and sentence.mode_indicator != "N")
    if kind == "GNS":
        return bool(sentence.mode_indicator.strip("N"))
    return bool(sentence.year if kind == "ZDA" else sentence.is_valid)


def _add_dates(sentences: Iterable[_Sentence | Record]) -> Iterator[_Sentence | Record]:
    """Take the date of the sentence before or the next dated one, whichever is nearer in time.

    After a pause of days, a receiver may send GGA before its first RMC.
    """
    latest: datetime | None = None
    waiting: list[_Sentence | Record] = []
    for last in chain(sentences, [None]):
        waiting += [last] if last else []
        following = last.moment if isinstance(last, _Sentence) else None
        if last and not following and len(waiting) < _MOST_WAITING:
            continue
        for each in waiting:
            if isinstance(each, _Sentence) and (known := list(filter(None, [following, latest]))):
                near = [(_on_nearest_day(each.clock, other), other) for other in known]
                latest = min(near, key=lambda pair: abs(pair[0] - pair[1]))[0]
                each = each._replace(moment=latest)
            yield each
        waiting = []


def _on_nearest_day(clock: time, other: datetime) -> datetime:
    moment = datetime.combine(other.date(), clock)
    with suppress(OverflowError):  # The calendar ends here.
        moment += timedelta(days=(other - moment + _HALF_A_DAY).days)
    return moment


@dataclass
class _Message:
    """Holds the sentences of one AIS message."""

    line: int
    time: str
    parts: list[str]


def _read_reports(lines: Iterable[str], context: Context) -> Iterator[Record]:
    ships: dict[int, dict[str, Any]] = {}
    counts = Counter[str]()
    for message in _assemble(lines, counts):
        try:
            decoded = pyais.decode(*message.parts, error_if_checksum_invalid=True)
            report: dict[str, Any] = decoded.asdict()
        except UnknownMessageException:
            counts["messages of an unknown type"] += 1
            continue
        except (AISBaseException, ValueError, IndexError):
            yield Record(message.line, {}, "the message is damaged, or its checksum is wrong")
            continue
        ship = ships.setdefault(report["mmsi"], {"name": None, "type": None})
        ship["name"] = report.get("shipname") or ship["name"]
        ship["type"] = int(report.get("ship_type") or 0) or ship["type"]
        if report["msg_type"] not in _POSITION_REPORTS:
            counts["messages without a ship's position"] += 1
        elif report.get("lon") is None or report.get("lat") is None:
            yield Record(message.line, {}, "the message is cut off")
        else:
            counts["timed"] += bool(message.time)
            counts["reports"] += 1
            if counts["reports"] == 1000 and not counts["timed"]:
                break
            fields = {"mmsi": f"{report['mmsi']:09}", "time": message.time}
            yield Record(message.line, fields | {key: report[key] for key in ("lat", "lon")} | ship)
    if counts.pop("reports", 0) > 0 == counts.pop("timed", 0):
        raise InvalidInputError(
            "These AIS messages have no time stamps, and hold no date themselves. Log each with "
            r"its time: in a tag block such as \c:1710403200*58\, or before or after the sentence."
        )
    context.choices += [f"{what}: {count:,}" for what, count in counts.items() if count]


def _assemble(lines: Iterable[str], counts: Counter[str]) -> Iterator[_Message]:
    """A message without a time of its own has that of the ship's last GPS sentence."""
    unfinished: dict[str, _Message] = {}
    clock = ""
    for number, line in enumerate(lines, 1):
        line = line[:_LONGEST_LINE]
        if not (found := _AIS.search(line)):
            if "VDM," in line or "VDO," in line:
                yield _Message(number, "", [])
            else:
                counts["other lines"] += bool(line.strip())
            own = (gps := _GPS.search(line)) and _parse(number, gps)
            if isinstance(own, _Sentence) and own.moment:
                clock = own.moment.isoformat()
            continue
        total, part, sequence = int(found[2]), int(found[3]), found[1] + found[4]
        around = f"{line[: found.start()]} {line[found.end() :]}"
        message = _Message(number, _find_time(around) or clock, [])
        if part > 1:
            message = unfinished.pop(sequence, message)
        message.parts.append(found[0])
        if len(message.parts) == total:
            yield message
        elif part < total:
            counts[_INCOMPLETE] += sequence in unfinished
            unfinished[sequence] = message
        else:
            counts[_INCOMPLETE] += 1
    counts[_INCOMPLETE] += len(unfinished)


def _find_time(around: str) -> str:
    return next((found[-1] for each in _TIMES if (found := each.findall(around))), "")
