"""Erased objects are removed from the store once a revision has derived results without them.

Each step can be repeated, so any process can go on after a kill.
"""

import asyncio
from collections.abc import Collection

import msgspec
import numpy as np
from msgspec.structs import replace

from stc_engine.kernels import Ints

from ...errors import OvertakenError
from ...store.commits import Commit
from ...store.fixes import LogEntry
from ...store.layout import BEGINNING, END, Answer, Intake
from ..archiving.archiver import Archiver
from ..cache import StreamCache
from ..stream import StreamHandle
from .unused_ids import keep_names

_TAKEN_OVER = "Another process has taken the erasure over."


async def finish_erasing(stream: StreamHandle, archiver: Archiver | None, token: str) -> None:
    """Remove the erased objects. `token` is that of this process's last commit of upkeep."""
    records, names = await stream.view()
    work = records.state.intake.working
    assert work is not None
    codes = np.array(work.erased, np.int64)
    eraser = _Eraser(stream, codes, names.of(codes), token)
    await eraser.drop_replaced_results()
    for oldest, newest in work.visits or ():
        await eraser.scrub_blocks(oldest, newest)
    if archiver:
        await archiver.erase(codes.tolist())
    await eraser.scrub_feed()
    await eraser.scrub_answers()
    await eraser.copy_log((await stream.state()).intake.position)
    await stream.change(eraser.plan_last_step)


class _Eraser:
    def __init__(self, stream: StreamHandle, codes: Ints, ids: list[str], token: str) -> None:
        self._stream, self._store, self._codes, self._ids = stream, stream.store, codes, ids
        self._commit = Commit(stream.name, {"upkeep": token})
        self._copied, self._is_copy_empty = 0, True

    async def drop_replaced_results(self) -> None:
        for chapter in await self._store.unused_chapters(self._stream.name, readable_too=True):
            self._commit.drop_chapter(chapter)
        await self._save()

    async def scrub_blocks(self, oldest: int, newest: int) -> None:
        kept = self._stream.kept
        async for page in kept.read([block async for block in kept.blocks(oldest, newest)]):
            for block, fixes in page:
                if (is_erased := np.isin(fixes.objects, self._codes)).any():
                    self._commit.drop_block(block)
                    if len(times := fixes.times[~is_erased]):
                        # Under the same name, so that a reader who has just listed it finds it.
                        ends = {"oldest": int(times.min()), "newest": int(times.max())}
                        block = replace(block, count=len(times), **ends)
                        self._commit.add_block(block, fixes.take(~is_erased))
            await self._save()

    async def scrub_feed(self) -> None:
        async for page in self._store.feed(self._stream.name, BEGINNING, END):
            for events in page:
                if np.isin(events.codes(), self._codes).any():
                    self._commit.tell(events.without(self._codes), again=True)
            await self._save()

    async def scrub_answers(self) -> None:
        async for key, answers in self._store.all_answers(self._stream.name):
            _scrub_answers(self._commit, key, answers, self._ids)
            await self._save()

    async def copy_log(self, last: int) -> None:
        self._commit.clear_log_copy()
        async for entries in self._stream.kept.log(0, last):
            self._is_copy_empty &= not await asyncio.to_thread(self._copy, self._commit, entries)
            await self._save()
        await self._save()
        self._copied = last

    async def plan_last_step(self, cache: StreamCache) -> Commit:
        """Remove the objects from the end of the log, the rejected fixes, warnings and names."""
        state = cache.state
        if state.upkeep_token != self._commit.expected["upkeep"]:
            raise OvertakenError(_TAKEN_OVER)
        # With progress, since closing adds jumps to the rejected fixes.
        commit = Commit.after(state, "intake", "progress", "upkeep").also_when_full()
        is_empty = self._is_copy_empty
        async for entries in self._stream.kept.log(self._copied, state.intake.position):
            is_empty &= not await asyncio.to_thread(self._copy, commit, entries)
        commit.use_log_copy(is_empty=is_empty)
        kept = cache.names.taken()
        kept[self._codes] = False
        intake = replace(await asyncio.to_thread(keep_names, commit, cache, kept), working=None)
        commit.set_intake(await forget_mentions(commit, self._stream, intake, self._ids))
        return commit

    def _copy(self, commit: Commit, entries: dict[int, LogEntry]) -> int:
        """Copy the entries without the erased objects, and count those that are not empty."""
        copied = 0
        for position, entry in entries.items():
            fixes = entry.unpack()
            if len((rest := fixes.take(~np.isin(fixes.objects, self._codes))).times):
                commit.append_to_log_copy(position, LogEntry.of(rest, entry.awake, entry.revision))
                copied += 1
        return copied

    async def _save(self) -> None:
        if self._commit.is_empty():
            return
        if not await self._store.commit(self._commit.also_when_full()):
            raise OvertakenError(_TAKEN_OVER)
        self._commit = Commit(self._stream.name, {"upkeep": self._commit.token})


async def erase_from_rejected(stream: StreamHandle, id_: str) -> bool:
    """Erase an id of which no fix is kept. Return False if no rejected fix has it either."""
    if not [
        fix
        async for _, some in stream.store.rejected(stream.name, "+")
        for fix in some
        if fix.id == id_
    ]:
        return False

    async def plan(cache: StreamCache) -> Commit:
        commit = Commit.after(cache.state, "intake", "progress")
        commit.set_intake(await forget_mentions(commit, stream, cache.state.intake, [id_]))
        async for key, answers in stream.store.all_answers(stream.name):
            _scrub_answers(commit, key, answers, [id_])
        return commit

    await stream.change(plan)
    return True


async def forget_mentions(
    commit: Commit, stream: StreamHandle, intake: Intake, ids: Collection[str]
) -> Intake:
    """Remove ids from the rejected fixes and the warnings. The caller commits the `Intake`."""
    entries = [entry async for entry in stream.store.rejected(stream.name, "+")]
    others = {at: [fix for fix in fixes if fix.id not in ids] for at, fixes in reversed(entries)}
    commit.set_rejected({at: fixes for at, fixes in others.items() if fixes})
    warnings = {
        code: warning
        for code, warning in intake.warnings.items()
        if not _mentions(warning.objects, warning.detail, ids)
    }
    return replace(intake, warnings=warnings)


def _scrub_answers(
    commit: Commit, key: str, answers: dict[bytes, Answer], ids: Collection[str]
) -> None:
    for field, answer in answers.items():
        result = msgspec.json.decode(answer.body)
        warnings = result.get("warnings", [])
        others = [each for each in warnings if not _mentions(each["objects"], each["detail"], ids)]
        flush = result["flush"] or {}
        if len(others) < len(warnings) or _mentions((), flush.get("warning") or "", ids):
            result |= {"warnings": others, "flush": flush | {"warning": None} if flush else None}
            commit.set_answer(
                key, field, Answer(answer.request_digest, msgspec.json.encode(result))
            )


def _mentions(objects: Collection[str], detail: str, ids: Collection[str]) -> bool:
    """Tell whether a warning names an id. Its detail quotes any that `objects` does not list."""
    return any(id_ in objects or repr(id_) in detail for id_ in ids)
