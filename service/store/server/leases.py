"""A lease keeps two processes from doing one job at once."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ...errors import ServiceError
from ..commits import new_token
from .connection import Connection
from .scripts import HOLD

LEASE_SECONDS = 3


@asynccontextmanager
async def lease(connection: Connection, key: str) -> AsyncIterator[bool]:
    """Try to hold a lease, and yield whether it is held. A stalled holder can lose it."""
    holder = new_token()

    async def hold(seconds: int) -> bool:
        return bool(await connection.run(HOLD, [key], holder, 1000 * seconds))

    async def prolong() -> None:
        while True:
            await asyncio.sleep(LEASE_SECONDS / 3)
            with suppress(ServiceError):
                await hold(LEASE_SECONDS)

    if not await hold(LEASE_SECONDS):
        yield False
        return
    prolonging = asyncio.create_task(prolong())
    try:
        yield True
    finally:
        prolonging.cancel()
        with suppress(ServiceError):
            await hold(0)
