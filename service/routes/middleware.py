"""What every request passes first: the guard against other sites, its timing and its log line."""

import logging
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..access.origins import refuse_host, refuse_origin
from ..metrics import observe_request
from ..runtime import Runtime
from .problems import problem

_log = logging.getLogger("stc")
_NO_SNIFFING = b"x-content-type-options", b"nosniff"


class RequestGuard:
    """ASGI middleware around all routes."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        runtime: Runtime = scope["state"]["runtime"]
        arrived = time.perf_counter()

        async def observe_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], _NO_SNIFFING]
                _observe(scope, message["status"], time.perf_counter() - arrived, runtime)
            await send(message)

        refusal = _refusal(scope, runtime)
        await (problem(403, refusal) if refusal else self._app)(scope, receive, observe_and_send)
        return None


def _refusal(scope: Scope, runtime: Runtime) -> str | None:
    headers = dict(scope["headers"])
    host = headers.get(b"host", b"").decode("latin-1")
    if runtime.keys.is_open and (refusal := refuse_host(host, runtime.config)):
        return refusal
    origin, site = headers.get(b"origin"), headers.get(b"sec-fetch-site")
    if origin is None and not scope["path"].startswith(("/v1/", "/metrics")):
        return None  # Other sites may link to the dashboard.
    return refuse_origin(
        None if origin is None else origin.decode("latin-1"),
        None if site is None else site.decode("latin-1"),
        host,
        runtime.config,
    )


def _observe(scope: Scope, status: int, seconds: float, runtime: Runtime) -> None:
    route = getattr(scope.get("route"), "name", "other")
    observe_request(route, status, seconds)
    if runtime.config.access_log or status in (401, 403, 413, 429):
        # Never the URL: its query can hold a key or a position.
        stream = scope.get("path_params", {}).get("name", "")[:64]
        details = {"route": route, "stream": stream, "status": status, "seconds": round(seconds, 4)}
        _log.info("%s %r answered %d", route, stream, status, extra=details)
