"""The contacts of a few objects. Looking at every segment is quicker than building a grid."""

import numpy as np

from ..geometry import Segments, dot, is_within, midpoint, minus, point_at
from ..kernels import Ints, inlined, kernel
from .approach import SLACK
from .pairs import NO_LAGS, RowPairs, Wanted, is_wanted

_MOST_SUBJECTS, _MOST_NEARBY = 4, 64


def find_around(segments: Segments, within: float, wanted: Wanted) -> tuple[RowPairs, Ints] | None:
    """Give the pairs and the others that a `Vicinity` gives, or None if that would be quicker."""
    if np.count_nonzero(wanted.is_subject) > _MOST_SUBJECTS:
        return None
    nearby, ones, partners, others = np.empty((4, _MOST_SUBJECTS * _MOST_NEARBY), np.int64)
    count = _list_around(segments, within, wanted, nearby, ones, partners, others)
    if count < 0:
        return None
    return RowPairs(ones[:count], partners[:count], NO_LAGS), others[:count]


@kernel
def _list_around(
    segments: Segments,
    within: float,
    wanted: Wanted,
    nearby: Ints,
    ones: Ints,
    partners: Ints,
    others: Ints,
) -> int:
    """Count the pairs, or return -1 if a subject is in a crowd."""
    pairs = 0
    for one in range(len(wanted.is_subject)):
        if not wanted.is_subject[one]:
            continue
        # The middles of neighbours are at most `within` apart, so this has the others too.
        count = _find_nearby(segments, one, 2 * within * SLACK, nearby)
        if count > _MOST_NEARBY:
            return -1
        for partner in nearby[:count]:
            is_repeat = wanted.is_subject[partner] and partner < one
            if is_repeat or not is_wanted(wanted, one, partner):
                continue
            if _are_near(segments, one, partner, within):
                ones[pairs], partners[pairs], others[pairs] = one, partner, -2
                for row in nearby[:count]:
                    is_near = _are_near(segments, one, row, within)
                    others[pairs] += is_near or _are_near(segments, partner, row, within)
                pairs += 1
    return pairs


@inlined
def _find_nearby(segments: Segments, one: int, radius: float, nearby: Ints) -> int:
    start, end, count = segments.start, segments.end, 0
    middle = midpoint(point_at(start, one), point_at(end, one))
    for row in range(len(start)):
        offset = minus(midpoint(point_at(start, row), point_at(end, row)), middle)
        if dot(offset, offset) <= radius**2 and count <= _MOST_NEARBY:
            nearby[count] = row
            count += 1
    return count


@inlined
def _are_near(segments: Segments, a: int, b: int, within: float) -> bool:
    at_start = minus(point_at(segments.start, a), point_at(segments.start, b))
    return is_within(at_start, minus(point_at(segments.end, a), point_at(segments.end, b)), within)
