"""What all routes share: parameters, JSON answers, and turns for heavy work."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, asynccontextmanager
from typing import IO, Annotated, Any, Literal

import msgspec
from fastapi import Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.convertors import PathConvertor, register_url_convertor

from api_schemas import STREAM_NAME

from ...history.retained import History
from ...runtime import Runtime

_SPOOLED_BYTES = 4 * 2**20
_MEDIA_TYPES = {"json": "application/json", "geojson": "application/geo+json"}
SORT = "A field to sort by; descending after a minus. The answer then has a `total`."
_CSV = "`csv` gives all pages as one table, or with `limit` one page."
_TIME = "RFC 3339, an epoch number, or a time back from the last closed interval, as in `-15m`."

StreamName = Annotated[
    str,
    Path(
        pattern=STREAM_NAME,
        description="Up to 64 letters, digits, `_`, `.` and `-`.",
        examples=["vans"],
    ),
]
OnlyNew = Annotated[
    str | None, Header(description="With `*`, it is only created: if it exists, the answer is 412.")
]
From = Annotated[
    str | None, Query(alias="from", description=f"Only intervals that start here or later. {_TIME}")
]
To = Annotated[
    str | None, Query(alias="to", description=f"Only intervals that end here or earlier. {_TIME}")
]
Limit = Annotated[int, Query(ge=1, le=100_000, description="The most items on a page.")]
CursorQuery = Annotated[str | None, Query(description="The `next` of the page before.")]
Format = Annotated[
    Literal["json", "geojson", "csv"],
    Query(description=f"`geojson` gives a FeatureCollection for maps. {_CSV}"),
]
ListFormat = Annotated[Literal["json", "csv"], Query(description=_CSV)]
WithAttributes = Annotated[bool, Query(description="Add the attributes of the ids in the answer.")]
Speed = Annotated[
    float | None, Query(ge=0, allow_inf_nan=False, description="Mean, in metres or units a second.")
]
Twins = Annotated[
    bool | None, Query(description="Only those of one vehicle under several ids, or only the rest.")
]
Seconds = Annotated[float | None, Query(ge=0, le=1e12, description="Seconds.")]


class _AnyText(PathConvertor):
    regex = "(?s:.+)"  # An id may hold slashes, and even line breaks.


register_url_convertor("text", _AnyText())


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.scope["state"]["runtime"]
    return runtime


def json_response(
    body: bytes, format: Format = "json", headers: dict[str, str] | None = None
) -> Response:
    return Response(body, headers=headers, media_type=_MEDIA_TYPES[format])


async def document_response(document: Any, format: Format = "json") -> Response:
    """Encode a document without checking it. The tests check documents against their models."""
    return json_response(await asyncio.to_thread(msgspec.json.encode, document), format)


async def spooled_response(pieces: Iterable[bytes], format: Format = "json") -> Response:
    """Send a large answer through a temporary file, so that a slow reader holds no memory."""

    def spool() -> tuple[IO[bytes], int]:
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_BYTES))
            for piece in pieces:
                file.write(piece)
            size = file.tell()
            file.seek(0)
            stack.pop_all()
        return file, size

    async def read() -> AsyncIterator[bytes]:
        with file:
            while piece := await asyncio.to_thread(file.read, 2**20):
                yield piece

    file, size = await asyncio.to_thread(spool)
    return StreamingResponse(
        read(), headers={"Content-Length": str(size)}, media_type=_MEDIA_TYPES[format]
    )


@asynccontextmanager
async def turn(request: Request) -> AsyncIterator[None]:
    """Take a turn for heavy work, once the body is read. The work ends if the caller leaves."""

    async def wait_for_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    leaving = asyncio.create_task(wait_for_disconnect())
    try:
        async with runtime_of(request).turns.take(
            request.path_params.get("name", ""), leaving.done
        ):
            yield
    finally:
        leaving.cancel()


@asynccontextmanager
async def heavy_query(request: Request) -> AsyncIterator[History]:
    """Take a `turn`, and yield the stream's history as of its start."""
    async with turn(request):
        yield await runtime_of(request).history(request.path_params["name"])
