"""Admission decides which rows of a batch are kept, and which of those came in time."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes, find_fixes
from stc_engine.kernels import Flags, Ints

from ..errors import BusyError, InvalidInputError
from ..limits import Limits
from ..model.batch import Batch, take_ids
from ..model.checks import check_rows, order_and_check_duplicates
from ..model.names import Coding, Names
from ..model.placeholders import WITNESSES
from ..model.times import format_time
from ..model.warnings.clashes import Clashes
from ..store.commits import Commit, new_token
from ..store.layout import BEGINNING, Intake
from ..store.state import StreamState
from .cache import StreamCache
from .implied import check_batch


class Admitted(NamedTuple):
    """The fixes that are kept, in track order, each kind with its rows in the batch."""

    timely: Fixes
    timely_rows: Ints
    late: Fixes
    """The fixes for closed intervals. They are kept, whether or not they count as accepted."""
    late_rows: Ints
    coding: Coding
    kept: Fixes
    """The timely and the late fixes together."""
    kept_rows: Ints
    revived: Ints
    """The times of repeats whose results the retention had dropped before it was raised."""
    clashes: Clashes | None


def admit(batch: Batch, cache: StreamCache, repeats: Fixes, limits: Limits, now: int) -> Admitted:
    """Mark the batch's rejected rows. `repeats` are its late rows that are kept already."""
    state = cache.state
    due = BEGINNING if state.intake.due is None else state.intake.due * state.timing.length
    _check_erasing(batch, cache)
    witnesses = batch.points[:WITNESSES], cache.watch.recent.points
    check_rows(batch, now, state.settings.max_accuracy, witnesses)
    rows = _check_late(batch, state, due)
    coding = cache.names.propose(take_ids(batch.ids, rows), state.intake.next_code)
    check_objects(state, len(coding.new_names), limits)
    _check_backlog(state, len(rows), limits)

    def is_known(codes: Ints, times: Ints) -> Flags:
        found = cache.pending.holds(codes, times)
        return found | (find_fixes(repeats, codes, times) >= 0) if len(repeats.times) else found

    fixes, rows, clashes = order_and_check_duplicates(
        batch, rows, coding.codes, is_known, cache.pending.points_of
    )
    check_batch(fixes, cache.pending, state.timing, limits)
    revived = _revived_times(repeats, cache)
    if not (is_late := fixes.times <= due).any():
        return Admitted(fixes, rows, Fixes.none(), rows[:0], coding, fixes, rows, revived, clashes)
    timely, late = fixes.take(~is_late), fixes.take(is_late)
    return Admitted(
        timely, rows[~is_late], late, rows[is_late], coding, fixes, rows, revived, clashes
    )


def _revived_times(repeats: Fixes, cache: StreamCache) -> Ints:
    """List the times of the repeats that lack results.

    Results expire before their fixes do, so history that is sent again may be all repeats.
    """
    state = cache.state
    if state.progress.kept_from is None or not len(repeats.times):
        return repeats.times[:0]
    lacks_results = repeats.times < state.progress.kept_from * state.timing.length
    # A polled feed repeats a silent vehicle's last fix, and asks for nothing by that.
    is_last = repeats.times == cache.watch.latest_times(repeats.objects)
    times: Ints = repeats.times[lacks_results & ~is_last]
    return times


def _check_erasing(batch: Batch, cache: StreamCache) -> None:
    if erasing := cache.state.erasing:
        batch.rejections.add(
            np.flatnonzero(np.isin(cache.names.codes_of(batch.ids), erasing)),
            "invalid",
            lambda _: "this object is being erased",
        )


def _check_late(batch: Batch, state: StreamState, due: int) -> Ints:
    """Mark the rows that are rejected as late, and return the rows to keep."""
    times, horizon = batch.times, min(state.horizon, due + 1)
    batch.rejections.add(
        np.flatnonzero(times < horizon),
        "late",
        lambda row: (
            f"time {format_time(times[row])} is before {format_time(horizon)}, where the "
            "retention begins, so it is not kept"
        ),
    )
    rows = batch.rejections.usable()
    if state.settings.late == "reject":
        batch.rejections.add(
            np.flatnonzero(times <= due),
            "late",
            lambda row: (
                f"time {format_time(times[row])} is not after {format_time(due)}, "
                "up to which intervals are closed"
            ),
        )
    return rows


def register_names(commit: Commit, intake: Intake, names: Names, coding: Coding) -> Intake:
    """Store the ids that are new. The caller commits the `Intake`."""
    if not coding.new_names:
        return intake
    commit.set_name_pages(names.pages_with(coding))
    return replace(
        intake,
        objects=intake.objects + len(coding.new_names),
        next_code=int(coding.new_codes[-1]) + 1,
        names_token=new_token(),
    )


def check_objects(state: StreamState, new_names: int, limits: Limits) -> None:
    """Refuse ids beyond the limit."""
    if new_names and state.intake.objects + new_names > limits.objects:
        raise InvalidInputError(
            f"The stream would have over {limits.objects:,} ids (STC_MAX_OBJECTS).", "id"
        )


def _check_backlog(state: StreamState, fixes: int, limits: Limits) -> None:
    if fixes and state.backlog + fixes > limits.backlog:
        raise BusyError(
            f"Over {limits.backlog:,} fixes would be waiting for their intervals to close "
            "(STC_MAX_BACKLOG). Send them more slowly, or flush."
        )
