"""Trips, and the routes that they take."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response

from api_schemas import RouteList, TripPage
from api_schemas.trips import Fit

from ..history.fixes.kept import FixReader
from ..history.fixes.trips import TripQuery, route_page, trip_page
from ..history.retained import History
from ..model.spelling import OVER_HTTP
from ..results.table import Page
from ..results.trips.known import KnownRoutes, read_known
from ..results.trips.question import LARGEST_RULE, RULES, TripQuestion
from .support.bodies import parsed, received
from .support.common import CursorQuery, Format, Limit, StreamName, WithAttributes, runtime_of
from .support.filters import AskedFilter, SingleFilter
from .support.guard import new_router
from .support.lists import Form, page_response

router = new_router("Trips")

_TABLE_PAGE = 500_000  # Each page goes through the whole range, however short it is.
_From = Annotated[str | None, Query(alias="from", description="Use the fixes from this time on.")]
_To = Annotated[str | None, Query(alias="to", description="Use those up to and with this time.")]
_Fits = Annotated[
    list[Fit] | None, Query(description="List only the trips that fit so. Of several, any will do.")
]
_LINE = {"type": "LineString", "coordinates": [[4.89, 52.37], [4.95, 52.37]]}
_BODY = {
    "required": True,
    "description": "An earlier answer, as JSON or GeoJSON, or any GeoJSON lines.",
    "content": {"application/json": {"schema": {"type": "object"}, "example": _LINE}},
}


def _rule(meaning: str) -> Any:
    return Query(ge=0, le=LARGEST_RULE, description=f"{meaning} Default: chosen from the fixes.")


async def _cutting(
    no_cut: Annotated[bool, Query(description="Take each id as one trip.")] = False,
    min_stop: Annotated[float | None, _rule("A stop of so many seconds ends a trip.")] = None,
    stop_radius: Annotated[float | None, _rule("A stop stays within this distance.")] = None,
    max_gap: Annotated[float | None, _rule("A silence of more seconds ends a trip.")] = None,
    turn_length: Annotated[float | None, _rule("So does going back this far; 0 is never.")] = None,
) -> TripQuestion:
    rules = zip(RULES, (min_stop, stop_radius, max_gap, turn_length), strict=True)
    return TripQuestion(no_cut=no_cut, rules={name: v for name, v in rules if v is not None})


_Cutting = Annotated[TripQuestion, Depends(_cutting)]


async def _prepare(
    request: Request, question: TripQuestion, asked: AskedFilter, start: str | None, end: str | None
) -> tuple[FixReader, TripQuery]:
    question.check(OVER_HTTP)
    runtime = runtime_of(request)
    reader = await FixReader.of(runtime.streams.worker(request.path_params["name"]).stream)
    question = replace(question, wanted=asked.of(reader.state))
    return reader, TripQuery(question, start, end, runtime.limits.trip_fixes)


async def _known_routes(request: Request, name: StreamName) -> KnownRoutes:
    """Read the body only once, since a request that is overtaken starts again."""
    runtime, state = runtime_of(request), request.scope["state"]
    if "known_routes" not in state:
        coordinates = (await runtime.store.state(name)).settings.coordinates
        async with received(request, runtime.limits.body_bytes, " (STC_MAX_BODY_BYTES)") as body:
            read = partial(read_known, body, coordinates)
            state["known_routes"] = await parsed(runtime, body, read)
    known: KnownRoutes = state["known_routes"]
    return known


@router.get("/trips", response_model=TripPage)
async def list_trips(
    request: Request,
    name: StreamName,
    question: _Cutting,
    asked: SingleFilter,
    start: _From = None,
    end: _To = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: Format = "json",
    attributes: WithAttributes = False,
) -> Response:
    """Each object's ways between stops, gaps and turn-rounds, cut from the kept fixes."""

    async def fetch(_: History, cursor: str | None, limit: int) -> Page:
        return await trip_page(*await _prepare(request, question, asked, start, end), cursor, limit)

    return await page_response(request, Form(format, attributes, cursor, limit, _TABLE_PAGE), fetch)


@router.get("/routes", response_model=RouteList)
async def list_routes(
    request: Request,
    name: StreamName,
    question: _Cutting,
    asked: SingleFilter,
    start: _From = None,
    end: _To = None,
    min_size: Annotated[
        int | None, Query(ge=2, le=10**9, description="The fewest trips of a route. Default: 5.")
    ] = None,
    fit: _Fits = None,
    format: Format = "json",
    attributes: WithAttributes = False,
) -> Response:
    """The ways that several trips take, and how each trip fits. CSV has a row for each trip."""
    question = replace(question, min_size=min_size, fit=tuple(fit or ()))

    async def fetch(*_: object) -> Page:
        return await route_page(*await _prepare(request, question, asked, start, end))

    return await page_response(request, Form(format, attributes), fetch)


@router.post("/routes", response_model=RouteList, openapi_extra={"requestBody": _BODY})
async def fit_routes(
    request: Request,
    name: StreamName,
    # The body comes first, since a filter with zones takes a turn, which discards any unread body.
    known: Annotated[KnownRoutes, Depends(_known_routes)],
    question: _Cutting,
    asked: SingleFilter,
    start: _From = None,
    end: _To = None,
    fit: _Fits = None,
    format: Format = "json",
    attributes: WithAttributes = False,
) -> Response:
    """Hold the trips against the known routes in the body. Nothing is stored."""
    question = replace(question, known=known, fit=tuple(fit or ()))

    async def fetch(*_: object) -> Page:
        return await route_page(*await _prepare(request, question, asked, start, end))

    return await page_response(request, Form(format, attributes), fetch)
