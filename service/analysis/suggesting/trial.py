"""What some settings give on some fixes, and what chance alone would give."""

from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stc_engine import Snapshot
from stc_engine.convoys import Convoys
from stc_engine.geometry import Segments
from stc_engine.interval import Labelled

from ...model.settings import StreamSettings
from ...model.spelling import OVER_HTTP
from ...results.convoys import describe_convoys, sort_convoys
from ...results.documents import Document
from ...results.intervals import find_twins
from ..chance.rating import STANDS_OUT, Estimate, estimate_chance, rate_convoys
from ..chance.recording import Recording
from ..chance.sample import SegmentSample
from ..chance.wording import warn_of_chance
from ..convoys import FoundConvoys, OnInterval, find_convoys
from ..fleet import Fleet, segments_of

_LONGEST = 5


class Tried(NamedTuple):
    found: FoundConvoys
    estimate: Estimate
    tracked: float
    """These are the seconds with a position, summed over the objects."""


def try_settings(fleet: Fleet, settings: StreamSettings, watch: OnInterval | None = None) -> Tried:
    """Find what a stream would hold, given the fleet's fixes and flushed."""
    sample = SegmentSample(fleet.names, settings)

    def watch_all(segments: Segments, labelled: Labelled) -> None:
        sample.add(segments)
        if watch:
            watch(segments, labelled)

    found = find_convoys(fleet, settings, watch_all)
    estimate = estimate_chance(sample, found.convoys, settings)
    return Tried(found, estimate, sample.tracked * settings.interval_seconds)


def count_convincing(fleet: Fleet, settings: StreamSettings, convoys: Convoys) -> int:
    """Count the convoys that stand out by their evidence, which takes longer than an estimate."""
    with closing(Recording(fleet.names)) as recording:
        for segments in segments_of(fleet, settings) if len(convoys) else ():
            recording.add(segments)
        return int(
            np.count_nonzero(rate_convoys(recording, convoys, settings).chances <= STANDS_OUT)
        )


@dataclass
class _ClusterTally:
    """The counts are of segments."""

    clustered: int = 0
    largest: int = 0

    def add(self, segments: Segments, labelled: Labelled) -> None:
        if not labelled.clusters:
            return
        labels, ids = labelled.labels, np.arange(labelled.clusters)
        sizes = np.bincount(labels[labels >= 0])[: labelled.clusters]
        sizes[
            find_twins(Snapshot(segments.interval, segments.objects, labels, ids, ids), segments)
        ] = 0
        self.clustered += int(sizes.sum())
        self.largest = max(self.largest, int(sizes.max()))


def describe_trial(fleet: Fleet, settings: StreamSettings) -> Document:
    """Try the settings, and return a `Trial`."""
    tally = _ClusterTally()
    found, estimate, tracked = try_settings(fleet, settings, tally.add)
    convoys = sort_convoys(found.convoys.take(found.convoys.twins == 0), "-duration")
    longest = convoys.take(np.arange(min(_LONGEST, len(convoys))))
    is_active = np.isin(longest.ids, found.convoys.ids[found.active])
    return {
        "settings": settings.model_dump(),
        "tracked_seconds": tracked,
        "clustered_seconds": tally.clustered * settings.interval_seconds,
        "largest_cluster": tally.largest,
        "convoys": len(convoys),
        "longest": describe_convoys(longest, fleet.names, settings, is_active),
        "by_chance": estimate.by_chance.model_dump(),
        "warnings": warn_of_chance(estimate.by_chance, OVER_HTTP),
    }
