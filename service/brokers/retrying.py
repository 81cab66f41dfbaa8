"""Retries that wait out a broker's trouble."""

import time
from collections.abc import Callable
from typing import TypeVar

from ..errors import UnavailableError

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 10
_Result = TypeVar("_Result")


class PassingRefusalError(UnavailableError):
    """The broker answers, and refuses for now. That is worth waiting out even at the start."""


def keep_trying(
    action: Callable[[], _Result],
    passing: type[UnavailableError],
    warn: Callable[[str], None],
    sleep: Callable[[float], object] = time.sleep,
) -> _Result:
    """Repeat `action`, with ever longer pauses, for as long as it raises `passing`."""
    pause = _FIRST_PAUSE
    while True:
        try:
            return action()
        except passing as error:
            warn(f"{str(error).rstrip('.')}. Trying again in {pause:g} s.")
        sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
