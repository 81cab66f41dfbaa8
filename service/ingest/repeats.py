"""These searches find the late rows that repeat a kept fix."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from itertools import compress

import numpy as np

from stc_engine.geometry import Fixes, find_fixes, join_fixes
from stc_engine.kernels import Flags, Ints

from ..model.batch import Batch, take_ids
from ..store.fixes import Block
from ..store.kept import FiledFixes, is_archived
from ..store.records import Records
from .cache import StreamCache
from .log_index import cover_any
from .stream import StreamHandle

_FIXES_CACHED = 1_000_000


async def find_repeats(
    stream: StreamHandle, cache: StreamCache, filed: FiledFixes, batches: Sequence[Batch], due: int
) -> Fixes:
    """Find the objects and times of the rows up to `due` that Redis has, in track order."""
    late = await asyncio.to_thread(_late_rows, cache, batches, due)
    is_latest = _is_latest(cache, late)
    others = late.take(~is_latest)
    if not len(others.times):
        return late
    found = await _search(others, _fixes_around(stream, cache, filed, np.sort(others.times)))
    return join_fixes([late.take(is_latest), found])


def may_be_archived(cache: StreamCache, records: Records, batch: Batch) -> Fixes:
    """List the rows of which only the archive can tell whether they are repeats."""
    assert records.state.shelf.until is not None
    late = _late_rows(cache, [batch], records.state.shelf.until - 1)
    return late.take(~_is_latest(cache, late))


async def find_archived_repeats(records: Records, late: Fixes) -> Fixes:
    """Find which of the `late` rows, in track order, the archive has already."""
    if not len(times := np.sort(late.times)):
        return late
    filed = FiledFixes(records)
    blocks = _covering(filed.archived(int(times[0]), int(times[-1])), times)
    pages = filed.read(blocks, points=False, codes=np.unique(late.objects))
    return await _search(late, ([fixes for _, fixes in page] async for page in pages))


def _is_latest(cache: StreamCache, late: Fixes) -> Flags:
    """Flag objects' last fixes, which a polled feed repeats often and which need no search."""
    is_latest: Flags = late.times == cache.watch.latest_times(late.objects)
    return is_latest & (late.times >= cache.expired_before)


async def _search(late: Fixes, pages: AsyncIterator[list[Fixes]]) -> Fixes:
    """Find the rows that are in any of the pages."""
    rows = np.argsort(late.times, kind="stable")
    codes, times, is_repeat = late.objects[rows], late.times[rows], np.zeros(len(rows), np.bool_)

    def search(parts: list[Fixes]) -> None:
        for part in parts:
            first = np.searchsorted(times, part.times.min())
            some = slice(first, np.searchsorted(times, part.times.max(), side="right"))
            is_repeat[rows[some]] |= find_fixes(part, codes[some], times[some]) >= 0

    async for page in pages:
        if parts := [part for part in page if len(part.times)]:
            await asyncio.to_thread(search, parts)
    return late.take(is_repeat)


def _covering(blocks: Sequence[Block], times: Ints) -> list[Block]:
    return list(compress(blocks, cover_any(((b.oldest, b.newest) for b in blocks), times)))


def _late_rows(cache: StreamCache, batches: Sequence[Batch], due: int) -> Fixes:
    """List the known objects' rows from the start of the retention up to `due`, without axes."""
    parts = []
    for batch in batches:
        rows = np.flatnonzero((batch.times <= due) & (batch.times >= cache.state.horizon))
        codes = cache.names.codes_of(take_ids(batch.ids, rows))
        order = np.lexsort((batch.times[rows], codes))
        order = order[codes[order] >= 0]
        parts.append(Fixes(codes[order], batch.times[rows[order]], np.empty((len(order), 0))))
    return join_fixes(parts)


async def _fixes_around(
    stream: StreamHandle, cache: StreamCache, filed: FiledFixes, times: Ints
) -> AsyncIterator[list[Fixes]]:
    """Yield the entries and blocks in Redis that reach across any of the ascending `times`.

    Late senders come back to the same ones, so the latest that were read are remembered.
    """
    oldest, newest = int(times[0]), int(times[-1])
    extents = cache.log.within(oldest, newest)
    positions = list(compress(extents, cover_any((e[:2] for e in extents.values()), times)))
    remembered = cache.recent_keys
    yield [remembered[at] for at in positions if at in remembered]
    entries = await stream.kept.log_entries(at for at in positions if at not in remembered)
    read = {at: entry.unpack(points=False) for at, entry in entries.items()}
    _remember(remembered, read)
    yield list(read.values())

    blocks = _covering([b for b in await filed.blocks(oldest, newest) if not is_archived(b)], times)
    yield [remembered[block.name] for block in blocks if block.name in remembered]
    async for page in filed.read([b for b in blocks if b.name not in remembered], points=False):
        _remember(remembered, {block.name: fixes for block, fixes in page})
        yield [fixes for _, fixes in page]


def _remember(
    remembered: dict[int | str, Fixes], parts: dict[int, Fixes] | dict[str, Fixes]
) -> None:
    remembered.update(parts.items())
    excess = sum(len(fixes.times) + 100 for fixes in remembered.values()) - _FIXES_CACHED
    for key in list(remembered):
        if excess > 0:
            excess -= len(remembered.pop(key).times) + 100
