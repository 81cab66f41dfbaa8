"""Stable trajectory clustering: arrays in, arrays out.

The method is that of Rahmani, Davoodi and Calabrese, "Stable Trajectory Clustering: An Efficient
Split and Merge Algorithm" (arXiv 2504.21808).
"""

from .geometry import resample_trip, segment_distance, to_earth_centred, to_lat_lon
from .interval import (
    Event,
    Events,
    SegmentClusters,
    Snapshot,
    StreamClusterer,
    Update,
    cluster_segments,
)
from .trajectories import Decision, Stabilized, TrajectoryClustering, stabilize

__all__ = [
    "Decision",
    "Event",
    "Events",
    "SegmentClusters",
    "Snapshot",
    "Stabilized",
    "StreamClusterer",
    "TrajectoryClustering",
    "Update",
    "cluster_segments",
    "resample_trip",
    "segment_distance",
    "stabilize",
    "to_earth_centred",
    "to_lat_lon",
]
