"""Cutting tracks into trips: at gaps, at stops, at turn-rounds, and after each lap of a loop."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Fixes, Vector, minus, point_at
from ..kernels import Flags, Floats, Ints, Matrix, inlined, kernel, rows_in
from .groups import weighted_quantile
from .lines import Lines, distance_between, distance_of, in_three_axes
from .records import Trips
from .sampling import TrackSample

_SECOND = 1_000_000
_SHORTEST_STOP, _SHORTEST_GAP = 300 * _SECOND, 600 * _SECOND
_STOP_IN_INTERVALS, _GAP_IN_INTERVALS = 1.5, 4
_RADIUS_IN_TIME, _TURN_IN_TIME = 15 * _SECOND, 480 * _SECOND
"""These two become distances at the usual speed."""
_RADIUS_IN_EXTENTS = 0.05
_RADIUS_ON_EARTH = 50, 100
"""A receiver at rest wanders by the first, and a walker among trucks must get past the second."""
_RADIUS_IN_JITTERS = 4
TRIP_IN_RADII = 4
_TURN_PROBES = 4
_TURN_OPENING = 0.3
"""The ways in and out are this share as far apart as on a straight line, which is 35 degrees."""
_LAP_IN_TRIPS = 2
_STRAY_IN_SPEEDS = 5


class CutRules(NamedTuple):
    """Times are microseconds, and distances are in the units of the points."""

    min_stop: int
    stop_radius: float
    """An object that stays within this for `min_stop` has stopped."""
    max_gap: int
    turn_length: float
    """An object that goes back along its way for so far has turned round."""


def choose_cut_rules(sample: TrackSample) -> CutRules:
    """Derive the rules from how often the objects report, and how fast and how far they go."""
    interval, speed = sample.usual_step()
    usual_extent = weighted_quantile(sample.extents, sample.extents, 0.5)
    radius = min(speed * _RADIUS_IN_TIME, _RADIUS_IN_EXTENTS * usual_extent)
    if sample.axes == 3:
        radius = float(np.clip(radius, *_RADIUS_ON_EARTH))
    return CutRules(
        min_stop=max(_SHORTEST_STOP, int(_STOP_IN_INTERVALS * interval)),
        stop_radius=max(radius, _RADIUS_IN_JITTERS * sample.jitter()),
        max_gap=max(_SHORTEST_GAP, int(_GAP_IN_INTERVALS * interval)),
        turn_length=speed * _TURN_IN_TIME,
    )


def whole_tracks(fixes: Fixes) -> Trips:
    """Take each object's fixes, which are in track order, as one trip."""
    firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
    offsets = np.append(firsts, len(fixes.times))
    return Trips(fixes.objects[firsts], offsets, fixes.times, fixes.points)


def cut_trips(fixes: Fixes, rules: CutRules, sample: TrackSample) -> Trips:
    """Cut fixes in track order into trips, in linear time. The `sample` is the whole fleet's.

    A trip ends with the first fix of a stop, and the next starts with its last. The fix that ends
    a turn or a lap belongs to both trips. What stays within a few radii of a stop is no trip.
    """
    fixes = fixes.take(~_find_strays(fixes, sample.usual_step()[1]))
    points = in_three_axes(fixes.points)
    is_cut = (np.diff(fixes.objects) != 0) | (np.diff(fixes.times) > rules.max_gap)
    _cut_stops(fixes.times, points, rules.min_stop, rules.stop_radius, is_cut)
    edges = np.flatnonzero(np.diff(is_cut, prepend=True, append=True))
    firsts, lasts = edges[::2], edges[1::2]

    least = TRIP_IN_RADII * rules.stop_radius
    for flag_ends in (_flag_turns, _flag_laps) if rules.turn_length else ():
        offsets, rows = rows_in(firsts, lasts + 1)
        lines, is_end = Lines(offsets, points[rows]), np.zeros(len(rows), np.bool_)
        flag_ends(lines, lines.stations(), rules.turn_length, least, is_end)
        firsts, lasts = (np.sort(np.append(each, rows[is_end])) for each in (firsts, lasts))

    offsets, rows = rows_in(firsts, lasts + 1)
    pieces = Trips(fixes.objects[firsts], offsets, fixes.times[rows], fixes.points[rows])
    extents = Lines(offsets, pieces.points).extents()
    return pieces.take(np.flatnonzero(extents > least))


def _find_strays(fixes: Fixes, usual_speed: float) -> Flags:
    """Flag the fixes to which an object jumps, and from which it jumps back."""
    limit = _STRAY_IN_SPEEDS * usual_speed
    steps = np.linalg.norm(np.diff(fixes.points, axis=0), axis=1)
    is_jump = (steps > limit * np.diff(fixes.times)) & (np.diff(fixes.objects) == 0)
    rows = np.flatnonzero(is_jump[:-1] & is_jump[1:]) + 1
    across = np.linalg.norm(fixes.points[rows + 1] - fixes.points[rows - 1], axis=1)
    is_stray = np.zeros(len(fixes.times), np.bool_)
    is_stray[rows] = across < np.minimum(steps[rows - 1], steps[rows]) / 2
    return is_stray


@kernel
def _cut_stops(times: Ints, points: Matrix, min_stop: int, radius: float, is_cut: Flags) -> None:
    """Cut the steps of each run of fixes that stay near the run's first for long enough."""
    anchor = 0
    while anchor < len(is_cut):
        last = following = anchor
        while last < len(is_cut) and not is_cut[last]:
            distance = distance_between(points, last + 1, anchor)
            if distance > radius:
                break
            last += 1
            # Trying every fix of a short wait as the anchor would take quadratic time.
            if following == anchor and distance > radius / 4:
                following = last
        if times[last] - times[anchor] >= min_stop:
            for step in range(anchor, last):
                is_cut[step] = True
            following = last
        anchor = following if following > anchor else last + 1


@kernel
def _flag_laps(lines: Lines, stations: Floats, _: float, least: float, is_end: Flags) -> None:
    """Flag the nearest fix each time that a line comes back to its start from afar, and goes on."""
    for line in range(len(lines.offsets) - 1):
        first, last = lines.offsets[line], lines.offsets[line + 1] - 1
        farthest = 0.0
        for row in range(first + 1, last):
            away = distance_between(lines.points, row, first)
            farthest = max(farthest, away)
            if min(farthest, stations[last] - stations[row]) > _LAP_IN_TRIPS * least:
                before = distance_between(lines.points, row - 1, first)
                after = distance_between(lines.points, row + 1, first)
                # The start may lie anywhere between this fix and a neighbour.
                step = max(stations[row] - stations[row - 1], stations[row + 1] - stations[row])
                if away <= min(before, after) and away <= max(step, least) / 2:
                    is_end[row] = True
                    farthest = 0.0


@kernel
def _flag_turns(lines: Lines, stations: Floats, length: float, least: float, is_end: Flags) -> None:
    """Flag the sharpest fix of each run of fixes at which the way folds back."""
    for line in range(len(lines.offsets) - 1):
        first, last = lines.offsets[line], lines.offsets[line + 1] - 1
        sharpest, smallest = -1, _TURN_OPENING
        for row in range(first + 1, last + 1):
            span = min(length, stations[row], stations[last] - stations[row])
            opening = math.inf
            if span >= min(length, 2 * least):
                opening = _opening(lines.points, stations, (first, row, last), span, least)
            if opening < smallest:
                sharpest, smallest = row, opening
            elif sharpest >= 0 and opening >= _TURN_OPENING:
                is_end[sharpest] = True
                sharpest, smallest = -1, _TURN_OPENING


@inlined
def _opening(
    points: Matrix, stations: Floats, rows: tuple[int, int, int], span: float, least: float
) -> float:
    """Compare the ways to and from a fix: 1 on a straight line, and 0 for the same way back.

    It goes by straight distances, since noise and loops add to the way. Ways that get nowhere
    have no opening.
    """
    first, row, last = rows
    here = point_at(points, row)
    apart = reach = 0.0
    for probe in range(1, _TURN_PROBES + 1):
        way = span * probe / _TURN_PROBES
        before = _point_along(points, stations, first, row, stations[row] - way)
        after = _point_along(points, stations, row, last, stations[row] + way)
        apart += distance_of(before, after)
        reach += distance_of(before, here) + distance_of(after, here)
    return apart / reach if reach > _TURN_PROBES * min(least, span) / 2 else math.inf


@inlined
def _point_along(points: Matrix, stations: Floats, low: int, high: int, station: float) -> Vector:
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if stations[middle] <= station else (low, middle)
    step = stations[high] - stations[low]
    share = (station - stations[low]) / step if step > 0 else 0.0
    start = point_at(points, low)
    move = minus(point_at(points, high), start)
    return start[0] + share * move[0], start[1] + share * move[1], start[2] + share * move[2]
