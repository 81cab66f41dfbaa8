"""Closing intervals: from the log's fixes to segments, clusters and events."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from api_schemas import Settings
from stc_engine import Events, Snapshot, Update
from stc_engine.internal import (
    ConvoyUpdate,
    Fixes,
    Flags,
    Labelled,
    Segments,
    StagedClusterer,
    find_fixes,
    mark_jumps,
    segments_despite_jumps,
    side_by_side,
)

from ..store.commits import Commit
from ..store.head import Head
from ..store.layout import Rejected
from ..store.packed import (
    Checkpoint,
    EndedConvoys,
    Jumps,
    Members,
    Packed,
    PackedEvents,
    Positions,
)
from ..times import NO_TIME, SECOND, now
from ..timing import Timing
from .carry import Carry
from .names import Names
from .pending import Pending, Run
from .space import find_stationary, from_cartesian

_COMMIT_BYTES, _COMMIT_INTERVALS, _JUMPS_KEPT = 2 * 2**20, 200, 1000
# A checkpoint costs as much as closing several intervals; a restart replays up to this many.
_CHECKPOINT_EVERY = 64
_WORTH_A_THREAD = 16384  # In segments.


class Step(NamedTuple):
    """Some closed intervals, to be committed in one go."""

    commit: Commit
    carry: Carry
    needed_since: int
    """Older fixes can go from the log."""
    intervals: int


def find_jumps(
    fixes: Fixes, settings: Settings, settled: int = NO_TIME, known: Jumps | None = None
) -> Flags:
    """Which fixes break `max_speed`. Up to the time `settled`, those that are `known` to."""
    jumps = np.zeros(len(fixes.times), np.bool_)
    if known is not None:
        rows = find_fixes(fixes, known.codes.unpack(), known.times.unpack())
        jumps[rows[rows >= 0]] = True
    if settings.max_speed:
        mark_jumps(fixes, settings.max_speed / SECOND, Timing.of(settings).gap, settled, jumps)
    return jumps


def segments_from(
    fixes: Fixes,
    jumps: Flags,
    settings: Settings,
    first: int | None = None,
    stop: int | None = None,
) -> Iterator[Segments]:
    """Of the intervals from `first` up to `stop` that have any."""
    timing, max_speed = Timing.of(settings), (settings.max_speed or 0) / SECOND
    return segments_despite_jumps(
        fixes, jumps, timing.length, timing.gap, max_speed, settings.eps, first, stop
    )


def clusterer_for(
    settings: Settings, previous: Snapshot | None = None, next_id: int = 1
) -> StagedClusterer:
    return StagedClusterer(
        settings.eps,
        settings.min_lines,
        linkage=settings.linkage,
        previous=previous,
        next_id=next_id,
    )


def _label(
    clusterer: StagedClusterer, segments: Segments, names: Names, settings: Settings
) -> Labelled:
    interval, codes, start, end = segments
    stationary = find_stationary(segments, settings)
    return clusterer.label(codes, start, end, interval, stationary, names.ranks()[codes])


def cluster_next(
    clusterer: StagedClusterer, segments: Segments, names: Names, settings: Settings
) -> Update:
    return clusterer.identify(_label(clusterer, segments, names, settings))


class Closing:
    """Close the intervals that `head` shows as due. This only plans, but uses up `carry`."""

    def __init__(self, head: Head, pending: Pending, names: Names, carry: Carry) -> None:
        assert head.intake.sealed is not None
        self._head, self._timing, self._names = head, head.timing, names
        self._stop, self._progress, self._segments = (
            head.intake.sealed,
            head.progress,
            carry.segments,
        )
        settings, self._tracker = head.settings, carry.tracker
        self._clusterer = clusterer_for(settings, carry.snapshot, head.progress.next_id)
        self._commit, self._intervals = Commit(head.name, "progress", head.progress_token), 0

        settled = self._settled()
        self._fixes = pending.merge_closing(max(settled - self._timing.gap, NO_TIME))
        self._is_jump = find_jumps(self._fixes, settings, settled, carry.jumps)
        self._jumps = self._fixes.take(self._is_jump)

    def steps(self) -> Iterator[Step]:
        settings, first = self._head.settings, self._progress.closed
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
        fixes, end = self._fixes, self._stop * self._timing.length
        needed = fixes.times >= end - self._timing.gap
        replaces = (fixes.times[1:] <= end) & (fixes.objects[1:] == fixes.objects[:-1])
        is_plain = ~np.isin(fixes.objects[1:], fixes.objects[self._is_jump & needed])
        needed[:-1] &= ~(replaces & is_plain)
        return Run.of(fixes.take(needed))

    def _settled(self) -> int:
        closed = self._progress.closed
        return NO_TIME if closed is None else closed * self._timing.length

    def _cluster(self, segments: Segments) -> None:
        labelled = _label(self._clusterer, segments, self._names, self._head.settings)
        convoys, events = side_by_side(
            partial(self._tracker.update, segments, labelled.labels, self._names.ranks()),
            partial(self._add_interval, segments, labelled),
            large=len(segments.objects) >= _WORTH_A_THREAD,
        )
        self._add_events(segments.interval, events, convoys)

    def _add_interval(self, segments: Segments, labelled: Labelled) -> Events:
        (snapshot, events), progress = self._clusterer.identify(labelled), self._progress
        members = Members.of(snapshot, segments, progress.segments, self._clusterer.next_id)
        self._commit.add_interval(members, Positions.of(segments, self._segments))
        self._segments, self._intervals = segments, self._intervals + 1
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
        timing, commit, before = self._timing, self._commit, self._progress
        end, times = boundary * timing.length, self._jumps.times
        new_jumps = self._jumps.take(self._newly_closed(self._jumps, end))
        bytes_per_interval = self._average_size(boundary)
        commit.add_rejected(self._explain(new_jumps))
        recent = self._jumps.take((times >= end - timing.gap) & (times <= end))
        jumps = Jumps(Packed.of(recent.objects), Packed.of(recent.times))

        closed_times = self._fixes.times[self._newly_closed(self._fixes, end)]
        kept_from = self._kept_from(boundary, int(closed_times.max(initial=NO_TIME)))
        commit.trim_history(kept_from, now() - max(timing.retention, 3600 * SECOND))
        checkpoint = before.checkpoint
        if checkpoint is None or checkpoint < max(kept_from, boundary - _CHECKPOINT_EVERY):
            checkpoint = boundary
            commit.set_checkpoint(Checkpoint(boundary, before.segments, self._tracker.state()))
        self._progress = replace(
            before,
            checkpoint=checkpoint,
            closed=boundary,
            kept_from=kept_from,
            position=self._head.intake.position,
            next_id=self._clusterer.next_id,
            jumps=before.jumps + len(new_jumps.times),
            fixes=before.fixes + len(closed_times),
            bytes_per_interval=bytes_per_interval,
        )
        commit.set_progress(self._progress, jumps)
        last = self._clusterer.previous, self._segments
        carry = Carry(
            commit.token, self._progress, self._head.intake.sweeps, self._tracker, *last, jumps
        )
        step = Step(commit, carry, end - timing.gap, self._intervals)
        self._commit, self._intervals = Commit(self._head.name, "progress", commit.token), 0
        return step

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
        settings = self._head.settings
        if not len(jumps.times):
            return []
        jumps = jumps.take(np.argsort(jumps.times, kind="stable")[-_JUMPS_KEPT:])
        detail = f"getting here from its last good fix takes over max_speed, {settings.max_speed}"
        points = from_cartesian(jumps.points, settings.coordinates)
        rows = zip(self._names.of(jumps.objects), jumps.times.tolist(), points, strict=True)
        return [Rejected("jump", detail, now(), name, t, tuple(p.tolist())) for name, t, p in rows]
