"""Read JSON of any layout, and JSON Lines, as tables."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, starmap
from typing import Any

from ...errors import InvalidInputError, MalformedInputError
from .. import column_names
from ..charsets import printable
from ..options import Context, NoTracksError
from ..table import CHUNK_ROWS, Chunk, Record, Table, flatten, from_records, to_cell
from .esri import declare_system
from .geojson import is_geojson, read_geojson
from .json_batch import parse_loosely
from .nesting import (
    OWNER,
    find_places,
    holds_positions,
    is_columns,
    list_keyed_objects,
    of_the_snapshot,
    times_among,
    to_records,
)

_INVALID = object()
_DEEPEST = 8
_KEY = "entry id"  # So vague a name gives way to any other id.
_WHITESPACE = " \t\r\n\x1a\x1e"  # The last two end a DOS file and mark an RFC 7464 record.


def parse_json(text: str) -> Any:
    return parse_loosely(text.rstrip(_WHITESPACE))


def is_json_lines(head: list[str]) -> bool:
    """Tell whether most of these lines are a JSON object each, and there are several."""
    lines = [line for line in head if line.strip(_WHITESPACE)]
    if len(lines) < 2 or lines[0].strip() == "[" or lines[0].rstrip().endswith(("[", "{", ",")):
        return False
    return sum(isinstance(_parse_line(line), dict) for line in lines) >= len(lines) / 2


def read_json_lines(lines: Iterable[str], context: Context) -> Table:
    values = (
        (number, _parse_line(line))
        for number, line in enumerate(lines, 1)
        if line.strip(_WHITESPACE)
    )
    if not context.options.holds_tracks:
        values = ((number, _spell_booleans(value)) for number, value in values)
    return _from_values(values, "line", context)


def read_json(document: Any, context: Context) -> Table:
    if not context.options.holds_tracks:
        document = _spell_booleans(document)
    if is_geojson(document):
        features = _share_time(document).get("features", [document])
        if not isinstance(features, list):
            raise InvalidInputError("GeoJSON's 'features' must be a list.", "features")
        return read_geojson(enumerate(features, 1), "feature", context, document.get("crs"))
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _from_arrays(document, None)
        return _from_values(enumerate(document, 1), "row", context)
    if not isinstance(document, dict):
        raise NoTracksError("The JSON holds a single value, not rows or columns.")
    return declare_system(_from_object(document, context), document)


def lists_fixes_by_key(document: Any) -> bool:
    """Tell whether this has a position under each object's key, at the top or a level down."""
    if not isinstance(document, dict):
        return False
    is_snapshot = list_keyed_objects(document) is not document
    return is_snapshot or any(map(_keyed_fixes, [document, *document.values()]))


def _spell_booleans(value: Any, depth: int = _DEEPEST) -> Any:
    """Among fixes, true and false are no value. In a register they are attributes."""
    if isinstance(value, dict) and depth:
        return {name: _spell_booleans(each, depth - 1) for name, each in value.items()}
    if isinstance(value, list) and depth:
        return [_spell_booleans(each, depth - 1) for each in value]
    return str(value).lower() if isinstance(value, bool) else value


def _parse_line(line: str) -> Any:
    try:
        return parse_json(line.lstrip(_WHITESPACE + "\ufeff"))
    except MalformedInputError:
        return _INVALID


def _from_values(values: Iterator[tuple[int, Any]], unit: str, context: Context) -> Table:
    head = list(islice(values, 10))
    values = chain(head, values)
    if any(is_geojson(value) for _, value in head):
        timed = ((place, _share_time(value)) for place, value in values)
        return read_geojson(timed, unit, context)
    if any(list_keyed_objects(value) is not value for _, value in head):
        values = ((place, list_keyed_objects(value)) for place, value in values)
    return from_records(chain.from_iterable(starmap(_to_records, values)), unit)


def _share_time(collection: Any) -> Any:
    """Give a feature collection's time to its points, if it is a snapshot."""
    features = collection.get("features") if isinstance(collection, dict) else None
    if not isinstance(features, list) or not all(map(_is_point, features[:10])):
        return collection
    rows = [{"id": each.get("id")} | each["properties"] for each in features[:10]]
    if not (times := times_among(of_the_snapshot(flatten(collection), "features", rows))):
        return collection
    timed = [
        each | {"properties": times | each["properties"]} if _is_point(each) else each
        for each in features
    ]
    return collection | {"features": timed}


def _is_point(feature: Any) -> bool:
    match feature:
        case {"properties": dict(), "geometry": None | {"type": "Point"}}:
            return True
    return False


def _to_records(place: int, value: Any) -> Iterable[Record]:
    if isinstance(value, dict):
        return to_records(place, flatten(value))
    problem = "the line is not valid JSON" if value is _INVALID else "the row is not a JSON object"
    return [Record(place, {}, problem)]


def _from_object(document: dict[str, Any], context: Context) -> Table:
    if not context.options.holds_tracks and _is_keyed_register(document):
        return read_json([{**row, "id": key} for key, row in document.items()], context)
    if rows := _keyed_fixes(document):
        return read_json(rows, context)
    document = {name: _keyed_fixes(value) or value for name, value in document.items()}
    if times_among(document):
        document = list_keyed_objects(document)
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _from_arrays(document["data"], list(map(to_cell, document["columns"])))
    if document and all(_is_indexed_column(value) for value in document.values()):
        index = dict.fromkeys(chain.from_iterable(document.values()))
        document = {name: list(map(column.get, index)) for name, column in document.items()}
    if any(isinstance(value, dict) and is_columns(value) for value in document.values()) and (
        len(entries := list(_by_key(document))) > 1
    ):
        return _from_values(enumerate(entries, 1), "entry", context)
    fields = flatten(document)
    lists = {name: value for name, value in fields.items() if isinstance(value, list)}
    # What stands beside the rows holds for all of them, but only an id is of use.
    shared = {
        name: value
        for name, value in fields.items()
        if name not in lists and column_names.id_rank(name) == column_names.MOVER_ID
    }
    nested = [name for name, rows in lists.items() if any(isinstance(r, dict | list) for r in rows)]
    if len(nested) > 1:
        tracks = [name for name in nested if holds_positions(lists[name])]
        for name in find_places(tracks):
            context.choices.append(f"{name[:60]!r} left aside: {len(lists[name]):,}")
            tracks.remove(name)
            document.pop(name, None)
        if len(tracks) > 1:
            if any(of_the_snapshot(fields, name, lists[name]) for name in tracks):
                return _from_values(iter([(1, document)]), "snapshot", context)
            return _from_values(enumerate(_by_key(document), 1), "entry", context)
        nested = tracks or nested
    if len(nested) > 1:
        raise NoTracksError(f"The JSON holds several lists of rows: {nested[:10]}. Keep one.")
    if nested or list(lists.values()) == [[]]:
        rows = lists[nested[0]] if nested else []
        if nested and (shared := of_the_snapshot(fields, nested[0], rows) or shared):
            rows = [shared | row if isinstance(row, dict) else row for row in rows]
        return read_json(rows, context)
    if len(lists) < 2:
        return from_records([Record(1, fields)], "row")
    length = len(next(iter(lists.values())))
    if "id" in fields and "id" not in lists:
        shared["id"] = fields["id"]
    return _from_columns(lists | {name: [value] * length for name, value in shared.items()})


def _keyed_fixes(value: Any) -> list[Any]:
    """Give the rows of {"0": {fix}, "1": {fix}}. A key may number its row, or name its object."""
    if not isinstance(value, dict) or len(value) < 2:
        return []
    for row in islice(value.values(), 10):
        if not isinstance(row, dict) or list in map(type, row.values()):
            return []
        if not times_among(row) or not holds_positions([row]):
            return []
    return [{_KEY: key} | row if isinstance(row, dict) else row for key, row in value.items()]


def _is_keyed_register(document: dict[str, Any]) -> bool:
    """Tell whether it is of the form {"van-17": {"name": "Blue van"}}."""
    rows = document.values()
    return set(map(type, rows)) == {dict} and not all(map(_is_indexed_column, rows))


def _is_indexed_column(value: Any) -> bool:
    """pandas writes a column as {"0": 52.37, "1": 52.38} by default."""
    return isinstance(value, dict) and all(map(str.isdecimal, value))


def _by_key(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Give the entries of {"van-1": [fixes], "van-2": {"track": [fixes]}}, each with its key."""
    for key, value in document.items():
        entry = flatten(value) if isinstance(value, dict) else {"fixes": value}
        tracks = [
            name for name, rows in entry.items() if isinstance(rows, list) and holds_positions(rows)
        ]
        if len(tracks) > 1:  # The vehicles are a level further down.
            yield from _by_key(value)
        elif tracks or is_columns(entry):
            yield {OWNER: key} | entry


def _is_header(row: list[Any]) -> bool:
    return set(map(type, row)) == {str} and sum(map(bool, map(column_names.roles, row))) > 1


def _from_arrays(rows: list[Any], names: list[str] | None) -> Table:
    start = 1
    if names is None and _is_header(rows[0]):
        names = rows[0]
        rows = rows[1:]
        start = 2
    keys = names or [str(index) for index in range(len(rows[0]) if rows else 0)]
    records = (
        Record(place, dict(zip(keys, row, strict=True)))
        if isinstance(row, list) and len(row) == len(keys)
        else Record(place, {}, f"the row is not a list of {len(keys)} values")
        for place, row in enumerate(rows, start)
    )
    table = from_records(records, "row")
    table.has_header = names is not None
    return table


def _from_columns(columns: dict[str, list[Any]]) -> Table:
    (first, rows), *others = ((name, len(values)) for name, values in columns.items())
    for name, length in others:
        if length != rows:
            raise InvalidInputError(
                f"Column {name!r} has {length} values, and {first!r} has {rows}.", printable(name)
            )
    values = list(columns.values())

    def to_chunk(start: int) -> Chunk:
        stop = min(start + CHUNK_ROWS, rows)
        return Chunk(
            range(start + 1, stop + 1), lambda n: list(map(to_cell, values[n][start:stop]))
        )

    return Table(list(map(printable, columns)), map(to_chunk, range(0, rows, CHUNK_ROWS)), "row")
