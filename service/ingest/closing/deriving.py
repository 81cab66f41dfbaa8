"""From fixes to segments, clusters, events and convoys. Closing and revising share this."""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from stc_engine import Events
from stc_engine.convoys import Convoys, ConvoyUpdate
from stc_engine.geometry import Fixes, Segments, chain_fixes
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, Ints, side_by_side

from ...model.names import Names
from ...model.settings import StreamSettings
from ...model.steps import clusterer_for, find_jumps, label_next, segments_from
from ...model.times import NO_TIME
from ...model.timing import Timing
from ...store.arrays import Packed
from ...store.packed import (
    Checkpoint,
    EndedConvoys,
    Ends,
    Jumps,
    Members,
    PackedEvents,
    Positions,
    Twins,
)
from ...store.writing import ChapterWriter
from .standing import Standing

_COMMIT_BYTES = 2 * 2**20
_WORTH_A_COMMIT = 2**20
_COMMIT_INTERVALS = 200
_WORTH_A_THREAD = 16384  # In segments.


class _Interval(NamedTuple):
    """One that is labelled, and not yet written."""

    segments: Segments
    labelled: Labelled
    twins: Twins | None


class Registrar(Protocol):
    """Gives the ids, and has the last word on each interval's events."""

    def name_clusters(self, labelled: Labelled, is_new: Flags) -> Ints: ...

    def name_convoys(self, interval: int, started: Convoys) -> Ints: ...

    def register(self, events: PackedEvents) -> PackedEvents: ...


class Deriver:
    """Goes on from `start`, which it uses up."""

    def __init__(
        self,
        start: Standing,
        settings: StreamSettings,
        names: Names,
        writer: ChapterWriter,
        registrar: Registrar,
    ) -> None:
        self.names = names
        self.jumps = Fixes.none()
        """Those among the fixes that it was last given."""
        self._settings, self.timing = settings, Timing.of(settings)
        self._writer, self._registrar = writer, registrar
        self._boundary, self._known_jumps = start.boundary, start.jumps
        self._tracker, self._members, self._ends = start.tracker, start.members, start.ends
        self._clusterer = clusterer_for(settings, start.members.unpack() if start.members else None)
        if start.members and start.members.seniority:
            self._clusterer.seniority = start.members.seniority.unpack()
        self._uncounted_jumps = 0

    def standing(self) -> Standing:
        """At the boundary that it has reached. It holds until this goes on."""
        previous = self._members, self._ends
        return Standing(self._boundary, self._tracker, self._known_jumps, *previous)

    def derive(self, shards: Iterable[Fixes], stop: int) -> Iterator[int | None]:
        """Write the intervals up to `stop`, pausing at a boundary whenever the commit is full.

        It pauses with None when the commit has nothing but a large interval's positions, and
        perhaps the beginning of the writer's first chapter. No reader looks at those until the
        members follow, which must be in the same chapter.

        The `shards` are Cartesian, together in track order, and hold all that bears on those
        intervals. The call itself labels the first interval, but only iterating writes anything or
        uses `start` up.
        """
        jumps = []

        def judge(fixes: Fixes) -> tuple[Fixes, Flags]:
            is_jump = self.find_jumps(fixes)
            jumps.append(fixes.take(is_jump))
            return fixes, is_jump

        found = segments_from(map(judge, shards), self._settings, self._boundary, stop)
        self.jumps = chain_fixes(jumps)
        intervals = map(self._label, found)
        first = list(itertools.islice(intervals, 1))
        return self._write(itertools.chain(iter(first), intervals), stop)

    def _write(self, intervals: Iterator[_Interval], stop: int) -> Iterator[int | None]:
        count = 0
        for segments, labelled, twins in intervals:
            self._pass_empty_stretch(segments.interval)
            is_first = not self._writer.chapters
            if self._writer.needs_chapter(segments.interval):
                self._reach(segments.interval)
                self.begin_chapter()
                if self._writer.commit.staged:
                    yield segments.interval
            is_alone = is_first or self._writer.commit.is_empty()
            self._add_positions(segments)
            if is_alone and self._writer.commit.size > _WORTH_A_COMMIT:
                yield None
            self._add_results(segments, labelled, twins)
            count += 1
            is_full = self._writer.commit.size > _COMMIT_BYTES or count >= _COMMIT_INTERVALS
            if is_full and segments.interval + 1 < stop:
                yield self._reach(segments.interval + 1)
                count = 0
        self._pass_empty_stretch(stop)
        yield self._reach(stop)

    def find_jumps(self, fixes: Fixes) -> Flags:
        """Among Cartesian fixes in track order. The verdicts up to its boundary stand."""
        return find_jumps(fixes, self._settings, self._settled(), self._known_jumps.unpack())

    def begin_chapter(self) -> None:
        """At the boundary that it has reached. Commit a staged checkpoint before going on."""
        assert self._boundary is not None
        self._writer.begin(self._boundary, Checkpoint(self._tracker.state(), self._known_jumps))

    def break_chapter(self) -> None:
        """Make sure that one begins at the boundary that it has reached."""
        assert self._boundary is not None
        self.keep_checkpoint(self._boundary)

    def keep_checkpoint(self, kept_from: int) -> None:
        """Make sure that all history since the last checkpoint is still retained."""
        chapters = self._writer.chapters
        if not chapters or chapters[-1].first < kept_from:
            self.begin_chapter()

    def _settled(self) -> int:
        return NO_TIME if self._boundary is None else self._boundary * self.timing.length

    def _reach(self, boundary: int) -> int:
        end, times = boundary * self.timing.length, self.jumps.times
        self._uncounted_jumps += int(((times > self._settled()) & (times <= end)).sum())
        if self._writer.chapters:
            self._writer.count_jumps(self._uncounted_jumps)
            self._uncounted_jumps = 0
        recent = self.jumps.take((times >= end - self.timing.gap) & (times <= end))
        self._known_jumps = Jumps(Packed.of(recent.objects), Packed.of(recent.times))
        self._boundary = boundary
        return boundary

    def _label(self, segments: Segments) -> _Interval:
        labelled, twins = side_by_side(
            partial(label_next, self._clusterer, segments, self.names, self._settings),
            partial(Twins.of, segments),
            large=len(segments.objects) >= _WORTH_A_THREAD,
        )
        return _Interval(segments, labelled, twins)

    def _add_results(self, segments: Segments, labelled: Labelled, twins: Twins | None) -> None:
        convoys, events = side_by_side(
            partial(self._tracker.update, segments, labelled.labels, self.names.ranks()),
            partial(self._add_members, labelled, twins),
            large=len(segments.objects) >= _WORTH_A_THREAD,
        )
        if convoys.started:
            ids = self._registrar.name_convoys(segments.interval, convoys.started)
            self._tracker.name_newest(ids)
            convoys.started.ids[:] = ids
        self._add_events(segments.interval, events, convoys)

    def _add_positions(self, segments: Segments) -> None:
        # A chapter does not lean on the one before, which a revision may replace.
        is_continued = len(self._writer.chapters[-1].intervals) > 0
        self._writer.add_positions(Positions.of(segments, self._ends if is_continued else None))
        self._ends = Ends.of(segments)

    def _add_members(self, labelled: Labelled, twins: Twins | None) -> Events:
        snapshot, events = self._clusterer.identify(labelled, self._registrar.name_clusters)
        self._members = Members.of(snapshot, twins, self._clusterer.seniority)
        self._writer.add_members(self._members)
        return events

    def _pass_empty_stretch(self, until: int) -> None:
        """All clusters end where such a stretch begins, and convoys as they give up waiting."""
        assert not self._writer.commit.staged, "a staged checkpoint refers to the tracker's arrays"
        convoys = {update.interval: update for update in self._tracker.advance_to(until)}
        previous = self._clusterer.previous
        if previous is not None and (first := previous.interval + 1) < until:
            events = self._clusterer.update(previous.objects[:0], [], []).events
            self._add_events(first, events, convoys.pop(first, None))
            self._clusterer.previous = self._clusterer.seniority = None
            self._members = self._ends = None
        for interval, update in convoys.items():
            self._add_events(interval, None, update)

    def _add_events(
        self, interval: int, events: Events | None, convoys: ConvoyUpdate | None
    ) -> None:
        if events or (convoys and (convoys.started or convoys.ended)):
            packed = PackedEvents.of(interval, events, convoys)
            self._writer.add_events(self._registrar.register(packed))
        if convoys and convoys.ended:
            self._writer.add_convoys(EndedConvoys.of(interval, convoys.ended))
