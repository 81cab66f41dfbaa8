"""Fixes, the segments made from them, and the distance between two segments."""

from .distance import (
    Vector,
    dot,
    endpoints,
    is_within,
    mean_length,
    midpoint,
    minus,
    point_at,
    row_distance,
    segment_distance,
)
from .earth import east_and_north, to_earth_centred, to_lat_lon
from .fixes import (
    Fixes,
    chain_fixes,
    find_fixes,
    find_latest,
    first_at_each_instant,
    join_fixes,
    mark_jumps,
    merge_fixes,
    track_order,
)
from .segments import Segments, resample_trip
from .shared_ids import segments_despite_jumps
from .twins import find_originals, fingerprints

__all__ = [
    "Fixes",
    "Segments",
    "Vector",
    "chain_fixes",
    "dot",
    "east_and_north",
    "endpoints",
    "find_fixes",
    "find_latest",
    "find_originals",
    "fingerprints",
    "first_at_each_instant",
    "is_within",
    "join_fixes",
    "mark_jumps",
    "mean_length",
    "merge_fixes",
    "midpoint",
    "minus",
    "point_at",
    "resample_trip",
    "row_distance",
    "segment_distance",
    "segments_despite_jumps",
    "to_earth_centred",
    "to_lat_lon",
    "track_order",
]
