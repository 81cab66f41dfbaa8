"""Choose the column, or the columns, of a fix's time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ...model.spelling import OVER_HTTP
from ...model.times import NO_TIME, SECOND, from_epoch_numbers, now
from .. import column_names
from ..cells.column import Cells, Integers
from ..cells.dates import match_layout
from ..cells.numbers import read_numbers
from ..cells.times import (
    TimeReader,
    holds_dates,
    holds_times,
    join_date_and_clock,
    short_date_orders,
)
from ..column_names import ANY_TIME, COUNTER_TIME, PLAIN_TIME
from ..options import NoTracksError
from .evidence import TOLERATED_CLASHES, Evidence, Points
from .sample import ColumnSource, Sample, best
from .zones import choose_zones, read_by_zone

_CLOCK = re.compile(
    r"\s*\d\d?[:h]\d\d(:\d\d([.,]\d+)?)?"
    r"\s*([AaPp]\.?[Mm]\.?)?\s*(Z|UTC|GMT|[+-][\d:]+)?\s*"
)
_DOTTED_CLOCK = re.compile(r"\s*[0-2]?\d\.[0-5]\d\.[0-5]\d\s*")
_CLOCK_WORDS = {"time", "hour", "zeit", "uhrzeit", "tijd", "ora", "hora", "heure"}
_DIGIT_CLOCK = re.compile(r"[0-2]?\d[0-5]\d[0-5]\d|[0-5]?\d[0-5]\d|[0-5]?\d")
_PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))
_MIDNIGHT = re.compile(r".*[T ]00?:00(:00)?(\.0+)?Z?\s*")
_DATE_WORDS = {"date", "day", "datum", "fecha", "data", "дата"}
_YEAR_2000 = 946_684_800 * SECOND


@dataclass
class TimeColumns:
    columns: list[int]
    reader: TimeReader
    is_clock_only: bool = False
    zones: int | None = None
    """This column gives each row's zone."""

    def cells(self, column: ColumnSource) -> Cells:
        return _cells(self.columns, column, self.is_clock_only)

    def read(self, cells: Cells, column: ColumnSource, weigh: bool) -> tuple[Integers, Integers]:
        if self.zones is None:
            return self.reader.read(cells, self.reader.zone, weigh)
        return read_by_zone(self.reader, cells, Cells.of(column(self.zones)), weigh)

    def of_sample(self, sample: Sample) -> Integers:
        day_first, month_first = self.read(self.cells(sample.cells), sample.cells, weigh=False)
        is_month_first = np.sum(day_first == NO_TIME) > np.sum(month_first == NO_TIME)
        return month_first if is_month_first else day_first


def choose_time(
    sample: Sample, taken: set[int], points: Points, ids: list[str] | None
) -> TimeColumns | None:
    """`points` and `ids` are those of the sample's rows."""
    context = sample.context
    if context.options.time is not None:
        columns = sample.find(context.options.time, "time")
        if len(columns) > len(_PARTS):
            raise context.ask("These are too many time columns.", time="DATE,TIME")
        columns.sort(key=lambda index: _holds_clocks(sample, index))
        chosen = _to_choice(sample, columns)
    elif columns := _recognize(sample, taken):
        chosen = _check_against_tracks(sample, columns, taken, points, ids)
    else:
        return None
    chosen.zones = choose_zones(sample, chosen.reader, taken | set(chosen.columns))
    _warn(sample, chosen)
    return chosen


def ask_for_time(sample: Sample) -> NoTracksError:
    context = sample.context
    text = f"No column holds a date and time. {sample.describe()} "
    text += f"Give {context.spell(time='COLUMN')}"
    if context.spelling is not OVER_HTTP:
        text += f", or compare routes without their times with {context.spell_routes()}"
    return NoTracksError(f"{text}.", "time")


def _check_against_tracks(
    sample: Sample, columns: list[int], taken: set[int], points: Points, ids: list[str] | None
) -> TimeColumns:
    """A time advances as its object moves. One that does not gives way to another that does."""
    context = sample.context
    in_file_order = Evidence(points).steps(ids)

    def judge(choice: TimeColumns) -> tuple[bool, bool]:
        evidence = Evidence(points, choice.of_sample(sample))
        is_rough = evidence.steps(ids).are_much_longer_than(in_file_order)
        return evidence.clashes(ids) > 2 * TOLERATED_CLASHES, is_rough

    chosen = _to_choice(sample, columns)
    stands_still, is_rough = judge(chosen)
    name = chosen.reader.name
    fault = f"{name!r} does not advance as the objects move"
    if (stands_still or is_rough) and (others := _recognize(sample, taken | set(columns))):
        other = _to_choice(sample, others)
        if not any(judge(other)):
            context.warnings.append(
                f"{fault}, so {other.reader.name!r} is taken as the time. If that is wrong, give "
                f"{context.spell(time=name)}."
            )
            return other
    rank = column_names.time_rank(name)
    if len(columns) == 1 and chosen.reader.holds_numbers and rank in (None, ANY_TIME):
        if is_rough or (stands_still and ids):
            raise context.ask(f"{fault}. {sample.describe()}", time="COLUMN")
        context.warnings.append(
            f"No column has a time's name and dates, so the numbers in {name!r} are taken as the "
            f"time. If that is wrong, give {context.spell(time='COLUMN')}."
        )
    elif ids and is_rough:
        context.warnings.append(
            f"In the order of {name!r}, objects jump about far more than in that of the rows. If "
            f"the time is in another column, give {context.spell(time='COLUMN')}."
        )
    return chosen


def _cells(columns: list[int], column: ColumnSource, clock_only: bool) -> Cells:
    if len(columns) > 2:
        parts = [Cells.of(column(index)).stripped() for index in columns]
        parts += [Cells.of(["0"] * len(parts[0]))] * (len(_PARTS) - len(parts))
        return Cells.join([Cells.join(parts[:3], "-"), Cells.join(parts[3:], ":")], " ")
    last = Cells.of(column(columns[-1]))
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


def _find_parts(sample: Sample, taken: set[int]) -> list[int]:
    """Find year, month, day and what there is of the rest, as wildlife collars write them."""
    keys = [column_names.key(name) for name in sample.names]
    found = (next((keys.index(key) for key in part if key in keys), -1) for part in _PARTS)
    columns = list(takewhile(lambda index: index >= 0 and index not in taken, found))
    return columns if len(columns) >= 3 else []


def _recognize(sample: Sample, taken: set[int]) -> list[int]:
    """Choose by names and values. Real dates go before bare numbers, whatever their names."""
    named = {n: rank for n, rank in sample.ranked(column_names.time_rank).items() if n not in taken}
    others = [
        index
        for index, name in enumerate(sample.names)
        if index not in taken
        and index not in named
        and not column_names.is_other_time(name)
        and column_names.id_rank(name) is None
    ]
    dates, clocks = _find_halves(sample, named, others)
    whole = {
        index: rank
        for index, rank in named.items()
        if index not in dates | clocks and holds_times(sample.probe(index))
    }
    if not sample.can_rule_out and not clocks and min(named.values(), default=ANY_TIME) < ANY_TIME:
        fitting = [index for index in best(named) if index in whole]
        return [_break_tie(sample, fitting or best(named)[:1])]
    real = {n: rank for n, rank in whole.items() if _holds_calendar_times(sample, n, rank)}
    if dates and clocks and min(clocks.values()) < min(real.values(), default=COUNTER_TIME):
        return [_break_tie(sample, best(dates)), _break_tie(sample, best(clocks))]
    if real:
        return [_break_tie(sample, best(real))]
    unnamed = [index for index in others if _holds_written_times(sample.probe(index))]
    if unnamed and not clocks:
        return [_break_tie(sample, unnamed)]
    if parts := _find_parts(sample, taken):
        return parts
    if plain := {index: rank for index, rank in whole.items() if rank <= PLAIN_TIME}:
        if dates:
            raise sample.context.ask(
                f"{sample.either(best(plain))} is no time of day like 14:05:30, so it cannot be "
                f"joined with {sample.either(best(dates))}. Write it so, or use it alone.",
                time=sample.label(best(plain)[0]),
            )
        return [_break_tie(sample, best(plain))]
    epochs = [index for index in others if _holds_recent_epochs(sample.probe(index))]
    if epochs and not clocks:
        return [_break_tie(sample, epochs)]
    if whole and not dates:
        return [_break_tie(sample, best(whole))]
    # Where no values fit, a plain name still decides: the rows are then refused one by one.
    unfit = {n: rank for n, rank in named.items() if rank < ANY_TIME and n not in clocks}
    if dates:
        unfit = {
            n: rank for n, rank in unfit.items() if sample.probe(n) and n not in dates
        } or dates
    return [] if clocks else best(unfit)[:1]


def _find_halves(
    sample: Sample, named: dict[int, int], others: list[int]
) -> tuple[dict[int, int], dict[int, int]]:
    """Find the columns of dates and those of times of day, with their ranks."""
    clocks = {n: rank for n, rank in named.items() if _holds_clocks(sample, n)}
    dates = {
        index: rank
        for index, rank in named.items()
        if index not in clocks
        and (_holds_bare_dates(sample.probe(index)) or _holds_short_dates(sample, index))
    }
    if dates and not clocks:
        clocks = {
            n: rank
            for n, rank in named.items()
            if n not in dates and _holds_digit_clocks(sample, n)
        }
    # Beside one half of a time, the other half needs no telling name.
    some_dates = dates or {n: ANY_TIME for n in others if _holds_bare_dates(sample.probe(n))}
    if some_dates and not clocks:
        clocks = {n: ANY_TIME for n in others if _holds_clocks(sample, n)}
    return some_dates if clocks else dates, clocks


def _holds_calendar_times(sample: Sample, index: int, rank: int) -> bool:
    """Any "..._time" may be a duration, so its numbers must make a likely date."""
    reader = _to_choice(sample, [index]).reader
    if rank == ANY_TIME and reader.holds_numbers:
        return _holds_recent_epochs(sample.probe(index))
    return not reader.is_relative


def _holds_recent_epochs(probe: list[str]) -> bool:
    times = from_epoch_numbers(read_numbers(probe))
    is_recent = (times > _YEAR_2000) & (times < now() + 86400 * SECOND)
    return int(is_recent.sum()) > 0.9 * len(probe)


def _holds_written_times(probe: list[str]) -> bool:
    written = [cell for cell in probe if not cell.isdigit()]
    return len(written) > len(probe) / 2 and holds_dates(written) and not _holds_bare_dates(written)


def _holds_short_dates(sample: Sample, index: int) -> bool:
    probe = sample.probe(index)
    is_named = bool(_DATE_WORDS.intersection(column_names.words(sample.names[index])))
    return (
        is_named
        and _mostly(probe, re.compile(r"\d{6}").fullmatch)
        and bool(short_date_orders(probe))
    )


def _break_tie(sample: Sample, columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    for says_zone in (_names_utc, _holds_zones):
        columns = [index for index in columns if says_zone(sample, index)] or columns
    first, *others = (_to_choice(sample, [index]).of_sample(sample) for index in columns)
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
    name = sample.names[index]
    is_plain = column_names.time_rank(name) in range(ANY_TIME) or (
        _CLOCK_WORDS.intersection(column_names.words(name))
        and _mostly(sample.probe(index), lambda cell: len(cell) >= 5)
    )
    # Among seconds since midnight, many would have 60 or more for minutes or seconds.
    digits = [cell for cell in sample.probe(index) if cell.isdigit()]
    fitting = sum(bool(_DIGIT_CLOCK.fullmatch(cell)) for cell in digits)
    return (
        bool(is_plain)
        and len(digits) > len(sample.probe(index)) / 2
        and fitting > 0.9 * len(digits)
    )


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
    if chosen.reader.doubt:
        context.warnings.append(chosen.reader.doubt)
