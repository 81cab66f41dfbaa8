"""A zone's shape is checked, and turned into polygons of x and y or of longitude and latitude."""

import math
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import shapely

from api_schemas import Coordinates
from stc_engine import to_earth_centred, to_lat_lon
from stc_engine.kernels import Matrix

from ...errors import InvalidInputError
from ...model.coordinates import AXES

Polygon = Any
"""One of shapely's, which has no types."""

_CIRCLE_CORNERS = 128
_LEAST_RADIUS, _MOST_METRES = 1e-3, 2_000_000
_LARGEST = 1e15
# For each kind of collection: its list, and what messages call an entry.
_COLLECTIONS = {
    "FeatureCollection": ("features", "feature"),
    "GeometryCollection": ("geometries", "geometry"),
}
_DEEPEST = 5


class _ShapeError(Exception):
    """Its text is a clause that says what is wrong."""


def polygons_of(shape: Any, coordinates: Coordinates) -> list[Polygon]:
    """Return the valid polygons of GeoJSON or of a circle. They may overlap.

    One that crosses the antimeridian comes twice, once for each side.
    """
    polygons, path = [], list[str]()
    try:
        for rings in _walk(shape, coordinates, path):
            polygons += _polygon(rings, coordinates)
        if not polygons:
            raise _ShapeError("it has no polygon")
    except _ShapeError as error:
        place = f" ({', '.join(path)})" if path else ""
        raise InvalidInputError(f"This is no usable zone{place}: {error}.") from None
    return polygons


def _walk(shape: Any, coordinates: Coordinates, path: list[str]) -> Iterator[Any]:
    """Yield each polygon's rings. Meanwhile, `path` says where in the shape that polygon is."""
    if len(path) > _DEEPEST:
        raise _ShapeError("its collections are nested too deeply")
    if not isinstance(shape, dict):
        raise _ShapeError("a geometry is missing, or is not a JSON object")
    kind = str(shape.get("type"))
    if "type" not in shape:
        yield [_circle(shape, coordinates)]
    elif kind == "Feature":
        path.append("its geometry")
        yield from _walk(shape.get("geometry"), coordinates, path)
        path.pop()
    elif kind in _COLLECTIONS:
        key, entry = _COLLECTIONS[kind]
        for each in _numbered(shape, key, entry, path):
            yield from _walk(each, coordinates, path)
    elif kind == "MultiPolygon":
        yield from _numbered(shape, "coordinates", "polygon", path)
    elif kind == "Polygon":
        yield shape.get("coordinates")
    else:
        raise _ShapeError(
            f"a {kind[:40]!r} has no area. Give polygons, or {_circle_form(coordinates)}"
        )


def _numbered(shape: dict[str, Any], key: str, entry: str, path: list[str]) -> Iterator[Any]:
    if not isinstance(entries := shape.get(key), list | tuple):
        raise _ShapeError(f"a {shape['type']} needs a list of {key}")
    for number, each in enumerate(entries, 1):
        path.append(f"{entry} {number}")
        yield each
        path.pop()


def _circle_form(coordinates: Coordinates) -> str:
    return "a circle with {}, {} and radius".format(*AXES[coordinates])


def _circle(shape: dict[str, Any], coordinates: Coordinates) -> Matrix:
    """Return a ring that is nowhere further from the circle than 0.02% of its radius."""
    keys = *AXES[coordinates], "radius"
    if shape.keys() != set(keys):
        raise _ShapeError(
            f"{coordinates} positions take GeoJSON with a type, or {_circle_form(coordinates)}"
        )
    for key in keys:
        value: Any = shape[key]
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) <= _LARGEST):
            raise _ShapeError(f"{key} must be a finite number, not {value!r:.40}")
    first, second, radius = (float(shape[key]) for key in keys)
    if radius <= 0:
        raise _ShapeError("the radius must be above 0")
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
    # The corners lie as far outside the circle as the middles of the edges lie inside.
    reach = 2 * radius / (1 + math.cos(math.pi / _CIRCLE_CORNERS))
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if coordinates == "planar":
        ring: Matrix = np.array([first, second]) + reach * directions
        return ring
    return _ring_on_earth(first, second, reach, directions)


def _ring_on_earth(lat: float, lon: float, reach: float, directions: Matrix) -> Matrix:
    """Find the places at a straight distance of `reach`, in each direction of east and north."""
    if abs(lat) > 90 or abs(lon) > 180:
        raise _ShapeError("latitudes lie within ±90, and longitudes within ±180")
    if not _LEAST_RADIUS <= reach <= 1.001 * _MOST_METRES:
        raise _ShapeError(f"the radius takes {_LEAST_RADIUS} to {_MOST_METRES:,} metres")
    centre = to_earth_centred(lat, lon)
    if np.linalg.norm(centre - to_earth_centred(math.copysign(90, lat), 0)) < 2 * reach:
        raise _ShapeError("the circle is within twice its radius of a pole. Give a polygon")
    east = np.array([-math.sin(math.radians(lon)), math.cos(math.radians(lon)), 0])
    north = np.cross(centre / np.linalg.norm(centre), east)
    moves = reach * directions @ np.array([east, north])
    for _ in range(3):  # Each round drops the points to the surface, and corrects their distance.
        moves = to_earth_centred(*to_lat_lon(centre + moves)) - centre
        moves *= reach / np.linalg.norm(moves, axis=1, keepdims=True)
    return np.column_stack(to_lat_lon(centre + moves)[::-1])


def _polygon(rings: Any, coordinates: Coordinates) -> list[Polygon]:
    if not isinstance(rings, list | tuple) or not rings:
        raise _ShapeError("a polygon's coordinates are a list of rings, with the outer one first")
    shell, *holes = (_ring(each, coordinates) for each in rings)
    west, east = shell[:, 0].min(), shell[:, 0].max()
    turns = [0]
    if coordinates == "wgs84":
        if east - west > 360:
            raise _ShapeError("it goes round the earth more than once")
        for hole in holes:
            hole[:, 0] -= 360 * np.round((hole[:, 0].mean() - (west + east) / 2) / 360)
        turns = [turn for turn in range(-2, 3) if -180 - east <= 360 * turn <= 180 - west]
    polygon = shapely.Polygon(shell, holes)
    if not polygon.is_valid:
        reason = shapely.is_valid_reason(polygon).lower()
        raise _ShapeError(re.sub(r"\[(\S+) (\S+)\]", r" at \1, \2", f"it is not valid: {reason}"))
    if turns == [0]:
        return [polygon]
    shifts = np.outer(turns, [360, 0])
    return [shapely.Polygon(shell + shift, [hole + shift for hole in holes]) for shift in shifts]


def _ring(positions: Any, coordinates: Coordinates) -> Matrix:
    """Return a closed ring, without altitudes."""
    try:
        given = np.array([position[:2] for position in positions])
    except (TypeError, ValueError, LookupError):
        given = np.empty(0)
    if given.shape[1:] != (2,) or given.dtype.kind not in "iuf":
        form = "[x, y]" if coordinates == "planar" else "[longitude, latitude]"
        raise _ShapeError(f"a polygon is a list of rings, and each ring a list of {form} numbers")
    ring: Matrix = given.astype(np.float64)
    if not (np.abs(ring) <= _LARGEST).all():
        raise _ShapeError(f"its coordinates must be finite, and within ±{_LARGEST:g}")
    if (ring[0] != ring[-1]).any():
        ring = np.vstack([ring, ring[:1]])
    if len(ring) < 4:
        raise _ShapeError("a ring needs at least three corners")
    return ring if coordinates == "planar" else _unwrap(ring)


def _unwrap(ring: Matrix) -> Matrix:
    """Let each edge take the short way round. One from -180 to 180 may span the map instead."""
    if (beyond := (np.abs(ring) > [360, 90]).any(axis=1)).any():
        x, y = ring[beyond][0]
        raise _ShapeError(
            f"[{x:g}, {y:g}] is not on the earth. Positions are [longitude, latitude], in degrees"
        )
    steps = np.diff(ring[:, 0])
    jumps = np.round(steps / 360)
    # Such edges are steps over the antimeridian only if the ring crosses it there and back.
    spans_map = np.abs(steps) == 360
    if spans_map.sum() % 2 or not ((steps != 0) & ~spans_map).any():
        jumps[spans_map] = 0
    if jumps.sum():
        raise _ShapeError(
            "an edge takes the short way round the earth, so this ring circles a pole. Give it "
            "corners at the pole, or more corners on edges that span over 180°"
        )
    ring[1:, 0] -= 360 * np.cumsum(jumps)
    return ring
