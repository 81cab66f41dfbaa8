"""Split: the parts of each earlier cluster that still hold together (the paper's algorithm 2).

The paper searches all pairs of members. Here each member tries one link, to the member that follows
it in the grid, which is nearly always close by. A link that holds is a true one, so no part is too
large. Parts that only an untried link joins are put together again by merge.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import are_clearly_neighbours
from ..kernels import SMALLEST_SHARE, Flags, Slots, in_parallel, kernel, shares
from .grid import Grid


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
    if may_link is not None:
        linking = earlier._replace(labels=np.where(may_link, earlier.labels, -1))
        parts = split(grid, linking)
        parts.sizes[~may_link & (earlier.labels >= 0) & (earlier.labels < earlier.clusters)] = 1
        return parts
    parts = Parts(np.empty(count, np.int32), np.zeros(count, np.int32))

    def split_share(first: int, stop: int) -> None:
        followers = np.full(earlier.clusters + 1, -1, np.int32)
        _try_links(grid, earlier.labels, first, stop, followers, parts)

    in_parallel(split_share, shares(count, SMALLEST_SHARE))
    return parts


@kernel
def _try_links(
    grid: Grid, labels: Slots, first: int, stop: int, followers: Slots, parts: Parts
) -> None:
    """Going backwards, `followers` has the member of each cluster that was seen last.

    Nothing here branches on the data: a wrong guess costs the processor more than a test does.
    """
    no_cluster = np.uint32(len(followers) - 1)
    for slot in range(stop - 1, first - 1, -1):
        cluster = min(np.uint32(labels[slot]), no_cluster)
        is_member = cluster != no_cluster
        follower = max(followers[cluster], slot)
        followers[cluster] = slot if is_member else -1
        holds = are_clearly_neighbours(grid.segments, slot, follower, grid.eps)
        parts.roots[slot] = slot
        root = parts.roots[np.uint32(slot + holds * (follower - slot))]
        parts.roots[slot] = root
        parts.sizes[np.uint32(root)] += is_member
