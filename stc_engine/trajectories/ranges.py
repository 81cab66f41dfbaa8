"""Clusters over a range of intervals, whole or in sliding windows (the paper's algorithm 5)."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..kernels import Ints, allow_interrupt, factorize, renumber_labels
from .absences import Absences, forgiving_classes
from .decisions import Decision
from .frames import Frame, strict_classes
from .stabilization import Stabilizer

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class RangeClusters:
    """Who was together throughout the intervals from `first` up to `stop`."""

    first: int
    stop: int
    objects: Ints
    """The objects that were present at all, ascending."""
    labels: Ints
    """Their clusters, numbered from 0 in order of smallest member; -1 for outliers."""
    decisions: list[Decision]


def default_min_size(min_lines: int) -> int:
    """Return the fewest objects in a cluster over a range, unless the user says otherwise."""
    return max(2, min_lines)


def frames_in(frames: Sequence[Frame], span: Span) -> Sequence[Frame]:
    """Select those of the ascending `frames` that lie in a span, by binary search."""
    low, high = (bisect_left(frames, edge, key=lambda frame: frame.interval) for edge in span)
    return frames[low:high]


def cluster_range(
    frames: Sequence[Frame],
    span: Span,
    count: int,
    min_size: int,
    stabilizer: Stabilizer | None,
    absences: Absences = "strict",
) -> RangeClusters:
    """Cluster `count` objects over the `frames` in `span`: the paper's algorithm 4.

    `frames` ascend, and `span` is (first, stop) in intervals. With a `stabilizer`, algorithm 6
    follows, and the frames need their positions. Clustering is about linear in the segments.
    Stabilizing adds a comparison of each outlier's track with those of the members near it.
    """
    allow_interrupt()
    frames = frames_in(frames, span)
    objects, labels = _whole_trajectories(frames, count, min_size, absences)
    if stabilizer is None:
        return RangeClusters(*span, objects, labels, [])

    if absences == "forgive" and any(len(frame.objects) < len(objects) for frame in frames):
        # Where objects come and go, passers-by link outliers to clusters that they never neared.
        stabilizer = replace(stabilizer, discount_chains=True)
    everyone = np.full(count, -1)
    everyone[objects] = labels
    stabilized, decisions = stabilizer(frames, everyone, objects[labels < 0])
    labels = renumber_labels(stabilized[objects])
    numbers = {-1: -1} | dict(zip(stabilized[objects].tolist(), labels.tolist(), strict=True))
    decisions = [replace(each, cluster=numbers[each.cluster]) for each in decisions]
    return RangeClusters(*span, objects, labels, decisions)


def _whole_trajectories(
    frames: Sequence[Frame], count: int, min_size: int, absences: Absences
) -> tuple[Ints, Ints]:
    """Return the objects that are present at all, and their labels as in `RangeClusters`."""
    # Without absences both rules agree, and the strict one is linear in any crowd.
    is_strict = absences == "strict" or all(len(frame.objects) == count for frame in frames)
    classes = (strict_classes if is_strict else forgiving_classes)(frames, count)
    objects = np.flatnonzero(classes)
    parts, _ = factorize(classes[objects])
    large = np.bincount(parts) >= min_size
    return objects, np.where(large, np.cumsum(large) - 1, -1)[parts]


def sliding_windows(span: Span, window: int, step: int, occupied: Sequence[int]) -> Iterator[Span]:
    """Yield the windows over `span`. Touching ones without an `occupied` interval come as one.

    All values count intervals, and `occupied` ascends. Each window takes one binary search.

    >>> list(sliding_windows((0, 9), 4, 2, range(9)))
    [(0, 4), (2, 6), (4, 8), (5, 9)]
    """
    first, stop = span
    covered = first
    while first + window <= stop:
        following = bisect_left(occupied, first)
        empty_until = min(occupied[following], stop) if following < len(occupied) else stop
        skipped = max(0, empty_until - window - first) // step * step if step <= window else 0
        covered = first + skipped + window
        yield first, covered
        first += skipped + step
    if covered < stop:
        yield max(span[0], stop - window), stop


def join_ranges(windows: Iterable[RangeClusters]) -> list[RangeClusters]:
    """Join consecutive windows that touch and have the same clusters and outliers.

    Decisions are dropped. The time is linear in the windows' objects.
    """
    ranges: list[RangeClusters] = []
    for window in windows:
        if (
            ranges
            and window.first <= ranges[-1].stop
            and np.array_equal(window.objects, ranges[-1].objects)
            and np.array_equal(window.labels, ranges[-1].labels)
        ):
            ranges[-1] = replace(ranges[-1], stop=window.stop)
        else:
            ranges.append(replace(window, decisions=[]))
    return ranges
