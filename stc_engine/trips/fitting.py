"""Which route each trip follows, and how well."""

from typing import NamedTuple

import numpy as np

from ..kernels import Flags, Floats, Ints
from .alignment import Matches, match_pairs, place_marks
from .candidates import find_candidates
from .lines import Lines, choose_marks
from .paths import measure_spreads
from .records import DETOUR, FULL, NONE, PARTIAL, Detours, Fits, Routes, Trips

_MOST_OFF, _MOST_OFF_AT_ENDS = 0.4, 0.25
_LEAST_ADVANCE = 0.5
_LEAST_COVERAGE = 0.05
_FULL_COVERAGE = 0.85
_COVERAGE_WEIGHT = 1.0
_WIDTH_IN_SPREADS = 3.0
LEAST_WIDTH = 0.006
_NOISE = 0.2


class Choices(NamedTuple):
    """Has a row for each trip's candidates, in order of trip, and the best of a trip first."""

    trips: Ints
    routes: Ints
    follows: Flags
    deviations: Floats
    coverages: Floats

    def best(self) -> "Choices":
        rows = np.flatnonzero(np.diff(self.trips, prepend=-1))
        return Choices._make(column[rows] for column in self)


def widths_for(spreads: Floats, lengths: Floats) -> Floats:
    return np.fmax(_WIDTH_IN_SPREADS * spreads, LEAST_WIDTH * lengths)


def rank_routes(marks: Lines, paths: Lines, widths: Floats) -> Choices:
    trips, routes = find_candidates(marks, paths)
    matches = match_pairs(marks, paths, widths, trips, routes)
    ways, lengths = marks.lengths()[trips], paths.lengths()[routes]
    coverages = np.minimum(matches.advances / lengths, 1)
    follows = _follows(matches, ways) & (coverages >= _LEAST_COVERAGE)
    costs = (
        np.log(matches.deviations + _NOISE * LEAST_WIDTH * ways + 1e-300)
        - _COVERAGE_WEIGHT * coverages
    )
    order = np.lexsort((routes, np.where(follows, costs, matches.deviations), ~follows, trips))
    choices = Choices(trips, routes, follows, matches.deviations, coverages)
    return Choices._make(column[order] for column in choices)


def _follows(matches: Matches, ways: Floats) -> Flags:
    off = matches.off_between + matches.off_at_ends
    is_near = (off <= _MOST_OFF) & (matches.off_at_ends <= _MOST_OFF_AT_ENDS)
    follows: Flags = is_near & (matches.advances >= _LEAST_ADVANCE * ways)
    return follows


def fit_trips(trips: Trips, routes: Routes) -> Fits:
    if not trips.size or not routes.size:
        nothing = np.full(trips.size, -1)
        kinds = np.full(trips.size, NONE, np.int8)
        return Fits(nothing, nothing, kinds, np.full(trips.size, np.nan), Detours.none())
    marks, rows = choose_marks(Lines.of(trips.offsets, trips.points))
    paths = Lines.of(routes.offsets, routes.points)
    widths = _complete_widths(marks, paths, routes.widths)
    best = rank_routes(marks, paths, widths).best()
    followers = np.flatnonzero(best.follows)
    detours = _find_detours(marks, paths, widths, followers, best.routes[followers])
    kinds = np.where(best.coverages >= _FULL_COVERAGE, FULL, PARTIAL).astype(np.int8)
    kinds[detours.trips] = DETOUR
    kinds[~best.follows] = NONE
    detours = detours._replace(
        first=rows[detours.first], last=rows[detours.last], farthest=rows[detours.farthest]
    )
    chosen = np.where(best.follows, best.routes, -1)
    return Fits(chosen, best.routes, kinds, best.deviations, detours)


def _complete_widths(marks: Lines, paths: Lines, widths: Floats) -> Floats:
    if not np.isnan(widths).any():
        return widths
    best = rank_routes(marks, paths, np.zeros(paths.size)).best()
    offsets, places = place_marks(marks, paths, best.trips, best.routes)
    spreads = measure_spreads(offsets, places.distances, best.routes, paths.size)
    return np.where(np.isnan(widths), widths_for(spreads, paths.lengths()), widths)


def _find_detours(marks: Lines, paths: Lines, widths: Floats, trips: Ints, routes: Ints) -> Detours:
    """Find the runs of marks off the route that have a mark on it at both sides."""
    offsets, places = place_marks(marks, paths, trips, routes)
    owners = np.repeat(np.arange(len(trips)), np.diff(offsets))
    on_route = np.flatnonzero(places.excesses <= widths[routes[owners]])
    before, after = on_route[:-1], on_route[1:]
    is_detour = (after > before + 1) & (owners[before] == owners[after])
    before, after = before[is_detour], after[is_detour]
    farthest = np.array(
        [a + 1 + places.distances[a + 1 : b].argmax() for a, b in zip(before, after, strict=True)],
        np.int64,
    )
    pairs = owners[before]
    shifts = marks.offsets[trips[pairs]] - offsets[pairs]
    return Detours(
        trips[pairs], before + shifts, after + shifts, farthest + shifts, places.distances[farthest]
    )
