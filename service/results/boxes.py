"""The box of the `bbox` filter."""

import math
from typing import NamedTuple

import numpy as np

from api_schemas import Coordinates
from stc_engine.kernels import Flags, Floats, Matrix

from ..errors import InvalidInputError
from ..model.coordinates import from_cartesian

_LEAST_METRES_PER_DEGREE = 110_000


class Box(NamedTuple):
    """A box includes its edges. Its `east` is over 180 if it crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float
    coordinates: Coordinates

    @classmethod
    def parse(cls, text: str, coordinates: Coordinates, field: str) -> "Box":
        try:
            west, south, east, north = edges = [float(part) for part in text.split(",")]
        except ValueError:
            raise InvalidInputError(
                f"{field} takes four numbers, west,south,east,north, not {text[:80]!r}.", field
            ) from None
        problem = None
        if not all(map(math.isfinite, edges)):
            problem = "its edges must be finite"
        elif coordinates == "wgs84" and (np.abs(edges) > [180, 90, 180, 90]).any():
            problem = "longitudes lie within ±180, and latitudes within ±90"
        elif south > north or (coordinates == "planar" and west > east):
            problem = "an edge lies beyond its opposite"
        if problem:
            raise InvalidInputError(f"{field} is west,south,east,north, and {problem}.", field)
        return cls(west, south, east + 360 * (west > east), north, coordinates)

    def widened(self, distance: float) -> "Box":
        """Return a box that is wider by at least `distance` on each side, in metres or units."""
        up = across = distance
        if self.coordinates == "wgs84":
            up = distance / _LEAST_METRES_PER_DEGREE
            furthest = min(max(abs(self.south), abs(self.north)) + up, 90)
            across = min(up / math.cos(math.radians(furthest)), 360)
        edges = self.west - across, self.south - up, self.east + across, self.north + up
        return Box(*edges, self.coordinates)

    def holds(self, points: Matrix) -> Flags:
        """Flag those of [n, 2] points, as they are sent, that lie inside."""
        return self._is_crossed(points, points)

    def is_crossed(self, start: Matrix, end: Matrix) -> Flags:
        """Flag the Cartesian moves that touch the box."""
        return self._is_crossed(*(from_cartesian(each, self.coordinates) for each in (start, end)))

    def _is_crossed(self, start: Matrix, end: Matrix) -> Flags:
        if self.coordinates == "planar":
            (x, y), (to_x, to_y) = start.T, end.T
        else:
            (y, x), (to_y, to_x) = start.T, end.T
            x = x - 360 * np.round((x - (self.west + self.east) / 2) / 360)
            to_x = to_x - 360 * np.round((to_x - x) / 360)
        enters_x, leaves_x = _shares_within(x, to_x, self.west, self.east)
        enters_y, leaves_y = _shares_within(y, to_y, self.south, self.north)
        touches: Flags = np.maximum(enters_x, enters_y) <= np.minimum(leaves_x, leaves_y)
        return touches


def _shares_within(start: Floats, end: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Return the shares of its way, from 0 to 1, at which each move enters and leaves a band."""
    is_still, is_inside = start == end, (start >= low) & (start <= high)
    with np.errstate(over="ignore"):
        at_low, at_high = (
            (each - start) / np.where(is_still, 1, end - start) for each in (low, high)
        )
    enters = np.where(is_still, np.where(is_inside, 0, 2), np.minimum(at_low, at_high))
    leaves = np.where(is_still, 1, np.maximum(at_low, at_high))
    return np.maximum(enters, 0), np.minimum(leaves, 1)
