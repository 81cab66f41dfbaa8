"""Stable trajectory clustering: arrays in, arrays out.

The method is that of Rahmani, Davoodi and Calabrese, "Stable Trajectory Clustering: An Efficient
Split and Merge Algorithm" (arXiv 2504.21808).
"""

from ._clustering import SegmentClusters, cluster_segments
from ._decisions import Decision
from ._distance import segment_distance
from ._earth import to_earth_centred, to_lat_lon
from ._events import Event, Events
from ._segments import resample_trip
from ._snapshot import Snapshot
from ._stabilization import Stabilized
from ._stream import StreamClusterer, Update
from ._trajectories import TrajectoryClustering, stabilize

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
