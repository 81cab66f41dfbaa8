"""Finding the routes that several trips take.

Routes grow from the spots where trips of like shape are dense. Each round traces a path through
every group, gives each trip to the path that it follows best, and merges the groups that are
pieces of one route. docs/routes.md gives the reasons.
"""

import numpy as np

from ..kernels import Floats, Ints, Matrix, renumber_labels
from .choices import rank_routes
from .fitting import describe_fits
from .groups import sample_groups, sizes_of
from .lines import Lines, choose_marks
from .merging import find_merges
from .neighbours import Neighbours
from .paths import trace_paths
from .records import Fits, Routes, Trips
from .widths import choose_ceiling, choose_margins, choose_widths

DEFAULT_MIN_SIZE = 5
_SHAPE = np.linspace(0, 1, 8)
_MOST_ROUNDS = 16
_SMALLEST_PIECE = 3
_SAMPLE_SIZE, _ENOUGH_TRIPS = 2000, 100
_WIDEST = 0.45
"""A group that is wider than this share of its length is an area, and no route."""


def find_routes(trips: Trips, min_size: int = DEFAULT_MIN_SIZE) -> tuple[Routes, Fits]:
    """Find the routes of at least `min_size` trips, the largest first, and how each trip fits.

    The fits are those that `fit_trips` gives for these routes. The time is about linear.
    """
    axes = trips.points.shape[1]
    marks, mark_rows = choose_marks(Lines.of(trips.offsets, trips.points))
    moving = marks.take(np.flatnonzero(marks.counts() > 1))
    if moving.size < min_size:
        return Routes.none(axes), Fits.none(trips.size)
    paths, widths = _find_paths(moving, min_size)
    while paths.size:
        best = rank_routes(marks, paths, widths).best()
        sizes = sizes_of(best.labels(), paths.size)
        kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= min_size)]
        paths, widths = paths.take(kept), widths[kept]
        if len(kept) == len(sizes):
            best = best._replace(routes=np.argsort(kept)[best.routes])
            margins = choose_margins(marks, paths, widths, best.labels(), is_on_earth=axes == 3)
            routes = Routes(paths.offsets, paths.points[:, :axes], widths, margins)
            return routes, describe_fits(marks, mark_rows, paths, margins, best)
    return Routes.none(axes), Fits.none(trips.size)


def _find_paths(marks: Lines, min_size: int) -> tuple[Lines, Floats]:
    """Among many trips, let a sample find the busy routes, and leave out most trips of those."""
    if marks.size <= 2 * _SAMPLE_SIZE:
        return _grow_routes(marks, min_size)[:2]
    # Even steps through the trips could meet only one direction of each vehicle.
    shuffled = np.random.default_rng(0).permutation(marks.size)
    paths, widths, ceiling = _grow_routes(marks.take(shuffled[:_SAMPLE_SIZE]), DEFAULT_MIN_SIZE)
    if paths.size:
        labels = rank_routes(marks, paths, widths).best().labels()[shuffled]
        enough = sample_groups(labels, paths.size, max(_ENOUGH_TRIPS, 2 * min_size))
        marks = marks.take(np.sort(shuffled[np.append(enough, np.flatnonzero(labels < 0))]))
    return _grow_routes(marks, min_size, ceiling)[:2]


def _grow_routes(
    marks: Lines, min_size: int, ceiling: float | None = None
) -> tuple[Lines, Floats, float]:
    """Return the routes' paths and widths, and the ceiling on widths, which the seeds decide."""
    shapes = marks.points_at(_SHAPE).reshape(marks.size, -1)
    neighbours = Neighbours.of(shapes, min_size)
    labels, links = neighbours.seeds(), neighbours.links()
    for turn in range(_MOST_ROUNDS):
        paths, spreads = trace_paths(marks, shapes, labels)
        lengths, sizes = paths.lengths(), sizes_of(labels, paths.size)
        if ceiling is None:
            ceiling = choose_ceiling(spreads, lengths, sizes)
        widths = choose_widths(spreads, lengths, sizes, ceiling)
        choices = rank_routes(marks, paths, widths)
        into = find_merges(shapes, links, choices, lengths)

        labels = choices.best().labels()
        sizes = sizes_of(labels, paths.size)
        is_settled = turn > 0 and bool((into == np.arange(paths.size)).all())
        if is_settled and sizes.min() >= min_size:
            break
        # A piece may be smaller than a route for as long as it can still grow.
        least = min_size if is_settled else min(_SMALLEST_PIECE, min_size)
        labels = _drop_small(np.where(labels < 0, -1, into[labels]), paths.size, least)
        if turn == 0:
            labels = _seed_the_rest(shapes, labels, min_size)
        if labels.max() < 0:
            break
    kept = np.flatnonzero((sizes >= min_size) & (widths <= _WIDEST * lengths))
    assert ceiling is not None
    return paths.take(kept), widths[kept], ceiling


def _drop_small(labels: Ints, count: int, least: int) -> Ints:
    is_kept = (labels >= 0) & (sizes_of(labels, count)[labels] >= least)
    return renumber_labels(np.where(is_kept, labels, -1))


def _seed_the_rest(shapes: Matrix, labels: Ints, min_size: int) -> Ints:
    """Seed the trips that have no group, since a busy route hides a rare one beside it."""
    rest = np.flatnonzero(labels < 0)
    if len(rest) < min_size:
        return labels
    seeds = Neighbours.of(shapes[rest], min_size).seeds()
    seeded = labels.copy()
    seeded[rest] = np.where(seeds < 0, -1, seeds + labels.max() + 1)
    return seeded
