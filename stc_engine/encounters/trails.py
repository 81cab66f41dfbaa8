"""Following: an object is where another was a little earlier, and heads the same way."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Segments, Vector, dot, midpoint, minus, point_at
from ..kernels import Flags, Floats, Ints, Matrix, inlined, kernel, offsets_of
from .approach import SLACK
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


class _Trail(NamedTuple):
    """One object's recent moves, the latest first."""

    rows: Ints
    balls: Matrix
    """[pieces, 4] Each move's middle, and the square of the radius in which one may be near it."""
    in_reach: Ints
    """The rows of those whose ball holds the follower."""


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
        """List the wanted pairs of the last interval in which the partner follows the one.

        In the middle of the interval, the follower is at most `within` from the leader's trail,
        where that heads the same way. If each is on the other's trail, the nearer one follows.
        """
        past, rows = self._past, slice(self._first, self._stop)
        now = _Now(int(past.intervals[self._first]), self._first, self._headway, within)
        middles = (past.start[rows] + past.end[rows]) / 2
        low, high = np.empty((2, *middles.shape))
        budget.spend(_bound_trails(past, now, low, high))
        found = pairs_in_reach(middles, low, high, wanted, budget)
        count, pieces = len(found.ones), min(self._depth + 1, self._stop)
        budget.spend(count * pieces)
        found, squares = found._replace(lags=np.empty(count)), np.empty(count)
        trail = _Trail(
            np.empty(pieces, np.int64), np.empty((pieces, 4)), np.empty(pieces, np.int64)
        )
        _measure_lags(past, now, trail, found, squares)
        near = np.flatnonzero(np.sqrt(squares) <= within)
        found, is_better = found.take(near), np.empty(len(near), np.bool_)
        offsets = offsets_of(np.bincount(found.ones, minlength=len(middles)))
        budget.spend(_flag_better(found, squares[near], offsets, budget.steps_left, is_better))
        found = found.take(np.flatnonzero(is_better))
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


@kernel
def _flag_better(
    pairs: RowPairs, squares: Floats, offsets: Ints, most_steps: int, is_better: Flags
) -> int:
    """Flag each pair unless it is nearer the other way round, and count the steps.

    The pairs of one leader lie between its `offsets`.
    """
    steps = 0
    for pair in range(len(squares)):
        leader, follower = pairs.ones[pair], pairs.partners[pair]
        reverse = -1
        for other in range(offsets[follower], offsets[follower + 1]):
            reverse = other if pairs.partners[np.uint64(other)] == leader else reverse
        own = squares[pair], pairs.lags[pair], pair
        is_better[pair] = reverse < 0 or own < (squares[reverse], pairs.lags[reverse], reverse)
        steps += offsets[follower + 1] - offsets[follower]
        if steps > most_steps:
            break
    return steps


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
def _measure_lags(past: _Past, now: _Now, trail: _Trail, pairs: RowPairs, squares: Floats) -> None:
    """Fill in the square of each partner's distance to the trail, and its lag at that point."""
    pieces = 0
    for pair in range(len(pairs.ones)):
        if pair == 0 or pairs.ones[pair] != pairs.ones[pair - 1]:
            pieces = _lay_out(past, now, now.first + pairs.ones[pair], trail)
        follower = now.first + pairs.partners[pair]
        start, end = point_at(past.start, follower), point_at(past.end, follower)
        middle, heading = midpoint(start, end), minus(end, start)
        nearest, lag = math.inf, 0.0
        for piece in range(_find_in_reach(trail, pieces, middle)):
            square, own_lag = _compare(past, now, trail.in_reach[piece], middle, heading)
            lag = own_lag if square < nearest else lag
            nearest = min(nearest, square)
        squares[pair], pairs.lags[pair] = nearest, lag


@inlined
def _lay_out(past: _Past, now: _Now, row: int, trail: _Trail) -> int:
    """Fill in the moves of the trail that ends in `row`, and count them."""
    pieces = 0
    while _is_on_trail(past, now, row):
        start, end = point_at(past.start, row), point_at(past.end, row)
        move, balls = minus(end, start), trail.balls
        trail.rows[pieces] = row
        balls[pieces, 0], balls[pieces, 1], balls[pieces, 2] = midpoint(start, end)
        balls[pieces, 3] = (SLACK * (now.within + math.sqrt(dot(move, move)) / 2)) ** 2
        pieces += dot(move, move) > 0
        row = past.earlier[row]
    return pieces


@inlined
def _find_in_reach(trail: _Trail, pieces: int, point: Vector) -> int:
    """Fill in `in_reach` and count it. Most pieces are ruled out here, without a branch."""
    count = 0
    for piece in range(pieces):
        offset = minus(point, (trail.balls[piece, 0], trail.balls[piece, 1], trail.balls[piece, 2]))
        trail.in_reach[np.uint64(count)] = trail.rows[piece]
        count += dot(offset, offset) <= trail.balls[piece, 3]
    return count


@inlined
def _compare(
    past: _Past, now: _Now, row: int, point: Vector, heading: Vector
) -> tuple[float, float]:
    """Return the square of the distance to a move, and how long ago the leader was nearest.

    A move that heads elsewhere is infinitely far away.
    """
    start = point_at(past.start, row)
    offset, move = minus(point, start), minus(point_at(past.end, row), start)
    age, square = now.interval - past.intervals[row] + 0.5, dot(move, move)
    share = min(max(dot(offset, move) / square, age - now.headway, 0.0), age, 1.0)
    miss = minus(offset, (share * move[0], share * move[1], share * move[2]))
    along = dot(move, heading)
    is_same_way = (along > 0) & (along**2 >= _LEAST_COSINE**2 * square * dot(heading, heading))
    return dot(miss, miss) if is_same_way else math.inf, age - share
