"""A source reads kept fixes forwards, a window at a time."""

import asyncio
from collections import deque
from collections.abc import Sequence

import numpy as np

from stc_engine.geometry import Fixes, join_fixes

from ..store.fixes import Block
from ..store.kept import FiledFixes, is_archived
from ..store.layout import END
from .log_index import Extent


class FixSource:
    """The fixes of `blocks`, sorted by their oldest, and any that are added, less the `erased`."""

    def __init__(self, filed: FiledFixes, blocks: Sequence[Block], erased: Sequence[int]) -> None:
        self._filed, self._blocks, self._erased = filed, deque(blocks), erased
        self._parts: deque[tuple[Extent, Fixes]] = deque()

    def add(self, fixes: Fixes, *, goes_first: bool = False) -> None:
        """Add fixes in track order. Among repeats, the one that goes first counts."""
        if len(fixes.times):
            self._parts.insert(0 if goes_first else len(self._parts), (Extent.of(fixes), fixes))

    async def skip_to(self, time: int) -> int:
        """Forget the older fixes. Return a time before which no other is left, or `END`."""
        while self._blocks and self._blocks[0].newest < time:
            self._blocks.popleft()
        parts, self._parts = self._parts, deque()
        for extent, fixes in parts:
            if extent.oldest >= time:
                self._parts.append((extent, fixes))
            elif extent.newest >= time:
                self.add(await asyncio.to_thread(fixes.take, fixes.times >= time))
        starts = [extent.oldest for extent, _ in self._parts]
        return max(time, min([*starts, self._blocks[0].oldest if self._blocks else END]))

    def estimate(self, until: int) -> float:
        """Estimate how many fixes are left up to a time."""
        extents = [extent for extent, _ in self._parts]
        for block in self._blocks:
            if block.oldest > until:
                break
            extents.append(Extent(block.oldest, block.newest, block.count))
        shares = ((until + 1 - e.oldest) / (e.newest + 1 - e.oldest) for e in extents)
        return sum(e.fixes * min(max(s, 0), 1) for e, s in zip(extents, shares, strict=True))

    async def read(self, since: int, until: int) -> Fixes:
        """Read the fixes between two times in track order, with their coordinates as sent."""
        blocks = []
        while self._blocks and self._blocks[0].oldest <= until:
            blocks.append(self._blocks.popleft())
        async for page in self._filed.read([each for each in blocks if each.newest >= since]):
            for block, fixes in page:
                self.add(fixes, goes_first=is_archived(block))
        return await asyncio.to_thread(self._join, since, until)

    def _join(self, since: int, until: int) -> Fixes:
        parts = [
            fixes.take((fixes.times >= since) & (fixes.times <= until))
            for extent, fixes in self._parts
            if extent.oldest <= until
        ]
        fixes = join_fixes(parts)
        return fixes.take(~np.isin(fixes.objects, self._erased)) if self._erased else fixes
