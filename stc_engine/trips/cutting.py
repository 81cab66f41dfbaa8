"""Cutting tracks into trips: at gaps, at stops, and where an object goes back the way it came."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Fixes, Vector, dot, minus
from ..kernels import Flags, Floats, Ints, Matrix, inlined, kernel
from .lines import Lines, distance_between, in_three_axes, point_of, rows_in
from .records import Trips

_SECOND = 1_000_000
_SHORTEST_STOP, _SHORTEST_GAP = 300 * _SECOND, 600 * _SECOND
_STOP_IN_INTERVALS, _GAP_IN_INTERVALS = 1.5, 4
_RADIUS_IN_TIME = 15 * _SECOND
_RADIUS_IN_REACHES = 0.05
_RADIUS_ON_EARTH = 50.0
_TURN_IN_TIME = 300 * _SECOND
_TURN_PROBES = 4
_TURN_OPENING = 0.3
_TRIP_IN_RADII = 4
_STRAY_SPEED = 5
_SAMPLE_SIZE = 200_000


class CutRules(NamedTuple):
    """Times are microseconds, and distances are in the units of the points."""

    min_stop: int
    stop_radius: float
    """An object that stays within this for `min_stop` has stopped."""
    max_gap: int
    turn_length: float
    """An object that goes back along its way for so far has turned round."""


def choose_cut_rules(fixes: Fixes) -> CutRules:
    """Derive the rules from how often the objects report, and how fast and how far they go."""
    interval, speed = _typical_step(fixes)
    tracks = whole_tracks(fixes)
    reaches = _reaches(Lines.of(tracks.offsets, tracks.points))
    radius = min(speed * _RADIUS_IN_TIME, _RADIUS_IN_REACHES * _weighted_median(reaches, reaches))
    if fixes.points.shape[1] == 3:
        radius = max(radius, _RADIUS_ON_EARTH)
    return CutRules(
        min_stop=max(_SHORTEST_STOP, int(_STOP_IN_INTERVALS * interval)),
        stop_radius=radius,
        max_gap=max(_SHORTEST_GAP, int(_GAP_IN_INTERVALS * interval)),
        turn_length=speed * _TURN_IN_TIME,
    )


def whole_tracks(fixes: Fixes) -> Trips:
    """Take each object's fixes, which are in track order, as one trip."""
    firsts = np.flatnonzero(np.diff(fixes.objects, prepend=-1))
    offsets = np.append(firsts, len(fixes.times))
    return Trips(fixes.objects[firsts], offsets, fixes.times, fixes.points)


def cut_trips(fixes: Fixes, rules: CutRules) -> Trips:
    """Cut fixes in track order into trips. The time is linear."""
    fixes = fixes.take(~_find_strays(fixes))
    points = in_three_axes(fixes.points)
    is_cut = (np.diff(fixes.objects) != 0) | (np.diff(fixes.times) > rules.max_gap)
    _cut_stops(fixes.times, points, rules.min_stop, rules.stop_radius, is_cut)
    edges = np.flatnonzero(np.diff(is_cut, prepend=True, append=True))
    firsts, lasts = edges[::2], edges[1::2]

    offsets, rows = rows_in(firsts, lasts + 1)
    turns = rows[_find_turns(Lines(offsets, points[rows]), rules)]
    firsts, lasts = np.sort(np.append(firsts, turns)), np.sort(np.append(lasts, turns))

    offsets, rows = rows_in(firsts, lasts + 1)
    goes_somewhere = _reaches(Lines(offsets, points[rows])) > _TRIP_IN_RADII * rules.stop_radius
    firsts, lasts = firsts[goes_somewhere], lasts[goes_somewhere]
    offsets, rows = rows_in(firsts, lasts + 1)
    return Trips(fixes.objects[firsts], offsets, fixes.times[rows], fixes.points[rows])


def _typical_step(fixes: Fixes) -> tuple[float, float]:
    rows = np.flatnonzero(np.diff(fixes.objects) == 0)
    rows = rows[:: len(rows) // _SAMPLE_SIZE + 1]
    intervals = (fixes.times[rows + 1] - fixes.times[rows]).astype(np.float64)
    steps = np.linalg.norm(fixes.points[rows + 1] - fixes.points[rows], axis=1)
    weights = np.minimum(steps, np.quantile(steps[steps > 0], 0.95) if steps.any() else 0)
    return _weighted_median(intervals, weights), _weighted_median(steps / intervals, weights)


def _weighted_median(values: Floats, weights: Floats) -> float:
    if not weights.any():
        return 0.0
    order = np.argsort(values)
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def _reaches(lines: Lines) -> Floats:
    if not lines.size:
        return np.empty(0)
    firsts = lines.offsets[:-1]
    extents = np.maximum.reduceat(lines.points, firsts) - np.minimum.reduceat(lines.points, firsts)
    reaches: Floats = np.linalg.norm(extents, axis=1)
    return reaches


def _find_strays(fixes: Fixes) -> Flags:
    limit = _STRAY_SPEED * _typical_step(fixes)[1]
    steps = np.linalg.norm(np.diff(fixes.points, axis=0), axis=1)
    is_fast = (steps > limit * np.diff(fixes.times)) & (np.diff(fixes.objects) == 0)
    rows = np.flatnonzero(is_fast[:-1] & is_fast[1:]) + 1
    across = np.linalg.norm(fixes.points[rows + 1] - fixes.points[rows - 1], axis=1)
    is_stray = np.zeros(len(fixes.times), np.bool_)
    is_stray[rows] = across < np.minimum(steps[rows - 1], steps[rows]) / 2
    return is_stray


@kernel
def _cut_stops(times: Ints, points: Matrix, min_stop: int, radius: float, is_cut: Flags) -> None:
    anchor = 0
    while anchor < len(is_cut):
        last = following = anchor
        while last < len(is_cut) and not is_cut[last]:
            distance = distance_between(points, last + 1, anchor)
            if distance > radius:
                break
            last += 1
            if following == anchor and distance > radius / 4:
                following = last
        if times[last] - times[anchor] >= min_stop:
            for step in range(anchor, last):
                is_cut[step] = True
            following = last
        anchor = following if following > anchor else last + 1


def _find_turns(lines: Lines, rules: CutRules) -> Ints:
    is_turn = np.zeros(len(lines.points), np.bool_)
    _flag_turns(lines, lines.stations(), rules.turn_length, _TURN_OPENING, is_turn)
    return np.flatnonzero(is_turn)


@kernel
def _flag_turns(lines: Lines, stations: Floats, length: float, most: float, is_turn: Flags) -> None:
    for line in range(len(lines.offsets) - 1):
        first, last = lines.offsets[line], lines.offsets[line + 1] - 1
        best, least = -1, most
        for row in range(first + 1, last + 1):
            opening = math.inf
            span = min(length, stations[row], stations[last] - stations[row])
            if span > length / 2:
                opening = 0.0
                for probe in range(1, _TURN_PROBES + 1):
                    way = span * probe / _TURN_PROBES
                    before = _point_along(lines.points, stations, first, row, stations[row] - way)
                    after = _point_along(lines.points, stations, row, last, stations[row] + way)
                    apart = minus(before, after)
                    opening += math.sqrt(dot(apart, apart))
                opening /= span * (_TURN_PROBES + 1)
            if opening < least:
                best, least = row, opening
            elif best >= 0 and opening >= most:
                is_turn[best] = True
                best, least = -1, most


@inlined
def _point_along(points: Matrix, stations: Floats, low: int, high: int, station: float) -> Vector:
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if stations[middle] <= station else (low, middle)
    step = stations[high] - stations[low]
    share = (station - stations[low]) / step if step > 0 else 0.0
    start = point_of(points, low)
    move = minus(point_of(points, high), start)
    return start[0] + share * move[0], start[1] + share * move[1], start[2] + share * move[2]
