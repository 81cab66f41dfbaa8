"""What a caller can say about a source, and what the readers say back."""

from dataclasses import dataclass, field
from typing import Literal

from api_schemas import Coordinates

from ..errors import InvalidInputError
from ..model.spelling import OVER_HTTP, Spelling

TimeUnit = Literal["s", "ms", "us", "ns"]


class NoTracksError(InvalidInputError):
    """A table has no positions, or no times. Among the files of a folder, it is passed over."""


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
    filename: str | None = None
    """Of a request body. It stands for the object where no column does."""
    coordinates: Coordinates | None = None
    """What the receiver needs."""
    need_times: bool = True
    """If not, rows without times keep their order."""


@dataclass
class Context:
    """The reading of one file or request body."""

    options: ReadOptions
    file_id: str | None = None
    """The object of a file without an id column. None for a body or a message without a name."""
    spelling: Spelling = OVER_HTTP
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def spell(self, **options: str | bool) -> str:
        return self.spelling.options(**options)

    def ask(self, cause: str, **options: str) -> InvalidInputError:
        return InvalidInputError(f"{cause} Give {self.spell(**options)}.", next(iter(options)))

    def ask_date_order(self, cause: str) -> InvalidInputError:
        either = f"{self.spell(day_first=True)} or {self.spell(day_first=False)}"
        return InvalidInputError(f"{cause} Give {either}.", "day_first")

    def spell_by_trip(self) -> str:
        """Spell the run that compares routes and needs no times."""
        return f"'{self.spelling.command('cluster', by_trip=50)}'"
