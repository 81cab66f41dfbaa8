"""A stream's encounters, a page at a time. They are worked out from its segments on request."""

import asyncio
from collections.abc import Iterable
from typing import Any

import numpy as np

from stc_engine.encounters import Encounters
from stc_engine.geometry import Fixes, chain_fixes
from stc_engine.trajectories import Span

from ..results.documents import Document
from ..results.encounters import encounter_table
from ..results.encounters.hints import explain_no_encounters
from ..results.encounters.question import EncounterQuestion
from ..results.encounters.rankings import Ranking, nothing_for
from ..results.encounters.search import EncounterSearch, SearchPass, Window
from ..results.encounters.twins import TwinCheck
from ..results.table import Page
from ..store.kept import FiledFixes
from .hints import explain_no_intervals
from .retained import History
from .timeline import parse_cursor


async def encounter_page(
    history: History,
    question: EncounterQuestion,
    span: Span,
    cursor: str | None,
    limit: int,
    most_pairs: int,
) -> Page:
    """Return an `EncounterPage`. A cursor is an interval, and how many of its own were given."""
    names, state = history.names, history.state

    def page_of(
        shown: Encounters | Ranking, total: int, following: str | None, hint: str | None
    ) -> Page:
        fields: Document = {"next": following, "hint": hint}
        if question.sort:
            fields["total"] = total
        return encounter_table(shown, names, state.settings).page(fields)

    intervals, _ = history.records.contents.sizes(*span)
    if not len(intervals):
        hint = await explain_no_intervals(history, "encounters")
        return page_of(nothing_for(question.by), 0, None, hint)
    span = int(intervals[0]), int(intervals[-1]) + 1
    first, given = (span[0], 0) if cursor is None else parse_cursor(cursor, 2)
    needs_all = question.by is not None or question.sort is not None
    window = None if needs_all else Window(first, given + limit + 1)
    search = await asyncio.to_thread(
        EncounterSearch, question, names, state.timing, span, most_pairs, window
    )
    passes = search.passes()
    while this := await asyncio.to_thread(next, passes, None):
        await _make_pass(history, search, this)
    check = await asyncio.to_thread(search.finish)
    if len(check.codes):
        await _offer_fixes(history, check)

    def describe() -> Page:
        found, stop = search.result(check), given + limit
        hint = None
        if not found.size and cursor is None:
            hint = explain_no_encounters(question, search.seen, names, state.settings)
        following = None
        if found.size > stop:
            following = f"0-{stop}"
            if window and isinstance(found, Encounters):
                following = _cursor_at(found, stop)
        shown = found.take(np.arange(min(given, found.size), min(stop, found.size)))
        return page_of(shown, found.size, following, hint)

    return await asyncio.to_thread(describe)


async def _make_pass(history: History, search: EncounterSearch, this: SearchPass[Any]) -> None:
    first, stop = search.span
    async for page in history.intervals((max(first, history.span()[0]), stop)):
        await asyncio.to_thread(search.take, this, [segments for _, segments in page])
        if search.is_done:
            return


async def _offer_fixes(history: History, check: TwinCheck) -> None:
    def offer(parts: Iterable[Fixes]) -> None:
        check.offer(chain_fixes(list(parts)))

    filed = FiledFixes(history.records)
    async for entries in filed.hot.log(0, history.state.intake.position):
        await asyncio.to_thread(offer, (each.unpack(points=False) for each in entries.values()))
    blocks = await filed.blocks(int(check.since.min()), int(check.until.max()))
    blocks = [each for each in blocks if check.needs(each.oldest, each.newest)]
    async for page in filed.read(blocks, points=False, codes=check.codes):
        await asyncio.to_thread(offer, (fixes for _, fixes in page))
    await filed.check()


def _cursor_at(found: Encounters, row: int) -> str:
    return f"{found.first[row]}-{row - np.searchsorted(found.first, found.first[row])}"
