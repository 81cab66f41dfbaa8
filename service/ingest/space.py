"""Between the coordinates that senders use and the Cartesian space of the method."""

import numpy as np

from api_schemas import Coordinates, Settings
from stc_engine import to_earth_centred, to_lat_lon
from stc_engine.internal import Fixes, Flags, Matrix, Segments, east_and_north


def to_cartesian(fixes: Fixes, coordinates: Coordinates) -> Fixes:
    if coordinates == "planar":
        return fixes
    return fixes._replace(points=to_earth_centred(fixes.points[:, 0], fixes.points[:, 1]))


def from_cartesian(points: Matrix, coordinates: Coordinates) -> Matrix:
    """[n, 2] in the order of `AXES`. Degrees are rounded to a tenth of a millimetre."""
    return points if coordinates == "planar" else np.column_stack(to_lat_lon(points)).round(9)


def speed_and_heading(
    points: Matrix, moves: Matrix, settings: Settings
) -> tuple[list[float], list[float | None]]:
    """Of one interval's `moves`, made at `points`. What is at rest has no heading."""
    lengths = np.linalg.norm(moves, axis=1)
    east, north = moves.T if settings.coordinates == "planar" else east_and_north(points, moves)
    headings = np.degrees(np.arctan2(east, north)).round(6) % 360
    speeds = lengths / settings.interval_seconds
    return speeds.tolist(), np.where(lengths > 0, headings, np.array(None)).tolist()


def find_stationary(segments: Segments, settings: Settings) -> Flags | None:
    if not settings.min_speed:
        return None
    moves = segments.end - segments.start
    lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
    slow: Flags = lengths / settings.interval_seconds < settings.min_speed
    return slow
