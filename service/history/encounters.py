"""A stream's encounters, a page at a time. They are worked out from its segments on request."""

import asyncio
from collections.abc import Callable

import numpy as np

from stc_engine import Snapshot
from stc_engine.encounters import Encounters
from stc_engine.geometry import Segments
from stc_engine.trajectories import Span

from ..results.documents import Document
from ..results.encounters.documents import (
    describe_encounters,
    encounter_sheets,
    explain_no_encounters,
)
from ..results.encounters.question import EncounterQuestion
from ..results.encounters.search import EncounterSearch, Window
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
    *,
    as_table: bool = False,
) -> Document:
    """An `EncounterPage`. A cursor is an interval, and how many of its own have been given.

    `as_table`, it has `sheets` in place of the encounters.
    """
    names, state = history.names, history.state
    intervals, _ = history.records.contents.sizes(*span)
    if not len(intervals):
        hint = await explain_no_intervals(history, "encounters")
        nothing: Document = {"encounters": [], "next": None, "hint": hint}
        return nothing | {"total": 0} if question.sort else nothing
    span = int(intervals[0]), int(intervals[-1]) + 1
    first, given = (span[0], 0) if cursor is None else parse_cursor(cursor, 2)
    needs_all = question.by_pair or question.sort is not None
    window = None if needs_all else Window(first, given + limit + 1)
    search = await asyncio.to_thread(
        EncounterSearch, question, names, state.timing, span, most_pairs, window
    )
    if search.candidates.needs_preview:
        await _go_through(history, search, search.candidates.preview)
    await _go_through(history, search, search.look)

    def describe() -> Document:
        found, stop = search.result(), given + limit
        key, word = (
            ("sheets", encounter_sheets) if as_table else ("encounters", describe_encounters)
        )
        hint = None
        if not found.size and cursor is None:
            hint = explain_no_encounters(question, search.seen, names, state.settings)
        following = None
        if found.size > stop:
            following = f"0-{stop}" if needs_all else _cursor_at(found, stop)
        items = word(found.take(slice(given, stop)), names, state.settings)
        page = {key: items, "next": following, "hint": hint}
        return page | {"total": found.size} if question.sort else page

    return await asyncio.to_thread(describe)


async def _go_through(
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
