"""Whether the service is up."""

from fastapi import Request

from api_schemas import Health

from ..errors import UnavailableError
from .common import new_router, runtime_of

router = new_router("Service", prefix="")


@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz")
async def ready(request: Request) -> Health:
    """The store is reachable. Kernels are compiled before the first request is taken."""
    runtime = runtime_of(request)
    if runtime.is_stopping:
        raise UnavailableError("The service is shutting down.")
    await runtime.store.count_streams()
    return Health(status="ok")
