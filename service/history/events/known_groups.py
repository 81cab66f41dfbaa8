"""The groups that a consumer of events takes to be ongoing, and their correction after a gap."""

import asyncio
from dataclasses import dataclass, field

import numpy as np

from stc_engine import Snapshot
from stc_engine.convoys import NO_CONVOYS, Convoys, ConvoyUpdate
from stc_engine.interval import list_differences

from ...results.documents import Document
from ...store.packed import PackedEvents
from ..retained import History
from .filtering import EventFilter, EventSelector
from .pages import Place, describe_events

_SYNTHETIC_TYPES = "dissolved", "convoy_ended", "formed", "convoy_started"


@dataclass(eq=False)
class KnownGroups:
    """The groups whose start a consumer has heard, and not their end."""

    follows_clusters: bool = True
    """Whether it gets corrections of clusters. If not, they are not listed here."""
    convoys: set[int] = field(default_factory=set)
    clusters: set[int] = field(default_factory=set)
    stale_clusters: set[int] = field(default_factory=set)
    """The clusters from before a gap, whose members may have changed in it."""
    gap: int | None = None
    """The interval at which it missed events, until it has been put right."""
    unknown_below: int = 0
    """It may have heard the start of any convoy with a lower id, before this was recorded."""

    def note(self, event: Document) -> None:
        """Take in an event that the consumer has been given."""
        type_ = event["type"]
        if type_ == "convoy_started":
            self.convoys.add(event["convoy"])
        elif type_ == "convoy_ended":
            self.convoys.discard(event["convoy"])
        elif type_ in ("formed", "dissolved") and self.follows_clusters:
            self.stale_clusters.discard(event["cluster"])
            self.clusters.discard(event["cluster"])
            if type_ == "formed":
                self.clusters.add(event["cluster"])

    def note_gap(self, place: Place) -> None:
        self.stale_clusters |= self.clusters
        self.clusters, self.gap = set(), place.interval

    def lacks_start(self, convoy: int) -> bool:
        return convoy not in self.convoys and convoy >= self.unknown_below

    def choose(
        self,
        packed: PackedEvents,
        first: int,
        passing: list[int],
        wanted: EventFilter,
        *,
        is_correction: bool,
    ) -> list[int]:
        """Pick the events to tell from number `first` on, given those that pass the filter.

        A convoy that it has heard of gets its end whatever the filter says, and no second start.
        """
        if not (passing or self.convoys or self.clusters or self.stale_clusters):
            return []
        table, chosen = packed.unpack(), set(passing)

        def subjects(type_: str) -> list[tuple[int, int]]:
            numbers = table.numbers_of(type_)
            numbers = numbers[numbers >= first]
            return list(zip(numbers.tolist(), table.subjects[numbers].tolist(), strict=True))

        if is_correction and not self.follows_clusters:
            chosen = {number for number in chosen if not table.is_of_cluster(number)}
        chosen -= {number for number, id_ in subjects("convoy_started") if id_ in self.convoys}
        for number, id_ in subjects("convoy_ended"):
            if not wanted.takes("convoy_ended"):
                self.convoys.discard(id_)
            elif id_ in self.convoys:
                chosen.add(number)
        for number, id_ in subjects("dissolved"):
            if number not in chosen:
                self.note({"type": "dissolved", "cluster": id_})
        return sorted(chosen)

    async def repairs(
        self, history: History, ongoing: Convoys, wanted: EventFilter
    ) -> list[Document]:
        """Return the corrections that take it to the groups at the end of `history`."""
        assert self.gap is not None
        interval = history.span()[1] - 1
        members = await history.edge((interval, interval + 1)) if self.follows_clusters else None
        current = members.unpack() if members else Snapshot.empty(interval)
        ends = {
            "dissolved": self.stale_clusters | self.clusters.difference(current.ids.tolist()),
            "convoy_ended": self.convoys.difference(ongoing.ids.tolist()),
        }
        time = history.state.timing.format(interval)
        blank = {"interval": interval, "time": time, "cluster": None, "convoy": None}
        events: list[Document] = [
            {"type": type_, **blank, subject: id_, "objects": [], "related": []}
            for type_, subject in (("dissolved", "cluster"), ("convoy_ended", "convoy"))
            for id_ in sorted(ends[type_])
        ]
        for event in events:
            if not wanted.takes(event["type"]):
                self.note(event)

        forming = list_differences(Snapshot.empty(interval), current, np.empty(0, np.int64))
        starts = PackedEvents.of(interval, forming, ConvoyUpdate(interval, ongoing, NO_CONVOYS))
        numbers = await EventSelector(history, wanted).select(starts)
        for event in await asyncio.to_thread(describe_events, history, starts, numbers):
            if event["type"] == "formed" and event["cluster"] not in self.clusters:
                events.append(event)
            if event["type"] == "convoy_started" and self.lacks_start(event["convoy"]):
                events.append(event)
        return [synthetic(event, self.gap) for event in events if wanted.takes(event["type"])]


def synthetic(event: Document, interval: int) -> Document:
    """Mark an event that is not stored as a correction, with an id that a repeat has too."""
    subject = event["convoy"] or event["cluster"]
    number = len(_SYNTHETIC_TYPES) * subject + _SYNTHETIC_TYPES.index(event["type"])
    return event | {"id": str(Place.synthetic(interval, number)), "correction": True}
