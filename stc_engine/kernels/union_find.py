"""Disjoint sets in one array of parents. A set's root is its last member."""

import numpy as np

from .compiling import Ints, Slots, inlined, kernel


def connect_pairs(count: int, a: Ints, b: Ints) -> Ints:
    """Link each node of `a` to that of `b`, and return the last node of each node's component.

    `a` and `b` are [pairs], and the result is [`count`]. The time is nearly linear.
    """
    parents = np.arange(count, dtype=np.int32)
    _link_pairs(a, b, parents)
    point_to_roots(parents)
    return parents.astype(np.int64)


@kernel
def _link_pairs(a: Ints, b: Ints, parents: Slots) -> None:
    for pair in range(len(a)):
        unite_roots(parents, find_root(parents, a[pair]), find_root(parents, b[pair]))


@inlined
def find_root(parents: Slots, slot: int) -> int:
    """Find the root of a member's set, and shorten the path to it."""
    parent = parents[np.uint32(slot)]
    while parents[np.uint32(parent)] != parent:
        parents[np.uint32(slot)] = parents[np.uint32(parent)]
        slot = parent
        parent = parents[np.uint32(parent)]
    return int(parent)


@inlined
def unite_roots(parents: Slots, root: int, other_root: int) -> int:
    """Join two sets by their roots, and return the new root."""
    parents[np.uint32(min(root, other_root))] = max(root, other_root)
    return max(root, other_root)


@kernel
def point_to_roots(parents: Slots) -> None:
    """Make each of the [n] `parents` its set's root, in one pass."""
    for slot in range(len(parents) - 1, -1, -1):
        parents[slot] = parents[np.uint32(parents[slot])]
