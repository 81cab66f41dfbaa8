"""The newest interval as it looks from the fixes so far. Nothing is stored."""

import asyncio
from collections.abc import Iterable

from stc_engine import Snapshot
from stc_engine.geometry import Fixes, Segments

from ..errors import OvertakenError
from ..ingest.clock.flushing import flush_reach
from ..ingest.stream import StreamHandle
from ..model.steps import cluster_next, clusterer_for, find_jumps, segments_from
from ..model.times import NO_TIME, now
from ..store.packed import Jumps, Members
from .retained import History

_MOST_INTERVALS = 12


async def look_ahead(stream: StreamHandle) -> tuple[History, tuple[Snapshot, Segments] | None]:
    """None if no open interval has segments yet."""
    async with stream.cache(fresh=True) as cache:
        state, shards = cache.state, cache.pending.merged(cache.state.needed_since)
        clock, reported = state.intake.clock, cache.clocks.reported
        reach = await asyncio.to_thread(flush_reach, clock, reported, state.timing, now())
    history = History(await stream.records(state), cache.names)
    if history.state.progress.revised != state.progress.revised:
        raise OvertakenError("The stream was revised while it was being read.")
    closed = history.state.progress.closed
    last = None if closed is None else await history.edge((closed - 1, closed))
    jumps = await stream.store.recent_jumps(stream.name)
    return history, await asyncio.to_thread(_cluster_open, history, shards, reach.time, last, jumps)


def _cluster_open(
    history: History, shards: Iterable[Fixes], reach: int | None, last: Members | None, jumps: Jumps
) -> tuple[Snapshot, Segments] | None:
    settings = history.state.settings
    timing = history.state.timing
    progress = history.state.progress
    if reach is None:
        return None
    settled = NO_TIME if progress.closed is None else progress.closed * timing.length
    needed = (each.take(each.times >= history.state.needed_since) for each in shards)
    known = jumps.unpack()
    parts = ((fixes, find_jumps(fixes, settings, settled, known)) for fixes in needed)
    stop = timing.boundary_before(reach)
    first = max(stop - _MOST_INTERVALS, NO_TIME if progress.closed is None else progress.closed)
    intervals = list(segments_from(parts, settings, first, stop))
    # Just past a boundary, only a few objects have reported, and a live view would flicker.
    if len(intervals) > 1 and 2 * len(intervals[-1].objects) < len(intervals[-2].objects):
        intervals.pop()
    clusterer = clusterer_for(settings, last.unpack() if last else None, progress.next_id)
    updates = [cluster_next(clusterer, each, history.names, settings) for each in intervals]
    return (updates[-1].snapshot, intervals[-1]) if intervals else None
