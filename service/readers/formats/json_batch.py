"""Read the JSON body of `POST /positions`: rows or columns."""

import json
from datetime import UTC, tzinfo
from typing import Any

import msgspec
import numpy as np

from api_schemas import Coordinates

from ...errors import InvalidInputError, MalformedInputError
from ...model.batch import MEASURES, USUAL_KEYS, Batch
from ...model.coordinates import AXES
from ..values import Column, to_attribute_columns, to_batch
from .json_columns import scan_rows, scan_values

_OPTIONAL = (*MEASURES, "attributes", *USUAL_KEYS)
_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])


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
    """Give the columns and the attributes of a well-formed batch, and None for any other."""
    try:
        fields = _FIELDS.decode(body)
        if fields.keys() == {"positions"}:
            found = scan_rows(fields["positions"], (*names, *_OPTIONAL))
            attributes = found["attributes"].values() if "attributes" in found else None
        elif "positions" in fields:
            return None
        else:
            attributes = msgspec.json.decode(fields.pop("attributes", b"null"))
            found = {name: scan_values(text) for name, text in fields.items()}
        columns: list[Column] = [
            found["id"].texts(),
            *(found[name].numbers() for name in names[1:]),
        ]
        columns += (found[name].numbers() if name in found else [] for name in MEASURES)
        usual = {key: found[key].values() for key in USUAL_KEYS if key in found}
    except (ValueError, KeyError, RecursionError):
        return None
    if len({len(found[name].stops) for name in (*names, *MEASURES) if name in found}) > 1:
        return None
    return columns, usual | {"attributes": attributes}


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
