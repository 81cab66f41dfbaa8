"""Reading the records of a stream's chapters."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments

from ..errors import OvertakenError
from .arrays import NamedArrays
from .chapters import Chapter, Contents
from .connection import BULK_SECONDS, next_page_size
from .layout import chapter_keys, decode
from .packed import Checkpoint, EndedConvoys, Members, PackedEvents, Positions, field_of
from .state import StreamState
from .store import Store

_Record = TypeVar("_Record", Members, Positions, PackedEvents, EndedConvoys)
_GONE = (
    "Results that were being read are not in the store any more. A revision may have replaced "
    "them; if this lasts, the store has lost data."
)


@dataclass(frozen=True, eq=False)
class Records:
    """The results as of `state`, whatever is closed or revised meanwhile.

    What retention takes meanwhile is left out. Long ranges come as pages of about 2 MB.
    """

    store: Store
    state: StreamState
    contents: Contents

    async def read(
        self, kind: type[_Record], first: int, stop: int
    ) -> AsyncIterator[list[_Record]]:
        """Pages of the records of the intervals from `first` up to `stop`."""
        places, count = self.contents.places(kind, first, stop), 2
        while wanted := list(itertools.islice(places, count)):
            values = await self._fetch(kind, wanted)
            if page := [decode(data, kind) for data in values if data is not None]:
                yield page
            count = next_page_size(count, values)

    async def all(self, kind: type[_Record], first: int, stop: int) -> list[_Record]:
        """For a short span."""
        return [record async for page in self.read(kind, first, stop) for record in page]

    async def edge(self, first: int, stop: int, *, last: bool = False) -> Members | None:
        """The first, or the `last`, interval from `first` up to `stop` that has segments."""
        while (interval := self.contents.edge(Members, first, stop, last=last)) is not None:
            if (found := await self.all(Members, interval, interval + 1)) or last:
                return found[0] if found else None
            first = interval + 1
        return None

    async def intervals(
        self, first: int, stop: int
    ) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        """Pages of the intervals that have segments."""
        previous = None
        # The interval before is needed too: it holds most of the first one's start positions.
        async for page in self.read(Members, first - 1, stop):
            members = {each.interval: each for each in page}
            async for positions in self.read(Positions, page[0].interval, page[-1].interval + 1):
                pairs = await asyncio.to_thread(_unpack, members, positions, previous)
                previous = pairs[-1][1]
                yield [
                    (snapshot, segments)
                    for snapshot, segments in pairs
                    if snapshot.interval >= first and not np.isnan(segments.start.sum())
                ]

    async def checkpoint(self, chapter: Chapter) -> Checkpoint:
        key = chapter_keys(self.state.name, chapter.name)[1]
        stored: list[bytes] = await self.store.connection.call("HVALS", key, seconds=BULK_SECONDS)
        if not stored:
            raise OvertakenError(_GONE)
        decoded = (decode(data, NamedArrays) for data in stored)
        return await asyncio.to_thread(Checkpoint.from_fields, decoded)

    async def _fetch(
        self, kind: type[_Record], places: Sequence[tuple[Chapter, int]]
    ) -> list[bytes | None]:
        commands = []
        for chapter, group in itertools.groupby(places, lambda place: place[0].name):
            fields: list[str] = [field_of(kind, interval) for _, interval in group]
            commands.append(("HMGET", chapter_keys(self.state.name, chapter)[0], *fields))
        replies = await self.store.connection.call_many(commands, BULK_SECONDS)
        values = [value for reply in replies for value in reply]
        if missing := [place[1] for place, v in zip(places, values, strict=True) if v is None]:
            latest = await self.store.state(self.state.name)
            is_same = latest.incarnation == self.state.incarnation
            if not is_same or missing[-1] >= (latest.progress.kept_from or 0):
                raise OvertakenError(_GONE)
        return values


def _unpack(
    members: dict[int, Members], positions: list[Positions], previous: Segments | None
) -> list[tuple[Snapshot, Segments]]:
    pairs = []
    for each in positions:
        previous = each.unpack(members[each.interval], previous)
        pairs.append((members[each.interval].unpack(), previous))
    return pairs
