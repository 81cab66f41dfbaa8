"""An `eps` for tracks that span the same intervals: the one that tells most routes apart."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..geometry import Segments, segment_distance
from ..interval import label_segments
from ..kernels import Floats, Ints, Linkage, Matrix
from ..trajectories import Frame, Stabilizer, cluster_range, default_min_size
from .scores import agreement, sample_rows

_MOST_TRACKS = 2000
_MOST_INTERVALS = 120
_PROBES = 600
_PROBED_INTERVALS = 12
_STEPS_PER_DOUBLING = 6
_MOST_STEPS = 60
_ROUTE_SIZES = (5, 3)
"""Pairs are mostly scraps from the edge of a route, so they count only if they do far better."""
_STRAY = 5
"""A track this many times as isolated as usual is on no route, so covering it earns nothing."""
_WORTH_STABILIZING = 0.3
"""With a smaller share of the tracks in clusters, stabilizing is slow and seldom wins."""
_DISTINCT = 0.5
"""A silhouette above this earns nothing more, or two directions would beat their eight lanes."""
_UNMISTAKABLE, _UNMISTAKABLE_WEIGHT = 0.9, 4
"""Above this it earns again, or chance gaps would split a few routes that lie far apart."""


class Recipe(NamedTuple):
    """How the tracks will be clustered, besides `eps`."""

    min_lines: int = 2
    min_size: int = default_min_size(min_lines)
    linkage: Linkage = "connected"
    stabilize: bool = False
    max_threshold: float | None = None


class RouteEps(NamedTuple):
    """The distance that best separates routes, and the grouping that it gives."""

    eps: float
    lowest: float
    """The lowest value tried. `highest` is the other end of the range."""
    highest: float
    routes: int
    covered: float
    """The share of the tracks that are on those routes."""
    silhouette: float
    tracks: int
    """How many tracks were looked at."""


def route_eps(
    segments: Sequence[Segments],
    recipe: Recipe,
    on_progress: Callable[[float], None] = lambda _: None,
) -> RouteEps | None:
    """Choose `eps` for tracks, or return None if all of them are one and the same.

    Every interval must hold the same objects. Each value of a geometric series is tried. The
    grouping with the highest product of detail (entropy), separation (silhouette) and steadiness
    (NMI with the next value's) is taken as the routes. The answer is the value with which `recipe`
    comes closest to those routes.

    Distances are in the units of the segments. Each value costs one clustering, of a sample if
    there are many tracks.
    """
    everyone = len(segments[0].objects)
    rows = sample_rows(everyone, _MOST_TRACKS)
    count = len(rows)
    share = len(rows) / everyone
    moves = [(each.start[rows], each.end[rows]) for each in _spread(segments, _MOST_INTERVALS)]
    probes = _Probes(_spread(segments, _PROBED_INTERVALS), rows)
    if not len(eps_values := probes.eps_values()):
        return None

    min_lines, min_size = (
        max(min(size, 2), round(size * share)) for size in (recipe.min_lines, recipe.min_size)
    )
    results: dict[int, list[Ints]] = {size: [] for size in (2, *_ROUTE_SIZES, min_size)}
    for eps in eps_values.tolist():
        frames = [
            Frame(
                k, np.arange(count), label_segments(*move, eps, min_lines, recipe.linkage)[0], *move
            )
            for k, move in enumerate(moves)
        ]
        stabilizer = Stabilizer(eps, max_threshold=recipe.max_threshold)
        for size, found in results.items():
            found.append(_group(frames, size, stabilizer if recipe.stabilize else None))
        on_progress(1 / len(eps_values))
        if not any(frame.labels.any() for frame in frames):
            break

    best, routes = max((probes.best_of(results[n]) for n in _ROUTE_SIZES), key=itemgetter(0))
    best_small, small_groups = probes.best_of(results[2])
    if best_small > 2 * best:
        best, routes = best_small, small_groups
    if best <= 0:
        routes = results[2][-1]
    place = _middle_of_best([agreement(routes, labels).nmi for labels in results[min_size]])
    on_route = routes[probes.rows] >= 0
    return RouteEps(
        float(eps_values[place]),
        float(eps_values[0]),
        float(eps_values[len(results[2]) - 1]),
        int(routes.max()) + 1,
        float(np.mean(routes >= 0)),
        float(probes.silhouettes(routes).sum() / max(on_route.sum(), 1)),
        count,
    )


def two_digits(value: float) -> float:
    """Round to two significant digits, so that what is printed gives the same result if typed."""
    return float(f"{value:.2g}")


def _group(frames: Sequence[Frame], min_size: int, stabilizer: Stabilizer | None) -> Ints:
    span = (0, len(frames))
    count = len(frames[0].objects)
    labels = cluster_range(frames, span, count, min_size, None).labels
    if stabilizer and np.mean(labels >= 0) >= _WORTH_STABILIZING:
        return stabilizer(frames, labels, np.flatnonzero(labels < 0)).labels
    return labels


def _spread(segments: Sequence[Segments], most: int) -> list[Segments]:
    places = np.linspace(0, len(segments) - 1, min(most, len(segments))).round().astype(int)
    return [segments[place] for place in places]


def _middle_of_best(scores: Sequence[float]) -> int:
    best = np.flatnonzero(np.array(scores) >= max(scores) - 1e-9)
    return int(best[len(best) // 2])


class _Probes:
    """The mean distances from some of the tracks to all, which serve every value tried."""

    def __init__(self, segments: Sequence[Segments], tracks: Ints) -> None:
        self.rows = sample_rows(len(tracks), _PROBES)
        self._distances: Matrix = np.zeros((len(self.rows), len(tracks)))
        for each in segments:
            start, end = each.start[tracks], each.end[tracks]
            apart = segment_distance(start[self.rows, None], end[self.rows, None], start, end)
            self._distances += apart / len(segments)
        self._highest = self._distances.max()
        is_other = self._distances > 1e-9 * self._highest
        nearest = np.where(is_other, self._distances, self._highest).min(axis=1)
        self._spacing = np.median(nearest)
        self._is_usual = nearest <= _STRAY * self._spacing

    def eps_values(self) -> Floats:
        """List values from well below the neighbours' distance up to that across the scene."""
        lowest, highest = self._spacing / 3, 1.1 * self._highest
        if not highest:
            return np.empty(0)
        steps = min(int(np.log2(highest / lowest) * _STEPS_PER_DOUBLING) + 1, _MOST_STEPS)
        return np.unique([two_digits(eps) for eps in np.geomspace(lowest, highest, steps)])

    def best_of(self, groupings: Sequence[Ints]) -> tuple[float, Ints]:
        steps = [0, *(agreement(*pair).nmi for pair in pairwise(groupings)), 0]
        scores = [
            self._score(labels) * max(either_side) ** 2
            for labels, either_side in zip(groupings, pairwise(steps), strict=True)
        ]
        return max(scores), groupings[_middle_of_best(scores)]

    def silhouettes(self, labels: Ints) -> Floats:
        """Score the probes, with 0 for outliers.

        A lone cluster is measured against the outliers.
        """
        groups = np.where(labels < 0, 1, labels) if labels.max() == 0 else labels
        if groups.max() < 1:
            return np.zeros(len(self.rows))
        order = np.argsort(groups)[np.count_nonzero(groups < 0) :]
        sizes = np.bincount(groups[order])
        totals = np.add.reduceat(self._distances[:, order], sizes.cumsum() - sizes, axis=1)
        own = np.arange(len(self.rows)), labels[self.rows]
        within = totals[own] / np.maximum(sizes[own[1]] - 1, 1)
        totals[own] = np.inf
        between = (totals / sizes).min(axis=1)
        larger = np.maximum(np.maximum(within, between), np.finfo(float).tiny)
        return np.where(own[1] >= 0, (between - within) / larger, 0)

    def _score(self, labels: Ints) -> float:
        """Multiply detail by separation. Outliers add to neither."""
        usual = labels[self.rows[self._is_usual]]
        shares = np.unique(usual[usual >= 0], return_counts=True)[1] / len(usual)
        values = self.silhouettes(labels)[self._is_usual]
        bonus = _UNMISTAKABLE_WEIGHT * np.maximum(values - _UNMISTAKABLE, 0)
        separation = np.mean(np.minimum(values, _DISTINCT) + bonus)
        return float(-shares @ np.log(shares) * separation)
