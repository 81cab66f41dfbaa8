"""A stall is work that keeps failing. Its cause goes to the status, the log and the metrics.

It is kept in the process, because the store may be what fails. Every replica tries what is left
undone, so each learns of a stall within seconds.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple, get_args

from ..errors import MigratingError, OvertakenError, ServiceError, StoredFormatError
from ..model.times import format_time, now

Activity = Literal[
    "Closing intervals", "Storing fixes", "Reading", "Answering", "Upkeep", "Delivering"
]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)
"""All activities, with the one whose failure is gravest first."""
_MEMORY_SECONDS = 60  # A failure that nothing has repeated for this long is forgotten.
_LOG_SECONDS = 60
_UNKNOWN = "The service's log has the cause. A restart loses nothing, and may help."
_log = logging.getLogger("stc")


class _Stall(NamedTuple):
    since: int
    cause: str
    seen: float
    logged: float


class Stalls:
    """The stalls by stream and activity. The name "" stands for the whole store."""

    def __init__(self) -> None:
        self._stalls: dict[tuple[str, Activity], _Stall] = {}

    @contextmanager
    def watching(self, stream: str, activity: Activity) -> Iterator[None]:
        """Note the block's success, or its failure unless a caller or a race is at fault."""
        try:
            yield
        except (OvertakenError, MigratingError):
            raise
        except Exception as error:
            is_refusal = isinstance(error, ServiceError) and error.status < 500
            if isinstance(error, StoredFormatError) or not is_refusal:
                self.note(stream, activity, error)
            raise
        self.clear(stream, activity)

    def note(self, stream: str, activity: Activity, error: Exception) -> None:
        is_known, seen = isinstance(error, ServiceError), time.monotonic()
        cause = str(error) if is_known else _UNKNOWN
        earlier = self._stalls.get((stream, activity))
        stall = _Stall(earlier.since if earlier else now(), cause, seen, seen)
        if earlier and seen - earlier.logged < _LOG_SECONDS:
            stall = stall._replace(logged=earlier.logged)
        else:
            trace = None if is_known else error
            _log.error("%s fails: %s", activity, error, extra={"stream": stream}, exc_info=trace)
        self._stalls[stream, activity] = stall

    def clear(self, stream: str, activity: Activity) -> None:
        if self._stalls.pop((stream, activity), None):
            _log.info("%s works again", activity, extra={"stream": stream})

    def forget(self, stream: str) -> None:
        for activity in ACTIVITIES:
            self._stalls.pop((stream, activity), None)

    def forget_old(self) -> None:
        since = time.monotonic() - _MEMORY_SECONDS
        self._stalls = {key: stall for key, stall in self._stalls.items() if stall.seen > since}

    def has(self, stream: str, activity: Activity) -> bool:
        return (stream, activity) in self._stalls

    def of(self, stream: str) -> dict[Activity, str]:
        """Describe what fails for this stream."""
        return {
            activity: f"{activity} has been failing since {format_time(stall.since)}. {stall.cause}"
            for activity in ACTIVITIES
            if (stall := self._stalls.get((stream, activity)))
        }

    def streams(self) -> set[str]:
        return {stream for stream, _ in self._stalls if stream}
