"""The records of a stream's chapters are read from Redis or from the archive."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.kernels import Ints, allow_interrupt

from ..errors import ArchiveFileError, DataLostError, OvertakenError
from .archive.reading import Archive, VolumePath
from .arrays import NO_NUMBERS, NamedArrays
from .chapters import Chapter, Contents
from .layout import END, chapter_keys, decode
from .packed import (
    Checkpoint,
    Ended,
    EndedConvoys,
    Ends,
    Members,
    PackedEvents,
    Positions,
    Record,
    field_of,
)
from .server.connection import BULK_SECONDS, next_page_size
from .state import StreamState
from .store import Store

_T = TypeVar("_T")
_Record = TypeVar("_Record", Members, Positions, PackedEvents, EndedConvoys)
_Plain = TypeVar("_Plain", Members, PackedEvents)
_PAGE_SEGMENTS = 100_000
_PIECES_PER_PAGE = 8
_GONE = "Results that were being read have been replaced or moved meanwhile."


@dataclass(frozen=True, eq=False)
class Records:
    """The results as of `state`, whatever is closed or revised meanwhile.

    What retention takes meanwhile is left out. Long ranges come as pages of about 2 MB.
    """

    store: Store
    state: StreamState
    contents: Contents

    async def read(self, kind: type[_Plain], first: int, stop: int) -> AsyncIterator[list[_Plain]]:
        """Read the records of a span in pages."""
        for chapter, span in self._runs(kind, first, stop):
            if chapter is None:
                async for page in self._read_hot(kind, *span):
                    yield page
            else:
                read: Callable[..., Any] = Archive.members if kind is Members else Archive.events
                yield await self._from_slice(chapter, read, *span)

    async def all(self, kind: type[_Plain], first: int, stop: int) -> list[_Plain]:
        """Read the records of a short span at once."""
        return [record async for page in self.read(kind, first, stop) for record in page]

    async def ended(self, first: int, stop: int, started_by: int = END) -> AsyncIterator[Ended]:
        """Read the ended convoys in pages. Those that start after `started_by` may be left out."""
        runs = self._runs(EndedConvoys, first, stop)
        for volume, group in itertools.groupby(runs, lambda run: run[0] and run[0].volume):
            chapters, spans = zip(*group, strict=True)
            span = spans[0][0], spans[-1][1]
            if not volume:
                async for page in self._read_hot(EndedConvoys, *span):
                    yield await asyncio.to_thread(Ended.of, page)
            elif numbers := [c.number for c in chapters if (c.convoys_since or 0) <= started_by]:
                read = partial(Archive.convoys, numbers=numbers, first=span[0], stop=span[1])
                yield await self.from_archive(volume, read)

    async def edge(self, first: int, stop: int, *, last: bool = False) -> Members | None:
        """Read the first, or the `last`, interval of a span that has segments."""
        while (interval := self.contents.edge(Members, first, stop, last=last)) is not None:
            if (found := await self.all(Members, interval, interval + 1)) or last:
                return found[0] if found else None
            first = interval + 1
        return None

    async def intervals(
        self, first: int, stop: int
    ) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        """Read the intervals that have segments, in pages."""
        for chapter, (low, high) in self._runs(Members, first, stop):
            if chapter is None:
                async for pairs in self._hot_intervals(low, high):
                    yield _complete(pairs)
                continue
            step = max(_PAGE_SEGMENTS // int(chapter.sizes.unpack().max()), 1)
            for start in range(low, high, step):
                span = start, min(start + step, high)
                if len(chapter.having(Members, *span)):
                    yield _complete(await self._from_slice(chapter, Archive.intervals, *span))

    async def feed(self, first: int, stop: int) -> AsyncIterator[list[PackedEvents]]:
        """Read what listeners were told in a span, in pages.

        Whatever is archived meanwhile is left out. `history.events.feed` checks for that.
        """
        length = self.state.timing.length
        for volume in self.contents.volumes:
            end = min(volume.until // length, stop)
            while first < end:
                read = partial(Archive.feed, length=length, first=first, stop=end)
                page, first = await self.from_archive(volume.name, read)
                if page:
                    yield page
        if first < stop:
            async for page in self.store.feed(self.state.name, first, stop):
                yield page

    async def oldest_codes(self) -> AsyncIterator[Ints]:
        """Read the codes that results mention up to the first retained checkpoint.

        Only these objects can be in the results without having a kept fix.
        """
        kept_from = self.state.progress.kept_from or 0
        for chapter, following in itertools.pairwise([*self.contents.chapters, Chapter(END, "")]):
            if chapter.has_checkpoint:
                for codes in await self._checkpoint_codes(chapter, kept_from):
                    yield codes
                if chapter.first >= kept_from:
                    return
            span = chapter.first, following.first
            async for members in self.read(Members, *span):
                yield np.concatenate([NO_NUMBERS.unpack(), *(each.codes() for each in members)])
            async for events in self.read(PackedEvents, *span):
                yield np.concatenate([NO_NUMBERS.unpack(), *(each.codes() for each in events)])
            async for ended in self.ended(*span):
                yield ended.convoys.codes()

    async def volume_codes(self, volume: str) -> Ints:
        """Read the codes that a volume mentions."""
        return await self.from_archive(volume, Archive.codes)

    async def from_archive(self, volume: str, read: Callable[[Archive, VolumePath], _T]) -> _T:
        allow_interrupt()
        state, archive = self.state, self.store.archive
        if archive is None:
            raise ArchiveFileError(
                f"That part of stream {state.name!r} is in an archive, and this service has none. "
                "Start it with the --archive that holds the stream."
            )
        try:
            return await archive.run(
                read, archive, VolumePath(state.name, state.shelf.owner, volume)
            )
        except ArchiveFileError:
            _, latest = await self.store.state_and_contents(state.name)
            if all(each.name != volume for each in latest.volumes):
                raise OvertakenError(_GONE) from None
            raise

    async def _from_slice(self, chapter: Chapter, read: Callable[..., _T], *span: int) -> _T:
        return await self.from_archive(
            chapter.volume, lambda archive, volume: read(archive, volume, chapter.number, *span)
        )

    def _runs(
        self, kind: type[Record], first: int, stop: int
    ) -> Iterator[tuple[Chapter | None, tuple[int, int]]]:
        """Split a span into archived chapters and runs in Redis (None) that have such records."""
        hot: list[int] = []
        for chapter in self.contents.within(first, stop):
            if not len(intervals := chapter.having(kind, first, stop)):
                continue
            low, high = int(intervals[0]), int(intervals[-1]) + 1
            if chapter.volume and hot:
                yield None, (hot[0], hot[-1])
            hot = [] if chapter.volume else [*hot[:1], low, high]
            if chapter.volume:
                yield chapter, (low, high)
        if hot:
            yield None, (hot[0], hot[-1])

    async def _read_hot(
        self, kind: type[_Record], first: int, stop: int
    ) -> AsyncIterator[list[_Record]]:
        places = self.contents.places(kind, first, stop)
        count = 2 if self.state.intake.objects <= _PAGE_SEGMENTS else 1
        while wanted := list(itertools.islice(places, count)):
            allow_interrupt()
            values = await self._fetch(kind, wanted)
            if page := [decode(data, kind) for data in values if data is not None]:
                yield page
            count = next_page_size(count, values)

    async def _hot_intervals(
        self, first: int, stop: int
    ) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        # Within a chapter, the interval before holds most of the first one's start positions.
        since = max(first - 1, self.contents.chapters[self.contents.place_of(first)].first)
        previous = None
        async for page in self._read_hot(Members, since, stop):
            members = {each.interval: each for each in page}
            async for positions in self._read_hot(
                Positions, page[0].interval, page[-1].interval + 1
            ):
                if positions[0].interval < first:
                    before = positions.pop(0)
                    previous = await asyncio.to_thread(before.unpack_ends, members[before.interval])
                if positions:
                    pairs = await asyncio.to_thread(_unpack, members, positions, previous)
                    previous = Ends.of(pairs[-1][1])
                    yield pairs

    async def checkpoint(self, chapter: Chapter) -> Checkpoint:
        decoded = (decode(data, NamedArrays) for data in await self.checkpoint_pieces(chapter))
        return await asyncio.to_thread(Checkpoint.from_fields, decoded)

    async def checkpoint_pieces(
        self, chapter: Chapter, is_wanted: Callable[[str], bool] = lambda field: True
    ) -> list[bytes]:
        """Read the encoded pieces of a checkpoint, in any order.

        From Redis it reads only the wanted fields, and in pages, so as not to stall the server.
        """
        if chapter.volume:
            return await self._from_slice(chapter, Archive.checkpoint)
        key, call = chapter_keys(self.state.name, chapter.name)[1], self.store.connection.call
        fields = [field for field in await call("HKEYS", key) if is_wanted(field.decode())]
        stored: list[bytes] = []
        while page := fields[len(stored) : len(stored) + _PIECES_PER_PAGE]:
            stored += await call("HMGET", key, *page, seconds=BULK_SECONDS)
        if not stored or None in stored:
            await self._check_missing(chapter.first, key)
            raise OvertakenError(_GONE)
        return stored

    async def _checkpoint_codes(self, chapter: Chapter, kept_from: int) -> list[Ints]:
        """Read the codes that a checkpoint mentions, which are a small part of it."""
        try:
            stored = await self.checkpoint_pieces(chapter, Checkpoint.has_codes)
        except OvertakenError:
            if chapter.first < kept_from and not await self.is_outdated():
                return []  # It was trimmed closely.
            raise
        pieces = (decode(data, NamedArrays) for data in stored)
        return [codes for piece in pieces for codes in Checkpoint.codes_in(piece)]

    async def is_outdated(self) -> bool:
        """Tell whether chapters have been added, moved or deleted since."""
        latest = await self.store.state(self.state.name)
        return latest.progress.contents_token != self.state.progress.contents_token

    async def _fetch(
        self, kind: type[_Record], places: Sequence[tuple[Chapter, int]]
    ) -> list[bytes | None]:
        commands = []
        for chapter, group in itertools.groupby(places, lambda place: place[0].name):
            fields: list[str] = [field_of(kind, interval) for _, interval in group]
            commands.append(("HMGET", chapter_keys(self.state.name, chapter)[0], *fields))
        replies = await self.store.connection.call_many(commands, BULK_SECONDS)
        values = [value for reply in replies for value in reply]
        if missing := [place for place, v in zip(places, values, strict=True) if v is None]:
            chapter, interval = missing[-1]
            await self._check_missing(interval, chapter_keys(self.state.name, chapter.name)[0])
        return values

    async def _check_missing(self, interval: int, key: str) -> None:
        """Raise for a record that is missing under `key`, unless retention took its interval."""
        state, latest = self.state, await self.store.state(self.state.name)
        if latest.incarnation != state.incarnation:
            raise OvertakenError(_GONE)
        if interval < (latest.progress.kept_from or 0):
            return
        # A failover can take the last intervals back.
        is_same = latest.progress.contents_token == state.progress.contents_token
        if is_same and (latest.progress.closed or 0) >= (state.progress.closed or 0):
            raise DataLostError(state.name, f"results in the key {key}")
        raise OvertakenError(_GONE)


def _unpack(
    members: dict[int, Members], positions: list[Positions], previous: Ends | None
) -> list[tuple[Snapshot, Segments]]:
    pairs = []
    for each in positions:
        segments = each.unpack(members[each.interval], previous)
        pairs.append((members[each.interval].unpack(), segments))
        previous = Ends.of(segments)
    return pairs


def _complete(pairs: list[tuple[Snapshot, Segments]]) -> list[tuple[Snapshot, Segments]]:
    """Drop intervals that lack start positions, as the one before the retention may."""
    return [pair for pair in pairs if not np.isnan(pair[1].start.sum())]
