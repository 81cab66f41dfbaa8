"""A closing plans the commits for the intervals that are due."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes

from ...model.coordinates import from_cartesian
from ...model.names import Names
from ...model.times import SECOND, now
from ...model.timing import Timing
from ...pipeline.ids import IdCounters
from ...pipeline.state import PipelineState
from ...pipeline.step import Pipeline
from ...store.chapters import Contents
from ...store.commits import Commit
from ...store.layout import BEGINNING, END, Rejected
from ...store.packed import Jumps, Members, PackedEvents
from ...store.state import StreamState
from ...store.writing import ChapterWriter, trim, trim_closely, with_contents
from ..pending import ClosingFixes
from .needed import needed_after, needed_up_to
from .recording import Recorder

_JUMPS_KEPT = 1000
_BYTES_PER_FIX = 22
_FADING = 0.99  # Of the average size, with each interval.


def is_trim_due(state: StreamState) -> bool:
    """Tell whether the retention has been lowered since an interval last closed."""
    progress = state.progress
    if progress.reached is None or progress.closed is None or progress.kept_from is None:
        return False
    return _first_retained(state.timing, progress.reached, progress.closed) > progress.kept_from


def _first_retained(timing: Timing, reached: int, closed: int) -> int:
    return min(timing.boundary_before(reached - timing.retention), closed - 1)


class Step(NamedTuple):
    """A commit, and the number of intervals that it closes."""

    commit: Commit
    intervals: int


def _tell(writer: ChapterWriter, events: PackedEvents) -> PackedEvents:
    """Add events to the feed. A method would tie the closing's arrays into a cycle."""
    writer.commit.tell(events)
    return events


class Closing:
    """A closing builds the commits for the due intervals, one at a time. It changes `before`.

    If a trim is due, it closes nothing and only trims, which a full store still allows.
    """

    def __init__(
        self,
        state: StreamState,
        contents: Contents,
        pending: ClosingFixes,
        names: Names,
        before: PipelineState,
    ) -> None:
        stop = state.progress.closed if is_trim_due(state) else state.intake.due
        assert stop is not None
        self._state, self._timing, self._stop = state, state.timing, stop
        self.is_behind = True
        """Whether intervals are left to close."""
        self.trims_closely = False
        self._pending = pending

        # These advance with each step.
        self._progress, self._contents = state.progress, contents
        self._writer = ChapterWriter(Commit.after(state, "progress"), list(contents.chapters[-1:]))
        self._ids = IdCounters(state.progress.next_id, state.progress.next_convoy)
        self.pipeline = Pipeline(state.settings, names, before, self._ids)
        self._recorder = Recorder(self.pipeline, self._writer, partial(_tell, self._writer))
        self._boundaries = self._recorder.record(self._needed_fixes(), stop)

    def forget_used_fixes(self, pending: ClosingFixes) -> None:
        """Drop the fixes that no later interval needs. Call it after the last commit."""
        jumps, end, gap = self.pipeline.jumps, self._stop * self._timing.length, self._timing.gap
        jumping = jumps.objects[jumps.times >= end - gap]
        pending.keep(partial(needed_after, end, gap, jumping))

    def _needed_fixes(self) -> Iterator[Fixes]:
        end = self._stop * self._timing.length
        for fixes in self._pending.merged(self._state.needed_since):
            yield fixes.take(needed_up_to(end, fixes, self.pipeline.find_jumps(fixes)))

    def next_step(self) -> Step:
        """Run the pipeline until a commit is full, and complete that commit."""
        boundary = next(self._boundaries)
        timing, commit, before = self._timing, self._writer.commit, self._progress
        intake, end = self._state.intake, boundary * timing.length
        reached = self._reached(end)
        kept_from = _first_retained(timing, reached, boundary)
        kept_from = kept_from if before.kept_from is None else max(kept_from, before.kept_from)
        self._recorder.keep_checkpoint(kept_from)

        contents = self._list_chapters()
        new, _ = contents.sizes(BEGINNING if before.closed is None else before.closed, END)
        gone, _ = contents.sizes(
            BEGINNING if before.kept_from is None else before.kept_from, kept_from
        )
        first = contents.edge(Members, BEGINNING, END) if before.first is None else before.first
        fixes = intake.accepted - intake.accepted_late - self._pending.count_after(end)
        size = commit.size + _BYTES_PER_FIX * max(fixes - before.fixes, 0)
        jumps = self.pipeline.jumps_since(before.closed)
        commit.add_rejected(self._explain(jumps))
        commit.trim_rejected(now() - max(timing.retention, 3600 * SECOND))
        if self.trims_closely:
            trimmed = trim_closely(commit, contents, kept_from)
        else:
            trimmed = trim(commit, contents, before.kept_from, kept_from)
        progress = replace(
            before,
            closed=boundary,
            kept_from=kept_from,
            reached=reached,
            first=first,
            intervals=before.intervals + len(new) - len(gone),
            next_id=self._ids.next_cluster,
            next_convoy=self._ids.next_convoy,
            jumps=before.jumps + len(jumps.times),
            fixes=fixes,
            bytes_per_interval=self._average_size(size, first, boundary),
        )
        is_changed = trimmed is not contents or len(contents.chapters) != len(
            self._contents.chapters
        )
        self._progress = with_contents(progress, trimmed, is_changed=is_changed)
        self._contents = trimmed
        commit.set_progress(self._progress)
        commit.set_jumps(Jumps.of(*self.pipeline.state().jumps))
        self.is_behind = boundary < self._stop
        if is_trim_due(self._state):
            commit.also_when_full()
        self._writer.commit = Commit(self._state.name, {"progress": commit.token})
        return Step(commit, len(new))

    def _list_chapters(self) -> Contents:
        """Enter the complete chapters in the table of contents."""
        written = self._writer.chapters
        for chapter in written[:-1]:
            self._writer.commit.list_chapter(chapter)
        self._writer.chapters = written[-1:]
        return Contents([*self._contents.chapters[:-1], *written], self._contents.volumes)

    def _reached(self, end: int) -> int:
        """Limit `end` to what the fleet has proven, so that no flush or stray fix deletes data."""
        intake, before = self._state.intake, self._progress.reached
        proven = (intake.oldest or 0) if intake.clock.proven is None else intake.clock.proven
        reached = min(end, proven + self._timing.gap + self._timing.length)
        return reached if before is None else max(reached, before)

    def _average_size(self, size: int, first: int | None, boundary: int) -> float:
        progress = self._progress
        if first is None:
            return progress.bytes_per_interval
        if boundary == progress.closed:  # A checkpoint, which counts towards the next interval.
            return progress.bytes_per_interval + (1 - _FADING) * size
        is_first = progress.closed is None or progress.closed <= first
        intervals = boundary - (first if is_first else progress.closed or 0)
        kept = 0 if is_first else _FADING**intervals
        return kept * progress.bytes_per_interval + (1 - kept) * size / intervals

    def _explain(self, jumps: Fixes) -> list[Rejected]:
        settings = self._state.settings
        if not len(jumps.times):
            return []
        jumps = jumps.take(np.argsort(jumps.times, kind="stable")[-_JUMPS_KEPT:])
        detail = f"getting here from its last good fix takes over max_speed, {settings.max_speed}"
        points = from_cartesian(jumps.points, settings.coordinates)
        rows = zip(self.pipeline.names.of(jumps.objects), jumps.times.tolist(), points, strict=True)
        return [Rejected("jump", detail, now(), name, t, tuple(p.tolist())) for name, t, p in rows]
