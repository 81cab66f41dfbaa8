"""The path and the width of a group of trips: the middle of all their marks, stretch by stretch."""

import math

import numpy as np

from ..geometry import dot, minus
from ..kernels import (
    Floats,
    Ints,
    Matrix,
    allow_interrupt,
    group_rows,
    kernel,
    offsets_of,
    subroutine,
)
from .alignment import Places, place_marks
from .lines import Lines, point_of, rows_in

_MOST_MEMBERS = 48
_PASSES = 3
_MOST_STRETCHES = 128
_STRETCH_IN_SPREADS = 1.5
_END_QUANTILE = 0.25
_SPREAD_QUANTILE = 0.8
_MEDIAN_STEPS = 8


def trace_paths(marks: Lines, shapes: Matrix, labels: Ints) -> tuple[Lines, Floats]:
    """Give each label from 0 up a path and a spread. Each label must have a trip."""
    trips, routes = _sample_members(labels)
    count = int(labels.max()) + 1
    paths = marks.take(_central_members(marks, shapes, trips, routes, count))
    members = marks.take(trips)
    everyone = np.arange(len(trips))
    for _ in range(_PASSES):
        allow_interrupt()
        offsets, places = place_marks(members, paths, everyone, routes)
        spreads = measure_spreads(offsets, places.distances, routes, count)
        paths = _retrace(members, routes, places, paths, spreads)
    offsets, places = place_marks(members, paths, everyone, routes)
    return paths, measure_spreads(offsets, places.distances, routes, count)


def measure_spreads(offsets: Ints, distances: Floats, routes: Ints, count: int) -> Floats:
    """Find how near its path a route's typical trip keeps for most of its way."""
    owners = np.repeat(np.arange(len(routes)), np.diff(offsets))
    of_trips = quantiles(distances, owners, len(routes), _SPREAD_QUANTILE)
    return quantiles(of_trips, routes, count, 0.5)


def quantiles(values: Floats, groups: Ints, count: int, share: float) -> Floats:
    """Find a quantile of each group's values, or NaN for a group that has none."""
    by_value = np.argsort(values)
    rows, offsets = group_rows(groups[by_value], count)
    sizes = np.diff(offsets)
    picked = offsets[:-1] + np.rint(share * (sizes - 1)).astype(np.int64)
    found = np.full(count, np.nan)
    found[sizes > 0] = values[by_value[rows[picked[sizes > 0]]]]
    return found


def _sample_members(labels: Ints) -> tuple[Ints, Ints]:
    """Pick a bounded number of each label's trips, evenly. Return them and their labels, sorted."""
    rows, offsets = group_rows(labels, int(labels.max()) + 1)
    sizes = np.diff(offsets)
    taken = np.minimum(sizes, _MOST_MEMBERS)
    routes = np.repeat(np.arange(len(sizes)), taken)
    places = rows_in(np.zeros_like(taken), taken)[1]
    return rows[offsets[routes] + places * sizes[routes] // taken[routes]], routes


def _central_members(marks: Lines, shapes: Matrix, trips: Ints, routes: Ints, count: int) -> Ints:
    """Find the trip whose shape is nearest to the middle of each group's longer half."""
    lengths = marks.take(trips).lengths()
    is_long = lengths >= quantiles(lengths, routes, count, 0.5)[routes]
    trips, routes = trips[is_long], routes[is_long]
    middles = np.column_stack([quantiles(axis, routes, count, 0.5) for axis in shapes[trips].T])
    order = np.lexsort((np.linalg.norm(shapes[trips] - middles[routes], axis=1), routes))
    central: Ints = trips[order[np.searchsorted(routes, np.arange(count))]]
    return central


def _retrace(members: Lines, routes: Ints, places: Places, paths: Lines, spreads: Floats) -> Lines:
    """Put each route's marks in order along its path, and take the middle of each stretch."""
    count, stations = paths.size, places.stations
    starts = quantiles(stations[members.offsets[:-1]], routes, count, _END_QUANTILE)
    ends = quantiles(stations[members.offsets[1:] - 1], routes, count, 1 - _END_QUANTILE)
    owners = np.repeat(np.arange(members.size), members.counts())
    is_within = (stations >= starts[routes[owners]]) & (stations <= ends[routes[owners]])
    by_station = np.argsort(stations, kind="stable")
    rows, offsets = group_rows(np.where(is_within, routes[owners], -1)[by_station], count)
    rows = by_station[rows[: offsets[-1]]]

    sizes = np.bincount(routes, minlength=count)
    quorums = np.minimum(sizes, np.maximum(3, sizes // 8))
    stretches = np.maximum((ends - starts) / _MOST_STRETCHES, _STRETCH_IN_SPREADS * spreads)
    points, counts = np.empty((len(rows) + 2 * count, 3)), np.empty(count, np.int64)
    tallies = np.zeros(members.size, np.int64)
    ordered = Lines(offsets, members.points[rows])
    _trace(ordered, stations[rows], owners[rows], quorums, stretches, tallies, points, counts)
    traced = Lines(offsets_of(counts), points[: counts.sum()])
    both = Lines(
        offsets_of(np.append(counts, paths.counts())), np.vstack([traced.points, paths.points])
    )
    return both.take(np.arange(count) + count * (counts < 2))


@kernel
def _trace(
    ordered: Lines,
    stations: Floats,
    owners: Ints,
    quorums: Ints,
    stretches: Floats,
    tallies: Ints,
    points: Matrix,
    counts: Ints,
) -> None:
    """A stretch ends once it is long enough, and has marks of a quorum of trips."""
    written = 0
    for route in range(len(counts)):
        first, stop = ordered.offsets[route], ordered.offsets[route + 1]
        counts[route] = voters = 0
        for row in range(ordered.offsets[route], stop):
            voters += tallies[owners[row]] == 0
            tallies[owners[row]] += 1
            is_last = row + 1 == stop
            # The stretches at the ends are short, or the path would shrink by half of each.
            is_first = counts[route] == 0
            left = stations[stop - 1] - stations[row]
            least = 0.0 if is_first else min(stretches[route], left)
            if is_last or (
                voters >= quorums[route] and stations[row + 1] - stations[first] > least
            ):
                if 2 * voters > quorums[route]:
                    _find_middle(ordered.points, first, row + 1, owners, tallies, points, written)
                    written += 1
                    counts[route] += 1
                for each in range(first, row + 1):
                    tallies[owners[each]] = 0
                first, voters = row + 1, 0


@subroutine
def _find_middle(
    marks: Matrix, first: int, stop: int, owners: Ints, tallies: Ints, points: Matrix, slot: int
) -> None:
    """Approach the geometric median, in which each trip has one vote, by Weiszfeld's steps.

    Unlike a mean, it stays on the road that most trips take.
    """
    middle = point_of(marks, first)
    for step in range(_MEDIAN_STEPS):
        x = y = z = total = 0.0
        for row in range(first, stop):
            offset = minus(point_of(marks, row), middle)
            distance = math.sqrt(dot(offset, offset)) if step else 1.0
            weight = 1 / (tallies[owners[row]] * max(distance, 1e-30))
            x, y, z = x + weight * offset[0], y + weight * offset[1], z + weight * offset[2]
            total += weight
        middle = middle[0] + x / total, middle[1] + y / total, middle[2] + z / total
    points[slot, 0], points[slot, 1], points[slot, 2] = middle
