"""Split: the parts of each earlier cluster that still hold together (the paper's algorithm 2).

The paper searches all pairs of members. Here each member tries one link, to the member that follows
it in the grid, which is nearly always close by. A link that holds is a true one, so no part is too
large. Parts that only an untried link joins are put together again by merge.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import SMALLEST_SHARE, Flags, Slots, in_parallel, kernel, shares
from .grid import Grid
from .neighbours import are_clearly_neighbours


class Earlier(NamedTuple):
    """The previous interval, as a grid's segments see it."""

    labels: Slots
    """[n] Each slot's earlier component, or -1."""
    clusters: int
    """How many of those components were clusters. They have the lowest labels."""


class Parts(NamedTuple):
    """Sets of a grid's slots that are known to be connected."""

    roots: Slots
    """[n] The last slot of each slot's part."""
    sizes: Slots
    """[n] At the root of a part of an earlier cluster, the part's size. Elsewhere 0."""


def split(grid: Grid, earlier: Earlier, may_link: Flags | None = None) -> Parts:
    """Cut the earlier clusters into linked parts, in linear time.

    A segment that was in no cluster is a part by itself. So is one that the [n] `may_link` denies.
    """
    count = len(earlier.labels)
    labels = earlier.labels if may_link is None else np.where(may_link, earlier.labels, -1)
    parts = Parts(np.empty(count, np.int32), np.zeros(count, np.int32))

    def split_share(first: int, stop: int) -> None:
        _choose_links(labels, first, stop, np.full(earlier.clusters + 1, -1, np.int32), parts.roots)
        _test_links(grid, first, stop, parts.roots)
        _gather_parts(earlier, first, stop, parts)

    in_parallel(split_share, shares(count, SMALLEST_SHARE))
    return parts


# These are three loops with no branch, which is over twice as fast as one loop that does it all.
@kernel
def _choose_links(labels: Slots, first: int, stop: int, followers: Slots, links: Slots) -> None:
    """Link each slot to the next of its cluster, or else to itself.

    `followers` has each cluster's member that was seen last, and a spare for those in no cluster.
    """
    spare = np.uint32(len(followers) - 1)
    for slot in range(stop - 1, first - 1, -1):
        cluster = min(np.uint32(labels[np.uint32(slot)]), spare)
        links[np.uint32(slot)] = max(followers[cluster], slot)
        followers[cluster] = slot if cluster != spare else -1


@kernel
def _test_links(grid: Grid, first: int, stop: int, links: Slots) -> None:
    """Test the links, and lead each one that does not hold back to its own slot."""
    for slot in range(first, stop):
        other = links[np.uint32(slot)]
        holds = are_clearly_neighbours(grid, slot, other)
        links[np.uint32(slot)] = slot + holds * (other - slot)


@kernel
def _gather_parts(earlier: Earlier, first: int, stop: int, parts: Parts) -> None:
    """Follow the links in `parts.roots` to their ends, and count the members there."""
    roots = parts.roots
    for slot in range(stop - 1, first - 1, -1):
        roots[np.uint32(slot)] = roots[np.uint32(roots[np.uint32(slot)])]
    for slot in range(first, stop):
        is_member = np.uint32(earlier.labels[np.uint32(slot)]) < earlier.clusters
        parts.sizes[np.uint32(roots[np.uint32(slot)])] += is_member
