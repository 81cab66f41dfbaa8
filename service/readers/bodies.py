"""The body of `POST /positions`, by its content type."""

import gzip
import io
import re
import zlib
from dataclasses import replace

from ..errors import InvalidInputError, MalformedInputError, TooLargeError, UnsupportedFormatError
from ..limits import Limits
from ..model.batch import Batch
from ..model.times import parse_zone
from .conversion import Conversion
from .formats.detection import GZIP_MARK, TextFormat, read_table
from .formats.json_batch import read_json_batch
from .options import Context, ReadOptions

_MOST_JSON_VALUES = 12_000_000  # Each takes up to a hundred bytes once parsed.

_JSON = "application/json"
_FORM = "application/x-www-form-urlencoded"
_GZIP = ("application/gzip", "application/x-gzip")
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
ACCEPTED_TYPES = (*_FORMATS, _GZIP[0])

# Byte-order marks and the zero bytes of UTF-16 may come first.
_JSON_START = re.compile(rb"[\s\0\x1e\xef\xbb\xbf\xfe\xff]*[{\[]")
_OTHER_JSON = re.compile(rb'\A[\s\xef\xbb\xbf]*\[\s*\{|"type"\s*:\s*"Feature(Collection)?"')
_CHARSET = re.compile(r'charset\s*=\s*"?([\w.:-]+)')


def read_body(
    body: bytes,
    content_type: str | None,
    content_encoding: str | None,
    options: ReadOptions,
    most_bytes: int = Limits.body_bytes,
) -> Batch:
    """A request's fixes, in time linear in its size. Bad rows are marked in the batch.

    It raises only if the body as a whole cannot be read, or unpacks to over `most_bytes`.
    """
    media_type, _, parameters = (content_type or "").lower().partition(";")
    media_type = _ALIASES.get(media_type.strip(), media_type.strip())
    body = decompress(body, content_encoding, most_bytes)
    if media_type == _FORM and _JSON_START.match(body):
        media_type = _JSON  # The form is curl's default.
    if media_type not in (*_FORMATS, *_GZIP):
        raise UnsupportedFormatError(
            f"The content type {media_type[:100]!r} is not accepted. "
            f"Set Content-Type to one of {', '.join(ACCEPTED_TYPES)}."
        )
    charset = _CHARSET.search(parameters)
    if charset and not options.encoding and charset[1] not in ("utf-8", "utf8"):
        options = replace(options, encoding=charset[1])
    declared = _FORMATS.get(media_type)
    check_json_size(body)
    if media_type != _JSON:
        return _read_table(body, declared, options)
    if options != ReadOptions(timezone=options.timezone, coordinates=options.coordinates):
        return _read_table(body, declared, options)
    try:
        return read_json_batch(body, options.coordinates or "wgs84", parse_zone(options.timezone))
    except InvalidInputError:
        # Most clients label GeoJSON and bare lists of rows as plain JSON.
        if not _OTHER_JSON.search(body):
            raise
    return _read_table(body, declared, options)


def check_json_size(body: bytes) -> None:
    """Refuse JSON with so many values that parsing it would take too much memory."""
    is_large_json = len(body) > _MOST_JSON_VALUES and _JSON_START.match(body)
    if is_large_json and sum(map(body.count, b",[{")) > _MOST_JSON_VALUES:
        raise TooLargeError(f"The body holds over {_MOST_JSON_VALUES:,} values. Send it in parts.")


def _read_table(body: bytes, declared: TextFormat | None, options: ReadOptions) -> Batch:
    context = Context(options)
    return Conversion(read_table(io.BytesIO(body), context, declared), context).to_batch()


def decompress(body: bytes, content_encoding: str | None, most_bytes: int) -> bytes:
    """Undo gzip, whether it is declared or not, but refuse to unpack over `most_bytes`."""
    content_encoding = (content_encoding or "").strip().lower()
    if content_encoding not in ("", "identity", "gzip", "x-gzip"):
        raise UnsupportedFormatError(
            f"The content encoding {content_encoding[:100]!r} is not accepted. Use gzip, or none."
        )
    if "gzip" not in content_encoding and not body.startswith(GZIP_MARK):
        return body
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as stream:
            while unpacked.tell() <= most_bytes and (block := stream.read(1 << 20)):
                unpacked.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MalformedInputError(f"The body is not valid gzip: {error}.") from None
    if unpacked.tell() > most_bytes:
        raise TooLargeError(
            f"The body unpacks to more than {most_bytes:,} bytes (STC_MAX_BODY_BYTES)."
        )
    return unpacked.getvalue()
