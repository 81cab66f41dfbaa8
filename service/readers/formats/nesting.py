"""Flatten JSON that lists fixes under their vehicle, to records with the vehicle's fields."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...model.batch import USUAL_KEYS
from .. import column_names
from ..table import MAX_COLUMNS, Record, flatten

OWNER = "object"
"""This field holds the key under which a vehicle's fixes are listed."""
_MOST_LEVELS = 4
_MOST_SHARED = 32
_PROBED = 10
_PLACES = frozenset(["stops", "waypoints", "geofences", "zones", "places", "pois", "depots"])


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
        first = next(rows for name, rows in nested.items() if name not in places)
        shared = of_the_object(fields, with_others=True) | time_of_snapshot(fields, first)
        for name, row in ((name, row) for name, rows in nested.items() for row in rows):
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
        yield Record(place, fields)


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
    return False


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


def time_of_snapshot(fields: dict[str, Any], rows: list[Any]) -> dict[str, Any]:
    """Find the time beside a list of vehicles that have none of their own."""
    probed = [flatten(row) for row in rows[:_PROBED] if isinstance(row, dict)]
    are_vehicles = all(map(_has_id, probed)) and not any(map(times_among, probed))
    return times_among(fields) if are_vehicles and not _has_id(fields) else {}


def times_among(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in islice(fields.items(), MAX_COLUMNS)
        if "time" in column_names.roles(name) and not isinstance(value, list | dict)
    }


def _has_id(fields: dict[str, Any]) -> bool:
    return any("id" in column_names.roles(name) for name in islice(fields, MAX_COLUMNS))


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
