"""What every request passes first: proxies, other sites' pages, its timing and its log line."""

import logging
import time

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...access.origins import refuse_origin
from ...access.proxies import see_through_proxy
from ...metrics import observe_request
from ...runtime import Runtime
from .problems import problem

_log = logging.getLogger("stc")
_NO_SNIFFING = b"x-content-type-options", b"nosniff"
_LOGGED = 401, 403, 413, 429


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

        see_through_proxy(scope, runtime.config)
        answer = self._app
        if refusal := _refusal(scope, runtime):
            answer = problem(403, refusal)
        elif scope["path"] == scope["root_path"]:  # The dashboard's links are relative.
            answer = RedirectResponse(f"{scope['root_path']}/")
        return await answer(scope, receive, observe_and_send)


def _refusal(scope: Scope, runtime: Runtime) -> str | None:
    headers = dict(scope["headers"])
    route = scope["path"].removeprefix(scope["root_path"])
    origin, site = headers.get(b"origin"), headers.get(b"sec-fetch-site")
    if origin is None and not route.startswith(("/v1/", "/metrics")):
        return None  # Other sites may link to the dashboard.
    return refuse_origin(
        None if origin is None else origin.decode("latin-1"),
        None if site is None else site.decode("latin-1"),
        headers.get(b"host", b"").decode("latin-1"),
        runtime.config,
    )


def _observe(scope: Scope, status: int, seconds: float, runtime: Runtime) -> None:
    route = getattr(scope.get("route"), "name", "other")
    observe_request(route, status, seconds)
    refusal = scope["state"].get("refusal")  # The route may have answered it with another status.
    if runtime.config.access_log or (refusal.status if refusal else status) in _LOGGED:
        # Never the URL: its query can hold a key or a position.
        stream = scope.get("path_params", {}).get("name", "")[:64]
        details = {"route": route, "stream": stream, "status": status, "seconds": round(seconds, 4)}
        details["client"] = (scope["client"] or [""])[0][:64]
        if refusal and refusal.status in _LOGGED:
            details["detail"] = str(refusal)
        _log.info("%s %r answered %d", route, stream, status, extra=details)
