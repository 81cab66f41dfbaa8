"""A fleet's segments, by the clock or by trip, and their clustering into a scene."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from api_schemas import Settings
from stc_engine import resample_trip
from stc_engine.geometry import Segments, find_originals
from stc_engine.trajectories import Frame, RangeClusters

from ..errors import InvalidInputError
from ..model.coordinates import find_stationary
from ..model.names import Names
from ..model.settings import StreamSettings
from ..model.spelling import AS_FLAGS, Spelling
from ..model.timing import Timing
from ..pipeline.step import Pipeline
from ..results.documents import Document
from ..results.scene import Scene
from .caller import OnProgress, ignore_progress
from .fleet import Fleet, segments_of

_MOST_SEGMENTS = 50_000_000
_MOST_SEGMENTS_PER_FIX = 5


@dataclass(frozen=True)
class SegmentedFleet:
    """A fleet's Cartesian segments, all in memory, to be clustered with any `eps`."""

    names: Names
    segments: list[Segments]
    """Each interval that has any is here, less its stationary segments."""
    by_trip: bool

    @classmethod
    def by_clock(
        cls, fleet: Fleet, settings: Settings, spelling: Spelling = AS_FLAGS
    ) -> "SegmentedFleet":
        timing = Timing.of(settings)
        fixes = fleet.fixes
        steps = np.diff(fixes.times)
        bridged = (np.diff(fixes.objects) == 0) & (steps <= timing.gap)
        expected = int(steps.sum(where=bridged, dtype=float) / timing.length)
        _check_size(expected, fleet, f"Take a longer {spelling.name('interval_seconds')}.")
        moving = [_without_stationary(each, settings) for each in segments_of(fleet, settings)]
        return cls(fleet.names, moving, False)

    @classmethod
    def of_trips(
        cls, fleet: Fleet, intervals: int, spelling: Spelling = AS_FLAGS
    ) -> "SegmentedFleet":
        fixes = fleet.fixes
        firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
        _check_size(len(firsts) * intervals, fleet, f"Take a smaller {spelling.name('by_trip')}.")
        points = np.empty((intervals + 1, len(firsts), fixes.points.shape[1]))
        for trip, (first, stop) in enumerate(itertools.pairwise([*firsts, len(fixes.times)])):
            points[:, trip] = resample_trip(fixes.points[first:stop], intervals)
        objects = fixes.objects[firsts]
        segments = [Segments(k, objects, points[k], points[k + 1]) for k in range(intervals)]
        return cls(fleet.names, segments, True)

    def scene(self, settings: Settings, on_progress: OnProgress = ignore_progress) -> Scene:
        """Cluster each interval, as a stream with these settings would."""
        # The stationary segments are left out already.
        pipeline_settings = StreamSettings.model_validate(dict(settings) | {"min_speed": None})
        pipeline = Pipeline(pipeline_settings, self.names, follows_convoys=False)
        frames = []
        for result in pipeline.results(self.segments):
            assert result.clustered
            interval, objects, start, end = result.clustered.segments
            labels = result.clustered.labelled.labels.astype(np.int64)
            frames.append(Frame(interval, objects, labels, start, end, find_originals(start, end)))
            on_progress(1 / len(self.segments))
        span = (frames[0].interval, frames[-1].interval + 1) if frames else (0, 0)
        if self.by_trip:
            return replace(_TripScene.of(frames, self.names, span, settings), time_of=_no_time)
        return Scene.of(frames, self.names, span, settings)


class _TripScene(Scene):
    """Trips share no clock, so decisions say when by the numbers of their intervals."""

    def describe_decisions(self, result: RangeClusters) -> list[Document]:
        documents = super().describe_decisions(result)
        for document, decision in zip(documents, result.decisions, strict=True):
            document.update(first_interval=result.first, stop_interval=result.stop)
            for stretch, (first, stop) in zip(document["away"], decision.away, strict=True):
                stretch.update(first_interval=first, stop_interval=stop)
        return documents


def _no_time(_: int) -> None:
    return None


def _without_stationary(segments: Segments, settings: Settings) -> Segments:
    if (stationary := find_stationary(segments, settings)) is None:
        return segments
    interval, objects, start, end = segments
    return Segments(interval, objects[~stationary], start[~stationary], end[~stationary])


def _check_size(segments: int, fleet: Fleet, remedy: str) -> None:
    fixes = len(fleet.fixes.times)
    if segments > max(_MOST_SEGMENTS, _MOST_SEGMENTS_PER_FIX * fixes):
        raise InvalidInputError(
            f"That would make about {segments:,} segments out of {fixes:,} fixes. {remedy}"
        )
