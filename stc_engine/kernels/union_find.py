"""Disjoint sets in one array of parents. A set's root is its last member."""

import numpy as np

from .compiling import Ints, Slots, inlined, kernel


def connect_pairs(count: int, a: Ints, b: Ints) -> Ints:
    """For each of `count` nodes, the last of its component once each `a` is linked to its `b`.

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
    """The root of a member's set, in the [n] `parents`. It shortens the path there. For kernels."""
    parent = parents[np.uint32(slot)]
    while parents[np.uint32(parent)] != parent:
        parents[np.uint32(slot)] = parents[np.uint32(parent)]
        slot = parent
        parent = parents[np.uint32(parent)]
    return int(parent)


@inlined
def unite_roots(parents: Slots, root: int, other_root: int) -> int:
    """Join two sets by their roots, and return the new root. For kernels."""
    parents[np.uint32(min(root, other_root))] = max(root, other_root)
    return max(root, other_root)


@kernel
def point_to_roots(parents: Slots) -> None:
    """Make each of the [n] `parents` its set's root, in one pass."""
    for slot in range(len(parents) - 1, -1, -1):
        parents[slot] = parents[np.uint32(parents[slot])]
