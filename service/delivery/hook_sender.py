"""A hook sender brings one hook up to date."""

import asyncio
import hashlib
import itertools
import logging
import random
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from stc_engine.convoys import Convoys

from ..history.events.feed import Run, end_of_feed, has_expired, is_superseded, read_feed
from ..history.events.filtering import EventFilter
from ..history.events.known_groups import synthetic
from ..history.events.pages import Place
from ..history.retained import History
from ..history.revisions import describe_revision
from ..ingest.stream import StreamHandle
from ..model.times import format_time, from_seconds, now
from ..results.documents import Document
from ..results.filters import Filter
from ..store.layout import END
from ..store.store import StoredHook
from .bodies import LEAST_BYTES, MOST_BYTES, MOST_EVENTS, fit
from .position import known_groups_of, pack_known_groups, place_of
from .posting import GONE, TOO_LARGE, Poster, Refusal

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 300
_TURN_SECONDS = 2  # Then it reads the stream again, so that it tells of no object that was erased.
_log = logging.getLogger("stc")


class _Item(NamedTuple):
    event: Document
    place: Place | None
    """Where the hook stands once the receiver has the event, if that is further on."""
    revision: int = 0


def _fill_up(items: list[_Item], queue: Iterator[_Item]) -> list[_Item]:
    return [*items, *itertools.islice(queue, MOST_EVENTS - len(items))]


class HookSender:
    """A sender for the holder of a hook's lease. If the hook changes, it is overtaken."""

    def __init__(
        self,
        stream: StreamHandle,
        history: History,
        name: str,
        stored: StoredHook,
        members: Filter,
        poster: Poster,
    ) -> None:
        self._stream, self._history, self._state = stream, history, history.state
        self._name, self._stored, self._poster = name, stored, poster
        self._extra = {"stream": history.state.name, "hook": name}
        hook = stored.hook
        types = tuple(each for each in hook.alert.events if each != "revised")
        self._wanted = EventFilter(members, types)
        self._known = known_groups_of(hook, self._state)
        self._after = place_of(hook, self._state)

    async def run(self, ongoing: Convoys | None) -> int | None:
        """Deliver for a while. After a failure, return the time of the next try.

        With the `ongoing` convoys, it can also put the receiver right after a gap.
        """
        await self._note_gap()
        until = time.monotonic() + _TURN_SECONDS
        async for queue in self._queues(ongoing):
            items: list[_Item] = []
            while items := await asyncio.to_thread(_fill_up, items, queue):
                if not await self._deliver_some(items):
                    return self._stored.hook.next_try
                if time.monotonic() > until:
                    return None
        if ongoing is not None:
            self._known.gap = None
        self._after = end_of_feed(self._state)
        await self._save_progress(revised=self._state.progress.revised, failures=0)
        return None

    async def _queues(self, ongoing: Convoys | None) -> AsyncIterator[Iterator[_Item]]:
        """Yield the events by interval, so that a retry has the same ones whatever came since."""
        wanted, history, end = self._wanted, self._history, end_of_feed(self._state)
        if wanted.types:
            async for run in read_feed(self._stream, history, self._after, wanted, self._known):
                yield self._paired(run)
            if ongoing is not None:
                repairs = await self._known.repairs(history, ongoing, wanted)
                yield (_Item(event, end) for event in repairs)
        for number, notice in await self._revisions():
            yield iter([_Item(notice, end, number)])

    def _paired(self, run: Run) -> Iterator[_Item]:
        """Put a start before each end that lacks one, as when a filter let only the end pass."""
        wants_starts = self._wanted.takes("convoy_started")
        for part in run.split(MOST_EVENTS):
            for number, event in zip(part.numbers, part.describe(self._history), strict=True):
                is_end = event["type"] == "convoy_ended"
                if is_end and wants_starts and self._known.lacks_start(event["convoy"]):
                    if run.is_correction:  # The receiver has nothing to take back.
                        continue
                    start = event | {"type": "convoy_started", "related": []}
                    yield _Item(synthetic(start, event["interval"]), None)
                yield _Item(event, run.place_of(number))

    async def _revisions(self) -> list[tuple[int, Document]]:
        """Return the number and the event of each revision that the hook wants to hear of."""
        hook = self._stored.hook
        if "revised" not in hook.alert.events:
            return []
        done = await self._stream.store.revisions_after(self._state, hook.revised)
        return [
            (
                each.number,
                {"id": f"revision-{each.number}", "type": "revised"} | describe_revision(each),
            )
            for each in done
            if each.span
        ]

    async def _deliver_some(self, items: list[_Item]) -> bool:
        """Make one delivery, and remove from the list what the receiver has taken."""
        hook, events = self._stored.hook, [item.event for item in items]
        most_bytes = hook.most_bytes or MOST_BYTES
        delivery = await asyncio.to_thread(fit, self._history, events, most_bytes, hook.part)
        what = " ".join([hook.salt or hook.secret, self._state.incarnation, *delivery.ids])
        id_ = f"msg_{hashlib.sha256(what.encode()).hexdigest()[:32]}"
        secrets = [hook.secret, *(secret for secret, until in hook.old_secrets if now() < until)]
        if refusal := await self._poster.post(hook.alert.url, secrets, id_, delivery.body):
            await self._note_refusal(refusal, len(delivery.body))
            return False
        revised = hook.revised
        for event, place, revision in items[: delivery.whole]:
            self._known.note(event)
            self._after, revised = place or self._after, revision or revised
        del items[: delivery.whole]
        delivered = hook.delivered + delivery.whole
        await self._save_progress(
            revised=revised,
            delivered=delivered,
            last_delivery=now(),
            part=delivery.part,
            failures=0,
        )
        return True

    async def _note_refusal(self, refusal: Refusal, size: int) -> None:
        hook, failure = self._stored.hook, refusal.failure
        pause = min(_FIRST_PAUSE * 2 ** min(hook.failures, 20), _LONGEST_PAUSE)
        pause = max(pause * random.uniform(0.75, 1), refusal.retry_after)
        _log.warning("A hook's delivery failed: %s", failure.detail, extra=self._extra)
        await self._save(
            failures=hook.failures + 1,
            last_failure=failure,
            next_try=END if failure.kind == GONE else now() + from_seconds(pause),
            most_bytes=max(size // 2, LEAST_BYTES)
            if failure.kind == TOO_LARGE
            else hook.most_bytes,
        )

    async def _note_gap(self) -> None:
        """Look for events that the receiver can no longer be given."""
        hook, state, place = self._stored.hook, self._state, self._after
        until = hook.missed_until
        if is_expired := has_expired(place, state):
            until = self._history.span()[0] * state.timing.length
        if until is not None and until != hook.missed_until:
            text = "The retention has taken events up to %s before a hook was given them"
            _log.error(text, format_time(until), extra=self._extra)
        is_renumbered = hook.incarnation != state.incarnation
        if is_expired or is_renumbered or await is_superseded(place, self._history):
            self._known.note_gap(place)
            await self._save_progress(missed_until=until)

    async def _save_progress(self, **changes: Any) -> None:
        await self._save(
            after=str(self._after),
            length=self._state.timing.length,
            incarnation=self._state.incarnation,
            picture=pack_known_groups(self._known),
            **changes,
        )

    async def _save(self, **changes: Any) -> None:
        hook = replace(self._stored.hook, **changes)
        stored = await self._stream.store.swap_hook(
            self._state.name, self._name, self._stored, hook
        )
        assert stored is not None
        self._stored = stored
