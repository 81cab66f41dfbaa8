"""What other settings would give, tried on the kept fixes. Nothing is stored."""

import asyncio

from api_schemas import PreviewRequest
from stc_engine.convoys import NO_CONVOYS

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
    length = min(state.timing.length, Timing.of(proposed).length)
    fixes = fixes.take(fixes.times >= int(fixes.times.max()) - _MOST_INTERVALS * length)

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
