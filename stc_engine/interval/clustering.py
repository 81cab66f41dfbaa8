"""The clusters of one interval (the paper's section 4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import (
    Flags,
    Ints,
    Linkage,
    Matrix,
    Slots,
    check_choice,
    check_count,
    check_eps,
    check_segments,
)
from .density import components_with_core, core_segments, nearest_cores
from .grid import Grid, build_grid, subgrid
from .merge import merge
from .numbering import Components, number_as_they_appear
from .split import Earlier, Parts, split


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

    The result is exact, and memory grows linearly with n. So does time, also in a crowd that
    stands or moves as one. Two things cost more. k objects that are halfway within eps of each
    other and yet not linked, as when all their paths cross in one place, take about k² / 32 steps.
    And with "dbscan", or `min_lines` above 3, a segment in a crowd may take `min_lines`
    comparisons, and one that is no core takes one for each segment in the cells around it.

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

    Returns
    -------
    SegmentClusters
        Each segment's component in `labels`, and in `dense` whether that is a cluster.

    Examples
    --------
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
    """Run `cluster_segments` on checked arguments. `rank` breaks ties in place of row order.

    `start` and `end` are [n, 2 or 3] in the units of `eps`, laid out as `for_kernel` gives them.
    Time and memory are as for `cluster_segments`.
    """
    grid = build_grid(start, end, eps)
    components, _ = find_components(grid, grid.source_rows, min_lines, linkage, None, rank)
    del grid  # The result can take its memory, which is quicker than new pages.
    return SegmentClusters(*number_as_they_appear(components))


def find_components(
    grid: Grid,
    rows: Slots,
    min_lines: int,
    linkage: Linkage,
    earlier: Earlier | None = None,
    rank: Ints | None = None,
) -> tuple[Components, Parts | None]:
    """Split any `earlier` clusters and merge the parts. Return the components and the parts.

    `rows` is [n], each slot's row in the result. Ties go to the row of lower `rank`, or without
    that to the earlier row.
    """
    min_lines = min(min_lines, len(grid.source_rows) + 1)
    if linkage == "connected":
        parts = None if earlier is None else split(grid, earlier)
        roots = merge(grid, None if parts is None else parts.roots)
        if min_lines <= 3:
            # Any connected graph of 3 or more has a vertex with 2 neighbours, so size settles it.
            return Components(rows, roots, np.ones(len(roots), np.bool_), min_lines), parts
        return Components(rows, roots, components_with_core(grid, roots, min_lines), 1), parts

    core = core_segments(grid, min_lines)
    parts = None if earlier is None else split(grid, earlier, core)
    roots = _merge_cores(grid, core, parts)
    ranks = rows.astype(np.int64) if rank is None else rank[rows]
    return Components(rows, roots[nearest_cores(grid, core, ranks)], core, 1), parts


def _merge_cores(grid: Grid, core: Flags, parts: Parts | None) -> Slots:
    """Find the last core of each core's component. Any other segment is left alone."""
    core_slots = np.flatnonzero(core)
    core_roots = None
    if parts is not None:
        among_cores = np.cumsum(core, dtype=np.int32) - 1
        core_roots = among_cores[parts.roots[core_slots]]
    roots = np.arange(len(core), dtype=np.int32)
    roots[core_slots] = core_slots[merge(subgrid(grid, core_slots), core_roots)]
    return roots
