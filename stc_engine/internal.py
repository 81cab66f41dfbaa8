"""The parts of the engine that the service builds on. They may change in any release."""

from ._arrays import group_rows, offsets_of, rows_of
from ._earth import east_and_north
from ._events import EVENT_TYPES
from ._fixes import Fixes, find_fixes, first_at_each_instant, mark_jumps, merge_fixes, track_order
from ._frames import Frame
from ._jit import Flags, Floats, Ints, Matrix, compile_kernels
from ._ranges import RangeClusters, Span, cluster_range, join_ranges, sliding_windows
from ._segments import Segments, segments_by_interval
from ._stabilization import Stabilizer

__all__ = [
    "EVENT_TYPES",
    "Fixes",
    "Flags",
    "Floats",
    "Frame",
    "Ints",
    "Matrix",
    "RangeClusters",
    "Segments",
    "Span",
    "Stabilizer",
    "cluster_range",
    "compile_kernels",
    "east_and_north",
    "find_fixes",
    "first_at_each_instant",
    "group_rows",
    "join_ranges",
    "mark_jumps",
    "merge_fixes",
    "offsets_of",
    "rows_of",
    "segments_by_interval",
    "sliding_windows",
    "track_order",
]
