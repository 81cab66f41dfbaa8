"""Tells formats apart by their content, since names and extensions mislead."""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice, starmap
from typing import Literal

from ...errors import MalformedInputError, UnsupportedFormatError
from ..charsets import HEAD_BYTES, detect_encoding, open_text
from ..options import Context
from ..senders.gtfs_realtime import looks_like_gtfs_realtime, read_gtfs_realtime
from ..table import Record, Table, from_records
from . import tracktable
from .delimited import read_delimited
from .gpx import read_gpx
from .json_tables import is_json_lines, parse_json, read_json, read_json_lines
from .parquet import read_parquet

TextFormat = Literal["CSV", "JSON", "JSON Lines", "GPX", "Tracktable"]

GZIP_MARK = b"\x1f\x8b"
_READABLE = (
    "CSV, TSV, JSON, JSON Lines, GeoJSON, GPX, Parquet, Tracktable and GTFS-Realtime are read, "
    "also in gzip."
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"SQLite format": "an SQLite database or a GeoPackage. Export the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it",
    b"\xfd7zXZ": "compressed with xz. Unpack it",
    b"BZh9": "compressed with bzip2. Unpack it",
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_JSON_START = re.compile(r'[\s\x1e]*(\{\s*["}]|\[\s*([{\[\]]|null)|[{\[]\s*$)')


def read_table(
    stream: io.BufferedIOBase, context: Context, declared: TextFormat | None = None
) -> Table:
    """`stream` is seekable, and no longer compressed."""
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    if head.startswith(b"PAR1"):
        context.choices.append("format: Parquet")
        return read_parquet(stream)
    if looks_like_gtfs_realtime(head):
        context.choices.append("format: GTFS-Realtime")
        reports = read_gtfs_realtime(stream.read())
        fields = (
            {"id": r.id, "time": r.time, "lat": r.lat, "lon": r.lon, **(r.attributes or {})}
            for r in reports
        )
        return from_records(starmap(Record, enumerate(fields, 1)), "vehicle")
    for mark, description in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise UnsupportedFormatError(f"This is {description}. {_READABLE}")
    encoding = detect_encoding(head, context)
    start = head.decode(encoding, "replace")
    if len(_CONTROL.findall(start)) > max(len(start) / 100, 2):
        raise UnsupportedFormatError(f"This is binary data. {_READABLE}")

    lines = _read_lines(stream, encoding)
    first = list(islice(lines, 20))
    lines = chain(first, lines)
    name = declared or _sniff(start, first)
    if name == "JSON Lines" and re.match(r"\s*\[\s*\{", start):
        name = "JSON"
    context.choices.append(f"format: {name}, {encoding.removesuffix('-sig')}")
    if name == "GPX":
        return read_gpx(lines, context)
    if name == "Tracktable":
        return tracktable.read_tracktable(lines)
    if name == "JSON Lines":
        return read_json_lines(lines, context)
    if name == "JSON":
        return read_json(parse_json("".join(lines)), context)
    return read_delimited(lines, context)


def _read_lines(stream: io.BufferedIOBase, encoding: str) -> Iterator[str]:
    def read_blocks() -> Iterator[list[str]]:
        with open_text(stream, encoding) as text:
            try:
                yield from iter(lambda: text.readlines(1 << 16), [])
            except UnicodeError as error:
                raise MalformedInputError(f"The text is not {encoding}: {error}.") from None

    return chain.from_iterable(read_blocks())


def _sniff(start: str, first_lines: list[str]) -> TextFormat:
    if re.match(r"\s*<(\?xml|!|[\w:]+\s+\w+[:=]|(\w+:)?(gpx|kml|html)\b)", start):
        return "GPX"
    if start.startswith(tracktable.MARK):
        return "Tracktable"
    if is_json_lines(first_lines):
        return "JSON Lines"
    # Also below a comment, where JSON's own complaint is the most helpful.
    return "JSON" if any(map(_JSON_START.match, [start, *first_lines[:3]])) else "CSV"
