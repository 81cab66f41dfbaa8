"""Read GeoJSON and OGC Moving Features: a fix for each point, and for each vertex of a line."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from .. import column_names
from ..options import Context
from ..reprojection import CoordinateSystem, GeometryColumn
from ..table import Record, Table, flatten, from_records
from .nesting import of_the_object, times_among

_TRACK = "feature number"
_DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2}


def is_geojson(value: Any) -> bool:
    return isinstance(value, dict) and value.get("type") in (
        "FeatureCollection",
        "Feature",
        "MovingPoint",
        *_DEPTHS,
    )


def read_geojson(
    features: Iterable[tuple[int, Any]], unit: str, context: Context, crs: Any = None
) -> Table:
    """`crs` is the member of that name in the collection around the features."""
    remaining = iter(features)
    head = list(islice(remaining, 100))
    own = (_own_crs(feature, value) for _, value in head for feature in _unwrap(value)[:100])
    first_own = next(filter(None, own), None)
    crs = first_own or crs
    system = _to_system(crs)
    is_planar = context.options.coordinates == "planar" or not system.is_wgs84
    axes = ("geometry.x", "geometry.y") if is_planar else ("geometry.lon", "geometry.lat")

    def read_features() -> Iterator[Record]:
        for place, value in chain(head, remaining):
            for feature in _unwrap(value):
                member = first_own and _own_crs(feature, value)
                if member and member != crs and not _to_system(member).is_named_like(system):
                    other = _to_system(member).name
                    yield Record(place, {}, f"the feature is in {other}, not in {system.name}")
                else:
                    yield from _read_feature(place, feature, axes)

    table = from_records(read_features(), unit)
    if _TRACK in table.names and context.file_id is not None:
        table.track_column = table.names.index(_TRACK)
    if set(axes) <= set(table.names):
        x, y = map(table.names.index, axes)
        table.geometries = [GeometryColumn((x, y), system, is_default=not crs)]
    return table


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None


def _own_crs(feature: Any, collection: Any) -> Any:
    """PostGIS and MobilityDB name the system in each geometry."""
    geometry = _member(feature, "temporalGeometry") or _member(feature, "geometry")
    return _member(geometry, "crs") or _member(feature, "crs") or _member(collection, "crs")


def _to_system(member: Any) -> CoordinateSystem:
    """A link is never followed, but may end in a code."""
    properties = _member(member, "properties")
    names = (_member(properties, key) for key in ("name", "code", "urn", "href"))
    return CoordinateSystem(next(filter(None, names), member or "OGC:CRS84"))


def _unwrap(value: Any) -> list[Any]:
    features = value.get("features") if isinstance(value, dict) else None
    return features if isinstance(features, list) else [value]


def _read_feature(place: int, feature: Any, axes: tuple[str, str]) -> Iterator[Record]:
    if not isinstance(feature, dict):
        yield Record(place, {}, "the feature is not a JSON object")
        return
    properties = feature.get("properties")
    fields = dict(flatten(properties)) if isinstance(properties, dict) else {}
    if "id" in feature:
        fields.setdefault("id", feature["id"])
    geometry = feature.get("temporalGeometry") or feature.get("geometry", feature)
    geometry = geometry if isinstance(geometry, dict) else {"type": "Point"}
    depth = _DEPTHS.get(str(geometry.get("type")))
    if prisms := _moving_points(geometry):
        fields = {name: value for name, value in fields.items() if not isinstance(value, list)}
        for prism in prisms:
            timed = fields | {"datetimes": prism.get("datetimes")}
            yield from _read_line(
                place, timed, _unnest(prism.get("coordinates"), 1) or [None], 1, axes
            )
    elif depth is None:
        yield Record(place, {}, "the geometry is neither a point nor a line")
    elif depth == 0:
        yield Record(place, fields | _read_position(geometry.get("coordinates"), axes))
    else:
        vertices = _unnest(geometry.get("coordinates"), depth)
        # A GIS may wrap each point of a layer so.
        if geometry["type"] == "MultiPoint" and len(vertices) == 1 and times_among(fields):
            yield Record(place, fields | _read_position(vertices[0], axes))
        else:
            yield from _read_line(place, fields, vertices or [None], depth, axes)


def _moving_points(geometry: dict[str, Any]) -> list[dict[str, Any]]:
    parts = [geometry, *_unnest(geometry.get("prisms"), 1)]
    moving = [
        part for part in parts if isinstance(part, dict) and part.get("type") == "MovingPoint"
    ]
    # MobilityDB writes a track with gaps as sequences.
    runs = (run for part in moving for run in _unnest(part.get("sequences"), 1) or [part])
    return [run if isinstance(run, dict) else {} for run in runs]


def _read_line(
    place: int, fields: dict[str, Any], vertices: list[Any], depth: int, axes: tuple[str, str]
) -> Iterator[Record]:
    lists = {
        name: _unnest(value, depth) for name, value in fields.items() if isinstance(value, list)
    }
    times = next((values for name, values in lists.items() if _names_times(name)), None)
    # A line's single date is not that of each of its points.
    shared = of_the_object(fields)
    shared[_TRACK] = place
    per_vertex = {
        name: values
        for name, values in lists.items()
        if len(values) == len(vertices) and values is not times
    }
    damage = None
    if times and len(times) != len(vertices):
        damage = f"the line has {len(vertices)} points and {len(times)} times"
    for index, vertex in enumerate(vertices):
        own = {name: values[index] for name, values in per_vertex.items()}
        own |= _read_position(vertex, axes)
        if times:
            own["time"] = None if damage else times[index]
        yield Record(place, shared | own, damage)


def _names_times(name: str) -> bool:
    return column_names.key(name).endswith(("time", "times", "timestamp", "timestamps"))


def _unnest(values: Any, depth: int) -> list[Any]:
    """Give the items of a line, or of all parts of a multi-line."""
    if not isinstance(values, list):
        return []
    if depth == 1:
        return values
    return [item for part in values for item in (part if isinstance(part, list) else [part])]


def _read_position(position: Any, axes: tuple[str, str]) -> dict[str, Any]:
    numbers = position if isinstance(position, list) else []
    fields = dict(zip(axes, [*numbers, None, None], strict=False))
    if len(numbers) > 2:
        fields["geometry.z"] = numbers[2]
    if len(numbers) > 3:  # kepler.gl writes the time after the height.
        fields["geometry.time"] = numbers[3]
    return fields
