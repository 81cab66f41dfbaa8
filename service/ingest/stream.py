"""One stream as one process sees it: fresh state for readers, and the mirror for writers."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..store.head import Head
from ..store.store import Store
from ..tasks import start_shared
from .mirror import Mirror, catch_up
from .names import Names


class Stream:
    def __init__(self, name: str, store: Store) -> None:
        self.name, self.store = name, store
        self.latest: Head | None = None
        """The state as this process last read or wrote it."""
        self.last_used = time.monotonic()
        self._mirror: Mirror | None = None
        self._mirroring, self._reading = asyncio.Lock(), asyncio.Lock()
        self._next_read: asyncio.Task[Head] | None = None

    async def head(self) -> Head:
        """The state as of this call or later. Concurrent callers share one read."""
        if self._next_read is None:
            self._next_read = start_shared(self._read_head())
        return await asyncio.shield(self._next_read)

    async def _read_head(self) -> Head:
        async with self._reading:
            self._next_read = None
            self.latest = await self.store.head(self.name)
            return self.latest

    async def with_names(self, head: Head) -> tuple[Head, Names]:
        """`head` or a later state, with the names of all objects in its history."""
        mirror = self._mirror
        if (
            mirror is not None
            and mirror.head.incarnation == head.incarnation
            and mirror.head.intake.names_token == head.intake.names_token
        ):
            return head, mirror.names
        async with self.mirror(fresh=True, with_log=False) as mirror:
            return mirror.head, mirror.names

    @asynccontextmanager
    async def mirror(self, *, fresh: bool, with_log: bool = True) -> AsyncIterator[Mirror]:
        """The mirror, for the caller alone. Unless `fresh` it may lag, which a commit shows."""
        async with self._mirroring:
            mirror = self._mirror
            if (
                fresh
                or mirror is None
                or self.latest is None
                or self.latest.intake_token != mirror.head.intake_token
                or not mirror.has_log
            ):
                head = await self.head()
                self._mirror = None  # A half-updated one must not be read, nor survive an error.
                mirror = self._mirror = await catch_up(self.store, mirror, head, with_log=with_log)
            yield mirror
            self.latest = mirror.head

    def discard_mirror(self) -> None:
        self._mirror = None
