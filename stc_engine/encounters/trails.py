"""Following: an object is where another was a little earlier, and heads the same way."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Segments, dot, midpoint, minus, point_at
from ..kernels import Ints, Matrix, inlined, kernel
from .approach import SLACK, least_length
from .pairs import Budget, CrowdError, RowPairs, Wanted
from .reach import pairs_in_reach

_LEAST_COSINE = 0.5  # Headings may differ by 60°, since segments cut corners differently.


class _Past(NamedTuple):
    """Recent segments in order of time."""

    intervals: Ints
    earlier: Ints
    """The row of the same object's segment before, or a negative number."""
    start: Matrix
    end: Matrix


class _Now(NamedTuple):
    interval: int
    first: int
    """The first of its rows in `_Past`."""
    headway: float
    within: float


class TrailStore:
    """The objects' ways over the last `headway` intervals, which need not be a whole number."""

    def __init__(self, headway: float, codes: int) -> None:
        self._headway = headway
        self._depth = self.depth_for(headway)
        self._latest = np.full(codes, -1)
        self._past = _Past(*np.empty((2, 0), np.int64), *np.empty((2, 0, 0)))
        self._first = self._stop = 0

    @staticmethod
    def depth_for(headway: float) -> int:
        """Count the earlier intervals that a trail reaches into, from the middle of one."""
        return math.ceil(headway - 0.5)

    def extend(self, segments: Segments, most_segments: int) -> None:
        """Add the next interval. Raises `CrowdError` if the trails have over `most_segments`."""
        interval, codes, start, end = segments
        if self._stop + len(codes) > len(self._past.intervals):
            self._make_room(segments, most_segments)
        self._first, self._stop = self._stop, self._stop + len(codes)
        past, rows = self._past, slice(self._first, self._stop)
        past.intervals[rows], past.earlier[rows] = interval, self._latest[codes]
        past.start[rows], past.end[rows] = start, end
        self._latest[codes] = np.arange(self._first, self._stop)

    def find_following(self, within: float, wanted: Wanted, budget: Budget) -> RowPairs:
        """List the wanted pairs of the last interval in which the one follows the partner.

        In the middle of the interval, the follower is at most `within` from the leader's trail,
        where that heads the same way. If each is on the other's trail, the nearer one follows.
        """
        past, rows = self._past, slice(self._first, self._stop)
        now = _Now(int(past.intervals[self._first]), self._first, self._headway, within)
        middles = (past.start[rows] + past.end[rows]) / 2
        low, high = np.empty((2, *middles.shape))
        budget.spend(_bound_trails(past, now, low, high))
        leaders, followers, _ = pairs_in_reach(middles, low, high, wanted, budget)
        budget.spend(len(leaders) * (self._depth + 1))
        found = RowPairs(followers, leaders, np.empty(len(leaders)))
        _measure_lags(past, now, found)
        found = found.take(np.flatnonzero(found.lags >= 0))
        if len(found.ones) > budget.most_pairs:
            raise CrowdError
        return found

    def _make_room(self, coming: Segments, most_segments: int) -> None:
        held = self._past.intervals[: self._stop]
        gone = int(np.searchsorted(held, coming.interval - self._depth))
        kept, (count, axes) = self._stop - gone, coming.start.shape
        if kept > most_segments:
            raise CrowdError
        room = 2 * (kept + count)
        past = _Past(*np.empty((2, room), np.int64), *np.empty((2, room, axes)))
        if kept:
            for new, old in zip(past, self._past, strict=True):
                new[:kept] = old[gone : self._stop]
        past.earlier[:kept] -= gone
        self._latest -= gone
        self._past, self._stop = past, kept


@inlined
def _is_on_trail(past: _Past, now: _Now, row: int) -> bool:
    return bool(row >= 0 and now.interval - past.intervals[row] - 0.5 < now.headway)


@kernel
def _bound_trails(past: _Past, now: _Now, low: Matrix, high: Matrix) -> int:
    """Put a box around all that is near each trail, and count the steps."""
    steps = 0
    for own in range(len(low)):
        row = now.first + own
        least = most = point_at(past.end, row)
        while _is_on_trail(past, now, row):
            a, b = point_at(past.start, row), point_at(past.end, row)
            least = min(least[0], a[0], b[0]), min(least[1], a[1], b[1]), min(least[2], a[2], b[2])
            most = max(most[0], a[0], b[0]), max(most[1], a[1], b[1]), max(most[2], a[2], b[2])
            row = past.earlier[row]
            steps += 1
        for axis in range(low.shape[1]):
            low[own, axis] = least[axis] - now.within * SLACK
            high[own, axis] = most[axis] + now.within * SLACK
    return steps


@kernel
def _measure_lags(past: _Past, now: _Now, pairs: RowPairs) -> None:
    """Fill in the lags, with -1 where the one does not follow the partner."""
    for pair in range(len(pairs.ones)):
        follower, leader = now.first + pairs.ones[pair], now.first + pairs.partners[pair]
        distance, lag = _nearest_on_trail(past, now, follower, leader)
        pairs.lags[pair] = -1.0
        if distance <= now.within:
            reverse_distance, reverse_lag = _nearest_on_trail(past, now, leader, follower)
            if (distance, lag, follower) < (reverse_distance, reverse_lag, leader):
                pairs.lags[pair] = lag


@inlined
def _nearest_on_trail(past: _Past, now: _Now, follower: int, row: int) -> tuple[float, float]:
    """Find the distance to the trail that ends in `row`, and how long ago the leader was there."""
    start, end = point_at(past.start, follower), point_at(past.end, follower)
    middle, heading = midpoint(start, end), minus(end, start)
    least_square = _LEAST_COSINE**2 * dot(heading, heading)
    nearest, lag = math.inf, 0.0
    while _is_on_trail(past, now, row):
        a, b = point_at(past.start, row), point_at(past.end, row)
        move = minus(b, a)
        along = dot(move, heading)
        if along > 0 and along * along >= least_square * dot(move, move):
            age = now.interval - past.intervals[row] + 0.5
            first, last = max(age - now.headway, 0.0), min(age, 1.0)
            distance, share = least_length(minus(a, middle), minus(b, middle), first, last)
            if distance < nearest:
                nearest, lag = distance, age - share
        row = past.earlier[row]
    return nearest, lag
