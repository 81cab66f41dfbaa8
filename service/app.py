"""The web application, put together."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema

from .config import Config
from .model.times import from_seconds
from .process import (
    load_kernels,
    on_shutdown_signal,
    stop_with_parent,
    tune_allocator,
    tune_interpreter,
)
from .routes import (
    activity,
    clusters,
    convoys,
    dashboard,
    encounters,
    events,
    health,
    hooks,
    inspection,
    objects,
    positions,
    revisions,
    senders,
    streams,
    trajectories,
    trips,
    zones,
)
from .routes.support.middleware import RequestGuard
from .routes.support.problems import MEDIA_TYPE, answer_errors_with_problems
from .routes.support.shortcut import Shortcut
from .runtime import Runtime
from .store.archive.reading import Archive
from .store.server.connection import Connection
from .store.store import Store

_DESCRIPTION = """Which vehicles move together, when groups split and merge, and which splits were
only a brief detour. Create a stream, post positions to it, and read its clusters.

Distances are metres on a `wgs84` stream, and the units of x and y on a `planar` one."""
_SECTIONS = (
    "Streams",
    "Ingest",
    "Revisions",
    "Clusters",
    "Events",
    "Convoys",
    "Encounters",
    "Trips",
    "Objects",
    "Trajectories",
    "Zones",
    "Hooks",
    "Senders",
)
_DRAIN_SECONDS = 5
_MIGRATING_SECONDS = 20
# Routes are tried in order, so those that are polled come first.
ROUTERS = (
    health.router,
    clusters.router,
    senders.router,
    positions.router,
    events.router,
    trajectories.router,
    convoys.router,
    encounters.router,
    trips.router,
    activity.router,
    objects.router,
    revisions.router,
    streams.router,
    zones.router,
    hooks.router,
    inspection.router,
    dashboard.router,
)


def create_app(config: Config | None = None) -> FastAPI:
    config = config or Config.exported()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Runtime]]:
        tune_allocator()
        load_kernels()
        connection = await Connection.open(config.redis_url, config.wait_replicas)
        archive = (
            Archive(config.archive, from_seconds(config.hot_seconds)) if config.archive else None
        )
        runtime = Runtime(config, Store(connection, archive))
        await runtime.keys.admission()
        stop_with_parent()
        await runtime.streams.scheduler.migrate_older(_MIGRATING_SECONDS)
        tune_interpreter()
        watch = asyncio.create_task(runtime.streams.scheduler.run())
        try:
            with on_shutdown_signal(runtime.stop):
                logging.getLogger("stc").info("Ready")
                yield {"runtime": runtime}
        finally:
            watch.cancel()
            await runtime.streams.drain(_DRAIN_SECONDS)
            await runtime.dispatcher.stop()
            await connection.close()

    app: FastAPI = FastAPIOffline(
        title="Stable trajectory clustering",
        description=_DESCRIPTION,
        version=version("stable-trajectory-clustering"),
        openapi_tags=[{"name": name} for name in _SECTIONS],
        redoc_url=None,
        redirect_slashes=False,
        # FastAPI's traces would have each query, which can hold a key or a position.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in ROUTERS:
        app.include_router(router)
    answer_errors_with_problems(app)
    app.add_middleware(Shortcut, ROUTERS)
    if config.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=config.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["ETag", "Hint", "Next-Cursor", "Retry-After"],
        )
    app.add_middleware(RequestGuard)
    _complete_openapi(app)
    return app


def _complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is not None:
            return app.openapi_schema
        document = generate()
        _, bodies = models_json_schema(
            [(model, "validation") for model in positions.BODY_MODELS],
            ref_template="#/components/schemas/{model}",
        )
        document["components"]["schemas"].update(bodies["$defs"])
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        problem = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        for path in document["paths"].values():
            for operation in path.values():
                for status in operation["responses"].keys() & {"4XX", "503"}:
                    operation["responses"][status]["content"] = problem
        return document

    app.openapi = openapi  # type: ignore[method-assign]
