"""NMEA 0183 logs: a GPS receiver's own fixes, or the AIS reports of the ships around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import pyais
import pynmea2
from pyais.exceptions import AISBaseException

from ...errors import InvalidInputError
from ..options import Context
from ..table import Record, Table, from_records

_GPS = re.compile(r"\$[A-Z]{2}([A-Z]{3}),[^*$\s]*(\*[0-9A-Fa-f]{2})?")
_AIS = re.compile(r"![A-Z]{2}VD[MO],([1-9]),([1-9]),(\d*,\w*),[^*]*\*[0-9A-Fa-f]{2}")
_EPOCH = r"\d{10}(?:\d{3}|\.\d+)?"
_TAGGED_TIME = re.compile(rf"\bc:({_EPOCH})\b")
_TIME = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[T ]\d\d?:[\d:.]+(?:Z|[+-][\d:]+)?|\b{_EPOCH}\b"
)
_POSITION_REPORTS = {1, 2, 3, 9, 18, 19, 27}
_LONGEST_LINE = 1000
_HALF_A_DAY = timedelta(hours=12)


def read_gps_log(lines: Iterable[str], context: Context) -> Table:
    return from_records(_read_fixes(lines, context), "line")


def read_ais_log(lines: Iterable[str], context: Context) -> Table:
    return from_records(_read_reports(lines, context), "line")


def _read_fixes(lines: Iterable[str], context: Context) -> Iterator[Record]:
    """RMC has all of a fix. GGA and GLL lack the date, which the last RMC or ZDA gives."""
    latest: datetime | None = None
    last_fix = None
    unused = 0
    for number, line in enumerate(lines, 1):
        found = _GPS.search(line[:_LONGEST_LINE])
        if not found or found[1] not in ("RMC", "GGA", "GLL", "ZDA"):
            unused += bool(line.strip())
            continue
        try:
            sentence = pynmea2.parse(found[0])
            if found[1] in ("RMC", "ZDA") and getattr(sentence, "is_valid", True):
                latest = sentence.datetime
            if found[1] == "ZDA" or (latest is None and sentence.is_valid):
                unused += 1
            elif latest is None or not sentence.is_valid:
                yield Record(number, {}, "the receiver had no fix")
            elif (time := _on_nearest_day(sentence.timestamp, latest)) != last_fix:
                last_fix = time
                position = {"lat": sentence.latitude, "lon": sentence.longitude}
                has_position = sentence.lat and sentence.lon
                yield Record(
                    number, {"time": time.isoformat()} | (position if has_position else {})
                )
        except pynmea2.ChecksumError:
            yield Record(number, {}, "the sentence's checksum is wrong")
        except (ValueError, TypeError, OverflowError):
            yield Record(number, {}, "the sentence is damaged")
    if latest is None:
        raise InvalidInputError(
            "This NMEA log has no valid RMC or ZDA sentence, so its fixes have no date. This adds "
            "one: gpsbabel -i nmea,date=YYYYMMDD -f FILE -o gpx -F FILE.gpx"
        )
    if unused:
        context.choices.append(f"lines without a dated position: {unused:,}")


def _on_nearest_day(clock: Any, latest: datetime) -> datetime:
    time = datetime.combine(latest.date(), clock)
    return time + timedelta(days=(latest - time + _HALF_A_DAY).days)


@dataclass
class _Message:
    """The sentences of one AIS message."""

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
    unfinished: dict[str, _Message] = {}
    for number, line in enumerate(lines, 1):
        line = line[:_LONGEST_LINE]
        if not (found := _AIS.search(line)):
            if "VDM," in line:
                yield _Message(number, "", [])
            else:
                counts["other lines"] += bool(line.strip())
            continue
        total, part, sequence = int(found[1]), int(found[2]), found[3]
        message = _Message(number, _find_time(f"{line[: found.start()]} {line[found.end() :]}"), [])
        if part > 1:
            message = unfinished.pop(sequence, message)
        message.parts.append(found[0])
        if len(message.parts) == total:
            yield message
        elif part < total:
            unfinished[sequence] = message
        else:
            counts["messages with a part missing"] += 1


def _find_time(around: str) -> str:
    if tagged := _TAGGED_TIME.search(around):
        return tagged[1]
    return "".join(_TIME.findall(around)[-1:])
