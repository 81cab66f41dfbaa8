"""The convoys in a file, found by the same steps as in a stream."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stc_engine import Update
from stc_engine.convoys import Convoys, ConvoyTracker, ConvoyUpdate
from stc_engine.geometry import Segments
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, allow_interrupt

from ..model.ahead import ahead
from ..model.names import Names
from ..model.settings import StreamSettings
from ..model.steps import cluster_next, clusterer_for, label_next, rules_of
from ..model.times import NO_TIME
from ..model.timing import Timing
from .pipeline import Fleet, segments_of
from .segmented import SegmentedFleet

_MOST_INTERVALS = 3000
_MOST_SEGMENTS = 2_000_000
_WORTH_A_THREAD = 1000  # In objects. With fewer, the two threads mostly wait for each other.

OnInterval = Callable[[Segments, Labelled], None]


class FoundConvoys(NamedTuple):
    """A file's convoys, ended or not."""

    convoys: Convoys
    """In order of id."""
    active: Flags
    """Which were still going when the data ended."""


def clustered_intervals(
    intervals: Iterable[Segments], names: Names, settings: StreamSettings
) -> Iterator[tuple[Segments, Update]]:
    clusterer = clusterer_for(settings)
    for segments in intervals:
        yield segments, cluster_next(clusterer, segments, names, settings)


def _follow(
    tracker: ConvoyTracker,
    intervals: Iterable[Segments],
    names: Names,
    settings: StreamSettings,
    watch: OnInterval | None = None,
) -> Iterator[ConvoyUpdate]:
    """The clusters' ids and events play no part. One core labels while another follows."""
    clusterer = clusterer_for(settings)
    pairs = ((each, label_next(clusterer, each, names, settings)) for each in intervals)
    for segments, labelled in ahead(pairs, 8) if len(names) >= _WORTH_A_THREAD else pairs:
        allow_interrupt()
        if watch:
            watch(segments, labelled)
        yield tracker.update(segments, labelled.labels, names.ranks())


def has_convoys(intervals: Iterable[Segments], names: Names, settings: StreamSettings) -> bool:
    """Other than twins. This stops at the first."""
    updates = _follow(ConvoyTracker(rules_of(settings)), intervals, names, settings)
    return any(not update.started.twins.all() for update in updates)


def has_convoy_within(segmented: SegmentedFleet, settings: StreamSettings) -> bool:
    """The same for the latest of the segments that are at hand."""
    latest = segmented.segments[-_MOST_INTERVALS:]
    if sum(len(segments.objects) for segments in latest) > _MOST_SEGMENTS:
        return True  # Too much to be sure of, which is no reason to change anything.
    return has_convoys(latest, segmented.names, settings)


def find_convoys(
    fleet: Fleet, settings: StreamSettings, watch: OnInterval | None = None
) -> FoundConvoys:
    """What a stream holds after it is given the fleet's fixes and flushed."""
    newest = int(fleet.fixes.times.max(initial=NO_TIME))
    return follow_convoys(segments_of(fleet, settings), newest, fleet.names, settings, watch)


def follow_convoys(
    intervals: Iterable[Segments],
    newest: int,
    names: Names,
    settings: StreamSettings,
    watch: OnInterval | None = None,
) -> FoundConvoys:
    """The same, from the segments and the time of the `newest` fix."""
    tracker = ConvoyTracker(rules_of(settings))
    updates = _follow(tracker, intervals, names, settings, watch)
    ended = [update.ended for update in updates if len(update.ended)]
    closed = Timing.of(settings).boundary_before(newest)
    ended += [update.ended for update in tracker.advance_to(closed)]
    ongoing = tracker.ongoing()
    convoys = Convoys.concatenate([*ended, ongoing])
    order = np.argsort(convoys.ids)
    return FoundConvoys(convoys.take(order), order >= len(convoys) - len(ongoing))
