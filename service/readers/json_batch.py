"""The JSON body of `POST /positions`: rows or columns."""

import json
from datetime import UTC, tzinfo
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from api_schemas import Coordinates

from ..errors import InvalidInputError, MalformedInputError
from .batch import AXES, Batch
from .values import to_batch


class _Row(msgspec.Struct, gc=False):
    id: Any = None
    time: Any = None
    lat: Any = None
    lon: Any = None
    x: Any = None
    y: Any = None


class _Rows(msgspec.Struct, forbid_unknown_fields=True):
    positions: list[_Row]


_ROWS = msgspec.json.Decoder(_Rows)


def read_json_batch(body: bytes, coordinates: Coordinates, zone: tzinfo = UTC) -> Batch:
    names = ("id", "time", *AXES[coordinates])
    try:
        rows = _ROWS.decode(body).positions
    except (ValueError, RecursionError):
        pass  # Columns, or rows that need a closer look.
    else:
        return to_batch(coordinates, [list(map(attrgetter(name), rows)) for name in names], zone)

    document = _parse(body)
    if not isinstance(document, dict) or not document.keys() & {"positions", *names}:
        raise InvalidInputError(
            f'A batch is {{"positions": [rows]}}, or an object with the columns {", ".join(names)}.'
            + (f" This one has {list(document)[:10]}." if isinstance(document, dict) else ""),
            "positions",
        )
    if "positions" in document:
        return _read_rows(document, names, coordinates, zone)
    _check_columns(document, names, coordinates)
    return to_batch(coordinates, [document[name] for name in names], zone)


def _parse(body: bytes) -> Any:
    try:
        return msgspec.json.decode(body)
    except (ValueError, RecursionError):
        pass
    # The standard parser is slower, but takes NaN, a byte-order mark and UTF-16.
    try:
        return json.loads(body)
    except ValueError as error:
        raise MalformedInputError(f"The body is not valid JSON: {error}.") from None
    except RecursionError:
        raise MalformedInputError("The body's JSON is nested too deeply.") from None


def _read_rows(
    document: dict[str, Any], names: tuple[str, ...], coordinates: Coordinates, zone: tzinfo
) -> Batch:
    rows = document.pop("positions")
    for stray in document:
        raise InvalidInputError(f"Unknown field {stray!r} beside 'positions'.", stray)
    if not isinstance(rows, list):
        raise InvalidInputError("'positions' must be a list of rows.", "positions")
    columns = [[row.get(name) if isinstance(row, dict) else None for row in rows] for name in names]
    batch = to_batch(coordinates, columns, zone)
    not_objects = np.flatnonzero([not isinstance(row, dict) for row in rows])
    batch.rejections.codes[not_objects] = 0
    batch.rejections.add(not_objects, "invalid", lambda _: "the row is not a JSON object")
    return batch


def _check_columns(
    document: dict[str, Any], names: tuple[str, ...], coordinates: Coordinates
) -> None:
    for name in names:
        if name not in document:
            raise InvalidInputError(
                f"Column {name!r} is missing: a {coordinates} stream needs {', '.join(names)}, "
                f"and the batch has {list(document)[:10]}.",
                name,
            )
    for name, column in document.items():
        if not isinstance(column, list):
            raise InvalidInputError(f"Column {name!r} must be a list, with a value per fix.", name)
    for name in names:
        if len(document[name]) != len(document["id"]):
            raise InvalidInputError(
                f"Column {name!r} has {len(document[name])} values, and 'id' has "
                f"{len(document['id'])}.",
                name,
            )
