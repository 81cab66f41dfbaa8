"""A short way to the routes that trackers and pollers call thousands of times a second.

The framework's routing costs more than one of those requests does. The routes keep all their own
checks, and whatever needs a parameter parsed goes the usual way.
"""

import re
from collections.abc import Iterable

from fastapi import APIRouter, Request
from starlette.types import ASGIApp, Receive, Scope, Send

from api_schemas import STREAM_NAME

from ...errors import ServiceError
from .guard import GuardedRoute
from .problems import problem_from

_PREFIX = "/v1/streams/{name}"
_PATH = re.compile(f"/v1/streams/({STREAM_NAME.strip('^$')})(/.+)")


class Shortcut:
    """ASGI middleware, to the routes that are marked as `frequent`."""

    def __init__(self, app: ASGIApp, routers: Iterable[APIRouter]) -> None:
        self._app = app
        self._routes = {
            (method, route.path.removeprefix(_PREFIX)): (route, route.get_route_handler())
            for router in routers
            for route in router.routes
            if isinstance(route, GuardedRoute) and route.is_frequent
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["type"] == "http" and _PATH.fullmatch(scope["path"], len(scope["root_path"]))
        if not path or not (found := self._routes.get((scope["method"], path[2]))):
            return await self._app(scope, receive, send)
        route, handle = found
        if scope["query_string"] and not route.from_trackers:
            return await self._app(scope, receive, send)

        scope["route"], scope["path_params"] = route, {"name": path[1]}
        try:
            response = await handle(Request(scope, receive))
        except ServiceError as error:
            response = problem_from(error)
        return await response(scope, receive, send)
