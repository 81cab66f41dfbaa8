"""Bring longitudes from 0 to 360 into the range of ±180."""

import numpy as np
from numpy.typing import NDArray

# AIS sends 181 for no position. The others are the largest values of a byte, of 32 bits of
# ten-millionths of a degree, and of AIS's 28 bits.
_PLACEHOLDERS = np.array([181, 255, 214.7483647, 223.6962117])
_NEAR = 1.0


class Longitudes:
    """Follows one source, a chunk at a time.

    A stray value above 180 stays out of range. A source has shown that it counts to 360 once such
    a value lies near another longitude, as those of a track do, or most of a chunk is like that.
    """

    def __init__(self) -> None:
        self.run_to_360 = False
        self._previous: NDArray[np.float64] = np.empty(0)

    def wrap(self, points: NDArray[np.float64]) -> None:
        """Change rows of latitude and longitude in place."""
        lat, lon = points.T
        previous, self._previous = self._previous, lon
        if not (lon > 180).any():
            return
        rows = np.flatnonzero((lon > 180) & (lon <= 360) & (np.abs(lat) <= 90))
        is_placeholder = (np.abs(lon[rows, None] - _PLACEHOLDERS) < 1e-5).any(axis=1)
        telling = lon[rows[~is_placeholder]]
        self.run_to_360 = self.run_to_360 or _show_the_range(telling, lon, previous)
        if self.run_to_360:
            # A track may well pass through 181.
            is_placeholder[is_placeholder] = ~_have_neighbours(lon[rows[is_placeholder]], telling)
            lon[rows[~is_placeholder]] -= 360


def _show_the_range(
    beyond: NDArray[np.float64], chunk: NDArray[np.float64], previous: NDArray[np.float64]
) -> bool:
    if np.count_nonzero((chunk < 0) & (chunk >= -180)) >= len(beyond):
        return False
    fractional = beyond[beyond % 1 > 0]
    if len(fractional) > len(chunk) / 2:
        return True
    # A round number may be a placeholder, so only others beyond 180 speak for it.
    others = np.concatenate([chunk, previous])
    others = others[(others >= 0) & (others <= 180)]
    others = np.concatenate([beyond, others, others + 360])
    return bool(
        _have_neighbours(fractional, others).any() or _have_neighbours(beyond, beyond).any()
    )


def _have_neighbours(values: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Flag the values that lie near a different one among the others."""
    others = np.unique(others)
    near = others.searchsorted(values + _NEAR, "right") - others.searchsorted(values - _NEAR)
    return near > np.isin(values, others)
