"""What the routes of one process share."""

import asyncio

from .access.keys import KeyRing
from .access.turns import Turns
from .access.uploads import Uploads
from .config import Config
from .delivery.dispatcher import Dispatcher
from .delivery.registry import Hooks
from .history.chances import Ratings
from .history.convoy_pages import Ongoing
from .history.prepared import PreparedIntervals
from .history.retained import History
from .history.status import describe_stream
from .ingest.streams import Streams
from .results.documents import Document
from .store.store import Store


class Runtime:
    """The shared objects of one process. Routes get it from `runtime_of`."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.limits, self.store = config, config.limits, store
        self.streams = Streams(store, config.limits)
        self.hooks = Hooks(self.streams, config.webhook_hosts)
        self.streams.observer = self.dispatcher = Dispatcher(self.streams, config.webhook_hosts)
        self.prepared = PreparedIntervals()
        self.ratings = Ratings(config.limits)
        may_be_open = config.is_loopback or config.allow_anonymous
        self.keys = KeyRing(store, config.admin_key, may_be_open=may_be_open)
        self.turns = Turns(config.limits)
        self.uploads = Uploads(config.limits.buffered_bytes)
        self.listeners = 0
        self.parsing_large_body = asyncio.Lock()
        self.is_stopping = False

    def stop(self) -> None:
        self.is_stopping = True
        self.turns.stop()

    async def history(self, name: str) -> History:
        return await History.of(self.streams.worker(name).stream)

    async def status(self, name: str) -> Document:
        """Build a `StreamStatus`, also of a stream that has lost data."""
        state = await self.store.state(name, damaged_too=True)
        return await describe_stream(self.store, state, self.streams.stalls)

    async def convoys(self, name: str) -> tuple[History, Ongoing]:
        """Read the history, and the convoys that have not ended, as of one moment."""
        records, names, convoys = await self.streams.worker(name).closer.ongoing_convoys()
        silence = self.streams.scheduler.silence(records.state)
        return History(records, names), Ongoing.after(silence, convoys, records.state.settings)
