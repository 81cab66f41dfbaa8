"""New fixes can put closed results out of date, which adds up to a revision's work."""

from collections.abc import Iterable
from typing import get_args

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints

from ..pipeline.segments import find_jumps
from ..store.chapters import CHAPTER_INTERVALS
from ..store.layout import Cause, Work
from ..store.state import StreamState
from ..store.writing import join_ranges
from .cache import StreamCache

_MOST_SPANS = 32


def reaching_back(timely: Fixes, cache: StreamCache) -> Ints:
    """List the times of the timely fixes that may be joined to a fix in a closed interval.

    That takes a fix beyond the lateness, or one after a flush.
    """
    state = cache.state
    if state.intake.due is None:
        return timely.times[:0]
    due = state.intake.due * state.timing.length
    is_first = np.diff(timely.objects, prepend=-1) != 0
    rows = np.flatnonzero(is_first & (timely.times < due + state.timing.gap))
    codes, times = timely.objects[rows], timely.times[rows]
    # A fix in between shields the closed intervals, unless it is a jump.
    latest = cache.watch.latest_times(codes)
    is_shielded = (latest >= due) & (latest < times)
    if state.settings.max_speed and is_shielded.any():
        known = cache.pending.of_objects(codes)
        is_shielded &= ~np.isin(codes, known.objects[find_jumps(known, state.settings)])
    return times[~is_shielded]


def spans_of(times: Ints, state: StreamState) -> tuple[tuple[int, int], ...]:
    """Return a few spans that hold these times."""
    times = np.sort(times)
    return _merge(times, times, state)


def join_work(before: Work | None, more: Work, state: StreamState) -> Work:
    """Combine the work of two revisions into that of one."""
    before = before or Work()
    return Work(
        spans=merge_spans([*before.spans, *more.spans], state),
        fixes=before.fixes + more.fixes,
        cause=max(before.cause, more.cause, key=get_args(Cause).index),
        settings=before.settings | more.settings,
        erased=tuple(sorted({*before.erased, *more.erased})),
    )


def merge_spans(
    spans: Iterable[tuple[int, int]], state: StreamState
) -> tuple[tuple[int, int], ...]:
    """Return a few spans that hold all of these."""
    firsts, lasts = np.sort(np.array(list(spans), np.int64).reshape(-1, 2), axis=0).T
    return _merge(firsts, lasts, state)


def _merge(firsts: Ints, lasts: Ints, state: StreamState) -> tuple[tuple[int, int], ...]:
    """Join spans whose ends ascend. A gap within a chapter's length is not worth leaving out."""
    chapter = CHAPTER_INTERVALS * state.timing.length
    return join_ranges(firsts, lasts, bridged=chapter, most=_MOST_SPANS)
