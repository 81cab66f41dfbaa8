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

from ..history.hints import explain_filtered, explain_range, has_ended_convoys
from ..history.scenes import check_decisions, check_work, load_scene, load_tracks
from ..results.alternatives import Question
from ..results.documents import Document
from ..results.scene import Clustering
from ..results.sheets import encode_sheets
from ..results.trajectories import ClusterTable, cluster_table
from .support.common import (
    Format,
    From,
    StreamName,
    To,
    WithAttributes,
    document_response,
    heavy_query,
    runtime_of,
    spooled_response,
)
from .support.filters import NO_FILTER, AskedFilter, GroupFilter
from .support.guard import new_router
from .support.lists import Form, csv_headers

router = new_router("Trajectories")

_FIELDS = StabilizeRequest.model_fields
_MinSize = Annotated[int | None, Query(ge=1, le=10**9, description=_FIELDS["min_size"].description)]
_Absences = Annotated[Absences, Query(description=_FIELDS["absences"].description)]


async def _answer(
    request: Request,
    name: str,
    asked: StabilizeRequest,
    only: AskedFilter,
    form: Form,
    *,
    stabilize: bool = False,
) -> Response:
    runtime = runtime_of(request)
    needs_positions = stabilize or only.bbox is not None or only.area is not None
    positions = needs_positions or form.format == "geojson"
    async with heavy_query(request) as history:
        span, wanted = history.span_asked(asked.start, asked.end), only.of(history.state)
        scene = await load_scene(history, span, runtime.limits, positions=needs_positions)

        def cluster() -> tuple[Clustering, ClusterTable]:
            check_work(scene, asked, runtime.limits, positions=positions)
            if stabilize:
                check_decisions(scene, asked, runtime.limits)
            result = scene.cluster_all(asked, stabilize=stabilize)
            return result, cluster_table(scene, result, history.names, wanted)

        result, table = await asyncio.to_thread(cluster)
        fields: Document = {}
        if not result.has_clusters:
            has_convoys = has_ended_convoys(history)
            if not has_convoys:
                *_, ongoing = await runtime.streams.worker(name).closer.ongoing_convoys()
                has_convoys = len(ongoing) > 0
            fields["hint"] = await explain_range(
                history, scene, Question(asked, stabilize), runtime.limits, has_convoys=has_convoys
            )
        elif not len(table):
            fields["hint"] = explain_filtered(history, wanted, "cluster", "trajectories")
        if form.format == "csv":
            lines = await asyncio.to_thread(encode_sheets, table.sheets(), history.names)
            return Response(lines, headers=csv_headers(request, fields))
        if form.attributes:
            fields["attributes"] = await asyncio.to_thread(table.attributes)
        if form.format == "geojson":
            trails = await load_tracks(history, scene)
            return await spooled_response(table.encode_geojson(trails, fields), form.format)
        return await document_response(await asyncio.to_thread(table.document, fields))


@router.get("/trajectories", response_model=Trajectories)
async def get_trajectories(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    min_size: _MinSize = None,
    absences: _Absences = "forgive",
    format: Format = "json",
    only: GroupFilter = NO_FILTER,
    attributes: WithAttributes = False,
) -> Response:
    """The objects that were together throughout the range, whenever they were heard."""
    asked = StabilizeRequest.model_validate(
        {"from": start, "to": end, "min_size": min_size, "absences": absences}
    )
    return await _answer(request, name, asked, only, Form(format, attributes))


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
    only: GroupFilter = NO_FILTER,
    attributes: WithAttributes = False,
) -> Response:
    """The same for sliding windows. Consecutive windows with one result become one range."""
    given = {"from": start, "to": end, "min_size": min_size, "absences": absences}
    asked = StabilizeRequest.model_validate(given | {"window": window, "step": step})
    return await _answer(request, name, asked, only, Form(format, attributes))


@router.post("/stabilize", response_model=StabilizedTrajectories | StabilizedSubTrajectories)
async def stabilize(
    request: Request,
    name: StreamName,
    body: StabilizeRequest | None = None,
    format: Format = "json",
    only: GroupFilter = NO_FILTER,
    attributes: WithAttributes = False,
) -> Response:
    """Take back the outliers that were near on average, and say why. Nothing is stored."""
    asked = body or StabilizeRequest.model_validate({})
    return await _answer(request, name, asked, only, Form(format, attributes), stabilize=True)
