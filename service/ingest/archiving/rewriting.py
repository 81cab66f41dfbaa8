"""The rewriter writes a range of history as volumes, from wherever it lies now."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import ArchiveUnavailableError, OvertakenError
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.timing import Timing
from ...store.archive.files import File
from ...store.archive.writing import Slice, VolumeBuilder
from ...store.chapters import Chapter, Contents, Volume
from ...store.fixes import Block
from ...store.kept import FiledFixes
from ...store.layout import END
from ...store.packed import Ended, EndedConvoys, Members, PackedEvents
from ...store.records import Records
from ..fix_source import FixSource
from .planning import VOLUME_WEIGHT, Rewrite, longest_span

_SLICE_WEIGHT = 250_000  # What has to be read for the positions of one interval.
_HEAVIEST_SLICE = 750_000  # For a whole chapter, or a few intervals of a very large fleet.
_SLICE_INTERVALS = 2048


class Written(NamedTuple):
    """New volumes with their chapters. Their files are durable, and still pending."""

    volumes: list[Volume]
    chapters: list[Chapter]


class Rewriter:
    """A writer of one plan's volumes. `blocks` hold the fixes; the results follow `settings`."""

    def __init__(
        self,
        records: Records,
        names: Names,
        settings: StreamSettings,
        plan: Rewrite,
        blocks: Sequence[Block],
        erased: Sequence[int] = (),
    ) -> None:
        if records.store.archive is None:
            raise ArchiveUnavailableError(
                f"Stream {records.state.name!r} has an archive. Start the service with --archive."
            )
        self._archive, self._state = records.store.archive, records.state
        self._names, self._settings, self._timing = names, settings, Timing.of(settings)
        self._records = Records(records.store, records.state, Contents(plan.chapters))
        self._plan = plan._replace(since=max(plan.since, records.state.kept_since))
        self._fixes, self._stand_ins = (
            FixSource(FiledFixes(records), [b for b in blocks if b.stands_in == kind], erased)
            for kind in (False, True)
        )
        self._whole, self._erased = records, np.array(erased, np.int64)
        self._span = longest_span(self._state._replace(timing=self._timing))

    async def write(self) -> Written:
        plan, length, written = self._plan, self._timing.length, Written([], [])
        first = min([plan.since // length, *(chapter.first for chapter in plan.chapters[:1])])
        last = max(plan.stop, self._timing.boundary_after(plan.until))
        builder, began = None, first
        while first < last:
            busy = min(await self._next_content(first), last - 1)
            stop = self._end_of_slice(first, busy, last)
            if builder and plan.since < first * length < plan.until:
                is_full = builder.weight >= VOLUME_WEIGHT and self._has_much_after(first)
                if is_full or busy - began >= self._span:
                    await self._store(builder, first * length, written)
                    builder = None
            if builder is None:
                volume = self._settings, self._names, busy * length
                builder, began = await asyncio.to_thread(VolumeBuilder, *volume), busy
            await asyncio.to_thread(builder.add, await self._read_slice(first, stop))
            if chapter := self._chapter_with_checkpoint(first):
                await asyncio.to_thread(builder.add_checkpoint, await self._pieces_of(chapter))
            first = stop
        if builder:
            await self._store(builder, plan.until, written)
        return written

    async def _next_content(self, first: int) -> int:
        """Find the first interval from `first` on that has a fix or a record."""
        contents, since = self._records.contents, max(first * self._timing.length, self._plan.since)
        times = [await source.skip_to(since) for source in (self._fixes, self._stand_ins)]
        edges = [contents.edge(kind, first, END) for kind in (Members, PackedEvents, EndedConvoys)]
        return min([min(times) // self._timing.length, *(e for e in edges if e is not None)])

    def _weight(self, first: int, stop: int) -> float:
        until = min(stop * self._timing.length, self._plan.until)
        fixes = self._fixes.estimate(until) + self._stand_ins.estimate(until)
        return max(fixes, int(self._records.contents.sizes(first, stop)[1].sum()))

    def _has_much_after(self, first: int) -> bool:
        """Tell whether the rest is worth a volume of its own."""
        return (
            self._weight(first, self._timing.boundary_after(self._plan.until)) > VOLUME_WEIGHT / 2
        )

    def _end_of_slice(self, first: int, busy: int, last: int) -> int:
        """Choose a slice's end, at a checkpoint if possible, so that a revision can start there."""
        longest = min(busy + min(_SLICE_INTERVALS, self._span), last)
        heaviest = self._reach(first, busy, longest, _HEAVIEST_SLICE)
        light = self._reach(first, busy, heaviest, _SLICE_WEIGHT)
        chapters = self._plan.chapters
        starts = [each.first for each in chapters if each.has_checkpoint and each.first > busy]
        starts = [start for start in (*starts, last) if start <= heaviest] or [heaviest]
        stop = max((start for start in starts if start <= light), default=starts[0])
        if self._chapter_with_checkpoint(first) is None:
            stop = starts[0]
        # Results begin and end with a slice.
        edges = [chapters[0].first, self._plan.stop] if chapters else []
        return min([stop, *(edge for edge in edges if edge > first)])

    def _reach(self, first: int, busy: int, stop: int, weight: int) -> int:
        while stop - busy > 1 and self._weight(first, stop) > weight:
            stop = busy + max((stop - busy) * 7 // 8, 1)
        return stop

    async def _read_slice(self, first: int, stop: int) -> Slice:
        plan, records, length = self._plan, self._records, self._timing.length
        times = max(first * length, plan.since), min(stop * length, plan.until) - 1
        starting = [chapter for chapter in plan.chapters if first <= chapter.first < stop]
        # Reading these takes the most memory, so nothing else is held meanwhile.
        segments = {s.interval: s async for page in records.intervals(first, stop) for _, s in page}
        fixes, stand_ins = await self._fixes.read(*times), await self._stand_ins.read(*times)
        await self._fixes.skip_to(times[1] + 1)
        return Slice(
            first if plan.chapters and plan.chapters[0].first <= first < plan.stop else None,
            fixes,
            stand_ins,
            await records.all(Members, first, stop),
            segments,
            await records.all(PackedEvents, first, stop),
            Ended.join([page async for page in records.ended(first, stop)]),
            sum(chapter.jumps for chapter in starting),
            await self._read_feed(first, stop),
            stop,
        )

    async def _read_feed(self, first: int, stop: int) -> list[PackedEvents]:
        length = self._timing.length
        if length != self._state.timing.length:  # The feed begins anew with another interval.
            return []
        first, stop = max(first, self._plan.since // length), min(stop, self._plan.until // length)
        told = [each async for page in self._whole.feed(first, stop) for each in page]
        return [each.without(self._erased) for each in told] if len(self._erased) else told

    def _chapter_with_checkpoint(self, first: int) -> Chapter | None:
        """Find the chapter that starts at this boundary, if it has a checkpoint."""
        chapter = next((each for each in self._plan.chapters if each.first == first), None)
        return chapter if chapter and chapter.has_checkpoint else None

    async def _pieces_of(self, chapter: Chapter) -> list[bytes]:
        with suppress(OvertakenError):  # Retention has taken the checkpoint.
            return await self._records.checkpoint_pieces(chapter)
        return []

    async def _store(self, builder: VolumeBuilder, until: int, written: Written) -> None:
        volume, contents = await asyncio.to_thread(builder.finish, until)
        for kind, content in contents.items():
            file = File(
                self._state.name, self._state.shelf.owner, volume.name, kind, is_pending=True
            )
            await self._archive.run(self._archive.files.write, file, content)
        written.volumes.append(volume)
        written.chapters.extend(builder.chapters)
