"""The newest interval as it looks from the fixes so far. Nothing is stored."""

import asyncio
from collections.abc import Sequence

from stc_engine import Snapshot
from stc_engine.internal import Segments

from ..ingest.clock import flush_reach
from ..ingest.closing import cluster_next, clusterer_for, find_jumps, segments_from
from ..ingest.pending import Run, merge_runs
from ..ingest.stream import Stream
from ..store.packed import Jumps, Members
from ..times import NO_TIME, now
from .archive import Archive

_MOST_INTERVALS = 12


async def look_ahead(stream: Stream) -> tuple[Archive, tuple[Snapshot, Segments] | None]:
    """None if no open interval has segments yet."""
    async with stream.mirror(fresh=True) as mirror:
        archive, runs = Archive(stream.store, mirror.head, mirror.names), mirror.pending.runs()
    closed = archive.head.progress.closed
    last = None if closed is None else await archive.edge((closed - 1, closed))
    jumps = await stream.store.recent_jumps(stream.name)
    return archive, await asyncio.to_thread(_cluster_open, archive, runs, last, jumps)


def _cluster_open(
    archive: Archive, runs: Sequence[Run], last: Members | None, jumps: Jumps | None
) -> tuple[Snapshot, Segments] | None:
    settings, timing, progress = archive.head.settings, archive.head.timing, archive.head.progress
    reach = flush_reach(archive.head.intake.clock, timing, now()).time
    if reach is None or not runs:
        return None
    settled = NO_TIME if progress.closed is None else progress.closed * timing.length
    fixes = merge_runs(runs, max(settled - timing.gap, NO_TIME))
    is_jump = find_jumps(fixes, settings, settled, jumps)
    stop = timing.boundary_before(reach)
    first = max(stop - _MOST_INTERVALS, NO_TIME if progress.closed is None else progress.closed)
    intervals = list(segments_from(fixes, is_jump, settings, first, stop))
    # Just past a boundary, only a few objects have reported, and a live view would flicker.
    if len(intervals) > 1 and 2 * len(intervals[-1].objects) < len(intervals[-2].objects):
        intervals.pop()
    clusterer = clusterer_for(settings, last.unpack() if last else None, progress.next_id)
    updates = [cluster_next(clusterer, each, archive.names, settings) for each in intervals]
    return (updates[-1].snapshot, intervals[-1]) if intervals else None
