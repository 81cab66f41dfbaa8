"""Trouble that shows only over several fixes of an object, which may come in many batches.

Each fix is evidence for or against each sign. An object is reported once the evidence adds up,
so one lost fix or one coincidence raises nothing. The scores live in memory alone: after a
restart they are earned again within a few fixes.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.internal import (
    Bytes,
    Fixes,
    Flags,
    Floats,
    Ints,
    Matrix,
    factorize,
    fingerprints,
    kernel,
)

from ..times import NO_TIME, SECOND
from ..timing import Timing
from .space import to_cartesian

_SIGNS = "sparse", "twins", "height_ignored"
_FOR, _AGAINST, _FIRST_SCORE, _ALARM = 3, -1, 3, 9
_RECENT_FIXES = 2048  # Neighbours may come in separate batches, so this many are kept to compare.
_LEAST_HEIGHT = 150.0  # Receivers on one road can differ by less.


class Alarm(NamedTuple):
    codes: Ints
    """Of the objects, with repeats."""
    facts: dict[str, str | float]


class _Evidence(NamedTuple):
    """Flags and values by fix."""

    is_for: Flags
    is_against: Flags
    amounts: Floats | None = None
    partners: Ints | None = None
    """The code of another object that is concerned."""


class _Memory(NamedTuple):
    """By object: its latest fix, and a score for each sign."""

    times: Ints
    points: Matrix
    scores: Bytes

    @classmethod
    def blank(cls, count: int) -> "_Memory":
        scores = np.full((count, len(_SIGNS)), _FIRST_SCORE, np.uint8)
        return cls(np.full(count, NO_TIME), np.full((count, 2), np.nan), scores)


class _Recent(NamedTuple):
    """Fixes in no order, and their heights; NaN where there is none."""

    fixes: Fixes
    heights: Floats

    def followed_by(self, fixes: Fixes, heights: Floats | None) -> "_Recent":
        columns: Iterable[Any] = zip(self.fixes, fixes, strict=True)
        heights = np.full(len(fixes.times), np.nan) if heights is None else heights
        return _Recent(Fixes._make(map(np.concatenate, columns)), np.append(self.heights, heights))

    def last(self, most: int) -> "_Recent":
        rows = np.arange(max(len(self.heights) - most, 0), len(self.heights))
        return _Recent(self.fixes.take(rows), self.heights[rows])


class Observation(NamedTuple):
    alarms: dict[str, Alarm]
    codes: Ints
    memory: _Memory
    """Of those `codes`, afterwards."""
    recent: _Recent


class Watch:
    """It takes fixes in track order, with their coordinates as sent."""

    def __init__(self) -> None:
        self._memory = _Memory.blank(0)
        nothing = np.empty(0, np.int64)
        self._recent = _Recent(Fixes(nothing, nothing, np.empty((0, 2))), np.empty(0))

    def latest_times(self, codes: Ints) -> Ints:
        """`NO_TIME` for -1, and for an object that it has not seen."""
        self._make_room(codes)
        return np.where(codes >= 0, self._memory.times[codes], NO_TIME)

    def observe(self, fixes: Fixes, heights: Floats | None, settings: Settings) -> Observation:
        """Of at least one fix. Nothing is kept until `remember`."""
        self._make_room(fixes.objects)
        firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
        codes = fixes.objects[firsts]
        known = _Memory._make(column.take(codes, axis=0) for column in self._memory)
        before = Fixes(fixes.objects, np.roll(fixes.times, 1), np.roll(fixes.points, 1, axis=0))
        before.times[firsts], before.points[firsts] = known.times, known.points

        recent = self._recent.followed_by(fixes, heights)
        evidence = (
            _long_steps(fixes, before, settings),
            _shared_fixes(fixes, before, recent.fixes),
            None if heights is None else _stacked_fixes(fixes, recent, settings),
        )
        alarms = {}
        for column, found in enumerate(evidence):
            if found and (alarm := _weigh(fixes.objects, found, known.scores[:, column])):
                alarms[_SIGNS[column]] = alarm

        lasts = np.append(firsts[1:], len(fixes.times)) - 1
        is_newer = fixes.times[lasts] > known.times
        np.copyto(known.times, fixes.times[lasts], where=is_newer)
        np.copyto(known.points, fixes.points.take(lasts, axis=0), where=is_newer[:, None])
        return Observation(alarms, codes, known, recent.last(_RECENT_FIXES))

    def remember(self, observation: Observation) -> None:
        codes, memory = observation.codes, observation.memory
        self._memory.times[codes] = memory.times
        self._memory.points[codes] = memory.points
        self._memory.scores[codes] = memory.scores
        self._recent = observation.recent

    def _make_room(self, codes: Ints) -> None:
        count = int(codes.max(initial=0)) + 1
        if (missing := count - len(self._memory.times)) > 0:
            more = _Memory.blank(missing + count // 4)
            columns: Iterable[Any] = zip(self._memory, more, strict=True)
            self._memory = _Memory._make(map(np.concatenate, columns))


def _long_steps(fixes: Fixes, before: Fixes, settings: Settings) -> _Evidence:
    """Steps that the gap does not bridge. A parked tracker may sleep as long as it likes."""
    steps = np.where(before.times == NO_TIME, 0, fixes.times - before.times)
    gap = Timing.of(settings).gap
    is_long = steps > gap
    if is_long.any():
        start, end = (
            to_cartesian(each.take(is_long), settings.coordinates) for each in (before, fixes)
        )
        is_long[is_long] = np.linalg.norm(end.points - start.points, axis=1) > settings.eps
    return _Evidence(is_long, (steps > 0) & (steps <= gap), steps / SECOND)


def _shared_fixes(fixes: Fixes, before: Fixes, recent: Fixes) -> _Evidence:
    """Fixes with the time and place of another object's. `recent` ends with `fixes`."""
    differs = fixes.points != before.points
    has_moved = differs[:, 0] | differs[:, 1]
    numbers, first_rows = factorize(_cells(recent.points, recent.times))
    if len(first_rows) == len(numbers):
        return _Evidence(np.zeros_like(has_moved), has_moved)
    originals = recent.objects[first_rows[numbers[-len(has_moved) :]]]
    is_shared = originals != fixes.objects
    return _Evidence(has_moved & is_shared, has_moved & ~is_shared, partners=originals)


def _stacked_fixes(fixes: Fixes, recent: _Recent, settings: Settings) -> _Evidence | None:
    """Fixes far above or below another object's, in the same interval and cell of a grid."""
    least = max(2 * settings.eps, _LEAST_HEIGHT)
    has_height = recent.heights > 0  # Trackers without one send 0 or less.
    heights = recent.heights[has_height]
    if not len(heights) or np.ptp(heights) <= least:
        return None
    stated = to_cartesian(recent.fixes.take(has_height), settings.coordinates)
    # The shift keeps lanes along an axis from lying on a cell's edge.
    places = np.floor(stated.points / (2 * settings.eps) + 0.37)
    cells, first_rows = factorize(_cells(places, stated.times // Timing.of(settings).length))
    # A fix is compared with its cell's first, which came in an earlier batch if any did.
    firsts = first_rows[cells]
    amounts, partners = np.zeros(len(has_height)), recent.fixes.objects.copy()
    amounts[has_height] = np.abs(heights - heights[firsts])
    partners[has_height] = stated.objects[firsts]

    own = slice(-len(fixes.times), None)
    is_stacked = (amounts[own] > least) & (partners[own] != fixes.objects)
    return _Evidence(is_stacked, has_height[own] & ~is_stacked, amounts[own], partners[own])


def _cells(places: Matrix, times: Ints) -> Ints:
    """The same number for the same place and time."""
    return fingerprints(places, times[:, None].astype(np.float64))


def _weigh(objects: Ints, evidence: _Evidence, scores: Bytes) -> Alarm | None:
    """`scores` are those of the distinct objects, and change in place."""
    alarms, running = np.empty(len(objects), np.bool_), scores.astype(np.int64)
    _tally(objects, evidence.is_for, evidence.is_against, running, alarms)
    scores[:] = running
    if not alarms.any():
        return None
    alarm = Alarm(objects[alarms], {})
    if evidence.amounts is not None:
        alarm.facts["usual"] = float(np.median(evidence.amounts[alarms]))
    if evidence.partners is not None:
        alarm = alarm._replace(codes=np.append(alarm.codes, evidence.partners[alarms]))
    return alarm


@kernel
def _tally(objects: Ints, is_for: Flags, is_against: Flags, scores: Ints, alarms: Flags) -> None:
    place = -1
    for row in range(len(objects)):
        place += row == 0 or objects[row] != objects[row - 1]
        change = _FOR * is_for[row] + _AGAINST * is_against[row]
        scores[place] = min(max(scores[place] + change, 0), _ALARM)
        alarms[row] = is_for[row] and scores[place] == _ALARM
