"""Which column, or pair of columns, holds the time of a fix."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ...errors import InvalidInputError
from .. import column_names
from ..cells.dates import match_layout
from ..cells.times import TimeReader, holds_dates, holds_times, join_date_and_clock
from ..column_names import ANY_TIME, COUNTER_TIME, PLAIN_TIME
from .sample import Sample, best

_CLOCK = re.compile(
    r"\s*\d\d?[:h]\d\d(:\d\d([.,]\d+)?)?"
    r"\s*([AaPp]\.?[Mm]\.?)?\s*(Z|UTC|GMT|[+-][\d:]+)?\s*"
)
_DOTTED_CLOCK = re.compile(r"\s*[0-2]?\d\.[0-5]\d\.[0-5]\d\s*")
_CLOCK_WORDS = {"time", "hour", "zeit", "uhrzeit", "tijd", "ora", "hora", "heure"}
_DIGIT_CLOCK = re.compile(r"[0-2]?\d[0-5]\d[0-5]\d|[0-5]?\d[0-5]\d|[0-5]?\d")
_PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))
_MIDNIGHT = re.compile(r".*[T ]00?:00(:00)?(\.0+)?Z?\s*")
_ZONE_COLUMNS = {"timezone", "tz", "utcoffset", "tzoffset"}


@dataclass
class TimeColumns:
    columns: list[int]
    reader: TimeReader
    is_clock_only: bool = False

    def cells(self, column: Callable[[int], list[str]]) -> list[str]:
        return _cells(self.columns, column, self.is_clock_only)


def choose_time(sample: Sample, taken: set[int]) -> TimeColumns | None:
    context = sample.context
    if context.options.time is not None:
        columns = sample.find(context.options.time, "time")
        if len(columns) > len(_PARTS):
            raise context.ask("These are too many time columns.", time="DATE,TIME")
        columns.sort(key=lambda index: _holds_clocks(sample, index))
    else:
        columns = _recognize(sample, taken) or _find_parts(sample)
    if not columns:
        return None
    chosen = _to_choice(sample, columns)
    _warn(sample, chosen)
    return chosen


def ask_for_time(sample: Sample) -> InvalidInputError:
    context = sample.context
    text = f"No column holds a date and time. {sample.describe()} "
    text += f"Give {context.spell(time='COLUMN')}"
    if context.file_id is not None:
        text += ", or compare routes without their times with 'stc cluster --by-trip'"
    return InvalidInputError(f"{text}.", "time")


def _cells(columns: list[int], column: Callable[[int], list[str]], clock_only: bool) -> list[str]:
    if len(columns) > 2:
        rows = zip(*map(column, columns), strict=True)
        return ["{}-{}-{} {}:{}:{}".format(*map(str.strip, row), 0, 0, 0) for row in rows]
    last = column(columns[-1])
    if clock_only:
        return join_date_and_clock(["1970-01-01"] * len(last), last)
    return last if len(columns) == 1 else join_date_and_clock(column(columns[0]), last)


def _to_choice(sample: Sample, columns: list[int]) -> TimeColumns:
    probe = sample.probe(columns[0])
    clock_only = len(columns) == 1 and _holds_clocks(sample, columns[0])
    if clock_only or len(columns) > 1:
        probe = list(filter(None, _cells(columns, sample.column, clock_only)))[:200]
    reader = TimeReader(sample.label(*columns), probe, sample.context)
    return TimeColumns(columns, reader, clock_only)


def _find_parts(sample: Sample) -> list[int]:
    """Year, month, day and what there is of the rest, as wildlife collars write them."""
    keys = [column_names.key(name) for name in sample.names]
    found = (next((keys.index(key) for key in part if key in keys), -1) for part in _PARTS)
    columns = list(takewhile(lambda index: index >= 0, found))
    return columns if len(columns) >= 3 else []


def _recognize(sample: Sample, taken: set[int]) -> list[int]:
    named = {n: rank for n, rank in sample.ranked(column_names.time_rank).items() if n not in taken}
    probes = {index: sample.probe(index) for index in named}
    clocks = {n: rank for n, rank in named.items() if _holds_clocks(sample, n)}
    dates = {
        n: rank for n, rank in named.items() if n not in clocks and _holds_bare_dates(probes[n])
    }
    others = [
        index
        for index, name in enumerate(sample.names)
        if index not in taken | set(named)
        and not column_names.is_other_time(name)
        and column_names.id_rank(name) is None
    ]
    # Beside one half of a time, the other half needs no telling name.
    if dates and not clocks:
        clocks = {n: rank for n, rank in named.items() if _holds_digit_clocks(sample, n)}
        clocks = clocks or {n: ANY_TIME for n in others if _holds_clocks(sample, n)}
    elif clocks and not dates:
        dates = {n: ANY_TIME for n in others if _holds_bare_dates(sample.probe(n))}
    whole = {
        index: rank
        for index, rank in named.items()
        if index not in dates | clocks and holds_times(probes[index])
    }
    if not sample.can_rule_out and not clocks and min(named.values(), default=ANY_TIME) < ANY_TIME:
        fitting = [index for index in best(named) if index in whole]
        return [_break_tie(sample, fitting or best(named)[:1])]
    if dates and clocks and min(clocks.values()) < min(whole.values(), default=COUNTER_TIME):
        return [_break_tie(sample, best(dates)), _break_tie(sample, best(clocks))]
    # Any "..._time" may be a duration, so a column of real dates goes before it.
    real = {n: rank for n, rank in whole.items() if not _to_choice(sample, [n]).reader.is_relative}
    plain = {index: rank for index, rank in whole.items() if rank <= PLAIN_TIME}
    if dates and plain and not real:
        raise sample.context.ask(
            f"{sample.either(best(plain))} is no time of day like 14:05:30, so it cannot be joined "
            f"with {sample.either(best(dates))}. Write it so, or use it alone.",
            time=sample.label(best(plain)[0]),
        )
    if real or plain:
        return [_break_tie(sample, best(real or plain))]
    unnamed = [n for n in others if holds_dates([c for c in sample.probe(n) if not c.isdigit()])]
    if unnamed and not clocks and not any(_holds_bare_dates(sample.probe(n)) for n in unnamed):
        return [_break_tie(sample, unnamed)]
    # Where no values fit, a plain name still decides: the rows are then refused one by one.
    unfit = {n: rank for n, rank in named.items() if rank < ANY_TIME and n not in clocks}
    if any(map(holds_dates, probes.values())) and not whole:
        unfit = {n: rank for n, rank in unfit.items() if probes[n] and n not in dates} or dates
    found = best(whole or ({} if clocks else unfit))
    return [_break_tie(sample, found) if whole else found[0]] if found else []


def _break_tie(sample: Sample, columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    for says_zone in (_names_utc, _holds_zones):
        columns = [index for index in columns if says_zone(sample, index)] or columns
    readings = [_to_choice(sample, [index]) for index in columns]
    first, *others = (each.reader.read(each.cells(sample.column))[0] for each in readings)
    if all(np.mean(np.abs(first / 1e6 - other / 1e6) < 1) > 0.9 for other in others):
        return columns[0]
    raise sample.context.ask(
        f"{sample.either(columns)} are equally good time columns, and they differ. Choose one.",
        time=sample.label(columns[0]),
    )


def _names_utc(sample: Sample, index: int) -> bool:
    return bool({"utc", "gmt"}.intersection(column_names.words(sample.names[index])))


def _holds_zones(sample: Sample, index: int) -> bool:
    cell = "".join(sample.probe(index)[:1]).strip()
    layout = match_layout(cell)
    return bool(layout["zone"] or layout["sign"]) if layout else cell[:9].isdigit()


def _mostly(probe: list[str], test: Callable[[str], object]) -> bool:
    return sum(map(bool, map(test, probe))) > len(probe) / 2


def _holds_clocks(sample: Sample, index: int) -> bool:
    probe = sample.probe(index)
    # 14.05.30 could be a date too.
    is_named = bool(_CLOCK_WORDS.intersection(column_names.words(sample.names[index])))
    return _mostly(probe, _CLOCK.fullmatch) or (
        is_named and _mostly(probe, _DOTTED_CLOCK.fullmatch)
    )


def _holds_digit_clocks(sample: Sample, index: int) -> bool:
    is_plain = column_names.time_rank(sample.names[index]) in range(ANY_TIME)
    # Among seconds since midnight, many would have 60 or more for minutes or seconds.
    digits = [cell for cell in sample.probe(index) if cell.isdigit()]
    fitting = sum(bool(_DIGIT_CLOCK.fullmatch(cell)) for cell in digits)
    return is_plain and len(digits) > len(sample.probe(index)) / 2 and fitting > 0.9 * len(digits)


def _holds_bare_dates(probe: list[str]) -> bool:
    def is_bare(cell: str) -> bool:
        layout = match_layout(cell)
        return not layout or not layout["hour"] or bool(_MIDNIGHT.fullmatch(cell))

    return all(map(is_bare, probe)) and holds_dates(probe)


def _warn(sample: Sample, chosen: TimeColumns) -> None:
    context = sample.context
    index = chosen.columns[-1]
    name = chosen.reader.name
    if chosen.is_clock_only:
        context.warnings.append(f"{name!r} holds no dates: all its times are put on 1970-01-01.")
    if chosen.columns == [index] and _holds_bare_dates(sample.probe(index)):
        context.warnings.append(
            f"{name!r} holds dates without a time of day. If that is in another column, give "
            f"{context.spell(time=f'{name},COLUMN')}."
        )
    if column_names.time_rank(name) == COUNTER_TIME and context.options.time is None:
        context.warnings.append(f"There are no times: each step of {name!r} counts as a second.")
    is_local = "local" in column_names.words(name) or (
        _ZONE_COLUMNS.intersection(map(column_names.key, sample.names))
        and not _names_utc(sample, index)
    )
    if is_local and not context.options.timezone and not _holds_zones(sample, index):
        context.warnings.append(
            f"{name!r} may be local time, but is read as UTC. "
            f"Give {context.spell(timezone='NAME')} if it is."
        )
