"""The work that fixes imply is bounded, since with short intervals a few make many segments."""

import numpy as np

from stc_engine.geometry import Fixes, join_fixes

from ..errors import InvalidInputError
from ..limits import Limits
from ..model.timing import Timing
from ..store.state import StreamState
from .pending import Pending

_ALLOWANCE = 500_000
_INTERVAL_COST = 9  # An interval's own records take about as much room as this many segments.


def check_batch(fixes: Fixes, pending: Pending, timing: Timing, limits: Limits) -> None:
    """Refuse new `fixes`, in track order, that add too much to those that are `pending`."""
    count = len(fixes.times)
    most = _ALLOWANCE + limits.segments_per_fix * count
    if count * (1 + _INTERVAL_COST) * timing.gap / timing.length <= most:
        return
    earlier = pending.of_objects(np.unique(fixes.objects))
    tracks = [each._replace(points=each.points[:, :0]) for each in (earlier, fixes)]
    _check(_cost(join_fixes(tracks), timing) - _cost(earlier, timing), count, most)


def check_timing(state: StreamState, timing: Timing, limits: Limits) -> None:
    """Refuse a revision to an interval that is too short for the kept fixes, as far as is known."""
    intake = state.intake
    if timing.length >= state.timing.length or intake.oldest is None or intake.newest is None:
        return
    # As if every object reported evenly and throughout.
    span = intake.newest - intake.oldest
    covered = min(span * intake.objects, intake.accepted * timing.gap)
    cost = (covered + _INTERVAL_COST * min(span, covered)) // timing.length
    _check(cost, intake.accepted, _ALLOWANCE + limits.segments_per_fix * intake.accepted)


def _cost(fixes: Fixes, timing: Timing) -> int:
    steps = np.diff(fixes.times)
    is_bridged = (np.diff(fixes.objects) == 0) & (steps <= timing.gap)
    covered = float(steps[is_bridged].sum(dtype=np.float64))
    span = int(np.ptp(fixes.times)) if len(fixes.times) else 0
    return int(covered + _INTERVAL_COST * min(span, covered)) // timing.length


def _check(cost: int, fixes: int, most: int) -> None:
    if cost > most:
        raise InvalidInputError(
            f"At this interval, {fixes:,} fixes make as much work as {cost:,} segments, and "
            f"{most:,} are allowed (STC_MAX_SEGMENTS_PER_FIX). Take an interval_seconds near the "
            "time between an object's fixes. POST /revise changes it.",
            "interval_seconds",
        )
