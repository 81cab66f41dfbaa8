"""Events in pages, and the life of one cluster."""

import asyncio
import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stc_engine.convoys import REASONS
from stc_engine.kernels import Ints
from stc_engine.trajectories import Span

from ...errors import NotFoundError
from ...results.documents import Document
from ...store.packed import EventTable, Members, PackedEvents
from ..retained import History
from ..timeline import PAGE_SEGMENTS, parse_cursor
from .filtering import ALL_EVENTS, EventFilter, EventSelector

_PAST_ALL_EVENTS = 10**14
_LEAVING, _ENTERING = ("left", "dissolved"), ("joined", "formed")
_NOBODY = np.empty(0, np.int64)


class Place(NamedTuple):
    """An event's interval and its number in that. As text, it is the event's id."""

    interval: int
    number: int
    revision: int = 0
    """The revision that gave the event."""
    is_correction: bool = False
    """Whether the event is only in the live feed, after the interval's own events."""

    @classmethod
    def parse(cls, cursor: str | None, field: str = "cursor") -> "Place | None":
        if cursor is None:
            return None
        cursor = cursor.partition("@")[0]  # A listener's bookmark has more.
        if found := re.fullmatch("(.*)-([rc])([0-9]{1,15})", cursor):
            interval, number = parse_cursor(found[1], 2, field)
            return cls(interval, number, int(found[3]), found[2] == "c")
        interval, number = parse_cursor(cursor, 2, field)
        return cls(interval, number)

    @classmethod
    def before(cls, interval: int, revision: int = 0) -> "Place":
        """Return the place after all earlier intervals, and the corrections up to `revision`."""
        return cls(interval - 1, _PAST_ALL_EVENTS, revision, revision > 0)

    @classmethod
    def synthetic(cls, interval: int, number: int) -> "Place":
        """Return an id for an event that is not stored. As a cursor it ends the interval."""
        return cls(interval, _PAST_ALL_EVENTS + 1 + number)

    @property
    def is_past_all(self) -> bool:
        """Whether it comes after all events of its interval, and is no event's own."""
        return self.number >= _PAST_ALL_EVENTS

    @property
    def is_in_revised_history(self) -> bool:
        """Whether it lies in the revised history, which the feed does not have."""
        return self.revision > 0 and not self.is_correction

    @property
    def next_interval(self) -> int:
        """The first interval that may have events after it."""
        return self.interval + self.is_past_all

    def next_in(self, events: PackedEvents) -> int:
        """Return the number of the first of an interval's stored events that follows it."""
        if events.interval != self.interval:
            return 0
        return len(events.types) if self.is_correction else self.number + 1

    def __str__(self) -> str:
        suffix = f"-{'c' if self.is_correction else 'r'}{self.revision}" if self.revision else ""
        return f"{self.interval}-{self.number}{suffix}"


def describe_events(
    history: History, packed: PackedEvents, numbers: Iterable[int], *, as_told: bool = False
) -> list[Document]:
    """Describe events.

    With `as_told` they are from the feed, where a revision's are corrections.
    """
    interval, events = packed.interval, packed.unpack()
    is_correction = as_told and packed.revision > 0
    time = history.state.timing.format(interval)
    documents, transfers = [], _Transfers(events)
    for number in numbers:
        subject = int(events.subjects[number])
        of_cluster = events.is_of_cluster(number)
        documents.append(
            {
                "id": str(Place(interval, number, packed.revision, is_correction)),
                "type": events.type_of(number),
                "interval": interval,
                "time": time,
                "cluster": subject if of_cluster else None,
                "convoy": None if of_cluster else subject,
                "objects": sorted(set(history.names.of(events.objects_of(number)))),
                "related": sorted(events.related_of(number).tolist()),
                **_details(history, events, number, transfers),
            }
        )
    return [each | {"correction": True} for each in documents] if is_correction else documents


class _Transfers:
    """Who left and who entered each cluster, by one interval's other events."""

    def __init__(self, events: EventTable) -> None:
        self._events = events

    def between(self, source: int, target: int) -> Ints:
        left, entered = self._numbers
        leavers, arrivals = (
            np.concatenate([_NOBODY, *map(self._events.objects_of, numbers)])
            for numbers in (left.get(source, []), entered.get(target, []))
        )
        return np.intersect1d(leavers, arrivals)

    @functools.cached_property
    def _numbers(self) -> list[dict[int, list[int]]]:
        found: list[dict[int, list[int]]] = [{}, {}]
        for by_cluster, types in zip(found, (_LEAVING, _ENTERING), strict=True):
            numbers = np.concatenate([self._events.numbers_of(each) for each in types])
            for number, id_ in np.column_stack([numbers, self._events.subjects[numbers]]).tolist():
                by_cluster.setdefault(id_, []).append(number)
        return found


def _details(history: History, events: EventTable, number: int, transfers: _Transfers) -> Document:
    """Give the fields that only some types of event have."""
    type_ = events.type_of(number)
    if type_ in ("convoy_joined", "convoy_left"):
        since = history.state.timing.format(int(events.since[number]))
        return {"since": since, "reason": REASONS[events.reasons[number]]}
    if type_ not in ("split", "merged"):
        return {}
    moves = []
    for parent, child in sorted(_descents(events, [number])):
        if parent != child:
            objects = sorted(history.names.of(transfers.between(parent, child)))
            moves.append({"cluster": child if type_ == "split" else parent, "objects": objects})
    return {"moves": moves}


async def event_page(
    history: History, span: Span, after: Place | None, limit: int, wanted: EventFilter = ALL_EVENTS
) -> Document:
    """Build an `EventPage` of up to `limit` events of `span` that follow `after`."""
    documents: list[Document] = []
    selector, size = EventSelector(history, wanted), 0

    def describe(chosen: list[tuple[PackedEvents, list[int]]]) -> bool:
        """Add events to the page, and tell whether any is left over."""
        nonlocal size
        for packed, numbers in chosen:
            room = limit - len(documents) if size < PAGE_SEGMENTS else 0
            described = describe_events(history, packed, numbers[:room])
            documents.extend(described)
            size += sum(len(document["objects"]) for document in described)
            if len(numbers) > room:
                return True
        return False

    async for page in history.events((max(span[0], after.interval) if after else span[0], span[1])):
        chosen, count = [], len(documents)
        for packed in page:
            if count <= limit and (
                numbers := await selector.select(packed, after.next_in(packed) if after else 0)
            ):
                chosen.append((packed, numbers))
                count += len(numbers)
        if await asyncio.to_thread(describe, chosen):
            return {"events": documents, "next": documents[-1]["id"]}
    return {"events": documents, "next": None}


async def cluster_life(history: History, id_: int, after: Place | None, limit: int) -> Document:
    """Build a `ClusterLife`."""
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
            if after and packed.interval < after.interval:
                continue
            wanted = [n for n in numbers if not after or n >= after.next_in(packed)]
            room = limit + 1 - len(events)
            events.extend(describe_events(history, packed, wanted[:room]))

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
    """List the numbers of the events that are about a cluster, or that relate another to it."""
    mentions = np.flatnonzero(events.related == cluster)
    relating = np.searchsorted(events.related_offsets, mentions, side="right") - 1
    naming = np.union1d(np.flatnonzero(events.subjects == cluster), relating)
    return list(filter(events.is_of_cluster, naming.tolist()))


def _descents(events: EventTable, numbers: list[int]) -> Iterator[tuple[int, int]]:
    """Yield (parent, child) for each cluster that these events split off or merged in."""
    for number in numbers:
        subject = int(events.subjects[number])
        for other in events.related_of(number).tolist():
            yield (subject, other) if events.type_of(number) == "split" else (other, subject)


async def _find_life(history: History, id_: int) -> tuple[int, Members]:
    """Find a cluster's first retained interval, and its last by bisection: ids never return."""
    retained_from, high = history.span()
    last = await history.edge((retained_from, high))
    if last is not None and id_ not in last.ids.unpack():
        birth = await _find_forming(history, id_)
        last = None if birth is None else await history.edge((birth, birth + 1))
    if last is None:
        raise NotFoundError(f"There is no cluster {id_} in the retained history.")
    first = last.interval
    while high - last.interval > 1:
        middle = (last.interval + high) // 2
        members = await history.edge((middle, middle + 1))
        if members is not None and id_ in members.ids.unpack():
            last = members
        else:
            high = middle
    return first, last


async def _find_forming(history: History, id_: int) -> int | None:
    for chapter in history.records.contents.within(*history.span()):
        intervals = chapter.having(PackedEvents, *history.span()).tolist()
        if intervals and any(least <= id_ <= greatest for least, greatest in chapter.formed):
            for packed in await history.records.all(PackedEvents, intervals[0], intervals[-1] + 1):
                if id_ in packed.formed():
                    return packed.interval
    return None
