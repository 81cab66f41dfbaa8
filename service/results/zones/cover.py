"""Which places lie in any of many polygons. A grid answers for all but those near an edge."""

import math
import threading
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from stc_engine.kernels import Flags, Floats, Ints

from .polygons import Polygon

_OUTSIDE, _INSIDE, _ON_EDGE = range(3)
_CELLS_PER_POLYGON, _LEAST_CELLS, _MOST_CELLS = 16_000, 2**16, 2**24
_MOST_EDGE_CELLS = 10**6
_BYTES_PER_CORNER = 150  # With the index that GEOS builds.


class PreparedShape:
    """A geometry that threads can share, although GEOS builds its index on first use."""

    def __init__(self, geometry: Polygon) -> None:
        shapely.prepare(geometry)
        self._geometry, self._lock = geometry, threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Polygon]]:
        return PreparedShape, (self._geometry,)

    def holds(self, x: Floats, y: Floats) -> Flags:
        with self._lock:
            held: Flags = shapely.intersects_xy(self._geometry, x, y)
        return held

    def meets(self, geometries: NDArray[np.object_]) -> Flags:
        with self._lock:
            met: Flags = shapely.intersects(self._geometry, geometries)
        return met


class Cover:
    """The union of valid polygons, with their edges."""

    def __init__(self, polygons: Sequence[Polygon]) -> None:
        union = shapely.disjoint_subset_union_all(polygons)
        self._exact = PreparedShape(union)
        west, south, east, north = union.bounds
        cells = min(max(_CELLS_PER_POLYGON * len(polygons), _LEAST_CELLS), _MOST_CELLS)
        self._size = max(
            math.sqrt((east - west) * (north - south) / cells),
            union.length / min(cells, _MOST_EDGE_CELLS),
            max(1e-100, *map(abs, union.bounds)) * 1e-12,  # Smaller cells would drown in rounding.
        )
        # The outermost cells lie clear of all polygons, and stand for all that is beyond them.
        self._west, self._south = west - 1.5 * self._size, south - 1.5 * self._size
        self._columns = int((east - self._west) / self._size) + 3
        self._rows = int((north - self._south) / self._size) + 3
        self._states = self._classify(self._find_edges(union))
        self.bytes = len(self._states) + _BYTES_PER_CORNER * int(shapely.get_num_coordinates(union))
        """This is about the memory that it takes."""

    def holds(self, x: Floats, y: Floats) -> Flags:
        states = self._states.take(self._cells(x, y))
        held: Flags = states == _INSIDE
        if len(unsure := (states == _ON_EDGE).nonzero()[0]):
            held[unsure] = self._exact.holds(x[unsure], y[unsure])
        return held

    def is_touched(self, x: Floats, y: Floats, lines: Ints) -> Flags:
        touches: Flags = np.bincount(lines, self.holds(x, y)) > 0
        # The others may still cross it between two of their places.
        is_unsure = ~touches & (np.bincount(lines) > 1)
        if (rows := is_unsure[lines]).any():
            numbers = (np.cumsum(is_unsure) - 1)[lines[rows]]
            others = shapely.linestrings(x[rows], y[rows], indices=numbers)
            touches[is_unsure] = self._exact.meets(others)
        return touches

    def _cells(self, x: Floats, y: Floats) -> Ints:
        columns = np.fmin(np.fmax((x - self._west) / self._size, 0), self._columns - 1)
        rows = np.fmin(np.fmax((y - self._south) / self._size, 0), self._rows - 1)
        cells: Ints = rows.astype(np.int64) * self._columns + columns.astype(np.int64)
        return cells

    def _find_edges(self, union: Polygon) -> Flags:
        """Flag the cells that an edge may touch."""
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(union)), 0.9 * self._size)
        points, owners = shapely.get_coordinates(rings, return_index=True)
        is_edge = owners[1:] == owners[:-1]
        ends = points[:-1][is_edge], points[1:][is_edge]
        # A piece is shorter than a cell, so the corners of its box lie in all cells that it meets.
        margin = self._size / 100
        corners = np.minimum(*ends) - margin, np.maximum(*ends) + margin
        on_edge = np.zeros(self._rows * self._columns, np.bool_)
        for one in corners:
            for other in corners:
                on_edge[self._cells(one[:, 0], other[:, 1])] = True
        return on_edge

    def _classify(self, on_edge: Flags) -> NDArray[np.uint8]:
        """Test one cell of each run between two edges, since the rest of it is the same."""
        firsts = np.flatnonzero(np.diff(on_edge, prepend=True))
        rows, columns = np.divmod(firsts, self._columns)
        x, y = self._west + (columns + 0.5) * self._size, self._south + (rows + 0.5) * self._size
        states = np.where(on_edge[firsts], _ON_EDGE, self._exact.holds(x, y)).astype(np.uint8)
        return np.repeat(states, np.diff(firsts, append=len(on_edge)))
