"""A look at a file, before there is a stream for it."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from fastapi import Request, Response

from api_schemas import Inspection

from ..analysis.caller import Caller
from ..analysis.dataset.dataset import Dataset
from ..analysis.questions.inspection import Inspector
from ..model.spelling import OVER_HTTP
from ..readers.bodies import decompress
from ..readers.files import FileReader, read_whole
from ..readers.sources import open_upload
from ..results.documents import Document
from .support.bodies import parsed, received
from .support.common import document_response, runtime_of, turn
from .support.guard import new_router
from .support.reading import ReadQuery

router = new_router("Files", prefix="/v1", rights=("admin",))

_BODY: dict[str, Any] = {
    "required": True,
    "description": "The file itself. Its format is told from its content.",
    "content": {
        "text/csv": {
            "schema": {"type": "string"},
            "example": "id,time,lat,lon\nvan-17,2026-03-10T08:15:30Z,52.37,4.89\n",
        },
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


@router.post("/inspect", response_model=Inspection, openapi_extra={"requestBody": _BODY})
async def inspect_file(request: Request, options: ReadQuery) -> Response:
    """Say what a file holds and which settings suit it, as `stc inspect` does. Nothing is kept."""
    runtime = runtime_of(request)
    most = runtime.limits.body_bytes
    compression = request.headers.get("content-encoding")

    def inspect() -> Document:
        content = decompress(body, compression, most)
        reader = FileReader(replace(options, need_times=False), OVER_HTTP)
        reading = read_whole(reader, open_upload(content, options.filename, most))
        with closing(Dataset.of_reading(reading)) as dataset:
            return Inspector(dataset, Caller(OVER_HTTP)).describe()

    async with received(request, most, " (STC_MAX_BODY_BYTES)") as body, turn(request):
        return await document_response(await parsed(runtime, body, inspect))
