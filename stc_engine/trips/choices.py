"""The few routes that each trip could follow, ranked by how well it does."""

import itertools
from typing import NamedTuple

import numpy as np

from ..kernels import Flags, Floats, Ints
from .alignment import Matches, match_pairs
from .lines import TINY, Lines
from .neighbours import find_nearest

_SHAPE = np.linspace(0, 1, 4)
_CUTS = 8
_NEAREST_PARTS, _MOST_CANDIDATES = 24, 5

_MOST_OFF, _MOST_OFF_AT_ENDS = 0.4, 0.2
_DEPARTURE_IN_WIDTHS = 10
_LEAST_ADVANCE = 0.5
"""A trip must get this share of its own length along a path, which rules out the way back."""
_LEAST_COVERAGE = 0.05

NEGLIGIBLE = 0.0015
"""A distance from a path of this share of its length is no more than a receiver's error."""
_NEGLIGIBLE_SHIFT = 0.02


class Choices(NamedTuple):
    """Has a row for each trip and candidate, in order of trip. Each trip's best comes first."""

    trips: Ints
    routes: Ints
    follows: Flags
    deviations: Floats
    excesses: Floats
    coverages: Floats
    """The trip follows this share of the path."""

    def take(self, rows: Ints) -> "Choices":
        return Choices._make(column[rows] for column in self)

    def best(self) -> "Choices":
        """Keep one row for each trip."""
        return self.take(np.flatnonzero(np.diff(self.trips, prepend=-1)))

    def labels(self) -> Ints:
        return np.where(self.follows, self.routes, -1)


def rank_routes(marks: Lines, paths: Lines, widths: Floats) -> Choices:
    """Put first the routes that a trip follows, and the nearest first among the others."""
    trips, routes = find_candidates(marks, paths)
    matches = match_pairs(marks, paths, widths, trips, routes)
    ways = marks.lengths()[trips]
    coverages = np.minimum(matches.advances / (paths.lengths()[routes] + TINY), 1)
    follows = _keeps_to_route(matches, ways, widths[routes]) & (coverages >= _LEAST_COVERAGE)

    # Where routes share a road, the one that also starts and ends with the trip wins.
    offsets = marks.points_at(_SHAPE)[trips] - paths.points_at(_SHAPE)[routes]
    shifts = np.linalg.norm(offsets, axis=2).mean(axis=1)
    costs = (matches.deviations + NEGLIGIBLE * ways) * (shifts + _NEGLIGIBLE_SHIFT * ways)
    order = np.lexsort((np.where(follows, costs, matches.deviations), ~follows, trips))
    choices = Choices(trips, routes, follows, matches.deviations, matches.excesses, coverages)
    return choices.take(order)


def find_candidates(marks: Lines, paths: Lines) -> tuple[Ints, Ints]:
    """List pairs of a trip and a route, in order of trip. Each trip has at least one.

    Each path is cut into eighths, and every run of those is a point in a tree: the coordinates of
    four places along it. A trip's candidates are the routes of the points nearest to its own. So a
    part of a route is found as the whole is, and the way back is not.
    """
    steps = len(_SHAPE) - 1
    along = paths.points_at(np.linspace(0, 1, _CUTS * steps + 1))
    runs = itertools.combinations(range(_CUTS + 1), 2)
    picks = [first * steps + (last - first) * np.arange(len(_SHAPE)) for first, last in runs]
    parts = along[:, picks].reshape(paths.size * len(picks), -1)
    shapes = marks.points_at(_SHAPE).reshape(marks.size, -1)
    routes = find_nearest(parts, shapes, _NEAREST_PARTS)[1] // len(picks)

    is_new = np.ones(routes.shape, np.bool_)
    for column in range(1, _NEAREST_PARTS):
        is_new[:, column] = (routes[:, :column] != routes[:, column, None]).all(axis=1)
    trips, columns = np.nonzero(is_new & (is_new.cumsum(axis=1) <= _MOST_CANDIDATES))
    return np.ascontiguousarray(trips), routes[trips, columns]


def _keeps_to_route(matches: Matches, ways: Floats, widths: Floats) -> Flags:
    """Forgive more of a trip's way if it returns to the route than if it does not."""
    is_near = matches.off_between + matches.off_at_ends <= _MOST_OFF
    is_near &= matches.off_at_ends <= _MOST_OFF_AT_ENDS
    is_near &= matches.departures <= _DEPARTURE_IN_WIDTHS * widths
    keeps: Flags = is_near & (matches.advances >= _LEAST_ADVANCE * ways)
    return keeps
