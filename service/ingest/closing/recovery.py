"""The pipeline's state is recovered from a checkpoint and the intervals that were stored since."""

import asyncio

from stc_engine import Snapshot
from stc_engine.convoys import ConvoyTracker
from stc_engine.geometry import Segments
from stc_engine.kernels import Matrix

from ...errors import OvertakenError
from ...model.names import Names
from ...pipeline.state import LastInterval, PipelineState, rules_of
from ...store.chapters import Chapter
from ...store.packed import Members, PackedEvents
from ...store.records import Records


def last_interval(members: Members | None, ends: Matrix | None = None) -> LastInterval | None:
    """Convert a stored interval to the form in which a pipeline's state holds it."""
    if members is None:
        return None
    seniority = members.seniority.unpack() if members.seniority else None
    return LastInterval(members.unpack(), seniority, ends)


async def state_at(records: Records, chapter: Chapter) -> PipelineState:
    """Load the state at the start of a chapter that has its checkpoint."""
    members = await records.edge(chapter.first - 1, chapter.first)
    return (await _load_checkpoint(records, chapter))._replace(last=last_interval(members))


async def oldest_state(records: Records, names: Names, boundary: int) -> PipelineState | None:
    """Recover the convoys at the start of the retention, if a checkpoint before it is left."""
    if (chapter := records.contents.checkpoint_before(boundary)) is None:
        return None
    try:
        return await _replay(records, names, await _load_checkpoint(records, chapter), boundary)
    except OvertakenError:
        if await records.is_outdated():
            raise
        return None  # It was trimmed closely.


async def latest_state(
    records: Records, names: Names, earlier: PipelineState | None
) -> PipelineState:
    """Recover the state after the last closed interval, from an `earlier` one if that is recent."""
    progress = records.state.progress
    if progress.closed is None or progress.chapter is None:
        return PipelineState.initial(records.state.settings)
    if earlier is not None and earlier.boundary == progress.closed:
        return earlier
    if earlier is None or earlier.boundary is None or earlier.boundary < progress.chapter.first:
        earlier = await _load_checkpoint(records, progress.chapter)
    state = await _replay(records, names, earlier, progress.closed)
    return state._replace(jumps=(await records.store.recent_jumps(records.state.name)).unpack())


async def _load_checkpoint(records: Records, chapter: Chapter) -> PipelineState:
    """Load a state without the chapter before, so that closing never depends on the archive."""
    checkpoint = await records.checkpoint(chapter)
    rules = rules_of(records.state.settings)
    tracker = await asyncio.to_thread(ConvoyTracker, rules, checkpoint.arrays)
    return PipelineState(chapter.first, tracker, checkpoint.jumps.unpack())


async def _replay(
    records: Records, names: Names, earlier: PipelineState, stop: int
) -> PipelineState:
    """Show a state's tracker the stored intervals up to `stop`. The result has no jumps."""
    assert earlier.boundary is not None
    tracker, resume_at = earlier.tracker, earlier.boundary
    events = {each.interval: each for each in await records.all(PackedEvents, resume_at, stop)}
    missing = set(records.contents.sizes(resume_at, stop)[0].tolist())

    def replay(page: list[tuple[Snapshot, Segments]]) -> None:
        for snapshot, segments in page:
            if snapshot.interval >= resume_at:
                missing.remove(snapshot.interval)
                if tracker.update(segments, snapshot.labels, names.ranks()).started:
                    table = events[snapshot.interval].unpack()
                    tracker.name_newest(table.subjects[table.numbers_of("convoy_started")])

    # The last interval is needed in any case, for the next one's ids and positions.
    ends = None
    async for page in records.intervals(min(resume_at, stop - 1), stop):
        if page and page[-1][0].interval == stop - 1:
            ends = page[-1][1].end
        await asyncio.to_thread(replay, page)
    if missing or resume_at > stop:
        raise OvertakenError("Another replica closed intervals while this one was catching up.")
    await asyncio.to_thread(tracker.advance_to, stop)
    return PipelineState(
        stop, tracker, last=last_interval(await records.edge(stop - 1, stop), ends)
    )
