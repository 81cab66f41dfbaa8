"""Senders' own protocols. Each is answered in the form it needs, once its fixes are stored."""

from functools import partial
from typing import Any

from fastapi import Request, Response

from api_schemas import BatchResult

from ..access.uploads import SMALL_BODY_BYTES
from ..errors import MalformedInputError, ServiceError, TooLargeError
from ..ingest.appending import Submission
from ..readers.bodies import decompress
from ..readers.senders import trackers
from ..readers.senders.gtfs_realtime import read_gtfs_realtime
from ..readers.unpacking import is_packed
from .support.bodies import parsed, received, small_body
from .support.common import StreamName, json_response, runtime_of
from .support.guard import frequent, new_router, rephrases_errors
from .support.problems import problem

router = new_router(
    "Senders", prefix="/v1/streams/{name}/ingest", rights=("write",), from_trackers=True
)

_MOST_BYTES = 16 * 2**20
_STORED, _NO_COMMANDS, _RESULT_OK = map(json_response, (b"{}", b"[]", b'{"result":"ok"}'))


def _body(media_type: str, schema: dict[str, str]) -> dict[str, Any]:
    return {"requestBody": {"content": {media_type: {"schema": schema}}}}


_JSON = _body("application/json", {"type": "object"})


async def _take(request: Request, name: str, read: trackers.Reader, answer: Response) -> Response:
    runtime = runtime_of(request)
    worker = runtime.streams.worker(name)
    most = min(_MOST_BYTES, runtime.limits.body_bytes)
    query = trackers.read_form(request.scope["query_string"])

    async def store(body: bytes) -> None:
        message = trackers.Message(body, query, request.headers)
        if len(body) > SMALL_BODY_BYTES or is_packed(body):
            unpack = partial(_read_packed, read, message, most)
            await worker.appender.submit(await parsed(runtime, body, unpack))
        elif reports := read(message):
            await worker.appender.submit_reports(reports)
        else:
            await worker.stream.state()  # A wrong URL should show at the first heartbeat.

    if (body := await small_body(request, most)) is not None:
        await store(body)
    else:
        async with received(request, most) as body:
            await store(body)
    return answer


def _read_packed(read: trackers.Reader, message: trackers.Message, most: int) -> Submission:
    try:
        reports = read(message._replace(body=decompress(message.body, None, most)))
    except MalformedInputError as error:  # It would be offered again for ever.
        reports = [trackers.Report(problem=str(error))]
    return Submission(trackers.batch_of(reports))


@router.get("/osmand", name="osmand_query")
@router.post(
    "/osmand", openapi_extra=_body("application/x-www-form-urlencoded", {"type": "object"})
)
@frequent
async def osmand(request: Request, name: StreamName) -> Response:
    """Take a fix from OsmAnd or Traccar Client.

    It has `id`, `lat`, `lon` and `timestamp` as a query, a form or JSON.
    """
    return await _take(request, name, trackers.read_osmand, _STORED)


@router.post("/traccar", openapi_extra=_JSON)
@frequent
async def traccar(request: Request, name: StreamName) -> Response:
    """Take a Traccar server's position forwarding, with `forward.type` set to `json`."""
    return await _take(request, name, trackers.read_traccar, _STORED)


def _ask_to_keep(request: Request, error: ServiceError) -> Response | None:
    """Turn a 4xx into a 503, since OwnTracks on iOS deletes a message on any 4xx."""
    headers = request.headers
    has_message = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
    if not has_message or isinstance(error, TooLargeError) or error.status >= 500:
        return None
    return problem(503, f"{error} (This is {error.status}, sent as 503 so that the app retries.)")


@router.post("/owntracks", openapi_extra=_JSON)
@frequent
@rephrases_errors(_ask_to_keep)
async def owntracks(request: Request, name: StreamName) -> Response:
    """Take OwnTracks in HTTP mode, as the object `user/device`.

    A refusal that may pass is a 503.
    """
    return await _take(request, name, trackers.read_owntracks, _NO_COMMANDS)


@router.post("/overland", openapi_extra=_JSON)
@frequent
async def overland(request: Request, name: StreamName) -> Response:
    """Take a batch from Overland."""
    return await _take(request, name, trackers.read_overland, _RESULT_OK)


@router.post(
    "/gtfs-rt",
    response_model=BatchResult,
    openapi_extra=_body("application/octet-stream", {"type": "string", "format": "binary"}),
)
async def gtfs_realtime(request: Request, name: StreamName) -> Response:
    """Take one snapshot of a GTFS-Realtime feed, also in gzip.

    `stc follow` polls a feed for you.
    """
    runtime = runtime_of(request)
    most = min(2 * _MOST_BYTES, runtime.limits.body_bytes)
    async with received(request, most) as body:

        def read() -> Submission:
            feed = decompress(body, request.headers.get("content-encoding"), most)
            return Submission(trackers.batch_of(read_gtfs_realtime(feed)))

        return json_response(await runtime.streams.submit(name, await parsed(runtime, body, read)))
