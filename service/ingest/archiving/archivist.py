"""One step of archiving: write new files, list them in Redis, and put them in place.

Any step can die at any point. Files that Redis does not list are deleted by the next one.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, nullcontext
from functools import partial

import numpy as np
from msgspec.structs import replace

from ...errors import NotFoundError, OvertakenError, UnavailableError
from ...model.names import Names
from ...store.archive.files import KINDS, File
from ...store.archive.reading import Archive
from ...store.commits import Commit
from ...store.fixes import Block, cut_into_blocks
from ...store.kept import FiledFixes, is_archived
from ...store.layout import END
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import change_volumes, trim, with_contents
from ..closing.closer import is_behind
from ..stream import StreamHandle, is_huge
from . import planning
from .planning import Rewrite
from .rewriting import Rewriter, Written

_TRIES = 100
_TAKEN_OVER = "Another process has changed the archive meanwhile."


class Archivist:
    """For the holder of the stream's lease. `closing` is the lock of this process's closer."""

    def __init__(self, stream: StreamHandle, archive: Archive, closing: asyncio.Lock) -> None:
        self._stream, self._store, self._archive = stream, stream.store, archive
        self._closing, self.turns = closing, archive.turns

    async def plan(self, records: Records) -> Rewrite | None:
        state, contents = records.state, records.contents
        if expired := planning.plan_expired(state, contents):
            return Rewrite(END, END, expired, (), END)
        # After a failure, a damaged file must not keep newer history out of the archive.
        joins = state.shelf.error is None
        if cold := planning.plan_cold(state, contents, self._archive.hot, joins=joins):
            return cold
        if not contents.volumes:
            return None
        oldest = await anext(self._stream.kept.blocks(state.kept_since, END), None)
        return planning.plan_mending(state, contents, oldest.oldest if oldest else END)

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
                turn = nullcontext if plan.old else partial(self._turn, state)
                written = await rewriter.write(turn)
            await self._exchange(records, plan, written, [b for b in blocks if not is_archived(b)])
        except NotFoundError:
            await self._archive.run(self._archive.files.delete_all, state.name, state.shelf.owner)
            raise
        await self.settle()

    @asynccontextmanager
    async def _turn(self, state: StreamState) -> AsyncIterator[None]:
        """A closing that has fallen due meanwhile goes first, but only one."""
        async with self._stream.heavy_work(state):
            if not (is_huge(state) and is_behind(await self._stream.state())):
                yield
                return
        async with self._closing:
            pass
        async with self._stream.heavy_work(state):
            yield

    async def erase(self, codes: Sequence[int], *, until: int = END) -> None:
        """Rewrite the volumes that end by `until` and still mention these objects.

        A revision must have derived those volumes' results without the objects.
        """
        while True:
            records, names = await self._stream.view()
            ended = [volume for volume in records.contents.volumes if volume.until <= until]
            for place, volume in enumerate(ended):
                mentioned = await records.from_archive(volume.name, lambda a, it: a.codes(it))
                if np.isin(codes, mentioned).any():
                    places = place, place + 1
                    plan = planning.plan_rewrite(
                        records.state, records.contents, *places, volume.until
                    )
                    await self.carry_out(records, names, plan, codes)
                    break
            else:
                return await self.settle()

    async def settle(self) -> None:
        """Delete the files that were replaced or never listed, and publish the pending ones."""
        state, archive = await self._stream.state(), self._archive
        if not state.shelf.owner:
            return
        found = await archive.run(archive.files.find, state.name, state.shelf.owner)
        # After this commit, no file that was found can still come to be listed.
        records = await self._stream.records(state)
        state = await self._claim(state)
        listed = {volume.name for volume in records.contents.volumes}
        unlisted = [file for file in found if file.volume not in listed]
        foreign = {f for f in unlisted if not f.is_pending and f.volume not in state.shelf.retired}
        for file in unlisted:
            if file not in foreign:
                await archive.run(archive.files.delete, file)
        for file in found:
            if file.volume in listed and file.is_pending:
                await archive.run(archive.files.publish, file)
        wanted = {File(state.name, state.shelf.owner, name, k) for name in listed for k in KINDS}
        missing = wanted - {file._replace(is_pending=False) for file in found}
        error = self._describe(missing, foreign)
        done = Commit.after(state, "shelf").also_when_full()
        done.set_shelf(replace(state.shelf, retired=(), is_unsettled=False, error=error))
        await self._store.commit(done)

    async def _claim(self, state: StreamState) -> StreamState:
        """Store its shelf, which makes any step that another process has begun fail."""
        commit = Commit.after(state, "shelf").also_when_full()
        commit.set_shelf(state.shelf)
        if not await self._store.commit(commit):
            raise OvertakenError(_TAKEN_OVER)
        return state._replace(shelf_token=commit.token)

    def _describe(self, missing: set[File], foreign: set[File]) -> str | None:
        def some(files: set[File]) -> str:
            others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
            return f"{self._archive.files.location}/{min(files).path}{others}"

        lines = [f"The archive lacks {some(missing)}."] if missing else []
        if foreign:
            lines.append(
                f"The store does not know {some(foreign)}, as after a restore of the store alone. "
                "Move them away, or restore both from one backup."
            )
        return " ".join(lines) or None

    async def _exchange(
        self, records: Records, plan: Rewrite, written: Written, hot: Sequence[Block]
    ) -> None:
        """Only now does anything leave Redis. `hot` are its blocks that were read."""
        straddling = [b for b in hot if b.oldest < plan.since or b.newest >= plan.until]
        rests = [
            piece
            async for page in self._stream.kept.read(straddling)
            for block, fixes in page
            for rows in (fixes.times < plan.since, fixes.times >= plan.until)
            for piece in cut_into_blocks(fixes.take(rows), stands_in=block.stands_in)
        ]
        async with self._closing:
            for _ in range(_TRIES):
                latest = await self._stream.records(await self._stream.state())
                if latest.state.shelf_token != records.state.shelf_token:
                    raise OvertakenError(_TAKEN_OVER)
                commit = _plan_exchange(latest, plan, written)
                for block in hot:
                    commit.drop_block(block)
                for rest in rests:
                    commit.add_block(*rest)
                if await self._store.commit(commit):
                    return
        raise UnavailableError("Other replicas kept closing intervals first.")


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
