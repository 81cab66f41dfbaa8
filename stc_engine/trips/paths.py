"""The path of a group of trips: the middle of all their marks, stretch by stretch.

One trip cuts the corners between its fixes. The fixes of many, put in order along the way, do not.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import dot, minus, point_at
from ..kernels import Floats, Ints, Matrix, allow_interrupt, kernel, owners_of, subroutine
from .alignment import Places, place_marks
from .groups import median_rows, quantiles, sample_groups, sizes_of, sort_groups
from .lines import TINY, Lines, distance_between
from .widths import measure_spreads

_MOST_MEMBERS = 48
_PASSES = 3
_END_QUANTILE = 0.25
"""A path reaches as far as this share of its trips do."""
_LEAST_QUORUM, _MEMBERS_FOR_A_VOTE = 3, 8
_FEWEST_STRETCHES, _MOST_STRETCHES = 12, 128
_STRETCH_IN_SPREADS = 1.5
_WHOLE_SHARE = 0.9
_OFF_IN_SPREADS, _OFF_VOTE, _LEAST_ADVANCE = 3, 0.4, 0.1
_OFF_IN_MOVES = 2
_MEDIAN_STEPS = 8
_SMOOTHING_STEPS = 3
_SMOOTHING_IN_SPREADS, _END_SMOOTHING_IN_SPREADS = 0.3, 0.9


class _Ordered(NamedTuple):
    """Holds the marks of each route's trips, in order along its path."""

    offsets: Ints
    points: Matrix
    stations: Floats
    owners: Ints
    votes: Floats


def trace_paths(marks: Lines, shapes: Matrix, labels: Ints) -> tuple[Lines, Floats]:
    """Give each label from 0 up a path and a spread. Each must have a trip that moves."""
    count = int(labels.max()) + 1
    trips = sample_groups(labels, count, _MOST_MEMBERS)
    members, routes, everyone = marks.take(trips), labels[trips], np.arange(len(trips))
    paths = members.take(_central_members(members, shapes[trips], routes, count))
    offsets, places = place_marks(members, paths, everyone, routes)
    spreads = measure_spreads(offsets, places, routes, count)
    for _ in range(_PASSES):
        allow_interrupt()
        paths = _smooth(_retrace(members, routes, places, paths, spreads), spreads)
        offsets, places = place_marks(members, paths, everyone, routes)
        spreads = measure_spreads(offsets, places, routes, count)
    return paths, spreads


def _central_members(members: Lines, shapes: Matrix, routes: Ints, count: int) -> Ints:
    """Find the trip whose shape is nearest to the middle of each group's whole trips."""
    lengths = members.lengths()
    is_whole = lengths >= _WHOLE_SHARE * quantiles(lengths, routes, count, 0.5)[routes]
    whole = np.where(is_whole, routes, -1)
    distances = np.linalg.norm(shapes - median_rows(shapes, whole, count)[routes], axis=1)
    rows, offsets = sort_groups(distances, whole, count)
    return rows[offsets[:-1]]


def _retrace(members: Lines, routes: Ints, places: Places, paths: Lines, spreads: Floats) -> Lines:
    """Put each route's marks in order along its path, and take the middle of each stretch."""
    count, stations = paths.size, places.stations
    starts = quantiles(stations[members.offsets[:-1]], routes, count, _END_QUANTILE)
    ends = quantiles(stations[members.offsets[1:] - 1], routes, count, 1 - _END_QUANTILE)
    owners = owners_of(members.offsets)
    groups = routes[owners]
    is_within = (stations >= starts[groups]) & (stations <= ends[groups])
    rows, offsets = sort_groups(stations, np.where(is_within, groups, -1), count)
    votes = _weigh_votes(members, places, spreads[groups])
    ordered = _Ordered(offsets, members.points[rows], stations[rows], owners[rows], votes[rows])

    sizes, lengths = sizes_of(routes, count), ends - starts
    quorums = np.minimum(sizes, np.maximum(_LEAST_QUORUM, sizes // _MEMBERS_FOR_A_VOTE))
    shortest, longest = lengths / _MOST_STRETCHES, lengths / _FEWEST_STRETCHES
    stretches = np.clip(_STRETCH_IN_SPREADS * spreads, shortest, longest)
    traced = Lines(np.zeros(count + 1, np.int64), np.empty((len(rows) + 2 * count, 3)))
    _trace(ordered, quorums, stretches, np.zeros(members.size, np.int64), paths, traced)
    return Lines(traced.offsets, traced.points[: traced.offsets[-1]])


def _weigh_votes(members: Lines, places: Places, spreads: Floats) -> Floats:
    """Count a mark for less if it is off the path, or if its trip is going across it there.

    Otherwise, where trips take two ways, the path would jump from one to the other and back.
    """
    rows = np.arange(len(members.points))
    owners = owners_of(members.offsets)
    before = np.maximum(rows - 1, members.offsets[owners])
    after = np.minimum(rows + 1, members.offsets[owners + 1] - 1)
    moves = np.linalg.norm(members.points[after] - members.points[before], axis=1)
    advances = (places.stations[after] - places.stations[before]) / (moves + TINY)
    is_off = places.excesses > _OFF_IN_SPREADS * spreads
    # Where fixes are far apart, a mark that is off may be all that shows a spur of the road.
    is_other_way = is_off & (moves < _OFF_IN_MOVES * places.excesses)
    return np.where(is_other_way, _OFF_VOTE * np.clip(advances, _LEAST_ADVANCE, 1), 1.0)


def _smooth(paths: Lines, spreads: Floats) -> Lines:
    """Even out zigzags, and move no point by more than a part of the spread, so corners stay."""
    is_bent = paths.counts() > 2
    ends = np.append(paths.offsets[:-1][is_bent], paths.offsets[1:][is_bent] - 1)
    inwards = np.repeat([1, -1], np.count_nonzero(is_bent))
    limits = np.repeat(_SMOOTHING_IN_SPREADS * spreads * is_bent, paths.counts())
    limits[ends] = np.tile(_END_SMOOTHING_IN_SPREADS * spreads[is_bent], 2)
    points = paths.points
    for _ in range(_SMOOTHING_STEPS):
        wanted = (np.roll(points, 1, axis=0) + 2 * points + np.roll(points, -1, axis=0)) / 4
        # An end goes straight on, since a hook there would draw marks to it and grow.
        inner = points[ends + inwards]
        headings = inner - points[ends + 2 * inwards]
        headings /= np.linalg.norm(headings, axis=1, keepdims=True) + TINY
        reaches = ((points[ends] - inner) * headings).sum(axis=1, keepdims=True)
        wanted[ends] = inner + reaches * headings
        moves = wanted - paths.points
        shares = np.minimum(limits / (np.linalg.norm(moves, axis=1) + TINY), 1)
        points = paths.points + shares[:, None] * moves
    return Lines(paths.offsets, points)


@kernel
def _trace(
    marks: _Ordered, quorums: Ints, stretches: Floats, tallies: Ints, old: Lines, new: Lines
) -> None:
    """A stretch ends once it is long enough, and has marks of a quorum of trips."""
    stations, owners, points = marks.stations, marks.owners, new.points
    for route in range(len(quorums)):
        first, stop = marks.offsets[route], marks.offsets[route + 1]
        start = slot = new.offsets[route]
        voters = 0
        head = tail = 0.0
        for row in range(marks.offsets[route], stop):
            voters += tallies[owners[row]] == 0
            tallies[owners[row]] += 1
            is_last = row + 1 == stop
            is_long = not is_last and stations[row + 1] - stations[first] > stretches[route]
            has_rest = stations[stop - 1] - stations[row] > stretches[route] / 2
            if is_last or (voters >= quorums[route] and is_long and has_rest):
                if 2 * voters > quorums[route]:
                    _find_middle(marks, first, row + 1, tallies, points, slot)
                    middle = stations[(first + row) // 2]
                    head = middle - stations[first] if slot == start else head
                    tail = stations[row] - middle
                    slot += 1
                for each in range(first, row + 1):
                    tallies[owners[each]] = 0
                first, voters = row + 1, 0
        if slot - start >= 2:
            # The middle of a stretch lies within it, so the path would otherwise shrink.
            _push_out(points, start, start + 1, min(head, stretches[route] / 2))
            _push_out(points, slot - 1, slot - 2, min(tail, stretches[route] / 2))
        else:
            for axis in range(3):
                points[start, axis] = old.points[old.offsets[route], axis]
                points[start + 1, axis] = old.points[old.offsets[route + 1] - 1, axis]
            slot = start + 2
        new.offsets[route + 1] = slot


@subroutine
def _push_out(points: Matrix, end: int, inner: int, distance: float) -> None:
    step = distance_between(points, end, inner)
    if step > 0:
        for axis in range(3):
            points[end, axis] += (points[end, axis] - points[inner, axis]) * distance / step


@subroutine
def _find_middle(
    marks: _Ordered, first: int, stop: int, tallies: Ints, points: Matrix, slot: int
) -> None:
    """Approach the geometric median, in which each trip has one vote, by Weiszfeld's steps.

    Unlike a mean, it stays on the road that most trips take.
    """
    middle = point_at(marks.points, first)
    for step in range(_MEDIAN_STEPS):
        x = y = z = total = 0.0
        for row in range(first, stop):
            offset = minus(point_at(marks.points, row), middle)
            distance = math.sqrt(dot(offset, offset)) if step else 1.0
            weight = marks.votes[row] / (tallies[marks.owners[row]] * (distance + TINY))
            x, y, z = x + weight * offset[0], y + weight * offset[1], z + weight * offset[2]
            total += weight
        middle = middle[0] + x / total, middle[1] + y / total, middle[2] + z / total
    points[slot, 0], points[slot, 1], points[slot, 2] = middle
