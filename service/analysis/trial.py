"""A few figures by which to judge settings on some fixes."""

from dataclasses import dataclass

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.interval import Labelled

from ..model.settings import StreamSettings
from ..results.convoys import describe_convoys, sort_convoys
from ..results.documents import Document
from ..results.intervals import find_twins
from .convoys import find_convoys
from .fleet import Fleet

_LONGEST = 5


@dataclass
class _Tally:
    """The counts are of segments."""

    tracked: int = 0
    clustered: int = 0
    largest: int = 0

    def add(self, segments: Segments, labelled: Labelled) -> None:
        self.tracked += len(segments.objects)
        if not labelled.clusters:
            return
        labels, ids = labelled.labels, np.arange(labelled.clusters)
        sizes = np.bincount(labels[labels >= 0])[: labelled.clusters]
        sizes[
            find_twins(Snapshot(segments.interval, segments.objects, labels, ids, ids), segments)
        ] = 0
        self.clustered += int(sizes.sum())
        self.largest = max(self.largest, int(sizes.max()))


def try_settings(fleet: Fleet, settings: StreamSettings) -> Document:
    """Return a `Trial`: what a stream would hold, given the fleet's fixes and flushed."""
    tally = _Tally()
    found = find_convoys(fleet, settings, tally.add)
    convoys = sort_convoys(found.convoys.take(found.convoys.twins == 0), "-duration")
    longest = convoys.take(np.arange(min(_LONGEST, len(convoys))))
    is_active = np.isin(longest.ids, found.convoys.ids[found.active])
    return {
        "settings": settings.model_dump(),
        "tracked_seconds": tally.tracked * settings.interval_seconds,
        "clustered_seconds": tally.clustered * settings.interval_seconds,
        "largest_cluster": tally.largest,
        "convoys": len(convoys),
        "longest": describe_convoys(longest, fleet.names, settings, is_active),
    }
