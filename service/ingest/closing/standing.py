"""What deriving the next interval needs to know of those before, and how that is recovered."""

import asyncio
from typing import NamedTuple

from stc_engine import Snapshot
from stc_engine.convoys import ConvoyTracker
from stc_engine.geometry import Segments

from ...errors import OvertakenError
from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.steps import rules_of
from ...store.chapters import Chapter
from ...store.packed import NO_JUMPS, Ends, Jumps, Members, PackedEvents
from ...store.records import Records


class Standing(NamedTuple):
    boundary: int | None
    """None before the first interval."""
    tracker: ConvoyTracker
    """It changes in place, so whoever advances it must give this standing up."""
    jumps: Jumps = NO_JUMPS
    members: Members | None = None
    """Of the interval before the boundary, unless that was empty."""
    ends: Ends | None = None
    """Of the same, where they are known."""

    @classmethod
    def afresh(cls, settings: StreamSettings, boundary: int | None = None) -> "Standing":
        return cls(boundary, ConvoyTracker(rules_of(settings)))


async def standing_at(records: Records, chapter: Chapter) -> Standing:
    """At the start of a chapter that has its checkpoint."""
    members = await records.edge(chapter.first - 1, chapter.first)
    return (await _checkpointed(records, chapter))._replace(members=members)


async def _checkpointed(records: Records, chapter: Chapter) -> Standing:
    """It reads nothing of the chapter before, so closing never depends on the archive."""
    checkpoint = await records.checkpoint(chapter)
    rules = rules_of(records.state.settings)
    tracker = await asyncio.to_thread(ConvoyTracker, rules, checkpoint.arrays)
    return Standing(chapter.first, tracker, checkpoint.jumps)


async def oldest_standing(records: Records, names: Names, boundary: int) -> Standing | None:
    """Recover the convoys at the start of the retention, from the checkpoint before it.

    Return None if there is no such checkpoint.
    """
    if (chapter := records.contents.checkpoint_before(boundary)) is None:
        return None
    try:
        return await _run_through(records, names, await _checkpointed(records, chapter), boundary)
    except OvertakenError:
        if await records.is_outdated():
            raise
        return None  # It was trimmed closely.


async def latest_standing(records: Records, names: Names, earlier: Standing | None) -> Standing:
    """Convoys are stored only with each chapter, so the intervals since are run through again.

    An `earlier` standing on the way to these results saves going back that far.
    """
    progress = records.state.progress
    if progress.closed is None or progress.chapter is None:
        return Standing.afresh(records.state.settings)
    if earlier is not None and earlier.boundary == progress.closed:
        return earlier
    if earlier is None or earlier.boundary is None or earlier.boundary < progress.chapter.first:
        earlier = await _checkpointed(records, progress.chapter)
    standing = await _run_through(records, names, earlier, progress.closed)
    return standing._replace(jumps=await records.store.recent_jumps(records.state.name))


async def _run_through(records: Records, names: Names, earlier: Standing, stop: int) -> Standing:
    """Advance a standing's tracker through the stored intervals. The result has no jumps."""
    assert earlier.boundary is not None
    tracker, resume_at = earlier.tracker, earlier.boundary
    events = {each.interval: each for each in await records.all(PackedEvents, resume_at, stop)}
    missing = set(records.contents.sizes(resume_at, stop)[0].tolist())

    def run_through(page: list[tuple[Snapshot, Segments]]) -> None:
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
            ends = Ends.of(page[-1][1])
        await asyncio.to_thread(run_through, page)
    if missing or resume_at > stop:
        raise OvertakenError("Another replica closed intervals while this one was catching up.")
    await asyncio.to_thread(tracker.advance_to, stop)
    return Standing(stop, tracker, NO_JUMPS, await records.edge(stop - 1, stop), ends)
