"""Clusters over a range of intervals, and their stabilization: the paper's algorithms 4 to 6."""

from .candidates import ClusterMembers, silhouette_of
from .decisions import Decision
from .estimator import TrajectoryClustering, stabilize
from .frames import Frame, twin_clusters
from .ranges import (
    RangeClusters,
    Span,
    cluster_range,
    default_min_size,
    frames_in,
    join_ranges,
    sliding_windows,
)
from .stabilization import Stabilized, Stabilizer
from .tracks import TrackDistances

__all__ = [
    "ClusterMembers",
    "Decision",
    "Frame",
    "RangeClusters",
    "Span",
    "Stabilized",
    "Stabilizer",
    "TrackDistances",
    "TrajectoryClustering",
    "cluster_range",
    "default_min_size",
    "frames_in",
    "join_ranges",
    "silhouette_of",
    "sliding_windows",
    "stabilize",
    "twin_clusters",
]
