"""An `eps` for objects that come and go: the one that best tells companions from passers-by."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from ..geometry import Segments, segment_distance
from ..kernels import Cube, Floats, Ints
from .routes import two_digits
from .scores import sample_rows

_LONGEST_WINDOW = 5
_MOST_WINDOWS = 300
_MOST_SEGMENTS = 2_000_000
_PROBES_PER_WINDOW = 2000
_CANDIDATES = 5
_ENOUGH_PROBES = 100
_MOVING = 0.1
"""An object moves if it covers this share of what the fastest twentieth do. Others are left out."""
_CHANCE_WEIGHT = 2
_RARE = 0.02


class CompanionEps(NamedTuple):
    """The distance that best tells companions from passers-by, and the evidence for it."""

    eps: float
    window: int
    """The number of intervals for which a companion has to stay within `eps`."""
    accompanied: float
    """The share of the moving objects that have a companion."""
    by_chance: float
    """That share with the others shifted in time, which parts companions and keeps the traffic."""
    is_clear: bool
    """Whether companions stood out. If not, `eps` merely keeps chance meetings rare."""
    probes: int
    is_sampled: bool


class _Window(NamedTuple):
    objects: Ints
    tracks: Cube

    def travelled(self) -> Floats:
        lengths: Floats = np.linalg.norm(self.tracks[:, -1] - self.tracks[:, 0], axis=1)
        return lengths

    def beyond(self, length: float) -> "_Window":
        moving = self.travelled() >= length
        return _Window(self.objects[moving], self.tracks[moving])


def companion_eps(segments: Sequence[Segments]) -> CompanionEps | None:
    """Choose `eps` for a fleet on one clock, in the units of its segments.

    `segments` ascend in time, as do their objects. None if no two objects move at once. A large
    fleet is sampled.
    """
    found = None
    for window in (_LONGEST_WINDOW, 2, 1):
        shorter = _with_window(segments, window)
        if shorter and (found is None or shorter.probes >= _ENOUGH_PROBES):
            found = shorter
        if found and found.probes >= _ENOUGH_PROBES:
            break
    return found


def _with_window(segments: Sequence[Segments], window: int) -> CompanionEps | None:
    pairs, is_sampled = _window_pairs(segments, window)
    travelled = np.concatenate([np.empty(0), *(now.travelled() for now, _ in pairs)])
    if not len(travelled):
        return None
    least = _MOVING * float(np.quantile(travelled, 0.95))
    measured = [np.empty((2, 0))]
    for pair in pairs:
        now, later = (each.beyond(least) for each in pair)
        if len(now.objects) >= 2:
            rows = sample_rows(len(now.objects), _PROBES_PER_WINDOW)
            is_sampled |= len(rows) < len(now.objects)
            probes = _Window(now.objects[rows], now.tracks[rows])
            measured.append(np.array([_to_nearest(probes, others) for others in (now, later)]))
    real, chance = np.sort(np.concatenate(measured, axis=1))
    if not len(real):
        return None

    stride = float(np.median(travelled[travelled >= least]))
    eps, is_clear = _divide(real, chance, stride, window)
    if not 0 < eps < np.inf:
        return None
    accompanied, by_chance = (float(np.mean(each <= eps)) for each in (real, chance))
    return CompanionEps(eps, window, accompanied, by_chance, is_clear, len(real), is_sampled)


def _divide(real: Floats, chance: Floats, stride: float, window: int) -> tuple[float, bool]:
    """Choose `eps`, and tell whether companions stood out.

    `real` and `chance` are the sorted distances to the nearest other, and `stride` is the usual way
    covered in a window.
    """
    if not stride:
        return two_digits(2 * float(np.median(real))), False
    eps_values = stride * np.geomspace(1e-4, 4, 200)
    hits, false_hits = (np.searchsorted(each, eps_values, side="right") for each in (real, chance))
    gain = hits - _CHANCE_WEIGHT * false_hits
    best = int(np.argmax(gain))
    if gain[best] < max(_RARE * len(real), np.sqrt(hits[best] + false_hits[best]), 1):
        rare = chance[int(_RARE * len(chance))]
        return two_digits(min(rare or np.inf, stride / window / 2)), False
    # The low end only just links the nearest companions; a whole group needs some room.
    low, *_, high = np.repeat(eps_values[gain >= 0.95 * gain[best]], 2)
    return two_digits(min(np.sqrt(low * high), max(3 * low, high / 100))), True


def _window_pairs(
    segments: Sequence[Segments], window: int
) -> tuple[list[tuple[_Window, _Window]], bool]:
    """Pair windows with those that follow them, and tell whether some were left out."""
    firsts = [
        first
        for first in range(0, len(segments) - 2 * window + 1, window)
        if segments[first + 2 * window - 1].interval - segments[first].interval < 2 * window
        and len(segments[first].objects) >= 2
    ]
    crowd = max((len(segments[first].objects) for first in firsts), default=1)
    most = int(np.clip(_MOST_SEGMENTS // (2 * window * crowd), 1, _MOST_WINDOWS))
    chosen = [firsts[place] for place in sample_rows(len(firsts), most)]
    pairs = [
        (_join(segments[a : a + window]), _join(segments[a + window : a + 2 * window]))
        for a in chosen
    ]
    return pairs, len(chosen) < len(firsts)


def _join(segments: Sequence[Segments]) -> _Window:
    """Build the tracks of the objects that are present throughout."""
    objects = reduce(np.intersect1d, [each.objects for each in segments])
    rows = [np.searchsorted(each.objects, objects) for each in segments]
    ends = [each.end[places] for each, places in zip(segments, rows, strict=True)]
    return _Window(objects, np.stack([segments[0].start[rows[0]], *ends], axis=1))


def _to_nearest(probes: _Window, others: _Window) -> Floats:
    """Find the least `eps` that keeps one other object each probe's neighbour throughout."""
    if not len(others.objects):
        return np.full(len(probes.objects), np.inf)
    among, wanted = (np.hstack([w.tracks[:, 0], w.tracks[:, -1]]) for w in (others, probes))
    _, found = scipy.spatial.KDTree(among).query(wanted, min(_CANDIDATES, len(among)))
    rows = np.reshape(found, (len(wanted), -1))
    own, near = probes.tracks[:, None], others.tracks[rows]
    apart = segment_distance(own[:, :, :-1], own[:, :, 1:], near[:, :, :-1], near[:, :, 1:])
    is_itself = others.objects[rows] == probes.objects[:, None]
    nearest: Floats = np.where(is_itself, np.inf, apart.max(axis=2)).min(axis=1)
    return nearest
