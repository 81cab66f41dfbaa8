"""Reads the cells of a time column, and settles the order of day and month."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from ...model.times import NO_TIME, SECOND, from_epoch_numbers, parse_zone
from .. import column_names
from ..options import Context
from ..table import is_blank
from .dates import Integers, describe_layout, match_layout, read_dates
from .numbers import read_numbers

CALENDAR_START = 10**8
"""Seconds. Smaller numbers count from some start, not from 1970."""

_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_LATEST = 2.5e17
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?")
_ROUNDED = re.compile(r"\s*\d([.,]\d{1,5})?E\+(09|1\d)\s*")
_SPREADSHEET_DAYS = (32874, 54789)  # 1990 to 2050
_SPREADSHEET_EPOCH = 25569
# One damaged date among many should not put the order in doubt.
_CLEAR_MAJORITY = 10


def join_date_and_clock(dates: list[str], clocks: list[str]) -> list[str]:
    # A spreadsheet adds midnight to a date, and drops the leading zeros of 081530.
    days = {date: re.sub(r"[T ]00?:00(:00)?(\.0+)?Z?$", "", date.strip()) for date in set(dates)}
    clocks = list(map(str.strip, clocks))
    width = 6 if any(len(clock) > 4 for clock in clocks) else 0
    return [
        f"{days[date]} {clock.zfill(width) if clock.isdigit() else clock}"
        if days[date] and clock
        else ""
        for date, clock in zip(dates, clocks, strict=True)
    ]


@dataclass
class DateOrder:
    """What a source's dates say about whether the day or the month comes first."""

    only_day_first: int = 0
    only_month_first: int = 0
    doubtful: str | None = None
    """A date that can be read either way."""

    def verdict(self) -> bool | None:
        days, months = self.only_day_first, self.only_month_first
        if max(days, months) > _CLEAR_MAJORITY * min(days, months):
            return days > months
        # Nobody writes month.day.year.
        is_dotted = self.doubtful and re.match(r"\s*\d+\.", self.doubtful)
        return True if is_dotted and not months else None


class TimeReader:
    def __init__(self, name: str, probe: list[str], context: Context) -> None:
        self.name = name
        self.order = DateOrder()
        self._context = context
        self._zone = parse_zone(context.options.timezone)
        self._unit = context.options.time_unit or column_names.time_unit(name)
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
            typical = self._from_numbers(np.sort(numbers)[len(numbers) // 2 :][:1])[0]
            self.is_relative = bool(NO_TIME < typical < CALENDAR_START * SECOND)
        self._group_mark = None if self.is_relative or self._is_days else ","
        self._check_short_year()

    def describe(self) -> str:
        if self._is_days:
            return f"spreadsheet day numbers, read as {self._zone}"
        if self.is_relative:
            return f"{self._unit or 's'} from an unknown start, shown as from 1970-01-01"
        if self._is_numeric:
            return f"epoch {self._unit or 'numbers, their unit told by their size'}"
        layout = match_layout(self._example)
        if layout is None:
            return "no readable values at first"
        has_zone = layout["zone"] or layout["sign"]
        return describe_layout(layout) + ("" if has_zone else f", read as {self._zone}")

    def read(self, cells: list[str], weigh: bool = True) -> tuple[Integers, Integers]:
        """Times if the day comes first, and if the month does. Often the same array.

        With `weigh`, the cells count as evidence in `order`.
        """
        if self._is_numeric:
            times = self._read_numbers(cells)
            rest = np.flatnonzero(times == NO_TIME)
            if not len(rest):
                return times, times
            day_first = times
            month_first = times.copy()
            day_first[rest], month_first[rest] = read_dates(_take(cells, rest), self._zone)
        else:
            day_first, month_first = read_dates(cells, self._zone)
            rest = np.flatnonzero((day_first == NO_TIME) & (month_first == NO_TIME))
            if len(rest):
                day_first[rest] = month_first[rest] = self._read_numbers(_take(cells, rest))
        if self._context.options.day_first is False:
            return month_first, month_first
        if self._context.options.day_first or np.array_equal(day_first, month_first):
            return day_first, day_first
        if weigh:
            self._weigh_order(cells, day_first, month_first)
        return day_first, month_first

    def explain(self, cell: str) -> str:
        if _ROUNDED.fullmatch(cell):
            return "which a spreadsheet has rounded"
        layout = match_layout(cell)
        if layout and layout["zone"] and self._zone is UTC and len(layout["zone"]) > 2:
            return f"not a time in a known zone (see {self._context.spell(timezone='NAME')})"
        if layout and self._zone is not UTC:
            return f"not one instant in {self._zone}"
        return "not a date and time, or an epoch number"

    def _weigh_order(self, cells: list[str], day_first: Integers, month_first: Integers) -> None:
        by_day, by_month = day_first != NO_TIME, month_first != NO_TIME
        if self._zone is not UTC:  # An hour that a change of clocks skips is no evidence.
            by_day, by_month = (times != NO_TIME for times in read_dates(cells, UTC))
        self.order.only_day_first += int(np.sum(by_day & ~by_month))
        self.order.only_month_first += int(np.sum(by_month & ~by_day))
        doubtful = np.flatnonzero(by_day & by_month & (day_first != month_first))
        if len(doubtful) and not self.order.doubtful:
            self.order.doubtful = cells[doubtful[0]].strip()

    def _read_numbers(self, cells: list[str]) -> Integers:
        times = self._from_numbers(read_numbers(cells, self._group_mark))
        if not self.is_relative:
            # Beside real dates, 0 and -1 stand for "unknown".
            times[times < CALENDAR_START * SECOND] = NO_TIME
            if "E+" in "".join(cells):
                times[[bool(_ROUNDED.fullmatch(cell)) for cell in cells]] = NO_TIME
            if not self._is_numeric:
                times[[bool(match_layout(cell)) and cell[:2] == "20" for cell in cells]] = NO_TIME
        return times

    def _from_numbers(self, numbers: NDArray[np.float64]) -> Integers:
        numbers = np.where(np.abs(numbers) < 1e21, numbers, np.nan)
        if self._is_days:
            in_range = (numbers > _SPREADSHEET_DAYS[0]) & (numbers < _SPREADSHEET_DAYS[1])
            seconds = np.rint(np.where(in_range, numbers - _SPREADSHEET_EPOCH, 0) * 86400)
            local = seconds.astype(np.int64).astype("datetime64[s]").astype(str).tolist()
            return np.where(in_range, read_dates(local, self._zone)[0], NO_TIME)
        if self._unit is None:
            return from_epoch_numbers(numbers)
        times = np.rint(numbers * _MICROSECONDS[self._unit])
        return np.where(np.abs(times) < _LATEST, times, NO_TIME).astype(np.int64)

    def _holds_days(self, numbers: NDArray[np.float64]) -> bool:
        """Whether these are a spreadsheet's dates, which look like seconds since midnight."""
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


def _take(cells: Sequence[str], rows: Integers) -> list[str]:
    return [cells[row] for row in rows.tolist()]
