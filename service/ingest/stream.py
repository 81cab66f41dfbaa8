"""One stream as one process sees it: fresh state for readers, and the mirror for writers."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..model.names import Names
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import start_shared
from .mirror import Mirror, catch_up


class StreamHandle:
    """Reads a stream's state, and guards this process's mirror of it."""

    def __init__(self, name: str, store: Store) -> None:
        self.name, self.store = name, store
        self.latest: StreamState | None = None
        """The state as this process last read or wrote it."""
        self.last_used = time.monotonic()
        self._mirror: Mirror | None = None
        self._mirroring, self._reading = asyncio.Lock(), asyncio.Lock()
        self._next_read: asyncio.Task[StreamState] | None = None

    async def state(self) -> StreamState:
        """The state as of this call or later. Concurrent callers share one read."""
        if self._next_read is None:
            self._next_read = start_shared(self._read_state())
        return await asyncio.shield(self._next_read)

    async def _read_state(self) -> StreamState:
        async with self._reading:
            self._next_read = None
            self.latest = await self.store.state(self.name)
            return self.latest

    async def with_names(self, state: StreamState) -> tuple[StreamState, Names]:
        """`state` or a later state, with the names of all objects in its history."""
        mirror = self._mirror
        if (
            mirror is not None
            and mirror.state.incarnation == state.incarnation
            and mirror.state.intake.names_token == state.intake.names_token
        ):
            return state, mirror.names
        async with self.mirror(fresh=True, with_log=False) as mirror:
            return mirror.state, mirror.names

    @asynccontextmanager
    async def mirror(self, *, fresh: bool, with_log: bool = True) -> AsyncIterator[Mirror]:
        """The mirror, for the caller alone. Unless `fresh` it may lag, which a commit shows."""
        async with self._mirroring:
            mirror = self._mirror
            if (
                fresh
                or mirror is None
                or self.latest is None
                or self.latest.intake_token != mirror.state.intake_token
                or not mirror.has_log
            ):
                state = await self.state()
                self._mirror = None  # A half-updated one must not be read, nor survive an error.
                mirror = self._mirror = await catch_up(self.store, mirror, state, with_log=with_log)
            yield mirror
            self.latest = mirror.state

    def discard_mirror(self) -> None:
        self._mirror = None
