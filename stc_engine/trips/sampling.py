"""A bounded sample of a fleet's steps, which says how its objects usually report and move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Fixes
from ..kernels import Floats, Ints
from .groups import weighted_quantile
from .lines import Lines

_FEWEST_FOR_JITTER, _SAMPLE_SIZE = 20, 200_000


def count_steps(sizes: Ints) -> Ints:
    """Count, for tracks with so many fixes, the steps and the pairs of steps in a row."""
    counts: Ints = np.maximum(sizes - [[1], [2]], 0).sum(axis=1)
    return counts


class TrackSample(NamedTuple):
    """Samples of whole tracks can be joined, and then equal the sample of all of them."""

    intervals: Floats
    steps: Floats
    """These are the lengths that were covered in the `intervals`."""
    agreements: Floats
    """Each is the dot product of a step and the next."""
    extents: Floats
    """There is one for each object."""
    axes: int

    @classmethod
    def of(
        cls, fixes: Fixes, before: Ints | None = None, total: Ints | None = None
    ) -> "TrackSample":
        """Sample fixes in track order.

        Where they are only some of the tracks, `before` and `total` are the `count_steps` of the
        earlier tracks and of all.
        """
        objects, times, points = fixes

        def sample(length: int) -> Ints:
            rows = np.flatnonzero(objects[length:] == objects[:-length])
            stride = int(len(rows) if total is None else total[length - 1]) // _SAMPLE_SIZE + 1
            return rows[0 if before is None else -before[length - 1] % stride :: stride]

        rows = sample(1)
        intervals = (times[rows + 1] - times[rows]).astype(np.float64)
        steps = np.linalg.norm(points[rows + 1] - points[rows], axis=1)
        rows = sample(2)
        first, second, third = (points[rows + shift] for shift in range(3))
        agreements = ((second - first) * (third - second)).sum(axis=1)
        offsets = np.append(np.flatnonzero(np.diff(objects, prepend=-1)), len(times))
        return cls(intervals, steps, agreements, Lines(offsets, points).extents(), points.shape[1])

    @classmethod
    def join(cls, parts: Sequence["TrackSample"]) -> "TrackSample":
        *columns, axes = zip(*parts, strict=True)
        return cls._make([*map(np.concatenate, columns), axes[0]])

    def usual_step(self) -> tuple[float, float]:
        """Find the median interval and speed by distance, so that time at rest hardly counts."""
        intervals, steps = self.intervals, self.steps
        if not steps.any():
            return 0.0, 0.0
        # One stray fix could otherwise outweigh a whole fleet's day.
        weights = np.minimum(steps, np.quantile(steps[steps > 0], 0.95))
        speeds = steps / intervals
        return weighted_quantile(intervals, weights, 0.5), weighted_quantile(speeds, weights, 0.5)

    def jitter(self) -> float:
        """Measure the receivers' noise, which makes a step undo the last. Driving does not."""
        if len(self.agreements) < _FEWEST_FOR_JITTER:
            return 0.0
        return math.sqrt(max(-np.median(self.agreements), 0))
