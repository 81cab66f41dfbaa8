"""Who met whom."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from api_schemas import EncounterPage

from ..history.encounters import encounter_page
from ..history.retained import History
from ..results.encounters.question import EncounterQuestion
from ..results.ordering import EncounterOrder
from ..results.table import Page
from .support.common import (
    SORT,
    CursorQuery,
    From,
    Limit,
    ListFormat,
    Seconds,
    Speed,
    StreamName,
    To,
    Twins,
    WithAttributes,
    runtime_of,
)
from .support.filters import GroupFilter
from .support.guard import new_router
from .support.lists import Form, page_response

router = new_router("Encounters")

_TABLE_PAGE = 500_000  # A page may have to go through the whole range, however short it is.


@router.get("/encounters", response_model=EncounterPage)
async def list_encounters(
    request: Request,
    name: StreamName,
    asked: GroupFilter,
    start: From = None,
    end: To = None,
    within: Annotated[
        float | None, Query(ge=1e-12, le=1e15, description="Metres or units. Default: `eps`.")
    ] = None,
    max_break: Annotated[
        float, Query(ge=0, le=1e12, description="Join runs at most this many seconds apart.")
    ] = 0,
    moving: Annotated[
        float | None,
        Query(ge=0, le=1e12, description="Count only intervals in which both go this fast."),
    ] = None,
    min_duration: Seconds = None,
    min_speed: Speed = None,
    max_speed: Speed = None,
    max_others: Annotated[
        float | None, Query(ge=0, le=1e12, description="0 leaves out marinas and depots.")
    ] = None,
    by: Annotated[Literal["pair"] | None, Query(description="Sum up each pair's.")] = None,
    twins: Twins = None,
    sort: Annotated[EncounterOrder | None, Query(description=SORT)] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
    attributes: WithAttributes = False,
) -> Response:
    """Two objects that were near each other, moving or at rest. They are cut to the range."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Page:
        question = EncounterQuestion(
            within=within or history.state.settings.eps,
            max_break=max_break,
            moving=moving,
            min_duration=min_duration,
            min_speed=min_speed,
            max_speed=max_speed,
            max_others=max_others,
            members=asked.of(history.state),
            by_pair=by is not None,
            twins=twins,
            sort=sort,
        )
        span, most = history.span_asked(start, end), runtime_of(request).limits.pairs
        return await encounter_page(history, question, span, cursor, limit, most)

    form = Form(format, attributes, cursor, limit, _TABLE_PAGE)
    return await page_response(request, form, fetch)
