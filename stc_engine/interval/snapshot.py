"""One clustered interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import Ints, Slots


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Who was with whom in one interval. Components 0 to `len(ids)` − 1 are its clusters."""

    interval: int
    objects: NDArray[Any]
    """[n] The ids of the objects with a segment, ascending."""
    labels: Slots
    """[n] Each object's component, or -1 if it was stationary."""
    ids: Ints
    """[clusters] Each cluster's lasting id."""
    since: Ints
    """[clusters] The interval in which each of those ids was first given."""

    @classmethod
    def empty(cls, interval: int) -> "Snapshot":
        nothing = np.empty(0, np.int64)
        return cls(interval, nothing, np.empty(0, np.int32), nothing, nothing)

    def cluster_of_rows(self) -> Ints:
        """Return each object's cluster, as an index into `ids`, or -1."""
        return np.where(self.labels < len(self.ids), self.labels, -1).astype(np.int64)

    def clusters(self) -> dict[int, list[Any]]:
        """Return the members of each cluster, by its lasting id."""
        members: dict[int, list[Any]] = {id_: [] for id_ in self.ids.tolist()}
        lists = list(members.values())
        for name, cluster in zip(self.objects.tolist(), self.cluster_of_rows(), strict=True):
            if cluster >= 0:
                lists[cluster].append(name)
        return members
