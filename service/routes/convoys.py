"""Who travelled together."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import ConvoyPage, ConvoySums

from ..errors import InvalidInputError
from ..history.chances import Basis
from ..history.convoy_pages import convoy_page, sums_page
from ..history.fixes.kept import FixReader
from ..history.fixes.tracks import TrackReader
from ..history.hints import explain_no_convoys, has_ended_convoys
from ..history.retained import History
from ..history.timeline import parse_cursor
from ..results.convoys import ConvoyFilter, ConvoySummer, SumsBy
from ..results.ordering import ConvoyOrder
from ..results.table import Page
from .support.common import (
    SORT,
    CursorQuery,
    Format,
    Limit,
    Speed,
    StreamName,
    Twins,
    WithAttributes,
    runtime_of,
)
from .support.filters import GroupFilter
from .support.guard import new_router
from .support.lists import Form, page_response

router = new_router("Convoys")

_OlderSpeed = Annotated[Speed, Query(deprecated=True, description="The mean speed's older name.")]


@router.get("/convoys", response_model=ConvoyPage | ConvoySums)
async def list_convoys(
    request: Request,
    name: StreamName,
    asked: GroupFilter,
    start: Annotated[
        str | None, Query(alias="from", description="Still together after this.")
    ] = None,
    end: Annotated[str | None, Query(alias="to", description="Together before this.")] = None,
    min_mean_speed: Speed = None,
    max_mean_speed: Speed = None,
    min_speed: _OlderSpeed = None,
    max_speed: _OlderSpeed = None,
    min_size: Annotated[int | None, Query(ge=1, le=10**9, description="Distinct members.")] = None,
    min_duration: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="Seconds.")
    ] = None,
    active: Annotated[bool | None, Query(description="Only those still going, or ended.")] = None,
    twins: Twins = None,
    id: Annotated[int | None, Query(ge=0, lt=2**62, description="Only this convoy.")] = None,
    chance: Annotated[
        bool, Query(description="Add `chance` and `by_chance`. That can take seconds.")
    ] = False,
    max_chance: Annotated[
        float | None, Query(ge=0, le=1, description="Only with at most this `chance`, such as 0.1.")
    ] = None,
    by: Annotated[SumsBy | None, Query(description="Sum them up, the longest first.")] = None,
    sort: Annotated[ConvoyOrder | None, Query(description=SORT)] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: Format = "json",
    attributes: WithAttributes = False,
    tracks: Annotated[
        bool,
        Query(description="Give each membership its real `track`. GeoJSON then has those lines."),
    ] = False,
) -> Response:
    """Groups that stayed together despite detours and dropouts, in the order they were found."""
    runtime = runtime_of(request)
    if by and sort:
        raise InvalidInputError("Sums come longest first, so `by` takes no `sort`.", "sort")
    if by and tracks:
        raise InvalidInputError("Sums have no tracks. Give `by` or `tracks`.", "tracks")
    slowest = min_speed if min_mean_speed is None else min_mean_speed
    fastest = max_speed if max_mean_speed is None else max_mean_speed

    async def fetch(_: History, cursor: str | None, limit: int) -> Page:
        history, ongoing = await runtime.convoys(name)
        state = history.state
        times = state.read_time(start, "from"), state.read_time(end, "to")
        history.span(*times)
        speeds, least = (slowest, fastest), (min_size, min_duration)
        wanted = ConvoyFilter(asked.of(state), *times, *speeds, *least, twins, id, max_chance)
        basis, given = None, 0
        if chance or max_chance is not None:
            basis, given = Basis.from_cursor(cursor) if cursor else (Basis.of(history, *times), 0)
            basis, rating = await runtime.ratings.get(history, ongoing, basis)
            wanted = replace(wanted, rating=rating)
        elif cursor is not None:
            given = max(parse_cursor(cursor, 1)[0], 0)
        if by:
            summer = ConvoySummer(by, wanted, history.names, state.settings, runtime.limits.pairs)
            table, fields = await sums_page(
                history, ongoing, wanted, summer, active=active, cursor=given, limit=limit
            )
        else:
            reader = None
            if tracks and format != "csv":
                stream = runtime.streams.worker(name).stream
                fixes = await FixReader.of(stream)
                await stream.check_names(state)  # The convoys' codes must be those of the fixes.
                reader = TrackReader(fixes, runtime.limits.track_fixes)
            table, fields = await convoy_page(
                history,
                ongoing,
                wanted,
                active=active,
                sort=sort,
                cursor=given,
                limit=limit,
                tracks=reader,
            )
        if basis and fields["next"]:
            fields["next"] = basis.to_cursor(fields["next"])
        if cursor is None and not len(table):
            has_others = len(ongoing.convoys) > 0 or has_ended_convoys(history)
            fields["hint"] = await explain_no_convoys(history, wanted, has_others=has_others)
        return table.page(fields)

    form = Form(format, attributes, cursor, limit)
    return await page_response(request, form, fetch)
