"""The JSON body of `POST /positions`: rows or columns."""

import json
import struct
from datetime import UTC, tzinfo
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from api_schemas import Coordinates

from ...errors import InvalidInputError, MalformedInputError
from ...model.batch import MEASURES, Batch
from ...model.coordinates import AXES
from ..values import Column, pack_numbers, to_attribute_columns, to_batch


class _Row(msgspec.Struct, gc=False):
    id: Any = None
    time: Any = None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    accuracy: Any = None
    altitude: Any = None
    attributes: Any = None


_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_ROWS = msgspec.json.Decoder(list[_Row])
_NUMBERS = msgspec.json.Decoder(list[float])
_VALUES = msgspec.json.Decoder(list[Any])


def read_json_batch(body: bytes, coordinates: Coordinates, zone: tzinfo = UTC) -> Batch:
    names = ("id", "time", *AXES[coordinates])
    if found := _read_quickly(body, names):
        return _with_attributes(to_batch(coordinates, found[0], zone), found[1])

    document = parse_loosely(body)
    if not isinstance(document, dict) or not document.keys() & {"positions", *names}:
        raise InvalidInputError(
            f'A batch is {{"positions": [rows]}}, or an object with the columns {", ".join(names)}.'
            + (f" This one has {list(document)[:10]}." if isinstance(document, dict) else ""),
            "positions",
        )
    if "positions" in document:
        return _read_rows(document, names, coordinates, zone)
    attributes = document.pop("attributes", None)
    _check_columns(document, names, coordinates)
    columns = [document.get(name, []) for name in (*names, *MEASURES)]
    return _with_attributes(to_batch(coordinates, columns, zone), attributes)


def _with_attributes(batch: Batch, given: Any) -> Batch:
    """`given` has an object for each row, or a column for each key."""
    rows = len(batch.ids)
    if isinstance(given, list) and len(given) == rows:
        batch.attributes = to_attribute_columns(given)
    elif isinstance(given, dict) and all(
        isinstance(column, list) and len(column) == rows for column in given.values()
    ):
        batch.attributes = given
    elif given is not None:
        raise InvalidInputError(
            f"'attributes' must be a list of {rows} objects, or hold a list of {rows} values for "
            "each key.",
            "attributes",
        )
    return batch


def _read_quickly(body: bytes, names: tuple[str, ...]) -> tuple[list[Column], Any] | None:
    """A well-formed batch and its attributes. Between columns, other threads get a turn."""
    try:
        fields = _FIELDS.decode(body)
        if fields.keys() == {"positions"}:
            rows = _ROWS.decode(fields["positions"])
            ids, times, *axes = (list(map(attrgetter(name), rows)) for name in names)
            *measures, attributes = (_read_if_stated(rows, n) for n in (*MEASURES, "attributes"))
            return [ids, times, *map(_pack_if_whole, axes), *measures], attributes or None
        attributes = msgspec.json.decode(fields.pop("attributes", b"null"))
        others = fields.keys() - set(names)
        if "positions" in others or any(memoryview(fields[name])[0] != ord("[") for name in others):
            return None
        columns = [_VALUES.decode(fields["id"]), *(_read_column(fields[n]) for n in names[1:])]
        stated = {name: _read_column(fields[name]) for name in others.intersection(MEASURES)}
    except (ValueError, KeyError, RecursionError):
        return None
    if len({len(column) for column in (*columns, *stated.values())}) > 1:
        return None
    return [*columns, *(stated.get(name, []) for name in MEASURES)], attributes


def _read_if_stated(rows: list[_Row], name: str) -> list[Any]:
    """Empty if no row states it, as in most batches."""
    values = list(map(attrgetter(name), rows))
    return [] if values[:1] == [None] and values.count(None) == len(values) else values


def _pack_if_whole(values: list[Any]) -> Column:
    try:
        return pack_numbers(values)
    except struct.error:
        return values


def _read_column(text: msgspec.Raw) -> Column:
    try:
        return pack_numbers(_NUMBERS.decode(text))
    except msgspec.ValidationError:
        return _VALUES.decode(text)


def parse_loosely(body: bytes | str) -> Any:
    try:
        return msgspec.json.decode(body)
    except (ValueError, RecursionError):
        pass
    # The standard parser is slower, but takes NaN, a byte-order mark, UTF-16 and stray surrogates.
    try:
        return json.loads(body)
    except ValueError as error:
        raise MalformedInputError(f"This is not valid JSON: {error}.") from None
    except RecursionError:
        raise MalformedInputError("The JSON is nested too deeply.") from None


def _read_rows(
    document: dict[str, Any], names: tuple[str, ...], coordinates: Coordinates, zone: tzinfo
) -> Batch:
    rows = document.pop("positions")
    for stray in document:
        raise InvalidInputError(f"Unknown field {stray!r} beside 'positions'.", stray)
    if not isinstance(rows, list):
        raise InvalidInputError("'positions' must be a list of rows.", "positions")
    columns = [
        [row.get(name) if isinstance(row, dict) else None for row in rows]
        for name in (*names, *MEASURES, "attributes")
    ]
    batch = _with_attributes(to_batch(coordinates, columns[:-1], zone), columns[-1])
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
    for name in (*names, *MEASURES):
        if name in document and len(document[name]) != len(document["id"]):
            raise InvalidInputError(
                f"Column {name!r} has {len(document[name])} values, and 'id' has "
                f"{len(document['id'])}.",
                name,
            )
