"""The names under which the engine's convoy arrays are stored.

The left side of each table is in users' stores, and never changes. The right side follows the
engine. An array that is in neither table cannot be written.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

NamedColumns = dict[str, NDArray[Any]]

ENDED_CONVOYS = {
    "ids": "ids",
    "start": "start",
    "end": "end",
    "distance": "distance",
    "merged_into": "merged_into",
    "unlisted_members": "unlisted_members",
    "unlisted_absences": "unlisted_absences",
    "twins": "twins",
    "member_counts": "member_counts",
    "members": "members",
    "joined": "joined",
    "left": "left",
    "reasons": "reasons",
    "driven": "driven",
    "lead": "lead",
    "absence_counts": "absence_counts",
    "absent": "absent",
    "absent_from": "absent_from",
    "absent_until": "absent_until",
    "absent_apart": "absent_apart",
    "path_counts": "path_counts",
    "path_x": "path_x",
    "path_y": "path_y",
    "path_z": "path_z",
}
"""The fields of `Convoys`."""

CHECKPOINT = {
    "latest": "latest",
    "codes": "codes",
    "roster.rows": "participants.rows",
    "roster.since": "participants.since",
    "roster.seniority": "participants.seniority",
    "roster.last_with": "participants.last_with",
    "roster.strayed": "participants.strayed",
    "roster.seen_since": "participants.seen_since",
    "roster.last_seen": "participants.last_seen",
    "roster.last_move": "participants.last_move",
    "roster.repeats": "participants.repeats",
    "roster.turn": "participants.turn",
    "roster.driven": "participants.driven",
    "roster.driven_alone": "participants.driven_alone",
    "roster.counted_until": "participants.counted_until",
    "roster.lead": "participants.lead",
    "roster.last_heard": "participants.last_heard",
    "roster.unheard": "participants.unheard",
    "roster.was_moving": "participants.was_moving",
    "roster.last_place": "participants.last_place",
    "links.first": "links.first",
    "links.second": "links.second",
    "links.stage": "links.stage",
    "links.score": "links.score",
    "links.needed": "links.needed",
    "links.since": "links.since",
    "links.last_near": "links.last_near",
    "links.last_travelled": "links.last_travelled",
    "links.distance": "links.distance",
    "links.origin": "links.origin",
    "links.lead": "links.head_start",
    "links.last_place": "links.last_place",
    "counters": "counters",
    "convoys.ids": "journeys.ids",
    "convoys.births": "journeys.births",
    "convoys.start": "journeys.start",
    "convoys.end": "journeys.end",
    "convoys.distance": "journeys.distance",
    "convoys.centre": "journeys.centre",
    "convoys.past_members": "journeys.past_members",
    "convoys.absences": "journeys.absences",
    "convoys.waypoints": "journeys.waypoints",
    "convoys.stride": "journeys.stride",
    "convoys.due": "journeys.next_waypoint",
    "convoys.sameness": "journeys.sameness",
    "convoys.course": "journeys.course",
    "convoys.path": "journeys.path",
    "past.rows": "past.rows",
    "past.codes": "past.codes",
    "past.start": "past.start",
    "past.end": "past.end",
    "past.apart": "past.reason",
    "past.due": "past.due",
    "past.distance": "past.distance",
    "past.lead": "past.lead",
    "past.counted_until": "past.counted_until",
    "leaving.rows": "leaving.rows",
    "leaving.codes": "leaving.codes",
    "leaving.start": "leaving.start",
    "leaving.end": "leaving.end",
    "leaving.reason": "leaving.reason",
    "leaving.due": "leaving.due",
    "leaving.distance": "leaving.distance",
    "leaving.lead": "leaving.lead",
    "leaving.counted_until": "leaving.counted_until",
    "absences.rows": "absences.rows",
    "absences.codes": "absences.codes",
    "absences.start": "absences.start",
    "absences.end": "absences.end",
    "absences.apart": "absences.apart",
}
"""The arrays of `ConvoyTracker.state`."""

_OF_NO_STAY = "rows", "codes", "start", "end", "reason", "due", "distance", "lead", "counted_until"
_ADDED: dict[str, tuple[str, int, float]] = {
    # Format 2 added these.
    "twins": ("ids", 1, 0),
    "roster.last_move": ("codes", 3, 0.0),
    "roster.repeats": ("codes", 1, 0.0),
    "roster.turn": ("codes", 1, 0.0),
    "links.lead": ("links.first", 1, 0),
    "links.last_place": ("links.first", 3, 0.0),
    "convoys.sameness": ("convoys.ids", 1, 0),
    # Format 3 added these. A stay that began before it has no distance and no time in front.
    "reasons": ("members", 1, 0),
    "driven": ("members", 1, np.nan),
    "lead": ("members", 1, np.nan),
    "roster.driven": ("codes", 1, np.nan),
    "roster.driven_alone": ("codes", 1, 0.0),
    "roster.lead": ("codes", 1, np.nan),
    "roster.unheard": ("codes", 1, 0),
    "roster.was_moving": ("codes", 1, 1),
    "roster.last_place": ("codes", 3, np.nan),
    "convoys.course": ("convoys.ids", 3, 0.0),
    "past.due": ("past.rows", 1, 0),
    "past.distance": ("past.rows", 1, np.nan),
    "past.lead": ("past.rows", 1, np.nan),
    **{f"leaving.{name}": ("codes", 0, 0) for name in _OF_NO_STAY},
}
"""Older data lacks these. Each has so many of a value for every entry of another array."""
_COPIED = {
    "convoys.births": "convoys.ids",
    "roster.counted_until": "roster.last_with",
    "roster.last_heard": "roster.last_with",
    "past.counted_until": "past.end",
}
"""Older data lacks these too, and another array comes closest."""


def to_stored(columns: Mapping[str, NDArray[Any]], names: Mapping[str, str]) -> NamedColumns:
    stored_names = {name: stored for stored, name in names.items()}
    return {stored_names[name]: column for name, column in columns.items()}


def from_stored(columns: Mapping[str, NDArray[Any]], names: Mapping[str, str]) -> NamedColumns:
    """Name the arrays as the engine does, and fill in those that an older format lacks."""

    def read(stored: str) -> NDArray[Any]:
        if stored in columns:
            return columns[stored]
        if stored in _COPIED:
            return columns[_COPIED[stored]]
        like, width, value = _ADDED[stored]
        return np.full(len(columns[like]) * width, value)

    return {name: read(stored) for stored, name in names.items()}
