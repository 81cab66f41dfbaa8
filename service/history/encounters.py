"""A stream's encounters, a page at a time. They are worked out from its segments on request."""

import asyncio
from collections.abc import Callable

import numpy as np

from stc_engine import Snapshot
from stc_engine.encounters import Encounters
from stc_engine.geometry import Segments
from stc_engine.trajectories import Span

from ..results.documents import Document
from ..results.encounters import encounter_table
from ..results.encounters.hints import explain_no_encounters
from ..results.encounters.question import EncounterQuestion
from ..results.encounters.search import EncounterSearch, Window
from ..results.table import Page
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

    def page_of(shown: Encounters, total: int, following: str | None, hint: str | None) -> Page:
        fields: Document = {"next": following, "hint": hint}
        if question.sort:
            fields["total"] = total
        return encounter_table(shown, names, state.settings).page(fields)

    intervals, _ = history.records.contents.sizes(*span)
    if not len(intervals):
        hint = await explain_no_intervals(history, "encounters")
        return page_of(Encounters.none(), 0, None, hint)
    span = int(intervals[0]), int(intervals[-1]) + 1
    first, given = (span[0], 0) if cursor is None else parse_cursor(cursor, 2)
    needs_all = question.by_pair or question.sort is not None
    window = None if needs_all else Window(first, given + limit + 1)
    search = await asyncio.to_thread(
        EncounterSearch, question, names, state.timing, span, most_pairs, window
    )
    if search.candidates.needs_preview:
        await _feed_segments(history, search, search.candidates.preview)
    await _feed_segments(history, search, search.look)

    def describe() -> Page:
        found, stop = search.result(), given + limit
        hint = None
        if not found.size and cursor is None:
            hint = explain_no_encounters(question, search.seen, names, state.settings)
        following = None
        if found.size > stop:
            following = f"0-{stop}" if needs_all else _cursor_at(found, stop)
        return page_of(found.take(slice(given, stop)), found.size, following, hint)

    return await asyncio.to_thread(describe)


async def _feed_segments(
    history: History, search: EncounterSearch, take: Callable[[Segments], None]
) -> None:
    def take_all(page: list[tuple[Snapshot, Segments]]) -> None:
        for _, segments in page:
            take(segments)

    async for page in history.intervals(search.span):
        await asyncio.to_thread(take_all, page)
        if search.is_done:
            return


def _cursor_at(found: Encounters, row: int) -> str:
    return f"{found.first[row]}-{row - np.searchsorted(found.first, found.first[row])}"
