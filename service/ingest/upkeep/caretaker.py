"""One task files, sweeps, revises and archives for a stream, so that these never overlap."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from msgspec.structs import replace

from ...errors import (
    ArchiveFileError,
    ArchiveUnavailableError,
    NotFoundError,
    OvertakenError,
    ServiceError,
)
from ...model.times import SECOND, now
from ...process import release_memory
from ...store.chapters import CHAPTER_INTERVALS
from ...store.commits import Commit
from ...store.layout import BEGINNING, Keys
from ...store.server.leases import LEASE_SECONDS, lease
from ...store.state import StreamState
from ...tasks import start_shared
from ..archiving.archivist import Archivist
from ..archiving.planning import Rewrite
from ..attributes.editing import has_many_entries, join_entries
from ..closing.closer import Closer
from ..revising.reviser import Reviser, is_revision_due, next_revision
from ..stream import StreamHandle
from .filing import drop_old_blocks, entries_to_file, file_entries
from .sweeping import sweep, sweep_is_due

_POLL_SECONDS = 0.2
_TURN_SECONDS = 2
_REST_AFTER_FAILURE = 5 * SECOND
_log = logging.getLogger("stc")


def may_need_archiving(state: StreamState, hot: int) -> bool:
    """By its state alone."""
    progress, shelf = state.progress, state.shelf
    if progress.closed is None or state.is_revising or now() < shelf.rest_until:
        return False
    oldest = progress.closed if progress.oldest is None else progress.oldest
    return bool(shelf.owner) or (progress.closed - oldest) * state.timing.length > hot


class Caretaker:
    """Any process may do this. One revises at a time, and a stale one's commits are refused."""

    def __init__(self, stream: StreamHandle, turns: asyncio.Lock) -> None:
        self._stream, self._store = stream, stream.store
        self.closer = Closer(stream, self.tidy_up)
        archive = stream.store.archive
        self._archivist = Archivist(stream, archive, self.closer.lock) if archive else None
        self._reviser = Reviser(stream, self.closer, self._archivist, turns)
        self._is_untidy = False
        self._has_seen_files = False
        self._waiters = 0
        self._trimmed_to = BEGINNING
        self._last_failure = ""
        self.task: asyncio.Task[None] | None = None

    def start(self) -> asyncio.Task[None]:
        if self.task is None or self.task.done():
            self.task = start_shared(self._run())
        return self.task

    def tidy_up(self) -> None:
        self._is_untidy = True
        self.start()

    async def wait_for(self, number: int, incarnation: str) -> None:
        """Return once this revision is done, by whichever process. It skips any rest."""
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
                if self._is_untidy:
                    await self._tidy()
                # By turns, so that a steady flow of late fixes does not hold up the archive.
                has_worked = await self._revise_if_due() | await self._archive_if_due()
                if not has_worked and not self._is_untidy:
                    return

    async def _tidy(self, wanted_before: int = BEGINNING) -> None:
        """Nothing is moved or deleted while a revision may be reading it."""
        self._is_untidy = False
        while True:
            async with self._stream.mirror(fresh=True) as mirror:
                state = mirror.state
                positions = entries_to_file(
                    mirror, max(wanted_before, state.shelf.until or BEGINNING)
                )
            if state.is_revising:
                return
            if positions:
                async with self._stream.heavy_work(state):
                    await file_entries(self._stream, mirror, state, positions)
            elif self._is_trim_due(state):
                if await drop_old_blocks(self._stream, state):
                    self._trimmed_to = state.horizon
            else:
                break
        if has_many_entries(state):
            await join_entries(self._stream)
        if sweep_is_due(state):
            with suppress(OvertakenError, ArchiveFileError, ArchiveUnavailableError):
                await sweep(self._stream)

    def _is_trim_due(self, state: StreamState) -> bool:
        step = min(CHAPTER_INTERVALS * state.timing.length, state.timing.retention // 8)
        return state.horizon > self._trimmed_to + step

    async def _revise_if_due(self) -> bool:
        state = await self._stream.state()
        if not (is_revision_due(state) or (self._waiters and next_revision(state))):
            return False
        async with self._lease() as is_held:
            if is_held:
                await self._tidy()
                with suppress(OvertakenError):
                    await self._reviser.run()
                    self._is_untidy = True
                    return True
        return False

    async def _archive_if_due(self) -> bool:
        if self._archivist is None:
            return False
        records = await self._stream.records(await self._stream.state())
        state = records.state
        if state.is_revising or now() < state.shelf.rest_until:
            return False
        plan = await self._archivist.plan(records)
        is_unchecked = state.shelf.owner and not self._has_seen_files
        if not (plan or is_unchecked or state.shelf.is_unsettled or state.shelf.error):
            return False
        try:
            async with asyncio.timeout(_TURN_SECONDS):
                await self._archivist.turns.acquire()
        except TimeoutError:
            return True  # Other streams are at it. A revision may have fallen due meanwhile.
        try:
            async with self._lease() as is_held:
                if is_held:
                    self._has_seen_files = True
                    return await self._archive(self._archivist, plan)
        except (OvertakenError, NotFoundError):
            return False
        except Exception as error:
            await self._note_archive_failure(error)
            return False
        finally:
            self._archivist.turns.release()
        await asyncio.sleep(LEASE_SECONDS / 6)
        return True  # The holder of the lease may have died.

    async def _archive(self, archivist: Archivist, plan: Rewrite | None) -> bool:
        await self._tidy(plan.until if plan else BEGINNING)
        records, names = await self._stream.view()
        if records.state.is_revising:
            return False
        if plan := await archivist.plan(records):
            await archivist.carry_out(records, names, plan)
        else:
            await archivist.settle()
        if error := (await self._stream.state()).shelf.error:
            raise ArchiveFileError(error)
        self._last_failure = ""
        return True

    async def _note_archive_failure(self, error: Exception) -> None:
        is_known, extra = isinstance(error, ServiceError), {"stream": self._stream.name}
        if str(error) != self._last_failure:
            _log.warning("Archiving failed: %s", error, extra=extra, exc_info=not is_known)
        self._last_failure = str(error)
        state = await self._stream.state()
        commit = Commit.after(state, "shelf").also_when_full()
        detail = str(error) if is_known else "The service's log says why."
        commit.set_shelf(replace(state.shelf, error=detail, rest_until=now() + _REST_AFTER_FAILURE))
        await self._store.commit(commit)

    @asynccontextmanager
    async def _lease(self) -> AsyncIterator[bool]:
        async with lease(self._store.connection, Keys.of(self._stream.name).reviser) as is_held:
            yield is_held
            if is_held:
                await asyncio.to_thread(release_memory)
