"""What closing the next interval needs to know of those before, and how that is recovered."""

import asyncio
from dataclasses import dataclass, replace

from stc_engine import Snapshot
from stc_engine.convoys import ConvoyTracker
from stc_engine.geometry import Segments

from ..errors import OvertakenError
from ..model.names import Names
from ..model.steps import rules_of
from ..store.layout import Progress
from ..store.packed import Jumps
from ..store.state import StreamState
from ..store.store import Store


@dataclass(frozen=True, eq=False)
class ClosingState:
    token: str
    """Of the commit that led to `progress`."""
    progress: Progress
    sweeps: int
    tracker: ConvoyTracker
    """It changes in place, so whoever advances it must give this state up."""
    snapshot: Snapshot | None = None
    """With `segments`: the last closed interval, unless that was empty."""
    segments: Segments | None = None
    jumps: Jumps | None = None


async def load_closing_state(
    store: Store, state: StreamState, names: Names, known: ClosingState | None
) -> ClosingState:
    """Convoys are stored only now and then, so the intervals since are run through again.

    `known` is what this process had before, which saves going back to the checkpoint.
    """
    if known is not None and known.token == state.progress_token:
        return replace(known, sweeps=state.intake.sweeps)
    token, progress, sweeps = state.progress_token, state.progress, state.intake.sweeps
    if progress.closed is None:
        return ClosingState(token, progress, sweeps, ConvoyTracker(rules_of(state.settings)))
    tracker, resume_at, segments_seen = await _starting_point(store, state, known)

    def run_through(page: list[tuple[Snapshot, Segments]]) -> None:
        for snapshot, segments in page:
            tracker.update(segments, snapshot.labels, names.ranks())

    # The last closed interval is needed in any case, for the next one's ids and positions.
    latest = progress.closed - 1
    previous: tuple[Snapshot | None, Segments | None] = None, None
    async for page in store.intervals(state.name, min(resume_at, latest), progress.closed):
        if page and page[-1][0].interval == latest:
            previous = page[-1]
        page = [pair for pair in page if pair[0].interval >= resume_at]
        segments_seen += sum(len(snapshot.objects) for snapshot, _ in page)
        await asyncio.to_thread(run_through, page)
    if segments_seen != progress.segments or resume_at > progress.closed:
        raise OvertakenError("Another replica closed intervals while this one was catching up.")
    await asyncio.to_thread(tracker.advance_to, progress.closed)
    jumps = await store.recent_jumps(state.name)
    return ClosingState(token, progress, sweeps, tracker, *previous, jumps)


async def _starting_point(
    store: Store, state: StreamState, known: ClosingState | None
) -> tuple[ConvoyTracker, int, int]:
    """A tracker, the boundary that it has reached, and `Progress.segments` as it was there."""
    if known is not None and await _can_continue(store, state, known):
        return known.tracker, known.progress.closed or 0, known.progress.segments
    checkpoint = await store.checkpoint(state.name)
    tracker = await asyncio.to_thread(ConvoyTracker, rules_of(state.settings), checkpoint.arrays)
    return tracker, checkpoint.closed, checkpoint.segments


async def _can_continue(store: Store, state: StreamState, known: ClosingState) -> bool:
    closed, checkpoint = known.progress.closed, state.progress.checkpoint
    return (
        closed is not None
        and checkpoint is not None
        and closed >= checkpoint
        and known.sweeps == state.intake.sweeps
        and await store.has_receipt(state.name, known.token)
    )
