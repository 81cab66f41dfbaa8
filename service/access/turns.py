"""Heavy queries take turns, which leaves threads free for ingest, and end when nobody waits."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from stc_engine.kernels import interrupted_by

from ..errors import BusyError, GaveUpError, InvalidInputError, UnavailableError
from ..limits import Limits

_AT_ONCE = 3
_AT_ONCE_FOR_A_STREAM = 2
_SECONDS_AFTER_SHUTDOWN = 3


@dataclass
class _StreamQueue:
    """The queue of one stream's queries."""

    length: int = 0
    turns: asyncio.Semaphore = field(
        default_factory=lambda: asyncio.Semaphore(_AT_ONCE_FOR_A_STREAM)
    )


class Turns:
    """The turns of heavy queries.

    One stream never takes all, nor the others' places in the queue.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._queues: dict[str, _StreamQueue] = {}
        self._all_end_at = math.inf

    def stop(self) -> None:
        """End all queries in a few seconds, since the service is shutting down."""
        self._all_end_at = min(self._all_end_at, time.monotonic() + _SECONDS_AFTER_SHUTDOWN)

    @asynccontextmanager
    async def take(self, stream: str, has_left: Callable[[], bool]) -> AsyncIterator[None]:
        queue = self._queues.setdefault(stream, _StreamQueue())
        if queue.length >= _AT_ONCE_FOR_A_STREAM + self._limits.queries:
            raise BusyError(
                f"{self._limits.queries} queries are waiting their turn already (STC_MAX_QUERIES)."
            )
        queue.length += 1
        try:
            async with queue.turns, self._turns:
                began = time.monotonic()
                self._check(began, has_left)
                with interrupted_by(lambda: self._check(began, has_left)):
                    yield
        finally:
            queue.length -= 1
            if not queue.length:
                del self._queues[stream]

    def _check(self, began: float, has_left: Callable[[], bool]) -> None:
        now = time.monotonic()
        if has_left():
            raise GaveUpError("The caller has left.")
        if now > self._all_end_at:
            raise UnavailableError("The service is shutting down.")
        if now - began > self._limits.query_seconds:
            raise InvalidInputError(
                f"That takes over {self._limits.query_seconds} s (STC_MAX_QUERY_SECONDS). Narrow "
                "the range with `from` and `to`, or with windows take a larger `step`.",
                "from",
            )
