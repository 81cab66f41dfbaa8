"""The clusters of closed intervals."""

import asyncio
from typing import Annotated

from fastapi import Path, Query, Request, Response

from api_schemas import ClusterLife, HistoryPage, IntervalClusters, ObjectHistory

from ..errors import InvalidInputError
from ..history.events import Place, cluster_life
from ..history.objects import object_history
from ..history.prepared import entity_tag
from ..history.provisional import look_ahead
from ..history.timeline import encode_interval, history_page, interval_at, resume
from .common import (
    CursorQuery,
    Format,
    From,
    Limit,
    StreamName,
    To,
    document_response,
    heavy_query,
    json_response,
    runtime_of,
    turn,
)
from .guard import frequent, new_router

router = new_router("Clusters")


@router.get(
    "/clusters",
    response_model=IntervalClusters,
    responses={304: {"description": "`If-None-Match` names this interval's `ETag`."}},
)
@frequent
async def get_clusters(
    request: Request,
    name: StreamName,
    at: Annotated[str | None, Query(description="A time; by default the latest closed.")] = None,
    provisional: Annotated[
        bool, Query(description="The newest interval as it looks so far, without waiting for it.")
    ] = False,
    format: Format = "json",
) -> Response:
    """One closed interval. Pollers should send the `ETag` back as `If-None-Match`."""
    runtime = runtime_of(request)
    stream = runtime.streams.worker(name).stream
    if provisional and (response := await _look_ahead(request, name, at, format)):
        return response
    state = await stream.state()
    interval = interval_at(state, state.read_time(at, "at"))
    headers = {"ETag": entity_tag(state, interval, format), "Cache-Control": "private, no-cache"}
    held = request.headers.get("if-none-match", "")
    if held == "*" or headers["ETag"] in held:
        return Response(status_code=304, headers=headers)
    body = await runtime.prepared.body(stream, state, interval, format)
    return json_response(body, format, headers)


async def _look_ahead(
    request: Request, name: str, at: str | None, format: Format
) -> Response | None:
    if at is not None:
        raise InvalidInputError(
            "`provisional` is for the newest interval, so it takes no `at`.", "at"
        )
    async with turn(request):
        history, found = await look_ahead(runtime_of(request).streams.worker(name).stream)
        if found is None:
            return None
        body = await asyncio.to_thread(encode_interval, history, *found, format)
    return json_response(body, format, {"Cache-Control": "no-store"})


@router.get("/clusters/{id}", response_model=ClusterLife)
async def get_cluster(
    request: Request,
    name: StreamName,
    id: Annotated[int, Path(ge=0, lt=2**62)],
    limit: Limit = 1000,
    cursor: CursorQuery = None,
) -> Response:
    """One cluster's life and lineage. Its events are paged."""
    async with heavy_query(request, name) as history:
        return await document_response(await cluster_life(history, id, Place.parse(cursor), limit))


@router.get("/objects/{id:text}", response_model=ObjectHistory)
async def get_object(
    request: Request,
    name: StreamName,
    id: str,
    start: From = None,
    end: To = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
) -> Response:
    """One object's clusters over time."""
    runtime = runtime_of(request)
    async with heavy_query(request, name) as history:
        span = resume(history.span_asked(start, end), cursor)
        most = runtime.limits.query_segments
        return await document_response(await object_history(history, id, span, limit, most))


@router.get("/history", response_model=HistoryPage)
async def get_history(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    limit: Limit = 100,
    cursor: CursorQuery = None,
) -> Response:
    """Closed intervals, oldest first. A page of very large ones may hold fewer than `limit`."""
    async with heavy_query(request, name) as history:
        span = resume(history.span_asked(start, end), cursor)
        return json_response(await history_page(history, span, limit))
