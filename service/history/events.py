"""Events in pages, and the life of one cluster."""

import asyncio
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stc_engine.trajectories import Span

from ..errors import NotFoundError
from ..results.documents import Document
from ..store.packed import EventTable, Members, PackedEvents
from .retained import History
from .timeline import PAGE_SEGMENTS, parse_cursor

_PAST_ALL_EVENTS = 10**14


class Place(NamedTuple):
    """An event's interval and its number in that. As text, it is the event's id."""

    interval: int
    number: int

    @classmethod
    def parse(cls, cursor: str | None, field: str = "cursor") -> "Place | None":
        return None if cursor is None else cls(*parse_cursor(cursor, 2, field))

    @classmethod
    def before(cls, interval: int) -> "Place":
        """After all events of the intervals before this one."""
        return cls(interval - 1, _PAST_ALL_EVENTS)

    def __str__(self) -> str:
        return f"{self.interval}-{self.number}"


def _describe(
    history: History, interval: int, events: EventTable, numbers: Iterable[int]
) -> list[Document]:
    time = history.state.timing.format(interval)
    documents = []
    for number in numbers:
        subject = int(events.subjects[number])
        of_cluster = events.is_of_cluster(number)
        documents.append(
            {
                "id": str(Place(interval, number)),
                "type": events.type_of(number),
                "interval": interval,
                "time": time,
                "cluster": subject if of_cluster else None,
                "convoy": None if of_cluster else subject,
                "objects": sorted(set(history.names.of(events.objects_of(number)))),
                "related": sorted(events.related_of(number).tolist()),
            }
        )
    return documents


async def event_page(history: History, span: Span, after: Place | None, limit: int) -> Document:
    """An `EventPage`: up to `limit` events of `span` that follow `after`. Linear in those read."""
    documents: list[Document] = []
    size = 0

    def read(page: list[PackedEvents]) -> bool:
        """Whether an event is left over."""
        nonlocal size
        for packed in page:
            first = after.number + 1 if after and after.interval == packed.interval else 0
            numbers = range(first, len(packed.types))
            room = limit - len(documents) if size < PAGE_SEGMENTS else 0
            described = _describe(history, packed.interval, packed.unpack(), numbers[:room])
            documents.extend(described)
            size += sum(len(document["objects"]) for document in described)
            if len(numbers) > room:
                return True
        return False

    async for page in history.events((max(span[0], after.interval) if after else span[0], span[1])):
        if await asyncio.to_thread(read, page):
            return {"events": documents, "next": documents[-1]["id"]}
    return {"events": documents, "next": None}


async def cluster_life(history: History, id_: int, after: Place | None, limit: int) -> Document:
    """A `ClusterLife`."""
    first, last = await _find_life(history, id_)
    snapshot = await asyncio.to_thread(last.unpack)
    cluster = int(np.flatnonzero(snapshot.ids == id_)[0])
    # The interval after its last says what became of it.
    span = first, min(last.interval + 2, history.span()[1])
    events: list[Document] = []
    lineage: dict[str, set[int]] = {"parents": set(), "children": set()}

    def read(page: list[PackedEvents]) -> None:
        for packed in page:
            unpacked = packed.unpack()
            numbers = _events_naming(unpacked, id_)
            for parent, child in _descents(unpacked, numbers):
                if parent == id_:
                    lineage["children"].add(child)
                elif child == id_:
                    lineage["parents"].add(parent)
            wanted = [n for n in numbers if not after or Place(packed.interval, n) > after]
            room = limit + 1 - len(events)
            events.extend(_describe(history, packed.interval, unpacked, wanted[:room]))

    async for page in history.events(span):
        await asyncio.to_thread(read, page)
    timing = history.state.timing
    return {
        "id": id_,
        "start": timing.format(int(snapshot.since[cluster])),
        "end": timing.format(last.interval + 1),
        "active": last.interval + 1 == history.state.progress.closed,
        "members": sorted(history.names.of(snapshot.objects[snapshot.labels == cluster])),
        **{kind: sorted(ids - {id_}) for kind, ids in lineage.items()},
        "events": events[:limit],
        "next": events[limit - 1]["id"] if len(events) > limit else None,
    }


def _events_naming(events: EventTable, cluster: int) -> list[int]:
    """The numbers of the events that are about a cluster, or that relate another to it."""
    mentions = np.flatnonzero(events.related == cluster)
    relating = np.searchsorted(events.related_offsets, mentions, side="right") - 1
    naming = np.union1d(np.flatnonzero(events.subjects == cluster), relating)
    return list(filter(events.is_of_cluster, naming.tolist()))


def _descents(events: EventTable, numbers: list[int]) -> Iterator[tuple[int, int]]:
    """(parent, child) for each cluster that these events split off or merged in."""
    for number in numbers:
        subject = int(events.subjects[number])
        for other in events.related_of(number).tolist():
            yield (subject, other) if events.type_of(number) == "split" else (other, subject)


async def _find_life(history: History, id_: int) -> tuple[int, Members]:
    """A cluster's first retained interval and its last, by bisection.

    Ids are given in order and never return, so every interval is before, in or after its life.
    """
    low, high = history.span()
    last = None
    retained_from = low
    while low < high:
        middle = (low + high) // 2
        members = await history.edge((middle, high))
        alive = members is not None and id_ in members.ids.unpack()
        if members is not None and (alive or members.next_id <= id_):
            low = members.interval + 1
            last = members if alive else last
        else:
            high = middle
    if last is None:
        raise NotFoundError(f"There is no cluster {id_} in the retained history.")
    since = int(last.since.unpack()[last.ids.unpack() == id_][0])
    return max(since, retained_from), last
