"""What all routes share: parameters, the checks on a request's form, and JSON answers."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect

from api_schemas import Problem

from ..errors import InvalidInputError, MalformedInputError, TooLargeError
from ..runtime import Runtime

_SMALL_BODY_BYTES = 2**16
_TIME = "RFC 3339 or an epoch number."

StreamName = Annotated[
    str,
    Path(
        pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$",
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
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
Format = Annotated[
    Literal["json", "geojson"], Query(description="`geojson` gives a FeatureCollection for maps.")
]


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.state.runtime
    return runtime


def json_response(
    body: bytes, format: Format = "json", headers: dict[str, str] | None = None
) -> Response:
    media_type = "application/geo+json" if format == "geojson" else "application/json"
    return Response(body, headers=headers, media_type=media_type)


async def document_response(document: Any, format: Format = "json") -> Response:
    """Documents are built to their models' shape, and checked against those in the tests."""
    return json_response(await asyncio.to_thread(msgspec.json.encode, document), format)


async def read_limited(request: Request, most: int, setting: str = "") -> bytes:
    too_large = TooLargeError(f"The body is over the limit of {most:,} bytes{setting}.")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    chunks, size = [], 0
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > most:
                raise too_large
    except ClientDisconnect:
        raise MalformedInputError("The connection closed before the body's end.") from None
    return b"".join(chunks)


class StrictRoute(APIRoute):
    """A misspelt query parameter is an error, and a small body is JSON whatever its label."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = [field.alias for field in self.dependant.query_params]

        async def check_and_handle(request: Request) -> Response:
            if request.scope["query_string"]:
                # `_` is what some clients add to get past caches.
                for name in sorted(request.query_params.keys() - {*known, "_"}):
                    takes = ", ".join(known) or "none"
                    detail = f"Unknown query parameter {name!r}. This route takes: {takes}."
                    raise InvalidInputError(detail, name)
            if self.body_field is not None:
                body = await read_limited(request, _SMALL_BODY_BYTES)
                MutableHeaders(scope=request.scope)["content-type"] = "application/json"
                request = Request(request.scope, _replay(body))
            return await handle(request)

        return check_and_handle


def _replay(body: bytes) -> Callable[[], Awaitable[dict[str, Any]]]:
    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    return receive


def new_router(tag: str, prefix: str = "/v1/streams/{name}") -> APIRouter:
    problem = {"description": "A problem that names its cause.", "model": Problem}
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=StrictRoute,
        responses={"4XX": problem, "503": problem},
    )
