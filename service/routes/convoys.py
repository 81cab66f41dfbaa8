"""Who travelled together."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import ConvoyPage

from ..history.convoy_pages import Ongoing, convoy_page
from ..history.hints import explain_no_convoys, has_ended_convoys
from ..history.retained import History
from ..history.timeline import parse_cursor
from ..results.convoys import ConvoyFilter
from .common import (
    CursorQuery,
    Format,
    Limit,
    StreamName,
    document_response,
    runtime_of,
    turn,
)
from .guard import new_router

router = new_router("Convoys")

_Speed = Annotated[
    float | None, Query(ge=0, allow_inf_nan=False, description="Mean, in metres or units a second.")
]


@router.get("/convoys", response_model=ConvoyPage)
async def list_convoys(
    request: Request,
    name: StreamName,
    object: Annotated[str | None, Query(description="Only those that it was a member of.")] = None,
    start: Annotated[
        str | None, Query(alias="from", description="Still together after this.")
    ] = None,
    end: Annotated[str | None, Query(alias="to", description="Together before this.")] = None,
    min_speed: _Speed = None,
    max_speed: _Speed = None,
    min_size: Annotated[int | None, Query(ge=1, le=10**9, description="Distinct members.")] = None,
    min_duration: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="Seconds.")
    ] = None,
    active: Annotated[bool | None, Query(description="Only those still going, or ended.")] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: Format = "json",
) -> Response:
    """Groups that stayed together despite detours and dropouts, in the order they were found."""
    runtime = runtime_of(request)
    after = 0 if cursor is None else parse_cursor(cursor, 1)[0]
    async with turn(request):
        records, names, convoys = await runtime.streams.worker(name).closer.ongoing_convoys()
        history, state = History(records, names), records.state
        times = state.read_time(start, "from"), state.read_time(end, "to")
        history.span(*times)
        wanted = ConvoyFilter(object, *times, min_speed, max_speed, min_size, min_duration)
        ongoing = Ongoing.after(runtime.streams.watchman.silence(state), convoys, state.settings)
        page = await convoy_page(
            history, ongoing, wanted, active=active, after=after, limit=limit, format=format
        )
        if cursor is None and not (page.get("convoys") or page.get("features")):
            has_others = len(convoys) > 0 or has_ended_convoys(history)
            page["hint"] = await explain_no_convoys(history, has_others=has_others)
        return await document_response(page, format)
