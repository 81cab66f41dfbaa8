"""The closest approach of two objects that each move straight at constant speed."""

import math

import numpy as np

from ..geometry import Segments, Vector, dot, minus, point_at
from ..kernels import Flags, Floats, Matrix, inlined, kernel
from .pairs import Budget, CrowdError, RowPairs, Wanted
from .reach import pairs_in_reach

SLACK = 1 + 1e-6
"""A box is wider by this factor, so that rounding loses no pair at its edge."""


def find_passing(segments: Segments, within: float, wanted: Wanted, budget: Budget) -> RowPairs:
    """List the wanted pairs that are at most `within` apart at some instant of the interval."""
    start, end = segments.start, segments.end
    steps, middles = end - start, (start + end) / 2
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    # Of each pair, the one with the longer move has the other's middle in its reach.
    reach = (within + (np.abs(steps) + lengths[:, None]) / 2) * SLACK
    candidates = pairs_in_reach(middles, middles - reach, middles + reach, wanted, budget)
    passes = np.empty(len(candidates.ones), np.bool_)
    _flag_passing(start, end, lengths, within, candidates, passes)
    if np.count_nonzero(passes) > budget.most_pairs:
        raise CrowdError
    return candidates.take(passes)


@kernel
def _flag_passing(
    start: Matrix, end: Matrix, lengths: Floats, within: float, pairs: RowPairs, passes: Flags
) -> None:
    for pair in range(len(passes)):
        a, b = pairs.ones[pair], pairs.partners[pair]
        at_start = minus(point_at(start, a), point_at(start, b))
        at_end = minus(point_at(end, a), point_at(end, b))
        is_longer = (lengths[a], a) > (lengths[b], b)
        passes[pair] = is_longer and least_length(at_start, at_end)[0] <= within


@inlined
def least_length(r0: Vector, r1: Vector) -> tuple[float, float]:
    """Find the least |r0 + t·(r1 − r0)| for t from 0 to 1, and the first such t."""
    v = minus(r1, r0)
    square = dot(v, v)
    t = min(max(-dot(r0, v) / square, 0.0), 1.0) if square > 0 else 0.0
    nearest = r0[0] + t * v[0], r0[1] + t * v[1], r0[2] + t * v[2]
    return math.sqrt(dot(nearest, nearest)), t
