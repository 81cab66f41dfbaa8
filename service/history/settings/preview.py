"""What other settings would give, tried on the kept fixes. Nothing is stored."""

import asyncio

import numpy as np

from api_schemas import PreviewRequest
from stc_engine.convoys import NO_CONVOYS
from stc_engine.geometry import Fixes

from ...analysis.fleet import Fleet
from ...analysis.suggesting.trial import describe_trial
from ...errors import InvalidInputError
from ...ingest.revising.asking import settings_after
from ...limits import Limits
from ...model.times import format_time
from ...model.timing import Timing
from ...results.convoys import convoy_table
from ...results.documents import Document
from ...store.layout import BEGINNING, END
from ..retained import History
from .recent import recent_fixes

_MOST_INTERVALS = 12_000  # A week of minutes. Each takes time, however few its objects.


async def preview_settings(history: History, request: PreviewRequest, limits: Limits) -> Document:
    """Build a `Preview`. Both sides are derived afresh from the same fixes, to be comparable."""
    state, names = history.state, history.names
    _, proposed = settings_after(state, request.settings, limits)
    start, end = state.read_time(request.start, "from"), state.read_time(request.end, "to")
    history.span(start, end)
    since, until = BEGINNING if start is None else start, END if end is None else end
    fixes = await recent_fixes(history, since, until)
    if not len(fixes.times):
        raise InvalidInputError(f"Stream {state.name!r} keeps no fixes of that time.", "from")
    fixes = await asyncio.to_thread(_latest_intervals, fixes, state.timing, Timing.of(proposed))

    def compare() -> Document:
        before = describe_trial(Fleet(names, fixes), state.settings)
        after = describe_trial(Fleet(names, fixes), proposed)
        empty = convoy_table(NO_CONVOYS, names, state.settings, active=False)
        listed = empty.with_rows(before["longest"] + after["longest"])
        return {
            "from": format_time(fixes.times.min()),
            "to": format_time(fixes.times.max()),
            "fixes": len(fixes.times),
            "current": before,
            "proposed": after,
            "attributes": listed.attributes(),
        }

    return await asyncio.to_thread(compare)


def _latest_intervals(fixes: Fixes, *timings: Timing) -> Fixes:
    """Keep the latest `_MOST_INTERVALS` under each timing. Empty ones do not count."""
    for timing in timings:
        occupied = np.unique(fixes.times // timing.length)
        steps = np.diff(occupied)
        is_bridged = (steps - 1) * timing.length < timing.gap
        later = np.where(is_bridged, steps, 1)[::-1].cumsum()
        first = occupied[-1 - np.count_nonzero(later < _MOST_INTERVALS)]
        fixes = fixes.take(fixes.times >= first * timing.length)
    return fixes
