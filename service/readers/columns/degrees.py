"""Judge whether numbers make sense as degrees."""

import numpy as np

from ..options import Context
from .evidence import Evidence, Points

_FASTEST = 0.005  # An airliner makes so many degrees a second, at a latitude of 60°.
_SMALL_STEP = 0.02  # So many degrees are about 2 km.


def are_degrees(evidence: Evidence, ids: list[str] | None, expected: bool) -> bool | None:
    """Tell whether x and y are longitude and latitude, or give None if they could be either.

    Metres in a room are in the range of degrees too, but as degrees, a walker would cross a
    hundred kilometres a second. The evidence has times only if they are calendar times.
    """
    points, times = evidence.points, evidence.times
    known = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if not known.any():
        return expected
    if np.mean((np.abs(points[known]) <= (180, 90)).all(axis=1)) < (0.5 if expected else 0.9):
        return False
    moves = evidence.steps(ids)
    steps, seconds = moves.lengths[moves.lengths > 0], moves.seconds[moves.lengths > 0]
    low, middle, high = np.percentile(points[known], (5, 50, 95), axis=0)
    # Local frames have their origin in or near the scene.
    is_remote = np.hypot(*middle) > max(20 * np.hypot(*(high - low)), 2)
    if not len(steps):
        return (expected and times is not None) or (None if is_remote else False)
    is_gentle = np.median(steps) < _SMALL_STEP
    if times is None:
        return bool(is_gentle and (is_remote or expected))
    if np.median(steps / seconds) > _FASTEST:
        return False
    return True if expected or (is_gentle and np.hypot(*middle) > 2) else None


def check_degrees(points: Points, lat: str, lon: str, context: Context) -> None:
    """Warn if the latitudes and longitudes from the columns so named look projected."""
    points = points[:: len(points) // 100_000 + 1]
    points = points[~np.isnan(points).any(axis=1) & points.any(axis=1)]
    if len(points) and np.mean((np.abs(points) <= 180).all(axis=1)) < 0.5:
        context.warnings.append(
            "Most positions are out of range for degrees. If they are planar, give "
            f"{context.spell(x=lon, y=lat)}."
        )
