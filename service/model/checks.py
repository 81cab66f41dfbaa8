"""Check incoming rows. Jumps show only in time order, so the pipeline finds those."""

from collections.abc import Callable

import numpy as np

from stc_engine.geometry import Fixes, first_at_each_instant, track_order
from stc_engine.kernels import Flags, Ints

from .batch import Batch
from .coordinates import AXES
from .times import SECOND, format_time

FUTURE_TOLERANCE = 300 * SECOND
_LIMITS = {"lat": 90.0, "lon": 180.0, "x": 1e15, "y": 1e15}


def check_rows(batch: Batch, now: int, max_accuracy: float | None) -> None:
    """Run the checks that a row passes or fails on its own."""
    for axis in range(2):
        _check_range(batch, axis)
    if batch.coordinates == "wgs84":
        _check_null_island(batch)
    _check_future(batch, now)
    if max_accuracy and "accuracy" in batch.measures:
        _check_accuracy(batch, max_accuracy)


def _check_range(batch: Batch, axis: int) -> None:
    name, values = AXES[batch.coordinates][axis], batch.points[:, axis]
    batch.rejections.add(
        np.flatnonzero(np.abs(values) > _LIMITS[name]),
        "out_of_range",
        lambda row: f"{name} is {values[row]:.12g}, outside ±{_LIMITS[name]:g}",
    )


def _check_null_island(batch: Batch) -> None:
    batch.rejections.add(
        np.flatnonzero((batch.points[:, 0] == 0) & (batch.points[:, 1] == 0)),
        "null_island",
        lambda _: "0,0 is what trackers send when they have no position",
    )


def _check_accuracy(batch: Batch, limit: float) -> None:
    stated = batch.measures["accuracy"]
    batch.rejections.add(
        np.flatnonzero(stated > limit),
        "invalid",
        lambda row: f"accuracy is {stated[row]:g}, worse than max_accuracy, {limit:g}",
    )


def _check_future(batch: Batch, now: int) -> None:
    batch.rejections.add(
        np.flatnonzero(batch.times > now + FUTURE_TOLERANCE),
        "future",
        lambda row: (
            f"time {format_time(batch.times[row])} is over {FUTURE_TOLERANCE // SECOND} s ahead "
            "of the server's clock"
        ),
    )


def order_and_check_duplicates(
    batch: Batch, rows: Ints, codes: Ints, is_known: Callable[[Ints, Ints], Flags] | None = None
) -> tuple[Fixes, Ints]:
    """Give these rows' fixes in track order and without repeats, and the rows that they come from.

    `is_known` says, given codes and times, which fixes came in an earlier batch.
    """
    times = batch.times[rows]
    order = track_order(codes, times)
    rows, codes, times = rows[order], codes[order], times[order]
    first = first_at_each_instant(codes, times)
    if is_known is not None:
        first &= ~is_known(codes, times)
    batch.rejections.add(
        np.sort(rows[~first]),
        "duplicate",
        lambda row: describe_duplicate(batch.times[row]),
    )
    return Fixes(codes, times, batch.points.take(rows, axis=0)).take(first), rows[first]


def describe_duplicate(time: int) -> str:
    """Explain that a row repeats its object and time."""
    return f"this object already has a fix at {format_time(time)}"
