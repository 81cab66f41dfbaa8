"""What the routes of one process share."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from .access.keys import KeyRing
from .config import Config
from .errors import BusyError
from .history.prepared import PreparedIntervals
from .history.retained import History
from .ingest.streams import Streams
from .store.store import Store

_QUERIES_AT_ONCE = 2


class Runtime:
    """One for each process. Routes get it from `runtime_of`."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.limits, self.store = config, config.limits, store
        self.streams = Streams(store, config.limits)
        self.prepared = PreparedIntervals()
        may_be_open = config.is_loopback or config.allow_anonymous
        self.keys = KeyRing(store, config.admin_key, may_be_open=may_be_open)
        self.listeners = self.buffered_bytes = 0
        self.parsing_large_body = asyncio.Lock()
        self.is_stopping = False
        self._turns = asyncio.Semaphore(_QUERIES_AT_ONCE)
        self._queries = 0

    def stop(self) -> None:
        self.is_stopping = True

    async def history(self, name: str) -> History:
        return await History.of(self.streams.worker(name).stream)

    @asynccontextmanager
    async def heavy_query(self, name: str) -> AsyncIterator[History]:
        async with self.turn():
            yield await self.history(name)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Heavy work takes turns, which leaves threads free for ingest."""
        if self._queries >= _QUERIES_AT_ONCE + self.limits.queries:
            raise BusyError(
                f"{self.limits.queries} queries are waiting their turn already (STC_MAX_QUERIES)."
            )
        self._queries += 1
        try:
            async with self._turns:
                yield
        finally:
            self._queries -= 1
