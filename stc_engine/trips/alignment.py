"""Laying a trip's marks along a path, in order, and what that says about the trip."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import dot, minus, point_at
from ..kernels import (
    Floats,
    Ints,
    Matrix,
    allow_interrupt,
    in_parallel,
    inlined,
    kernel,
    offsets_of,
    shares,
    subroutine,
)
from .lines import Lines, distance_between

_PAIRS_AT_ONCE, _SMALLEST_SHARE = 20_000, 200
_SLACK = 0.5
"""Between two points of a path, the road may be this share of the way to the nearer one aside."""


class Places(NamedTuple):
    """Has a row for each mark of each pair of a trip and a path."""

    stations: Floats
    """This is how far along the path the mark is. Beyond its ends, the path goes straight on."""
    distances: Floats
    excesses: Floats
    """This is the distance less the slack, which is what a route's width is held against."""
    weights: Floats
    """This is the share of the trip's way that the mark stands for."""
    corners: Ints
    """This is the row of the path's point that is nearest to the mark's place."""


class Matches(NamedTuple):
    """Has a row for each pair of a trip and a route. Shares are of the trip's way."""

    deviations: Floats
    """This is the mean distance from the path."""
    excesses: Floats
    """This is the mean of what remains of that distance after the slack."""
    off_between: Floats
    """This share is off the route, between two marks that are on it."""
    off_at_ends: Floats
    """This share is before the first mark on the route, or after the last."""
    departures: Floats
    """Before or after those marks, the trip is up to so far beside the path, not beyond its end."""
    advances: Floats
    """From the first mark on the route to the last, the trip gets so far along the path."""


class _Pairs(NamedTuple):
    marks: Lines
    paths: Lines
    path_stations: Floats
    trips: Ints
    routes: Ints


def place_marks(marks: Lines, paths: Lines, trips: Ints, routes: Ints) -> tuple[Ints, Places]:
    """Align each of `trips` with its one of `routes`. Return the pairs' offsets, and the places.

    No mark is placed on an earlier segment of the path than the mark before it. Within that rule,
    the mean distance is the least possible. A pair costs its marks times its path's points.
    """
    offsets = offsets_of(marks.counts()[trips])
    stations, distances, excesses, weights = np.empty((4, offsets[-1]))
    places = Places(stations, distances, excesses, weights, np.empty(offsets[-1], np.int64))
    pairs = _Pairs(marks, paths, paths.stations(), trips, routes)
    most_marks, most_points = marks.counts().max(initial=0), paths.counts().max(initial=0)

    def work(first: int, stop: int) -> None:
        segments, costs = np.empty((7, most_points)), np.empty((most_marks, most_points))
        _place_pairs(pairs, first, stop, offsets, segments, costs, places)

    in_parallel(work, shares(len(trips), _SMALLEST_SHARE))
    return offsets, places


def match_pairs(marks: Lines, paths: Lines, widths: Floats, trips: Ints, routes: Ints) -> Matches:
    """Align each of `trips` with its one of `routes`, and keep only the sums."""
    columns, lengths = np.empty((len(Matches._fields), len(trips))), paths.lengths()
    for first in range(0, len(trips), _PAIRS_AT_ONCE):
        allow_interrupt()
        part = slice(first, first + _PAIRS_AT_ONCE)
        offsets, places = place_marks(marks, paths, trips[part], routes[part])
        matches = Matches._make(columns[:, part])
        _sum_up(offsets, places, widths[routes[part]], lengths[routes[part]], matches)
    return Matches._make(columns)


@kernel
def _place_pairs(
    pairs: _Pairs,
    first: int,
    stop: int,
    offsets: Ints,
    segments: Matrix,
    costs: Matrix,
    places: Places,
) -> None:
    marks, paths = pairs.marks, pairs.paths
    for pair in range(first, stop):
        trip, route = pairs.trips[pair], pairs.routes[pair]
        first_mark, count = marks.offsets[trip], offsets[pair + 1] - offsets[pair]
        first_point = paths.offsets[route]
        segment_count = paths.offsets[route + 1] - first_point - 1
        _weigh_marks(marks.points, first_mark, count, places.weights, offsets[pair])
        _lay_out_segments(paths.points, first_point, segment_count, segments)
        for mark in range(count):
            weight = places.weights[offsets[pair] + mark]
            _fill_costs(marks.points, first_mark, mark, weight, segments, segment_count, costs)

        segment = segment_count - 1
        for mark in range(count - 1, -1, -1):
            # A cost is the least up to its segment, so the best segment is where it last fell.
            while segment > 0 and costs[mark, segment - 1] <= costs[mark, segment]:
                segment -= 1
            start = first_point + segment
            ends = segment == 0, segment == segment_count - 1
            _place_mark(pairs, first_mark + mark, start, ends, places, offsets[pair] + mark)


@subroutine
def _weigh_marks(points: Matrix, first: int, count: int, weights: Floats, slot: int) -> None:
    total = before = 0.0
    for mark in range(count):
        after = distance_between(points, first + mark, first + min(mark + 1, count - 1))
        weights[slot + mark] = before + after
        total += before + after
        before = after
    for mark in range(count):
        weights[slot + mark] = weights[slot + mark] / total if total > 0 else 1 / count


@subroutine
def _lay_out_segments(points: Matrix, first: int, count: int, segments: Matrix) -> None:
    """Give starts, moves and inverse squared lengths a row each, so that loops use vectors."""
    for segment in range(count):
        start = point_at(points, first + segment)
        move = minus(point_at(points, first + segment + 1), start)
        segments[0, segment], segments[1, segment], segments[2, segment] = start
        segments[3, segment], segments[4, segment], segments[5, segment] = move
        segments[6, segment] = 1 / dot(move, move) if dot(move, move) > 0 else 0.0


@subroutine
def _fill_costs(
    points: Matrix,
    first: int,
    mark: int,
    weight: float,
    segments: Matrix,
    count: int,
    costs: Matrix,
) -> None:
    """Find the least cost of the marks up to this one, if none lies beyond each segment."""
    point, row = point_at(points, first + mark), np.uint64(mark)
    for at in range(np.uint64(count)):
        offset = minus(point, (segments[0, at], segments[1, at], segments[2, at]))
        move = segments[3, at], segments[4, at], segments[5, at]
        share = min(max(dot(offset, move) * segments[6, at], 0.0), 1.0)
        aside = minus(offset, (share * move[0], share * move[1], share * move[2]))
        costs[row, at] = weight * math.sqrt(dot(aside, aside))
    least = math.inf
    for at in range(np.uint64(count)):
        least = min(least, costs[row, at] + (costs[np.uint64(mark - 1), at] if mark else 0.0))
        costs[row, at] = least


@inlined
def _place_mark(
    pairs: _Pairs, mark: int, start: int, ends: tuple[bool, bool], places: Places, slot: int
) -> None:
    corner = point_at(pairs.paths.points, start)
    move = minus(point_at(pairs.paths.points, start + 1), corner)
    offset = minus(point_at(pairs.marks.points, mark), corner)
    length = math.sqrt(dot(move, move))
    along = dot(offset, move) / length if length > 0 else 0.0
    within = min(max(along, 0.0), length)
    share = within / length if length > 0 else 0.0
    aside = minus(offset, (share * move[0], share * move[1], share * move[2]))
    is_beyond = (ends[0] and along < 0) or (ends[1] and along > length)
    places.stations[slot] = pairs.path_stations[start] + (along if is_beyond else within)
    places.distances[slot] = math.sqrt(dot(aside, aside))
    places.excesses[slot] = places.distances[slot] - _SLACK * min(within, length - within)
    places.corners[slot] = start + (share > 0.5)


@kernel
def _sum_up(offsets: Ints, places: Places, widths: Floats, lengths: Floats, sums: Matches) -> None:
    for pair in range(len(widths)):
        deviation = excess = between = at_ends = departure = run = run_departure = 0.0
        first_on = last_on = -1
        for mark in range(offsets[pair], offsets[pair + 1]):
            deviation += places.weights[mark] * places.distances[mark]
            excess += places.weights[mark] * max(places.excesses[mark], 0.0)
            if places.excesses[mark] > widths[pair]:
                run += places.weights[mark]
                if widths[pair] < places.stations[mark] < lengths[pair] - widths[pair]:
                    run_departure = max(run_departure, places.excesses[mark])
                continue
            if first_on < 0:
                first_on, at_ends, departure = mark, run, run_departure
            else:
                between += run
            last_on, run, run_departure = mark, 0.0, 0.0
        sums.deviations[pair] = deviation
        sums.excesses[pair] = excess
        sums.off_between[pair] = between
        sums.off_at_ends[pair] = at_ends + run
        sums.departures[pair] = max(departure, run_departure)
        advance = places.stations[last_on] - places.stations[first_on]
        sums.advances[pair] = advance if first_on >= 0 else 0.0
