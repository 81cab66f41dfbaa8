"""Which events pass a filter. An event holds few facts, so the clusters around it are read too."""

import asyncio
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from api_schemas.history import UsualEventType
from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags, Ints, group_rows, rows_in, rows_of

from ...results.boxes import Box
from ...results.convoys import ConvoyFilter
from ...results.convoys.measures import path_points
from ...results.filters import EVERYTHING, Filter, Stays
from ...results.zones import Area
from ...store.packed import EVENT_CODES, EventTable, PackedEvents
from ..retained import History

_SEGMENTS_AHEAD, _INTERVALS_AHEAD = 200_000, 64


def _codes(*types: str) -> list[int]:
    return [EVENT_CODES[each] for each in types]


_OF_THE_INTERVAL_BEFORE = _codes("split", "left", "dissolved", "convoy_ended")
_WITHOUT_OBJECTS = _codes("split", "merged")
_OF_UNLISTED = frozenset(_codes("split", "merged", "convoy_ended"))
_OF_SOME_MEMBERS = _codes("joined", "left")
_WITH_BYSTANDERS = _codes("joined", "left", "convoy_joined", "convoy_left")
_USUAL_TYPES = get_args(UsualEventType)


class EventFilter(NamedTuple):
    """A filter on events, whose members are their `objects`, or else their cluster's."""

    members: Filter = EVERYTHING
    types: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.members or self.types)

    def takes(self, type_: str) -> bool:
        return type_ in (self.types or _USUAL_TYPES)


ALL_EVENTS = EventFilter()
_Interval = tuple[Snapshot, Segments | None]


class EventSelector:
    """A selector of the events that pass a filter. Give it intervals in ascending order."""

    def __init__(self, history: History, wanted: EventFilter) -> None:
        self._history, self._members = history, wanted.members
        self._is_wanted = np.isin(
            np.arange(len(EVENT_CODES)), _codes(*filter(wanted.takes, EVENT_CODES))
        )
        self._intervals: dict[int, _Interval] = {}
        self._loaded = range(0)
        self._codes = set(wanted.members.codes(history.names).tolist())

    async def select(self, packed: PackedEvents, first: int = 0) -> list[int]:
        """List the numbers of the events that pass, from `first` on."""
        types = np.frombuffer(packed.types, np.uint8)
        kept = self._is_wanted[types]
        kept[:first] = False
        if self._members.objects and not self._may_concern_objects(packed):
            return []
        if self._members and kept.any():
            needs_clusters = _WITHOUT_OBJECTS + (_OF_SOME_MEMBERS if self._members.same else [])
            if self._members.needs_positions or np.isin(types[kept], needs_clusters).any():
                await self._load(packed.interval)
            events = packed.unpack()
            seen_in = _intervals_seen_in(events, packed.interval)
            if self._members.needs_positions:
                await self._load_earlier(set(seen_in[kept].tolist()) - {packed.interval})
            passes = await asyncio.to_thread(self._passes, events, kept, seen_in)
            if (types[kept] == EVENT_CODES["convoy_ended"]).any():
                await self._judge_ended(events, packed.interval, passes)
            kept &= passes
        numbers: list[int] = np.flatnonzero(kept).tolist()
        return numbers

    def _may_concern_objects(self, packed: PackedEvents) -> bool:
        """Test quickly for the wanted objects, which spares most intervals the full test."""
        if not _OF_UNLISTED.isdisjoint(packed.types):
            return True
        return not self._codes.isdisjoint(packed.codes().tolist())

    async def _load(self, interval: int) -> None:
        """Load this interval, the one before, and some that follow."""
        if interval in self._loaded:
            return
        history, last = self._history, min(interval + _INTERVALS_AHEAD, self._history.span()[1])
        intervals, sizes = history.records.contents.sizes(interval + 1, last)
        stop = int(intervals[np.cumsum(sizes) > _SEGMENTS_AHEAD].min(initial=last))
        self._intervals, self._loaded = {}, range(interval, stop)
        if self._members.needs_positions:
            async for pairs in history.intervals((interval - 1, stop)):
                self._intervals.update((pair[0].interval, pair) for pair in pairs)
        else:
            async for page in history.members((interval - 1, stop)):
                self._intervals.update((each.interval, (each.unpack(), None)) for each in page)

    async def _load_earlier(self, intervals: set[int]) -> None:
        """Load those in which members were last with their convoy, as far as they are retained."""
        for interval in intervals - self._intervals.keys():
            if interval >= self._history.span()[0]:
                async for pairs in self._history.intervals((interval, interval + 1)):
                    self._intervals.update((pair[0].interval, pair) for pair in pairs)

    def _passes(self, events: EventTable, kept: Flags, seen_in: Ints) -> Flags:
        passes = np.zeros(len(kept), np.bool_)
        for interval in np.unique(seen_in[kept]).tolist():
            chosen = kept & (seen_in == interval)
            passes |= chosen & self._passes_in(events, chosen, interval)
        return passes

    def _passes_in(self, events: EventTable, chosen: Flags, interval: int) -> Flags:
        """Flag which of the `chosen` events pass, taking their members from this interval."""
        history = self._history
        snapshot, segments = self._intervals.get(interval, (Snapshot.empty(interval), None))
        owners = np.repeat(np.arange(len(chosen)), np.diff(events.object_offsets))
        listed = owners << 32 | events.objects
        needs_cluster = chosen & np.isin(events.types, _WITHOUT_OBJECTS + _OF_SOME_MEMBERS)
        others = np.repeat(np.arange(len(chosen)), np.diff(events.companion_offsets))
        others = np.append(
            others << 32 | events.companions, _cluster_entries(events, needs_cluster, snapshot)
        )
        entries = np.union1d(listed, others)
        owners, codes = entries >> 32, entries & 0xFFFFFFFF
        is_bystander = np.isin(events.types[owners], _WITH_BYSTANDERS) & ~np.isin(entries, listed)
        stays = Stays.at(len(chosen), owners, codes, interval, interval + 1)
        stays = stays._replace(is_bystander=is_bystander)

        def touching(box: Box) -> Flags:
            if segments is None:
                return np.zeros(len(chosen), np.bool_)
            rows = rows_of(codes, segments.objects)
            return stays.items_of(
                (rows >= 0) & box.is_crossed(segments.start[rows], segments.end[rows])
            )

        passes = self._members.passes(stays, history.names, history.state.timing.length, touching)
        if area := self._members.area:
            is_asked = (chosen & passes)[owners] & ~is_bystander
            passes &= _were_in(area, segments, codes[is_asked], owners[is_asked], len(chosen))
        return passes

    async def _judge_ended(self, events: EventTable, interval: int, passes: Flags) -> None:
        """Judge a convoy's end by the convoy itself, since it shows long after the members part.

        Its place is where its path ends.
        """
        history, numbers = self._history, events.numbers_of("convoy_ended")
        async for _, convoys in history.records.ended(interval, interval + 1):
            kept = ConvoyFilter(replace(self._members, area=None)).matches(
                convoys, history.names, history.state.settings
            )
            if area := self._members.area:
                ends = path_points(convoys, area.coordinates)[np.cumsum(convoys.path_counts) - 1]
                kept &= await asyncio.to_thread(area.allows, ends)
            known = numbers[np.isin(events.subjects[numbers], convoys.ids)]
            passes[known] = np.isin(events.subjects[known], convoys.ids[kept])


def _intervals_seen_in(events: EventTable, interval: int) -> Ints:
    """Give the interval from which each event takes its members' places and attributes."""
    seen_in = interval - np.isin(events.types, _OF_THE_INTERVAL_BEFORE)
    return np.where(events.types == EVENT_CODES["convoy_left"], events.since - 1, seen_in)


def _were_in(area: Area, segments: Segments | None, codes: Ints, owners: Ints, items: int) -> Flags:
    """Flag the events of which at least half of the objects that were seen were in the area."""
    if segments is None:
        return np.full(items, area.inside is None)
    rows = rows_of(codes, segments.objects)
    owners, rows = owners[rows >= 0], rows[rows >= 0]
    return area.allows_half((segments.start[rows] + segments.end[rows]) / 2, owners, items)


def _cluster_entries(events: EventTable, chosen: Flags, snapshot: Snapshot) -> Ints:
    """Pack the event's number with the code of each member of each chosen event's cluster."""
    numbers, by_id = np.flatnonzero(chosen), np.argsort(snapshot.ids)
    places = rows_of(events.subjects[numbers], snapshot.ids[by_id])
    numbers, labels = numbers[places >= 0], by_id[places[places >= 0]]
    rows, offsets = group_rows(snapshot.cluster_of_rows(), len(snapshot.ids))
    sizes = np.diff(offsets)[labels]
    taken = rows_in(offsets[labels], offsets[labels + 1])[1]
    entries: Ints = np.repeat(numbers, sizes) << 32 | snapshot.objects[rows[taken]]
    return entries
