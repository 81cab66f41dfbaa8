"""The clusters of closed intervals."""

import asyncio
from typing import Annotated

import msgspec
from fastapi import Path, Query, Request, Response

from api_schemas import ClusterLife, HistoryPage, IntervalClusters
from stc_engine import Snapshot
from stc_engine.geometry import Segments

from ..errors import InvalidInputError
from ..history.events.pages import Place, cluster_life
from ..history.hints import explain_filtered
from ..history.prepared import entity_tag
from ..history.provisional import look_ahead
from ..history.retained import History
from ..history.timeline import (
    history_page,
    interval_at,
    interval_document,
    read_interval,
    resume,
)
from ..results import listings
from ..results.documents import Document
from ..results.intervals import select_in_interval
from ..results.sheets import encode_sheets
from .support.common import (
    CursorQuery,
    Format,
    From,
    Limit,
    ListFormat,
    StreamName,
    To,
    WithAttributes,
    heavy_query,
    json_response,
    runtime_of,
)
from .support.filters import NO_FILTER, AskedFilter, GroupFilter
from .support.guard import frequent, new_router
from .support.lists import Form, csv_headers, list_response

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
    asked: GroupFilter = NO_FILTER,
    attributes: WithAttributes = False,
) -> Response:
    """One closed interval. Pollers should send the `ETag` back as `If-None-Match`."""
    if provisional and at is not None:
        raise InvalidInputError(
            "`provisional` is for the newest interval, so it takes no `at`.", "at"
        )
    is_plain = not (asked or attributes or format == "csv")
    if provisional or not is_plain:
        async with heavy_query(request) as history:
            found = None
            if provisional:
                history, found = await look_ahead(runtime_of(request).streams.worker(name).stream)
            if found or not is_plain:
                state = history.state
                pair = found or await read_interval(
                    history, interval_at(state, state.read_time(at, "at"))
                )
                return await _uncached_response(
                    request, history, pair, asked, Form(format, attributes)
                )
    runtime = runtime_of(request)
    stream = runtime.streams.worker(name).stream
    state = await stream.state()
    interval = interval_at(state, state.read_time(at, "at"))
    headers = {"ETag": entity_tag(state, interval, format), "Cache-Control": "private, no-cache"}
    held = request.headers.get("if-none-match", "")
    if held == "*" or headers["ETag"] in held:
        return Response(status_code=304, headers=headers)
    body = await runtime.prepared.body(stream, state, interval, format)
    return json_response(body, format, headers)


async def _uncached_response(
    request: Request,
    history: History,
    pair: tuple[Snapshot, Segments | None],
    asked: AskedFilter,
    form: Form,
) -> Response:
    """Build an answer that no other caller shares, and that no cache may keep."""
    names, state = history.names, history.state
    wanted = asked.of(state)

    def answer() -> Response:
        snapshot, segments = select_in_interval(*pair, wanted, names, state.timing.length)
        document = interval_document(history, snapshot, segments, form.format)
        if wanted and not len(snapshot.ids):
            document["hint"] = explain_filtered(history, wanted, "cluster", "clusters")
        if form.format == "csv":
            table = encode_sheets(listings.INTERVALS.sheets(document, state.settings), names)
            return Response(table, headers=csv_headers(request, document))
        if form.attributes:
            plain = (
                document
                if form.format == "json"
                else interval_document(history, snapshot, segments)
            )
            document["attributes"] = listings.INTERVALS.attributes(plain, names, state.settings)
        return json_response(msgspec.json.encode(document), form.format)

    response = await asyncio.to_thread(answer)
    response.headers["Cache-Control"] = "no-store"
    return response


@router.get("/clusters/{id}", response_model=ClusterLife)
async def get_cluster(
    request: Request,
    name: StreamName,
    id: Annotated[int, Path(ge=0, lt=2**62)],
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    attributes: WithAttributes = False,
) -> Response:
    """One cluster's life and lineage. Its events are paged."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        return await cluster_life(history, id, Place.parse(cursor), limit)

    return await list_response(
        request, listings.EVENTS, Form("json", attributes, cursor, limit), fetch
    )


@router.get("/history", response_model=HistoryPage)
async def get_history(
    request: Request,
    name: StreamName,
    asked: GroupFilter,
    start: From = None,
    end: To = None,
    limit: Limit = 100,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
    attributes: WithAttributes = False,
) -> Response:
    """Closed intervals, oldest first. A page of very large ones may hold fewer than `limit`."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        span, wanted = resume(history.span_asked(start, end), cursor), asked.of(history.state)
        page = await history_page(history, span, limit, wanted)
        if wanted and not (page["intervals"] or cursor):
            page["hint"] = explain_filtered(history, wanted, "object", "history")
        return page

    return await list_response(
        request, listings.INTERVALS, Form(format, attributes, cursor, limit), fetch
    )
