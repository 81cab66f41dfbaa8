"""How each trip fits the route that it follows: fully, in part, or with detours."""

import math

import numpy as np

from ..kernels import Flags, Floats, Ints, offsets_of, owners_of, rows_in
from .alignment import Places, place_marks
from .choices import Choices, rank_routes
from .groups import sizes_of, sort_groups
from .lines import Lines, choose_marks
from .records import DETOUR, FULL, NONE, PARTIAL, Detours, Fits, Routes, Trips
from .widths import choose_widths, least_margins, measure_spreads

_FULL_COVERAGE = 0.85
_HOLE_IN_STEPS = 5
_SPACED_POINTS, _MOST_POINTS = 257, 1000
_WIDEST_DRAWN = 0.05


def fit_trips(trips: Trips, routes: Routes) -> Fits:
    """Hold trips against known routes. A width or a margin of NaN is taken from the trips."""
    if not trips.size or not routes.size:
        return Fits.none(trips.size)
    marks, mark_rows = choose_marks(Lines.of(trips.offsets, trips.points))
    paths, widths, margins = _complete(routes, marks)
    best = rank_routes(marks, paths, widths).best()
    return describe_fits(marks, mark_rows, paths, margins, best)


def describe_fits(
    marks: Lines, mark_rows: Ints, paths: Lines, margins: Floats, best: Choices
) -> Fits:
    """Say how each trip fits its `best` route. `mark_rows` are the marks' rows in the trips."""
    trips = np.flatnonzero(best.follows)
    offsets, places = place_marks(marks, paths, trips, best.routes[trips])
    rows = mark_rows[rows_in(marks.offsets[trips], marks.offsets[trips + 1])[1]]
    owners = owners_of(offsets)
    before, after, farthest = _find_detours(owners, places, margins)
    detours = Detours(
        trips[owners[before]], rows[before], rows[after], rows[farthest], places.distances[farthest]
    )

    kinds = np.full(marks.size, NONE, np.int8)
    has_hole = _have_holes(offsets, places, paths.lengths()[best.routes[trips]])
    kinds[trips] = np.where((best.coverages[trips] < _FULL_COVERAGE) | has_hole, PARTIAL, FULL)
    kinds[detours.trips] = DETOUR
    return Fits(best.labels(), best.routes, kinds, best.deviations, detours)


def _find_detours(owners: Ints, places: Places, margins: Floats) -> tuple[Ints, Ints, Ints]:
    """Find the runs of marks beyond the margin that have a mark of their trip at both sides.

    Return the marks before and after each run, and the farthest within it.
    """
    within = np.flatnonzero(places.excesses <= margins[places.corners])
    before, after = within[:-1], within[1:]
    is_detour = (after > before + 1) & (owners[before] == owners[after])
    before, after = before[is_detour], after[is_detour]
    offsets, runs = rows_in(before + 1, after)
    by_distance = sort_groups(-places.distances[runs], owners_of(offsets), len(before))[0]
    return before, after, runs[by_distance[offsets[:-1]]]


def _have_holes(offsets: Ints, places: Places, lengths: Floats) -> Flags:
    """Tell which trips skip much of their path in one step, far more than in their others."""
    if not len(lengths):
        return np.zeros(0, np.bool_)
    steps = np.diff(places.stations, prepend=0.0)
    steps[offsets[:-1]] = 0
    longest = np.maximum.reduceat(steps, offsets[:-1])
    others = (np.add.reduceat(steps, offsets[:-1]) - longest) / np.maximum(np.diff(offsets) - 2, 1)
    has_hole: Flags = longest > np.maximum((1 - _FULL_COVERAGE) * lengths, _HOLE_IN_STEPS * others)
    return has_hole


def _complete(routes: Routes, marks: Lines) -> tuple[Lines, Floats, Floats]:
    """Return the paths, widths and margins, with what a line that someone drew lacks."""
    paths, widths, margins = Lines.of(routes.offsets, routes.points), routes.widths, routes.margins
    is_drawn = np.isnan(widths)
    paths, margins = _space_points(paths, margins, is_drawn | (paths.counts() > _MOST_POINTS))
    if is_drawn.any():
        widths = np.where(is_drawn, _estimate_widths(marks, paths), widths)
    return paths, widths, np.where(np.isnan(margins), least_margins(paths, widths), margins)


def _estimate_widths(marks: Lines, paths: Lines) -> Floats:
    """Go by the trips that roughly follow each path. The nearest ones may all be strangers."""
    lengths = paths.lengths()
    widest = _WIDEST_DRAWN * lengths
    best = rank_routes(marks, paths, widest).best()
    trips = np.flatnonzero(best.follows)
    routes = best.routes[trips]
    offsets, places = place_marks(marks, paths, trips, routes)
    spreads = measure_spreads(offsets, places, routes, paths.size)
    widths = choose_widths(spreads, lengths, sizes_of(routes, paths.size), math.inf)
    return np.minimum(widths, widest)


def _space_points(paths: Lines, margins: Floats, is_spaced: Flags) -> tuple[Lines, Floats]:
    """Give some paths evenly spaced points, and no margins.

    The long segments of a drawn line are meant as they are, and must earn no slack.
    """
    counts = np.where(is_spaced, _SPACED_POINTS, paths.counts())
    was_kept, is_kept = np.repeat(~is_spaced, paths.counts()), np.repeat(~is_spaced, counts)
    points, new_margins = np.empty((counts.sum(), 3)), np.full(counts.sum(), np.nan)
    points[is_kept], new_margins[is_kept] = paths.points[was_kept], margins[was_kept]
    spaced = paths.take(np.flatnonzero(is_spaced))
    points[~is_kept] = spaced.points_at(np.linspace(0, 1, _SPACED_POINTS)).reshape(-1, 3)
    return Lines(offsets_of(counts), points), new_margins
