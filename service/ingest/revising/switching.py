"""The one commit that puts a revision's results in use, and what listeners are told of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine import Snapshot
from stc_engine.convoys import ConvoyUpdate
from stc_engine.interval import list_differences

from ...model.times import SECOND
from ...model.timing import Timing
from ...store.chapters import Contents
from ...store.commits import Commit
from ...store.layout import BEGINNING, END, Intake, Progress, Revised, Upkeep
from ...store.packed import Members, PackedEvents
from ...store.state import StreamState
from ...store.writing import change_volumes, trim, with_contents
from ..closing.standing import Standing
from ..kept_warnings import warnings_after_revision
from .ids import IdPool
from .job import Job
from .stretch import Stretch

_REST = 2
"""Times as long as it took, so that late fixes cost at most a third of a core."""


class Draft(NamedTuple):
    stretches: Sequence[Stretch]
    cluster_ids: IdPool
    convoy_ids: IdPool
    corrections: PackedEvents | None


def corrections(old: Standing, new: Standing, job: Job) -> PackedEvents | None:
    """The events that take a listener from the old clusters and convoys to the new."""
    assert new.boundary is not None
    interval = new.boundary - 1
    before, after = (
        each.members.unpack() if each.members else Snapshot.empty(interval) for each in (old, new)
    )
    # A listener cannot be told that an erased object has left, so its cluster forms anew.
    clusters = before.cluster_of_rows()[np.isin(before.objects, job.work.erased)]
    events = list_differences(before, after, before.ids[clusters[clusters >= 0]])
    were, are = old.tracker.ongoing(), new.tracker.ongoing()
    started, ended = are.take(~np.isin(are.ids, were.ids)), were.take(~np.isin(were.ids, are.ids))
    if not (events or started or ended):
        return None
    packed = PackedEvents.of(interval, events, ConvoyUpdate(interval, started, ended))
    return replace(packed.without(np.array(job.work.erased, np.int64)), revision=job.number)


def plan_switch(job: Job, draft: Draft, state: StreamState, contents: Contents, now: int) -> Commit:
    """`contents` are those of `state`, which has closed no more than the revision has derived."""
    commit = Commit.after(state, "intake", "progress", "upkeep", "shelf")
    progress = replace(
        state.progress,
        revised=job.number,
        next_id=draft.cluster_ids.give_back(state.progress.next_id),
        next_convoy=draft.convoy_ids.give_back(state.progress.next_convoy),
    )
    intake = state.intake if job.work.erased else replace(state.intake, working=None)
    if job.work.settings:
        # A PUT may have changed the retention meanwhile.
        commit.set_settings(state.settings.revised(intake.chosen, job.work.settings))
        intake = replace(
            intake, chosen=state.settings.chosen_after(intake.chosen, job.work.settings)
        )
    if not job.keeps_intervals:
        intake, progress = _in_new_intervals(commit, job, state, intake, progress)
    span = None
    if draft.stretches:
        progress = _splice(commit, job, draft.stretches, state, contents, progress)
        span = _span(job, draft.stretches, progress, intake)
    if draft.corrections:
        commit.tell(draft.corrections)
    commit.set_intake(_without_outdated_warnings(intake, job))
    commit.set_progress(progress)
    commit.set_upkeep(Upkeep(rest_until=now + max(_REST * (now - job.began), SECOND // 2)))
    work = job.work
    done = span, work.fixes, work.settings, work.error, job.began, now
    commit.add_revised(Revised(job.number, work.cause, *done))
    return commit


def _without_outdated_warnings(intake: Intake, job: Job) -> Intake:
    warnings = warnings_after_revision(intake, job.work, job.settings)
    return replace(intake, warnings=warnings)


def _in_new_intervals(
    commit: Commit, job: Job, state: StreamState, intake: Intake, progress: Progress
) -> tuple[Intake, Progress]:
    """The numbers of intervals mean something else now, as in a stream that was made anew."""
    commit.set_incarnation()
    commit.trim_feed(END)
    due = None if intake.due is None else job.boundary(state, intake.due)
    size = progress.bytes_per_interval * Timing.of(job.settings).length / state.timing.length
    progress = replace(progress, closed=job.closed(state), first=None, bytes_per_interval=size)
    return replace(intake, due=due, swept_from=None), progress


def _splice(
    commit: Commit,
    job: Job,
    stretches: Sequence[Stretch],
    state: StreamState,
    old: Contents,
    progress: Progress,
) -> Progress:
    new = old
    for stretch in stretches:
        new = new.replacing(stretch.replaces_from, stretch.stop, stretch.writer.chapters)
        new = new.exchanging(stretch.old_volumes, stretch.volumes)
    if any(stretch.old_volumes for stretch in stretches):
        change_volumes(commit, state.shelf, old, new)
    were, are = ({chapter.name for chapter in each.chapters} for each in (old, new))
    for chapter in old.chapters:
        if chapter.name not in are:
            (commit.unlist_chapter if chapter.volume else commit.retire_chapter)(chapter.name)
    for chapter in new.chapters:
        if chapter.name not in were:
            if not chapter.volume:
                commit.adopt_chapter(chapter.name)
            if chapter is not new.chapters[-1]:
                commit.list_chapter(chapter)
    if stretches[-1].stop == END:
        commit.set_jumps(stretches[-1].deriver.standing().jumps)

    jumps = sum(each.jumps for each in new.chapters) - sum(each.jumps for each in old.chapters)
    kept_from = job.kept_from(state, stretches)
    firsts = progress.first, new.edge(Members, BEGINNING, END)
    new = trim(commit, new, None, kept_from)
    progress = replace(
        progress,
        kept_from=kept_from,
        first=min((first for first in firsts if first is not None), default=None),
        intervals=len(new.sizes(kept_from, END)[0]),
        jumps=progress.jumps + jumps,
    )
    return with_contents(progress, new, is_changed=True)


def _span(
    job: Job, stretches: Sequence[Stretch], progress: Progress, intake: Intake
) -> tuple[int, int]:
    assert progress.closed is not None
    stop = min(stretches[-1].stop, progress.closed)
    length = Timing.of(job.settings).length
    first = min(max(stretches[0].first, (intake.oldest or 0) // length), stop)
    return first * length, stop * length
