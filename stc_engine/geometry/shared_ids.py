"""Where two devices share an id, the one that has company is followed.

The jump filter keeps to whichever device it heard first. Here the id's fixes are sorted into
*strands*, each of which one device could have made, so that the other can take its place.
"""

from collections.abc import Iterable, Iterator
from itertools import starmap

import numpy as np
import scipy

from ..kernels import Flags, Floats, Ints, kernel, rows_of
from .fixes import Fixes, chain_fixes, reachable
from .segments import Segments, chain_segments, segments_by_interval

_COMPANY = 4.0  # An object that is more than this many eps from all others is alone.


def segments_despite_jumps(
    parts: Iterable[tuple[Fixes, Flags]],
    length: int,
    max_gap: int,
    max_speed: float,
    eps: float,
    first: int | None = None,
    stop: int | None = None,
) -> Iterator[Segments]:
    """Yield what `segments_by_interval` does without the jumps. `max_speed` is per tick.

    Where an object's jumps form a track of their own with better company, that is used instead.

    Each of the `parts` has n fixes in track order, and [n] which of them are jumps. They are taken
    as by `chain_segments`. `length` and `max_gap` are in ticks, `eps` is in the units of the
    points, and `first` and `stop` number intervals. The time is linear in the fixes and the
    segments.
    """
    of_jumping_objects = []

    def without_jumps(fixes: Fixes, jumps: Flags) -> Iterator[Segments]:
        if jumps.any():
            of_jumping_objects.append(fixes.take(np.isin(fixes.objects, fixes.objects[jumps])))
        return segments_by_interval(fixes.take(~jumps), length, max_gap, first, stop)

    intervals = chain_segments(starmap(without_jumps, parts))
    if not of_jumping_objects:
        return intervals
    doubtful = chain_fixes(of_jumping_objects)
    strands = np.empty(len(doubtful.times), np.int64)
    _find_strands(doubtful, max_speed, max_gap, strands)
    by_strand = doubtful._replace(objects=strands).take(np.argsort(strands, kind="stable"))
    alternatives = segments_by_interval(by_strand, length, max_gap, first, stop)
    return _with_alternatives(intervals, alternatives, doubtful.objects, eps)


@kernel
def _find_strands(fixes: Fixes, max_speed: float, max_gap: int, strands: Ints) -> None:
    """Put each fix in the strand of the one before, or else of the last one interrupted.

    A strand is numbered by the row of its first fix.
    """
    interrupted = -1
    for row in range(len(fixes.times)):
        strands[row] = row
        for earlier in row - 1, interrupted:
            if (
                earlier >= 0
                and fixes.objects[earlier] == fixes.objects[row]
                and fixes.times[row] - fixes.times[earlier] <= max_gap
                and reachable(fixes, earlier, row, max_speed)
            ):
                strands[row] = strands[earlier]
                break
        if row and strands[row] != strands[row - 1]:
            interrupted = row - 1


def _with_alternatives(
    intervals: Iterable[Segments], alternatives: Iterator[Segments], owners: Ints, eps: float
) -> Iterator[Segments]:
    alternative = next(alternatives, None)
    for segments in intervals:
        while alternative is not None and alternative.interval < segments.interval:
            alternative = next(alternatives, None)
        if alternative is not None and alternative.interval == segments.interval:
            segments = _choose(
                segments, alternative._replace(objects=owners[alternative.objects]), eps
            )
        yield segments


def _choose(segments: Segments, alternatives: Segments, eps: float) -> Segments:
    rows = rows_of(alternatives.objects, segments.objects)
    own, other = np.hstack(segments[2:]), np.hstack(alternatives[2:])
    differs = (rows >= 0) & (other != own[rows]).any(axis=1)
    if not differs.any():
        return segments
    rows, other = rows[differs], other[differs]
    reach = _COMPANY * eps * 2**0.5  # It is a distance between rows of start and end.
    # Only objects whose own place is beyond doubt count as company.
    is_company = _within(own[:, 0], np.append(own[rows, 0], other[:, 0]), reach)
    is_company[rows] = False
    company = scipy.spatial.KDTree(own[is_company], balanced_tree=False)

    def isolation(moves: Floats) -> Floats:
        """Measure the distance to the nearest other, with a penalty for being at rest."""
        start, end = np.hsplit(moves, 2)
        apart = company.query(moves, distance_upper_bound=reach)[0] / 2**0.5
        isolated: Floats = apart + eps * (np.linalg.norm(end - start, axis=1) < eps / 10)
        return isolated

    scores = isolation(other)
    better = np.flatnonzero(scores < isolation(own[rows]))
    better = better[np.argsort(-scores[better], kind="stable")]  # The best is written last.
    own[rows[better]] = other[better]
    start, end = map(np.ascontiguousarray, np.hsplit(own, 2))
    return segments._replace(start=start, end=end)


def _within(values: Floats, marks: Floats, reach: float) -> Flags:
    """Flag the values near a mark. That keeps the tree small when few ids are in doubt."""
    marks = np.sort(marks)
    near: Flags = np.searchsorted(marks, values - reach) < np.searchsorted(marks, values + reach)
    return near
