"""Known routes, read from an earlier answer or from GeoJSON lines."""

import itertools
from typing import Any, NamedTuple

import msgspec
import numpy as np

from api_schemas import Coordinates
from stc_engine import to_earth_centred
from stc_engine.kernels import LARGEST_COORDINATE, Matrix, offsets_of
from stc_engine.trips import Routes

from ...errors import InvalidInputError, MalformedInputError, TooLargeError
from ...model.coordinates import AXES

MOST_ROUTES, MOST_POINTS = 100_000, 2_000_000
_LONGEST_ID = 256
_ID_KEYS = "id", "shape_id", "route_id", "name"
_WHAT = "Known routes are an earlier answer, as JSON or GeoJSON, or GeoJSON lines"
_KINDS = {"wgs84": "in latitudes and longitudes", "planar": "planar"}
_SHORTEST = {"wgs84": 1e-6, "planar": 1e-12}  # Less than this is rounding error.
_NO_PATH = "needs a path of at least two different points"
_NULL = msgspec.Raw(b"null")

RouteId = int | str


class KnownRoutes(NamedTuple):
    ids: list[RouteId]
    routes: Routes


class _Place(msgspec.Struct):
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None


class _Route(msgspec.Struct):
    path: list[_Place]
    id: RouteId | None = None
    width: float | None = None
    margins: list[float] | None = None


class _Properties(msgspec.Struct):
    """Other files may have any value under these names."""

    kind: Any = None
    width: Any = None
    margins: Any = None
    id: Any = None
    shape_id: Any = None
    route_id: Any = None
    name: Any = None


class _Settings(msgspec.Struct):
    coordinates: Coordinates | None = None


class _Node(msgspec.Struct):
    """An answer, or any GeoJSON object. The trips of an answer are skipped, not decoded."""

    routes: list[_Route] | None = None
    settings: _Settings | None = None
    type: str | None = None
    id: Any = None
    features: "list[_Node] | None" = None
    properties: _Properties | None = None
    geometry: "_Node | None" = None
    coordinates: msgspec.Raw = _NULL


class _Line(NamedTuple):
    id: RouteId
    points: Matrix
    """They are in the order of `AXES`."""
    width: Any = None
    margins: Any = None


def read_known(text: bytes, coordinates: Coordinates) -> KnownRoutes:
    """Read routes for data that has these `coordinates`, or raise an error that names the cause."""
    try:
        root = msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"), type=_Node)
        if root.settings and root.settings.coordinates not in (None, coordinates):
            raise _other_coordinates(coordinates)
        if root.routes is None:
            lines = _lines_of_geojson(root, coordinates)
        else:
            _check_count(len(root.routes), MOST_ROUTES, "routes")
            lines = [_line_of_route(each, n, coordinates) for n, each in enumerate(root.routes, 1)]
    except msgspec.ValidationError as error:
        raise InvalidInputError(f"{_WHAT}. {error}.", "known") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MalformedInputError(f"{_WHAT}, and this is not JSON: {error}.", "known") from None
    if not lines:
        raise InvalidInputError(f"{_WHAT}, and this holds no route.", "known")
    return _to_routes(lines, coordinates)


def _line_of_route(route: _Route, number: int, coordinates: Coordinates) -> _Line:
    id_ = number if route.id is None else route.id
    degrees = np.array([(each.lat, each.lon) for each in route.path], np.float64)
    planar = np.array([(each.x, each.y) for each in route.path], np.float64)
    points, others = (degrees, planar) if coordinates == "wgs84" else (planar, degrees)
    if np.isnan(points).any():
        if not np.isnan(others).any():
            raise _other_coordinates(coordinates)
        raise _bad_route(id_, "has a point without {} and {}".format(*AXES[coordinates]))
    return _Line(id_, points, route.width, route.margins)


def _lines_of_geojson(root: _Node, coordinates: Coordinates) -> list[_Line]:
    """Pass over points and polygons, such as stops, and over the trips of an answer."""
    found = []
    for feature in [root] if root.features is None else root.features:
        geometry, properties = feature.geometry or feature, feature.properties or _Properties()
        if geometry.type in ("LineString", "MultiLineString") and properties.kind != "trip":
            found.append((feature, geometry, properties))
    _check_count(len(found), MOST_ROUTES, "routes")
    ids = _choose_ids([feature for feature, *_ in found])
    lines = []
    for id_, (_, geometry, own) in zip(ids, found, strict=True):
        # In other files, a `width` is that of the road or of the pen.
        spread = (own.width, own.margins) if own.kind == "route" else ()
        lines.append(_Line(id_, _points_of(geometry, id_, coordinates), *spread))
    return lines


def _choose_ids(features: list[_Node]) -> list[RouteId]:
    """Take the first property that tells all lines apart, or the features' ids, or count from 1."""
    choices = [[getattr(each.properties, key, None) for each in features] for key in _ID_KEYS]
    for ids in *choices, [each.id for each in features]:
        if all(type(each) in (int, str) for each in ids) and len(set(map(str, ids))) == len(ids):
            return ids
    return list(range(1, len(features) + 1))


def _points_of(geometry: _Node, id_: RouteId, coordinates: Coordinates) -> Matrix:
    if geometry.type == "LineString":
        parts = [msgspec.json.decode(geometry.coordinates, type=list[list[float]])]
    else:
        parts = msgspec.json.decode(geometry.coordinates, type=list[list[list[float]]])
    if any(len(position) < 2 for part in parts for position in part):
        raise _bad_route(id_, "has a position with fewer than two numbers")
    for before, after in itertools.pairwise(list(filter(None, parts))):
        (x, y, *_), (next_x, next_y, *_) = before[-1], after[0]
        is_at_antimeridian = coordinates == "wgs84" and abs(x) == abs(next_x) == 180
        if y != next_y or not (x == next_x or is_at_antimeridian):
            raise _bad_route(id_, "has parts that do not join. Give each part as a line of its own")
        if is_at_antimeridian and len(before) > 1 and len(after) > 1:
            del before[-1], after[0]  # Only the cut put these two here.
    points = np.array([each[:2] for part in parts for each in part], np.float64).reshape(-1, 2)
    return points[:, ::-1] if coordinates == "wgs84" else points


def _to_routes(lines: list[_Line], coordinates: Coordinates) -> KnownRoutes:
    offsets = offsets_of(np.array([len(line.points) for line in lines]))
    _check_count(int(offsets[-1]), MOST_POINTS, "points")
    seen = set()
    for line in lines:
        _check_line(line, coordinates)
        if str(line.id) in seen:
            raise _bad_route(line.id, "comes twice")
        seen.add(str(line.id))
    points = np.concatenate([line.points for line in lines])
    if coordinates == "wgs84":
        points = to_earth_centred(points[:, 0], points[:, 1])
    widths = np.array([line.width for line in lines], np.float64)
    ids = [line.id for line in lines]
    if not all(isinstance(each, int) and abs(each) < 2**53 for each in ids):
        ids = list(map(str, ids))
    margins = np.concatenate([line.margins or np.full(len(line.points), np.nan) for line in lines])
    routes = Routes(offsets, np.ascontiguousarray(points), widths, margins.astype(np.float64))
    if (is_point := routes.lengths() < _SHORTEST[coordinates]).any():
        raise _bad_route(ids[is_point.argmax()], _NO_PATH)
    return KnownRoutes(ids, routes)


def _check_line(line: _Line, coordinates: Coordinates) -> None:
    id_, points, width, margins = line
    if len(str(id_)) > _LONGEST_ID:
        raise _bad_route(id_, f"has an id of over {_LONGEST_ID} characters")
    if len(points) < 2:
        raise _bad_route(id_, _NO_PATH)
    if coordinates == "wgs84" and (np.abs(points) > [90, 180]).any():
        problem = "has a latitude beyond ±90 or a longitude beyond ±180"
        raise _bad_route(id_, f"{problem}. GeoJSON has degrees, with the longitude first")
    if np.abs(points).max() > LARGEST_COORDINATE:
        raise _bad_route(id_, f"has a coordinate beyond ±{LARGEST_COORDINATE:g}")
    if width is not None and not _is_distance(width):
        raise _bad_route(id_, f"has the width {width!r:.40}, which is no distance")
    is_list = isinstance(margins, list) and all(map(_is_distance, margins))
    if margins is not None and not (is_list and len(margins) in (0, len(points))):
        raise _bad_route(id_, "needs a distance in `margins` for each point of its path, or none")


def _is_distance(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value <= LARGEST_COORDINATE


def _check_count(number: int, most: int, what: str) -> None:
    if number > most:
        message = f"The known routes have {number:,} {what}, and at most {most:,} can be used."
        raise TooLargeError(message, "known")


def _bad_route(id_: RouteId, problem: str) -> InvalidInputError:
    return InvalidInputError(f"The known route {id_!r:.60} {problem}.", "known")


def _other_coordinates(coordinates: Coordinates) -> InvalidInputError:
    other = _KINDS["planar" if coordinates == "wgs84" else "wgs84"]
    return InvalidInputError(
        f"The known routes are {other}, but these fixes are {_KINDS[coordinates]}.", "known"
    )
