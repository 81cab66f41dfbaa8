"""Read the body of `POST /positions`, by its content type."""

import io
import re
from dataclasses import replace

from ..errors import InvalidInputError, MalformedInputError, UnsupportedFormatError
from ..limits import Limits
from ..model.batch import Batch
from ..model.spelling import OVER_HTTP
from ..model.times import parse_zone
from .cells.longitudes import Longitudes
from .files import FileReader
from .formats.detection import TextFormat
from .formats.json_batch import parse_loosely, read_json_batch
from .formats.json_tables import lists_fixes_by_key
from .options import ReadOptions
from .sources import open_upload
from .unpacking import (
    DAMAGE,
    JSON_START,
    Allowance,
    check_json_size,
    compression_of,
    open_compressed,
)

_JSON = "application/json"
_FORM = "application/x-www-form-urlencoded"
_ANY_FILE = "application/octet-stream"
# These bodies are told apart by their content, as files are.
_FILES = re.compile(
    r"application/(octet-stream|(x-)?(gzip|zstd|zip|zip-compressed|tar|bzip2|xz|parquet)"
    r"|gpx\+xml|geopackage\+sqlite3"
    r"|vnd\.(google-earth\.km(l\+xml|z)|apache\.parquet|openxmlformats-[\w.]+\.sheet))"
)
_FORMATS: dict[str, TextFormat] = {
    _JSON: "JSON",
    "text/csv": "CSV",
    "text/tab-separated-values": "CSV",
    "application/x-ndjson": "JSON Lines",
    "application/geo+json": "JSON",
}
_ALIASES = {
    "": _JSON,
    "text/json": _JSON,
    "application/csv": "text/csv",
    "text/tsv": "text/tab-separated-values",
    "application/ndjson": "application/x-ndjson",
    "application/jsonl": "application/x-ndjson",
    "application/jsonlines": "application/x-ndjson",
    "application/x-jsonlines": "application/x-ndjson",
    "application/json-seq": "application/x-ndjson",
    "application/geo+json-seq": "application/x-ndjson",
    "application/vnd.geo+json": "application/geo+json",
}

_ENCODINGS = {"": None, "identity": None, "gzip": "gzip", "x-gzip": "gzip", "zstd": "zstd"}

_OTHER_JSON = re.compile(
    rb'\A[\s\xef\xbb\xbf]*\[\s*\{|"type"\s*:\s*"(Feature(Collection)?|MovingPoint)"|"spatialReference"'
    rb'|\A(?![^\[]*"positions")([^\[]*|(?![\s\S]*"attributes")[\s\S]*)\[\s*\{'
)
_CHARSET = re.compile(r'charset\s*=\s*"?([\w.:-]+)')


def read_body(
    body: bytes,
    content_type: str | None,
    content_encoding: str | None,
    options: ReadOptions,
    most_bytes: int = Limits.body_bytes,
) -> Batch:
    """Read a request's fixes in linear time, and mark the bad rows in the batch.

    It raises only if the body as a whole cannot be read, or unpacks to over `most_bytes`.
    """
    media_type, _, parameters = (content_type or "").lower().partition(";")
    media_type = _ALIASES.get(media_type.strip(), media_type.strip())
    body = decompress(body, content_encoding, most_bytes)
    if media_type == _FORM and JSON_START.match(body):
        media_type = _JSON  # The form is curl's default.
    if media_type not in _FORMATS and not _FILES.fullmatch(media_type):
        raise UnsupportedFormatError(
            f"The content type {media_type[:100]!r} is not accepted. "
            f"Set Content-Type to one of {', '.join(_FORMATS)}, or to {_ANY_FILE} for any file."
        )
    charset = _CHARSET.search(parameters)
    if charset and not options.encoding and charset[1] not in ("utf-8", "utf8"):
        options = replace(options, encoding=charset[1])
    declared = _FORMATS.get(media_type)
    is_plain = options == ReadOptions(timezone=options.timezone, coordinates=options.coordinates)
    if media_type == _JSON and is_plain:
        check_json_size(body)
        zone = parse_zone(options.timezone)
        try:
            batch = read_json_batch(body, options.coordinates or "wgs84", zone)
        except InvalidInputError:
            # Most clients label GeoJSON and lists of rows or vehicles as plain JSON.
            if not (_OTHER_JSON.search(body) or lists_fixes_by_key(parse_loosely(body))):
                raise
        else:
            if batch.coordinates == "wgs84":
                Longitudes().wrap(batch.points)
            return batch
    reader = FileReader(options, OVER_HTTP)
    batch = reader.read_all(open_upload(body, options.filename, most_bytes, declared)).batch
    batch.doubts = reader.warnings
    return batch


def decompress(body: bytes, content_encoding: str | None, most_bytes: int) -> bytes:
    """Undo gzip or zstd, whether declared or not, but refuse to unpack over `most_bytes`."""
    content_encoding = (content_encoding or "").strip().lower()
    if content_encoding not in _ENCODINGS:
        raise UnsupportedFormatError(
            f"The content encoding {content_encoding[:100]!r} is not accepted. "
            "Use gzip, zstd or none."
        )
    compression = _ENCODINGS[content_encoding] or compression_of(body)
    if compression is None or compression not in _ENCODINGS:
        return body
    try:
        with open_compressed(io.BytesIO(body), compression) as stream:
            return Allowance(most_bytes).read(stream)
    except DAMAGE as error:
        raise MalformedInputError(f"The body is not valid {compression}: {error}.") from None
