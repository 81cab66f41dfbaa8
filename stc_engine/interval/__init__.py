"""One interval's clusters, with lasting ids and events: the paper's algorithms 1 to 3."""

from .clustering import SegmentClusters, cluster_segments, label_segments
from .events import CLUSTER_EVENT_TYPES, Event, Events, list_differences
from .grid import Grid, build_grid, seek_forward
from .neighbours import are_neighbours, distance
from .snapshot import Snapshot
from .stream import Labelled, StagedClusterer, StreamClusterer, Update

__all__ = [
    "CLUSTER_EVENT_TYPES",
    "Event",
    "Events",
    "Grid",
    "Labelled",
    "SegmentClusters",
    "Snapshot",
    "StagedClusterer",
    "StreamClusterer",
    "Update",
    "are_neighbours",
    "build_grid",
    "cluster_segments",
    "distance",
    "label_segments",
    "list_differences",
    "seek_forward",
]
