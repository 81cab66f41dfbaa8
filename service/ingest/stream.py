"""A process sees a stream through a handle: fresh state for readers, and the cache for writers."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from ..errors import OvertakenError
from ..model.names import Names
from ..process import spare_memory
from ..store.chapters import Contents
from ..store.commits import Commit
from ..store.kept import KeptFixes
from ..store.records import Records
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import commit_attempts, start_shared, until_not_overtaken
from .cache import StreamCache, catch_up
from .stalls import Stalls

_HUGE_FLEET = 300_000  # From this many objects on, the work on one interval takes about 100 MB.


def is_huge(state: StreamState) -> bool:
    """Tell whether to give memory back early, which saves a sixth of the peak and costs time."""
    return state.intake.objects >= _HUGE_FLEET


class Change(NamedTuple):
    """The state that a plan rested on, and the token of its commit, which is empty if none."""

    before: StreamState
    token: str


class StreamHandle:
    """A handle reads a stream's state, and guards this process's cache of it."""

    def __init__(
        self, name: str, store: Store, stalls: Stalls, on_progress: Callable[[StreamState], None]
    ) -> None:
        self.name, self.store, self.stalls = name, store, stalls
        self.on_progress = on_progress
        """This is called with a recent state when this process has closed or revised intervals."""
        self.kept = KeptFixes(store.connection, name)
        self.latest: StreamState | None = None
        """The state as this process last read or wrote it."""
        self.last_used = time.monotonic()
        self._cache: StreamCache | None = None
        self._contents = "", Contents()
        self._cache_lock, self._reading = asyncio.Lock(), asyncio.Lock()
        self._next_read: asyncio.Task[StreamState] | None = None

    async def state(self) -> StreamState:
        """Read the state as of this call or later. Concurrent callers share one read."""
        if self._next_read is None:
            self._next_read = start_shared(self._read_state())
        return await asyncio.shield(self._next_read)

    async def _read_state(self) -> StreamState:
        async with self._reading:
            self._next_read = None
            with self.stalls.watching(self.name, "Reading"):
                self.latest = await self.store.state(self.name)
            if is_huge(self.latest):
                spare_memory()
            return self.latest

    async def records(self, state: StreamState | None = None) -> Records:
        """Return the results as of `state`, or else of this call, or later."""
        state = state or await self.state()
        token, listed = self._contents
        if token != state.progress.contents_token:
            state, listed = await self.store.state_and_contents(self.name)
            self._contents = state.progress.contents_token, listed
        last = [state.progress.chapter] if state.progress.chapter else []
        return Records(self.store, state, Contents([*listed.chapters, *last], listed.volumes))

    async def view(self, state: StreamState | None = None) -> tuple[Records, Names]:
        """Return the results as of `state` or later, with the names of all objects in them."""
        while True:
            records = await self.records(state)
            wanted, cache = records.state, self._cache
            if cache is None or _names_version(cache.state) != _names_version(wanted):
                async with self.cache(fresh=True, with_log=False) as cache:
                    pass
            # Names that were added since do no harm, but codes that were freed do.
            if cache.state.code_version == wanted.code_version:
                return records, cache.names
            state = None

    @asynccontextmanager
    async def cache(self, *, fresh: bool, with_log: bool = True) -> AsyncIterator[StreamCache]:
        """Lock the cache. Unless `fresh`, it may be stale; a commit is then rejected."""
        async with self._cache_lock:
            cache = self._cache
            if (
                fresh
                or cache is None
                or self.latest is None
                or self.latest.intake_token != cache.state.intake_token
                or not cache.has_log
            ):
                cache = await self._catch_up(with_log=with_log)
            yield cache
            self.latest = cache.state

    async def _catch_up(self, *, with_log: bool) -> StreamCache:
        async def attempt() -> StreamCache:
            state = await self.state()
            # A half-updated one must not be read, nor survive an error.
            cache, self._cache = self._cache, None
            self._cache = await catch_up(self.store, cache, state, with_log=with_log)
            return self._cache

        return await until_not_overtaken(attempt)

    async def check_names(self, state: StreamState) -> None:
        """Raise unless codes still mean what they did in `state`. Call it after reading fixes."""
        if (await self.state()).code_version != state.code_version:
            raise OvertakenError("Ids were erased or forgotten while their fixes were being read.")

    def discard_cache(self) -> None:
        self._cache = None

    async def change(self, plan: Callable[[StreamCache], Awaitable[Commit | None]]) -> Change:
        """Commit what `plan` builds. Build it again whenever another writer comes first."""
        for attempt in commit_attempts("writing to this stream"):
            async with self.cache(fresh=True) as cache:
                state, commit = cache.state, await plan(cache)
                if commit is None or await self.store.commit(commit):
                    break
            await asyncio.sleep(random.uniform(0, 0.001 * attempt))
        self.latest = None
        return Change(state, commit.token if commit else "")


def _names_version(state: StreamState) -> tuple[object, ...]:
    return state.code_version, state.intake.names_token, state.intake.attribute_entries
