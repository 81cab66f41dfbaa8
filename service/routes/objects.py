"""The routes that list, name and erase objects."""

from typing import Annotated, Any

from fastapi import Query, Request, Response

from api_schemas import (
    AttributesRequest,
    ObjectAttributes,
    ObjectHistory,
    ObjectPage,
    RegisterResult,
)

from ..history.objects import describe_object, object_history, object_page
from ..history.retained import History
from ..history.timeline import resume
from ..model.spelling import OVER_HTTP
from ..readers.bodies import decompress
from ..readers.options import ReadOptions
from ..readers.register import RegisterReader
from ..readers.sources import open_upload
from ..results import listings
from ..results.documents import Document
from .support.bodies import parsed, received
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

_REGISTER: dict[str, Any] = {
    "required": True,
    "description": "A table with a row for each object. Its format is told from its content.",
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": "id,name\nvan-17,Blue van\n"},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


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


@router.put("/objects", response_model=RegisterResult, openapi_extra={"requestBody": _REGISTER})
@needs("admin")
async def put_objects(
    request: Request,
    name: StreamName,
    id: Annotated[list[str] | None, Query(description="Its columns, if not recognized.")] = None,
    attributes: Annotated[
        str | None, Query(description="Only these columns: `COLUMN,…`, or `KEY=COLUMN`.")
    ] = None,
    encoding: Annotated[str | None, Query(description="The encoding, if not Unicode.")] = None,
) -> Response:
    """Give the objects of a register its attributes for all their times: all of them, or none."""
    runtime = runtime_of(request)
    limits, compression = runtime.limits, request.headers.get("content-encoding")
    options = ReadOptions(id=tuple(id or ()), attributes=attributes, encoding=encoding)

    def read() -> RegisterReader:
        content = decompress(body, compression, limits.body_bytes)
        sources = open_upload(content, None, limits.body_bytes)
        return RegisterReader(sources, options, OVER_HTTP, most_cells=limits.register_cells)

    async with received(request, limits.body_bytes, " (STC_MAX_BODY_BYTES)") as body:
        result = await runtime.streams.pin_register(name, await parsed(runtime, body, read))
    return await document_response(result.model_dump())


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
