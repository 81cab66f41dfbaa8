"""Forgetting the ids that neither the history nor the log mentions any more."""

import asyncio

import numpy as np
from msgspec.structs import replace

from stc_engine.convoys import ConvoyTracker
from stc_engine.kernels import Flags

from ..errors import OvertakenError
from ..model.steps import rules_of
from ..store.commits import Commit, new_token
from ..store.packed import Checkpoint, EndedConvoys, Members
from ..store.state import StreamState
from ..store.store import Store
from .mirror import Mirror

_FEW = 256
_FEW_INTERVALS = 64


def sweep_is_due(state: StreamState) -> bool:
    """A sweep reads the whole history, so it waits until that is all new, or ids pile up."""
    intake, progress, timing = state.intake, state.progress, state.timing
    if intake.oldest is None or progress.kept_from is None:
        return False
    oldest = timing.boundary_before(intake.oldest)
    trimmed = progress.kept_from - (oldest if intake.swept_from is None else intake.swept_from)
    has_grown = intake.objects > 1.5 * intake.objects_after_sweep + _FEW
    return trimmed > (0 if has_grown else max(timing.retention // timing.length, _FEW_INTERVALS))


async def mark_in_history(store: Store, state: StreamState, first: int, used: Flags) -> None:
    """Mark the codes of the intervals from `first` on, and of the convoys, ended or not."""

    def mark(page: list[Members] | list[EndedConvoys]) -> None:
        for record in page:
            used[record.codes()] = True

    def mark_tracked(checkpoint: Checkpoint) -> None:
        used[ConvoyTracker(rules_of(state.settings), checkpoint.arrays).codes()] = True

    checkpoint = await store.checkpoint(state.name)
    stop = state.progress.closed or 0
    if checkpoint.closed > stop:
        raise OvertakenError("Another replica closed intervals while this one was sweeping.")
    await asyncio.to_thread(mark_tracked, checkpoint)
    async for members in store.history(state.name, Members, first, stop):
        await asyncio.to_thread(mark, members)
    async for convoys in store.history(state.name, EndedConvoys, first, stop):
        await asyncio.to_thread(mark, convoys)


def plan_sweep(mirror: Mirror, used: Flags) -> Commit:
    """Keep the `used` codes and those of the log; the others become free."""
    state = mirror.state
    for run in mirror.pending.runs():
        used[run.fixes.objects[run.fixes.times >= mirror.pending.needed_since]] = True
    used[[lead.code for lead in state.intake.clock.leads]] = True
    count = int(np.count_nonzero(used))
    commit = Commit(state.name, "intake", state.intake_token)
    intake = replace(
        state.intake, objects=count, objects_after_sweep=count, swept_from=state.progress.kept_from
    )
    if count < state.intake.objects:
        commit.set_name_pages(mirror.names.pages_of(used), replace=True)
        intake = replace(intake, next_code=0, names_token=new_token(), sweeps=intake.sweeps + 1)
    commit.set_intake(intake)
    return commit
