"""The feed of a stream's events as they happen, for any number of consumers.

A revision rewrites the history, but not the feed: there it only adds corrections.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import NamedTuple

from ...ingest.streams import Streams
from ...results.documents import Document
from ...results.listings import EVENTS
from ...store.packed import PackedEvents
from ...store.state import StreamState
from ..retained import History
from .filtering import ALL_EVENTS, EventFilter, EventSelector
from .pages import Place, describe_events, event_page

_POLL_SECONDS = 0.5  # Only for what other processes close. This one's wakes the feed at once.
_EVENTS_AT_ONCE = 1000
_BEFORE_ALL_INTERVALS = -(10**14)


class Start(NamedTuple):
    """Where a listener begins."""

    after: Place
    is_anew: bool = False
    """It was following an earlier stream of this name, so it gets all of this one."""


def bookmark(place: Place | str, incarnation: str) -> str:
    """A cursor that also says which stream of that name it is for."""
    return f"{place}@{incarnation}"


async def find_start(history: History, cursor: str | None, field: str, since: str | None) -> Start:
    """After a `cursor`, or else from a time on, or else from now on."""
    state = history.state
    revised = state.progress.revised
    everything = Place.before(_BEFORE_ALL_INTERVALS)._replace(revision=revised)
    if cursor and (after := Place.parse(cursor, field)):
        _, is_bookmark, incarnation = cursor.partition("@")
        is_own = incarnation == state.incarnation if is_bookmark else await _knows(history, after)
        return Start(after) if is_own else Start(everything, is_anew=True)
    if (time := state.read_time(since, "from")) is not None:
        return Start(Place.before(state.timing.boundary_after(time))._replace(revision=revised))
    return Start(end_of_feed(state))


async def _knows(history: History, place: Place) -> bool:
    """Whether a bare event id can be this stream's. Its number would hardly fit by chance."""
    state, (kept_from, closed) = history.state, history.span()
    if place.interval < _BEFORE_ALL_INTERVALS:
        return True
    if state.intake.due is None or place.interval >= state.intake.due:
        return False
    if state.progress.revised or not kept_from <= place.interval < closed or place.is_past_all:
        return place.revision <= state.progress.revised
    found = await history.records.all(PackedEvents, place.interval, place.interval + 1)
    return not place.revision and any(place.number < len(each.types) for each in found)


async def live_events(
    streams: Streams,
    name: str,
    incarnation: str,
    after: Place,
    wanted: EventFilter = ALL_EVENTS,
    *,
    attributes: bool = False,
) -> AsyncIterator[list[Document]]:
    """Lists of the `Event`s that follow a place, in order and each once.

    A place in revised history goes on there, and joins the feed at its end. While nothing happens
    an empty list comes twice a second, so that the consumer can stop. The feed ends if the stream
    has been made anew, since places then mean something else.
    """
    while True:
        worker = streams.worker(name)
        state = await worker.stream.state()
        if state.incarnation != incarnation:
            return
        if is_caught_up(after, state):
            # From here on it follows the feed, also if it began in revised history.
            after = after if after.is_correction else after._replace(revision=0)
            await worker.closer.wait_for_progress(_POLL_SECONDS)
            yield []
            continue
        history = await History.of(worker.stream, state)
        if history.state.incarnation != incarnation:
            return
        async for events in events_after(history, after, wanted):
            yield await asyncio.to_thread(_attributed, history, events) if attributes else events
        yield []  # Nothing may have passed the filter.
        after = end_of_feed(history.state)


def end_of_feed(state: StreamState) -> Place:
    """After all that has happened so far."""
    closed = state.progress.closed
    return Place.before(_BEFORE_ALL_INTERVALS if closed is None else closed, state.progress.revised)


def is_caught_up(place: Place, state: StreamState) -> bool:
    """Whether nothing follows it yet."""
    return state.progress.closed is None or _in_feed(place) >= _in_feed(end_of_feed(state))


def events_after(
    history: History, after: Place, wanted: EventFilter
) -> AsyncIterator[list[Document]]:
    """Those of the feed from a place up to its end, as of `history`."""
    # The feed holds only what is newer than the archive.
    archived, length = history.state.shelf.until, history.state.timing.length
    is_archived = archived is not None and (after.interval + 1) * length <= archived
    is_revised = after.revision > 0 and not after.is_correction
    return (_retold if is_archived or is_revised else _told)(history, after, wanted)


def _attributed(history: History, events: list[Document]) -> list[Document]:
    names, settings = history.names, history.state.settings
    return [
        each | {"attributes": EVENTS.attributes({"events": [each]}, names, settings)}
        for each in events
    ]


def _in_feed(place: Place) -> tuple[int, int, int]:
    return place.interval, place.revision if place.is_correction else 0, place.number


async def _retold(
    history: History, after: Place | None, wanted: EventFilter
) -> AsyncIterator[list[Document]]:
    while after is not None:
        page = await event_page(history, history.span(), after, _EVENTS_AT_ONCE, wanted)
        after = Place.parse(page["next"])
        yield page["events"]


async def _told(
    history: History, after: Place, wanted: EventFilter
) -> AsyncIterator[list[Document]]:
    state, (interval, revision, number) = history.state, _in_feed(after)
    kept_from, closed = history.span()
    selector = EventSelector(history, wanted)
    start = max((interval, revision), (kept_from, 0))
    async for page in history.records.store.feed(state.name, start, closed):
        for packed in page:
            if packed.revision > state.progress.revised:
                return
            first = number + 1 if (packed.interval, packed.revision) == (interval, revision) else 0
            chosen = await selector.select(packed, first)
            for place in range(0, len(chosen), _EVENTS_AT_ONCE):
                numbers = chosen[place : place + _EVENTS_AT_ONCE]
                yield await asyncio.to_thread(
                    describe_events, history, packed, numbers, as_told=True
                )
