"""Merge: joining the parts that have neighbours in each other (the paper's algorithm 3).

It is one union-find sweep over the grid, which stores no neighbour, and measures a distance only
between segments of different parts. It ends in the connected components, whatever parts it starts
from.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import are_neighbours, endpoints, midpoint
from ..kernels import (
    LANES,
    SMALLEST_SHARE,
    Ints,
    Matrix,
    Slots,
    count_bits,
    find_root,
    in_parallel,
    inlined,
    kernel,
    lanes_above,
    lanes_other_than,
    lowest_bit,
    point_to_roots,
    shares,
    subroutine,
    unite_roots,
)
from .grid import Grid, possible_neighbours
from .split import Parts


class _Forest(NamedTuple):
    """Union-find over slots, plus runs of consecutive slots known to share a component.

    A parent is never before its child. Slots s to s + `run_lengths[s]` are one run, and
    `run_boxes[s]` bounds its midpoints; a length of 0 means not looked at yet.
    """

    parents: Slots
    run_lengths: Slots
    run_boxes: Matrix


def merge(grid: Grid, parts: Parts | None = None) -> Slots:
    """For each slot of the grid, the last slot of its component.

    Without the `parts` that `split` gave, each segment starts alone.
    """
    count = len(grid.segments)
    parents = np.arange(count + LANES, dtype=np.int32)
    if parts is not None:
        parents[:count] = parts.roots
    forest = _Forest(parents, np.zeros(count, np.int32), np.empty((count, 6)))
    ranges = shares(count, SMALLEST_SHARE)
    # Each thread touches its own slots only, as in split. The links across a seam come afterwards.
    in_parallel(lambda first, stop: _link(grid, forest, first, stop, stop), ranges)
    for seam, _ in ranges[1:]:
        first = int(np.searchsorted(grid.cells, grid.cells[seam] - grid.stride - 1))
        limit = int(np.searchsorted(grid.cells, grid.cells[seam] + grid.stride + 2))
        _link(grid, forest, first, seam, limit)
    point_to_roots(parents)
    return parents[:count]


@kernel
def _link(grid: Grid, forest: _Forest, first: int, stop: int, limit: int) -> None:
    """Link each slot in [first, stop) with its neighbours in later slots before `limit`.

    Those lie right after it, or in the line of cells above. Going backwards, they are already
    linked among themselves.
    """
    cells = grid.cells
    above = beside_stop = above_stop = limit
    for slot in range(stop - 1, first - 1, -1):
        cell = cells[np.uint32(slot)]
        above = _retreat(cells, above, cell + grid.stride - 2)
        root = find_root(forest.parents, slot)
        if cells[np.uint32(slot + LANES)] > cell + 1:
            root = _link_lanes(grid, forest.parents, slot, root, slot + 1, limit)
        else:
            beside_stop = _retreat(cells, beside_stop, cell + 1)
            root = _link_crowd(grid, forest, slot, root, slot + 1, beside_stop)
        if cells[np.uint32(above + LANES - 1)] > cell + grid.stride + 1:
            _link_lanes(grid, forest.parents, slot, root, above, limit)
        else:
            above_stop = _retreat(cells, above_stop, cell + grid.stride + 1)
            _link_crowd(grid, forest, slot, root, above, above_stop)


@inlined
def _retreat(cells: Ints, stop: int, cell: int) -> int:
    """Move `stop` back past all slots in later cells than `cell`. The first slot is in none."""
    while stop >= LANES:
        steps = count_bits(lanes_above(cells, stop - LANES, cell))
        stop -= steps
        if steps < LANES:
            return stop
    return min(stop, LANES - count_bits(lanes_above(cells, 0, cell)))


@inlined
def _link_lanes(grid: Grid, parents: Slots, slot: int, root: int, first: int, stop: int) -> int:
    """Link `slot` with its neighbours among `LANES` slots before `stop`. Gives its new root."""
    lanes = possible_neighbours(grid, slot, first, stop) & lanes_other_than(parents, first, root)
    while lanes:
        other = first + lowest_bit(lanes)
        lanes &= lanes - 1
        other_root = find_root(parents, other)
        if other_root == root or are_neighbours(grid.segments, slot, other, grid.eps):
            lanes &= lanes_other_than(parents, first, other_root)
            root = unite_roots(parents, root, other_root)
    return root


@subroutine
def _link_crowd(grid: Grid, forest: _Forest, slot: int, root: int, first: int, stop: int) -> int:
    """As `_link_lanes`, for any number. A run is skipped once it is linked, or if out of reach."""
    while first < stop:
        run_root = find_root(forest.parents, first)
        run_stop = min(_extend_run(grid.segments, forest, first, run_root, stop), stop)
        if run_stop - first < LANES:
            root = _link_lanes(grid, forest.parents, slot, root, first, stop)
            first += LANES
            continue
        if run_root != root and _within_reach(grid, slot, forest.run_boxes, first):
            while first < run_stop and find_root(forest.parents, run_root) != root:
                root = _link_lanes(grid, forest.parents, slot, root, first, run_stop)
                first += LANES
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
