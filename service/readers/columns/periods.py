"""Lay out a clock that restarts, as in each half of a match, with a day for each period."""

import re
import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...model.batch import Rejections
from ...model.times import NO_TIME, SECOND
from .. import column_names
from ..cells.column import Cells, Integers
from ..cells.times import holds_dates
from ..table import is_blank
from .sample import Sample

DAY = 86400 * SECOND
_NUMBER = re.compile(r"(\d{1,4})(\.0*)?")
_LABEL = re.compile(r"\D*(\d{1,3}(\.0)?\D*)?")
_ORDINALS = "first", "second", "third", "fourth", "fifth"
_NUMBER_IN_NAME = re.compile(rf"(?<!\d)(\d\d?)(?!\d)(?:st|nd|rd|th)?|{'|'.join(_ORDINALS)}")
_DAYS = 18_000  # The last of these is still in the past.


@dataclass
class PeriodColumn:
    """Period 2 is two days after 1970-01-01. A cell's day depends on no other row."""

    column: int

    def starts(self, cells: Cells) -> Integers:
        """Give the time at which each row's period starts, or `NO_TIME`."""
        starts: Integers = cells.mapped(self._start, np.int64)
        return starts

    def lay_out(self, clocks: Integers, cells: Cells) -> Integers:
        starts = self.starts(cells)
        return np.where((starts != NO_TIME) & is_within_a_day(clocks), starts + clocks, NO_TIME)

    def read(self, clocks: Integers, cells: Cells, rejections: Rejections) -> Integers:
        times = self.lay_out(clocks, cells)
        lost = np.flatnonzero((times == NO_TIME) & (clocks != NO_TIME))
        is_unnumbered = self.starts(cells.take(lost)) == NO_TIME
        rejections.add(lost[is_unnumbered], "missing", lambda _: "the period is missing")
        rejections.add(lost, "bad_time", lambda _: "the clock is over a day into its period")
        return times

    def _start(self, cell: str) -> int:
        if is_blank(label := cell.strip()):
            return NO_TIME
        if number := _NUMBER.fullmatch(label):
            return int(number[1]) * DAY
        # Names that differ only in their number, such as 1H and 2H, get days that follow in order.
        label, day = label.casefold(), 0
        if number := _NUMBER_IN_NAME.search(label):
            day = int(number[1]) if number[1] else _ORDINALS.index(number[0]) + 1
            label = label[: number.start()] + label[number.end() :]
        return (zlib.crc32(label.encode(errors="replace")) % _DAYS + day) * DAY


def take_periods(sample: Sample) -> PeriodColumn | None:
    """If the time is given as PERIOD,CLOCK, take the period and leave the clock as the option."""
    context = sample.context
    if context.options.time is None:
        return None
    columns = sample.find(context.options.time, "time")
    if len(columns) != 2:
        return None
    # Frames cannot follow a date as a time of day does.
    if not (context.options.frame_rate or may_number_periods(sample, columns[0])):
        return None
    if holds_dates(sample.probe(columns[1])):
        return None
    context.options = replace(context.options, time=sample.label(columns[1]))
    return PeriodColumn(columns[0])


def may_number_periods(sample: Sample, index: int) -> bool:
    """A date must not pass for a period, even one that cannot be read."""
    name, probe = sample.names[index], sample.probe(index)
    if not probe or column_names.is_period(name):
        return bool(probe)
    return column_names.time_rank(name) is None and all(map(_LABEL.fullmatch, probe))


def warn_of_countdown(sample: Sample, name: str, clocks: Integers) -> None:
    steps = np.diff(clocks[clocks != NO_TIME])
    if np.sum(steps < 0) > 2 * np.sum(steps > 0) + 2:
        sample.context.warnings.append(
            f"{name!r} falls from row to row. If the clock counts down, all movement is read "
            "backwards: subtract it from the period's length."
        )


def is_within_a_day(clocks: Integers) -> NDArray[np.bool_]:
    return (clocks > -DAY) & (clocks < DAY)
