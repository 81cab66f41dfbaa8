"""The evidence for and against one object's place in a cluster."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..kernels import Flags, Floats, Ints, true_runs
from .tracks import Comparison

Case = Literal[1, 2, 3, 4]
_FAR = 2  # Away at more than this many times μ_min counts as a large deviation.


@dataclass(frozen=True, eq=False)
class Decision:
    """How an object was weighed against a cluster's member. Distances are in coordinate units."""

    object: int
    cluster: int
    """The cluster that it joined or was weighed for; -1 if none was present with it enough."""
    joined: bool
    member: int
    """That cluster's nearest member, or -1."""
    mu_min: float
    intervals: Ints
    """The intervals in which both are present."""
    distances: Floats
    """The distance between the two in each of the `intervals`."""
    together: Flags
    """Whether the two shared a component in each of the `intervals`."""
    reunited: bool = False
    """Whether it was no outlier, but a member of a smaller cluster that rejoined this one."""
    regrouped: bool = False
    """Whether it formed this cluster with other outliers."""
    kept_out_by_ceiling: bool = False
    """Whether it stays out, but would have passed for some cluster without `max_threshold`."""

    @classmethod
    def undecidable(cls, one: int) -> "Decision":
        nothing = Comparison(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_))
        return cls(one, -1, False, -1, np.nan, *nothing)

    @property
    def lmd(self) -> float:
        """The summed amount by which the distances stay below `mu_min`."""
        return float(np.maximum(self.mu_min - self.distances, 0).sum())

    @property
    def rmd(self) -> float:
        """The summed amount by which the distances exceed `mu_min`."""
        return float(np.maximum(self.distances - self.mu_min, 0).sum())

    @property
    def away(self) -> list[tuple[int, int]]:
        """The (first, stop) intervals of each stretch in another component than the member's."""
        return [
            (int(self.intervals[first]), int(self.intervals[stop - 1]) + 1)
            for first, stop in true_runs(~self.together)
        ]

    @property
    def case(self) -> Case | None:
        """Give the paper's case. 4 joins, however long it was away, and the others stay out.

        1 was away for at most half of the time. 2 and 3 were away for longer: 2 at over twice
        `mu_min` on average, and 3 nearer than that.
        """
        if self.joined:
            return 4
        while_away = self.distances[~self.together]
        if not len(while_away):
            return None
        if 2 * len(while_away) <= len(self.distances):
            return 1
        return 2 if while_away.mean() > _FAR * self.mu_min else 3
