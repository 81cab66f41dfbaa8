"""Deleting a stream's files after the stream itself."""

from contextlib import suppress

from ...errors import NotFoundError
from ...model.times import SECOND, now
from ...store.store import Store

_PATIENCE = 60 * SECOND  # For a deletion that is under way, and for a file that was being written.


async def delete_files(store: Store, only: str | None = None) -> None:
    """Of the streams whose deletion was noted, or `only` of one."""
    if (archive := store.archive) is None:
        return
    for name, owner, noted in await store.deletions():
        is_old = now() - noted > _PATIENCE
        if name != only and not is_old:
            continue
        is_gone = True
        with suppress(NotFoundError):
            state = await store.state(name)
            is_gone = (state.shelf.owner or state.incarnation) != owner
        if is_gone:
            await archive.run(archive.files.delete_all, name, owner)
        if is_old:
            await store.forget_deletion(name, owner)
