"""How far from its path a route's trips may be, as the trips themselves show."""

import math

import numpy as np

from ..kernels import Floats, Ints
from .alignment import Places, place_marks
from .groups import owners_of, quantiles, sample_groups, sizes_of, sort_groups, weighted_quantile
from .lines import TINY, Lines

_SPREAD_QUANTILE = 0.8
_WIDTH_IN_SPREADS = 3.0
_LEAST_WIDTH, _STREET_WIDTH, _SCATTERED_WIDTH = 0.006, 0.015, 0.2
"""These are shares of a path's length."""
_NARROW_QUANTILE, _WIDTH_IN_NARROW = 0.25, 4

_FEW_TRIPS = 5
_MOST_MEMBERS = 100
_MARGIN_IN_WIDTHS, _MARGIN_IN_EXCESSES = 1.4, 2.0
_UNUSUAL_SHARE = 0.1


def measure_spreads(offsets: Ints, places: Places, routes: Ints, count: int) -> Floats:
    """Find how near its path each route's typical trip keeps for most of its way."""
    of_trips = quantiles(places.distances, owners_of(offsets), len(routes), _SPREAD_QUANTILE)
    return quantiles(of_trips, routes, count, 0.5)


def choose_ceiling(spreads: Floats, lengths: Floats, sizes: Ints) -> float:
    """Bound all widths if even the groups of the most alike trips are wide.

    Then the trips go everywhere, as taxis do, and a route that could widen would take in a whole
    district. Only trips on the very same streets make a route among them.
    """
    shares = _WIDTH_IN_SPREADS * spreads / (lengths + TINY)
    if weighted_quantile(shares, sizes, 0.5) <= _SCATTERED_WIDTH:
        return math.inf
    return _STREET_WIDTH * weighted_quantile(lengths, sizes, 0.5)


def choose_widths(spreads: Floats, lengths: Floats, sizes: Ints, ceiling: float) -> Floats:
    """Give each route a width from its own spread, but not many times that of the narrow routes.

    Where some trips repeat a way to the street, others that only head the same way are no route.
    """
    least = _LEAST_WIDTH * lengths
    widths = np.fmax(_WIDTH_IN_SPREADS * spreads, least)
    narrow = weighted_quantile(widths, sizes, _NARROW_QUANTILE)
    return np.maximum(np.minimum(widths, min(_WIDTH_IN_NARROW * narrow, ceiling)), least)


def least_margins(paths: Lines, widths: Floats) -> Floats:
    return np.repeat(_MARGIN_IN_WIDTHS * widths, paths.counts())


def choose_margins(marks: Lines, paths: Lines, widths: Floats, labels: Ints) -> Floats:
    """Give each point of a path the distance beyond which a trip makes a detour there.

    It is larger where several of the route's own trips swing out, as at a terminal, on a spur or
    where aircraft fan in. What only one trip does, or under a tenth of them, stays a detour.
    """
    trips = sample_groups(labels, paths.size, _MOST_MEMBERS)
    offsets, places = place_marks(marks, paths, trips, labels[trips])
    owners = owners_of(offsets)
    firsts, stops = paths.offsets[labels[trips]][owners], paths.offsets[labels[trips] + 1][owners]
    # A mark speaks for the points to both sides too, since fixes may be few.
    corners = np.clip(places.corners + np.array([[-1], [0], [1]]), firsts, stops - 1)
    visits, visit_of_mark = np.unique(corners * len(trips) + owners, return_inverse=True)
    farthest = np.zeros(len(visits))
    np.maximum.at(farthest, visit_of_mark.ravel(), np.tile(places.excesses, 3))

    visited = visits // len(trips)
    rows, point_offsets = sort_groups(-farthest, visited, len(paths.points))
    counts = sizes_of(visited, len(paths.points))
    unusual = np.maximum((_UNUSUAL_SHARE * counts).astype(np.int64), 1)
    is_known = counts > unusual
    usual = np.zeros(len(paths.points))
    usual[is_known] = farthest[rows[(point_offsets[:-1] + unusual)[is_known]]]
    # A few trips do not show all that is usual.
    doubts = 1 + _FEW_TRIPS / sizes_of(labels, paths.size)
    return np.maximum(_MARGIN_IN_EXCESSES * usual, least_margins(paths, widths * doubts))
