"""The routes that create, inspect and remove streams."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import RejectedPage, SettingsRequest, StreamPage, StreamStatus, Suggestion

from ..history.rejected import rejected_page
from ..history.retained import History
from ..history.settings.suggestion import suggest_for_stream
from ..history.status import describe_stream
from ..results import listings
from ..results.documents import Document
from .support.common import (
    CursorQuery,
    Limit,
    ListFormat,
    OnlyNew,
    StreamName,
    document_response,
    heavy_query,
    runtime_of,
)
from .support.guard import needs, new_router
from .support.lists import Form, list_response

router = new_router("Streams", prefix="/v1/streams")


@router.get("", response_model=StreamPage)
async def list_streams(
    request: Request, limit: Annotated[int, Query(ge=1, le=1000)] = 100, cursor: CursorQuery = None
) -> Response:
    """List the streams that the key is for, by name."""
    store, stalls = runtime_of(request).store, runtime_of(request).streams.stalls
    if allowed := request.state.key.streams:
        names = sorted(name for name in allowed if name > (cursor or ""))
    else:
        names = await store.stream_names(cursor, limit + 1)
    found = await store.states(names[:limit])
    streams = [await describe_stream(store, state, stalls) for state in found.states]
    following = names[limit - 1] if len(names) > limit else None
    page: Document = {"streams": streams, "next": following}
    if found.unreadable:
        page["unreadable"] = {name: str(error) for name, error in found.unreadable.items()}
    return await document_response(page)


@router.put(
    "/{name}",
    response_model=StreamStatus,
    responses={201: {"description": "Created.", "model": StreamStatus}},
)
@needs("admin")
async def create_stream(
    request: Request, name: StreamName, settings: SettingsRequest, if_none_match: OnlyNew = None
) -> Response:
    """Create a stream. It is safe to repeat.

    A repeat can change `late`, lateness, idle time and retention. For the rest, see `/revise`.
    """
    created = await runtime_of(request).streams.put(name, settings, only_new=if_none_match == "*")
    response = await get_status(request, name)
    response.status_code = 201 if created else 200
    return response


@router.get("/{name}", response_model=StreamStatus)
@needs("read", "write")
async def get_status(request: Request, name: StreamName) -> Response:
    """Get a stream's settings and counts, and what its next interval is waiting for."""
    return await document_response(await runtime_of(request).status(name))


@router.delete("/{name}", status_code=204)
@needs("admin")
async def delete_stream(request: Request, name: StreamName) -> None:
    """Remove the stream with all its data."""
    await runtime_of(request).streams.delete(name)


@router.get("/{name}/rejected", response_model=RejectedPage)
async def list_rejected(
    request: Request,
    name: StreamName,
    limit: Limit = 100,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
) -> Response:
    """List recent fixes that were not used, each with its reason. The status counts them all."""
    store = runtime_of(request).store

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        return await rejected_page(store, history.state, cursor, limit)

    return await list_response(
        request, listings.REJECTED, Form(format, False, cursor, limit), fetch
    )


@router.get("/{name}/suggestion")
async def get_suggestion(request: Request, name: StreamName) -> Suggestion:
    """Suggest the settings that find most beyond chance in the recent data. Nothing changes."""
    async with heavy_query(request) as history:
        return await suggest_for_stream(history)
