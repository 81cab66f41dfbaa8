"""A stretch of a revision starts at a checkpoint, or else where the retention begins."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace as replace_fields
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Segments

from ...model.names import Names
from ...pipeline.state import PipelineState
from ...store.chapters import Chapter
from ...store.layout import BEGINNING, END
from ...store.packed import Members, Positions
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import ChapterWriter
from ..closing.recovery import last_interval, oldest_state, state_at
from .job import Job


class StretchOrigin(NamedTuple):
    first: int
    replaces_from: int
    start: PipelineState
    is_afresh: bool = False
    """Whether the start lacks the convoys that were under way."""


def can_start_at(chapter: Chapter, state: StreamState) -> bool:
    """Tell whether a stretch can start at a chapter.

    The stream's first chapter will not do, since it also counts the jumps from before it.
    """
    is_retained = chapter.first >= (state.progress.kept_from or 0)
    return chapter.has_checkpoint and is_retained and chapter.first != state.progress.first


async def find_origin(
    job: Job, old: Records, names: Names, stale_from: int, writer: ChapterWriter
) -> StretchOrigin:
    """Start at the last checkpoint before a time, or else where the retention begins."""
    kept_from, closed = old.state.progress.kept_from, job.closed(old.state)
    assert kept_from is not None
    assert closed is not None
    stale = min(job.first_affected(stale_from), closed - 1)
    chapter = old.contents.checkpoint_before(stale)
    if chapter and can_start_at(chapter, old.state) and not job.changes_rules:
        return StretchOrigin(chapter.first, chapter.first, await state_at(old, chapter))

    is_older = stale_from < kept_from * old.state.timing.length
    first = min(job.fresh_start(old.state, stale if is_older else END), closed - 1)
    start = PipelineState.initial(job.settings, first)
    if job.changes_rules:
        return StretchOrigin(first, BEGINNING, start, is_afresh=True)
    if before := await old.edge(first - 1, first):
        axes = 3 if job.settings.coordinates == "wgs84" else 2
        start = start._replace(
            last=last_interval(_carry_over(before, job.work.erased, axes, writer))
        )
    if (oldest := await oldest_state(old, names, first)) is None:
        return StretchOrigin(first, BEGINNING, start, is_afresh=True)
    erased = np.array(job.work.erased, np.int64)
    await asyncio.to_thread(lambda: oldest.tracker.forget(erased, names.ranks()))
    return StretchOrigin(first, BEGINNING, start._replace(tracker=oldest.tracker))


def _carry_over(
    members: Members, erased: Sequence[int], axes: int, writer: ChapterWriter
) -> Members | None:
    """Store the interval before the retention anew, so that its clusters keep their ids."""
    snapshot = members.unpack()
    stays = ~np.isin(snapshot.objects, erased)
    if not stays.any():
        return None
    snapshot = replace_fields(
        snapshot, objects=snapshot.objects[stays], labels=snapshot.labels[stays]
    )
    unknown = np.full((len(snapshot.objects), axes), np.nan)
    segments = Segments(snapshot.interval, snapshot.objects, unknown, unknown)
    members = replace(Members.of(snapshot, None, None), seniority=members.seniority)
    writer.begin(members.interval, None)
    writer.add_positions(Positions.of(segments, None))
    writer.add_members(members)
    return members
