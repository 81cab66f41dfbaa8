"""A step of archiving writes new files, lists them in Redis, and puts them in place.

Any step can die at any point. Files that Redis does not list are deleted by the next one.
"""

import asyncio
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ...errors import NotFoundError, OvertakenError
from ...model.names import Names
from ...model.times import now
from ...store.archive.files import KINDS, File
from ...store.archive.reading import Archive
from ...store.archive.shelf import Shelf
from ...store.commits import Commit
from ...store.fixes import Block, cut_into_blocks
from ...store.kept import FiledFixes, is_archived
from ...store.layout import BEGINNING, END, Guard
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import change_volumes, trim, with_contents
from ...tasks import commit_attempts
from ..log_index import Extent
from ..stream import StreamHandle
from . import planning
from .mending import Schedule, plan_mending
from .planning import Rewrite
from .rewriting import Rewriter, Written
from .strays import deleted_owners, describe_strays, strays_among

_TAKEN_OVER = "Another process has changed the archive meanwhile."


def commit_shelf(state: StreamState, shelf: Shelf) -> Commit:
    """Build the commit that stores a shelf in place of that of `state`."""
    # A deleted stream has no token either, and must not come back as a bare shelf.
    guards: list[Guard] = ["shelf"] if state.shelf_token else ["shelf", "upkeep"]
    commit = Commit.after(state, *guards)
    commit.set_shelf(shelf)
    return commit.also_when_full()


class Archiver:
    """The archiver changes a stream's files, for the holder of its lease.

    `closing` is the lock of this process's closer. Replaced files stay for `grace` microseconds.
    """

    def __init__(
        self, stream: StreamHandle, archive: Archive, closing: asyncio.Lock, grace: int
    ) -> None:
        self._stream, self._store, self._archive = stream, stream.store, archive
        self._closing, self._grace, self.turns = closing, grace, archive.turns

    async def plan(self, records: Records, unfiled: Sequence[Extent]) -> Schedule:
        """Find the next rewrite. `unfiled` are the log's entries that no open interval needs."""
        state, contents, shelf = records.state, records.contents, records.state.shelf
        if expired := planning.plan_expired(state, contents):
            return Schedule(Rewrite(END, END, expired, (), END), shelf.mend_at)
        # After a failure, a damaged file must not keep newer history out of the archive.
        joins = not shelf.has_failed
        if cold := planning.plan_cold(state, contents, self._archive.hot, joins=joins):
            return Schedule(cold, shelf.mend_at)
        if shelf.until is None:
            return Schedule(None, {})
        blocks = self._stream.kept.blocks(state.kept_since, shelf.until - 1)
        filed = [Extent(block.oldest, block.newest, block.count) async for block in blocks]
        return plan_mending(state, contents, [*filed, *unfiled], now())

    async def take_step(self, records: Records, names: Names, unfiled: Sequence[Extent]) -> None:
        """Carry out the next rewrite, or else only bring the files and the deadlines in order."""
        rewrite, mend_at = await self.plan(records, unfiled)
        state = records.state._replace(shelf=replace(records.state.shelf, mend_at=mend_at))
        # On a full disk, no rewrite succeeds until the replaced files have made room.
        if rewrite and min(state.shelf.replaced.values(), default=END) > now():
            await self.carry_out(Records(self._store, state, records.contents), names, rewrite)
        else:
            await self._claim(state)
            await self.settle()

    async def carry_out(
        self, records: Records, names: Names, plan: Rewrite, erased: Sequence[int] = ()
    ) -> None:
        shelf = replace(records.state.shelf, owner=records.state.archive_owner, is_unsettled=True)
        state = await self._claim(records.state._replace(shelf=shelf))
        records = Records(self._store, state, records.contents)
        written, blocks = Written([], []), []
        try:
            if plan.since < plan.until:
                blocks = await FiledFixes(records).blocks(plan.since, plan.until - 1)
                rewriter = Rewriter(records, names, state.settings, plan, blocks, erased)
                written = await rewriter.write()
            await self._exchange(records, plan, written, [b for b in blocks if not is_archived(b)])
        except NotFoundError:
            await self._archive.run(self._archive.files.delete_all, state.name, state.shelf.owner)
            raise
        await self.settle(keeps_replaced=not erased)

    async def erase(self, codes: Sequence[int], *, until: int = END) -> None:
        """Rewrite the volumes that end by `until` and still mention these objects.

        A revision must have derived those volumes' results without the objects.
        """
        rewritten_until = BEGINNING
        while True:
            records, names = await self._stream.view()
            ended = [volume for volume in records.contents.volumes if volume.until <= until]
            for place, volume in enumerate(ended):
                if np.isin(codes, await records.volume_codes(volume.name)).any():
                    assert volume.until > rewritten_until, "its results still mention an object"
                    rewritten_until, places = volume.until, (place, place + 1)
                    plan = planning.plan_rewrite(
                        records.state, records.contents, *places, volume.until
                    )
                    await self.carry_out(records, names, plan, codes)
                    break
            else:
                if records.state.shelf.owner:  # Otherwise it has written no file.
                    await self.settle(keeps_replaced=False)
                return

    async def settle(self, *, keeps_replaced: bool = True) -> None:
        """Withdraw the replaced files, publish the listed ones, and delete what nothing needs."""
        state, run, files = await self._stream.state(), self._archive.run, self._archive.files
        owner = state.archive_owner
        leaving = await deleted_owners(self._store, state.name) - {owner}
        found = [file for file in await run(files.find, state.name) if file.owner not in leaving]
        # After this commit, no file that was found can still come to be listed.
        records = await self._stream.records(state)
        state = await self._claim(state)
        shelf, listed = state.shelf, {volume.name for volume in records.contents.volumes}
        deadlines = dict.fromkeys(shelf.retired, now() + self._grace) | shelf.replaced
        replaced = {name: at for name, at in deadlines.items() if keeps_replaced and at > now()}
        strays = strays_among(found, records)
        for file in found:
            if file in strays or file.volume in listed:
                continue
            if file.volume not in replaced:
                await run(files.delete, file)
            elif not file.is_pending:
                await run(files.move, file)
        for file in found:
            if file.volume in listed and file.is_pending and file not in strays:
                await run(files.move, file)

        wanted = {File(state.name, owner, name, kind) for name in listed for kind in KINDS}
        missing = wanted - {file._replace(is_pending=False) for file in found}
        lines = [f"The archive lacks {files.describe(missing)}."] if missing else []
        settled = replace(
            shelf,
            retired=(),
            is_unsettled=False,
            error=" ".join([*lines, *describe_strays(files, strays, owner)]) or None,
            has_failed=bool(missing),
            mend_at={name: at for name, at in shelf.mend_at.items() if name in listed},
            replaced=replaced,
        )
        await self._store.commit(commit_shelf(state, settled))

    async def _claim(self, state: StreamState) -> StreamState:
        """Store the state's shelf, which makes any step that another process has begun fail."""
        commit = commit_shelf(state, state.shelf)
        if not await self._store.commit(commit):
            raise OvertakenError(_TAKEN_OVER)
        return state._replace(shelf_token=commit.token)

    async def _exchange(
        self, records: Records, plan: Rewrite, written: Written, hot: Sequence[Block]
    ) -> None:
        """List the written volumes in place of the old ones, the chapters and the `hot` blocks.

        Nothing leaves Redis before this commit.
        """
        straddling = [b for b in hot if b.oldest < plan.since or b.newest >= plan.until]
        rests = [
            piece
            async for page in self._stream.kept.read(straddling)
            for block, fixes in page
            for rows in (fixes.times < plan.since, fixes.times >= plan.until)
            for piece in cut_into_blocks(fixes.take(rows), stands_in=block.stands_in)
        ]
        async with self._closing:
            for _ in commit_attempts("closing intervals"):
                latest = await self._stream.records()
                if latest.state.shelf_token != records.state.shelf_token:
                    raise OvertakenError(_TAKEN_OVER)
                commit = _plan_exchange(latest, plan, written)
                for block in hot:
                    commit.drop_block(block)
                for rest in rests:
                    commit.add_block(*rest)
                if await self._store.commit(commit):
                    return


def _plan_exchange(latest: Records, plan: Rewrite, written: Written) -> Commit:
    state, old = latest.state, latest.contents
    assert state.progress.kept_from is not None
    commit = Commit.after(state, "shelf", "progress").also_when_full()
    new = old.exchanging({volume.name for volume in plan.old}, written.volumes)
    if plan.chapters:
        new = new.replacing(plan.chapters[0].first, plan.stop, written.chapters)
    for chapter in plan.chapters:
        commit.drop_chapter(chapter.name)
    for chapter in written.chapters:
        commit.list_chapter(chapter)
    new = trim(commit, new, None, state.progress.kept_from)
    if written.volumes:
        commit.trim_feed(new.volumes[-1].until // state.timing.length)
    change_volumes(commit, state.shelf, old, new)
    commit.set_progress(with_contents(state.progress, new, is_changed=True))
    return commit
