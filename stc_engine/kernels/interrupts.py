"""Long work checks whether it is still wanted, since a thread cannot be stopped from outside."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def interrupted_by(check: Callable[[], None]) -> Iterator[None]:
    """Have long work in this block call `check` now and then, and end with what that raises.

    That includes what `asyncio.to_thread` starts from here.
    """
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def allow_interrupt() -> None:
    """Call this between the steps of long work, wherever an exception does no harm."""
    _check.get()()
