"""A caller says how to read a source, and the readers say what they chose."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, NamedTuple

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
    """One column names an object, or several do together."""
    time: str | None = None
    """It names one column, or two as "date,time"."""
    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None
    timezone: str | None = None
    """It applies to times written without one, and is UTC by default."""
    day_first: bool | None = None
    """If true, 03/04/2021 is in April. If unset, other dates must settle it."""
    time_unit: TimeUnit | None = None
    encoding: str | None = None
    keep_flagged: bool = False
    """Use the rows that the source itself marks as outliers or as not valid."""
    attributes: str | None = None
    """It lists further columns to keep, with commas. `KEY=COLUMN` gives one another name."""
    filename: str | None = None
    """It names a request body, and stands for the object where no column does."""
    coordinates: Coordinates | None = None
    """The receiver needs this kind."""
    need_times: bool = True
    """If not, rows without times keep their order."""
    crs: str | None = None
    """It names the coordinate system of a source that declares none, as "EPSG:32633" does."""
    swap_axes: bool = False
    """If true, the two coordinates of each position change places."""
    frame_rate: float | None = None
    """If set, the times are numbers of frames, of which so many make a second."""
    holds_tracks: bool = True
    """If not, it is a register of objects, whose rows need not differ in kind from its header."""

    def __post_init__(self) -> None:
        rate = self.frame_rate
        if rate is None:
            return
        # Times are kept in microseconds, so faster frames would fall together.
        if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < rate <= 1e6:
            cause = f"The frame rate must be a number above 0 and up to a million, not {rate!r}."
            raise InvalidInputError(cause, "frame_rate")
        if self.time_unit:
            cause = "A frame rate and a time unit both say what the times count. Give only one."
            raise InvalidInputError(cause, "frame_rate")


class FileStretch(NamedTuple):
    """Some rows of a large file: its bytes if it is text, and else its row groups."""

    start: int
    stop: int | None
    """It is None for the last."""


@dataclass
class Tally:
    """What has been counted of a table. The tallies of its stretches add up."""

    rows: int = 0
    untimed: int = 0
    places: int = 0
    """So many lines or rows have been numbered."""
    passed_over: int = 0
    has_repeated_ids: bool = False

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.untimed += other.untimed
        self.places += other.places
        self.passed_over += other.passed_over
        self.has_repeated_ids |= other.has_repeated_ids


@dataclass
class Context:
    """Holds the options and the remarks for one file, frame or request body."""

    options: ReadOptions
    file_id: str | None = None
    """It names the object if no column does. A body or a message without a name has None."""
    spelling: Spelling = OVER_HTTP
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stretch: FileStretch | None = None
    tally: Tally = field(default_factory=Tally)

    @property
    def is_continued(self) -> bool:
        """If so, the table's first chunk is the file's, and serves only to choose the columns."""
        return bool(self.stretch and self.stretch.start)

    def spell(self, **options: str | float) -> str:
        return self.spelling.options(**options)

    def ask(self, cause: str, **options: str) -> InvalidInputError:
        return InvalidInputError(f"{cause} Give {self.spell(**options)}.", next(iter(options)))

    def ask_date_order(self, cause: str) -> InvalidInputError:
        either = f"{self.spell(day_first=True)} or {self.spell(day_first=False)}"
        return InvalidInputError(f"{cause} Give {either}.", "day_first")

    def spell_routes(self) -> str:
        """Spell the run that compares routes and needs no times."""
        return f"'{self.spelling.command('routes')}'"
