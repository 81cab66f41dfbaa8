"""The feed of a stream's events as they happen, for any number of consumers.

A revision rewrites the history, but not the feed: there it only adds corrections.
"""

import asyncio
from collections.abc import AsyncIterator

from ..ingest.streams import Streams
from ..results.documents import Document
from .events import Place, describe_events, event_page
from .retained import History

_POLL_SECONDS = 0.5  # Only for what other processes close. This one's wakes the feed at once.
_EVENTS_AT_ONCE = 1000


async def live_events(
    streams: Streams, name: str, incarnation: str, after: Place
) -> AsyncIterator[list[Document]]:
    """Lists of the `Event`s that follow a place, in order and each once.

    A place in revised history goes on there, and joins the feed at its end. While nothing happens
    an empty list comes twice a second, so that the consumer can stop. The feed ends if the stream
    has been made anew, since places then mean something else.
    """
    from_history = after.revision > 0 and not after.is_correction
    while True:
        worker = streams.worker(name)
        state = await worker.stream.state()
        if state.incarnation != incarnation:
            return
        closed, revised = state.progress.closed, state.progress.revised
        if closed is None or _in_feed(after) >= _in_feed(Place.before(closed, revised)):
            from_history = False
            await worker.closer.wait_for_progress(_POLL_SECONDS)
            yield []
            continue
        history = await History.of(worker.stream, state)
        if history.state.incarnation != incarnation:
            return
        # The feed holds only what is newer than the archive.
        archived = history.state.shelf.until
        from_history |= (
            archived is not None and (after.interval + 1) * history.state.timing.length <= archived
        )
        async for events in _retold(history, after) if from_history else _told(history, after):
            yield events
        after = Place.before(history.span()[1], history.state.progress.revised)
        from_history = False


def _in_feed(place: Place) -> tuple[int, int, int]:
    return place.interval, place.revision if place.is_correction else 0, place.number


async def _retold(history: History, after: Place | None) -> AsyncIterator[list[Document]]:
    while after is not None:
        page = await event_page(history, history.span(), after, _EVENTS_AT_ONCE)
        after = Place.parse(page["next"])
        yield page["events"]


async def _told(history: History, after: Place) -> AsyncIterator[list[Document]]:
    state, (interval, revision, number) = history.state, _in_feed(after)
    kept_from, closed = history.span()
    start = max((interval, revision), (kept_from, 0))
    async for page in history.records.store.feed(state.name, start, closed):
        for packed in page:
            if packed.revision > state.progress.revised:
                return
            first = number + 1 if (packed.interval, packed.revision) == (interval, revision) else 0
            for place in range(first, len(packed.types), _EVENTS_AT_ONCE):
                numbers = range(place, min(place + _EVENTS_AT_ONCE, len(packed.types)))
                yield await asyncio.to_thread(
                    describe_events, history, packed, numbers, as_told=True
                )
