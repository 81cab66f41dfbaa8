"""Trips and paths as lines for maps, and the colours of routes."""

import colorsys
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from api_schemas import Coordinates
from stc_engine.kernels import Ints, allow_interrupt, offsets_of
from stc_engine.trips import Lines, Trips

from ..documents import Document
from ..geojson import line_geometry, to_position_array

NO_ROUTE_COLOUR, DETOUR_COLOUR = "#a9b0b8", "#d7191c"
_TOLERANCE = 1e-3
_TRIPS_AT_ONCE = 2000
_GOLDEN_SHARE = 0.381966
_LIGHTNESS = 0.42, 0.3, 0.55
_BRIGHTEST = 0.56


def route_colour(place: int) -> str:
    """Give each place in a list of routes a colour that is far from those of its neighbours."""
    hue = (0.58 + place * _GOLDEN_SHARE) % 1
    parts = colorsys.hls_to_rgb(hue, _LIGHTNESS[place // 5 % len(_LIGHTNESS)], 0.75)
    # Yellows and greens are darkened, or they would not show on white, nor white on them.
    brightness = float(np.dot(parts, [0.3, 0.59, 0.11]))
    shade = min(1, _BRIGHTEST / brightness)
    return "#" + "".join(f"{round(255 * shade * each):02x}" for each in parts)


def trip_geometries(
    lines_of: Callable[[Ints], Lines], coordinates: Coordinates, rows: Ints
) -> Iterator[Document]:
    """Give a geometry for each of these trips. `lines_of` gives some of their simplified lines."""
    for first in range(0, len(rows), _TRIPS_AT_ONCE):
        allow_interrupt()
        lines = lines_of(rows[first : first + _TRIPS_AT_ONCE])
        positions = lines.points.tolist()
        for start, stop in itertools.pairwise(lines.offsets.tolist()):
            yield line_geometry([positions[start:stop]], coordinates)


def simplify_trips(trips: Trips, coordinates: Coordinates) -> Lines:
    """Give lines that are true to a thousandth of each trip's extent, in GeoJSON's axes."""
    import shapely

    points = to_position_array(trips.points, coordinates)
    if coordinates == "wgs84":
        points = points.round(6)
    counts, firsts = np.diff(trips.offsets), trips.offsets[:-1]
    # A line takes two points, even if its trip has one fix.
    owners = np.repeat(np.arange(trips.size), np.maximum(counts, 2))
    repeated = np.repeat(points, np.repeat(1 + (counts == 1), counts), axis=0)
    extents = np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts)
    is_round_the_earth = (extents[:, 0] > 180) & (coordinates == "wgs84")
    tolerances = np.where(is_round_the_earth, 0, _TOLERANCE * np.hypot(*extents.T))
    lines = shapely.linestrings(repeated, indices=owners)
    lines = shapely.simplify(lines, tolerances, preserve_topology=False)
    return Lines(offsets_of(shapely.get_num_coordinates(lines)), shapely.get_coordinates(lines))
