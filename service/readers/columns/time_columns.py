"""Read a fix's time from one column or several, and tell what kind of times a column holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.times import NO_TIME, SECOND, from_epoch_numbers, now
from .. import column_names
from ..cells.column import Cells, Integers
from ..cells.dates import match_layout
from ..cells.numbers import read_numbers
from ..cells.times import TimeReader, holds_dates, join_date_and_clock
from ..table import is_blank
from .sample import ColumnSource, Sample
from .zones import read_by_zone

_CLOCK = re.compile(
    r"\s*\d\d?[:h]\d\d(:\d\d([.,]\d+)?)?"
    r"\s*([AaPp]\.?[Mm]\.?)?\s*(Z|UTC|GMT|[+-][\d:]+)?\s*"
)
_MINUTES = re.compile(r"\s*(\d{1,3}):([0-5]\d)(\.\d+)?\s*")
_DOTTED_CLOCK = re.compile(r"\s*[0-2]?\d\.[0-5]\d\.[0-5]\d\s*")
CLOCK_WORDS = {"time", "hour", "zeit", "uhrzeit", "tijd", "ora", "hora", "heure"}
PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))
_MIDNIGHT = re.compile(r".*[T ]00?:00(:00)?(\.0+)?Z?\s*")
_YEAR_2000 = 946_684_800 * SECOND
_OLDEST = 1e9 * SECOND


class Age(NamedTuple):
    """Holds a column that says how old each position was when its message was sent."""

    column: int
    unit: str

    def take_off(self, times: Integers, column: ColumnSource) -> Integers:
        """An age that is missing or negative is not known, and leaves the time as it is."""
        size = {"ms": 1e3, "s": 1e6, "min": 6e7}[self.unit]
        ages = np.nan_to_num(read_numbers(column(self.column))).clip(0, _OLDEST / size) * size
        return np.where(times == NO_TIME, NO_TIME, times - np.rint(ages).astype(np.int64))


@dataclass
class TimeColumns:
    columns: list[int]
    reader: TimeReader
    is_clock_only: bool = False
    zones: int | None = None
    """This column gives each row's zone."""
    age: Age | None = None
    """It is taken off each time."""
    fallback: "TimeColumns | None" = None
    """These are the messages' times, which serve where a position has none of its own."""
    has_minutes: bool = False
    """If so, 45:10 is so many minutes and seconds from a start."""

    def cells(self, column: ColumnSource) -> Cells:
        cells = _cells(self.columns, column, self.is_clock_only)
        return Cells.of(list(map(_to_seconds, cells))) if self.has_minutes else cells

    def read(self, cells: Cells, column: ColumnSource, weigh: bool) -> tuple[Integers, Integers]:
        if self.zones is None:
            day_first, month_first = self.reader.read(cells, self.reader.zone, weigh)
        else:
            zones = Cells.of(column(self.zones))
            day_first, month_first = read_by_zone(self.reader, cells, zones, weigh)
        if self.age:
            is_one = day_first is month_first
            day_first = self.age.take_off(day_first, column)
            month_first = day_first if is_one else self.age.take_off(month_first, column)
        if self.fallback and len(rows := np.flatnonzero(day_first == NO_TIME)):
            rows = rows[cells.take(rows).mapped(is_unknown, bool)]

            def part(index: int) -> Cells:
                return Cells.of(column(index)).take(rows)

            if len(rows):
                sent = self.fallback.read(self.fallback.cells(part), part, weigh)
                day_first, month_first = day_first.copy(), month_first.copy()
                day_first[rows], month_first[rows] = sent
        return day_first, month_first

    def of_sample(self, sample: Sample) -> Integers:
        day_first, month_first = self.read(self.cells(sample.cells), sample.cells, weigh=False)
        is_month_first = np.sum(day_first == NO_TIME) > np.sum(month_first == NO_TIME)
        return month_first if is_month_first else day_first


def is_unknown(cell: str) -> bool:
    return is_blank(cell) or cell.strip() in ("0", "-1")


def _cells(columns: list[int], column: ColumnSource, clock_only: bool) -> Cells:
    if len(columns) > 2:
        parts = [Cells.of(column(index)).stripped() for index in columns]
        parts += [Cells.of(["0"] * len(parts[0]))] * (len(PARTS) - len(parts))
        return Cells.join([Cells.join(parts[:3], "-"), Cells.join(parts[3:], ":")], " ")
    last = Cells.of(column(columns[-1]))
    if clock_only:
        return join_date_and_clock(["1970-01-01"] * len(last), last)
    return last if len(columns) == 1 else join_date_and_clock(column(columns[0]), last)


def to_choice(sample: Sample, columns: list[int]) -> TimeColumns:
    probe = sample.probe(columns[0])
    # Hours and minutes have no fraction.
    ends_in_seconds = sample.context.options.time_unit == "s" or "." in "".join(probe)
    if len(columns) == 1 and ends_in_seconds and may_hold_minutes(probe):
        reader = TimeReader(sample.label(*columns), list(map(_to_seconds, probe)), sample.context)
        return TimeColumns(columns, reader, has_minutes=True)
    clock_only = len(columns) == 1 and holds_clocks(sample, columns[0])
    if clock_only or len(columns) > 1:
        probe = list(filter(None, _cells(columns, sample.column, clock_only)))[:200]
    reader = TimeReader(sample.label(*columns), probe, sample.context)
    return TimeColumns(columns, reader, clock_only)


def may_hold_minutes(probe: list[str]) -> bool:
    return mostly(probe, _MINUTES.fullmatch)


def _to_seconds(cell: str) -> str:
    parts = _MINUTES.fullmatch(cell)
    return f"{int(parts[1]) * 60 + int(parts[2])}{parts[3] or ''}" if parts else cell


def holds_recent_epochs(probe: list[str]) -> bool:
    times = from_epoch_numbers(read_numbers(probe))
    is_recent = (times > _YEAR_2000) & (times < now() + 86400 * SECOND)
    return int(is_recent.sum()) > 0.9 * len(probe)


def holds_written_times(probe: list[str]) -> bool:
    written = [cell for cell in probe if not cell.isdigit()]
    return len(written) > len(probe) / 2 and holds_dates(written) and not holds_bare_dates(written)


def names_utc(sample: Sample, index: int) -> bool:
    return bool({"utc", "gmt"}.intersection(column_names.words(sample.names[index])))


def mostly(probe: list[str], test: Callable[[str], object]) -> bool:
    return sum(map(bool, map(test, probe))) > len(probe) / 2


def holds_clocks(sample: Sample, index: int) -> bool:
    probe = sample.probe(index)
    # 14.05.30 could be a date too.
    is_named = bool(CLOCK_WORDS.intersection(column_names.words(sample.names[index])))
    return mostly(probe, _CLOCK.fullmatch) or (is_named and mostly(probe, _DOTTED_CLOCK.fullmatch))


def holds_bare_dates(probe: list[str]) -> bool:
    def is_bare(cell: str) -> bool:
        layout = match_layout(cell)
        return not layout or not layout["hour"] or bool(_MIDNIGHT.fullmatch(cell))

    return all(map(is_bare, probe)) and holds_dates(probe)
