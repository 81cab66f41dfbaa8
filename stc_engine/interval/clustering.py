"""The clusters of one interval (the paper's section 4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import (
    MEMORY_BOUND_SHARE,
    Flags,
    Ints,
    Linkage,
    Matrix,
    Slots,
    check_choice,
    check_count,
    check_eps,
    check_segments,
    in_parallel,
    kernel,
    shares,
)
from .density import components_with_core, core_segments, nearest_cores
from .grid import Grid, build_grid, subgrid
from .split_merge import find_components


class SegmentClusters(NamedTuple):
    """What `cluster_segments` finds among n segments."""

    labels: Ints
    """[n] Each segment's component, numbered from 0 as they first appear. Never negative."""
    dense: Flags
    """[n] Whether that component is a cluster, and not a low-density group or an outlier."""


def cluster_segments(
    start: ArrayLike,
    end: ArrayLike,
    eps: float,
    min_lines: int = 2,
    *,
    linkage: Linkage = "connected",
) -> SegmentClusters:
    """Cluster the moves that n objects make during one interval.

    Time and memory grow linearly with n, also in a crowd. The result is exact.

    Parameters
    ----------
    start, end
        [n, 2 or 3] Cartesian positions at the two ends of the interval. For latitude and
        longitude, see `to_earth_centred`.
    eps
        Segments are neighbours when their `segment_distance` is at most this. It does not bound
        a cluster's width: chains of neighbours can be any length.
    min_lines
        A segment with this many neighbours, itself included, is a core segment.
    linkage
        "connected" links all neighbours. "dbscan" links only core segments, and gives each other
        segment to its nearest core neighbour (ties: the earlier row) or leaves it alone.

    >>> found = cluster_segments([[0, 0], [0, 3], [0, 90]], [[9, 0], [9, 3], [9, 90]], eps=5)
    >>> found.labels.tolist(), found.dense.tolist()
    ([0, 0, 1], [True, True, False])
    """
    check_choice("linkage", linkage, Linkage)
    starts, ends = check_segments(start, end)
    return label_segments(
        starts, ends, check_eps(eps), check_count("min_lines", min_lines), linkage
    )


def label_segments(
    start: Matrix,
    end: Matrix,
    eps: float,
    min_lines: int,
    linkage: Linkage,
    rank: Ints | None = None,
) -> SegmentClusters:
    """`cluster_segments` for checked arguments. `rank` breaks ties in place of row order.

    `start` and `end` are [n, 2 or 3] in the units of `eps`, laid out as `for_kernel` gives them,
    and `rank` is [n]. Time and memory are as for `cluster_segments`.
    """
    count = len(start)
    if count == 0:
        return SegmentClusters(np.empty(0, np.int64), np.empty(0, np.bool_))
    grid = build_grid(start, end, eps)
    min_lines = min(min_lines, count + 1)
    if linkage == "connected":
        roots = find_components(grid)
        dense_roots = components_with_core(grid, roots, min_lines)
    else:
        ranks = grid.source_rows if rank is None else rank[grid.source_rows]
        roots, dense_roots = _link_cores(grid, min_lines, ranks.astype(np.int64))
    source_rows = grid.source_rows
    del grid  # The result can take its memory, which is quicker than new pages.
    return _in_source_order(source_rows, roots, dense_roots)


def _in_source_order(source_rows: Slots, roots: Slots, dense_roots: Flags) -> SegmentClusters:
    count = len(roots)
    tags = np.full(count, 2 * count, np.int32)
    tags_by_row = np.empty(count, np.int32)
    _tag_roots(source_rows, roots, dense_roots, tags)
    in_parallel(
        lambda a, b: _tag_rows(source_rows[a:b], roots[a:b], tags, tags_by_row),
        shares(count, MEMORY_BOUND_SHARE),
    )
    result = SegmentClusters(np.empty(count, np.int64), np.empty(count, np.bool_))
    _number_components(tags_by_row, result)
    return result


def _link_cores(grid: Grid, min_lines: int, rank: Ints) -> tuple[Slots, Flags]:
    core = core_segments(grid, min_lines)
    core_slots = np.flatnonzero(core)
    roots = np.arange(len(core), dtype=np.int32)
    roots[core_slots] = core_slots[find_components(subgrid(grid, core_slots))]
    return roots[nearest_cores(grid, core, rank)], core


@kernel
def _tag_roots(source_rows: Slots, roots: Slots, dense_roots: Flags, tags: Slots) -> None:
    """A component's tag is twice its first row, plus 1 if it is dense."""
    for slot in range(len(roots)):
        root = np.uint32(roots[slot])
        tags[root] = min(tags[root], 2 * source_rows[slot] + dense_roots[root])


@kernel
def _tag_rows(source_rows: Slots, roots: Slots, tags: Slots, tags_by_row: Slots) -> None:
    for slot in range(len(roots)):
        tags_by_row[np.uint32(source_rows[slot])] = tags[np.uint32(roots[slot])]


@kernel
def _number_components(tags: Slots, result: SegmentClusters) -> None:
    """Each tag is replaced by its label, since reading those back from `result` is slower."""
    components = 0
    for row in range(len(tags)):
        first_row = np.uint32(tags[row] >> 1)
        result.dense[row] = tags[row] & 1
        tags[row] = components
        result.labels[row] = tags[row] = tags[first_row]
        components += first_row == row
