"""Bringing one hook up to date."""

import asyncio
import hashlib
import logging
import random
from collections.abc import AsyncIterator
from typing import Any

import msgspec
from msgspec.structs import replace

from ..history.events.filtering import EventFilter
from ..history.events.live import end_of_feed, events_after
from ..history.events.pages import Place
from ..history.retained import History
from ..history.revisions import describe_revision
from ..model.times import format_time, from_seconds, now
from ..results.documents import Document
from ..results.listings import EVENTS
from ..store.layout import Failure
from ..store.store import StoredHook
from .position import filter_of, place_of, unhandled_since
from .posting import Poster

_EVENTS_AT_ONCE = 100
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 300
_REVISIONS_KEPT = 1000
_log = logging.getLogger("stc")


def _run_of(event: Document) -> tuple[int, int]:
    """The same for events that came about at once: in an interval, or as one revision's."""
    place = Place.parse(event["id"])
    assert place is not None
    return place.interval, place.revision


class Courier:
    """For the holder of the hook's lease. If the hook is changed meanwhile, it is overtaken."""

    def __init__(self, history: History, name: str, stored: StoredHook, poster: Poster) -> None:
        self._history, self._state, self._poster = history, history.state, poster
        self._name, self._stored = name, stored
        self._extra = {"stream": history.state.name, "hook": name}

    async def run(self) -> int | None:
        """Deliver all up to the end of the history, or else give the time of the next try."""
        await self._note_loss()
        async for events in self._deliveries():
            if not await self._deliver(events, **self._reached(events[-1]["id"])):
                return self._stored.hook.next_try
        end = self._reached(str(end_of_feed(self._state)))
        for number, notice in await self._revisions():
            if not await self._deliver([notice], revised=number, **end):
                return self._stored.hook.next_try
        await self._save(revised=self._state.progress.revised, failures=0, **end)
        return None

    def _reached(self, place: str) -> dict[str, Any]:
        state = self._state
        return {"after": place, "length": state.timing.length, "incarnation": state.incarnation}

    async def _deliveries(self) -> AsyncIterator[list[Document]]:
        """Each is of one interval, so a retry has the same events whatever has happened since."""
        hook = self._stored.hook
        if not (types := tuple(each for each in hook.alert.events if each != "revised")):
            return
        wanted = EventFilter(filter_of(hook.alert, self._state), types)
        waiting: list[Document] = []
        async for events in events_after(self._history, place_of(hook, self._state), wanted):
            for event in events:
                if event.get("correction") and not hook.alert.corrections:
                    continue
                is_full = len(waiting) == _EVENTS_AT_ONCE
                if is_full or (waiting and _run_of(waiting[-1]) != _run_of(event)):
                    yield waiting
                    waiting = []
                waiting.append(event)
        if waiting:
            yield waiting

    async def _revisions(self) -> list[tuple[int, Document]]:
        """An event for each that it wants to hear of, with its number."""
        hook, state = self._stored.hook, self._state
        count = min(state.progress.revised - hook.revised, _REVISIONS_KEPT)
        if "revised" not in hook.alert.events or count <= 0:
            return []
        store = self._history.records.store
        done = await store.revisions(state.name, state.progress.revised + 1, count)
        return [
            (
                each.number,
                {"id": f"revision-{each.number}", "type": "revised"} | describe_revision(each),
            )
            for each in reversed(done)
            if each.span and each.number > hook.revised
        ]

    async def _deliver(self, events: list[Document], **progress: Any) -> bool:
        """`progress` is stored once the receiver has them."""
        hook = self._stored.hook
        body = await asyncio.to_thread(self._encode, events)
        # The secret tells this hook from any other, and from an earlier one of its name.
        what = f"{hook.secret} {self._state.incarnation} {events[0]['id']} {events[-1]['id']}"
        id_ = f"msg_{hashlib.sha256(what.encode()).hexdigest()[:32]}"
        if failure := await self._poster.post(hook.alert.url, hook.secret, id_, body):
            await self._note_failure(failure)
            return False
        delivered = hook.delivered + len(events)
        await self._save(delivered=delivered, last_delivery=now(), failures=0, **progress)
        return True

    def _encode(self, events: list[Document]) -> bytes:
        with_objects = {"events": [each for each in events if "objects" in each]}
        attributes = EVENTS.attributes(with_objects, self._history.names, self._state.settings)
        document = {"stream": self._state.name, "events": events, "attributes": attributes}
        return msgspec.json.encode(document)

    async def _note_failure(self, failure: Failure) -> None:
        failures = self._stored.hook.failures
        pause = min(_FIRST_PAUSE * 2 ** min(failures, 20), _LONGEST_PAUSE) * random.uniform(0.75, 1)
        _log.warning("A hook's delivery failed: %s", failure.detail, extra=self._extra)
        next_try = now() + from_seconds(pause)
        await self._save(failures=failures + 1, last_failure=failure, next_try=next_try)

    async def _note_loss(self) -> None:
        hook, kept_from = self._stored.hook, self._state.progress.kept_from
        first = unhandled_since(hook, self._state)
        if first is None or kept_from is None or first >= kept_from:
            return
        if (until := kept_from * self._state.timing.length) != hook.missed_until:
            text = "The retention has taken events up to %s before a hook was given them"
            _log.error(text, format_time(until), extra=self._extra)
            await self._save(missed_until=until)

    async def _save(self, **changes: Any) -> None:
        store, hook = self._history.records.store, replace(self._stored.hook, **changes)
        stored = await store.swap_hook(self._state.name, self._name, self._stored, hook)
        assert stored is not None
        self._stored = stored
