"""A look at a file, before there is a stream for it."""

import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from api_schemas import Inspection

from ..analysis.overview import describe_reading
from ..analysis.pipeline import check_fleet
from ..errors import UnsupportedFormatError
from ..history.intervals import Document
from ..readers.bodies import decompress
from ..readers.files import read_files
from ..readers.formats import GZIP_MARK
from ..readers.options import ReadOptions
from .bodies import parsed, received
from .common import document_response, new_router, runtime_of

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
_Column = Annotated[str | None, Query(description="Its column, if that is not recognized.")]


@router.post("/inspect", response_model=Inspection, openapi_extra={"requestBody": _BODY})
async def inspect_file(
    request: Request,
    timezone: Annotated[str | None, Query(description="Of times without one; else UTC.")] = None,
    id: Annotated[list[str] | None, Query(description="Its columns, if not recognized.")] = None,
    time: _Column = None,
    lat: _Column = None,
    lon: _Column = None,
    x: _Column = None,
    y: _Column = None,
    day_first: Annotated[bool | None, Query(description="Whether 03/04 is 3 April.")] = None,
    time_unit: Literal["s", "ms", "us", "ns"] | None = None,
    encoding: Annotated[str | None, Query(description="Of text that is not Unicode.")] = None,
) -> Response:
    """What a file holds and the settings that suit it, as `stc inspect` says. Nothing is kept."""
    runtime = runtime_of(request)
    most, compression = runtime.limits.body_bytes, request.headers.get("content-encoding")
    options = ReadOptions(
        id=tuple(id or ()),
        time=time,
        lat=lat,
        lon=lon,
        x=x,
        y=y,
        timezone=timezone,
        day_first=day_first,
        time_unit=time_unit,
        encoding=encoding,
        need_times=False,
    )

    def inspect() -> Document:
        content = decompress(body, compression, most)
        # The file reader would unpack a second layer of gzip without any limit.
        if content.startswith(GZIP_MARK):
            raise UnsupportedFormatError("The body is compressed twice. Use gzip once, or not.")
        with tempfile.TemporaryDirectory(prefix="stc-inspect-") as folder:
            path = Path(folder, "file")
            path.write_bytes(content)
            reading = read_files([path], options)
        return describe_reading(reading, check_fleet(reading.batch))

    # It takes a turn among the heavy queries, though it has no stream to name.
    async with received(request, most, " (STC_MAX_BODY_BYTES)") as body, runtime._turns:
        return await document_response(await parsed(runtime, body, inspect))
