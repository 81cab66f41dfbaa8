"""Finding objects' kept fixes next to given times, while reading as few as possible."""

import asyncio

import numpy as np

from stc_engine.geometry import Fixes, find_latest
from stc_engine.kernels import Ints

from ..store.fixes import Block
from ..store.kept import FiledFixes, is_archived
from ..store.layout import BEGINNING, END
from ..store.records import Records
from .mirror import Mirror
from .stream import StreamHandle

_ENTRIES_AT_ONCE, _FIXES_AT_ONCE = 32, 100_000


class _Nearest:
    """For each object and time, the nearest fix so far: after it, or `backwards` not after it."""

    def __init__(self, codes: Ints, times: Ints, *, backwards: bool) -> None:
        self._times, self._backwards = times, backwards
        nothing = np.full(len(codes), BEGINNING if backwards else END)
        self.found = Fixes(codes, nothing, np.full((len(codes), 2), np.nan))

    def hoping(self, oldest: int, newest: int) -> Ints:
        """The codes for which fixes of these times could be nearer."""
        ends = self._times, self.found.times
        low, high = ends[::-1] if self._backwards else ends
        return self.found.objects[(newest > low) & (oldest <= high)]

    def offer(self, parts: list[Fixes]) -> None:
        codes, times, points = self.found
        for fixes in (part for part in parts if len(part.times)):
            rows = find_latest(fixes.objects, fixes.times, codes, self._times)
            rows += not self._backwards
            own = np.flatnonzero(np.append(fixes.objects, -1)[rows] == codes)
            offered = fixes.times[rows[own]]
            own = own[offered > times[own] if self._backwards else offered < times[own]]
            times[own], points[own] = fixes.times[rows[own]], fixes.points[rows[own]]


async def find_nearest(
    stream: StreamHandle, mirror: Mirror, codes: Ints, times: Ints, *, backwards: bool = False
) -> Fixes:
    """A row for each code and time, as `_Nearest` has it. Its points are NaN if there is none."""
    state, nearest = mirror.state, _Nearest(codes, times, backwards=backwards)
    extents = sorted(mirror.log.within(BEGINNING, END).items(), reverse=backwards)
    for first in range(0, len(extents), _ENTRIES_AT_ONCE):
        some = extents[first : first + _ENTRIES_AT_ONCE]
        positions = [at for at, each in some if len(nearest.hoping(each.oldest, each.newest))]
        entries = await stream.kept.log_entries(positions)
        await asyncio.to_thread(nearest.offer, [entry.unpack() for entry in entries.values()])

    records = await stream.records(state)
    filed = FiledFixes(records)
    blocks = await filed.blocks(state.horizon, END)
    waiting: list[Block] = []
    for block in [*sorted(blocks, key=lambda each: each.oldest, reverse=backwards), None]:
        if block and await _may_hold(records, block, nearest.hoping(block.oldest, block.newest)):
            waiting.append(block)
        if block is None or sum(each.count for each in waiting) >= _FIXES_AT_ONCE:
            async for page in filed.read(waiting, codes=np.unique(codes)):
                await asyncio.to_thread(nearest.offer, [fixes for _, fixes in page])
            waiting = []
    await filed.check()
    return nearest.found


async def _may_hold(records: Records, block: Block, codes: Ints) -> bool:
    if not (len(codes) and is_archived(block)):
        return len(codes) > 0
    volume = block.name.partition("/")[0]
    mentioned = await records.from_archive(volume, lambda archive, it: archive.codes(it))
    return bool(np.isin(codes, mentioned).any())
