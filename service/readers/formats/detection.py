"""Tell formats apart by their content, since names and extensions mislead.

A format whose library is slow to load is imported only when a file has it.
"""

import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, starmap
from typing import IO, Literal

from ...errors import UnsupportedFormatError
from ..charsets import HEAD_BYTES, detect_encoding, from_bytes, read_blocks
from ..options import Context
from ..senders.gtfs_realtime import looks_like_gtfs_realtime, read_gtfs_realtime
from ..table import Record, Table, from_records
from . import tracktable
from .columnar.parquet import PARQUET_MARK, read_parquet
from .csv_layout import Layout
from .delimited import read_delimited, read_rows
from .gpx import read_gpx
from .json_tables import is_json_lines, parse_json, read_json, read_json_lines
from .kml import read_kml
from .refusals import READABLE, refuse_by_start, unknown_xml

TextFormat = Literal["CSV", "JSON", "JSON Lines"]
"""A content type can declare these."""

_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_JSON_START = re.compile(r'[\s\x1e]*(\{\s*["}]|\[\s*([{\[\]]|null)|[{\[]\s*$)')
_XML_START = re.compile(r"\s*<(\?xml|!|[\w:-]+\s+\w+[:=]|(\w+:)?(gpx|kml|html)\b)")
_XML_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?:\w+:)?([\w-]+)", re.DOTALL)
_AIS = re.compile(r"[!$]\w\wVD[MO],\d,\d,")
_NMEA = re.compile(r"[!$][A-Z][A-Z\d]{3,9},.*\*[0-9A-Fa-f]{2}|\$G[A-Z]{4},")
_FIX_SENTENCE = re.compile(rb"\$G[A-Z](RMC|GGA),[\w.,-]+\*[0-9A-F]{2}")
_OZI_START = re.compile(
    r"(Geolife trajectory|OziExplorer Track Point File).*\nWGS 84", re.IGNORECASE
)
_RECORDER = re.compile(r"^\d{4}-[\d:TZ-]+\t[^\t\n]*\t(?=\{)")
_PLT = Layout(",", ["lat", "lon", "break", "feet", "days", "date", "time (UTC)"], False, 6)
# OziExplorer goes by the day number. Its last two cells are optional, and spelled by locale.
_OZI = Layout(",", ["lat", "lon", "break", "feet", "datetime (UTC)", "text 1", "text 2"], False, 6)


def read_table(stream: IO[bytes], context: Context, declared: TextFormat | None = None) -> Table:
    """`stream` is seekable, and no longer packed."""
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    if head.startswith(PARQUET_MARK):
        context.choices.append("format: Parquet")
        return read_parquet(stream, context)
    if looks_like_gtfs_realtime(head):
        context.choices.append("format: GTFS-Realtime")
        reports = read_gtfs_realtime(stream.read())
        fields = (
            {"id": r.id, "time": r.time, "lat": r.lat, "lon": r.lon, **(r.attributes or {})}
            for r in reports
        )
        return from_records(starmap(Record, enumerate(fields, 1)), "vehicle")
    name, encoding, first, blocks = _open_text(stream, head, context, declared)
    context.choices.append(f"format: {name}, {encoding.removesuffix('-sig')}")
    if context.stretch and context.is_continued:
        stream.seek(context.stretch.start)
        blocks = read_blocks(stream, encoding, context.stretch.stop)
    return _READERS[name](chain([first], blocks), context)


def is_delimited(stream: IO[bytes], context: Context) -> bool:
    """Tell whether it is CSV in an encoding whose lines can be found without decoding it."""
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    if looks_like_gtfs_realtime(head):
        return False
    name, encoding, *_ = _open_text(stream, head, context)
    return name == "CSV" and '\n"'.encode(encoding.removesuffix("-sig")) == b'\n"'


def _open_text(
    stream: IO[bytes], head: bytes, context: Context, declared: TextFormat | None = None
) -> tuple[str, str, bytes, Iterator[bytes]]:
    """Give the format, the encoding, the first block of lines, and the others."""
    refuse_by_start(head)
    encoding = detect_encoding(head, context)
    start = head.decode(encoding, "replace")
    is_binary = len(_CONTROL.findall(start)) > max(len(start) / 100, 2)
    # A GPS receiver may send its maker's binary messages between the sentences.
    if is_binary and len(_FIX_SENTENCE.findall(head)) < 2:
        raise UnsupportedFormatError(f"This is binary data. {READABLE}")

    blocks = read_blocks(stream, encoding, context.stretch.stop if context.stretch else None)
    first = next(blocks, b"")
    name = "NMEA" if is_binary else declared or _sniff(first[: 1 << 18].decode(errors="replace"))
    if name == "JSON Lines" and re.match(r"\s*\[\s*\{", start):
        name = "JSON"
    return name, encoding, first, blocks


def _lines(blocks: Iterator[bytes]) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, map(from_bytes, blocks)))


def _sniff(start: str) -> str:
    if _XML_START.match(start):
        root = next(filter(None, _XML_ROOT.findall(start)), "")
        if root not in ("gpx", "kml"):
            raise unknown_xml(root)
        return root.upper()
    if start.startswith(tracktable.MARK):
        return "Tracktable"
    if _OZI_START.match(start):
        return "PLT"
    if _RECORDER.match(start):
        return "OwnTracks Recorder"
    lines = list(islice(io.StringIO(start), 100))
    if is_json_lines(lines[:20]):
        return "JSON Lines"
    # Look also below a comment, where JSON's own complaint is the most helpful.
    if any(map(_JSON_START.match, [start, *lines[:3]])):
        return "JSON"
    lines = [line[:300] for line in lines if line.strip()]
    reports, sentences = (sum(map(bool, map(each.search, lines))) for each in (_AIS, _NMEA))
    if reports + sentences > len(lines) / 2:
        return "AIS" if reports else "NMEA"
    return "CSV"


def _read_nmea(blocks: Iterator[bytes], context: Context) -> Table:
    from .nmea import read_gps_log

    return read_gps_log(_lines(blocks), context)


def _read_ais(blocks: Iterator[bytes], context: Context) -> Table:
    from .nmea import read_ais_log

    return read_ais_log(_lines(blocks), context)


def _read_plt(blocks: Iterator[bytes], context: Context) -> Table:
    first = next(blocks)
    layout = _PLT if first.lower().startswith(b"geolife") else _OZI
    table = read_rows(chain([first], blocks), layout, context)
    table.has_header = True  # The format itself names the columns.
    return table


def _read_recorder(blocks: Iterator[bytes], context: Context) -> Table:
    """Each line has a time and a topic before the app's own JSON."""
    return read_json_lines((_RECORDER.sub("", line) for line in _lines(blocks)), context)


_READERS: dict[str, Callable[[Iterator[bytes], Context], Table]] = {
    "CSV": read_delimited,
    "JSON": lambda blocks, context: read_json(parse_json(from_bytes(b"".join(blocks))), context),
    "JSON Lines": lambda blocks, context: read_json_lines(_lines(blocks), context),
    "GPX": read_gpx,
    "KML": read_kml,
    "NMEA": _read_nmea,
    "AIS": _read_ais,
    "PLT": _read_plt,
    "Tracktable": lambda blocks, _: tracktable.read_tracktable(_lines(blocks)),
    "OwnTracks Recorder": _read_recorder,
}
