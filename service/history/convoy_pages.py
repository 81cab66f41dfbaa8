"""A stream's convoys, ended and ongoing, a page at a time."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stc_engine.convoys import Convoys

from ..model.settings import StreamSettings
from ..model.times import SECOND
from ..results.columns import Lists
from ..results.convoys import ConvoyFilter, ConvoySummer, convoy_table, sort_convoys
from ..results.documents import Document
from ..results.ordering import ConvoyOrder
from ..results.table import ResultTable
from ..store.layout import END
from .fixes.tracks import TrackReader
from .retained import History


class Ongoing(NamedTuple):
    """Holds the convoys that have not ended in stream time, which stands still in a silent feed."""

    convoys: Convoys
    is_quiet: bool = False
    is_active: bool = True

    @classmethod
    def after(cls, silence: int, convoys: Convoys, settings: StreamSettings) -> "Ongoing":
        """Count them as over once the feed has been silent for longer than a member may be."""
        seconds = silence / SECOND
        patience = settings.convoy_max_absence_seconds
        if not 0 < settings.idle_seconds <= seconds:
            return cls(convoys)
        if settings.convoy_silent_stops:
            patience = max(patience, settings.convoy_max_stop_seconds)
        if seconds <= settings.idle_seconds + patience:
            return cls(convoys, is_quiet=True)
        left = np.maximum(convoys.stay_ends(), convoys.joined)
        return cls(replace(convoys, left=left), is_quiet=True, is_active=False)


async def convoys_within(
    history: History, ongoing: Ongoing, wanted: ConvoyFilter, active: bool | None = None
) -> AsyncIterator[Convoys]:
    """Yield pages of all that are wanted, in no order."""
    names, settings = history.names, history.state.settings

    def passing(convoys: Convoys) -> Convoys:
        return convoys.take(wanted.matches(convoys, names, settings))

    if active in (None, ongoing.is_active):
        yield await asyncio.to_thread(passing, ongoing.convoys)
    if not active:
        # A convoy is stored under the interval in which its end became certain, which is later.
        start = None if wanted.start is None else wanted.start - history.state.timing.length
        started_by = END if wanted.end is None else history.state.timing.boundary_after(wanted.end)
        async for page in history.records.ended(*history.span(start), started_by):
            yield await asyncio.to_thread(passing, page.convoys)


async def convoy_page(
    history: History,
    ongoing: Ongoing,
    wanted: ConvoyFilter,
    *,
    active: bool | None,
    sort: ConvoyOrder | None,
    cursor: int,
    limit: int,
    tracks: TrackReader | None = None,
) -> tuple[ResultTable, Document]:
    """Return a page's convoys, and the other fields of its `ConvoyPage`.

    The `cursor` is the last id given, or with `sort` how many were given.
    """
    names, settings = history.names, history.state.settings
    after_id, skipped = (0, cursor) if sort else (cursor, 0)
    stop = skipped + limit

    def keep_first(found: Convoys, more: Convoys) -> Convoys:
        both = sort_convoys(Convoys.concatenate([found, more.take(more.ids > after_id)]), sort)
        return both.take(np.arange(min(stop + 1, len(both))))

    def build_table(found: Convoys, lines: Lists | None) -> ResultTable:
        is_ongoing = np.isin(found.ids, ongoing.convoys.ids)
        is_active, is_quiet = is_ongoing & ongoing.is_active, is_ongoing & ongoing.is_quiet
        return convoy_table(found, names, settings, is_active, is_quiet, wanted.rating, lines)

    found, total = Convoys.empty(), 0
    async for more in convoys_within(history, ongoing, wanted, active):
        if len(more):
            found = await asyncio.to_thread(keep_first, found, more)
            total += len(more)
    fields: Document = {"next": None, "hint": None}
    if len(found) > stop:
        fields["next"] = str(stop if sort else found.ids[stop - 1])
    if sort:
        fields["total"] = total
    found, lines = found.take(np.arange(skipped, min(stop, len(found)))), None
    if tracks:
        lines, fields["hint"] = await tracks.read(found)
    return await asyncio.to_thread(build_table, found, lines), fields


async def sums_page(
    history: History,
    ongoing: Ongoing,
    wanted: ConvoyFilter,
    summer: ConvoySummer,
    *,
    active: bool | None,
    cursor: int,
    limit: int,
) -> tuple[ResultTable, Document]:
    """Return a page's sums, and the other fields. The `cursor` is how many were given."""
    async for convoys in convoys_within(history, ongoing, wanted, active):
        await asyncio.to_thread(summer.add, convoys)
    stop = cursor + limit
    fields = {"next": str(stop) if len(summer) > stop else None, "hint": None, "total": len(summer)}
    return await asyncio.to_thread(summer.table, cursor, stop), fields
