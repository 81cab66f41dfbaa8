"""The convoys in a file, found by the same steps as in a stream."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stc_engine import Update
from stc_engine.convoys import Convoys, ConvoyTracker, ConvoyUpdate
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags

from ..model.settings import StreamSettings
from ..model.steps import cluster_next, clusterer_for, rules_of
from ..model.timing import Timing
from .pipeline import Fleet, segments_of
from .segmented import SegmentedFleet

_MOST_INTERVALS = 3000
_MOST_SEGMENTS = 2_000_000


class FoundConvoys(NamedTuple):
    """A file's convoys, ended or not."""

    convoys: Convoys
    """In order of id."""
    active: Flags
    """Which were still going when the data ended."""


def clustered_intervals(
    fleet: Fleet, settings: StreamSettings
) -> Iterator[tuple[Segments, Update]]:
    clusterer = clusterer_for(settings)
    for segments in segments_of(fleet, settings):
        yield segments, cluster_next(clusterer, segments, fleet.names, settings)


def has_convoys(fleet: Fleet, settings: StreamSettings) -> bool:
    """Other than twins. This stops at the first."""
    updates = _follow(ConvoyTracker(rules_of(settings)), fleet, settings)
    return any(not update.started.twins.all() for update in updates)


def has_convoy_within(segmented: SegmentedFleet, settings: StreamSettings) -> bool:
    """The same for the latest of the segments that are at hand."""
    tracker = ConvoyTracker(rules_of(settings))
    clusterer = clusterer_for(settings)
    segments_read = 0
    for segments in segmented.segments[-_MOST_INTERVALS:]:
        labels = cluster_next(clusterer, segments, segmented.names, settings).snapshot.labels
        if not tracker.update(segments, labels, segmented.names.ranks()).started.twins.all():
            return True
        segments_read += len(labels)
        if segments_read > _MOST_SEGMENTS:
            return True  # Too much to be sure of, which is no reason to change anything.
    return False


def _follow(
    tracker: ConvoyTracker, fleet: Fleet, settings: StreamSettings
) -> Iterator[ConvoyUpdate]:
    for segments, update in clustered_intervals(fleet, settings):
        yield tracker.update(segments, update.snapshot.labels, fleet.names.ranks())


def find_convoys(fleet: Fleet, settings: StreamSettings) -> FoundConvoys:
    """What a stream holds after it is given the fleet's fixes and flushed."""
    tracker = ConvoyTracker(rules_of(settings))
    ended = [update.ended for update in _follow(tracker, fleet, settings)]
    if len(fleet.fixes.times):
        closed = Timing.of(settings).boundary_before(int(fleet.fixes.times.max()))
        ended += [update.ended for update in tracker.advance_to(closed)]
    ongoing = tracker.ongoing()
    convoys = Convoys.concatenate([*ended, ongoing])
    order = np.argsort(convoys.ids)
    return FoundConvoys(convoys.take(order), order >= len(convoys) - len(ongoing))
