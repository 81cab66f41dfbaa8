"""The spatial index: segments sorted by the grid cell of their midpoint.

Two segments are at least as far apart as their midpoints, and a projection never lengthens a
distance. So on any plane, with cells at least eps wide, neighbours lie in touching cells.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Vector
from ..kernels import (
    AHEAD,
    LANES,
    LARGEST_COORDINATE,
    MEMORY_BOUND_SHARE,
    Floats,
    Ints,
    Matrix,
    Slots,
    check_coordinates,
    in_parallel,
    inlined,
    kernel,
    prefetch,
    shares,
    sort_on_field,
)
from .planes import Plane, choose_plane
from .sketches import STEPS, Reach, depth_of, project, reach_of, sketch_of, whole_steps

_FEW = 2048  # Below this many keys, setting up a radix sort costs more than it saves.
_BEYOND_ALL_CELLS = np.iinfo(np.int64).max


class Grid(NamedTuple):
    """n segments, each in a slot, in order of cell. The cell above cell c is c + `stride`."""

    cells: Ints
    """[n + LANES] The padding lies in a cell beyond all others."""
    sketches: Ints
    """[n + LANES] Each slot's sketch."""
    depths: Ints
    """[n] Each slot's depth in three dimensions. It is empty in two."""
    source_rows: Slots
    """[n] Each slot's row in `start` and `end`."""
    start: Matrix
    end: Matrix
    stride: int
    eps: float
    reach: Reach


class _Rows(NamedTuple):
    """What is known of the segments before they are sorted."""

    keys: Ints
    """A cell's line, its column and the segment's row, packed into 63 bits."""
    sketches: Ints
    depths: Ints
    row_bits: int
    axis_bits: int


def build_grid(start: Matrix, end: Matrix, eps: float) -> Grid:
    """Index the segments, in linear time.

    `start` and `end` are [n, 2 or 3] in the units of `eps`, laid out as `for_kernel` gives them.
    """
    count, axes = start.shape
    row_bits = max(1, (count - 1).bit_length())
    axis_bits = (63 - row_bits) // 2
    plane = choose_plane(start, end, eps, axis_bits)
    ranges = shares(count, MEMORY_BOUND_SHARE // 2)

    # The allocator keeps one block for the next call. Several would come as new pages.
    block = np.empty((5 if axes == 3 else 3, count + LANES), np.int64)
    keys, spare, sketches = block[:3, :count]
    depths, sorted_depths = block[3:, :count] if axes == 3 else block[:2, :0]
    rows = _Rows(keys, sketches, depths, row_bits, axis_bits)
    extents: list[tuple[int, int, int, int, bool]] = []
    in_parallel(lambda a, b: extents.append(_describe(start, end, plane, a, b, rows)), ranges)
    left, right, bottom, top, usable = zip(*extents, strict=True)
    if not all(usable):
        check_coordinates(start, end)

    if count < _FEW:
        keys.sort()
    else:
        keys, spare = sort_on_field(keys, spare, row_bits, min(left), max(right))
        keys, spare = sort_on_field(keys, spare, row_bits + axis_bits, min(bottom), max(top))

    # The keys turn into cells, and the sorted sketches take the spare's place.
    cells, sorted_sketches = block[:2]
    if np.may_share_memory(spare, cells):  # Each pass of the sort has swapped the two.
        cells, sorted_sketches = sorted_sketches, cells
    cells[count:] = _BEYOND_ALL_CELLS
    source_rows = np.empty(count, np.int32)
    reach = reach_of(eps, plane.step, plane.origin)
    grid = Grid(
        cells,
        sorted_sketches,
        sorted_depths,
        source_rows,
        start,
        end,
        1 << axis_bits,
        eps,
        reach,
    )
    in_parallel(lambda first, stop: _unpack(rows, first, stop, grid), ranges)
    return grid


@kernel
def _describe(
    start: Matrix, end: Matrix, plane: Plane, first: int, stop: int, rows: _Rows
) -> tuple[int, int, int, int, bool]:
    """Fill in `rows`. Return the extreme columns and lines, and whether all values are usable."""
    starts, ends = start.reshape(-1), end.reshape(-1)
    # With a constant number of dimensions, the compiler takes several rows at a time.
    if start.shape[1] == 2:
        return _describe_rows(starts, ends, 2, plane, first, stop, rows)
    return _describe_rows(starts, ends, 3, plane, first, stop, rows)


@inlined
def _describe_rows(
    starts: Floats, ends: Floats, dimensions: int, plane: Plane, first: int, stop: int, rows: _Rows
) -> tuple[int, int, int, int, bool]:
    origin = _point(plane.origin, 0, dimensions)
    axes = plane.axes.reshape(-1)
    across_axis, up_axis = _point(axes, 0, dimensions), _point(axes, 1, dimensions)
    depth_axis = _point(axes, dimensions - 1, dimensions)
    centre = 1 << (rows.axis_bits - 1)
    rim = float((centre - 1) * STEPS)  # It leaves a line of free cells around the grid.
    left = bottom = 2 * centre
    right = top = 0
    usable = True
    for row in range(first, stop):
        a, b = _point(starts, row, dimensions), _point(ends, row, dimensions)
        usable &= (
            abs(a[0]) + abs(b[0]) + abs(a[1]) + abs(b[1]) + abs(a[2]) + abs(b[2])
            <= LARGEST_COORDINATE
        )
        across = project(a, b, origin, across_axis)
        up = project(a, b, origin, up_axis)
        depth = 0.0, 0.0
        if dimensions == 3:
            depth = project(a, b, origin, depth_axis)
            rows.depths[np.uint64(row)] = depth_of(depth)

        column, line = _cell_along(across[0], centre, rim), _cell_along(up[0], centre, rim)
        rows.keys[np.uint64(row)] = (line << rows.axis_bits | column) << rows.row_bits | row
        rows.sketches[np.uint64(row)] = sketch_of(across, up, depth, rim)
        left, right = min(left, column), max(right, column)
        bottom, top = min(bottom, line), max(top, line)
    return left, right, bottom, top, usable


@inlined
def _cell_along(steps: float, centre: int, rim: float) -> int:
    from_edge = np.uint64(centre * STEPS + whole_steps(steps, rim))
    return int(np.int64(from_edge // np.uint64(STEPS)))


@inlined
def _point(values: Floats, row: int, dimensions: int) -> Vector:
    z = values[np.uint64(row * dimensions + 2)] if dimensions == 3 else 0.0
    return values[np.uint64(row * dimensions)], values[np.uint64(row * dimensions + 1)], z


@kernel
def _unpack(rows: _Rows, first: int, stop: int, grid: Grid) -> None:
    """Turn sorted keys into cells, and bring each sketch next to those around it."""
    keys, row_mask = grid.cells, (1 << rows.row_bits) - 1
    for number in range(first, stop):
        slot = np.uint32(number)
        coming = keys[np.uint32(min(number + AHEAD, stop - 1))] & row_mask
        prefetch(rows.sketches, coming)
        row = np.uint32(keys[slot] & row_mask)
        grid.source_rows[slot] = row
        grid.cells[slot] = keys[slot] >> rows.row_bits
        grid.sketches[slot] = rows.sketches[row]
        if len(grid.depths):
            prefetch(rows.depths, coming)
            grid.depths[slot] = rows.depths[row]


@inlined
def seek_forward(cells: Ints, slot: int, cell: int) -> int:
    """Find the first slot from `slot` on that lies in `cell` or a later one."""
    while cells[slot] < cell:
        slot += 1
    return slot


def subgrid(grid: Grid, slots: Ints) -> Grid:
    """Cut the index down to these `slots`, which must ascend."""
    padded = np.append(slots, len(grid.source_rows) + np.arange(LANES))
    return grid._replace(
        cells=grid.cells[padded],
        sketches=grid.sketches[padded],
        depths=grid.depths[slots] if len(grid.depths) else grid.depths,
        source_rows=grid.source_rows[slots],
    )
