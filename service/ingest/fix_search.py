"""These searches find objects' kept fixes next to given times, and read as few as possible."""

import asyncio

import numpy as np

from stc_engine.geometry import Fixes, find_latest
from stc_engine.kernels import Ints

from ..store.fixes import Block
from ..store.kept import FiledFixes, is_archived
from ..store.layout import BEGINNING, END
from ..store.records import Records
from .cache import StreamCache
from .stream import StreamHandle

_ENTRIES_AT_ONCE, _FIXES_AT_ONCE = 32, 100_000


class _Nearest:
    """The nearest fix so far after each object's time, or with `backwards` not after it."""

    def __init__(self, codes: Ints, times: Ints, *, backwards: bool) -> None:
        self._times, self.backwards = times, backwards
        nothing = np.full(len(codes), BEGINNING if backwards else END)
        self.found = Fixes(codes, nothing, np.full((len(codes), 2), np.nan))

    def codes_to_check(self, oldest: int, newest: int) -> Ints:
        """List the codes for which a fix between these times could be nearer."""
        ends = self._times, self.found.times
        low, high = ends[::-1] if self.backwards else ends
        return self.found.objects[(newest > low) & (oldest <= high)]

    def existing(self) -> Fixes:
        """Return the fixes that were found."""
        return self.found.take(~np.isnan(self.found.points[:, 0]))

    def offer(self, parts: list[Fixes]) -> None:
        codes, times, points = self.found
        for fixes in (part for part in parts if len(part.times)):
            rows = find_latest(fixes.objects, fixes.times, codes, self._times)
            rows += not self.backwards
            own = np.flatnonzero(np.append(fixes.objects, -1)[rows] == codes)
            offered = fixes.times[rows[own]]
            own = own[offered > times[own] if self.backwards else offered < times[own]]
            times[own], points[own] = fixes.times[rows[own]], fixes.points[rows[own]]


async def find_nearest(
    stream: StreamHandle, cache: StreamCache, codes: Ints, times: Ints, *, backwards: bool = False
) -> Fixes:
    """Find each code's next fix after its time, or with `backwards` its last one by then.

    A row's points are NaN if there is no such fix.
    """
    state, nearest = cache.state, _Nearest(codes, times, backwards=backwards)
    await _search_log(nearest, stream, cache)
    filed = FiledFixes(await stream.records(state))
    await _search_blocks(nearest, filed, await filed.blocks(state.horizon, END))
    await filed.check()
    return nearest.found


async def find_next_in_redis(
    stream: StreamHandle, cache: StreamCache, filed: FiledFixes, rows: Fixes
) -> Fixes:
    """Find each row's next fix among those in Redis, if it has one."""
    if not len(rows.times):
        return Fixes.none()
    nearest = _Nearest(rows.objects, rows.times, backwards=False)
    await _search_log(nearest, stream, cache)
    blocks = await filed.blocks(cache.state.horizon, END)
    await _search_blocks(nearest, filed, [block for block in blocks if not is_archived(block)])
    return nearest.existing()


async def find_next_in_archive(records: Records, rows: Fixes) -> Fixes:
    """Find each row's next fix among the archived ones, if it has one."""
    if not len(rows.times):
        return Fixes.none()
    nearest, filed = _Nearest(rows.objects, rows.times, backwards=False), FiledFixes(records)
    await _search_blocks(nearest, filed, filed.archived(int(rows.times.min()), END))
    return nearest.existing()


async def _search_log(nearest: _Nearest, stream: StreamHandle, cache: StreamCache) -> None:
    extents = sorted(cache.log.within(BEGINNING, END).items(), reverse=nearest.backwards)
    for first in range(0, len(extents), _ENTRIES_AT_ONCE):
        some = extents[first : first + _ENTRIES_AT_ONCE]
        positions = [
            at for at, each in some if len(nearest.codes_to_check(each.oldest, each.newest))
        ]
        entries = await stream.kept.log_entries(positions)
        await asyncio.to_thread(nearest.offer, [entry.unpack() for entry in entries.values()])


async def _search_blocks(nearest: _Nearest, filed: FiledFixes, blocks: list[Block]) -> None:
    records, codes = filed.records, np.unique(nearest.found.objects)
    waiting: list[Block] = []
    for block in [*sorted(blocks, key=lambda each: each.oldest, reverse=nearest.backwards), None]:
        if block and await _may_hold(
            records, block, nearest.codes_to_check(block.oldest, block.newest)
        ):
            waiting.append(block)
        if block is None or sum(each.count for each in waiting) >= _FIXES_AT_ONCE:
            async for page in filed.read(waiting, codes=codes):
                await asyncio.to_thread(nearest.offer, [fixes for _, fixes in page])
            waiting = []


async def _may_hold(records: Records, block: Block, codes: Ints) -> bool:
    if not (len(codes) and is_archived(block)):
        return len(codes) > 0
    volume = block.name.partition("/")[0]
    return bool(np.isin(codes, await records.volume_codes(volume)).any())
