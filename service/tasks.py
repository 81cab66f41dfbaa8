"""Work that several requests wait for."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")


def start_shared(work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
    """A task whose failure is for those who await it, and no error if none is left to."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task
