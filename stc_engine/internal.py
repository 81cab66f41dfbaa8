"""The parts of the engine that the service builds on. They may change in any release."""

from ._absences import Absences
from ._arrays import factorize, group_rows, offsets_of, rows_of
from ._clustering import label_segments
from ._companion_eps import CompanionEps, companion_eps
from ._convoy_records import STILL_THERE, Convoys, ConvoyUpdate
from ._convoy_rules import ConvoyRules
from ._convoys import ConvoyTracker
from ._earth import east_and_north
from ._events import CLUSTER_EVENT_TYPES
from ._fixes import Fixes, find_fixes, first_at_each_instant, mark_jumps, merge_fixes, track_order
from ._frames import Frame
from ._jit import Bytes, Flags, Floats, Ints, Matrix, Slots, Tags, compile_kernels, inlined, kernel
from ._ranges import RangeClusters, Span, cluster_range, frames_in, join_ranges, sliding_windows
from ._route_eps import Recipe, RouteEps, route_eps, two_digits
from ._scores import Agreement, Silhouette, agreement, sample_rows, silhouettes
from ._segments import Segments, segments_by_interval
from ._shared_ids import segments_despite_jumps
from ._stabilization import Stabilizer
from ._stream import Labelled, StagedClusterer
from ._threads import side_by_side
from ._twins import find_originals, fingerprints, twin_clusters

__all__ = [
    "CLUSTER_EVENT_TYPES",
    "STILL_THERE",
    "Absences",
    "Agreement",
    "Bytes",
    "CompanionEps",
    "ConvoyRules",
    "ConvoyTracker",
    "ConvoyUpdate",
    "Convoys",
    "Fixes",
    "Flags",
    "Floats",
    "Frame",
    "Ints",
    "Labelled",
    "Matrix",
    "RangeClusters",
    "Recipe",
    "RouteEps",
    "Segments",
    "Silhouette",
    "Slots",
    "Span",
    "Stabilizer",
    "StagedClusterer",
    "Tags",
    "agreement",
    "cluster_range",
    "companion_eps",
    "compile_kernels",
    "east_and_north",
    "factorize",
    "find_fixes",
    "find_originals",
    "fingerprints",
    "first_at_each_instant",
    "frames_in",
    "group_rows",
    "inlined",
    "join_ranges",
    "kernel",
    "label_segments",
    "mark_jumps",
    "merge_fixes",
    "offsets_of",
    "route_eps",
    "rows_of",
    "sample_rows",
    "segments_by_interval",
    "segments_despite_jumps",
    "side_by_side",
    "silhouettes",
    "sliding_windows",
    "track_order",
    "twin_clusters",
    "two_digits",
]
