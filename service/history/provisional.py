"""The newest interval as it looks from the fixes so far. Nothing is stored."""

import asyncio
from collections import deque
from collections.abc import Iterable

from stc_engine import Snapshot
from stc_engine.geometry import Fixes, Segments

from ..errors import OvertakenError
from ..ingest.clock.flushing import flush_reach
from ..ingest.closing.recovery import last_interval
from ..ingest.stream import StreamHandle
from ..model.times import NO_TIME, now
from ..pipeline.ids import IdCounters
from ..pipeline.state import PipelineState
from ..pipeline.step import Pipeline
from ..store.packed import Jumps, Members
from .retained import History

_MOST_INTERVALS = 12


async def look_ahead(stream: StreamHandle) -> tuple[History, tuple[Snapshot, Segments] | None]:
    """Cluster the open intervals, and give the newest that has segments, if any has."""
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
    state, progress = history.state, history.state.progress
    if reach is None:
        return None
    start = PipelineState.initial(state.settings, progress.closed)
    start = start._replace(jumps=jumps.unpack(), last=last_interval(last))
    ids = IdCounters(progress.next_id)
    pipeline = Pipeline(state.settings, history.names, start, ids, follows_convoys=False)
    needed = (each.take(each.times >= state.needed_since) for each in shards)
    stop = state.timing.boundary_before(reach)
    first = max(stop - _MOST_INTERVALS, NO_TIME if progress.closed is None else progress.closed)
    intervals = list(pipeline.segment(needed, stop, first))
    # Just past a boundary, only a few objects have reported, and a live view would flicker.
    if len(intervals) > 1 and 2 * len(intervals[-1].objects) < len(intervals[-2].objects):
        intervals.pop()
    deque(pipeline.run(intervals), maxlen=0)
    newest = pipeline.state().last
    return (newest.clusters, intervals[-1]) if intervals and newest else None
