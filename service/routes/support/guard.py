"""What a route checks before its endpoint runs: the caller's rights, and the request's form."""

import re
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.types import Message, Receive

from api_schemas import STREAM_NAME, Problem

from ...access.keys import EVERYTHING, Right, secret_in
from ...access.origins import refuse_host
from ...access.uploads import SMALL_BODY_BYTES
from ...errors import DataLostError, ForbiddenError, InvalidInputError, ServiceError
from ...store.layout import ApiKey
from ...tasks import until_not_overtaken
from .bodies import received
from .common import runtime_of

_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])
_Rephrase = Callable[[Request, ServiceError], Response | None]


def _marked(**marks: object) -> Callable[[_Endpoint], _Endpoint]:
    def mark(endpoint: _Endpoint) -> _Endpoint:
        vars(endpoint).update(marks)
        return endpoint

    return mark


def needs(*rights: Right) -> Callable[[_Endpoint], _Endpoint]:
    """Let a key with any of these rights call the route. Without rights, anyone may call it."""
    return _marked(rights=rights)


def frequent(endpoint: _Endpoint) -> _Endpoint:
    """Have a route called directly when there is only the stream's name to parse."""
    return _marked(is_frequent=True)(endpoint)


def rephrases_errors(rephrase: _Rephrase) -> Callable[[_Endpoint], _Endpoint]:
    """Answer errors by `rephrase`, for callers that misread the usual status. None keeps that."""
    return _marked(rephrase=rephrase)


async def authorize(
    request: Request, rights: tuple[Right, ...], *, in_query: bool = False
) -> ApiKey:
    """Check the caller's key. Only this function decides whether a request needs one."""
    runtime = runtime_of(request)
    if (await runtime.keys.admission()).is_open:
        if refusal := refuse_host(request.headers.get("host", ""), runtime.config):
            raise ForbiddenError(refusal)
        return EVERYTHING
    secret = secret_in(request.headers.get("authorization", ""))
    if in_query and b"key=" in request.scope["query_string"]:
        secret = request.query_params.get("key") or secret
    return await runtime.keys.key_for(secret, rights, request.path_params.get("name"))


class GuardedRoute(APIRoute):
    """A route that checks the key, refuses unknown parameters, and reads a small body as JSON."""

    rights: tuple[Right, ...]
    from_trackers: bool
    """Whether trackers call it. They add parameters, and some can only put their key there."""

    @property
    def is_frequent(self) -> bool:
        return getattr(self.endpoint, "is_frequent", False)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        takers = self.dependant, *self.dependant.dependencies
        known = [field.alias for taker in takers for field in taker.query_params]
        rights = getattr(self.endpoint, "rights", self.rights)
        is_frequent, is_name = self.is_frequent, re.compile(STREAM_NAME).fullmatch
        rephrase: _Rephrase | None = getattr(self.endpoint, "rephrase", None)
        takes_key_in_query = self.from_trackers or "key" in known

        def answer(attempt: Callable[[], Awaitable[Response]]) -> Awaitable[Response]:
            return until_not_overtaken(attempt) if rights == ("read",) else attempt()

        async def check_and_handle(request: Request) -> Response:
            if rights:
                request.scope["state"]["key"] = await authorize(
                    request, rights, in_query=takes_key_in_query
                )
            if request.scope["query_string"] and not self.from_trackers:
                _check_query(request, known)
            elif is_frequent and is_name(name := request.path_params["name"]):
                return await answer(lambda: self.endpoint(request, name))
            if self.body_field is None:
                return await answer(lambda: handle(request))
            async with received(request, SMALL_BODY_BYTES) as body:
                MutableHeaders(scope=request.scope)["content-type"] = "application/json"
                return await answer(
                    lambda: handle(Request(request.scope, _replay(body, request.receive)))
                )

        async def handle_or_refuse(request: Request) -> Response:
            try:
                return await check_and_handle(request)
            except ServiceError as error:
                request.state.refusal = error
                if isinstance(error, DataLostError):
                    runtime_of(request).streams.stalls.note(error.stream, "Answering", error)
                if rephrase and (response := rephrase(request, error)):
                    return response
                raise

        return handle_or_refuse


def _check_query(request: Request, known: list[str]) -> None:
    # `_` is what some clients add to get past caches.
    if unknown := request.query_params.keys() - {*known, "_"}:
        name = min(unknown)[:60]
        takes = ", ".join(known) or "none"
        raise InvalidInputError(
            f"Unknown query parameter {name!r}. This route takes: {takes}.", name
        )


def _replay(body: bytes, afterwards: Receive) -> Receive:
    messages: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return messages.pop() if messages else await afterwards()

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
