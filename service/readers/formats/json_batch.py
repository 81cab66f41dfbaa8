"""The JSON body of `POST /positions`: rows or columns."""

import json
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from api_schemas import Coordinates

from ...errors import InvalidInputError, MalformedInputError
from ...model.batch import MEASURES, USUAL_KEYS, Batch
from ...model.coordinates import AXES
from ..values import Column, pack_numbers, to_attribute_columns, to_batch
from .json_columns import plain_lists, plain_numbers, plain_texts

_OPTIONAL = (*MEASURES, "attributes", *USUAL_KEYS)


class _BareRow(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    id: Any = None
    time: Any = None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None


class _Usual(msgspec.Struct, gc=False, frozen=True, forbid_unknown_fields=True):
    name: Any = None
    type: Any = None
    route: Any = None


class _NamedRow(_BareRow):
    """A dict for each row's attributes would cost as much as all the rest."""

    attributes: _Usual = _Usual()


class _Row(_BareRow, forbid_unknown_fields=False):
    attributes: Any = None
    accuracy: Any = None
    altitude: Any = None
    name: Any = None
    type: Any = None
    route: Any = None


_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_BARE_ROWS = msgspec.json.Decoder(list[_BareRow])
_NAMED_ROWS = msgspec.json.Decoder(list[_NamedRow])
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
    batch = to_batch(coordinates, columns, zone)
    return _with_attributes(batch, document | {"attributes": attributes})


def _with_attributes(batch: Batch, fields: dict[str, Any]) -> Batch:
    """`attributes` has an object for each row, or a column for each key. It has the last word."""
    rows, given = len(batch.ids), fields.get("attributes")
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
    for key in USUAL_KEYS:
        column = fields.get(key, [])
        if len(column) == rows > column.count(None):
            pairs = zip(batch.attributes.get(key, column), column, strict=True)
            batch.attributes[key] = [beside if own is None else own for own, beside in pairs]
    return batch


def _read_quickly(body: bytes, names: tuple[str, ...]) -> tuple[list[Column], Any] | None:
    """A well-formed batch and its attributes. Between columns, other threads get a turn."""
    try:
        fields = plain_lists(body, {"positions", *names, *_OPTIONAL}) or _FIELDS.decode(body)
        if fields.keys() == {"positions"}:
            rows, stated = _read_rows_quickly(fields["positions"])
            names_given, times, *axes = (list(map(attrgetter(name), rows)) for name in names)
            measures = (stated.get(name, []) for name in MEASURES)
            return [names_given, times, *map(_pack_if_whole, axes), *measures], stated
        attributes = msgspec.json.decode(fields.pop("attributes", b"null"))
        others = fields.keys() - set(names)
        if "positions" in others or any(memoryview(fields[name])[0] != ord("[") for name in others):
            return None
        ids = plain_texts(fields["id"]) or _VALUES.decode(fields["id"])
        columns: list[Column] = [ids, *(_read_column(fields[name], len(ids)) for name in names[1:])]
        measured = others.intersection(MEASURES)
        stated = {name: _read_column(fields[name], len(ids)) for name in measured}
        usual = {key: _VALUES.decode(fields[key]) for key in others.intersection(USUAL_KEYS)}
    except (ValueError, KeyError, RecursionError):
        return None
    if len({len(column) for column in (*columns, *stated.values())}) > 1:
        return None
    columns += [stated.get(name, []) for name in MEASURES]
    return columns, usual | {"attributes": attributes}


def _read_rows_quickly(text: msgspec.Raw) -> tuple[Sequence[_BareRow], dict[str, Any]]:
    """Also gives the optional columns that any row states. Each that is ruled out saves a pass."""
    with suppress(msgspec.ValidationError):
        return _BARE_ROWS.decode(text), {}
    with suppress(msgspec.ValidationError):
        named = _NAMED_ROWS.decode(text)
        return named, {"attributes": _stated([row.attributes for row in named], USUAL_KEYS)}
    rows = _ROWS.decode(text)
    return rows, _stated(rows, _OPTIONAL)


def _stated(rows: Sequence[msgspec.Struct], names: Sequence[str]) -> dict[str, list[Any]]:
    """The columns in which any row has a value."""
    columns = ((name, list(map(attrgetter(name), rows))) for name in names)
    return {
        name: values
        for name, values in columns
        if values[0] is not None or values.count(None) < len(values)
    }


def _pack_if_whole(values: list[Any]) -> Column:
    try:
        return pack_numbers(values)
    except struct.error:
        return values


def _read_column(text: msgspec.Raw, rows: int) -> Column:
    if (numbers := plain_numbers(text, rows)) is not None:
        return numbers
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
    fields = {
        name: [row.get(name) if isinstance(row, dict) else None for row in rows]
        for name in (*names, *_OPTIONAL)
    }
    columns = [fields[name] for name in (*names, *MEASURES)]
    batch = _with_attributes(to_batch(coordinates, columns, zone), fields)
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
