"""The pairs of members by which convoys are judged."""

from typing import NamedTuple

import numpy as np

from ..convoys import Convoys
from ..kernels import Flags, Floats, Ints

_PARTNERS = 4  # This gives all pairs among five, and keeps the cost of a crowd linear.


class MemberPairs(NamedTuple):
    """Two members of one convoy, and the span in which both were in it."""

    convoys: Ints
    """The convoy's row."""
    one: Ints
    other: Ints
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, convoys: Convoys, rank: Ints) -> "MemberPairs":
        """Pair each stay with the next few in order of length. `rank` is the order of the ids."""
        rows, codes = convoys.owners(), convoys.members
        joined, left = convoys.joined, convoys.stay_ends()
        order = np.lexsort((joined, rank[codes], joined - left, rows))
        steps = range(1, _PARTNERS + 1)
        a = np.concatenate([order[:-step] for step in steps])
        b = np.concatenate([order[step:] for step in steps])
        first, stop = np.maximum(joined[a], joined[b]), np.minimum(left[a], left[b])
        pairs = cls(rows[a], codes[a], codes[b], first, stop)
        return pairs.take((rows[a] == rows[b]) & (first < stop))

    def take(self, rows: Flags | Ints) -> "MemberPairs":
        return MemberPairs._make(column[rows] for column in self)

    def greatest(self, values: Ints | Floats, convoys: int) -> Floats:
        """Find each convoy's greatest among a value for each pair, or 0 if it has no pair."""
        greatest = np.zeros(convoys)
        np.maximum.at(greatest, self.convoys, values)
        return greatest
