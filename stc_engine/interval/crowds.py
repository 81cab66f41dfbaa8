"""In a crowd, a segment has too many others nearby for merge to look at each.

Most of those already share a component, and lie in runs of consecutive slots. A run is passed over
whole once the segment is linked to it, or if it is out of reach.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Vector, midpoint, point_at
from ..kernels import (
    LANES,
    Matrix,
    Slots,
    find_root,
    inlined,
    lanes_other_than,
    lowest_bit,
    prefetch,
    unite_roots,
)
from .candidates import link_candidates
from .grid import Grid
from .neighbours import are_neighbours, possible_neighbours


class Runs(NamedTuple):
    """Runs of at least `LANES` slots, by their first slot // `LANES`.

    Two that share an entry overlap, and so are of one component.
    """

    firsts: Slots
    stops: Slots
    """0 where no run is known."""
    boxes: Matrix
    """The lowest and the highest coordinates of a run's midpoints."""

    @classmethod
    def none(cls, slots: int) -> "Runs":
        entries = slots // LANES + 1
        return cls(np.empty(entries, np.int32), np.zeros(entries, np.int32), np.empty((entries, 6)))


@inlined
def link_crowd(grid: Grid, parents: Slots, runs: Runs, slot: int, first: int, stop: int) -> bool:
    """Link `slot` with its neighbours in [first, stop). Tell whether all there have joined it."""
    coming = grid.source_rows[max(slot - LANES, 0)] * grid.start.shape[1]
    prefetch(grid.start, coming)
    prefetch(grid.end, coming)
    root = find_root(parents, slot)
    is_whole = True
    while first < stop:
        run_root = find_root(parents, first)
        run_stop = _extend_run(grid, parents, runs, first, run_root, stop)
        if run_stop == first:
            mask = possible_neighbours(grid, slot, first, stop)
            mask &= lanes_other_than(parents, first, root)
            root = link_candidates(grid, parents, slot, first, mask)
            first += LANES
            is_whole = False
            continue
        if run_root != root:
            is_near = _within_reach(grid, slot, runs.boxes, first // LANES)
            if is_near and _has_neighbour(grid, slot, first, min(run_stop, stop)):
                root = unite_roots(parents, root, run_root)
            else:
                is_whole = False
        first = run_stop
    return is_whole


@inlined
def join_next(grid: Grid, parents: Slots, slot: int, stop: int) -> bool:
    """Try to join `slot` to the later slots up to `stop`, which are all of one component."""
    root, other_root = find_root(parents, slot), find_root(parents, slot + 1)
    if root != other_root and not _has_neighbour(grid, slot, slot + 1, min(slot + 1 + LANES, stop)):
        return False
    unite_roots(parents, root, other_root)
    return True


@inlined
def _has_neighbour(grid: Grid, slot: int, first: int, stop: int) -> bool:
    for lanes in range(first, stop, LANES):
        mask = possible_neighbours(grid, slot, lanes, stop)
        while mask:
            if are_neighbours(grid, slot, lanes + lowest_bit(mask)):
                return True
            mask &= mask - 1
    return False


@inlined
def _is_in_run(runs: Runs, slot: int) -> bool:
    entry = np.uint32(slot // LANES)
    return bool(runs.stops[entry] > slot and runs.firsts[entry] <= slot)


@inlined
def _extend_run(grid: Grid, parents: Slots, runs: Runs, first: int, root: int, stop: int) -> int:
    """Extend the run that holds `first` and return its stop, or `first` if there is no run."""
    entry = first // LANES
    if not _is_in_run(runs, first):
        if stop - first < LANES:
            return first
        for slot in range(first + 1, first + LANES):
            if find_root(parents, slot) != root:
                return first
            if _is_in_run(runs, slot):
                break
        if runs.stops[entry] == 0:
            runs.stops[entry] = runs.firsts[entry] = first
            for axis in range(3):
                runs.boxes[entry, axis], runs.boxes[entry, 3 + axis] = np.inf, -np.inf
        for slot in range(first, runs.firsts[entry]):
            _take_in_slot(grid, slot, runs.boxes, entry)
        runs.firsts[entry] = first

    following = int(runs.stops[entry])
    while following < stop and find_root(parents, following) == root:
        if _is_in_run(runs, following):
            _take_in_run(following // LANES, runs.boxes, entry)
            following = runs.stops[following // LANES]
        else:
            _take_in_slot(grid, following, runs.boxes, entry)
            following += 1
    runs.stops[entry] = following
    return following


@inlined
def _take_in_slot(grid: Grid, slot: int, boxes: Matrix, entry: int) -> None:
    middle = _midpoint(grid, slot)
    for axis in range(3):
        boxes[entry, axis] = min(boxes[entry, axis], middle[axis])
        boxes[entry, 3 + axis] = max(boxes[entry, 3 + axis], middle[axis])


@inlined
def _take_in_run(other: int, boxes: Matrix, entry: int) -> None:
    for axis in range(3):
        boxes[entry, axis] = min(boxes[entry, axis], boxes[other, axis])
        boxes[entry, 3 + axis] = max(boxes[entry, 3 + axis], boxes[other, 3 + axis])


@inlined
def _within_reach(grid: Grid, slot: int, boxes: Matrix, entry: int) -> bool:
    middle = _midpoint(grid, slot)
    gap_squared = 0.0
    for axis in range(3):
        gap = max(boxes[entry, axis] - middle[axis], middle[axis] - boxes[entry, 3 + axis])
        gap_squared += max(gap - 1e-14 * abs(middle[axis]), 0.0) ** 2  # This allows for rounding.
    return gap_squared <= grid.eps * grid.eps * (1 + 1e-9)


@inlined
def _midpoint(grid: Grid, slot: int) -> Vector:
    row = grid.source_rows[slot]
    return midpoint(point_at(grid.start, row), point_at(grid.end, row))
