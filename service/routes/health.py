"""How the service is doing."""

import asyncio

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from api_schemas import Health

from ..delivery.gauges import HookFigures
from ..errors import ForbiddenError, UnavailableError
from ..history.gauges import StreamFigures
from ..metrics import timings
from .support.common import runtime_of
from .support.guard import needs, new_router

router = new_router("Service", prefix="", rights=())


@router.get("/healthz")
async def alive() -> Health:
    """Check that the process answers."""
    return Health(status="ok")


@router.get("/readyz")
async def ready(request: Request) -> Health:
    """Check that the store has the API keys and takes writes. For streams, see `stc_stalled`."""
    runtime = runtime_of(request)
    if runtime.is_stopping:
        raise UnavailableError("The service is shutting down.")
    await runtime.keys.admission()
    await runtime.store.check_writable()
    await runtime.store.count_streams()
    # Still 200: the way to mend a stream leads through the service.
    return Health(status="degraded" if runtime.streams.stalls.streams() else "ok")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
@needs("read")
async def metrics(request: Request) -> Response:
    """Get the metrics, for Prometheus."""
    if request.state.key.streams:
        raise ForbiddenError("The metrics cover all streams, and this API key does not.")
    store, stalls = runtime_of(request).store, runtime_of(request).streams.stalls
    found = await store.states(await store.stream_names())
    figures = StreamFigures(found.states, {*stalls.streams(), *found.unreadable})
    collectors = figures, await HookFigures.of(store, found.states), timings()
    text = await asyncio.to_thread(lambda: b"".join(map(generate_latest, collectors)))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
