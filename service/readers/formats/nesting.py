"""Flatten JSON that lists fixes under their vehicle, to records with the vehicle's fields."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from ...model.batch import USUAL_KEYS
from .. import column_names
from ..table import MAX_COLUMNS, Record, flatten

OWNER = "object"
"""This field holds the key under which a vehicle's fixes are listed."""
_LIST = "listed under"
"""This field says which of a snapshot's several lists an object is in."""
_MOST_LEVELS = 4
_MOST_SHARED = 32
_PROBED = 10
_PLACES = frozenset(["stops", "waypoints", "geofences", "zones", "places", "pois", "depots"])
_PATHS = frozenset(
    ["path", "track", "trail", "trace", "route", "shape", "history", "log", "points"]
)
_ANY_LIST = frozenset(["data", "items", "records", "rows", "fixes", "positions", "locations"])
_AXES = {
    **dict.fromkeys(["xy", "xyz"], ("x", "y", "z")),
    **dict.fromkeys(["latlon", "latlng", "latlong"], ("lat", "lon")),
    **dict.fromkeys(["lonlat", "lnglat"], ("lon", "lat")),
}
_MOVERS = {*range(column_names.PLAIN_ID), column_names.MOVER_NAME, column_names.TRIP_ID}
_MOMENT = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?$|.{0,20}\d[T ,]+\d\d?:\d\d")


def to_records(
    place: int, fields: dict[str, Any], shared: dict[str, Any] | None = None, level: int = 0
) -> Iterator[Record]:
    """`fields` are flat. `shared` are those of the objects around them."""
    lists = {name: value for name, value in fields.items() if type(value) is list}
    if shared:
        # A fix may have an id of its own.
        renamed = {f"{OWNER}.{n}" if n in fields else n: value for n, value in shared.items()}
        fields = renamed | fields
    nested = {name: rows for name, rows in lists.items() if holds_positions(rows, level)}
    if nested:
        places = find_places(list(nested))
        is_team = bool(times_among(shared or {}))
        for name, rows in nested.items():
            shared = of_the_snapshot(fields, name, rows)
            if shared and len(nested) - len(places) > 1:
                shared[_LIST] = name
            # A team has its time from the snapshot around it, and keeps its id.
            if not shared or is_team:
                shared = of_the_object(fields, with_others=True) | shared
            for row in rows:
                if name in places:
                    yield Record(place, {}, f"it is listed under {name[:60]!r}, beside the fixes")
                elif isinstance(row, dict):
                    yield from to_records(place, flatten(row), shared, level + 1)
                else:
                    yield Record(place, {}, "the fix is not a JSON object")
    elif is_columns(lists):
        yield from _from_columns(place, of_the_object(fields, with_others=True), lists)
    elif len(arrays := _find_arrays(lists)) == 1 and not _names_positions(list(fields)):
        yield from _from_arrays(place, of_the_object(fields), arrays[0], lists[arrays[0]])
    else:
        yield Record(place, fields | _split_points(lists) if lists else fields)


def _split_points(lists: dict[str, list[Any]]) -> dict[str, Any]:
    """Give a field to each number of a list like "xyz": [1, 2, 0], or else `position.0` and on."""
    fields: dict[str, Any] = {}
    for name, numbers in lists.items():
        if 2 <= len(numbers) <= 3 and "point" in column_names.roles(name):
            key = column_names.key(name)  # As one word, `latLng` names neither axis.
            names = (f"{key}.{axis}" for axis in _AXES.get(key, "012"))
            fields.update(zip(names, numbers, strict=False))
    return fields


def list_keyed_objects(document: Any) -> Any:
    """Turn {"players": {"7": {position}}} into a list of players, each with its key."""
    if not isinstance(document, dict):
        return document
    lists = {
        name: [{OWNER: key} | row for key, row in value.items()]
        for name, value in document.items()
        if type(value) is dict
        and column_names.names_movers(name)
        and all(type(row) is dict for row in value.values())
        and holds_positions(list(value.values()))
    }
    return document | lists if lists else document


def find_places(names: list[str]) -> list[str]:
    """Find the lists of positions that hold stops or the like, if others hold fixes."""
    places = [name for name in names if _PLACES.intersection(column_names.words(name)[-1:])]
    return places if len(places) < len(names) else []


def holds_positions(rows: list[Any], level: int = 0) -> bool:
    """Tell whether these are fixes, or have some listed under them."""
    if level >= _MOST_LEVELS:
        return False
    for fields in (flatten(row) for row in rows[:_PROBED] if isinstance(row, dict)):
        lists = (value for value in fields.values() if isinstance(value, list))
        if _names_positions(list(fields)) or any(
            holds_positions(each, level + 1) for each in lists
        ):
            return True
    # The first objects of a snapshot may all be without a position.
    rest = (row for row in rows[_PROBED:] if isinstance(row, dict))
    return len(rows) > _PROBED and _names_positions(list(dict.fromkeys(chain.from_iterable(rest))))


def is_columns(fields: dict[str, Any]) -> bool:
    """Tell whether these hold a track as a list for each of its columns."""
    names = [name for name, value in fields.items() if type(value) is list]
    return len(names) > 1 and _names_positions(names)


def of_the_object(fields: dict[str, Any], with_others: bool = False) -> dict[str, Any]:
    """Keep ids and attributes. A time or a position beside a track is not that of its fixes."""
    kept = (
        (name, value)
        for name, value in islice(fields.items(), MAX_COLUMNS)
        if not isinstance(value, list)
        and (_names_the_object(name) or (with_others and not column_names.roles(name)))
    )
    return dict(sorted(kept, key=lambda field: not _names_the_object(field[0]))[:_MOST_SHARED])


def of_the_snapshot(fields: dict[str, Any], name: str, rows: list[Any]) -> dict[str, Any]:
    """Give what the objects listed under `name` share, if `fields` have a time and they have none.

    An id beside that time is left out: it cannot tell the objects apart.
    """
    stamps = _stamps_among(fields)
    if not stamps or not _lists_objects(fields, name, rows):
        return {}
    others = of_the_object(fields, with_others=True)
    kept = {name: value for name, value in others.items() if column_names.id_rank(name) is None}
    return kept | dict(islice(stamps.items(), _MOST_SHARED))


def _lists_objects(fields: dict[str, Any], name: str, rows: list[Any], level: int = 0) -> bool:
    """Tell whether these are objects without times, or teams of such, and not a trip's points."""
    probed = [flatten(row) for row in rows[:_PROBED] if isinstance(row, dict)]
    # A time under an unknown name gives way only to one under a known name.
    find_times = times_among if times_among(fields) else _stamps_among
    if any(_is_own_time(*field) for row in probed for field in find_times(row).items()):
        return False
    for row in probed if level < _MOST_LEVELS else []:
        for inner, value in row.items():
            if type(value) is list and holds_positions(value, level + 1):
                return _lists_objects(fields | row, inner, value, level + 1)
    if column_names.names_movers(name) and not any(map(is_columns, probed)):
        return True
    ids = [_ids_among(row) for row in probed]
    own = {column_names.id_rank(key) for each in ids for key in each}
    owners = set(map(column_names.id_rank, _ids_among(fields)))
    if not own or len(set(map(str, ids))) <= len(ids) / 2:
        return False
    # A bare id or a name may be that of a trip's point.
    last = set(column_names.words(name)[-1:])
    is_path = (last & _PATHS and owners) or (last & _ANY_LIST and owners & _MOVERS)
    return not (is_path and own <= {column_names.PLAIN_ID, column_names.OTHER_ID})


def _stamps_among(fields: dict[str, Any]) -> dict[str, Any]:
    """Find the times, by their names or else by their values."""
    return times_among(fields) | {
        name: value
        for name, value in islice(fields.items(), MAX_COLUMNS)
        if not column_names.roles(name) and _is_moment(value)
    }


def _is_own_time(name: str, value: Any) -> bool:
    """A vague name such as `time_played` may be that of a duration."""
    if column_names.time_rank(name) in (column_names.ANY_TIME, column_names.DELIVERY_TIME):
        return _is_moment(value)
    return value is not None and not column_names.is_type_code(name, str(value))


def _is_moment(value: Any) -> bool:
    return isinstance(value, str | int | float) and bool(_MOMENT.match(str(value)))


def times_among(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in islice(fields.items(), MAX_COLUMNS)
        if "time" in column_names.roles(name) and not isinstance(value, list | dict)
    }


def _ids_among(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in islice(fields.items(), MAX_COLUMNS)
        if "id" in column_names.roles(name) and not isinstance(value, list)
    }


def _names_the_object(name: str) -> bool:
    ranks = (column_names.attribute_rank(name, key) for key in USUAL_KEYS)
    return any(rank is not None for rank in (column_names.id_rank(name), *ranks))


def _names_positions(names: list[str]) -> bool:
    return any(column_names.roles(name) & {"lat", "x", "point"} for name in names[:MAX_COLUMNS])


def _find_arrays(lists: dict[str, list[Any]]) -> list[str]:
    return [name for name, rows in lists.items() if rows and type(rows[0]) is list]


def _from_arrays(
    place: int, shared: dict[str, Any], name: str, rows: list[Any]
) -> Iterator[Record]:
    """Read a track like {"id": "van", "path": [[time, lat, lon]]}. Options can name `path.1`."""
    names = [f"{name[:100]}.{index}" for index in range(min(len(rows[0]), _MOST_SHARED))]
    for row in rows:
        if isinstance(row, list) and len(row) == len(rows[0]):
            yield Record(place, shared | dict(zip(names, row, strict=False)))
        else:
            yield Record(place, {}, f"the fix is not a list of {len(rows[0])} values")


def _from_columns(
    place: int, shared: dict[str, Any], lists: dict[str, list[Any]]
) -> Iterator[Record]:
    """Read a track like {"id": "van", "time": [...], "lat": [...], "lon": [...]}."""
    lists = dict(islice(lists.items(), MAX_COLUMNS))
    lengths = {len(values) for name, values in lists.items() if column_names.roles(name)}
    if len(lengths) > 1:
        yield Record(place, {}, "its lists of times and positions differ in length")
        return
    lists = {name: values for name, values in lists.items() if len(values) in lengths}
    for row in zip(*lists.values(), strict=True):
        yield Record(place, shared | dict(zip(lists, row, strict=True)))
