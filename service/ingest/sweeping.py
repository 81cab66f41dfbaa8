"""Forgetting the ids that neither the history nor the log mentions any more."""

import asyncio

import numpy as np
from msgspec.structs import replace

from stc_engine.internal import ConvoyTracker, Flags

from ..errors import UnavailableError
from ..store.commits import Commit, new_token
from ..store.packed import Checkpoint, EndedConvoys, Members
from ..store.store import Head, Store
from .carry import rules_of
from .mirror import Mirror

_FEW = 256


def sweep_is_due(head: Head) -> bool:
    """A sweep reads the whole history, so it waits until the ids have grown by half."""
    intake, progress = head.intake, head.progress
    if intake.oldest is None or progress.kept_from is None:
        return False
    has_trimmed = progress.kept_from > head.timing.boundary_before(intake.oldest)
    return has_trimmed and intake.objects > 1.5 * intake.objects_after_sweep + _FEW


async def mark_in_history(store: Store, head: Head, first: int, used: Flags) -> None:
    """Mark the codes of the intervals from `first` on, and of the convoys, ended or not."""

    def mark(page: list[Members] | list[EndedConvoys]) -> None:
        for record in page:
            used[record.codes()] = True

    def mark_tracked(checkpoint: Checkpoint) -> None:
        used[ConvoyTracker(rules_of(head.settings), checkpoint.state).codes()] = True

    checkpoint, stop = await store.checkpoint(head.name), head.progress.closed or 0
    if checkpoint.closed > stop:
        raise UnavailableError("Another replica closed intervals while this one was sweeping.")
    await asyncio.to_thread(mark_tracked, checkpoint)
    async for members in store.history(head.name, Members, first, stop):
        await asyncio.to_thread(mark, members)
    async for convoys in store.history(head.name, EndedConvoys, first, stop):
        await asyncio.to_thread(mark, convoys)


def plan_sweep(mirror: Mirror, used: Flags) -> Commit:
    """Keep the `used` codes and those of the log; the others become free."""
    head = mirror.head
    for run in mirror.pending.runs():
        used[run.fixes.objects[run.fixes.times >= mirror.pending.needed_since]] = True
    used[[lead.code for lead in head.intake.clock.leads]] = True
    count = int(np.count_nonzero(used))
    commit = Commit(head.name, "intake", head.intake_token)
    intake = replace(head.intake, objects=count, objects_after_sweep=count)
    if count < head.intake.objects:
        commit.set_name_pages(mirror.names.pages_of(used), replace=True)
        intake = replace(intake, next_code=0, names_token=new_token(), sweeps=intake.sweeps + 1)
    commit.set_intake(intake)
    return commit
