"""The step for one interval, and the one loop over intervals."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from stc_engine import Events, Snapshot
from stc_engine.convoys import NO_CONVOYS, ConvoyUpdate
from stc_engine.geometry import Fixes, Segments, chain_fixes, find_originals
from stc_engine.interval import Labelled, StagedClusterer
from stc_engine.kernels import SMALLEST_SHARE, Flags, Ints, Slots, allow_interrupt, side_by_side

from ..model.coordinates import find_stationary
from ..model.names import Names
from ..model.settings import StreamSettings
from ..model.times import NO_TIME
from ..model.timing import Timing
from .ids import IdSource
from .segments import find_jumps, segments_from
from .state import LastInterval, PipelineState


class Identified(NamedTuple):
    """An interval's clusters with their lasting ids, and what is stored beside them."""

    snapshot: Snapshot
    seniority: Ints | None
    originals: Ints | None
    """For each segment, the first that equals it. It is None if there are no twins."""


class Clustered(NamedTuple):
    """An interval's segments and components. Only a pipeline that gives ids identifies them."""

    segments: Segments
    labelled: Labelled
    identified: Identified | None


class IntervalResult(NamedTuple):
    """What happened in one interval."""

    interval: int
    clustered: Clustered | None
    """It is None for an interval without segments, in which groups can only end."""
    events: Events | None
    convoys: ConvoyUpdate


class Pipeline:
    """Turns fixes into segments, and segments into clusters, events and convoys.

    It goes on from `state`, which it uses up. Without a source of `ids`, clusters get neither ids
    nor events, and convoys are numbered from 1.
    """

    def __init__(
        self,
        settings: StreamSettings,
        names: Names,
        state: PipelineState | None = None,
        ids: IdSource | None = None,
        *,
        follows_convoys: bool = True,
    ) -> None:
        self.settings, self.timing, self.names = settings, Timing.of(settings), names
        self._start = state or PipelineState.initial(settings)
        self.boundary, self.tracker, _, self._last = self._start
        self.jumps = Fixes.none()
        """The jumps among the fixes that `segment` was last given."""
        self._ids, self._follows_convoys = ids, follows_convoys
        self._clusterer = StagedClusterer(
            settings.eps, settings.min_lines, linkage=settings.linkage
        )
        if self._last:
            self._clusterer.previous, self._clusterer.seniority, _ = self._last

    def state(self) -> PipelineState:
        """Give the state at `boundary`. It holds until the pipeline goes on."""
        jumps = self._start.jumps
        if self.boundary != self._start.boundary:
            times, end = self.jumps.times, self._time_of(self.boundary)
            recent = self.jumps.take((times >= end - self.timing.gap) & (times <= end))
            jumps = recent.objects, recent.times
        return PipelineState(self.boundary, self.tracker, jumps, self._last)

    def find_jumps(self, fixes: Fixes) -> Flags:
        """Flag the jumps among Cartesian fixes in track order. Earlier verdicts stand."""
        return find_jumps(fixes, self.settings, self._time_of(self.boundary), self.state().jumps)

    def jumps_since(self, boundary: int | None) -> Fixes:
        """Give those of `jumps` that lie between an earlier boundary and `boundary`."""
        times, end = self.jumps.times, self._time_of(self.boundary)
        return self.jumps.take((times > self._time_of(boundary)) & (times <= end))

    def segment(
        self, shards: Iterable[Fixes], stop: int, first: int | None = None
    ) -> Iterator[Segments]:
        """Give the segments from `first`, or else from `boundary`, up to `stop`.

        The shards are Cartesian, together in track order, and hold all fixes that bear on those
        intervals.
        """
        self._start = self.state()
        jumps = []

        def judge(fixes: Fixes) -> tuple[Fixes, Flags]:
            is_jump = self.find_jumps(fixes)
            jumps.append(fixes.take(is_jump))
            return fixes, is_jump

        first = self.boundary if first is None else first
        intervals = segments_from(map(judge, shards), self.settings, first, stop)
        self.jumps = chain_fixes(jumps)
        return intervals

    def label(self, segments: Segments) -> Labelled:
        """Find an interval's components. They depend on no other interval."""
        interval, codes, start, end = segments
        ranks = self.names.ranks()[codes]
        stationary = find_stationary(segments, self.settings)
        return self._clusterer.label(codes, start, end, interval, stationary, ranks)

    def follow_convoys(self, segments: Segments, labels: Slots) -> ConvoyUpdate:
        """Show the tracker the next interval. `run` does this, after `label`."""
        if not self._follows_convoys:
            return _no_change(segments.interval)
        return self.tracker.update(segments, labels, self.names.ranks())

    def run(
        self, intervals: Iterable[Segments], stop: int | None = None
    ) -> Iterator[list[IntervalResult]]:
        """Go through the intervals that have segments, and on to the boundary `stop`.

        It yields the results since the last yield just before each of those intervals, and again
        at the end. So the caller can save the state at the start of any of them.
        """
        results: list[IntervalResult] = []
        for segments in intervals:
            yield results + self._advance_to(segments.interval)
            allow_interrupt()
            results = [self._step(segments)]
        yield results if stop is None else results + self._advance_to(stop)

    def results(
        self, intervals: Iterable[Segments], stop: int | None = None
    ) -> Iterator[IntervalResult]:
        """Do as `run`, for a caller who saves no state."""
        return (result for results in self.run(intervals, stop) for result in results)

    def _step(self, segments: Segments) -> IntervalResult:
        interval, labelled = segments.interval, self.label(segments)
        convoys, clusters = side_by_side(
            partial(self.follow_convoys, segments, labelled.labels),
            partial(self._identify, segments, labelled),
            large=len(segments.objects) >= SMALLEST_SHARE,
        )
        if self._ids and convoys.started:
            convoys.started.ids[:] = self._ids.name_convoys(interval, convoys.started)
            self.tracker.name_newest(convoys.started.ids)
        self.boundary = interval + 1
        identified, events = clusters
        return IntervalResult(interval, Clustered(segments, labelled, identified), events, convoys)

    def _identify(
        self, segments: Segments, labelled: Labelled
    ) -> tuple[Identified | None, Events | None]:
        if self._ids is None:
            return None, None
        snapshot, events = self._clusterer.identify(labelled, self._ids.name_clusters)
        seniority = self._clusterer.seniority
        self._last = LastInterval(snapshot, seniority, segments.end)
        return Identified(snapshot, seniority, find_originals(segments.start, segments.end)), events

    def _advance_to(self, boundary: int) -> list[IntervalResult]:
        """Pass intervals without segments. Clusters end in the first, and convoys in time."""
        if boundary == self.boundary:
            return []
        endings = {update.interval: update for update in self.tracker.advance_to(boundary)}
        results = []
        if last := self._last:
            first = last.clusters.interval + 1
            events = self._clusterer.update(last.clusters.objects[:0], [], []).events
            self._clusterer.previous = self._clusterer.seniority = None
            results.append(
                IntervalResult(first, None, events, endings.pop(first, _no_change(first)))
            )
        self.boundary, self._last = boundary, None
        return results + [IntervalResult(at, None, None, ended) for at, ended in endings.items()]

    def _time_of(self, boundary: int | None) -> int:
        return NO_TIME if boundary is None else boundary * self.timing.length


def _no_change(interval: int) -> ConvoyUpdate:
    return ConvoyUpdate(interval, NO_CONVOYS, NO_CONVOYS)
