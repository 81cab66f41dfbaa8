"""Check incoming rows. Jumps show only in time order, so the pipeline finds those."""

from collections.abc import Callable, Sequence

import numpy as np

from api_schemas import Coordinates
from stc_engine.geometry import Fixes, find_fixes, first_at_each_instant, track_order
from stc_engine.kernels import Flags, Ints, Matrix

from .batch import Batch
from .coordinates import AXES, to_cartesian
from .placeholders import WITNESSES, are_placeholders, find_suspects
from .times import SECOND, format_time
from .warnings.clashes import Clashes

FUTURE_TOLERANCE = 300 * SECOND
_LIMITS = {"lat": 90.0, "lon": 180.0, "x": 1e15, "y": 1e15}


def check_rows(
    batch: Batch, now: int, max_accuracy: float | None, witnesses: Sequence[Matrix] = ()
) -> None:
    """Run the checks that a row passes or fails on its own.

    `witnesses` show where the source's objects are. By default, the batch's first rows do.
    """
    for axis in range(2):
        _check_range(batch, axis)
    if batch.coordinates == "wgs84":
        _check_placeholders(batch, witnesses or [batch.points[:WITNESSES]])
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


def _check_placeholders(batch: Batch, witnesses: Sequence[Matrix]) -> None:
    if not len(rows := find_suspects(batch.points)):
        return
    is_placeholder = ~batch.points[rows].any(axis=1)
    if not is_placeholder.all():
        is_placeholder |= are_placeholders(batch.points[rows], np.vstack(witnesses))

    def explain(row: int) -> str:
        lat, lon = (batch.points[row] + 0.0).tolist()
        where = ", far from all other fixes," if lat or lon else ""
        return f"{lat:g},{lon:g}{where} is what trackers send when they have no position"

    batch.rejections.add(rows[is_placeholder], "null_island", explain)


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
    batch: Batch,
    rows: Ints,
    codes: Ints,
    is_known: Callable[[Ints, Ints], Flags] | None = None,
    known_points: Callable[[Fixes], Matrix] | None = None,
) -> tuple[Fixes, Ints, Clashes | None]:
    """Give these rows' fixes in track order and without repeats, their rows, and any clashes.

    `is_known` says, given codes and times, which fixes came in an earlier batch. `known_points`
    gives the Cartesian places that those had, or the given ones where it cannot tell.
    """
    times = batch.times[rows]
    order = track_order(codes, times)
    rows, codes, times = rows[order], codes[order], times[order]
    first = first_at_each_instant(codes, times)
    if is_known is not None:
        first &= ~is_known(codes, times)
    fixes = Fixes(codes, times, batch.points.take(rows, axis=0))
    if first.all():
        return fixes, rows, None
    kept = fixes.take(first)
    repeats, originals = pair_repeats(kept, fixes.take(~first), batch.coordinates)
    if known_points is not None:
        originals = known_points(repeats._replace(points=originals))
    batch.rejections.add(
        np.sort(rows[~first]), "duplicate", lambda row: describe_duplicate(batch.times[row])
    )
    return kept, rows[first], Clashes.among(repeats, originals)


def pair_repeats(kept: Fixes, repeats: Fixes, coordinates: Coordinates) -> tuple[Fixes, Matrix]:
    """Give the repeats and the places that were kept for them, or else their own, as Cartesian."""
    rows = find_fixes(kept, repeats.objects, repeats.times)
    points = repeats.points.copy()
    points[rows >= 0] = kept.points[rows[rows >= 0]]
    originals = to_cartesian(repeats._replace(points=points), coordinates)
    return to_cartesian(repeats, coordinates), originals.points


def describe_duplicate(time: int) -> str:
    """Explain that a row repeats its object and time."""
    return f"this object already has a fix at {format_time(time)}"
