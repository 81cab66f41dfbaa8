"""How far from its path a route's trips may be, as the trips themselves show."""

import math

import numpy as np

from ..kernels import Floats, Ints, owners_of
from .alignment import Places, place_marks
from .groups import quantiles, sample_groups, sizes_of, sort_groups, weighted_quantile
from .lines import TINY, Lines

_SPREAD_QUANTILE = 0.8
_WIDTH_IN_SPREADS = 3.0
_LEAST_WIDTH, _STREET_WIDTH, _SCATTERED_WIDTH = 0.006, 0.015, 0.2
"""These are shares of a path's length."""
_NARROW_QUANTILE, _WIDTH_IN_NARROW = 0.25, 4

_MOST_MEMBERS, _FEW_TRIPS = 100, 5
_MARGIN_IN_WIDTHS, _MARGIN_IN_SWINGS, _MARGIN_IN_MEDIANS = 1.4, 2, 4
_SPUR_IN_MARGINS = 2.5
_ROAD_METRES = 150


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


def choose_margins(
    marks: Lines, paths: Lines, widths: Floats, labels: Ints, *, is_on_earth: bool
) -> Floats:
    """Give each point of a path the distance beyond which a trip makes a detour there.

    It is larger where most of the route's own trips swing out, as where aircraft fan in. Where only
    some do, it grows a little, for a spur that few fixes show. A closed road stays a detour.
    """
    trips = sample_groups(labels, paths.size, _MOST_MEMBERS)
    offsets, places = place_marks(marks, paths, trips, labels[trips])
    if is_on_earth:
        # A long route's least width is more than the next road is away.
        spreads = measure_spreads(offsets, places, labels[trips], paths.size)
        widths = np.minimum(widths, np.maximum(_WIDTH_IN_SPREADS * spreads, _ROAD_METRES))
    # A few trips do not show all that is usual.
    least = least_margins(paths, widths * (1 + _FEW_TRIPS / sizes_of(labels, paths.size)))
    of_some, of_most = _swings(paths, labels[trips], offsets, places)
    most = np.maximum(_SPUR_IN_MARGINS * least, _MARGIN_IN_MEDIANS * of_most)
    margins: Floats = np.clip(_MARGIN_IN_SWINGS * of_some, least, most)
    return margins


def _swings(paths: Lines, routes: Ints, offsets: Ints, places: Places) -> tuple[Floats, Floats]:
    """Find how far from each point a tenth of the trips swing out, and how far half of them do.

    The farthest trip never counts.
    """
    owners = owners_of(offsets)
    firsts, stops = paths.offsets[routes][owners], paths.offsets[routes + 1][owners]
    # A mark speaks for the points to both sides too, since fixes may be few.
    corners = np.clip(places.corners + np.array([[-1], [0], [1]]), firsts, stops - 1)
    visits, visit_of_mark = np.unique(corners * len(routes) + owners, return_inverse=True)
    farthest = np.zeros(len(visits))
    np.maximum.at(farthest, visit_of_mark.ravel(), np.tile(places.excesses, 3))
    rows, point_atfsets = sort_groups(-farthest, visits // len(routes), len(paths.points))
    counts = np.diff(point_atfsets)

    def reached_by(share: float) -> Floats:
        ranks = np.maximum((share * counts).astype(np.int64), 1)
        swings = np.zeros(len(counts))
        swings[counts > 1] = farthest[rows[(point_atfsets[:-1] + ranks)[counts > 1]]]
        return swings

    return reached_by(0.1), reached_by(0.5)
