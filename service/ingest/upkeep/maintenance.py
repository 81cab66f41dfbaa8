"""One task files, forgets ids, revises and archives for a stream, so that these never overlap."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ...errors import ArchiveFileError, ArchiveUnavailableError, NotFoundError, OvertakenError
from ...limits import Limits
from ...model.times import SECOND
from ...process import release_memory
from ...store.chapters import CHAPTER_INTERVALS
from ...store.layout import BEGINNING, Keys
from ...store.server.leases import lease
from ...store.state import StreamState
from ...tasks import SingleTask
from ..archiving.archiver import Archiver
from ..archiving.stepping import ArchiveSteps
from ..attributes.editing import has_many_entries, join_entries
from ..closing.closer import Closer
from ..revising.reviser import Reviser, is_revision_due, next_revision
from ..stream import StreamHandle
from .filing import drop_old_blocks, entries_to_file, file_entries
from .unused_ids import forget_unused_ids, should_forget_ids

_POLL_SECONDS = 0.2


class Maintenance(SingleTask):
    """Any process may maintain a stream. One revises at a time, and stale commits are refused."""

    def __init__(self, stream: StreamHandle, limits: Limits, turns: asyncio.Lock) -> None:
        self._stream, self._store = stream, stream.store
        self.closer = Closer(stream, self.request_cleanup)
        archiver = None
        self._archiving: ArchiveSteps | None = None
        if archive := stream.store.archive:
            archiver = Archiver(stream, archive, self.closer.lock, limits.query_seconds * SECOND)
            self._archiving = ArchiveSteps(stream, archiver, self._lease, self._clean_up)
        self._reviser = Reviser(stream, self.closer, archiver, turns)
        self._needs_cleanup = False
        self._waiters = 0
        self._trimmed_to = BEGINNING

    def request_cleanup(self) -> None:
        self._needs_cleanup = True
        self.start()

    def check_files(self) -> None:
        """Compare the archive's files with the store's list of them."""
        if self._archiving:
            self._archiving.is_check_wanted = True
            self.request_cleanup()

    async def wait_for(self, number: int, incarnation: str) -> None:
        """Return once this revision is done, by whichever process. Waiting cuts any rest short."""
        self._waiters += 1
        try:
            while True:
                state = await self._stream.state()
                if state.incarnation != incarnation and not state.progress.revised:
                    raise NotFoundError(f"Stream {state.name!r} was deleted meanwhile.")
                if state.intake.revisions - (state.intake.working is not None) >= number:
                    return
                task = self.start()
                await asyncio.wait([task], timeout=_POLL_SECONDS)
                if task.done():
                    task.result()
                    await asyncio.sleep(_POLL_SECONDS / 10)  # Another process may be at it.
        finally:
            self._waiters -= 1

    async def _run(self) -> None:
        with self._stream.stalls.watching(self._stream.name, "Upkeep"):
            while True:
                if self._needs_cleanup:
                    await self._clean_up()
                # By turns, so that a steady flow of late fixes does not hold up the archive.
                has_worked = await self._revise_if_due()
                if self._archiving:
                    has_worked |= await self._archiving.take_if_due()
                if not has_worked and not self._needs_cleanup:
                    return

    async def _clean_up(self, wanted_before: int = BEGINNING) -> None:
        """File, trim and forget ids, unless a revision may be reading what would be moved."""
        self._needs_cleanup = False
        while True:
            async with self._stream.cache(fresh=True) as cache:
                state = cache.state
                positions = entries_to_file(cache, wanted_before)
                if self._archiving:
                    self._archiving.unfiled = list(cache.log.before(state.needed_since).values())
            if state.is_revising:
                return
            if positions:
                await file_entries(self._stream, cache, state, positions)
            elif self._is_trim_due(state):
                if await drop_old_blocks(self._stream, state):
                    self._trimmed_to = state.horizon
            else:
                break
        if has_many_entries(state):
            await join_entries(self._stream)
        if should_forget_ids(state):
            with suppress(OvertakenError, ArchiveFileError, ArchiveUnavailableError):
                await forget_unused_ids(self._stream)

    def _is_trim_due(self, state: StreamState) -> bool:
        step = min(CHAPTER_INTERVALS * state.timing.length, state.timing.retention // 8)
        return state.horizon > self._trimmed_to + step

    async def _revise_if_due(self) -> bool:
        state = await self._stream.state()
        if not (is_revision_due(state) or (self._waiters and next_revision(state))):
            return False
        async with self._lease() as is_held:
            if is_held:
                await self._clean_up()
                with suppress(OvertakenError):
                    await self._reviser.run()
                    self._needs_cleanup = True
                    return True
        return False

    @asynccontextmanager
    async def _lease(self) -> AsyncIterator[bool]:
        async with lease(self._store.connection, Keys.of(self._stream.name).reviser) as is_held:
            yield is_held
            if is_held:
                await asyncio.to_thread(release_memory)
