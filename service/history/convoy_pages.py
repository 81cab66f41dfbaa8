"""A stream's convoys, ended and ongoing, a page at a time."""

import asyncio
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stc_engine.convoys import STILL_THERE, Convoys

from ..model.settings import StreamSettings
from ..model.times import SECOND
from ..results.convoys import ConvoyFilter, convoys_to_geojson, describe_convoys
from ..results.documents import Document
from ..store.layout import END
from .retained import History


class Ongoing(NamedTuple):
    """The convoys that have not ended in stream time, which stands still in a silent feed."""

    convoys: Convoys
    is_quiet: bool = False
    is_active: bool = True

    @classmethod
    def after(cls, silence: int, convoys: Convoys, settings: StreamSettings) -> "Ongoing":
        """They count as over once the feed has been silent for longer than a member may be."""
        seconds = silence / SECOND
        patience = settings.convoy_max_absence_seconds
        if not 0 < settings.idle_seconds <= seconds:
            return cls(convoys)
        if settings.convoy_silent_stops:
            patience = max(patience, settings.convoy_max_stop_seconds)
        if seconds <= settings.idle_seconds + patience:
            return cls(convoys, is_quiet=True)
        ends = np.repeat(convoys.end, convoys.member_counts)
        left = np.where(convoys.left == STILL_THERE, np.maximum(ends, convoys.joined), convoys.left)
        return cls(replace(convoys, left=left), is_quiet=True, is_active=False)


async def convoy_page(
    history: History,
    ongoing: Ongoing,
    wanted: ConvoyFilter,
    *,
    active: bool | None,
    after: int,
    limit: int,
    format: str,
) -> Document:
    """A `ConvoyPage` of those with an id above `after`, in order of id."""
    names, settings = history.names, history.state.settings

    def keep_first(found: Convoys, more: Convoys) -> Convoys:
        more = more.take((more.ids > after) & wanted.matches(more, names, settings))
        both = Convoys.concatenate([found, more])
        return both.take(np.argsort(both.ids)[: limit + 1])

    def describe(found: Convoys) -> Document:
        following = str(found.ids[limit - 1]) if len(found) > limit else None
        found = found.take(np.arange(min(limit, len(found))))
        is_ongoing = np.isin(found.ids, ongoing.convoys.ids)
        arguments = found, names, settings, is_ongoing & ongoing.is_active
        if format == "geojson":
            page = convoys_to_geojson(*arguments)
            documents = [feature["properties"] for feature in page["features"]]
        else:
            documents = describe_convoys(*arguments)
            page = {"convoys": documents}
        for row in np.flatnonzero(is_ongoing & ongoing.is_quiet).tolist():
            documents[row]["quiet"] = True
        return page | {"next": following, "hint": None}

    found = Convoys.empty()
    if active in (None, ongoing.is_active):
        found = await asyncio.to_thread(keep_first, found, ongoing.convoys)
    if not active:
        # A convoy is stored under the interval in which its end became certain, which is later.
        start = None if wanted.start is None else wanted.start - history.state.timing.length
        started_by = END if wanted.end is None else history.state.timing.boundary_after(wanted.end)
        async for page in history.records.ended(*history.span(start), started_by):
            found = await asyncio.to_thread(keep_first, found, page.convoys)
    return await asyncio.to_thread(describe, found)
