"""What closing the next interval needs to know of those before, and how that is recovered."""

import asyncio
from dataclasses import dataclass, replace

from stc_engine import Snapshot
from stc_engine.internal import ConvoyRules, ConvoyTracker, Segments

from ..errors import OvertakenError
from ..settings import StreamSettings
from ..store.head import Head
from ..store.layout import Progress
from ..store.packed import Jumps
from ..store.store import Store
from .names import Names


@dataclass(frozen=True, eq=False)
class Carry:
    token: str
    """Of the commit that led to `progress`."""
    progress: Progress
    sweeps: int
    tracker: ConvoyTracker
    """It changes in place, so whoever advances it must give up the carry."""
    snapshot: Snapshot | None = None
    """With `segments`: the last closed interval, unless that was empty."""
    segments: Segments | None = None
    jumps: Jumps | None = None


def rules_of(settings: StreamSettings) -> ConvoyRules:
    return ConvoyRules(
        eps=settings.eps,
        interval_seconds=settings.interval_seconds,
        min_size=settings.convoy_min_size,
        min_duration=settings.convoy_min_duration_seconds,
        min_speed=settings.convoy_min_speed,
        max_absence=settings.convoy_max_absence_seconds,
        max_stop=settings.convoy_max_stop_seconds,
        probation=settings.convoy_probation_seconds,
        headway=settings.convoy_headway_seconds,
        silent_stops=settings.convoy_silent_stops,
    )


async def load_carry(store: Store, head: Head, names: Names, known: Carry | None) -> Carry:
    """Convoys are stored only now and then, so the intervals since are run through again."""
    if known is not None and known.token == head.progress_token:
        return replace(known, sweeps=head.intake.sweeps)
    progress, rules = head.progress, rules_of(head.settings)
    if progress.closed is None:
        return Carry(head.progress_token, progress, head.intake.sweeps, ConvoyTracker(rules))
    if known is not None and await _can_continue(store, head, known):
        tracker, first, done = known.tracker, known.progress.closed or 0, known.progress.segments
    else:
        checkpoint = await store.checkpoint(head.name)
        tracker = await asyncio.to_thread(lambda: ConvoyTracker(rules, checkpoint.state))
        first, done = checkpoint.closed, checkpoint.segments

    def run_through(page: list[tuple[Snapshot, Segments]]) -> None:
        for snapshot, segments in page:
            tracker.update(segments, snapshot.labels, names.ranks())

    last: tuple[Snapshot | None, Segments | None] = None, None
    async for page in store.intervals(head.name, min(first, progress.closed - 1), progress.closed):
        last = page[-1] if page and page[-1][0].interval == progress.closed - 1 else last
        page = [pair for pair in page if pair[0].interval >= first]
        done += sum(len(snapshot.objects) for snapshot, _ in page)
        await asyncio.to_thread(run_through, page)
    if done != progress.segments or first > progress.closed:
        raise OvertakenError("Another replica closed intervals while this one was catching up.")
    await asyncio.to_thread(tracker.advance_to, progress.closed)
    jumps = await store.recent_jumps(head.name)
    return Carry(head.progress_token, progress, head.intake.sweeps, tracker, *last, jumps)


async def _can_continue(store: Store, head: Head, known: Carry) -> bool:
    closed, checkpoint = known.progress.closed, head.progress.checkpoint
    return (
        closed is not None
        and checkpoint is not None
        and closed >= checkpoint
        and known.sweeps == head.intake.sweeps
        and await store.has_receipt(head.name, known.token)
    )
