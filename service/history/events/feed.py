"""A stream's feed is read from Redis and the archive so that no event is skipped unnoticed.

The feed holds the events as they were first told. A revision rewrites the history, but only adds
corrections to the feed. A reader that starts in the past gets the revised history up to the present
instead, and goes on in the feed from there.
"""

from collections.abc import AsyncIterator, Iterator
from typing import NamedTuple

from ...errors import OvertakenError
from ...ingest.stream import StreamHandle
from ...results.documents import Document
from ...store.layout import BEGINNING
from ...store.packed import PackedEvents
from ...store.state import StreamState
from ..retained import History
from .filtering import EventFilter, EventSelector
from .known_groups import KnownGroups
from .pages import Place, describe_events

BEFORE_ALL_INTERVALS = -(10**14)


class Run(NamedTuple):
    """The chosen events of one interval, or of one revision's corrections."""

    packed: PackedEvents
    numbers: list[int]
    is_correction: bool

    def place_of(self, number: int) -> Place:
        return Place(self.packed.interval, number, self.packed.revision, self.is_correction)

    def split(self, size: int) -> Iterator["Run"]:
        for first in range(0, len(self.numbers), size):
            yield self._replace(numbers=self.numbers[first : first + size])

    def describe(self, history: History) -> list[Document]:
        return describe_events(history, self.packed, self.numbers, as_told=self.is_correction)


def end_of_feed(state: StreamState) -> Place:
    """Return the place after all that has happened so far."""
    closed = state.progress.closed
    return Place.before(BEFORE_ALL_INTERVALS if closed is None else closed, state.progress.revised)


def is_caught_up(place: Place, state: StreamState) -> bool:
    """Tell whether nothing follows a place yet."""
    return state.progress.closed is None or _in_feed(place) >= _in_feed(end_of_feed(state))


def has_expired(place: Place, state: StreamState) -> bool:
    """Tell whether the retention has taken intervals that follow a place."""
    first, kept_from = state.progress.first, state.progress.kept_from
    if first is None or kept_from is None:
        return False
    return max(place.next_interval, first) < kept_from


async def is_superseded(place: Place, history: History) -> bool:
    """Tell whether the revised history around a place has changed since it was read."""
    state = history.state
    if not place.is_in_revised_history:
        return False
    if state.intake.working and state.intake.working.done:  # An erasure is part of the way through.
        return True
    time = place.interval * state.timing.length
    later = await history.records.store.revisions_after(state, place.revision)
    return any(each.span and each.span[0] <= time < each.span[1] for each in later)


async def read_feed(
    stream: StreamHandle, history: History, after: Place, wanted: EventFilter, known: KnownGroups
) -> AsyncIterator[Run]:
    """Read the wanted events from a place up to the end of the feed, as of `history`.

    The caller notes each event in `known` before it asks for the next run. If events move or
    expire meanwhile, this raises `OvertakenError`, and the caller goes on with a newer history.
    """
    selector = EventSelector(history, wanted)
    async for page in _checked_pages(stream, history, after):
        for packed in page:
            if (first := _first_after(after, packed)) is None:
                continue
            is_correction = packed.revision > 0 and not after.is_in_revised_history
            if is_correction and packed.revision > history.state.progress.revised:
                return
            numbers = await selector.select(packed, first)
            numbers = known.choose(packed, first, numbers, wanted, is_correction=is_correction)
            if numbers:
                yield Run(packed, numbers, is_correction)


async def _checked_pages(
    stream: StreamHandle, history: History, after: Place
) -> AsyncIterator[list[PackedEvents]]:
    kept_from, closed = history.span()
    reached = max(after.interval, kept_from)
    if after.is_in_revised_history:
        pages = history.events((reached, closed))
    else:
        pages = history.records.feed(reached, closed)
    while True:
        page = await anext(pages, None)
        _check_nothing_went(history.state, await stream.state(), reached, after.next_interval)
        if page is None:
            return
        yield page
        reached = page[-1].interval if page else reached


def _check_nothing_went(then: StreamState, now: StreamState, first: int, first_due: int) -> None:
    """Raise if events left Redis during a read, which by itself would simply lack them."""

    def archived(state: StreamState) -> int:
        until = state.shelf.until
        return BEGINNING if until is None else until // state.timing.length

    has_moved = archived(now) > max(archived(then), first)
    is_expired = has_expired(Place.before(max(first, first_due)), now)
    if has_moved or is_expired or now.incarnation != then.incarnation:
        raise OvertakenError("Events were archived or deleted while they were being read.")


def _first_after(place: Place, packed: PackedEvents) -> int | None:
    """Return the number of a record's first event after a place, or None if it lies before."""
    if place.is_in_revised_history:
        return place.next_in(packed)
    interval, revision, number = _in_feed(place)
    if (packed.interval, packed.revision) == (interval, revision):
        return number + 1
    return 0 if (packed.interval, packed.revision) > (interval, revision) else None


def _in_feed(place: Place) -> tuple[int, int, int]:
    return place.interval, place.revision if place.is_correction else 0, place.number
