"""Any number of listeners can follow a stream's events as they happen."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import OvertakenError
from ...ingest.streams import Streams
from ...ingest.workers import Worker
from ...model.times import format_time
from ...results.documents import Document
from ...results.listings import EVENTS
from ...store.packed import PackedEvents
from ..retained import History
from .feed import (
    BEFORE_ALL_INTERVALS,
    end_of_feed,
    has_expired,
    is_caught_up,
    is_superseded,
    read_feed,
)
from .filtering import EventFilter
from .known_groups import KnownGroups
from .pages import Place

# Polling finds what other processes close. This one's closing wakes the feed at once.
_POLL_SECONDS = 0.5
_EVENTS_AT_ONCE = 1000
_OWED = "!"


class Start(NamedTuple):
    """Where a listener begins."""

    after: Place
    is_anew: bool = False
    """Whether it followed an earlier stream of this name, and so gets all of this one."""
    is_owed_repairs: bool = False
    """Whether retention took events that it wants.

    If so, it is told the current groups at the end.
    """


class Notice(NamedTuple):
    """What a listener is told at once."""

    events: Sequence[tuple[str, Document]] = ()
    """The events, each after the cursor from which to resume."""
    loss: str | None = None
    """Why it has missed events before these, if it has."""


async def find_start(history: History, cursor: str | None, field: str, since: str | None) -> Start:
    """Start after a `cursor`, or else from a time on, or else from now on."""
    state = history.state

    def start_at(interval: int) -> Start:
        is_expired = has_expired(Place.before(interval), state)
        first = history.span()[0] if is_expired else interval
        after = Place.before(first)._replace(revision=state.progress.revised)
        return Start(after, is_owed_repairs=is_expired)

    if cursor and (after := Place.parse(cursor, field)):
        _, is_bookmark, incarnation = cursor.removesuffix(_OWED).partition("@")
        is_own = incarnation == state.incarnation if is_bookmark else await _knows(history, after)
        if is_own:
            return Start(after, is_owed_repairs=cursor.endswith(_OWED))
        return start_at(BEFORE_ALL_INTERVALS)._replace(is_anew=True)
    if (time := state.read_time(since, "from")) is not None:
        return start_at(state.timing.boundary_after(time))
    return Start(end_of_feed(state))


async def _knows(history: History, place: Place) -> bool:
    """Tell whether a bare event id can be this stream's. Its number would hardly fit by chance."""
    state, (kept_from, closed) = history.state, history.span()
    if place.interval < BEFORE_ALL_INTERVALS:
        return True
    if state.intake.due is None or place.interval >= state.intake.due:
        return False
    if state.progress.revised or not kept_from <= place.interval < closed or place.is_past_all:
        return place.revision <= state.progress.revised
    found = await history.records.all(PackedEvents, place.interval, place.interval + 1)
    return not place.revision and any(place.number < len(each.types) for each in found)


class Follower:
    """One listener's way through the feed. Each event comes once, and in order."""

    def __init__(
        self, history: History, start: Start, wanted: EventFilter, *, attributes: bool
    ) -> None:
        self._name, self.incarnation = history.state.name, history.state.incarnation
        self._after, self._wanted, self._attributes = start.after, wanted, attributes
        self._known = KnownGroups(gap=start.after.interval if start.is_owed_repairs else None)
        """The groups that it knows. They are noted only after a loss, when it has discarded all."""

    def bookmark(self) -> str:
        """Return a cursor for what it has been told, which also says of which stream that was."""
        owed = "" if self._known.gap is None else _OWED
        return f"{self._after}@{self.incarnation}{owed}"

    async def follow(self, streams: Streams) -> AsyncIterator[Notice]:
        """Yield the events as they come, until the stream is made anew and its places change.

        While nothing happens, an empty message comes twice a second, so that the caller can stop.
        """
        while True:
            worker = streams.worker(self._name)
            state = await worker.stream.state()
            if state.incarnation != self.incarnation:
                return
            if is_caught_up(self._after, state) and self._known.gap is None:
                if self._after.is_in_revised_history:  # From here on it follows the feed.
                    self._after = self._after._replace(revision=0)
                await worker.closer.wait_for_progress(_POLL_SECONDS)
            else:
                with suppress(OvertakenError):
                    async for notice in self._catch_up(worker):
                        yield notice
            yield Notice()

    async def _catch_up(self, worker: Worker) -> AsyncIterator[Notice]:
        known, ongoing = self._known, None
        if known.gap is None:
            history = await History.of(worker.stream)
        else:
            records, names, ongoing = await worker.closer.ongoing_convoys()
            history = History(records, names)
        if history.state.incarnation != self.incarnation:
            return
        if loss := await _find_loss(self._after, history):
            self._known = known = KnownGroups(gap=self._after.interval)
            yield Notice(loss=loss)
        async for run in read_feed(worker.stream, history, self._after, self._wanted, known):
            for part in run.split(_EVENTS_AT_ONCE):
                events = await asyncio.to_thread(part.describe, history)
                self._after = part.place_of(part.numbers[-1])
                yield await asyncio.to_thread(self._tell, history, events)
        self._after = end_of_feed(history.state)
        if ongoing is not None:
            events = await known.repairs(history, ongoing, self._wanted)
            notice = await asyncio.to_thread(self._tell, history, events, self.bookmark())
            self._known = KnownGroups()
            yield notice

    def _tell(self, history: History, events: list[Document], cursor: str = "") -> Notice:
        names, settings = history.names, history.state.settings
        suffix = ""
        if self._known.gap is not None:
            suffix = f"@{self.incarnation}{_OWED}"
            for event in events:
                self._known.note(event)
        for event in events if self._attributes else ():
            event["attributes"] = EVENTS.attributes({"events": [event]}, names, settings)
        return Notice([(cursor or event["id"] + suffix, event) for event in events])


async def _find_loss(place: Place, history: History) -> str | None:
    if has_expired(place, history.state):
        until = format_time(history.span()[0] * history.state.timing.length)
        return f"The retention took the events up to {until} before they were read."
    if await is_superseded(place, history):
        return "The history was revised while it was being read."
    return None
