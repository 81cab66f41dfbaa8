"""Land and lakes for the dashboard's map."""

from pathlib import Path

import numpy as np

from stc_engine.kernels import Matrix

from ...results.zones.shorelines import Detail, land_folder, shores_of

__all__ = ["CELL_DEGREES", "Detail", "land_folder", "land_in_cell"]

CELL_DEGREES: dict[Detail, int] = {"c": 180, "l": 45, "i": 10, "h": 2}


def land_in_cell(folder: Path, detail: Detail, column: int, row: int) -> list[list[list[float]]]:
    """Return a cell's rings of [lon, lat]. Land is inside an odd number of them.

    Cells count from 180°W, 90°S.
    """
    size = CELL_DEGREES[detail]
    corner = np.array([column * size - 180.0, row * size - 90.0])
    # The margin keeps the cut, and the corners that it rounds off, outside the cell.
    low, high = corner - size / 10, corner + size * 1.1
    rings = (ring for shores in shores_of(folder, detail) for ring in shores.rings(low, high))
    cut = (_cut(ring, low, high) for ring in rings)
    return [ring.round(5).tolist() for ring in cut if len(ring) > 2]


def _cut(ring: Matrix, low: Matrix, high: Matrix) -> Matrix:
    """Move points outside the box onto its edge, and keep only the ends of each straight run."""
    ring = ring.clip(low, high)
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    is_in_run = (ring == np.roll(ring, 1, axis=0)) & (ring == np.roll(ring, -1, axis=0))
    kept: Matrix = ring[~is_in_run.any(axis=1)]
    return kept
