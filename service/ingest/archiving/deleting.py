"""A stream's files are deleted after the stream itself.

Only its own folders go. Those of an earlier stream that the store has lost stay, as in `strays`.
"""

import logging
from contextlib import suppress

from msgspec.structs import replace

from ...errors import ArchiveUnavailableError, NotFoundError
from ...model.times import SECOND, now
from ...store.archive.reading import Archive
from ...store.archive.shelf import Deletion
from ...store.state import StreamState
from ...store.store import Store

_PATIENCE = 60 * SECOND  # For a deletion that is under way, and for a file that was being written.
_log = logging.getLogger("stc")


class FileDeleter:
    """A deletion is remembered until a service with the right archive has found the files."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tried: dict[Deletion, int] = {}

    async def note(self, state: StreamState) -> None:
        """Note that a stream's files must go. Call this before the stream is deleted."""
        if self._store.archive or state.shelf.owner:
            await self._store.note_deletion(
                Deletion(state.name, state.archive_owner, state.shelf.size > 0)
            )

    async def run(self, stream: str | None = None) -> None:
        """Carry out the noted deletions that were not tried lately, or all of one `stream`."""
        if (archive := self._store.archive) is None:
            return
        noted = await self._store.deletions()
        self._tried = {each: self._tried.get(each, 0) for each, _ in noted}
        for deletion, time in noted:
            is_rested = stream is None and now() - self._tried.get(deletion, 0) > _PATIENCE
            if deletion.stream == stream or is_rested:
                self._tried[deletion] = now()
                try:
                    await self._carry_out(archive, deletion, is_old=now() - time > _PATIENCE)
                except ArchiveUnavailableError as error:
                    _log.warning("The files of a deleted stream stay for now: %s", error)

    async def _carry_out(self, archive: Archive, deletion: Deletion, *, is_old: bool) -> None:
        is_gone = True
        with suppress(NotFoundError):
            is_gone = (await self._store.state(deletion.stream)).archive_owner != deletion.owner
        if is_gone:
            found = await archive.run(archive.files.delete_all, deletion.stream, deletion.owner)
            if deletion.has_files:
                if found:
                    await self._store.note_deletion(replace(deletion, has_files=False))
                    await self._store.forget_deletion(deletion)
                return
        if is_old:
            await self._store.forget_deletion(deletion)
