"""Clusters over a range of intervals."""

import asyncio
from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import (
    StabilizedSubTrajectories,
    StabilizedTrajectories,
    StabilizeRequest,
    SubTrajectories,
    Trajectories,
)
from api_schemas.trajectories import Absences

from ..history.hints import explain_range, has_ended_convoys
from ..history.scenes import check_decisions, check_work, load_scene, load_tracks
from ..results.alternatives import Question
from ..results.tracks import encode_trajectories
from ..results.trajectories import has_clusters
from .common import (
    Format,
    From,
    StreamName,
    To,
    document_response,
    heavy_query,
    runtime_of,
    spooled_response,
)
from .guard import new_router

router = new_router("Trajectories")

_FIELDS = StabilizeRequest.model_fields
_MinSize = Annotated[int | None, Query(ge=1, le=10**9, description=_FIELDS["min_size"].description)]
_Absences = Annotated[Absences, Query(description=_FIELDS["absences"].description)]


async def _answer(
    request: Request, name: str, asked: StabilizeRequest, format: Format, *, stabilize: bool = False
) -> Response:
    runtime = runtime_of(request)
    positions = stabilize or format == "geojson"
    async with heavy_query(request, name) as history:
        span = history.span_asked(asked.start, asked.end)
        scene = await load_scene(history, span, runtime.limits, positions=stabilize)
        await asyncio.to_thread(check_work, scene, asked, runtime.limits, positions=positions)
        if stabilize:
            await asyncio.to_thread(check_decisions, scene, asked, runtime.limits)
        document = await asyncio.to_thread(scene.answer, asked, stabilize=stabilize)
        if not has_clusters(document):
            has_convoys = has_ended_convoys(history)
            if not has_convoys:
                *_, ongoing = await runtime.streams.worker(name).closer.ongoing_convoys()
                has_convoys = len(ongoing) > 0
            document["hint"] = await explain_range(
                history, scene, Question(asked, stabilize), runtime.limits, has_convoys=has_convoys
            )
        if format == "geojson":
            tracks = await load_tracks(history, scene)
            return await spooled_response(encode_trajectories(scene, tracks, document), format)
        return await document_response(document)


@router.get("/trajectories", response_model=Trajectories)
async def get_trajectories(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    min_size: _MinSize = None,
    absences: _Absences = "forgive",
    format: Format = "json",
) -> Response:
    """The objects that were together throughout the range, whenever they were heard."""
    asked = StabilizeRequest.model_validate(
        {"from": start, "to": end, "min_size": min_size, "absences": absences}
    )
    return await _answer(request, name, asked, format)


@router.get("/subtrajectories", response_model=SubTrajectories)
async def get_subtrajectories(
    request: Request,
    name: StreamName,
    window: Annotated[int, Query(ge=1, le=10**9, description="Intervals in a window.")],
    step: Annotated[int, Query(ge=1, le=10**9, description="Intervals to the next window.")] = 1,
    start: From = None,
    end: To = None,
    min_size: _MinSize = None,
    absences: _Absences = "forgive",
    format: Format = "json",
) -> Response:
    """The same for sliding windows. Consecutive windows with one result become one range."""
    given = {"from": start, "to": end, "min_size": min_size, "absences": absences}
    asked = StabilizeRequest.model_validate(given | {"window": window, "step": step})
    return await _answer(request, name, asked, format)


@router.post("/stabilize", response_model=StabilizedTrajectories | StabilizedSubTrajectories)
async def stabilize(
    request: Request,
    name: StreamName,
    body: StabilizeRequest | None = None,
    format: Format = "json",
) -> Response:
    """Take back the outliers that only made a brief detour, and say why. Nothing is stored."""
    asked = body or StabilizeRequest.model_validate({})
    return await _answer(request, name, asked, format, stabilize=True)
