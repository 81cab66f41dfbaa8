"""Whether numbers make sense as degrees."""

import numpy as np
from numpy.typing import NDArray

from ...model.batch import number_ids
from ...model.times import NO_TIME, SECOND
from ..options import Context

Points = NDArray[np.float64]

_FASTEST = 0.005  # Degrees a second: an airliner, at a latitude of 60°.
_SMALL_STEP = 0.02  # Degrees, about 2 km.


def are_degrees(
    points: Points, ids: list[str], times: NDArray[np.int64] | None, expected: bool
) -> bool | None:
    """Whether x and y are longitude and latitude; None if they could be either.

    Metres in a room are in the range of degrees too, but as degrees, a walker would cross a
    hundred kilometres a second. `times` are given only if they are calendar times.
    """
    known = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if not known.any():
        return expected
    if np.mean((np.abs(points[known]) <= (180, 90)).all(axis=1)) < (0.5 if expected else 0.9):
        return False
    points = np.clip(points, -1e9, 1e9)
    steps, seconds = _measure_steps(points, ids, times, known)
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


def _measure_steps(
    points: Points, ids: list[str], times: NDArray[np.int64] | None, known: NDArray[np.bool_]
) -> tuple[Points, Points]:
    """The length and duration of each move of an object."""
    if times is None:
        times = np.arange(len(ids)) * SECOND
    objects = number_ids(ids)
    order = np.lexsort((times, objects))
    order = order[(known & (times != NO_TIME))[order]]
    steps = np.hypot(*np.diff(points[order], axis=0).T)
    seconds = np.diff(times[order]) / SECOND
    moves = (np.diff(objects[order]) == 0) & (steps > 0) & (seconds > 0)
    return steps[moves], seconds[moves]


def check_degrees(points: Points, lat: str, lon: str, context: Context) -> None:
    """Warns if latitudes and longitudes, from the columns so named, look projected."""
    points = points[:: len(points) // 100_000 + 1]
    points = points[~np.isnan(points).any(axis=1) & points.any(axis=1)]
    if len(points) and np.mean((np.abs(points) <= 180).all(axis=1)) < 0.5:
        context.warnings.append(
            "Most positions are out of range for degrees. If they are planar, give "
            f"{context.spell(x=lon, y=lat)}."
        )
