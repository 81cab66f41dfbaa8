"""What a caller can say about a source, and what the readers say back."""

from dataclasses import dataclass, field
from typing import Literal

from api_schemas import Coordinates

from ..errors import InvalidInputError

TimeUnit = Literal["s", "ms", "us", "ns"]


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left unset is detected. Columns are names, or numbers from 0."""

    id: tuple[str, ...] = ()
    """One column, or several that together name an object."""
    time: str | None = None
    """One column, or "date,time" for two."""
    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None
    timezone: str | None = None
    """Of times written without one; UTC by default."""
    day_first: bool | None = None
    """Whether 03/04/2021 is in April. If unset, other dates must settle it."""
    time_unit: TimeUnit | None = None
    encoding: str | None = None
    keep_flagged: bool = False
    """Use the rows that the source itself marks as outliers or as not valid."""
    attributes: str | None = None
    """Further columns to keep, with commas between. `KEY=COLUMN` gives one another name."""
    coordinates: Coordinates | None = None
    """What the receiver needs."""
    need_times: bool = True
    """If not, rows without times keep their order."""


@dataclass
class Context:
    """The reading of one file or request body."""

    options: ReadOptions
    file_id: str | None = None
    """The object of a file without an id column. None for a request body."""
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_message: bool = False
    """It is no file, but a command reads it, so the options are flags."""

    @property
    def _has_flags(self) -> bool:
        return self.is_message or self.file_id is not None

    def spell(self, **settings: str) -> str:
        """Options as the caller would write them: as flags, or as query parameters."""
        if not self._has_flags:
            return "&".join(f"{name}={value}" for name, value in settings.items())
        return " ".join(
            f"--{name.replace('_', '-')} {_quote(value)}" for name, value in settings.items()
        )

    def ask_date_order(self, cause: str) -> InvalidInputError:
        either = "--day-first or --month-first"
        if not self._has_flags:
            either = "day_first=true or day_first=false"
        return InvalidInputError(f"{cause} Give {either}.", "day_first")

    def ask(self, cause: str, **settings: str) -> InvalidInputError:
        return InvalidInputError(f"{cause} Give {self.spell(**settings)}.", next(iter(settings)))


def _quote(value: str) -> str:
    return f'"{value}"' if set(value) & set(" ()[]#&;|<>*?'") else value
