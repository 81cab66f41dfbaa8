"""The shapes of zones, from whatever a user has them in."""

import os
from pathlib import Path
from typing import Any

import msgspec

from ..errors import InvalidInputError


def read_shape(source: Any, *, in_degrees: bool) -> Any:
    """Return the JSON of a path, of a dict, or of an object with `__geo_interface__`.

    With `in_degrees`, a frame that declares its coordinate system is converted to WGS84.
    """
    if isinstance(source, str | os.PathLike):
        try:
            return decode_shape(Path(source).read_bytes())
        except OSError as error:
            raise InvalidInputError(f"The file cannot be read: {error.strerror}.") from None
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
