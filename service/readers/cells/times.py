"""Read the cells of a time column, and settle the order of day and month."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from ...errors import InvalidInputError
from ...model.times import NO_TIME, SECOND, from_epoch_numbers, now, parse_zone
from .. import column_names
from ..options import Context
from ..table import is_blank
from .column import Cells, Integers
from .dates import ZONE_HOURS, describe_layout, from_local, match_layout, read_dates
from .numbers import read_numbers
from .typed import NumberCells, TimestampCells
from .zones import find_zone

CALENDAR_START = 10**8
"""Smaller numbers of seconds count from some start, not from 1970."""

_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3, "frames": 1e6}
_LATEST = 2.5e17
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?")
_SHORT_DATE = re.compile(r"\d{6}[T_ ]?\d{6}([.,]\d+)?Z?|\d{6}[T_ ]\d\d?:.*")
_THREE_PAIRS = r"^\s*(\d\d)(\d\d)(\d\d)"
_SHORT_ORDERS = {"YYMMDD": r"20\1\2\3", "DDMMYY": r"20\3\2\1", "MMDDYY": r"20\3\1\2"}
_MIDNIGHT = r"[T ]00?:00(:00)?(\.0+)?Z?$"
_ROUNDED = re.compile(r"\s*\d([.,]\d{1,5})?E\+(09|1\d)\s*")
_SPREADSHEET_DAYS = (32874, 54789)  # They span 1990 to 2050.
_SPREADSHEET_EPOCH = 25569
# One damaged date among many should not put the order in doubt.
_CLEAR_MAJORITY = 10


def join_date_and_clock(dates: Sequence[str], clocks: Sequence[str]) -> Cells:
    """Join them, and leave a cell empty where either is."""
    # A spreadsheet adds midnight to a date, and drops the leading zeros of 081530.
    distinct_days, which = Cells.of(dates).distinct()
    days = distinct_days.stripped().replaced(_MIDNIGHT, "").take(which.astype(np.int64))
    hours = Cells.of(clocks).stripped()
    lengths = np.diff(hours.offsets())
    if lengths.min(initial=6) < 6 and lengths.max() > 4:
        hours = hours.replaced(r"^(\d{1,5})$", r"00000\1").replaced(r"^0+(\d{6})$", r"\1")
    is_incomplete = (lengths == 0) | (np.diff(days.offsets()) == 0)
    return Cells.join([days, hours], " ").blanked(np.flatnonzero(is_incomplete))


@dataclass
class DateOrder:
    """Counts what a source's dates say about whether the day or the month comes first."""

    only_day_first: int = 0
    only_month_first: int = 0
    doubtful: str | None = None
    """This is a date that can be read either way."""

    def add(self, other: "DateOrder") -> None:
        self.only_day_first += other.only_day_first
        self.only_month_first += other.only_month_first
        self.doubtful = self.doubtful or other.doubtful

    def verdict(self) -> bool | None:
        days, months = self.only_day_first, self.only_month_first
        if max(days, months) > _CLEAR_MAJORITY * min(days, months):
            return days > months
        # Nobody writes month.day.year.
        is_dotted = self.doubtful and re.match(r"\s*\d+\.", self.doubtful)
        return True if is_dotted and not months else None

    def settle(self, context: Context, elsewhere: bool | None = None) -> bool:
        """Tell whether the day comes first. `elsewhere` is what the other files say."""
        if self == DateOrder():
            return True
        day_first = self.verdict()
        if day_first is None and self.only_day_first:
            raise context.ask_date_order(
                f"{self.only_day_first:,} dates have the day first and "
                f"{self.only_month_first:,} the month."
            )
        day_first = elsewhere if day_first is None else day_first
        if day_first is None:
            raise context.ask_date_order(
                f"In {self.doubtful!r} the day or the month may come first, and no other date "
                "settles it."
            )
        context.choices.append(f"dates: {'day' if day_first else 'month'} first")
        return day_first


class TimeReader:
    def __init__(self, name: str, probe: list[str], context: Context) -> None:
        self.name = name
        self.doubt: str | None = None
        """This warns if the times can also be read in another way."""
        self.order = DateOrder()
        self._context = context
        given = context.options.timezone
        self.zone = (None if given else find_zone(name)) or parse_zone(given)
        self._rate = context.options.frame_rate
        unit = context.options.time_unit or column_names.time_unit(name)
        self._unit = "frames" if self._rate else unit
        self._short_order = None if self._unit else self._find_short_order(probe)
        probe = list(self._with_century(Cells.of(probe)))
        numbers = read_numbers(probe)
        numbers = numbers[~np.isnan(numbers)]
        compact = sum(bool(_COMPACT_DATE.fullmatch(cell.strip())) for cell in probe)
        is_compact = not self._unit and compact > 0.9 * len(numbers)
        self._is_numeric = len(numbers) > len(probe) / 2 and not is_compact
        self._is_days = self._is_numeric and not self._unit and self._holds_days(numbers)
        dates = list(filter(match_layout, probe))
        self._example = dates[len(dates) // 2].strip() if dates else ""
        self.is_relative = False
        if self._is_numeric:
            typical = self._from_numbers(np.sort(numbers)[len(numbers) // 2 :][:1], UTC)[0]
            self.is_relative = bool(NO_TIME < typical < CALENDAR_START * SECOND)
        if self._rate:
            self._check_frames(probe, numbers, unit)
        self._group_mark = None if self.is_relative or self._is_days else ","
        self._check_short_year()

    @property
    def needs_zone(self) -> bool:
        """Tell whether these times are what some clock showed, with no word on which."""
        layout = match_layout(self._example)
        has_zone = layout is None or layout["zone"] or layout["sign"]
        return self._is_days or not (self._is_numeric or has_zone)

    @property
    def holds_numbers(self) -> bool:
        """Tell whether these count seconds or their parts, from 1970 or from any start."""
        return self._is_numeric and not self._is_days

    def describe(self, zone: str) -> str:
        if self._is_days:
            return f"spreadsheet day numbers, read as {zone}"
        if self._rate:
            return f"frames at {self._rate:g} a second, shown as from 1970-01-01"
        if self.is_relative:
            return f"{self._unit or 's'} from an unknown start, shown as from 1970-01-01"
        if self._is_numeric:
            return f"epoch {self._unit or 'numbers, their unit told by their size'}"
        layout = match_layout(self._example)
        if layout is None:
            return "no readable values at first"
        text = describe_layout(layout).replace("YYYYMMDD", self._short_order or "YYYYMMDD")
        return f"{text}, read as {zone}" if self.needs_zone else text

    def read(self, cells: Cells, zone: tzinfo, weigh: bool) -> tuple[Integers, Integers]:
        """Give the times if the day comes first, and if the month does. They may be one array.

        With `weigh`, the cells count as evidence in `order`.
        """
        if isinstance(cells, TimestampCells):
            times = cells.to_times(zone)
            return times, times
        if self._rate:
            times = self._read_numbers(cells, zone)
            return times, times
        cells = self._with_century(cells)
        if self._is_numeric:
            times = self._read_numbers(cells, zone)
            rest = np.flatnonzero(times == NO_TIME)
            if not len(rest):
                return times, times
            day_first = times
            month_first = times.copy()
            day_first[rest], month_first[rest] = read_dates(cells.take(rest), zone)
        else:
            day_first, month_first = read_dates(cells, zone)
            rest = np.flatnonzero((day_first == NO_TIME) & (month_first == NO_TIME))
            if len(rest) and not self._short_order:
                day_first[rest] = month_first[rest] = self._read_numbers(cells.take(rest), zone)
        if self._context.options.day_first is False:
            return month_first, month_first
        if self._context.options.day_first or np.array_equal(day_first, month_first):
            return day_first, day_first
        if weigh:
            self._weigh_order(cells, day_first, month_first, zone)
        return day_first, month_first

    def explain(self, cell: str) -> str:
        if self._rate:
            return "not the number of a frame, or too large for one"
        if _ROUNDED.fullmatch(cell):
            return "which a spreadsheet has rounded"
        layout = match_layout(cell)
        if layout and (name := layout["zone"]) and len(name) > 2 and name not in ZONE_HOURS:
            option = self._context.spell(timezone="NAME")
            return f"not a time in a known zone (give {option}, a region that then has {name})"
        if layout and self.zone is not UTC:
            return f"not one instant in {self.zone}"
        return "not a date and time, or an epoch number"

    def _weigh_order(
        self, cells: Cells, day_first: Integers, month_first: Integers, zone: tzinfo
    ) -> None:
        by_day, by_month = day_first != NO_TIME, month_first != NO_TIME
        if zone.utcoffset(None) is None:  # An hour that a change of clocks skips is no evidence.
            by_day, by_month = (times != NO_TIME for times in read_dates(cells, UTC))
        self.order.only_day_first += int(np.sum(by_day & ~by_month))
        self.order.only_month_first += int(np.sum(by_month & ~by_day))
        doubtful = np.flatnonzero(by_day & by_month & (day_first != month_first))
        if len(doubtful) and not self.order.doubtful:
            self.order.doubtful = cells[int(doubtful[0])].strip()

    def _read_numbers(self, cells: Cells, zone: tzinfo) -> Integers:
        times = self._from_numbers(read_numbers(cells, self._group_mark), zone)
        if not self.is_relative:
            # Beside real dates, 0 and -1 stand for "unknown".
            times[times < CALENDAR_START * SECOND] = NO_TIME
            if not isinstance(cells, NumberCells) and cells.has("+"):
                times[cells.matching(_ROUNDED)] = NO_TIME
            if not self._is_numeric:  # These are compact dates, though no valid ones.
                times[cells.matching(re.compile(r"20\d{6}(\d{4}|\d{6}(\.\d+)?)?"))] = NO_TIME
        return times

    def _from_numbers(self, numbers: NDArray[np.float64], zone: tzinfo) -> Integers:
        numbers = np.where(np.abs(numbers) < 1e21, numbers, np.nan)
        if self._is_days:
            in_range = (numbers > _SPREADSHEET_DAYS[0]) & (numbers < _SPREADSHEET_DAYS[1])
            seconds = np.rint(np.where(in_range, numbers - _SPREADSHEET_EPOCH, 0) * 86400)
            return np.where(in_range, from_local(seconds.astype(np.int64), zone), NO_TIME)
        if self._unit is None:
            return from_epoch_numbers(numbers)
        with np.errstate(over="ignore"):
            times = np.rint(numbers * _MICROSECONDS[self._unit] / (self._rate or 1))
        return np.where(np.abs(times) < _LATEST, times, NO_TIME).astype(np.int64)

    def _check_frames(
        self, probe: list[str], numbers: NDArray[np.float64], unit: str | None
    ) -> None:
        is_counter = column_names.time_rank(self.name) == column_names.COUNTER_TIME
        are_epochs = not is_counter and np.sum(numbers >= CALENDAR_START) > len(probe) / 2
        if unit or are_epochs or (not self._is_numeric and holds_dates(probe)):
            raise InvalidInputError(
                f"{self.name!r} holds times, not numbers of frames. Leave out "
                f"{self._context.spelling.name('frame_rate')}, or name the column of frames with "
                f"{self._context.spell(time='COLUMN')}.",
                "frame_rate",
            )
        self._is_numeric = self.is_relative = True

    def _holds_days(self, numbers: NDArray[np.float64]) -> bool:
        """Tell whether these are a spreadsheet's dates, which look like seconds since midnight."""
        in_range = (numbers > _SPREADSHEET_DAYS[0]) & (numbers < _SPREADSHEET_DAYS[1])
        numbers = numbers[in_range]
        if np.mean(in_range) <= 0.5:
            return False
        if {"date", "datetime", "basedatetime"}.intersection(column_names.words(self.name)):
            return True
        if np.ptp(numbers) > 5000 or _are_whole(numbers * 1000, 1e-4):
            return False
        if _are_whole(numbers * 86400, 0.05):
            return True
        raise self._context.ask(
            f"Column {self.name!r} holds numbers like {numbers[0]}, which may be seconds or a "
            "spreadsheet's days. Save days as dates. Are they seconds?",
            time_unit="s",
        )

    def _with_century(self, cells: Cells) -> Cells:
        if self._short_order is None:
            return cells
        return cells.replaced(_THREE_PAIRS, _SHORT_ORDERS[self._short_order])

    def _find_short_order(self, probe: list[str]) -> str | None:
        """Find how to read times like 240314 080000. As one number, that is in 1977."""
        if sum(bool(_SHORT_DATE.fullmatch(cell)) for cell in probe) <= 0.9 * len(probe):
            return None
        fitting = short_date_orders(probe)
        day_first = self._context.options.day_first
        if day_first and "DDMMYY" in fitting:
            return "DDMMYY"
        if day_first is None and _are_past(Cells.of(probe)) and probe[0][:2] in ("19", "20"):
            if fitting:
                self.doubt = (
                    f"{probe[0]!r} in {self.name!r} is read as YYYYMMDDhhmm. If its year has two "
                    "digits and it ends in seconds, write the year with four."
                )
            return None
        if day_first is False:
            fitting = [order for order in fitting if order != "DDMMYY"]
        elif len(fitting) > 1:
            self.doubt = f"The date in {probe[0]!r} is read as {fitting[0]}. " + (
                f"If it is DDMMYY, give {self._context.spell(day_first=True)}."
                if "DDMMYY" in fitting[1:]
                else "If it is MMDDYY, write the year first."
            )
        return fitting[0] if fitting else None

    def _check_short_year(self) -> None:
        layout = match_layout(self._example)
        fields = layout.groupdict() if layout else {}
        is_short = fields.get("mark") == "-" and len(fields["year"]) == 2
        if is_short and self._context.options.day_first is None:
            raise self._context.ask_date_order(
                f"In {self._example!r} the year may be first or last. If it is first, write it "
                "with four digits. Is it last?"
            )


def holds_times(probe: list[str]) -> bool:
    numbers = read_numbers(probe)
    return np.sum(~np.isnan(numbers)) > len(probe) / 2 or holds_dates(probe)


def holds_dates(probe: list[str]) -> bool:
    day_first, month_first = read_dates([cell for cell in probe if not is_blank(cell)], UTC)
    return bool(np.sum((day_first != NO_TIME) | (month_first != NO_TIME)) > len(probe) / 2)


def _are_whole(numbers: NDArray[np.float64], tolerance: float) -> bool:
    return bool(np.all(np.abs(numbers - np.rint(numbers)) < tolerance))


def short_date_orders(probe: list[str]) -> list[str]:
    """List the orders in which these begin with six digits that are a date in the past."""
    cells = Cells.of(probe)
    return [
        order
        for order, spelling in _SHORT_ORDERS.items()
        if _are_past(cells.replaced(_THREE_PAIRS, spelling))
    ]


def _are_past(cells: Cells) -> bool:
    times = read_dates(cells, UTC)[0]
    is_past = (times != NO_TIME) & (times < now() + 86400 * SECOND)
    return int(is_past.sum()) > 0.9 * len(times)
