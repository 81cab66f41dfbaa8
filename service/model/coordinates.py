"""Conversions between the coordinates that senders use and the Cartesian space of the method."""

import numpy as np
from numpy.typing import NDArray

from api_schemas import Coordinates, Settings
from stc_engine import to_earth_centred, to_lat_lon
from stc_engine.geometry import Fixes, Segments, east_and_north
from stc_engine.kernels import Flags, Matrix

# Where tracks land when their axes are swapped: latitudes, longitudes and the place's name.
_UNLIKELY_PLACES = (
    ((-90, -62), (-56, 60), "Antarctica"),
    ((-3, 10), (51.2, 60), "the open sea off Somalia"),
)

AXES: dict[Coordinates, tuple[str, str]] = {"wgs84": ("lat", "lon"), "planar": ("x", "y")}


def to_cartesian(fixes: Fixes, coordinates: Coordinates) -> Fixes:
    """Turn fixes in degrees into [n, 3] earth-centred metres. Planar ones stay as they are."""
    if coordinates == "planar":
        return fixes
    return fixes._replace(points=to_earth_centred(fixes.points[:, 0], fixes.points[:, 1]))


def from_cartesian(points: Matrix, coordinates: Coordinates) -> Matrix:
    """Convert points to [n, 2] in the order of `AXES`. Degrees are rounded to 0.1 mm."""
    return points if coordinates == "planar" else np.column_stack(to_lat_lon(points)).round(9)


def speed_and_heading(
    points: Matrix, moves: Matrix, settings: Settings
) -> tuple[list[float], list[float | None]]:
    """Measure one interval's `moves`, made at `points`. What is at rest has no heading."""
    lengths = np.linalg.norm(moves, axis=1)
    east, north = moves.T if settings.coordinates == "planar" else east_and_north(points, moves)
    headings = np.degrees(np.arctan2(east, north)).round(6) % 360
    speeds = lengths / settings.interval_seconds
    return speeds.tolist(), np.where(lengths > 0, headings, np.array(None)).tolist()


def find_stationary(segments: Segments, settings: Settings) -> Flags | None:
    """Flag the segments that are slower than `min_speed`, or return None if that is off."""
    if not settings.min_speed:
        return None
    moves = segments.end - segments.start
    lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
    slow: Flags = lengths / settings.interval_seconds < settings.min_speed
    return slow


def find_swapped(points: NDArray[np.float64]) -> tuple[str, NDArray[np.bool_]] | None:
    """Say why latitudes and longitudes look swapped, and which rows show it, if they do."""
    lat, lon = points.T
    # Most feeds are ruled out by a glance at their latitudes.
    if not len(lat) or (lat.min() > 10 and lat.max() <= 90):
        return None
    located = np.count_nonzero(~np.isnan(lat + lon) & ((lat != 0) | (lon != 0)))
    # 91 is how AIS says that it has no latitude.
    beyond = (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90) & (lat != 91)
    if np.count_nonzero(beyond) > 0.05 * located:
        return "latitudes lie beyond ±90°", beyond
    for (south, north), (west, east), place in _UNLIKELY_PLACES:
        inside = (lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)
        if np.count_nonzero(inside) > 0.9 * located:
            return f"the positions lie in {place}", inside
    return None
