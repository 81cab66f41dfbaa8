"""Finding the routes that several trips take."""

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Floats, Ints, Matrix, renumber_labels
from .alignment import match_pairs
from .fitting import LEAST_WIDTH, Choices, fit_trips, rank_routes, widths_for
from .lines import Lines, choose_marks
from .paths import trace_paths
from .records import Fits, Routes, Trips

DEFAULT_MIN_SIZE = 5
_SHAPE_POINTS = 8
_NEIGHBOURS = 20
_REACH = 1.6
_ROUNDS = 12
_Z = 2.0
_RATIO = 0.6
_SUB = 0.5
_CAP = 0.4
_TYP = 4
_SEEDK = 3
DEBUG = False


def find_routes(trips: Trips, min_size: int = DEFAULT_MIN_SIZE) -> tuple[Routes, Fits]:
    marks, _ = choose_marks(Lines.of(trips.offsets, trips.points))
    marks = marks.take(np.flatnonzero(marks.counts() > 1))
    routes = Routes(np.zeros(1, np.int64), trips.points[:0], np.empty(0))
    if marks.size >= min_size:
        shapes = marks.points_at(np.linspace(0, 1, _SHAPE_POINTS)).reshape(marks.size, -1)
        labels = _seed(shapes, min(min_size, _SEEDK + 1))
        for turn in range(_ROUNDS):
            if labels.max() < 0:
                break
            paths, spreads = trace_paths(marks, shapes, labels)
            lengths = paths.lengths()
            widths = widths_for(spreads, lengths)
            sizes = np.bincount(labels[labels >= 0])
            typical = np.quantile(np.repeat(widths, sizes), 0.25)
            widths = np.minimum(
                widths,
                np.minimum(np.maximum(_TYP * typical, LEAST_WIDTH * lengths), _CAP * lengths),
            )
            choices = rank_routes(marks, paths, widths)
            best = choices.best()
            labels = np.where(best.follows, best.routes, -1)
            into = _merges(marks, paths, widths, choices, labels)
            is_settled = (into == np.arange(len(into))).all()
            merged = np.where(labels < 0, -1, into[labels])
            sizes = np.bincount(merged[merged >= 0], minlength=paths.size)
            least = min_size if is_settled else min(3, min_size)
            if DEBUG:
                print(turn, paths.size, (labels < 0).sum(), len(set(into)), typical)
            if is_settled and turn > 0 and sizes.min() >= min_size:
                break
            labels = renumber_labels(np.where((merged >= 0) & (sizes[merged] >= least), merged, -1))
        if labels.max() >= 0:
            sizes = np.bincount(best.routes[best.follows], minlength=paths.size)
            order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= min_size)]
            paths = paths.take(order)
            routes = Routes(paths.offsets, paths.points[:, : trips.points.shape[1]], widths[order])
    return routes, fit_trips(trips, routes)


def _seed(shapes: Matrix, size: int) -> Ints:
    k = min(_NEIGHBOURS + 1, len(shapes))
    distances, neighbours = KDTree(shapes).query(shapes, np.arange(1, k + 1))
    radii = distances[:, size - 1]
    ranks = np.argsort(np.argsort(radii, kind="stable"))
    is_near = distances <= _REACH * radii[:, None]
    is_peak = ((ranks[neighbours] >= ranks[:, None]) | ~is_near).all(axis=1)
    labels = np.full(len(shapes), -1)
    peaks = np.flatnonzero(is_peak)
    for peak in peaks[np.argsort(-ranks[peaks])]:
        labels[neighbours[peak][is_near[peak]]] = peak
    return renumber_labels(labels)


def _merges(marks: Lines, paths: Lines, widths: Floats, choices: Choices, labels: Ints) -> Ints:
    count = paths.size
    own = labels[choices.trips]
    sizes = np.bincount(labels[labels >= 0], minlength=count)
    is_other = choices.follows & (choices.routes != own)
    keys, votes = np.unique(own[is_other] * count + choices.routes[is_other], return_counts=True)
    ones, others = np.divmod(keys, count)
    shares = votes / sizes[ones]
    keep = (shares >= 0.5) & (sizes[others] > 0)
    ones, others = ones[keep], others[keep]
    lengths = paths.lengths()
    members = [np.flatnonzero(labels == r) for r in range(count)]
    results = []
    for a, b in zip(ones, others, strict=True):
        aa, bb = members[a], members[b]
        aa, bb = aa[:: len(aa) // 200 + 1], bb[:: len(bb) // 200 + 1]
        t = np.r_[aa, bb]
        ma = match_pairs(marks, paths, widths, t, np.full(len(t), a))
        mb = match_pairs(marks, paths, widths, t, np.full(len(t), b))
        da, db = ma.deviations, mb.deviations
        n = len(aa)
        floor = 0.25 * LEAST_WIDTH * lengths[a]
        along = np.median(db[:n]) <= 1.3 * np.median(da[:n]) + floor
        cover = np.median(mb.advances[:n]) / lengths[b]
        u = da**2 - db**2
        lo, hi = np.median(u[:n]), np.median(u[n:])
        u = (u - lo) / max(hi - lo, 1e-300)
        c = np.array([(np.abs(u - x) < 1 / 6).sum() for x in np.linspace(0, 1, 7)])
        peak, valley = min(c[0], c[-1]), c[2:5].min()
        z = (peak - valley) / np.sqrt(peak + valley + 1e-9)
        distinct = (z > _Z and valley < _RATIO * peak) or (
            valley == 0 and z > 1.5 and c[2:5].sum() == 0
        )
        loose = np.median(ma.advances[:n]) / lengths[a] < 0.8
        merge = (cover > _SUB or loose) and (along or not distinct)
        gap = np.median(db[:n]) / (np.median(da[:n]) + floor)
        if DEBUG > 1:
            print(" ", a, b, n, len(bb), f"{gap:.2f} cover {cover:.2f}", c, along, loose, merge)
        if merge:
            results.append((gap, a, b))
    into = np.arange(count)
    used: set[int] = set()
    for _, a, b in sorted(results):
        if a not in used and b not in used:
            into[a] = b
            used |= {a, b}
    return into
