"""Finding the late rows that repeat a kept fix."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from itertools import compress

import numpy as np

from stc_engine.geometry import Fixes, find_fixes, join_fixes
from stc_engine.kernels import Ints

from ..errors import ArchiveFileError, ArchiveUnavailableError
from ..model.batch import Batch, take_ids
from ..model.times import SECOND, now
from ..store.fixes import FixKeys
from ..store.kept import FiledFixes, is_archived
from .log_index import cover_any
from .mirror import Mirror
from .stream import StreamHandle

_FIXES_CACHED = 1_000_000
_ARCHIVE_SECONDS = 2
_REST_AFTER_FAILURE = 30 * SECOND


async def find_repeats(stream: StreamHandle, mirror: Mirror, batches: Sequence[Batch]) -> Fixes:
    """Their objects and times, in track order. It reads only the fixes of about those times."""
    state = mirror.state
    if state.intake.due is None:
        return Fixes.none(0)
    due = state.intake.due * state.timing.length
    if not (batches := [batch for batch in batches if (batch.times <= due).any()]):
        return Fixes.none(0)
    late = await asyncio.to_thread(_late_rows, mirror, batches, due)
    # A polled feed repeats a silent vehicle's last fix again and again.
    is_repeat = late.times == mirror.watch.latest_times(late.objects)
    rows = np.flatnonzero(~is_repeat)
    rows = rows[np.argsort(late.times[rows], kind="stable")]
    codes, times = late.objects[rows], late.times[rows]

    def search(parts: list[Fixes]) -> None:
        for part in parts:
            first = np.searchsorted(times, part.times.min())
            some = slice(first, np.searchsorted(times, part.times.max(), side="right"))
            is_repeat[rows[some]] |= find_fixes(part, codes[some], times[some]) >= 0

    if len(rows):
        async for parts in _fixes_around(stream, mirror, late.objects[rows], times):
            await asyncio.to_thread(search, parts)
    return late.take(is_repeat)


def _late_rows(mirror: Mirror, batches: Sequence[Batch], due: int) -> Fixes:
    """Of known objects, within the retention."""
    parts = []
    for batch in batches:
        rows = np.flatnonzero((batch.times <= due) & (batch.times >= mirror.state.horizon))
        codes = mirror.names.codes_of(take_ids(batch.ids, rows))
        order = np.lexsort((batch.times[rows], codes))
        order = order[codes[order] >= 0]
        parts.append(Fixes(codes[order], batch.times[rows[order]], np.empty((len(order), 0))))
    return join_fixes(parts)


async def _fixes_around(
    stream: StreamHandle, mirror: Mirror, codes: Ints, times: Ints
) -> AsyncIterator[list[Fixes]]:
    """The entries and blocks that reach across any of the ascending `times`.

    Late senders come back to the same ones, so the latest that were read are remembered.
    """
    oldest, newest = int(times[0]), int(times[-1])
    extents = mirror.log.within(oldest, newest)
    positions = list(compress(extents, cover_any((e[:2] for e in extents.values()), times)))
    cache = mirror.recent_keys
    yield [cache[at] for at in positions if at in cache]
    entries = await stream.kept.log_entries(at for at in positions if at not in cache)
    read = {at: FixKeys(entry.codes, entry.times).unpack() for at, entry in entries.items()}
    _remember(cache, read)
    yield list(read.values())

    filed = FiledFixes(await stream.records(mirror.state))
    blocks = await filed.blocks(oldest, newest)
    blocks = list(compress(blocks, cover_any(((b.oldest, b.newest) for b in blocks), times)))
    yield [cache[block.name] for block in blocks if block.name in cache]
    hot = [block for block in blocks if block.name not in cache and not is_archived(block)]
    async for page in filed.read(hot, points=False):
        _remember(cache, {block.name: fixes for block, fixes in page})
        yield [fixes for _, fixes in page]

    # Ingest does not wait for an archive that fails. A repeat is then accepted, and dropped later.
    if now() - mirror.archive_failed_at > _REST_AFTER_FAILURE:
        pages = filed.read(list(filter(is_archived, blocks)), points=False, codes=np.unique(codes))
        try:
            while page := await asyncio.wait_for(anext(pages, []), _ARCHIVE_SECONDS):
                yield [fixes for _, fixes in page if len(fixes.times)]
        except (ArchiveFileError, ArchiveUnavailableError, TimeoutError):
            mirror.archive_failed_at = now()
    if stream.store.archive:
        await filed.check()


def _remember(cache: dict[int | str, Fixes], parts: dict[int, Fixes] | dict[str, Fixes]) -> None:
    cache.update(parts.items())
    excess = sum(len(fixes.times) + 100 for fixes in cache.values()) - _FIXES_CACHED
    for key in list(cache):
        if excess > 0:
            excess -= len(cache.pop(key).times) + 100
