"""Events, in pages and live."""

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

import msgspec
from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event
from starlette.types import Receive, Scope, Send

from api_schemas import EventPage

from ..errors import BusyError, ServiceError
from ..history.events import Place, event_page
from ..history.live import Start, bookmark, find_start, live_events
from ..results.documents import Document
from .common import (
    CursorQuery,
    From,
    Limit,
    StreamName,
    To,
    document_response,
    runtime_of,
)
from .guard import authorize, new_router, rephrases_errors

router = new_router("Events")

_KEEP_ALIVE_SECONDS = 15
_RETRY_MILLISECONDS = 1000
_MEDIA_TYPE = "text/event-stream"
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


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


def _is_event_source(request: Request) -> bool:
    return request.headers.get("accept") == _MEDIA_TYPE


def _ask_to_reconnect(request: Request, error: ServiceError) -> Response | None:
    """An `EventSource` gives up for good on any status but 200, and retries after an empty one."""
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
    start: Annotated[
        str | None, Query(alias="from", description="First send the retained events from here on.")
    ] = None,
    cursor: Annotated[str | None, Query(description="Resume after this event.")] = None,
    last_event_id: Annotated[str | None, Header(description="As `cursor`, and before it.")] = None,
    key: Annotated[str | None, Query(description="For a browser, which can set no header.")] = None,
) -> Response:
    """Server-sent events, each with an `Event` as its data. By default, from now on."""
    runtime = runtime_of(request)
    history = await runtime.history(name)
    field = "Last-Event-ID" if last_event_id else "cursor"
    begin = await find_start(history, last_event_id or cursor, field, start)
    # Nothing may be awaited between this check and the count.
    if runtime.listeners >= runtime.limits.listeners:
        raise BusyError(f"There are {runtime.listeners:,} listeners already (STC_MAX_LISTENERS).")
    return _Listener(request, history.state.incarnation, begin)


class _Listener(StreamingResponse):
    """It is counted from its making until its connection ends."""

    def __init__(self, request: Request, incarnation: str, start: Start) -> None:
        headers = _HEADERS | {"Stream-Incarnation": incarnation}
        super().__init__(_messages(request, incarnation, start), 200, headers, _MEDIA_TYPE)
        self._runtime = runtime_of(request)
        self._runtime.listeners += 1

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._runtime.listeners -= 1


async def _messages(request: Request, incarnation: str, start: Start) -> AsyncIterator[bytes]:
    runtime, name = runtime_of(request), request.path_params["name"]
    if start.is_anew and _is_event_source(request):
        yield b"event: reset\ndata\n\n"
    # A client that loses the connection before any event then still resumes from here.
    yield format_sse_event(id=bookmark(start.after, incarnation), retry=_RETRY_MILLISECONDS)
    spoke = time.monotonic()
    with suppress(ServiceError):  # The client reconnects, and then hears the cause.
        async for events in live_events(runtime.streams, name, incarnation, start.after):
            if runtime.is_stopping:
                return
            await authorize(request, ("read",), in_query=True)  # The key may have been revoked.
            if events:
                mark = format_sse_event(id=bookmark(events[-1]["id"], incarnation))
                yield b"".join([*map(_message, events), mark])
            elif time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
                yield format_sse_event(comment="alive")
            else:
                continue
            spoke = time.monotonic()


def _message(event: Document) -> bytes:
    return b"id: %b\ndata: %b\n\n" % (event["id"].encode(), msgspec.json.encode(event))
