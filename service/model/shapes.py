"""The shapes of zones and of known routes, from whatever a user has them in."""

import json
import os
from pathlib import Path
from typing import Any

import msgspec

from api_schemas import RouteList

from ..errors import InvalidInputError


def read_shape(source: Any, *, in_degrees: bool) -> Any:
    """Return the JSON of a path, of a dict, or of an object with `__geo_interface__`.

    With `in_degrees`, a frame that declares its coordinate system is converted to WGS84.
    """
    if isinstance(source, str | os.PathLike):
        return decode_shape(_read_file(source))
    if in_degrees and getattr(source, "crs", None):
        source = source.geometry.to_crs(4326)
    shape = getattr(source, "__geo_interface__", source)
    if not isinstance(shape, dict):
        raise InvalidInputError(
            "A zone is the path of a GeoJSON file, a dict, or an object with __geo_interface__, "
            f"not {source!r:.60}."
        )
    return shape


def decode_shape(text: bytes) -> Any:
    try:
        return msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InvalidInputError(f"A zone must be GeoJSON, and this is not: {error}.") from None


def encode_known(source: Any, *, in_degrees: bool) -> bytes:
    """Return the JSON of known routes. Beside what `read_shape` takes, they may be an answer."""
    if isinstance(source, str | os.PathLike):
        return _read_file(source)
    if isinstance(source, RouteList):
        return source.model_dump_json(include={"routes", "settings"}).encode()
    if hasattr(source, "_as_known"):
        source = source._as_known()
    if not (isinstance(source, dict) or hasattr(source, "__geo_interface__")):
        raise InvalidInputError(
            "Known routes are an earlier result, a path, a dict, or an object with "
            f"__geo_interface__, not {source!r:.60}.",
            "known",
        )
    return encode_shape(read_shape(source, in_degrees=in_degrees))


def encode_shape(shape: Any) -> bytes:
    """Write arrays as lists, and whatever else a feature's properties hold as text."""

    def as_json(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.dumps(shape, default=as_json).encode()


def _read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InvalidInputError(f"The file cannot be read: {error.strerror}.") from None
