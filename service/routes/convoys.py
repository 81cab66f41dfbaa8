"""Who travelled together."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import ConvoyPage
from stc_engine.internal import Convoys

from ..history.archive import Archive
from ..history.convoy_pages import convoy_page
from ..history.convoys import ConvoyFilter
from ..history.timeline import parse_cursor
from ..times import parse_time
from .common import Cursor, Format, Limit, StreamName, document_response, new_router, runtime_of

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
    cursor: Cursor = None,
    format: Format = "json",
) -> Response:
    """Groups that stayed together despite detours and dropouts, in the order they were found."""
    runtime = runtime_of(request)
    times = parse_time(start, "from"), parse_time(end, "to")
    wanted = ConvoyFilter(object, *times, min_speed, max_speed, min_size, min_duration)
    after = 0 if cursor is None else parse_cursor(cursor, 1)[0]
    async with runtime.heavy_query(name) as archive:
        archive.span(*times)
        ongoing = Convoys.empty()
        if active is not False:
            head, names, ongoing = await runtime.hub.worker(name).closer.ongoing_convoys()
            archive = Archive(runtime.store, head, names)
        page = await convoy_page(
            archive, ongoing, wanted, with_ended=not active, after=after, limit=limit, format=format
        )
        return await document_response(page, format)
