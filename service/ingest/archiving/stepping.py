"""A step of archiving is taken when it is due, and its failure is noted in the shelf."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

from msgspec.structs import replace

from ...errors import ArchiveFileError, NotFoundError, OvertakenError, ServiceError
from ...model.times import SECOND, now
from ...store.layout import BEGINNING
from ...store.server.leases import LEASE_SECONDS
from ...store.state import StreamState
from ..log_index import Extent
from ..stream import StreamHandle
from .archiver import Archiver, commit_shelf

_TURN_SECONDS = 2
_REST_AFTER_FAILURE = 5 * SECOND
_log = logging.getLogger("stc")


def may_need_archiving(state: StreamState, hot: int) -> bool:
    """Tell by its state alone whether a stream is worth planning for."""
    progress, shelf = state.progress, state.shelf
    if state.is_revising or now() < shelf.rest_until:
        return False
    if shelf.owner or shelf.error is not None:
        return True
    if progress.closed is None or progress.oldest is None:
        return False
    return (progress.closed - progress.oldest) * state.timing.length > hot


class ArchiveSteps:
    """The part of a stream's maintenance that runs the archiver, under the same lease.

    `file_log` moves the log's entries with a fix before the given time to blocks.
    """

    def __init__(
        self,
        stream: StreamHandle,
        archiver: Archiver,
        lease: Callable[[], AbstractAsyncContextManager[bool]],
        file_log: Callable[[int], Awaitable[None]],
    ) -> None:
        self._stream, self._archiver = stream, archiver
        self._lease, self._file_log = lease, file_log
        self.unfiled: list[Extent] = []
        """The log's entries that no open interval needs, as the maintenance last saw them."""
        self.is_check_wanted = False
        """Whether to compare the files with their list, even if nothing else is due."""
        self._checked_at = 0
        self._last_error: str | None = None

    async def take_if_due(self) -> bool:
        """Take one step, and tell whether to come back for another."""
        records = await self._stream.records()
        state, shelf = records.state, records.state.shelf
        if state.is_revising or now() < shelf.rest_until:
            return False
        rewrite, mend_at = await self._archiver.plan(records, self.unfiled)
        # A stray file is no failure, so only this pause keeps it from being looked for constantly.
        has_old_error = shelf.error is not None and now() > self._checked_at + _REST_AFTER_FAILURE
        is_check_due = self.is_check_wanted or has_old_error or shelf.is_due(now())
        if not (rewrite or is_check_due or mend_at.keys() - shelf.mend_at.keys()):
            return False
        try:
            async with asyncio.timeout(_TURN_SECONDS):
                await self._archiver.turns.acquire()
        except TimeoutError:
            return True  # Other streams are at it. A revision may have fallen due meanwhile.
        try:
            async with self._lease() as is_held:
                if is_held:
                    return await self._take()
        except (OvertakenError, NotFoundError):
            return False
        except Exception as error:
            await self._note_failure(error)
            return False
        finally:
            self._archiver.turns.release()
        await asyncio.sleep(LEASE_SECONDS / 6)
        return True  # The holder of the lease may have died.

    async def _take(self) -> bool:
        stream, archiver = self._stream, self._archiver
        await self._file_log(BEGINNING)
        records = await stream.records()
        if rewrite := (await archiver.plan(records, self.unfiled)).rewrite:
            await self._file_log(rewrite.until)
        records, names = await stream.view()
        if records.state.is_revising:
            return False
        await archiver.take_step(records, names, self.unfiled)
        self.is_check_wanted, self._checked_at = False, now()
        shelf = (await stream.state()).shelf
        if shelf.error and shelf.has_failed:
            raise ArchiveFileError(shelf.error)
        if shelf.error and shelf.error != self._last_error:
            _log.warning("%s", shelf.error, extra={"stream": stream.name})
        self._last_error = shelf.error
        return True

    async def _note_failure(self, error: Exception) -> None:
        is_known, extra = isinstance(error, ServiceError), {"stream": self._stream.name}
        if str(error) != self._last_error:
            _log.warning("Archiving failed: %s", error, extra=extra, exc_info=not is_known)
        self._last_error = str(error)
        state = await self._stream.state()
        shelf = replace(
            state.shelf,
            error=str(error) if is_known else "The service's log says why.",
            has_failed=True,
            rest_until=now() + _REST_AFTER_FAILURE,
        )
        await self._stream.store.commit(commit_shelf(state, shelf))
