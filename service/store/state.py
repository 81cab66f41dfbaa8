"""A stream's state hash, as it is read."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import DataLostError, MigratingError, StoredFormatError
from ..model.settings import StreamSettings
from ..model.times import parse_time
from ..model.timing import Timing
from .archive.shelf import Shelf
from .layout import BEGINNING, FORMAT, Guard, Intake, Progress, Upkeep, decode, key_of

STATE_FIELDS = (
    *("format", "incarnation", "settings"),
    *("intake_token", "intake", "progress_token", "progress", "upkeep_token", "upkeep"),
    *("shelf_token", "shelf", "hooks", "zones_token"),
)
_NO_SHELF = Shelf()


class StreamState(NamedTuple):
    """A stream's small, changing state, as of one moment."""

    name: str
    incarnation: str
    """A token that tells a stream from an earlier one of the same name."""
    settings: StreamSettings
    timing: Timing
    intake_token: str
    intake: Intake
    progress_token: str
    progress: Progress
    upkeep_token: str
    upkeep: Upkeep
    shelf_token: str = ""
    shelf: Shelf = _NO_SHELF
    hooks: int = 0
    """How many hooks the stream has."""
    zones_token: str = ""
    lost: tuple[str, ...] = ()
    """The `VITAL_KEYS` that should exist and do not, if that was checked."""

    def tokens(self) -> dict[Guard, str]:
        return {
            "intake": self.intake_token,
            "progress": self.progress_token,
            "upkeep": self.upkeep_token,
            "shelf": self.shelf_token,
        }

    @property
    def backlog(self) -> int:
        """The number of accepted fixes whose intervals are still open."""
        return max(self.intake.accepted - self.intake.accepted_late - self.progress.fixes, 0)

    @property
    def needed_since(self) -> int:
        """The time before which fixes have no bearing on the open intervals."""
        closed = self.progress.closed
        return BEGINNING if closed is None else closed * self.timing.length - self.timing.gap

    @property
    def horizon(self) -> int:
        """The time at which the retention begins. A longer one reaches back at once."""
        progress, timing = self.progress, self.timing
        if progress.reached is None or progress.kept_from is None:
            return BEGINNING
        first = min(timing.boundary_before(progress.reached - timing.retention), progress.kept_from)
        return first * timing.length

    @property
    def kept_since(self) -> int:
        """The time from which the first retained interval, and the one before it, need fixes."""
        return self.horizon - self.timing.length - self.timing.gap

    @property
    def results_since(self) -> int:
        """The time at which the retained results begin, or 0 before any interval has closed."""
        return (self.progress.kept_from or 0) * self.timing.length

    @property
    def code_version(self) -> tuple[str, int]:
        """A value that changes whenever a code may come to stand for another id."""
        return self.incarnation, self.intake.sweeps

    @property
    def archive_owner(self) -> str:
        """`Shelf.owner`, also before the first step of archiving has stored it."""
        return self.shelf.owner or self.incarnation

    @property
    def is_revising(self) -> bool:
        """Whether a revision forbids moving and deleting. One that has failed starts afresh."""
        return self.intake.working is not None and self.upkeep.error is None

    @property
    def erasing(self) -> tuple[int, ...]:
        """The codes of the objects that are being erased."""
        works = self.intake.working, self.intake.waiting
        return tuple(code for work in works if work for code in work.erased)

    def read_time(self, value: str | float | None, field: str) -> int | None:
        """Parse a query's time. `-15m` counts back from the end of the last closed interval."""
        return parse_time(value, field, (self.progress.closed or 0) * self.timing.length)


def loss_of(name: str, lost: Sequence[str]) -> DataLostError:
    """Build the error for a stream that has lost these keys."""
    return DataLostError(name, " and ".join(f"the key {key_of(name, key)}" for key in lost))


@functools.lru_cache(4096)
def _parse_settings(text: bytes) -> tuple[StreamSettings, Timing]:
    settings = StreamSettings.model_validate_json(text)
    return settings, Timing.of(settings)


def check_format(what: str, version: int) -> None:
    """Raise for a format that is too new. `migrations` brings older ones up to date."""
    if version > FORMAT:
        raise StoredFormatError(
            f"{what} is stored in format {version}, and this version of the service reads formats "
            f"up to {FORMAT}. Upgrade the service; the data is untouched."
        )


def is_readable(fields: list[bytes]) -> bool:
    """Tell whether `STATE_FIELDS` are of a stream that needs no migration.

    Only format 1 needs one, whose last step stores `upkeep`. Later formats only add fields.
    """
    return (
        fields[0] is not None
        and int(fields[0]) <= FORMAT
        and fields[STATE_FIELDS.index("upkeep")] is not None
    )


def parse_state(name: str, fields: list[bytes]) -> StreamState:
    version, incarnation, settings, intake_token, intake, progress_token, progress = fields[:7]
    upkeep_token, upkeep, shelf_token, shelf, hooks, zones_token = fields[7:]
    check_format(f"Stream {name!r}", int(version))
    if not is_readable(fields):
        raise MigratingError(
            f"Stream {name!r} is being moved to format {FORMAT}. If that does not end, the "
            "service's log says why."
        )
    return StreamState(
        name,
        incarnation.decode(),
        *_parse_settings(settings),
        intake_token.decode(),
        decode(intake, Intake),
        progress_token.decode(),
        decode(progress, Progress),
        upkeep_token.decode(),
        decode(upkeep, Upkeep),
        (shelf_token or b"").decode(),
        decode(shelf, Shelf) if shelf else _NO_SHELF,
        int(hooks or 0),
        (zones_token or b"").decode(),
    )
