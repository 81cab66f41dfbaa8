"""Choose the column, or the columns, of a fix's time."""

import re
from functools import partial
from itertools import takewhile

import numpy as np

from ...errors import InvalidInputError
from ...model.spelling import OVER_HTTP
from ...model.times import NO_TIME, SECOND, now
from .. import column_names
from ..cells.column import Integers
from ..cells.dates import match_layout
from ..cells.times import (
    holds_times,
    short_date_orders,
)
from ..column_names import ANY_TIME, COUNTER_TIME, MOVER_NAME, PLAIN_ID, PLAIN_TIME
from ..options import NoTracksError
from .evidence import TOLERATED_CLASHES, Evidence, Points
from .sample import Sample, best
from .staleness import find_own_time, names_own_time, prefer_own_time
from .time_columns import (
    CLOCK_WORDS,
    PARTS,
    TimeColumns,
    holds_bare_dates,
    holds_clocks,
    holds_recent_epochs,
    holds_written_times,
    may_hold_minutes,
    mostly,
    names_utc,
    to_choice,
)
from .zones import choose_zones

_STOPWATCH = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")
_DIGIT_CLOCK = re.compile(r"[0-2]?\d[0-5]\d[0-5]\d|[0-5]?\d[0-5]\d|[0-5]?\d")
_MOST_TIED = 4
_FIT_EPOCH = 631_065_600  # This is 1989-12-31, in seconds from 1970.
_DATE_WORDS = {"date", "day", "datum", "fecha", "data", "дата"}


def choose_time(
    sample: Sample, taken: set[int], points: Points, ids: list[str] | None
) -> TimeColumns | None:
    """`points` and `ids` are those of the sample's rows."""
    context = sample.context
    ids = ids or _ids_seen_once(sample, taken)
    earlier_warnings = len(context.warnings)
    if context.options.time is not None:
        columns = sample.find(context.options.time, "time")
        if len(columns) > len(PARTS):
            raise context.ask("These are too many time columns.", time="DATE,TIME")
        columns.sort(key=lambda index: holds_clocks(sample, index))
        chosen = to_choice(sample, columns)
        if len(columns) == 2 and chosen.reader.holds_numbers:  # "2210 101" would be one number.
            raise InvalidInputError(
                f"{chosen.reader.name!r} is neither a date and a time of day, nor a period and its "
                f"clock. If {sample.names[columns[0]]!r} numbers periods, rename it to 'period'.",
                "time",
            )
    elif context.options.frame_rate:
        if not (columns := _find_counter(sample, taken) or _recognize(sample, taken, points, ids)):
            return None
        chosen = to_choice(sample, columns)
    elif columns := _recognize(sample, taken, points, ids):
        chosen = _check_against_tracks(sample, columns, taken, points, ids)
    else:
        return None
    chosen.zones = choose_zones(sample, chosen.reader, taken | set(chosen.columns))
    if context.options.time is None and not context.options.frame_rate:
        chosen = prefer_own_time(sample, chosen, taken, points, ids)
    if chosen.fallback:  # Doubts about the message's time no longer matter.
        del context.warnings[earlier_warnings:]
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


def warn_of_fit_epoch(sample: Sample, time: TimeColumns, times: Integers) -> None:
    """Beside FIT's units, a number may count from FIT's epoch, unless it is then in the future."""
    is_epoch = time.reader.holds_numbers and not time.reader.is_relative
    if is_epoch and times.max() + _FIT_EPOCH * SECOND < now():
        sample.context.warnings.append(
            f"{time.reader.name!r} is read as seconds from 1970, but FIT counts from 1989-12-31. "
            f"If the dates are 20 years early, add {_FIT_EPOCH} to the column."
        )


def _ids_seen_once(sample: Sample, taken: set[int]) -> list[str] | None:
    """Find the ids of a single snapshot, whose rows are no steps of one track."""
    for index, rank in sample.ranked(column_names.id_rank).items():
        is_row_number = rank == PLAIN_ID or column_names.key(sample.names[index]) == "objectid"
        if index not in taken and not is_row_number and rank <= MOVER_NAME:
            cells = sample.column(index)
            if len(set(cells)) > max(len(cells) / 2, 1):
                return cells
    return None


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

    chosen = to_choice(sample, columns)
    stands_still, is_rough = judge(chosen)
    name = chosen.reader.name
    fault = f"{name!r} does not advance as the objects move"
    if (stands_still or is_rough) and (
        others := _recognize(sample, taken | set(columns), points, ids)
    ):
        other = to_choice(sample, others)
        if not any(judge(other)) and np.any(other.of_sample(sample) != NO_TIME):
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
    elif ids and is_rough and not stands_still:  # Two places at once have their own warning.
        context.warnings.append(
            f"In the order of {name!r}, objects jump about far more than in that of the rows. If "
            f"the time is in another column, give {context.spell(time='COLUMN')}."
        )
    return chosen


def _find_counter(sample: Sample, taken: set[int]) -> list[int]:
    """Find the column that numbers the frames. One that says "frame" goes before a "step"."""
    ranks = sample.ranked(column_names.time_rank)
    counters = [n for n, rank in ranks.items() if rank == COUNTER_TIME and n not in taken]
    return sorted(counters, key=lambda n: "frame" not in column_names.key(sample.names[n]))[:1]


def _find_parts(sample: Sample, taken: set[int]) -> list[int]:
    """Find year, month, day and what there is of the rest, as wildlife collars write them."""
    keys = [column_names.key(name) for name in sample.names]
    found = (next((keys.index(key) for key in part if key in keys), -1) for part in PARTS)
    columns = list(takewhile(lambda index: index >= 0 and index not in taken, found))
    return columns if len(columns) >= 3 else []


def _recognize(sample: Sample, taken: set[int], points: Points, ids: list[str] | None) -> list[int]:
    """Choose by names and values. Real dates go before bare numbers, whatever their names."""
    pick = partial(_break_tie, sample, points, ids)
    named = {n: rank for n, rank in sample.ranked(column_names.time_rank).items() if n not in taken}
    if len(named) > 1:
        named = {n: rank for n, rank in named.items() if not _holds_type_codes(sample, n)}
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
        return [pick(fitting or best(named)[:1])]
    real = {n: rank for n, rank in whole.items() if _holds_calendar_times(sample, n, rank)}
    if dates and clocks and min(clocks.values()) < min(real.values(), default=COUNTER_TIME):
        return [pick(best(dates)), pick(best(clocks))]
    if real:
        return [pick(best(real))]
    unnamed = [index for index in others if holds_written_times(sample.probe(index))]
    if unnamed and not clocks:
        return [pick(unnamed)]
    if parts := _find_parts(sample, taken):
        return parts
    if plain := {index: rank for index, rank in whole.items() if rank <= PLAIN_TIME}:
        if dates:
            raise sample.context.ask(
                f"{sample.either(best(plain))} is no time of day like 14:05:30, so it cannot be "
                f"joined with {sample.either(best(dates))}. Write it so, or use it alone.",
                time=sample.label(best(plain)[0]),
            )
        return [pick(best(plain))]
    epochs = [index for index in others if holds_recent_epochs(sample.probe(index))]
    if epochs and not clocks:
        return [pick(epochs)]
    if not dates and (stopwatches := _find_stopwatches(sample, clocks, taken)):
        return [pick(best(stopwatches))]
    if whole and not dates:
        return [pick(best(whole))]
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
    clocks = {n: rank for n, rank in named.items() if holds_clocks(sample, n)}
    dates = {
        index: rank
        for index, rank in named.items()
        if index not in clocks
        and (holds_bare_dates(sample.probe(index)) or _holds_short_dates(sample, index))
    }
    if dates and not clocks:
        clocks = {
            n: rank
            for n, rank in named.items()
            if n not in dates and _holds_digit_clocks(sample, n)
        }
    # Beside one half of a time, the other half needs no telling name.
    some_dates = dates or {n: ANY_TIME for n in others if holds_bare_dates(sample.probe(n))}
    if some_dates and not clocks:
        clocks = {n: ANY_TIME for n in others if holds_clocks(sample, n)}
    return some_dates if clocks else dates, clocks


def _holds_type_codes(sample: Sample, index: int) -> bool:
    return mostly(sample.probe(index), partial(column_names.is_type_code, sample.names[index]))


def _find_stopwatches(sample: Sample, clocks: dict[int, int], taken: set[int]) -> dict[int, int]:
    """Find the clocks that time a recording. Any other time of day needs its date."""
    has_frames = bool(_find_counter(sample, taken))

    def is_stopwatch(probe: list[str]) -> bool:
        readings = list(filter(None, map(_STOPWATCH.fullmatch, probe)))
        is_fine = any(reading[1] for reading in readings)
        return bool(readings) and (has_frames or is_fine or not probe[0].strip("0:"))

    return {n: rank for n, rank in clocks.items() if is_stopwatch(sample.probe(n))}


def _holds_calendar_times(sample: Sample, index: int, rank: int) -> bool:
    """Any "..._time" may be a duration, so its numbers must make a likely date."""
    reader = to_choice(sample, [index]).reader
    if rank == ANY_TIME and reader.holds_numbers:
        return holds_recent_epochs(sample.probe(index))
    return not reader.is_relative


def _holds_short_dates(sample: Sample, index: int) -> bool:
    probe = sample.probe(index)
    is_named = bool(_DATE_WORDS.intersection(column_names.words(sample.names[index])))
    return (
        is_named
        and mostly(probe, re.compile(r"\d{6}").fullmatch)
        and bool(short_date_orders(probe))
    )


def _break_tie(sample: Sample, points: Points, ids: list[str] | None, columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    for is_better in (_names_own_time, names_utc, _holds_zones):
        columns = [index for index in columns if is_better(sample, index)] or columns
    first, *others = (to_choice(sample, [index]).of_sample(sample) for index in columns)
    if all(np.mean(np.abs(first / 1e6 - other / 1e6) < 1) > 0.9 for other in others):
        return columns[0]
    for index in columns[:_MOST_TIED]:
        rest = [other for other in columns if other != index]
        if find_own_time(sample, to_choice(sample, [index]), rest, points, ids):
            return index  # `prefer_own_time` then goes on from the message's time, and says so.
    raise sample.context.ask(
        f"{sample.either(columns)} are equally good time columns, and they differ. Choose one.",
        time=sample.label(columns[0]),
    )


def _names_own_time(sample: Sample, index: int) -> bool:
    return names_own_time(sample.names[index])


def _holds_zones(sample: Sample, index: int) -> bool:
    cell = "".join(sample.probe(index)[:1]).strip()
    layout = match_layout(cell)
    return bool(layout["zone"] or layout["sign"]) if layout else cell[:9].isdigit()


def _holds_digit_clocks(sample: Sample, index: int) -> bool:
    name = sample.names[index]
    is_plain = column_names.time_rank(name) in range(ANY_TIME) or (
        CLOCK_WORDS.intersection(column_names.words(name))
        and mostly(sample.probe(index), lambda cell: len(cell) >= 5)
    )
    # Among seconds since midnight, many would have 60 or more for minutes or seconds.
    digits = [cell for cell in sample.probe(index) if cell.isdigit()]
    fitting = sum(bool(_DIGIT_CLOCK.fullmatch(cell)) for cell in digits)
    return (
        bool(is_plain)
        and len(digits) > len(sample.probe(index)) / 2
        and fitting > 0.9 * len(digits)
    )


def _warn(sample: Sample, chosen: TimeColumns) -> None:
    context = sample.context
    index = chosen.columns[-1]
    name = chosen.reader.name
    if chosen.is_clock_only:
        context.warnings.append(f"{name!r} holds no dates: all its times are put on 1970-01-01.")
        if may_hold_minutes(sample.probe(index)):
            context.warnings.append(
                f"{name!r} is read as hours and minutes. If it holds minutes and seconds, give "
                f"{context.spell(time_unit='s')}."
            )
    if (
        chosen.columns == [index]
        and not chosen.reader.is_relative
        and holds_bare_dates(sample.probe(index))
    ):
        context.warnings.append(
            f"{name!r} holds dates without a time of day. If that is in another column, give "
            f"{context.spell(time=f'{name},COLUMN')}."
        )
    has_unit = context.options.frame_rate or context.options.time_unit
    if column_names.time_rank(name) == COUNTER_TIME and chosen.reader.is_relative and not has_unit:
        context.warnings.append(
            f"There are no times: each step of {name!r} counts as a second. Say how many make a "
            f"second, as in {context.spell(frame_rate=25)}."
        )
    if chosen.reader.doubt:
        context.warnings.append(chosen.reader.doubt)
