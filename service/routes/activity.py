"""An overview of the history."""

from typing import Annotated

from fastapi import Query, Request, Response

from api_schemas import Activity

from ..history.activity import describe_activity
from .support.common import From, StreamName, To, document_response, runtime_of, turn
from .support.guard import new_router

router = new_router("Activity")


@router.get("/activity", response_model=Activity)
async def get_activity(
    request: Request,
    name: StreamName,
    start: From = None,
    end: To = None,
    buckets: Annotated[int, Query(ge=1, le=10_000, description="At most this many.")] = 200,
) -> Response:
    """Count the objects, clusters and convoys, by bucket of time."""
    async with turn(request):
        history, ongoing = await runtime_of(request).convoys(name)
        span = history.span_asked(start, end)
        return await document_response(await describe_activity(history, ongoing, span, buckets))
