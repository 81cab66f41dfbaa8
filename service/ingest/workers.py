"""A process has a worker for each stream that it works on."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ..limits import Limits
from ..store.state import StreamState
from ..store.store import Store
from ..tasks import is_running
from .appender import Appender
from .closing.closer import Closer
from .stalls import Stalls
from .stream import StreamHandle
from .upkeep.maintenance import Maintenance

_UNUSED_SECONDS = 300
_UNKNOWN_SECONDS = 5  # For a name that may be no stream's.


class Worker(NamedTuple):
    """One process's parts for one stream."""

    stream: StreamHandle
    appender: Appender
    closer: Closer
    maintenance: Maintenance

    def is_busy(self) -> bool:
        """Tell whether it is storing fixes or closing intervals. Maintenance does not count."""
        return is_running(self.appender.task) or is_running(self.closer.task)

    def is_unused(self) -> bool:
        most = _UNUSED_SECONDS if self.stream.latest else _UNKNOWN_SECONDS
        is_old = time.monotonic() - self.stream.last_used > most
        return is_old and not self.is_busy() and not is_running(self.maintenance.task)


class Workers:
    """The workers by stream. Each is made when it is first needed."""

    def __init__(
        self, store: Store, limits: Limits, on_progress: Callable[[StreamState], None]
    ) -> None:
        self.stalls = Stalls()
        self._store, self._limits, self._on_progress = store, limits, on_progress
        self._workers: dict[str, Worker] = {}
        self._used: set[str] = set()
        self._revising = asyncio.Lock()

    def __iter__(self) -> Iterator[Worker]:
        return iter(list(self._workers.values()))

    def get(self, name: str) -> Worker:
        if (worker := self._workers.get(name)) is None:
            stream = StreamHandle(name, self._store, self.stalls, self._on_progress)
            maintenance = Maintenance(stream, self._limits, self._revising)
            appender = Appender(stream, self._limits, maintenance)
            worker = Worker(stream, appender, maintenance.closer, maintenance)
            self._workers[name] = worker
        worker.stream.last_used = time.monotonic()
        self._used.add(name)
        return worker

    def take_used(self) -> set[str]:
        """Return the names that `get` was asked for since the last call."""
        used, self._used = self._used, set()
        return used

    def among(self, names: Iterable[str]) -> list[Worker]:
        """List the workers that exist for these names."""
        return [self._workers[name] for name in names if name in self._workers]

    def drop_unused(self) -> None:
        self._workers = {name: each for name, each in self._workers.items() if not each.is_unused()}

    def forget(self, name: str) -> None:
        """Forget a stream that was deleted."""
        self._workers.pop(name, None)
        self.stalls.forget(name)

    async def finish(self, seconds: float) -> None:
        """Wait at most this long until no worker is busy."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while any(worker.is_busy() for worker in self):
                    await asyncio.sleep(0.02)

    def tasks(self) -> list[asyncio.Task[None] | None]:
        return [
            part.task for each in self for part in (each.appender, each.closer, each.maintenance)
        ]
