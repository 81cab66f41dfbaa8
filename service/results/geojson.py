"""Results as GeoJSON, for maps. A planar stream's x and y stand in for longitude and latitude."""

import itertools
from collections.abc import Iterator

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.kernels import Matrix

from ..model.coordinates import from_cartesian, speed_and_heading
from ..model.names import Names
from ..model.timing import Timing
from .documents import Document
from .intervals import describe_bounds, find_twins, state_of

Line = list[list[float]]


def to_position_array(points: Matrix, coordinates: Coordinates) -> Matrix:
    """Turn Cartesian points into [n, 2] positions, in the order of GeoJSON's axes."""
    pairs = from_cartesian(points, coordinates)
    return pairs[:, ::-1] if coordinates == "wgs84" else pairs


def to_positions(points: Matrix, coordinates: Coordinates) -> Line:
    positions: Line = to_position_array(points, coordinates).tolist()
    return positions


def line_geometry(lines: list[Line], coordinates: Coordinates) -> Document:
    if coordinates == "wgs84":
        lines = [part for line in lines for part in _cut_at_antimeridian(line)]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}


def _cut_at_antimeridian(line: Line) -> Iterator[Line]:
    """Split a line there, or a map would draw the crossing all the way round the earth.

    Whatever follows the longitude in a position is interpolated.
    """
    part = line[:1]
    for (lon, *rest), following in itertools.pairwise(line):
        if abs(following[0] - lon) > 180:
            edge = 180.0 if lon > 0 else -180.0
            share = (edge - lon) / (following[0] + 2 * edge - lon or 1)
            crossing = [a + share * (b - a) for a, b in zip(rest, following[1:], strict=True)]
            yield [*part, [edge, *crossing]]
            part = [[-edge, *crossing]]
        part.append(following)
    yield part


def interval_to_geojson(
    snapshot: Snapshot, segments: Segments | None, names: Names, settings: Settings
) -> Document:
    """Return a point for each object, where it was at the end of the interval."""
    interval = describe_bounds(snapshot.interval, Timing.of(settings))
    collection = {"type": "FeatureCollection", "interval": interval}
    if segments is None:
        return collection | {"features": []}
    order = np.argsort(names.ranks()[snapshot.objects], kind="stable")
    start, end, labels = segments.start[order], segments.end[order], snapshot.labels[order]
    sizes = np.where(labels < 0, 1, np.bincount(labels + 1)[labels + 1])
    ids = snapshot.ids.tolist()
    features: list[Document] = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": position},
            "properties": {
                "id": name,
                "time": interval["end"],
                "state": state_of(label, len(ids), size),
                "cluster": ids[label] if 0 <= label < len(ids) else None,
                "size": size,
                "speed": speed,
                "heading": heading,
                "start": interval["start"],
                "end": interval["end"],
            },
        }
        for name, position, label, size, speed, heading in zip(
            names.of(snapshot.objects[order]),
            to_positions(end, settings.coordinates),
            labels.tolist(),
            sizes.tolist(),
            *speed_and_heading((start + end) / 2, end - start, settings),
            strict=True,
        )
    ]
    for row in np.flatnonzero(np.isin(labels, find_twins(snapshot, segments))).tolist():
        features[row]["properties"]["twins"] = True
    return collection | {"features": features}
