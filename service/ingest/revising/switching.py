"""These commits put a revision's results in use: at its end, and after each step of an erasure."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ...model.times import SECOND
from ...store.chapters import Contents
from ...store.commits import Commit
from ...store.layout import BEGINNING, END, Intake, Progress, Revised, Upkeep
from ...store.packed import Jumps, Members, PackedEvents
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import change_volumes, trim, with_contents
from ..kept_warnings import warnings_after_revision
from .ids import IdPool
from .job import Job
from .stretch import Stretch, first_retained

_REST = 2
"""Pause for twice the revision's duration, so that late fixes cost at most a third of a core."""


class Draft(NamedTuple):
    stretches: Sequence[Stretch]
    cluster_ids: IdPool
    convoy_ids: IdPool
    corrections: PackedEvents | None


def plan_step(
    job: Job,
    stretches: Sequence[Stretch],
    visited: tuple[int, ...],
    old: Records,
    *,
    keeps_old: bool,
) -> Commit:
    """Put some of an erasure's results in use. Unless it `keeps_old`, readers start again."""
    state, work = old.state, old.state.intake.working
    assert work is not None
    commit = Commit.after(state, "intake", "progress", "upkeep", "shelf").also_when_full()
    progress = _splice(commit, job, stretches, state, old.contents, state.progress, keeps_old)
    done = _span(job, stretches, progress, state.intake)
    commit.set_intake(replace(state.intake, working=replace(work, done=done, visited=visited)))
    commit.set_progress(progress)
    return commit


def plan_switch(job: Job, draft: Draft, state: StreamState, contents: Contents, now: int) -> Commit:
    """Build a revision's last commit. `state` must have closed no more than has been derived."""
    commit = Commit.after(state, "intake", "progress", "upkeep", "shelf")
    commit.needs_room = not job.goes_in_steps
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
    span = state.intake.working.done if state.intake.working else None
    if draft.stretches:
        progress = _splice(commit, job, draft.stretches, state, contents, progress)
        span = _span(job, draft.stretches, progress, state.intake)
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
    """Convert boundaries to the new interval length, and start a new incarnation and feed."""
    commit.set_incarnation()
    commit.trim_feed(END)
    due = None if intake.due is None else job.boundary(state, intake.due)
    size = progress.bytes_per_interval * job.timing.length / state.timing.length
    progress = replace(progress, closed=job.closed(state), first=None, bytes_per_interval=size)
    return replace(intake, due=due, swept_from=None), progress


def _splice(
    commit: Commit,
    job: Job,
    stretches: Sequence[Stretch],
    state: StreamState,
    old: Contents,
    progress: Progress,
    keeps_old: bool = True,
) -> Progress:
    new = old
    for stretch in stretches:
        new = new.replacing(stretch.replaces_from, stretch.stop, stretch.writer.chapters)
        new = new.exchanging(stretch.old_volumes, stretch.volumes)
    if any(stretch.old_volumes for stretch in stretches):
        change_volumes(commit, state.shelf, old, new)
    were, are = ({chapter.name for chapter in each.chapters} for each in (old, new))
    remove = commit.retire_chapter if keeps_old else commit.drop_chapter
    for chapter in old.chapters:
        if chapter.name not in are:
            (commit.unlist_chapter if chapter.volume else remove)(chapter.name)
    for chapter in new.chapters:
        if chapter.name not in were:
            if not chapter.volume:
                commit.adopt_chapter(chapter.name)
            if chapter is not new.chapters[-1]:
                commit.list_chapter(chapter)
    if stretches[-1].stop == END:
        commit.set_jumps(Jumps.of(*stretches[-1].recorder.pipeline.state().jumps))

    jumps = sum(each.jumps for each in new.chapters) - sum(each.jumps for each in old.chapters)
    kept_from = first_retained(job, state, stretches)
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
    length = job.timing.length
    first = min(max(stretches[0].first, (intake.oldest or 0) // length), stop)
    earlier = intake.working.done if intake.working else None
    return min(first * length, earlier[0] if earlier else END), stop * length
