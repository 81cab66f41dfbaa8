"""What the ways to find near pairs share: which pairs are wanted, and how much work is allowed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Floats, Ints, inlined

ANY_GROUP = -1
NO_LAGS = np.empty(0)


class CrowdError(Exception):
    """An interval has more pairs than were allowed, or they are too much work."""


class RowPairs(NamedTuple):
    """Pairs of one interval's rows. Each array is [pairs]."""

    ones: Ints
    partners: Ints
    lags: Floats
    """How many intervals each of `ones` is ahead of its partner. It is empty without a headway."""

    def take(self, rows: NDArray[Any]) -> "RowPairs":
        lags = self.lags[rows] if len(self.lags) else self.lags
        return RowPairs(self.ones[rows], self.partners[rows], lags)


class Wanted(NamedTuple):
    """Says which pairs of an interval's rows to list. All arrays but `keys` are by row."""

    codes: Ints
    is_eligible: Flags
    """Both must be."""
    is_subject: Flags
    """One must be. Subjects are eligible."""
    groups: Ints
    """Theirs must be equal, unless one is `ANY_GROUP`."""
    keys: Ints
    """Unless it is empty, it has the pair's `pair_keys`. It ascends."""


class Budget:
    """Limits the work on one interval. A step is a look at one object nearby."""

    def __init__(self, most_pairs: int, most_steps: int) -> None:
        self.most_pairs = most_pairs
        self.steps_left = most_steps
        self.spent = 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        self.steps_left -= steps
        if self.steps_left < 0:
            raise CrowdError

    def collect(
        self, fill: Callable[[Ints, Ints], tuple[int, int]], room: int, most: int
    ) -> RowPairs:
        """Call `fill`, which lists the pairs that fit, and counts all pairs and its steps."""
        room = min(room, most)
        while True:
            ones, partners = np.empty((2, room), np.int64)
            pairs, steps = fill(ones, partners)
            if pairs > most or steps > self.steps_left:
                raise CrowdError
            if pairs <= room:
                self.spend(steps)
                return RowPairs(ones[:pairs], partners[:pairs], NO_LAGS)
            room = pairs


def pair_keys(ones: Ints, partners: Ints) -> Ints:
    """Pack pairs of codes into one number each, whatever their order."""
    keys: Ints = np.minimum(ones, partners) << 32 | np.maximum(ones, partners)
    return keys


@inlined
def pair_key(one: int, partner: int) -> int:
    return min(one, partner) << 32 | max(one, partner)


@inlined
def is_wanted(wanted: Wanted, a: int, b: int) -> bool:
    own, theirs = wanted.groups[a], wanted.groups[b]
    if a == b or not (own == theirs or min(own, theirs) == ANY_GROUP):
        return False
    if not (wanted.is_eligible[a] and wanted.is_eligible[b]):
        return False
    if not (wanted.is_subject[a] or wanted.is_subject[b]):
        return False
    if not len(wanted.keys):
        return True
    key = pair_key(wanted.codes[a], wanted.codes[b])
    place = first_at_least(wanted.keys, 0, key)
    return bool(place < len(wanted.keys) and wanted.keys[place] == key)


@inlined
def first_at_least(keys: Ints, low: int, key: int) -> int:
    """Find the first place from `low` on where the ascending `keys` reach `key`."""
    high = len(keys)
    while low < high:
        middle = (low + high) >> 1
        is_below = keys[np.uint64(middle)] < key
        low = middle + 1 if is_below else low
        high = high if is_below else middle
    return low
