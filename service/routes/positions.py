"""The routes that take in fixes, and give back those that are kept."""

import hashlib
from dataclasses import replace
from typing import Annotated, Any

import msgspec
from fastapi import Header, Query, Request, Response

from api_schemas import BatchResult, FixColumns, FixRows, FlushRequest, FlushResult, PositionPage

from ..history.fixes.kept import FixReader
from ..history.fixes.positions import FixQuery, position_page
from ..history.hints import explain_filtered
from ..history.retained import History
from ..ingest.appending import Submission, no_fixes
from ..model.times import parse_time
from ..readers.bodies import read_body
from ..results import listings
from ..results.documents import Document
from .support.bodies import parsed, received
from .support.common import (
    CursorQuery,
    Limit,
    ListFormat,
    StreamName,
    WithAttributes,
    json_response,
    runtime_of,
)
from .support.filters import SingleFilter
from .support.guard import needs, new_router
from .support.lists import Form, list_response
from .support.reading import ReadQuery

router = new_router("Ingest", rights=("write",))

BODY_MODELS = FixRows, FixColumns
"""The body is read without pydantic, so the OpenAPI page has to be told of these."""
_ROWS = {"positions": [{"id": "van-17", "time": "2026-03-10T08:15:30Z", "lat": 52.37, "lon": 4.89}]}
_COLUMNS = {
    "id": ["van-17", "van-18"],
    "time": [1773130530, 1773130531],
    "lat": [52.37, 52.38],
    "lon": [4.89, 4.9],
}
_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "anyOf": [{"$ref": f"#/components/schemas/{m.__name__}"} for m in BODY_MODELS]
            },
            "examples": {"rows": {"value": _ROWS}, "columns": {"value": _COLUMNS}},
        },
        "text/csv": {
            "schema": {"type": "string"},
            "example": "id,time,lat,lon\nvan-17,2026-03-10T08:15:30Z,52.37,4.89\n",
        },
        "application/x-ndjson": {"schema": {"type": "string"}},
        "application/geo+json": {"schema": {"type": "object"}},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


@router.post("/positions", response_model=BatchResult, openapi_extra={"requestBody": _BODY})
async def post_positions(
    request: Request,
    name: StreamName,
    options: ReadQuery,
    flush: Annotated[bool, Query(description="Then do as `POST /flush` does.")] = False,
    idempotency_key: Annotated[
        str | None,
        Header(max_length=256, description="A retry with the same key gets the first answer."),
    ] = None,
) -> Response:
    """Add a batch of fixes, in any order. A bad row is counted, and never sinks the others."""
    runtime = runtime_of(request)
    state = await runtime.streams.worker(name).stream.state()
    options = replace(options, coordinates=state.settings.coordinates)
    most, headers = runtime.limits.body_bytes, request.headers

    def read() -> Submission:
        media_type, compression = headers.get("content-type"), headers.get("content-encoding")
        batch = read_body(body, media_type, compression, options, most)
        if not idempotency_key:
            return Submission(batch, flush)
        digest = _digest(body, request.scope["query_string"])
        return Submission(batch, flush, None, _digest(idempotency_key.encode()), digest)

    async with received(request, most, " (STC_MAX_BODY_BYTES)") as body:
        submission = await parsed(runtime, body, read)
        answer = await runtime.streams.submit(name, submission)
    return json_response(_with_doubts(answer, submission.batch.doubts))


def _with_doubts(answer: bytes, doubts: list[str]) -> bytes:
    """Add the warnings about this body alone, which do not join the stream's warnings."""
    if not doubts:
        return answer
    result = msgspec.json.decode(answer)
    own = [{"code": "reading", "detail": doubt, "objects": []} for doubt in doubts]
    return msgspec.json.encode(result | {"warnings": own + result.get("warnings", [])})


@router.get("/positions", response_model=PositionPage)
@needs("read")
async def list_positions(
    request: Request,
    name: StreamName,
    asked: SingleFilter,
    start: Annotated[str | None, Query(alias="from", description="From this time on.")] = None,
    end: Annotated[str | None, Query(alias="to", description="Up to and with this time.")] = None,
    limit: Limit = 1000,
    cursor: CursorQuery = None,
    format: ListFormat = "json",
    attributes: WithAttributes = False,
) -> Response:
    """List the kept fixes as they were sent, by time, including late ones and jumps."""
    runtime = runtime_of(request)

    async def fetch(history: History, cursor: str | None, limit: int) -> Document:
        reader = await FixReader.of(runtime.streams.worker(name).stream)
        query = FixQuery(asked.of(history.state), start, end, cursor, limit)
        page = await position_page(reader, query, runtime.limits.query_segments)
        if query.wanted and not (page["positions"] or page["next"] or cursor):
            page["hint"] = explain_filtered(history, query.wanted, "fix", "positions")
        return page

    return await list_response(
        request, listings.POSITIONS, Form(format, attributes, cursor, limit), fetch
    )


def _digest(*parts: bytes) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()[:16]


@router.post("/flush", response_model=FlushResult)
async def flush_stream(
    request: Request,
    name: StreamName,
    body: FlushRequest | None = None,
    until: Annotated[str | None, Query(description="In place of the newest fix.")] = None,
) -> Response:
    """Close every interval up to the newest fix, and return once they can be read.

    Fixes up to there are late from then on. With `late: "revise"`, it also waits for those so far.
    """
    streams = runtime_of(request).streams
    time = parse_time(body.until if body and body.until is not None else until, "until")
    state = await streams.worker(name).stream.state()
    answer = await streams.submit(name, no_fixes(state, flush=True, until=time))
    return json_response(msgspec.json.encode(msgspec.json.decode(answer)["flush"]))
