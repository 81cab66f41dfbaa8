"""Events, in pages and live."""

import time
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event

from api_schemas import EventPage

from ..errors import BusyError, ServiceError
from ..history.events import Place, event_page
from ..history.live import live_events
from ..results.documents import Document
from .common import (
    CursorQuery,
    From,
    Limit,
    StreamName,
    To,
    authorize,
    document_response,
    new_router,
    runtime_of,
)

router = new_router("Events")

_KEEP_ALIVE_SECONDS = 15
_BEFORE_ALL_INTERVALS = -(10**14)


@router.get("/events", response_model=EventPage)
async def list_events(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
) -> Response:
    """What changed from interval to interval, oldest first. Any event's `id` is a `cursor`."""
    history = await runtime_of(request).history(name)
    span = history.span_asked(start, end)
    return await document_response(await event_page(history, span, Place.parse(cursor), limit))


@router.get(
    "/events/live",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def follow_events(
    request: Request,
    name: StreamName,
    start: Annotated[
        str | None, Query(alias="from", description="First send the retained events from here on.")
    ] = None,
    cursor: Annotated[str | None, Query(description="Resume after this event.")] = None,
    last_event_id: Annotated[str | None, Header(description="As `cursor`, and before it.")] = None,
) -> Response:
    """Server-sent events, each with an `Event` as its data. By default, from now on."""
    runtime = runtime_of(request)
    if runtime.listeners >= runtime.limits.listeners:
        raise BusyError(f"There are {runtime.listeners:,} listeners already (STC_MAX_LISTENERS).")
    state = await runtime.streams.worker(name).stream.state()
    after = Place.parse(last_event_id or None, "Last-Event-ID") or Place.parse(cursor)
    if after is None and (since := state.read_time(start, "from")) is not None:
        first = Place.before(state.timing.boundary_after(since))
        after = first._replace(revision=state.progress.revised)
    elif after is None:
        closed = _BEFORE_ALL_INTERVALS if state.progress.closed is None else state.progress.closed
        after = Place.before(closed, state.progress.revised)
    return StreamingResponse(
        _messages(request, name, state.incarnation, after),
        media_type="text/event-stream",
        headers={
            "Cache-Control": "no-cache",
            "X-Accel-Buffering": "no",
            "Stream-Incarnation": state.incarnation,
        },
    )


async def _messages(
    request: Request, name: str, incarnation: str, after: Place
) -> AsyncIterator[bytes]:
    runtime = runtime_of(request)
    runtime.listeners += 1
    try:
        # A client that loses the connection before any event then still resumes from here.
        yield format_sse_event(id=str(after), retry=1000)
        spoke = time.monotonic()
        async for events in live_events(runtime.streams, name, incarnation, after):
            if runtime.is_stopping:
                return
            await authorize(request, ("read",))  # The key may have been revoked since.
            if events or time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
                spoke = time.monotonic()
                yield b"".join(map(_message, events)) or format_sse_event(comment="alive")
    except ServiceError:
        return  # The client reconnects, and then hears the cause as a problem document.
    finally:
        runtime.listeners -= 1


def _message(event: Document) -> bytes:
    return b"id: %b\ndata: %b\n\n" % (event["id"].encode(), msgspec.json.encode(event))
