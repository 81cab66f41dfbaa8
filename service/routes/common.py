"""What all routes share: parameters, the checks on a request's form, and JSON answers."""

import asyncio
import re
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from contextlib import ExitStack, suppress
from typing import IO, Annotated, Any, Literal, TypeVar

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.datastructures import MutableHeaders

from api_schemas import STREAM_NAME, Problem

from ..access.keys import Right, secret_in
from ..errors import InvalidInputError, OvertakenError
from ..runtime import Runtime
from ..store.layout import ApiKey
from .bodies import SMALL_BODY_BYTES, received

_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])
_READS = 20
_SPOOLED_BYTES = 4 * 2**20
_MEDIA_TYPES = {"json": "application/json", "geojson": "application/geo+json"}
_TIME = "RFC 3339, an epoch number, or a time back from the last closed interval, as in `-15m`."

StreamName = Annotated[
    str,
    Path(
        pattern=STREAM_NAME,
        description="Up to 64 letters, digits, `_`, `.` and `-`.",
        examples=["vans"],
    ),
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
    Literal["json", "geojson"], Query(description="`geojson` gives a FeatureCollection for maps.")
]


class _AnyText(PathConvertor):
    regex = "(?s:.+)"  # An id may hold slashes, and even line breaks.


register_url_convertor("text", _AnyText())


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.state.runtime
    return runtime


def json_response(
    body: bytes, format: Format = "json", headers: dict[str, str] | None = None
) -> Response:
    return Response(body, headers=headers, media_type=_MEDIA_TYPES[format])


async def document_response(document: Any, format: Format = "json") -> Response:
    """Documents are built to their models' shape, and checked against those in the tests."""
    return json_response(await asyncio.to_thread(msgspec.json.encode, document), format)


async def spooled_response(pieces: Iterable[bytes], format: Format = "json") -> Response:
    """A large answer goes through a temporary file, so that a slow reader holds no memory."""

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


def needs(*rights: Right) -> Callable[[_Endpoint], _Endpoint]:
    """A key with any of these may call the route, whatever its router asks. None: anyone may."""

    def mark(endpoint: _Endpoint) -> _Endpoint:
        vars(endpoint)["rights"] = rights
        return endpoint

    return mark


def frequent(endpoint: _Endpoint) -> _Endpoint:
    """Call it directly when there is only the stream's name to parse, which is a fifth faster."""
    vars(endpoint)["is_frequent"] = True
    return endpoint


async def authorize(
    request: Request, rights: tuple[Right, ...], *, in_query: bool = False
) -> ApiKey:
    secret = secret_in(request.headers.get("authorization", ""))
    if in_query and b"key=" in request.scope["query_string"]:
        secret = request.query_params.get("key") or secret
    return await runtime_of(request).keys.authorize(secret, rights, request.path_params.get("name"))


class GuardedRoute(APIRoute):
    """Checks the key, refuses a misspelt parameter, and takes a small body as JSON in any case."""

    rights: tuple[Right, ...]
    from_trackers: bool
    """They add parameters of their own, and some can only put their key among those."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        takers = self.dependant, *self.dependant.dependencies
        known = [field.alias for taker in takers for field in taker.query_params]
        rights = getattr(self.endpoint, "rights", self.rights)
        is_frequent = getattr(self.endpoint, "is_frequent", False)

        async def answer(attempt: Callable[[], Awaitable[Response]]) -> Response:
            """A read starts again if a revision or the retention has taken what it was reading."""
            for _ in range(_READS if rights == ("read",) else 0):
                with suppress(OvertakenError):
                    return await attempt()
            return await attempt()

        async def check_and_handle(request: Request) -> Response:
            if rights:
                request.state.key = await authorize(request, rights, in_query=self.from_trackers)
            if request.scope["query_string"] and not self.from_trackers:
                _check_query(request, known)
            elif is_frequent and re.fullmatch(STREAM_NAME, name := request.path_params["name"]):
                return await answer(lambda: self.endpoint(request, name))
            if self.body_field is None:
                return await answer(lambda: handle(request))
            async with received(request, SMALL_BODY_BYTES) as body:
                MutableHeaders(scope=request.scope)["content-type"] = "application/json"
                return await answer(lambda: handle(Request(request.scope, _replay(body))))

        return check_and_handle


def _check_query(request: Request, known: list[str]) -> None:
    # `_` is what some clients add to get past caches.
    if unknown := request.query_params.keys() - {*known, "_"}:
        name = min(unknown)[:60]
        takes = ", ".join(known) or "none"
        raise InvalidInputError(
            f"Unknown query parameter {name!r}. This route takes: {takes}.", name
        )


def _replay(body: bytes) -> Callable[[], Awaitable[dict[str, Any]]]:
    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    return receive


def new_router(
    tag: str,
    prefix: str = "/v1/streams/{name}",
    rights: tuple[Right, ...] = ("read",),
    *,
    from_trackers: bool = False,
) -> APIRouter:
    problem = {"description": "A problem that names its cause.", "model": Problem}
    route = type("Route", (GuardedRoute,), {"rights": rights, "from_trackers": from_trackers})
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=route, responses={"4XX": problem, "503": problem}
    )
