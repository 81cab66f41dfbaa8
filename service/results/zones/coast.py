"""The land, and the water within some distance of it. Shores are read a tile at a time."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from stc_engine import to_earth_centred
from stc_engine.kernels import Flags, Floats, Ints, Matrix, allow_interrupt

from ..boxes import Box
from .cover import PreparedShape
from .shorelines import shores_of

_TILE_DEGREES = 10
_COLUMNS, _ROWS = 360 // _TILE_DEGREES, 180 // _TILE_DEGREES
_MARGIN_DEGREES = 0.01
_PIECE_DEGREES = 0.01
_HALF_PIECE_METRES = 560


class _Tile:
    """The shores within a square of the map."""

    def __init__(self, folder: Path, column: int, row: int) -> None:
        corner = np.array([column * _TILE_DEGREES - 180.0, row * _TILE_DEGREES - 90.0])
        low, high = corner - _MARGIN_DEGREES, corner + _TILE_DEGREES + _MARGIN_DEGREES
        self._levels: list[PreparedShape] = []
        lines = []
        for shores in shores_of(folder, "h"):
            if rings := [shapely.linearrings(ring) for ring in shores.rings(low, high)]:
                parts = shapely.clip_by_rect(shapely.polygons(rings), *low, *high)
                self._levels.append(PreparedShape(shapely.multipolygons(shapely.get_parts(parts))))
                # The shores are cut by themselves, since the cut through a lake is no shore.
                lines += list(shapely.get_parts(shapely.clip_by_rect(rings, *low, *high)))
        pieces = shapely.segmentize(np.array(lines, object), _PIECE_DEGREES)
        corners, owners = shapely.get_coordinates(pieces, return_index=True)
        points, is_piece = to_earth_centred(corners[:, 1], corners[:, 0]), np.diff(owners) == 0
        self._halves = np.diff(points, axis=0)[is_piece] / 2
        self._middles = KDTree(points[:-1][is_piece] + self._halves)

    def is_land(self, lon: Floats, lat: Floats) -> Flags:
        is_land = np.zeros(len(lon), np.bool_)
        for level in self._levels:
            is_land ^= level.holds(lon, lat)
        return is_land

    def is_near_shore(self, points: Matrix, metres: float) -> Flags:
        reach = metres + _HALF_PIECE_METRES
        to_middle = np.asarray(self._middles.query(points, distance_upper_bound=reach)[0])
        is_near: Flags = to_middle <= metres
        # Here another part of a piece may be near enough, although its middle is not.
        if len(unsure := np.flatnonzero(~is_near & (to_middle <= reach))):
            found = np.asarray(self._middles.query_ball_point(points[unsure], reach))
            rows = np.repeat(unsure, [len(each) for each in found])
            pieces = np.fromiter(itertools.chain.from_iterable(found), np.int64)
            offsets, halves = points[rows] - self._middles.data[pieces], self._halves[pieces]
            along = (offsets * halves).sum(axis=1) / np.maximum((halves**2).sum(axis=1), 1e-12)
            distances = np.linalg.norm(offsets - along.clip(-1, 1)[:, None] * halves, axis=1)
            is_near[rows[distances <= metres]] = True
        return is_near


_tile = functools.cache(_Tile)


class Coast(NamedTuple):
    """All that is land, or within `metres` of it. Lakes are water."""

    folder: Path
    metres: float

    def holds(self, x: Floats, y: Floats) -> Flags:
        columns = ((x + 180) // _TILE_DEGREES).clip(0, _COLUMNS - 1).astype(np.int64)
        rows = ((y + 90) // _TILE_DEGREES).clip(0, _ROWS - 1).astype(np.int64)
        tiles, held = columns * _ROWS + rows, np.zeros(len(x), np.bool_)
        for tile in np.unique(tiles).tolist():
            allow_interrupt()
            own = np.flatnonzero(tiles == tile)
            held[own] = _tile(self.folder, *divmod(tile, _ROWS)).is_land(x[own], y[own])
            for near in self._tiles_around(x[own], y[own]):
                if len(own := own[~held[own]]):
                    held[own] = near.is_near_shore(to_earth_centred(y[own], x[own]), self.metres)
        return held

    def is_touched(self, x: Floats, y: Floats, lines: Ints) -> Flags:
        """Go by the places alone, since a straight line between two may cut across a headland."""
        touches: Flags = np.bincount(lines, self.holds(x, y)) > 0
        return touches

    def _tiles_around(self, lon: Floats, lat: Floats) -> Iterator[_Tile]:
        box = Box(lon.min(), lat.min(), lon.max(), lat.max(), "wgs84").widened(self.metres)
        west, east = (int((each + 180) // _TILE_DEGREES) for each in (box.west, box.east))
        south, north = (int((each + 90) // _TILE_DEGREES) for each in (box.south, box.north))
        for column in range(west, min(east + 1, west + _COLUMNS)):
            for row in range(max(south, 0), min(north + 1, _ROWS)):
                yield _tile(self.folder, column % _COLUMNS, row)
