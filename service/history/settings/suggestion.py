"""Settings that suit a stream's recent fixes."""

import asyncio

import numpy as np

from api_schemas import Settings, Suggestion
from stc_engine.geometry import Segments

from ...analysis.choosing import EpsChoice
from ...analysis.fleet import Fleet
from ...analysis.sampling import Sampling
from ...analysis.segmented import SegmentedFleet
from ...analysis.suggestion import choose_for_fleet, suggest_for_fleet, to_suggestion
from ...store.layout import END
from ..retained import History
from .recent import RECENT_ROWS, recent_fixes

_RECENT_INTERVALS = 3000


async def suggest_for_stream(history: History) -> Suggestion:
    """Suggest `eps` from the closed intervals if possible, and the timing from the fixes."""
    state, settings = history.state, history.state.settings
    since = state.needed_since - _RECENT_INTERVALS * state.timing.length
    fleet = Fleet(history.names, await recent_fixes(history, since, END, stand_ins=False))
    recent = await _recent_segments(history)

    def suggest() -> Suggestion:
        segmented = SegmentedFleet.moving(history.names, recent, settings)
        choice = choose_for_fleet(segmented, settings.interval_seconds, settings.coordinates)
        if choice.eps is None:
            return suggest_for_fleet(fleet, settings.coordinates)
        if sampling := Sampling.of(fleet.fixes):
            return to_suggestion(choice, sampling)
        return _with_own_timing(choice, settings)

    return await asyncio.to_thread(suggest)


def _with_own_timing(choice: EpsChoice, settings: Settings) -> Suggestion:
    return Suggestion(
        eps=choice.eps,
        interval_seconds=settings.interval_seconds,
        max_gap_seconds=settings.max_gap_seconds,
        reasons=[choice.reason, "Too few fixes are at hand to improve on the interval and gap."],
    )


async def _recent_segments(history: History) -> list[Segments]:
    intervals, sizes = history.records.contents.sizes(*history.span())
    if not len(intervals):
        return []
    is_recent = (np.cumsum(sizes[::-1])[::-1] <= RECENT_ROWS) | (intervals > intervals[-1] - 10)
    first = max(int(intervals[is_recent][0]), int(intervals[-1]) + 1 - _RECENT_INTERVALS)
    span = first, history.span()[1]
    return [each async for page in history.intervals(span) for _, each in page]
