"""Find the column that says when a position was measured, where messages repeat old ones."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InvalidInputError
from ...model.times import NO_TIME, SECOND
from .. import column_names
from ..cells.column import Integers
from ..cells.numbers import read_numbers
from ..cells.times import CALENDAR_START
from ..cells.zones import find_zone
from .evidence import Evidence, Points, Steps
from .sample import Sample
from .time_columns import (
    Age,
    TimeColumns,
    holds_recent_epochs,
    holds_written_times,
    is_unknown,
    names_utc,
    to_choice,
)

# Names are matched without their spaces, since many run their words together.
_POSITION = "(last|latest)?(pos|posn|position|fix|gps|gnss|loc|location|coords?)"
_EVENT = "(last|updated?|upd|report(ed)?|seen|received|time|stamp|date|ts|at|of|utc|epoch|unix|ms)"
_AGE = "(age|ago|staleness|since|old)"
_UNIT = "(in)?(s|secs?|seconds|ms|msec|millis|milliseconds|mins?|minutes)"
_OWN_TIME = re.compile(f"{_EVENT}*{_POSITION}+{_EVENT}*")
_OWN_AGE = re.compile(
    f"(?=.*({_AGE}|seen))(?=.*({_POSITION}|report))({_POSITION}|{_EVENT}|{_AGE}|{_UNIT})+"
)
_TIMED_AGE = re.compile(f"(data)?age{_UNIT}|{_UNIT}(ago|old)")
_AGE_WORDS = {"age", "ago", "seen", "since", "stale", "staleness", "lag", "latency"}
# The time of the last move also stands still with the position, but a parked object is there.
_OF_A_REST = re.compile("mov|motion|stop|park|idle|chang|dwell|station|arriv|ignition|prev")
_LONGEST_NAME = 40
_TELLING_STEPS = 3
_TOLERATED = 0.1
_CLOCK_ERROR = 60 * SECOND
_LEAST_OFFSET = 15 * 60 * SECOND
_GLANCE = 20
_SHORTEST_TIME = 10


class Candidate(NamedTuple):
    """Holds one way to read the positions' own times."""

    column: int
    choice: TimeColumns
    times: Integers
    """These are the sample's, where the column states one."""
    is_named: bool


def names_own_time(name: str) -> bool:
    return _matches(_OWN_TIME, name)


def prefer_own_time(
    sample: Sample, messages: TimeColumns, taken: set[int], points: Points, ids: list[str] | None
) -> TimeColumns:
    """Give the positions' own times if a column has them, and else the messages'."""
    context, name = sample.context, messages.reader.name
    free = [n for n in range(len(sample.names)) if n not in taken and n not in messages.columns]
    if (own := find_own_time(sample, messages, free, points, ids)) is None:
        return messages
    other = sample.names[own.column]
    undo = f"to use {name!r} as it is, give {context.spell(time=name)}"
    if age := own.choice.age:
        line = f"{other!r} is the position's age in {age.unit}, and is taken off {name!r}"
        context.choices.append(f"{line}; {undo}")
        return own.choice
    line = f"{other!r} is the position's own time, and {name!r} the message's"
    context.choices.append(f"{line}; {undo}")
    own.choice.reader.order = messages.reader.order
    return replace(own.choice, fallback=messages)


def find_own_time(
    sample: Sample, messages: TimeColumns, free: list[int], points: Points, ids: list[str] | None
) -> Candidate | None:
    """Find the times that advance when the position does, and stand still when it is repeated.

    Where no position is repeated, as in a single snapshot, a name must say so.
    """
    name = messages.reader.name
    rank = column_names.time_rank(name)
    free = [n for n in free if not _OF_A_REST.search(column_names.key(sample.names[n]))]
    if not free or rank == column_names.COUNTER_TIME:
        return None
    candidates = [*_find_ages(sample, messages, free), *_find_times(sample, messages, free)]
    if not candidates:
        return None
    sent = messages.of_sample(sample)
    evidence = Evidence(points, sent)
    steps = evidence.steps(ids or _guess_objects(sample, evidence))
    is_fix = (sent != NO_TIME) & ~np.isnan(points).any(axis=1)
    trust_names = rank != column_names.FIX_TIME and not names_own_time(name)
    best, best_score = None, (False, False, 0, 0)
    for each in candidates:
        is_known = is_fix & (each.times != NO_TIME)
        ages = sent[is_known] - each.times[is_known]
        if not len(ages) or _are_many(ages < -_CLOCK_ERROR):
            continue
        # If only one of the two states its zone, hours between them may be just the offset.
        if (
            each.choice.reader.needs_zone != messages.reader.needs_zone
            and ages.min() > _LEAST_OFFSET
        ):
            continue
        both = is_known[steps.earlier] & is_known[steps.later]
        repeats = _count_repeats(each, Steps._make(column[both] for column in steps), sent)
        if repeats is None:
            continue
        score = repeats >= _TELLING_STEPS, trust_names and each.is_named, repeats, len(ages)
        if any(score[:2]) and score > best_score:
            best, best_score = each, score
    return best


def _count_repeats(candidate: Candidate, steps: Steps, sent: Integers) -> int | None:
    """Count the steps in which both time and position stand still, or give None for a misfit."""
    earlier, later = candidate.times[steps.earlier], candidate.times[steps.later]
    advances, has_moved = (later - earlier) / SECOND, steps.lengths > 0
    if _are_many(advances[has_moved] <= 0):
        return None
    # This is the time of the row before, which is kept for working out speeds.
    if len(later) >= _TELLING_STEPS and np.array_equal(later, sent[steps.earlier]):
        return 0 if candidate.choice.age else None
    # An age is rounded, so the time that it gives wavers.
    slack = steps.seconds / 4 if candidate.choice.age else 0
    repeats = int(np.sum(~has_moved & (np.abs(advances) <= slack)))
    # Where nothing moves, any date stands still.
    return repeats if has_moved.sum() >= _TELLING_STEPS else 0


def _find_ages(sample: Sample, messages: TimeColumns, free: list[int]) -> Iterator[Candidate]:
    """An age whose name has no unit is tried in two."""
    for index in free:
        name = sample.names[index]
        words = set(column_names.words(name))
        is_named = _matches(_OWN_AGE, name) or _matches(_TIMED_AGE, name)
        if not is_named and not words & _AGE_WORDS:
            continue
        numbers = read_numbers(sample.cells(index))
        is_stated = ~np.isnan(numbers)
        if np.sum(numbers < CALENDAR_START) <= is_stated.sum() / 2:
            continue
        units = ["min"] if words & {"min", "mins", "minutes"} else ["s", "ms"]
        for unit in ["ms"] if column_names.time_unit(name) == "ms" else units:
            choice = replace(messages, age=Age(index, unit))
            times = np.where(is_stated, choice.of_sample(sample), NO_TIME)
            yield Candidate(index, choice, times, is_named)


def _find_times(sample: Sample, messages: TimeColumns, free: list[int]) -> Iterator[Candidate]:
    """Only real dates count: an odometer also stands still with the position."""
    for index in [] if messages.reader.is_relative else free:
        name = sample.names[index]
        if column_names.is_other_time(name) or column_names.id_rank(name) is not None:
            continue
        probe = [cell for cell in sample.probe(index)[:_GLANCE] if not is_unknown(cell)]
        if not probe or max(map(len, probe)) < _SHORTEST_TIME:
            continue
        if holds_recent_epochs(probe) or holds_written_times(probe):
            with suppress(InvalidInputError):  # A column that would need a question is left out.
                choice = to_choice(sample, [index])
                if choice.reader.needs_zone and not (names_utc(sample, index) or find_zone(name)):
                    choice.zones, choice.reader.zone = messages.zones, messages.reader.zone
                yield Candidate(index, choice, choice.of_sample(sample), names_own_time(name))


def _guess_objects(sample: Sample, evidence: Evidence) -> list[str] | None:
    """A vague id that differs in each row numbers either one track's points, or many objects."""
    columns = map(sample.column, sample.ranked(column_names.id_rank))
    distinct = next((cells for cells in columns if len(set(cells)) > len(cells) / 2), None)
    return None if distinct is None or evidence.is_one_path() else distinct


def _matches(pattern: re.Pattern[str], name: str) -> bool:
    key = column_names.key(name)
    return len(key) <= _LONGEST_NAME and bool(pattern.fullmatch(key))


def _are_many(flags: NDArray[np.bool_]) -> bool:
    return int(flags.sum()) > _TOLERATED * len(flags)
