"""The names under which the engine's convoy arrays are stored.

The left side of each table is in users' stores, and never changes. The right side follows the
engine. An array that is in neither table cannot be written.
"""

from collections.abc import Mapping
from typing import Any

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
    "convoys.path": "journeys.path",
    "past.rows": "past.rows",
    "past.codes": "past.codes",
    "past.start": "past.start",
    "past.end": "past.end",
    "past.apart": "past.apart",
    "absences.rows": "absences.rows",
    "absences.codes": "absences.codes",
    "absences.start": "absences.start",
    "absences.end": "absences.end",
    "absences.apart": "absences.apart",
}
"""The arrays of `ConvoyTracker.state`."""


def to_stored(columns: Mapping[str, NDArray[Any]], names: Mapping[str, str]) -> NamedColumns:
    stored_names = {name: stored for stored, name in names.items()}
    return {stored_names[name]: column for name, column in columns.items()}


def from_stored(columns: Mapping[str, NDArray[Any]], names: Mapping[str, str]) -> NamedColumns:
    return {name: columns[stored] for stored, name in names.items()}
