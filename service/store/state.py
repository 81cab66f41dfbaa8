"""A stream's state hash, as it is read."""

import functools
from typing import NamedTuple

from ..errors import StoredFormatError
from ..model.settings import StreamSettings
from ..model.times import parse_time
from ..model.timing import Timing
from .layout import FORMAT, Intake, Progress, decode

STATE_FIELDS = (
    *("format", "incarnation", "settings"),
    *("intake_token", "intake", "progress_token", "progress"),
)


class StreamState(NamedTuple):
    """A stream's small, changing state, as of one moment."""

    name: str
    incarnation: str
    """Tells a stream from an earlier one of the same name."""
    settings: StreamSettings
    timing: Timing
    intake_token: str
    intake: Intake
    progress_token: str
    progress: Progress

    @property
    def backlog(self) -> int:
        """Accepted fixes whose intervals are still open."""
        return self.intake.accepted - self.progress.fixes

    def read_time(self, value: str | float | None, field: str) -> int | None:
        """A parameter of a query. `-15m` counts back from the end of the last closed interval."""
        return parse_time(value, field, (self.progress.closed or 0) * self.timing.length)


@functools.lru_cache(4096)
def _parse_settings(text: bytes) -> tuple[StreamSettings, Timing]:
    settings = StreamSettings.model_validate_json(text)
    return settings, Timing.of(settings)


def check_format(what: str, version: int) -> None:
    """Older formats open as they are, through `migrations`."""
    if version > FORMAT:
        raise StoredFormatError(
            f"{what} is stored in format {version}, and this version of the service reads formats "
            f"up to {FORMAT}. Upgrade the service; the data is untouched."
        )


def parse_state(name: str, fields: list[bytes]) -> StreamState:
    version, incarnation, settings, intake_token, intake, progress_token, progress = fields
    check_format(f"Stream {name!r}", int(version))
    return StreamState(
        name,
        incarnation.decode(),
        *_parse_settings(settings),
        intake_token.decode(),
        decode(intake, Intake),
        progress_token.decode(),
        decode(progress, Progress),
    )
