"""Planning the commits that close the intervals which are due."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine.convoys import Convoys
from stc_engine.geometry import Fixes
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, Ints

from ...model.coordinates import from_cartesian
from ...model.names import Names
from ...model.times import NO_TIME, SECOND, now
from ...model.timing import Timing
from ...store.chapters import Contents
from ...store.commits import Commit
from ...store.layout import BEGINNING, END, Rejected
from ...store.packed import Members, PackedEvents
from ...store.state import StreamState
from ...store.writing import ChapterWriter, trim, with_contents
from ..pending import Pending, Run
from .deriving import Deriver
from .standing import Standing

_JUMPS_KEPT = 1000
_BYTES_PER_FIX = 22


def is_trim_due(state: StreamState) -> bool:
    """Whether the retention has been lowered since an interval last closed."""
    progress = state.progress
    if progress.reached is None or progress.closed is None or progress.kept_from is None:
        return False
    return _first_retained(state.timing, progress.reached, progress.closed) > progress.kept_from


def _first_retained(timing: Timing, reached: int, closed: int) -> int:
    return min(timing.boundary_before(reached - timing.retention), closed - 1)


class Step(NamedTuple):
    """Some closed intervals, to be committed in one go."""

    commit: Commit
    standing: Standing
    intervals: int


@dataclass(eq=False)
class _Counters:
    """The `Registrar` of closing: ids are given in order, and listeners are told every event."""

    next_id: int
    next_convoy: int
    writer: ChapterWriter

    def name_clusters(self, labelled: Labelled, is_new: Flags) -> Ints:
        first = self.next_id
        self.next_id += int(is_new.sum())
        return np.arange(first, self.next_id)

    def name_convoys(self, interval: int, started: Convoys) -> Ints:
        first = self.next_convoy
        self.next_convoy += len(started)
        return np.arange(first, self.next_convoy)

    def register(self, events: PackedEvents) -> PackedEvents:
        self.writer.commit.tell(events)
        return events


class Closing:
    """This only plans, but it uses `before` up.

    If a trim is due, it closes nothing and only trims, which a full store still allows.
    """

    def __init__(
        self,
        state: StreamState,
        contents: Contents,
        pending: Pending,
        names: Names,
        before: Standing,
    ) -> None:
        stop = state.progress.closed if is_trim_due(state) else state.intake.due
        assert stop is not None
        self._state, self._timing, self._stop = state, state.timing, stop
        self.is_done = False
        self._fixes = pending.merge_closing(state.needed_since)

        # These advance with each step.
        self._progress, self._contents = state.progress, contents
        self._carried = 0
        """The size of a step that closed nothing, which counts towards the next."""
        self._writer = ChapterWriter(Commit.after(state, "progress"), list(contents.chapters[-1:]))
        self._counters = _Counters(state.progress.next_id, state.progress.next_convoy, self._writer)
        self._deriver = Deriver(before, state.settings, names, self._writer, self._counters)

    def steps(self) -> Iterator[Step]:
        return map(self._finish_step, self._deriver.derive(self._fixes, self._stop))

    def remaining(self) -> Run:
        """The fixes that later intervals can need: each object's last one, and all after.

        An object with a recent jump may be two devices, so it keeps all its recent fixes.
        """
        fixes, jumps = self._fixes, self._deriver.jumps
        end = self._stop * self._timing.length
        needed = fixes.times >= end - self._timing.gap
        replaces = (fixes.times[1:] <= end) & (fixes.objects[1:] == fixes.objects[:-1])
        if len(jumping := jumps.objects[jumps.times >= end - self._timing.gap]):
            replaces &= ~np.isin(fixes.objects[1:], jumping)
        needed[:-1] &= ~replaces
        return Run.of(fixes.take(needed))

    def _finish_step(self, boundary: int) -> Step:
        """Complete the commit for the intervals up to `boundary`, and begin the next."""
        timing, commit, before = self._timing, self._writer.commit, self._progress
        intake, end = self._state.intake, boundary * timing.length
        settled = NO_TIME if before.closed is None else before.closed * timing.length
        reached = self._reached(end)
        kept_from = _first_retained(timing, reached, boundary)
        kept_from = kept_from if before.kept_from is None else max(kept_from, before.kept_from)
        self._deriver.keep_checkpoint(kept_from)

        contents = self._list_chapters()
        new, _ = contents.sizes(BEGINNING if before.closed is None else before.closed, END)
        gone, _ = contents.sizes(
            BEGINNING if before.kept_from is None else before.kept_from, kept_from
        )
        first = contents.edge(Members, BEGINNING, END) if before.first is None else before.first
        fixes = intake.accepted - intake.accepted_late - int((self._fixes.times > end).sum())
        size = self._carried + commit.size + _BYTES_PER_FIX * max(fixes - before.fixes, 0)
        self._carried = size if boundary == before.closed else 0
        jumps = self._deriver.jumps
        jumps = jumps.take((jumps.times > settled) & (jumps.times <= end))
        commit.add_rejected(self._explain(jumps))
        commit.trim_rejected(now() - max(timing.retention, 3600 * SECOND))
        trimmed = trim(commit, contents, before.kept_from, kept_from)
        progress = replace(
            before,
            closed=boundary,
            kept_from=kept_from,
            reached=reached,
            first=first,
            intervals=before.intervals + len(new) - len(gone),
            next_id=self._counters.next_id,
            next_convoy=self._counters.next_convoy,
            jumps=before.jumps + len(jumps.times),
            fixes=fixes,
            bytes_per_interval=self._average_size(size, first, boundary),
        )
        is_changed = trimmed is not contents or len(contents.chapters) != len(
            self._contents.chapters
        )
        self._progress = with_contents(progress, trimmed, is_changed=is_changed)
        self._contents = trimmed
        standing = self._deriver.standing()
        commit.set_progress(self._progress)
        commit.set_jumps(standing.jumps)
        self._writer.commit = Commit(self._state.name, {"progress": commit.token})
        self.is_done = boundary == self._stop
        if is_trim_due(self._state):
            commit.also_when_full()
        return Step(commit, standing, len(new))

    def _list_chapters(self) -> Contents:
        """Enter those that are complete in the table of contents."""
        written = self._writer.chapters
        for chapter in written[:-1]:
            self._writer.commit.list_chapter(chapter)
        self._writer.chapters = written[-1:]
        return Contents([*self._contents.chapters[:-1], *written], self._contents.volumes)

    def _reached(self, end: int) -> int:
        """Retention counts from what the fleet has proven, so no flush or stray fix deletes."""
        intake, before = self._state.intake, self._progress.reached
        proven = (intake.oldest or 0) if intake.clock.proven is None else intake.clock.proven
        reached = min(end, proven + self._timing.gap + self._timing.length)
        return reached if before is None else max(reached, before)

    def _average_size(self, size: int, first: int | None, boundary: int) -> float:
        progress = self._progress
        if first is None or boundary == progress.closed:
            return progress.bytes_per_interval
        is_first = progress.closed is None or progress.closed <= first
        intervals = boundary - (first if is_first else progress.closed or 0)
        kept = 0 if is_first else 0.99**intervals
        return kept * progress.bytes_per_interval + (1 - kept) * size / intervals

    def _explain(self, jumps: Fixes) -> list[Rejected]:
        settings = self._state.settings
        if not len(jumps.times):
            return []
        jumps = jumps.take(np.argsort(jumps.times, kind="stable")[-_JUMPS_KEPT:])
        detail = f"getting here from its last good fix takes over max_speed, {settings.max_speed}"
        points = from_cartesian(jumps.points, settings.coordinates)
        rows = zip(self._deriver.names.of(jumps.objects), jumps.times.tolist(), points, strict=True)
        return [Rejected("jump", detail, now(), name, t, tuple(p.tolist())) for name, t, p in rows]
