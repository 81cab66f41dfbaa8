"""Closed intervals, and what happened in them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from .convoys import WHY_LEFT, LeavingReason
from .fixes import Attributed, Cursor, Hint

UsualEventType = Literal[
    "split", "merged", "left", "dissolved", "formed", "joined", "convoy_ended", "convoy_started"
]
"""These come to a caller who names no types. Programs that are older know no others."""
EventType = Literal[UsualEventType, "convoy_left", "convoy_joined"]


class Interval(BaseModel):
    index: int = Field(description="Intervals since the Unix epoch.", examples=[29552175])
    start: datetime
    end: datetime


class LatLon(BaseModel):
    lat: float = Field(description="Degrees north.", examples=[52.37])
    lon: float = Field(description="Degrees east.", examples=[4.89])


class XY(BaseModel):
    x: float
    y: float


class Cluster(BaseModel):
    id: int = Field(description="Lasts across intervals, and is never reused.", examples=[17])
    size: int = Field(examples=[2])
    members: list[str] = Field(examples=[["van-17", "van-18"]])
    since: datetime = Field(description="The start of the first interval with this id.")
    center: LatLon | XY = Field(description="The members' mean position, mid-interval.")
    radius: float = Field(description="Metres or units from there to the farthest member.")
    speed: float = Field(description="The center's speed, in metres or units per second.")
    heading: float | None = Field(
        description="The center's heading, in degrees clockwise from north or +y; null at rest."
    )
    twins: bool = Field(False, description="All members have the very same positions.")


class IntervalClusters(Attributed):
    interval: Interval
    clusters: list[Cluster]
    low_density: list[list[str]] = Field(description="Linked groups that have no core segment.")
    outliers: list[str] = Field(description="Objects on their own.")
    stationary: list[str] = Field(description="Objects slower than `min_speed`.")
    provisional: bool = Field(False, description="It is still open, so anything in it may change.")
    hint: Hint = None


class HistoryPage(Attributed):
    intervals: list[IntervalClusters] = Field(description="Oldest first; empty ones left out.")
    next: Cursor
    hint: Hint = None


class Move(BaseModel):
    """The objects that went to one cluster in a split, or came from one in a merge."""

    cluster: int
    objects: list[str]


class Event(Attributed):
    """A change to a cluster or a convoy.

    To rebuild the clusters, apply `formed`, `joined`, `left` and `dissolved` in order.
    """

    id: str = Field(description="Resume after it with `cursor` or `Last-Event-ID`.")
    type: EventType
    interval: int = Field(description="The index of the first interval that shows the change.")
    time: datetime = Field(description="The start of that interval.")
    cluster: int | None = Field(description="Null for the events of a convoy.")
    convoy: int | None = Field(description="Null for the events of a cluster.")
    objects: list[str] = Field(
        description="The first members (`formed`), the last ones (`dissolved`), or those that "
        "`joined` or `left`; a convoy's members, or the one that joined or left it."
    )
    related: list[int] = Field(
        description="The clusters that the members went on in (`split`) or came from (`merged`); "
        "the convoy that they went on in (`convoy_ended`)."
    )
    moves: list[Move] | None = Field(
        None, description="For `split` and `merged`: who went to, or came from, each other cluster."
    )
    since: datetime | None = Field(
        None, description="For `convoy_joined` and `convoy_left`: when that happened."
    )
    reason: LeavingReason | None = Field(None, description=f"For `convoy_left`. {WHY_LEFT}")
    correction: bool = Field(
        False,
        description="Only for listeners and hooks: nothing happened just then, but the current "
        "clusters or convoys are not as they were told, for example after a revision.",
    )


class EventPage(Attributed):
    events: list[Event] = Field(description="Oldest first.")
    next: Cursor
    hint: Hint = None


class ClusterLife(Attributed):
    id: int
    start: datetime = Field(description="The start of its first interval.")
    end: datetime = Field(description="The end of its last interval so far.")
    active: bool = Field(description="Whether it is in the latest closed interval.")
    members: list[str] = Field(description="The members in its last interval.")
    parents: list[int] = Field(description="Clusters that it split from or that merged into it.")
    children: list[int] = Field(description="Clusters that split from it or that it merged into.")
    events: list[Event] = Field(description="Retained events that name it, oldest first.")
    next: Cursor


class Stay(BaseModel):
    """Consecutive intervals that an object spent in one state."""

    start: datetime
    end: datetime
    state: Literal["cluster", "low_density", "outlier", "stationary"]
    cluster: int | None


class ObjectHistory(BaseModel):
    id: str
    attributes: dict[str, str] = Field({}, description="The latest attributes.")
    history: list[Stay] = Field(description="Oldest first. Between stays, the object was absent.")
    next: Cursor
