"""Events, in pages and live."""

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

import msgspec
from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event
from pydantic import BeforeValidator
from starlette.types import Receive, Scope, Send

from api_schemas import EventPage
from api_schemas.history import EventType

from ..errors import BusyError, ServiceError
from ..history.events.filtering import EventFilter
from ..history.events.live import Follower, find_start
from ..history.events.pages import Place, event_page
from ..history.hints import explain_filtered
from ..history.retained import History
from ..results import listings
from ..results.documents import Document
from .support.common import (
    CursorQuery,
    From,
    Limit,
    ListFormat,
    StreamName,
    To,
    WithAttributes,
    document_response,
    runtime_of,
)
from .support.filters import GroupFilter
from .support.guard import authorize, new_router, rephrases_errors
from .support.lists import Form, list_response

router = new_router("Events")

_KEEP_ALIVE_SECONDS = 15
_RETRY_MILLISECONDS = 1000
_MEDIA_TYPE = "text/event-stream"
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


_Types = Annotated[
    list[EventType] | None,
    Query(
        alias="type",
        description="Only of this type. Repeat it, or put commas between. `convoy_joined` and "
        "`convoy_left` come only if they are named.",
    ),
    BeforeValidator(lambda given: [part for each in given for part in each.split(",")]),
]


@router.get("/events", response_model=EventPage)
async def list_events(
    request: Request,
    name: StreamName,
    asked: GroupFilter,
    types: _Types = None,
    start: From = None,
    end: To = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
    attributes: WithAttributes = False,
) -> Response:
    """List what changed from interval to interval, oldest first. An event's `id` is a `cursor`."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        wanted = EventFilter(asked.of(history.state), tuple(types or ()))
        span = history.span_asked(start, end)
        page = await event_page(history, span, Place.parse(cursor), limit, wanted)
        if wanted and not (page["events"] or cursor):
            page["hint"] = explain_filtered(history, wanted.members, "event", "events")
        return page

    if not (asked or types or attributes or format == "csv"):  # Pollers need not wait for a turn.
        return await document_response(
            await fetch(await runtime_of(request).history(name), cursor, limit)
        )
    return await list_response(
        request, listings.EVENTS, Form(format, attributes, cursor, limit), fetch
    )


def _is_event_source(request: Request) -> bool:
    return request.headers.get("accept") == _MEDIA_TYPE


def _ask_to_reconnect(request: Request, error: ServiceError) -> Response | None:
    """Answer passing trouble with an empty 200, since an `EventSource` gives up on any error."""
    is_resuming = "last-event-id" in request.headers
    may_pass = error.status == 503 or (error.status == 429 and is_resuming)
    if not (may_pass and _is_event_source(request)):
        return None
    body = format_sse_event(comment=f"{error.status} {error}", retry=_RETRY_MILLISECONDS)
    return Response(body, headers=_HEADERS, media_type=_MEDIA_TYPE)


@router.get(
    "/events/live",
    response_class=StreamingResponse,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
@rephrases_errors(_ask_to_reconnect)
async def follow_events(
    request: Request,
    name: StreamName,
    asked: GroupFilter,
    types: _Types = None,
    attributes: WithAttributes = False,
    start: Annotated[
        str | None, Query(alias="from", description="First send the retained events from here on.")
    ] = None,
    cursor: Annotated[str | None, Query(description="Resume after this event.")] = None,
    last_event_id: Annotated[str | None, Header(description="As `cursor`, and before it.")] = None,
    key: Annotated[str | None, Query(description="For a browser, which can set no header.")] = None,
) -> Response:
    """Follow server-sent events, each with an `Event` as its data. They start now by default."""
    runtime = runtime_of(request)
    history = await runtime.history(name)
    field = "Last-Event-ID" if last_event_id else "cursor"
    begin = await find_start(history, last_event_id or cursor, field, start)
    wanted = EventFilter(asked.of(history.state), tuple(types or ()))
    # Nothing may be awaited between this check and the count.
    if runtime.listeners >= runtime.limits.listeners:
        raise BusyError(f"There are {runtime.listeners:,} listeners already (STC_MAX_LISTENERS).")
    follower = Follower(history, begin, wanted, attributes=attributes)
    messages = _messages(request, follower, begin.is_anew, wanted.members.doubt(history.names))
    return _Listener(request, follower.incarnation, messages)


class _Listener(StreamingResponse):
    """A response that counts as a listener from its making until its connection ends."""

    def __init__(self, request: Request, incarnation: str, messages: AsyncIterator[bytes]) -> None:
        headers = _HEADERS | {"Stream-Incarnation": incarnation}
        super().__init__(messages, 200, headers, _MEDIA_TYPE)
        self._runtime = runtime_of(request)
        self._runtime.listeners += 1

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._runtime.listeners -= 1


async def _messages(
    request: Request, follower: Follower, is_anew: bool, doubt: str | None
) -> AsyncIterator[bytes]:
    runtime = runtime_of(request)
    if is_anew:
        yield _reset(request, "The stream was made anew, or given another interval.")
    # A client that loses the connection before any event then still resumes from here.
    yield format_sse_event(id=(marked := follower.bookmark()), retry=_RETRY_MILLISECONDS)
    if doubt:
        yield format_sse_event(comment=f"Nothing passes so far. {doubt}")
    spoke = time.monotonic()
    with suppress(ServiceError):  # The client reconnects, and then hears the cause.
        async for events, loss in follower.follow(runtime.streams):
            if runtime.is_stopping:
                return
            await authorize(request, ("read",), in_query=True)  # The key may have been revoked.
            if loss:
                yield _reset(request, loss)
            # It also moves without events, so that a quiet time never looks like a loss.
            if (bookmark := follower.bookmark()) != marked or events:
                messages = (_message(cursor, event) for cursor, event in events)
                yield b"".join([*messages, format_sse_event(id=(marked := bookmark))])
            elif time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
                yield format_sse_event(comment="alive")
            else:
                continue
            spoke = time.monotonic()


def _reset(request: Request, cause: str) -> bytes:
    """Build a reset. A browser needs a `data` line, which other clients would take for an event."""
    data = "data\n" if _is_event_source(request) else ""
    return f"event: reset\n: {cause}\n{data}\n".encode()


def _message(cursor: str, event: Document) -> bytes:
    return b"id: %b\ndata: %b\n\n" % (cursor.encode(), msgspec.json.encode(event))
