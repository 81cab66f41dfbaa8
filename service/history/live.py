"""The feed of a stream's events as they happen, for any number of consumers."""

from collections.abc import AsyncIterator

from ..ingest.streams import Streams
from ..results.documents import Document
from .events import Place, event_page
from .retained import History

_POLL_SECONDS = 0.5  # Only for what other processes close. This one's wakes the feed at once.
_EVENTS_AT_ONCE = 1000


async def live_events(
    streams: Streams, name: str, incarnation: str, after: Place
) -> AsyncIterator[list[Document]]:
    """Lists of the `Event`s that follow a place, in order and each once.

    While nothing happens an empty list comes twice a second, so that the consumer can stop. The
    feed ends if the stream has been made anew, since places then mean something else.
    """
    while True:
        worker = streams.worker(name)
        state = await worker.stream.state()
        if state.incarnation != incarnation:
            return
        closed = state.progress.closed
        if closed is not None and after < Place.before(closed):
            history = await History.of(worker.stream, state)
            page = await event_page(history, (history.span()[0], closed), after, _EVENTS_AT_ONCE)
            after = Place.parse(page["next"]) or Place.before(closed)
            yield page["events"]
        else:
            await worker.closer.wait_for_progress(_POLL_SECONDS)
            yield []
