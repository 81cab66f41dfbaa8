"""Who met whom."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import EncounterPage

from ..history.encounters import encounter_page
from ..history.retained import History
from ..results.encounters.question import LONGEST_HEADWAY, EncounterQuestion, Measure
from ..results.ordering import EncounterOrder
from ..results.table import Page
from .support.common import (
    SORT,
    CursorQuery,
    Format,
    From,
    Limit,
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
_OlderSpeed = Annotated[
    float | None,
    Query(ge=0, allow_inf_nan=False, description="Another name of the bound on the mean speed."),
]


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
    measure: Annotated[
        Measure, Query(description="Near on average over an interval, or at its `closest`.")
    ] = "mean",
    headway: Annotated[
        float | None,
        Query(
            ge=0,
            le=LONGEST_HEADWAY,
            description="Near means: where the other was up to this many seconds earlier, and "
            "heading the same way.",
        ),
    ] = None,
    max_break: Annotated[
        float | None,
        Query(
            ge=0,
            le=1e12,
            description="Join runs at most this many seconds apart. Default: `headway`, or 0.",
        ),
    ] = None,
    moving: Annotated[
        float | None,
        Query(ge=0, le=1e12, description="Count only intervals in which both go this fast."),
    ] = None,
    min_duration: Seconds = None,
    max_duration: Seconds = None,
    min_distance: Annotated[
        float | None, Query(ge=0, le=1e12, description="Metres or units travelled while near.")
    ] = None,
    min_mean_speed: Speed = None,
    max_mean_speed: Speed = None,
    min_speed: _OlderSpeed = None,
    max_speed: _OlderSpeed = None,
    max_others: Annotated[
        float | None, Query(ge=0, le=1e12, description="0 leaves out marinas and depots.")
    ] = None,
    by: Annotated[
        str | None, Query(description="Sum them up by `pair`, `place` or `attribute:KEY`.")
    ] = None,
    twins: Twins = None,
    sort: Annotated[EncounterOrder | None, Query(description=SORT)] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: Format = "json",
    attributes: WithAttributes = False,
) -> Response:
    """Two objects that were near each other, moving or at rest. They are cut to the range."""

    async def fetch(history: History, cursor: str | None, limit: int) -> Page:
        question = EncounterQuestion(
            within=within or history.state.settings.eps,
            measure=measure,
            headway=headway,
            max_break=max_break,
            moving=moving,
            min_duration=min_duration,
            max_duration=max_duration,
            min_distance=min_distance,
            min_mean_speed=min_speed if min_mean_speed is None else min_mean_speed,
            max_mean_speed=max_speed if max_mean_speed is None else max_mean_speed,
            max_others=max_others,
            members=asked.of(history.state),
            by=by,
            twins=twins,
            sort=sort,
        )
        question.check()
        span, most = history.span_asked(start, end), runtime_of(request).limits.pairs
        return await encounter_page(history, question, span, cursor, limit, most)

    form = Form(format, attributes, cursor, limit, _TABLE_PAGE)
    return await page_response(request, form, fetch)
