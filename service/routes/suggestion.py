"""Settings chosen from a stream's own data."""

from fastapi import Request

from api_schemas import Suggestion

from ..history.suggestion import suggest_for_stream
from .common import StreamName, new_router, runtime_of

router = new_router("Streams")


@router.get("/suggestion")
async def get_suggestion(request: Request, name: StreamName) -> Suggestion:
    """An `eps`, interval and gap that suit the stream's recent data, and why. Nothing changes."""
    async with runtime_of(request).heavy_query(name) as history:
        return await suggest_for_stream(history)
