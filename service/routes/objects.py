"""The routes that list, name and erase objects."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import AttributesRequest, ObjectAttributes, ObjectHistory, ObjectPage

from ..history.objects import describe_object, object_history, object_page
from ..history.retained import History
from ..history.timeline import resume
from ..results import listings
from ..results.documents import Document
from .support.common import (
    CursorQuery,
    From,
    Limit,
    ListFormat,
    StreamName,
    To,
    document_response,
    runtime_of,
)
from .support.filters import SingleFilter
from .support.guard import needs, new_router
from .support.lists import Form, list_response

router = new_router("Objects")


@router.get("/objects", response_model=ObjectPage)
async def list_objects(
    request: Request,
    name: StreamName,
    asked: SingleFilter,
    q: Annotated[str | None, Query(description="Words of ids or attributes, in any case.")] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
) -> Response:
    """List the stream's objects. Filters go by the latest attributes and the last position."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        stream = runtime_of(request).streams.worker(name).stream
        return await object_page(stream, q, asked.of(history.state), cursor, limit)

    return await list_response(request, listings.OBJECTS, Form(format, False, cursor, limit), fetch)


@router.get("/objects/{id:text}", response_model=ObjectHistory)
async def get_object(
    request: Request,
    name: StreamName,
    id: str,
    start: From = None,
    end: To = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
) -> Response:
    """Get one object's latest attributes, and its clusters over time."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        span = resume(history.span_asked(start, end), cursor)
        return await object_history(
            history, id, span, limit, runtime_of(request).limits.query_segments
        )

    return await list_response(request, listings.STAYS, Form(format, False, cursor, limit), fetch)


@router.put("/objects/{id:text}", response_model=ObjectAttributes)
@needs("admin")
async def set_attributes(
    request: Request, name: StreamName, id: str, body: AttributesRequest
) -> Response:
    """Give an object attributes for all its times, also before its first fix."""
    runtime = runtime_of(request)
    await runtime.streams.pin(name, id, body)
    return await document_response(describe_object((await runtime.history(name)).names, id))


@router.delete("/objects/{id:text}", status_code=204)
@needs("admin")
async def erase_object(request: Request, name: StreamName, id: str) -> None:
    """Remove an object's id, attributes and positions everywhere, and derive the rest again."""
    await runtime_of(request).streams.erase(name, id)
