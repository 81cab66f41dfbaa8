"""Work that several requests wait for, or that is tried again."""

import asyncio
import contextvars
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeGuard, TypeVar

from .errors import OvertakenError, UnavailableError

_T = TypeVar("_T")
_MOST_ATTEMPTS = 100


def start_shared(work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
    """Start a task whose failure goes to those who await it, and is no error if nobody does."""
    # In a context of its own, it is not interrupted along with the request that began it.
    task = asyncio.create_task(work, context=contextvars.Context())
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


def is_running(task: asyncio.Task[_T] | None) -> TypeGuard[asyncio.Task[_T]]:
    return task is not None and not task.done()


class SingleTask(ABC):
    """Work that anyone may start, and that runs in at most one task at a time."""

    task: asyncio.Task[None] | None = None

    def start(self) -> asyncio.Task[None]:
        """Start the work unless it is running, and return its task."""
        if self.task is None or self.task.done():
            self.task = start_shared(self._run())
        return self.task

    @abstractmethod
    async def _run(self) -> None: ...


async def cancel_all(tasks: Iterable[asyncio.Task[None] | None]) -> None:
    """Cancel the running tasks, and give them a second to end."""
    running = [task for task in tasks if is_running(task)]
    for task in running:
        task.cancel()
    if running:
        await asyncio.wait(running, timeout=1)


def commit_attempts(activity: str) -> Iterator[int]:
    """Number the attempts at a commit. Raise if other replicas' `activity` wins every time."""
    yield from range(_MOST_ATTEMPTS)
    raise UnavailableError(f"Other replicas kept {activity} first.")


async def until_not_overtaken(attempt: Callable[[], Awaitable[_T]], repeats: int = 20) -> _T:
    """Repeat an attempt whenever what it read has changed meanwhile, as by a revision."""
    for _ in range(repeats):
        with suppress(OvertakenError):
            return await attempt()
    return await attempt()
