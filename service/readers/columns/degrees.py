"""Judge whether numbers make sense as degrees."""

import numpy as np

from ...errors import InvalidInputError
from ..options import Context
from ..reprojection import UNITS
from .evidence import Evidence, Points
from .systems import ask_swap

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
    x, y = points[known].T
    share = 0.5 if expected else 0.9
    if np.mean((x >= -180) & (x <= 360) & (np.abs(y) <= 90)) < share:
        return False
    moves = evidence.steps(ids)
    steps, seconds = moves.lengths[moves.lengths > 0], moves.seconds[moves.lengths > 0]
    # Only their speed can show that numbers beyond 180 are longitudes.
    if np.mean(x <= 180) < share and (times is None or not len(steps)):
        return False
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


def check_order(evidence: Evidence, ids: list[str] | None, context: Context) -> None:
    """Speak up if x and y, which are no longitude and latitude, would be in the other order."""
    if are_degrees(Evidence(evidence.points[:, ::-1], evidence.times), ids, False):
        doubt = f"The positions move as degrees would, with their axes swapped. {ask_swap(context)}"
        if context.options.coordinates == "wgs84":
            raise InvalidInputError(doubt, "swap_axes")
        context.warnings.append(doubt)


def check_degrees(points: Points, lat: str, lon: str, context: Context) -> None:
    """Warn if the latitudes and longitudes from the columns so named look like something else."""
    points = points[:: len(points) // 100_000 + 1]
    points = points[~np.isnan(points).any(axis=1) & points.any(axis=1)]
    if not len(points) or np.mean((np.abs(points) <= 180).all(axis=1)) >= 0.5:
        return
    advice = [f"If they are projected, name the system with {context.spell(crs='EPSG:CODE')}."]
    middle = np.median(np.abs(points), axis=0)
    if middle[0] <= 360 and middle[1] <= 90:
        advice = [f"Their axes may be swapped. {ask_swap(context)}"]
    elif not (points % 1).any():
        units = [name for name, size in UNITS.items() if (middle * size <= (90, 180)).all()]
        if units and middle.max() > 1e5:
            options = " or ".join(context.spell(crs=name) for name in units)
            advice.insert(0, f"If they count fractions of a degree, give {options}.")
    if context.options.coordinates != "wgs84" and not context.options.crs:
        advice.append(f"If they are planar, give {context.spell(x=lon, y=lat)}.")
    context.warnings.append(" ".join(["Most positions are out of range for degrees.", *advice]))
