"""Bounds on what one stream or request may use. Each is far above ordinary use."""

import os
from dataclasses import dataclass, fields

from .errors import InvalidInputError


@dataclass(frozen=True)
class Limits:
    """The bounds. Each has an environment variable: that of `streams` is `STC_MAX_STREAMS`."""

    body_bytes: int = 128 * 2**20
    """The size of a batch, both as sent and after decompression."""
    buffered_bytes: int = 512 * 2**20
    """The size of all batches that one process is receiving or has yet to store."""
    streams: int = 10_000
    objects: int = 20_000_000
    """Ids that one stream remembers."""
    attribute_changes: int = 1_000_000
    """The values that one attribute of a stream has had, beyond one for each object."""
    backlog: int = 30_000_000
    """Fixes of one stream whose intervals are still open."""
    segments_per_fix: int = 100
    """The segments that a batch's fixes may imply on average, beyond a fixed allowance."""
    hooks: int = 100
    """The hooks of one stream."""
    zones: int = 5000
    """The zones of one stream."""
    zone_bytes: int = 16 * 2**20
    """The JSON of all zones of one stream."""
    listeners: int = 1000
    """Open `/events/live` connections to one process."""
    queries: int = 32
    """Queries over history that wait their turn in one process, for each stream."""
    query_seconds: int = 120
    """The time for which a query may run once it has its turn."""
    query_segments: int = 50_000_000
    """Objects × intervals that one query reads, counting each window's anew."""
    positioned_segments: int = 10_000_000
    """Objects × intervals for stabilization and GeoJSON, which hold the positions in memory."""
    windows: int = 20_000
    decisions: int = 200_000
    """Outliers that stabilization weighs, counting each window's anew."""
    pairs: int = 1_000_000
    """Encounters that a query follows at one time, and pairs that it sums up."""
    trip_fixes: int = 10_000_000
    """Fixes that trips are cut from at once, in a query or from files."""
    track_fixes: int = 1_000_000
    """Fixes in the members' tracks of one page of convoys."""
    register_cells: int = 2_000_000
    """Cells of a register of objects that is sent to a stream."""

    @classmethod
    def from_environment(cls) -> "Limits":
        given = {}
        for field in fields(cls):
            variable = f"STC_MAX_{field.name.upper()}"
            if text := os.environ.get(variable):
                if not text.isdecimal():
                    raise InvalidInputError(f"{variable} must be a whole number, not {text!r}.")
                given[field.name] = int(text)
        return cls(**given)
