"""A stream's retained history, as of one moment."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass

import numpy as np

from stc_engine import Snapshot
from stc_engine.internal import Segments, Span

from ..errors import InvalidInputError
from ..ingest.names import Names
from ..ingest.stream import Stream
from ..store.layout import Members, PackedEvents, Positions
from ..store.store import Head, Store


@dataclass(frozen=True)
class Archive:
    store: Store
    head: Head
    names: Names

    @classmethod
    async def of(cls, stream: Stream, head: Head | None = None) -> "Archive":
        return cls(stream.store, *await stream.with_names(head or await stream.head()))

    def span(self, start: int | None = None, end: int | None = None) -> Span:
        """(first, stop) of the retained, closed intervals that lie wholly between two times."""
        if start is not None and end is not None and start > end:
            raise InvalidInputError("`from` is after `to`.", "from")
        progress, timing = self.head.progress, self.head.timing
        if progress.closed is None or progress.kept_from is None:
            return 0, 0
        first, stop = progress.kept_from, progress.closed
        first = first if start is None else max(first, timing.boundary_after(start))
        stop = stop if end is None else min(stop, timing.boundary_before(end))
        return first, max(first, stop)

    async def edge(self, span: Span, *, last: bool = False) -> Members | None:
        """The first, or the `last`, interval of `span` that has segments."""
        return await self.store.edge(self.head.name, *span, last=last)

    def members(self, span: Span) -> AsyncIterator[list[Members]]:
        return self.store.history(self.head.name, Members, *span)

    def events(self, span: Span) -> AsyncIterator[list[PackedEvents]]:
        return self.store.history(self.head.name, PackedEvents, *span)

    async def intervals(self, span: Span) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        """Pages of the intervals that have segments."""
        previous = None
        # The interval before is needed too: it holds most of the first one's start positions.
        async for members in self.members((span[0] - 1, span[1])):
            positions = await self.store.positions(self.head.name, members)
            if not (members := members[len(members) - len(positions) :]):
                continue
            page = await asyncio.to_thread(_unpack, members, positions, previous)
            previous = page[-1][1]
            # Start positions are missing where the retention has moved on since the first read.
            yield [
                (snapshot, segments)
                for snapshot, segments in page
                if snapshot.interval >= span[0] and not np.isnan(segments.start).any()
            ]


def _unpack(
    members: list[Members], positions: list[Positions], previous: Segments | None
) -> list[tuple[Snapshot, Segments]]:
    page = []
    for membership, places in zip(members, positions, strict=True):
        previous = places.unpack(membership, previous)
        page.append((membership.unpack(), previous))
    return page
