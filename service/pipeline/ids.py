"""Where new clusters and convoys get their ids."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stc_engine.convoys import Convoys
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, Ints


class IdSource(Protocol):
    def name_clusters(self, labelled: Labelled, is_new: Flags) -> Ints:
        """Give an id to each of an interval's clusters that is flagged as new."""

    def name_convoys(self, interval: int, started: Convoys) -> Ints:
        """Give an id to each convoy that has started in an interval."""


@dataclass(eq=False)
class IdCounters:
    """Gives ids in order."""

    next_cluster: int = 1
    next_convoy: int = 1

    def name_clusters(self, labelled: Labelled, is_new: Flags) -> Ints:
        first = self.next_cluster
        self.next_cluster += int(is_new.sum())
        return np.arange(first, self.next_cluster)

    def name_convoys(self, interval: int, started: Convoys) -> Ints:
        first = self.next_convoy
        self.next_convoy += len(started)
        return np.arange(first, self.next_convoy)
