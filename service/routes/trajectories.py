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

from ..history.trajectories import check_work, load_scene
from ..times import parse_time
from .common import From, StreamName, To, document_response, new_router, runtime_of

router = new_router("Trajectories")

_MinSize = Annotated[
    int | None,
    Query(ge=1, le=10**9, description="Default: the larger of 2 and the stream's `min_lines`."),
]


async def _answer(
    request: Request, name: str, asked: StabilizeRequest, *, stabilize: bool
) -> Response:
    runtime = runtime_of(request)
    async with runtime.heavy_query(name) as archive:
        span = archive.span(parse_time(asked.start, "from"), parse_time(asked.end, "to"))
        scene = await load_scene(archive, span, runtime.limits, positions=stabilize)
        await asyncio.to_thread(check_work, scene, asked, runtime.limits, stabilize=stabilize)
        document = await asyncio.to_thread(scene.answer, asked, stabilize=stabilize)
        return await document_response(document)


@router.get("/trajectories", response_model=Trajectories)
async def get_trajectories(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    min_size: _MinSize = None,
) -> Response:
    """The objects that were together in every interval of the range."""
    asked = StabilizeRequest.model_validate({"from": start, "to": end, "min_size": min_size})
    return await _answer(request, name, asked, stabilize=False)


@router.get("/subtrajectories", response_model=SubTrajectories)
async def get_subtrajectories(
    request: Request,
    name: StreamName,
    window: Annotated[int, Query(ge=1, le=10**9, description="Intervals in a window.")],
    step: Annotated[int, Query(ge=1, le=10**9, description="Intervals to the next window.")] = 1,
    start: From = None,
    end: To = None,
    min_size: _MinSize = None,
) -> Response:
    """The same for sliding windows. Consecutive windows with one result become one range."""
    asked = StabilizeRequest.model_validate(
        {"from": start, "to": end, "min_size": min_size, "window": window, "step": step}
    )
    return await _answer(request, name, asked, stabilize=False)


@router.post("/stabilize", response_model=StabilizedTrajectories | StabilizedSubTrajectories)
async def stabilize(
    request: Request, name: StreamName, body: StabilizeRequest | None = None
) -> Response:
    """Take back the outliers that only made a brief detour, and say why. Nothing is stored."""
    return await _answer(request, name, body or StabilizeRequest.model_validate({}), stabilize=True)
