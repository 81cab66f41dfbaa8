"""Settings that suit a stream's recent fixes."""

import asyncio
from collections import deque

import numpy as np

from api_schemas import Settings, Suggestion
from stc_engine.geometry import Fixes, Segments, track_order

from ..analysis.choosing import EpsChoice
from ..analysis.pipeline import Fleet
from ..analysis.sampling import Sampling
from ..analysis.segmented import SegmentedFleet
from ..analysis.suggestion import choose_for_fleet, suggest_for_fleet, to_suggestion
from ..model.coordinates import to_cartesian
from .retained import History

_RECENT_ROWS = 2_000_000
_RECENT_BATCHES = 20_000
_RECENT_INTERVALS = 3000


async def suggest_for_stream(history: History) -> Suggestion:
    """Fixes are only kept until their intervals close, so `eps` comes from history if it can."""
    settings = history.state.settings
    fleet = Fleet(history.names, await _logged_fixes(history))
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


async def _logged_fixes(history: History) -> Fixes:
    state, rows = history.state, 0
    last = state.intake.position
    parts: deque[Fixes] = deque()
    async for entries in history.store.log(state.name, max(0, last - _RECENT_BATCHES), last):
        for part in await asyncio.to_thread(list, (each.unpack() for each in entries.values())):
            parts.append(part)
            rows += len(part.times)
            while rows - len(parts[0].times) >= _RECENT_ROWS:
                rows -= len(parts.popleft().times)

    def join() -> Fixes:
        nothing = Fixes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2)))
        fixes = Fixes(*map(np.concatenate, zip(nothing, *parts, strict=True)))
        ordered = fixes.take(track_order(fixes.objects, fixes.times))
        return to_cartesian(ordered, state.settings.coordinates)

    return await asyncio.to_thread(join)


async def _recent_segments(history: History) -> list[Segments]:
    first, stop = history.span()
    if (last := await history.edge((first, stop), last=True)) is None:
        return []
    first = max(first, last.interval + 1 - _RECENT_INTERVALS)
    # The last interval may be a thin one, so the running count of segments sets the reach.
    while last.interval - first > 10 and (oldest := await history.edge((first, stop))):
        if last.segments_before - oldest.segments_before <= _RECENT_ROWS:
            break
        first = (first + last.interval) // 2
    return [each async for page in history.intervals((first, stop)) for _, each in page]
