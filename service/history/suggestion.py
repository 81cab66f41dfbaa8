"""Settings that suit a stream's recent fixes."""

import asyncio
from collections import deque

import numpy as np

from api_schemas import Settings, Suggestion
from stc_engine.geometry import Fixes, Segments, join_fixes

from ..analysis.choosing import EpsChoice
from ..analysis.pipeline import Fleet
from ..analysis.sampling import Sampling
from ..analysis.segmented import SegmentedFleet
from ..analysis.suggestion import choose_for_fleet, suggest_for_fleet, to_suggestion
from ..model.coordinates import to_cartesian
from ..store.kept import FiledFixes
from ..store.layout import END
from .retained import History

_RECENT_ROWS = 2_000_000
_RECENT_BATCHES = 20_000
_RECENT_INTERVALS = 3000


async def suggest_for_stream(history: History) -> Suggestion:
    """`eps` comes from the closed intervals if it can, and the timing from the fixes."""
    settings = history.state.settings
    fleet = Fleet(history.names, await _recent_fixes(history))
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


async def _recent_fixes(history: History) -> Fixes:
    state = history.state
    filed, last = FiledFixes(history.records), state.intake.position
    parts: deque[Fixes] = deque()
    rows = 0
    async for entries in filed.hot.log(max(0, last - _RECENT_BATCHES), last):
        for part in await asyncio.to_thread(list, (each.unpack() for each in entries.values())):
            parts.append(part)
            rows += len(part.times)
            while rows - len(parts[0].times) >= _RECENT_ROWS:
                rows -= len(parts.popleft().times)

    blocks = []
    since = max(state.needed_since - _RECENT_INTERVALS * state.timing.length, state.horizon)
    for block in reversed(await filed.blocks(since, END)):
        if rows < _RECENT_ROWS and not block.stands_in:
            blocks.append(block)
            rows += block.count
    parts.extend(await filed.read_all(blocks))
    await filed.check()

    def join() -> Fixes:
        """How the fixes happen to be stored must not show."""
        fixes = join_fixes(list(parts))
        fixes = fixes.take(fixes.times >= since)
        if len(fixes.times) > _RECENT_ROWS:
            fixes = fixes.take(
                fixes.times >= np.partition(fixes.times, -_RECENT_ROWS)[-_RECENT_ROWS]
            )
        return to_cartesian(fixes, state.settings.coordinates)

    return await asyncio.to_thread(join)


async def _recent_segments(history: History) -> list[Segments]:
    intervals, sizes = history.records.contents.sizes(*history.span())
    if not len(intervals):
        return []
    is_recent = (np.cumsum(sizes[::-1])[::-1] <= _RECENT_ROWS) | (intervals > intervals[-1] - 10)
    first = max(int(intervals[is_recent][0]), int(intervals[-1]) + 1 - _RECENT_INTERVALS)
    span = first, history.span()[1]
    return [each async for page in history.intervals(span) for _, each in page]
