"""The checks that a row passes or fails on its own."""

import numpy as np

from ..readers.batch import AXES, Batch
from ..times import SECOND, format_time

FUTURE_TOLERANCE = 300 * SECOND
_LIMITS = {"lat": 90.0, "lon": 180.0, "x": 1e15, "y": 1e15}


def check_rows(batch: Batch, now: int) -> None:
    for axis in range(2):
        _check_range(batch, axis)
    if batch.coordinates == "wgs84":
        _check_null_island(batch)
    _check_future(batch, now)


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


def _check_future(batch: Batch, now: int) -> None:
    batch.rejections.add(
        np.flatnonzero(batch.times > now + FUTURE_TOLERANCE),
        "future",
        lambda row: (
            f"time {format_time(batch.times[row])} is over {FUTURE_TOLERANCE // SECOND} s ahead "
            "of the server's clock"
        ),
    )
