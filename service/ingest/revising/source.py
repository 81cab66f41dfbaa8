"""The kept fixes, read forwards a window at a time."""

import asyncio
from collections import deque

import numpy as np

from stc_engine.geometry import Fixes, join_fixes

from ...store.fixes import Block
from ...store.kept import KeptFixes
from ...store.layout import END, Work
from ..log_index import Extent


class FixSource:
    """Those that count for revision `number`. No fix may be filed while it is in use."""

    def __init__(self, kept: KeptFixes, number: int, work: Work) -> None:
        self._kept, self._number, self._erased = kept, number, work.erased
        self._blocks: deque[Block] | None = None
        self._parts: list[tuple[Extent, Fixes]] = []
        self._position = 0

    async def follow_log(self, position: int) -> None:
        async for entries in self._kept.log(self._position, position):
            counted = [entry for entry in entries.values() if entry.revision <= self._number]
            self._add(
                await asyncio.to_thread(
                    lambda some: join_fixes([e.unpack() for e in some]), counted
                )
            )
        self._position = position

    async def skip_to(self, time: int) -> int:
        """Forget the older fixes. Gives a time before which there is no other, or `END`."""
        if self._blocks is None:
            self._blocks = deque([block async for block in self._kept.blocks(time, END)])
        while self._blocks and self._blocks[0].newest < time:
            self._blocks.popleft()
        parts, self._parts = self._parts, []
        for extent, fixes in parts:
            if extent.oldest >= time:
                self._parts.append((extent, fixes))
            elif extent.newest >= time:
                self._add(await asyncio.to_thread(fixes.take, fixes.times >= time))
        starts = [extent.oldest for extent, _ in self._parts]
        return max(time, min([*starts, self._blocks[0].oldest if self._blocks else END]))

    def estimate(self, until: int) -> float:
        """About how many fixes are left up to a time."""
        extents = [extent for extent, _ in self._parts]
        for block in self._blocks or ():
            if block.oldest > until:
                break
            extents.append(Extent(block.oldest, block.newest, block.count))
        shares = ((until + 1 - e.oldest) / (e.newest + 1 - e.oldest) for e in extents)
        return sum(e.fixes * min(max(s, 0), 1) for e, s in zip(extents, shares, strict=True))

    async def read(self, since: int, until: int) -> Fixes:
        """In track order, with their coordinates as sent."""
        blocks = []
        while self._blocks and self._blocks[0].oldest <= until:
            blocks.append(self._blocks.popleft())
        for fixes in await self._kept.read_all([each for each in blocks if each.newest >= since]):
            self._add(fixes)
        return await asyncio.to_thread(self._join, since, until)

    def _join(self, since: int, until: int) -> Fixes:
        parts = [
            fixes.take((fixes.times >= since) & (fixes.times <= until))
            for extent, fixes in self._parts
            if extent.oldest <= until
        ]
        fixes = join_fixes(parts)
        return fixes.take(~np.isin(fixes.objects, self._erased)) if self._erased else fixes

    def _add(self, fixes: Fixes) -> None:
        if len(fixes.times):
            self._parts.append((Extent.of(fixes), fixes))
