"""The ids that nothing stored mentions any more are forgotten, which frees their codes."""

import asyncio
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from stc_engine.kernels import Flags, Ints

from ...store.chapters import Contents
from ...store.commits import Commit, new_token
from ...store.layout import BEGINNING, END, Intake
from ...store.records import Records
from ...store.state import StreamState
from ..attributes.editing import rewrite_attributes
from ..cache import StreamCache
from ..stream import StreamHandle

_FEW = 256
_FEW_INTERVALS = 64


def should_forget_ids(state: StreamState) -> bool:
    """Tell whether the history is all new, or ids pile up. Forgetting reads the whole history."""
    intake, progress, timing = state.intake, state.progress, state.timing
    if intake.oldest is None or progress.kept_from is None or state.erasing:
        return False
    oldest = timing.boundary_before(intake.oldest)
    trimmed = progress.kept_from - (oldest if intake.swept_from is None else intake.swept_from)
    has_grown = intake.objects > 1.5 * intake.objects_after_sweep + _FEW
    return trimmed > (0 if has_grown else max(timing.retention // timing.length, _FEW_INTERVALS))


async def forget_unused_ids(stream: StreamHandle) -> None:
    """Free the unused codes. Ingest waits only while the fixes that came meanwhile are read."""
    records, _ = await stream.view()
    state, used = records.state, _UsedCodes(stream)
    await used.add_results(records)
    await used.add_fixes(state.intake.position)

    async def plan(cache: StreamCache) -> Commit | None:
        latest = cache.state
        is_same = latest.code_version == state.code_version
        is_same &= latest.shelf.serial == state.shelf.serial
        if not is_same or latest.intake.working or latest.erasing:
            return None
        await used.add_fixes(latest.intake.position)
        commit = Commit.after(latest, "intake", "shelf").also_when_full()
        kept = cache.names.taken()
        await used.add_pinned(cache)
        kept &= used.up_to(len(kept))
        intake = await asyncio.to_thread(keep_names, commit, cache, kept)
        swept = {"objects_after_sweep": intake.objects, "swept_from": state.progress.kept_from}
        commit.set_intake(replace(intake, **swept))
        return commit

    await stream.change(plan)


def keep_names(commit: Commit, cache: StreamCache, kept: Flags) -> Intake:
    """Free all codes but the `kept` ones. The caller commits the `Intake`."""
    intake, count = rewrite_attributes(commit, cache, kept), int(np.count_nonzero(kept))
    if count == intake.objects:
        return intake
    commit.set_name_pages(cache.names.pages_of(kept), replace=True)
    return replace(
        intake, objects=count, next_code=0, names_token=new_token(), sweeps=intake.sweeps + 1
    )


class _UsedCodes:
    """The codes that have been found to be in use."""

    def __init__(self, stream: StreamHandle) -> None:
        self._kept = stream.kept
        self._used = np.zeros(0, np.bool_)
        self._position = 0
        self._blocks: set[str] = set()

    def up_to(self, count: int) -> Flags:
        if count > len(self._used):
            self._used = np.pad(self._used, (0, 2 * count - len(self._used)))
        return self._used[:count]

    async def add_results(self, records: Records) -> None:
        """Add the codes in results, since convoys and the feed can name objects without fixes."""
        progress, chapters = records.state.progress, records.contents.chapters
        kept_from = progress.kept_from or 0
        async for codes in records.oldest_codes():
            await self._add([codes])
        for volume in records.contents.volumes:
            await self._add([await records.volume_codes(volume.name)])
        hot = Contents([chapter for chapter in chapters if not chapter.volume])
        async for ended in Records(records.store, records.state, hot).ended(kept_from, END):
            await self._add([ended.convoys.codes()])
        async for events in records.store.feed(records.state.name, kept_from, END):
            await self._add(each.codes() for each in events)

    async def add_fixes(self, position: int) -> None:
        """Add the codes of the fixes that were not read yet, up to a position of the log."""
        async for entries in self._kept.log(self._position, position):
            await self._add(entry.codes.unpack() for entry in entries.values())
        self._position = position
        blocks = [b async for b in self._kept.blocks(BEGINNING, END) if b.name not in self._blocks]
        async for page in self._kept.read(blocks, points=False):
            await self._add(fixes.objects for _, fixes in page)
        self._blocks.update(block.name for block in blocks)

    async def add_pinned(self, cache: StreamCache) -> None:
        """Add the objects with attributes that were set by hand, which stay while they are away."""
        await self._add(each.codes for each in cache.names.attributes.pinned.values())

    async def _add(self, parts: Iterable[Ints]) -> None:
        def mark() -> None:
            for codes in parts:
                self.up_to(int(codes.max(initial=-1)) + 1)[codes] = True

        await asyncio.to_thread(mark)
