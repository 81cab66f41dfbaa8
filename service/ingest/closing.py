"""Closing intervals: from the log's fixes to segments, clusters and events."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine import Events
from stc_engine.convoys import ConvoyUpdate
from stc_engine.geometry import Fixes, Segments
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, side_by_side

from ..model.coordinates import from_cartesian
from ..model.names import Names
from ..model.steps import clusterer_for, find_jumps, label_next, segments_from
from ..model.times import NO_TIME, SECOND, now
from ..store.commits import Commit
from ..store.layout import Rejected
from ..store.packed import Checkpoint, EndedConvoys, Jumps, Members, Packed, PackedEvents, Positions
from ..store.state import StreamState
from .closing_state import ClosingState
from .pending import Pending, Run

_COMMIT_BYTES = 2 * 2**20
_COMMIT_INTERVALS = 200
_JUMPS_KEPT = 1000
# A checkpoint costs as much as closing several intervals; a restart replays up to this many.
_CHECKPOINT_EVERY = 64
_WORTH_A_THREAD = 16384  # In segments.


class Step(NamedTuple):
    """Some closed intervals, to be committed in one go."""

    commit: Commit
    closing_state: ClosingState
    needed_since: int
    """Older fixes can go from the log."""
    intervals: int


class Closing:
    """Close the intervals that are due. This only plans, but it uses `before` up."""

    def __init__(
        self, state: StreamState, pending: Pending, names: Names, before: ClosingState
    ) -> None:
        assert state.intake.due is not None
        self._state = state
        self._timing = state.timing
        self._names = names
        self._stop = state.intake.due

        # These advance with each interval.
        self._progress = state.progress
        self._segments = before.segments
        self._tracker = before.tracker
        self._clusterer = clusterer_for(state.settings, before.snapshot, state.progress.next_id)
        self._commit = Commit(state.name, "progress", state.progress_token)
        self._intervals = 0

        settled = self._settled()
        known_jumps = before.jumps.unpack() if before.jumps else None
        self._fixes = pending.merge_closing(max(settled - self._timing.gap, NO_TIME))
        self._is_jump = find_jumps(self._fixes, state.settings, settled, known_jumps)
        self._jumps = self._fixes.take(self._is_jump)

    def steps(self) -> Iterator[Step]:
        settings, first = self._state.settings, self._progress.closed
        for segments in segments_from(self._fixes, self._is_jump, settings, first, self._stop):
            self._pass_empty_stretch(segments.interval)
            self._cluster(segments)
            full = self._commit.size > _COMMIT_BYTES or self._intervals >= _COMMIT_INTERVALS
            if full and segments.interval + 1 < self._stop:
                yield self._finish_step(segments.interval + 1)
        self._pass_empty_stretch(self._stop)
        yield self._finish_step(self._stop)

    def remaining(self) -> Run:
        """The fixes that later intervals can need: each object's last one, and all after.

        An object with a recent jump may be two devices, so it keeps all its recent fixes.
        """
        fixes = self._fixes
        end = self._stop * self._timing.length
        needed = fixes.times >= end - self._timing.gap
        replaces = (fixes.times[1:] <= end) & (fixes.objects[1:] == fixes.objects[:-1])
        is_plain = ~np.isin(fixes.objects[1:], fixes.objects[self._is_jump & needed])
        needed[:-1] &= ~(replaces & is_plain)
        return Run.of(fixes.take(needed))

    def _settled(self) -> int:
        closed = self._progress.closed
        return NO_TIME if closed is None else closed * self._timing.length

    def _cluster(self, segments: Segments) -> None:
        labelled = label_next(self._clusterer, segments, self._names, self._state.settings)
        convoys, events = side_by_side(
            partial(self._tracker.update, segments, labelled.labels, self._names.ranks()),
            partial(self._add_interval, segments, labelled),
            large=len(segments.objects) >= _WORTH_A_THREAD,
        )
        self._add_events(segments.interval, events, convoys)

    def _add_interval(self, segments: Segments, labelled: Labelled) -> Events:
        snapshot, events = self._clusterer.identify(labelled)
        progress = self._progress
        members = Members.of(snapshot, segments, progress.segments, self._clusterer.next_id)
        self._commit.add_interval(members, Positions.of(segments, self._segments))
        self._segments = segments
        self._intervals += 1
        self._progress = replace(
            progress,
            segments=progress.segments + len(segments.objects),
            first=segments.interval if progress.first is None else progress.first,
        )
        return events

    def _pass_empty_stretch(self, until: int) -> None:
        """All clusters end where such a stretch begins, and convoys as they give up waiting."""
        convoys = {update.interval: update for update in self._tracker.advance_to(until)}
        previous = self._clusterer.previous
        if previous is not None and (first := previous.interval + 1) < until:
            events = self._clusterer.update(previous.objects[:0], [], []).events
            self._add_events(first, events, convoys.pop(first, None))
            self._clusterer.previous = self._segments = None
        for interval, update in convoys.items():
            self._add_events(interval, None, update)

    def _add_events(
        self, interval: int, events: Events | None, convoys: ConvoyUpdate | None
    ) -> None:
        if events or (convoys and (convoys.started or convoys.ended)):
            self._commit.add_events(PackedEvents.of(interval, events, convoys))
        if convoys and convoys.ended:
            self._commit.add_convoys(EndedConvoys.of(interval, convoys.ended))

    def _finish_step(self, boundary: int) -> Step:
        """Complete the commit for the intervals up to `boundary`, and begin the next."""
        timing, commit, before = self._timing, self._commit, self._progress
        end = boundary * timing.length
        bytes_per_interval = self._average_size(boundary)  # Of history alone, so this comes first.
        new_jumps = self._jumps.take(self._newly_closed(self._jumps, end))
        commit.add_rejected(self._explain(new_jumps))
        closed_times = self._fixes.times[self._newly_closed(self._fixes, end)]
        kept_from = self._kept_from(boundary, int(closed_times.max(initial=NO_TIME)))
        commit.trim_history(kept_from, now() - max(timing.retention, 3600 * SECOND))
        self._progress = replace(
            before,
            checkpoint=self._checkpoint_if_due(boundary, kept_from),
            closed=boundary,
            kept_from=kept_from,
            position=self._state.intake.position,
            next_id=self._clusterer.next_id,
            jumps=before.jumps + len(new_jumps.times),
            fixes=before.fixes + len(closed_times),
            bytes_per_interval=bytes_per_interval,
        )
        recent_jumps = self._recent_jumps(end)
        commit.set_progress(self._progress, recent_jumps)

        after = ClosingState(
            token=commit.token,
            progress=self._progress,
            sweeps=self._state.intake.sweeps,
            tracker=self._tracker,
            snapshot=self._clusterer.previous,
            segments=self._segments,
            jumps=recent_jumps,
        )
        step = Step(commit, after, end - timing.gap, self._intervals)
        self._commit = Commit(self._state.name, "progress", commit.token)
        self._intervals = 0
        return step

    def _checkpoint_if_due(self, boundary: int, kept_from: int) -> int:
        """The boundary of the latest checkpoint. All history since must still be retained."""
        last = self._progress.checkpoint
        if last is not None and last >= max(kept_from, boundary - _CHECKPOINT_EVERY):
            return last
        checkpoint = Checkpoint(boundary, self._progress.segments, self._tracker.state())
        self._commit.set_checkpoint(checkpoint)
        return boundary

    def _recent_jumps(self, end: int) -> Jumps:
        """Those that verdicts on later fixes can depend on."""
        times = self._jumps.times
        recent = self._jumps.take((times >= end - self._timing.gap) & (times <= end))
        return Jumps(Packed.of(recent.objects), Packed.of(recent.times))

    def _newly_closed(self, fixes: Fixes, end: int) -> Flags:
        return (fixes.times > self._settled()) & (fixes.times <= end)

    def _kept_from(self, boundary: int, newest: int) -> int:
        """Retention counts from the data, so that a flush far beyond it deletes nothing."""
        timing, before = self._timing, self._progress.kept_from
        reached = min(boundary * timing.length, newest + timing.gap + timing.length)
        kept_from = min(timing.boundary_before(reached - timing.retention), boundary - 1)
        return kept_from if before is None else max(kept_from, before)

    def _average_size(self, boundary: int) -> float:
        progress = self._progress
        if progress.first is None:
            return 0
        is_first = progress.closed is None or progress.closed <= progress.first
        intervals = boundary - (progress.first if is_first else progress.closed or 0)
        kept = 0 if is_first else 0.99**intervals
        return kept * progress.bytes_per_interval + (1 - kept) * self._commit.size / intervals

    def _explain(self, jumps: Fixes) -> list[Rejected]:
        settings = self._state.settings
        if not len(jumps.times):
            return []
        jumps = jumps.take(np.argsort(jumps.times, kind="stable")[-_JUMPS_KEPT:])
        detail = f"getting here from its last good fix takes over max_speed, {settings.max_speed}"
        points = from_cartesian(jumps.points, settings.coordinates)
        rows = zip(self._names.of(jumps.objects), jumps.times.tolist(), points, strict=True)
        return [Rejected("jump", detail, now(), name, t, tuple(p.tolist())) for name, t, p in rows]
