"""Connected components of the neighbour graph: the paper's split and merge in one sweep.

Splitting every old component and then merging every linked pair of parts (algorithms 2 and 3)
ends in the connected components, whatever came before. A union-find sweep over the grid finds
those directly, and stores no neighbour.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import are_neighbours, endpoints, midpoint
from ..kernels import (
    SMALLEST_SHARE,
    Ints,
    Matrix,
    Slots,
    find_root,
    in_parallel,
    inlined,
    kernel,
    point_to_roots,
    shares,
    subroutine,
    unite_roots,
)
from .grid import Grid

_CROWDED = 24  # With more candidates in a line of cells than this, skipping runs of them pays.


class _Forest(NamedTuple):
    """Union-find over slots, plus runs of consecutive slots known to share a component.

    A parent is never before its child. Slots s to s + `run_lengths[s]` are one run, and
    `run_boxes[s]` bounds its midpoints; a length of 0 means not looked at yet.
    """

    parents: Slots
    run_lengths: Slots
    run_boxes: Matrix


def find_components(grid: Grid) -> Slots:
    """For each slot of the grid, the last slot of its component."""
    count = len(grid.cells)
    forest = _Forest(
        np.arange(count, dtype=np.int32), np.zeros(count, np.int32), np.empty((count, 6))
    )
    parts = shares(count, SMALLEST_SHARE)
    # Each thread touches its own slots only; the links across each seam come afterwards.
    in_parallel(lambda first, stop: _link(grid, forest, first, stop, stop), parts)
    for seam, _ in parts[1:]:
        first = int(np.searchsorted(grid.cells, grid.cells[seam] - grid.stride - 1))
        limit = int(np.searchsorted(grid.cells, grid.cells[seam] + grid.stride + 2))
        _link(grid, forest, first, seam, limit)
    point_to_roots(forest.parents)
    return forest.parents


@kernel
def _link(grid: Grid, forest: _Forest, first: int, stop: int, limit: int) -> None:
    """Link each slot in [first, stop) with its neighbours in later slots before `limit`.

    Going backwards, those later slots are already linked among themselves.
    """
    cells = grid.cells
    beside_stop = above_first = above_stop = limit
    for slot in range(stop - 1, first - 1, -1):
        cell = cells[slot]
        beside_stop = _retreat(cells, beside_stop, cell + 1)
        above_first = _retreat(cells, above_first, cell + grid.stride - 2)
        above_stop = _retreat(cells, above_stop, cell + grid.stride + 1)
        root = find_root(forest.parents, slot)
        root = _link_span(grid, forest, slot, root, slot + 1, beside_stop)
        _link_span(grid, forest, slot, root, above_first, above_stop)


@inlined
def _retreat(cells: Ints, stop: int, cell: int) -> int:
    while cells[np.uint64(stop - 1)] > cell:
        stop -= 1
    return stop


@inlined
def _link_span(grid: Grid, forest: _Forest, slot: int, root: int, first: int, stop: int) -> int:
    if stop - first > _CROWDED:
        return _link_crowd(grid, forest, slot, root, first, stop)
    for other in range(first, stop):
        other_root = find_root(forest.parents, other)
        if other_root != root and are_neighbours(grid.segments, slot, other, grid.eps):
            root = unite_roots(forest.parents, root, other_root)
    return root


@subroutine
def _link_crowd(grid: Grid, forest: _Forest, slot: int, root: int, first: int, stop: int) -> int:
    """As `_link_span`, but a run is skipped whole once it is linked, or if it is out of reach."""
    while first < stop:
        run_root = find_root(forest.parents, first)
        run_stop = _extend_run(grid.segments, forest, first, run_root, stop)
        if run_root != root and _within_reach(grid, slot, forest.run_boxes, first):
            for other in range(first, min(run_stop, stop)):
                if are_neighbours(grid.segments, slot, other, grid.eps):
                    root = unite_roots(forest.parents, root, run_root)
                    break
        first = run_stop
    return root


@inlined
def _extend_run(segments: Matrix, forest: _Forest, first: int, root: int, stop: int) -> int:
    """Let the run at `first` swallow the runs after it that share its component."""
    lengths, boxes = forest.run_lengths, forest.run_boxes
    following = first + lengths[first]
    while following < stop and find_root(forest.parents, following) == root:
        if lengths[following] == 0:
            start, end = endpoints(segments, following)
            middle = midpoint(start, end)
            for axis in range(3):
                boxes[following, axis] = boxes[following, 3 + axis] = middle[axis]
            lengths[following] = 1
        for axis in range(3):
            boxes[first, axis] = min(boxes[first, axis], boxes[following, axis])
            boxes[first, 3 + axis] = max(boxes[first, 3 + axis], boxes[following, 3 + axis])
        following += lengths[following]
    lengths[first] = following - first
    return int(following)


@inlined
def _within_reach(grid: Grid, slot: int, boxes: Matrix, run: int) -> bool:
    start, end = endpoints(grid.segments, slot)
    middle = midpoint(start, end)
    gap_squared = 0.0
    for axis in range(3):
        gap = max(boxes[run, axis] - middle[axis], middle[axis] - boxes[run, 3 + axis])
        gap_squared += max(gap - 1e-14 * abs(middle[axis]), 0.0) ** 2  # Less its rounding error.
    return gap_squared <= grid.eps * grid.eps * (1 + 1e-9)
