"""The spatial index: segments sorted by the grid cell of their midpoint.

Two segments are at least as far apart as their midpoints, and a projection never lengthens a
distance. So on any plane, with cells at least eps wide, neighbours lie in touching cells.

Their moves also differ by at most 4 eps. A segment's sketch holds its midpoint and its move on the
plane, roughly, in one integer. So one instruction rules out most of the others in those cells.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import (
    AHEAD,
    FIELD_BITS,
    LANES,
    LARGEST_COORDINATE,
    SMALLEST_SHARE,
    Floats,
    Ints,
    Matrix,
    Slots,
    check_coordinates,
    in_parallel,
    inlined,
    kernel,
    lanes_near,
    prefetch,
    shares,
    sort_on_field,
)

_FEW = 2048  # Below this many keys, setting up a radix sort costs more than it saves.
_SAMPLE_SIZE = 128
_STEPS = 64  # Of a sketch, to the width of a cell.
_FARTHEST = 2.0**30  # In cells. Within this, rounding errs by far less than a step.


class Grid(NamedTuple):
    """Segments in order of cell. The cell above cell c is c + `stride`."""

    cells: Ints
    """[n + LANES] The padding lies in a cell beyond all others."""
    sketches: Ints
    """[n + LANES]"""
    segments: Matrix
    source_rows: Slots
    stride: int
    eps: float


def build_grid(start: Matrix, end: Matrix, eps: float) -> Grid:
    """Index the segments, in linear time.

    `start` and `end` are [n, 2 or 3] in the units of `eps`, laid out as `for_kernel` gives them.
    """
    count, axes = start.shape
    if count == 0:
        return _empty_grid(np.empty((2, LANES), np.int64), axes, 1, eps)
    # A key packs a cell's row, its column and the segment's own row into 63 bits.
    row_bits = max(1, (count - 1).bit_length())
    axis_bits = (63 - row_bits) // 2
    origin, basis = _choose_plane(start, end, eps, axis_bits)
    parts = shares(count, SMALLEST_SHARE)

    padded = np.empty((2, count + LANES), np.int64)
    keys, spare = padded[:, :count]
    extents: list[tuple[int, int, int, int, bool]] = []
    in_parallel(
        lambda first, stop: extents.append(
            _make_keys(start, end, origin, basis, row_bits, axis_bits, first, stop, keys)
        ),
        parts,
    )
    left, right, bottom, top, usable = zip(*extents, strict=True)
    if not all(usable):
        check_coordinates(start, end)

    if count < _FEW:
        keys.sort()
    else:
        keys, spare = sort_on_field(keys, spare, row_bits, min(left), max(right))
        keys, spare = sort_on_field(keys, spare, row_bits + axis_bits, min(bottom), max(top))

    # The keys turn into cells, and the sketches take the memory that sorting no longer needs.
    is_swapped = not np.may_share_memory(keys, padded[0])
    grid = _empty_grid(padded[::-1] if is_swapped else padded, axes, 1 << axis_bits, eps)
    in_parallel(
        lambda first, stop: _unpack(start, end, origin, basis, row_bits, first, stop, grid),
        parts,
    )
    return grid


def _empty_grid(padded: Ints, axes: int, stride: int, eps: float) -> Grid:
    cells, sketches = padded
    count = len(cells) - LANES
    cells[count:] = np.iinfo(np.int64).max
    return Grid(
        cells, sketches, np.empty((count, 2 * axes)), np.empty(count, np.int32), stride, eps
    )


def _choose_plane(start: Matrix, end: Matrix, eps: float, axis_bits: int) -> tuple[Floats, Matrix]:
    """The origin and two axes, scaled to cells, along which a sample spreads most."""
    step = max(1, len(start) // _SAMPLE_SIZE)
    if not np.abs([start[::step], end[::step]]).max() <= LARGEST_COORDINATE:
        check_coordinates(start, end)
    sample = (start[::step] + end[::step]) / 2
    origin = np.sort(sample, axis=0)[len(sample) // 2]
    sample -= origin
    basis = np.eye(2) if len(origin) == 2 else np.linalg.eigh(sample.T @ sample)[1].T[1:]
    # Cells grow past eps only where the keys' bits cannot span most of the data.
    reach = np.sort(np.abs(sample).max(axis=1))[len(sample) * 9 // 10]
    width = max(eps, reach / 2 ** (axis_bits - 3))
    # The slack outweighs any rounding in the projection.
    width = width * (1 + 1e-5) + 1e-14 * (np.abs(origin).max() + reach)
    return origin, np.ascontiguousarray(basis / width)


@kernel
def _make_keys(
    start: Matrix,
    end: Matrix,
    origin: Floats,
    basis: Matrix,
    row_bits: int,
    axis_bits: int,
    first: int,
    stop: int,
    keys: Ints,
) -> tuple[int, int, int, int, bool]:
    """Fill in keys; return the extreme columns and rows, and whether all values were usable."""
    centre = float(1 << (axis_bits - 1))
    left = 1 << axis_bits
    right = 0
    bottom = 1 << axis_bits
    top = 0
    usable = True
    for row in range(first, stop):
        across, up = centre, centre
        for axis in range(3):
            if axis < 2 or len(origin) == 3:
                usable &= abs(start[row, axis]) + abs(end[row, axis]) <= LARGEST_COORDINATE
                middle = (start[row, axis] + end[row, axis]) / 2 - origin[axis]
                across += middle * basis[0, axis]
                up += middle * basis[1, axis]
        # Clamping keeps touching cells touching, and leaves a free rim around the grid.
        column = int(min(max(across, 1.0), 2 * centre - 2))
        line = int(min(max(up, 1.0), 2 * centre - 2))
        left = min(left, column)
        right = max(right, column)
        bottom = min(bottom, line)
        top = max(top, line)
        keys[row] = (line << axis_bits | column) << row_bits | row
    return left, right, bottom, top, usable


@kernel
def _unpack(
    start: Matrix,
    end: Matrix,
    origin: Floats,
    basis: Matrix,
    row_bits: int,
    first: int,
    stop: int,
    grid: Grid,
) -> None:
    """Turn sorted keys into cells, and bring each segment next to those around it."""
    keys, segments = grid.cells, grid.segments
    for slot in range(first, stop):
        coming = (keys[min(slot + AHEAD, stop - 1)] & ((1 << row_bits) - 1)) * start.shape[1]
        prefetch(start, coming)
        prefetch(end, coming)
        row = np.uint64(keys[slot] & ((1 << row_bits) - 1))
        grid.source_rows[slot] = row
        keys[slot] >>= row_bits
        grid.sketches[slot] = _sketch(start, end, row, origin, basis)
        segments[slot, 0], segments[slot, 1] = start[row, 0], start[row, 1]
        segments[slot, 2], segments[slot, 3] = end[row, 0], end[row, 1]
        if start.shape[1] == 3:
            segments[slot, 4], segments[slot, 5] = start[row, 2], end[row, 2]


@inlined
def _sketch(start: Matrix, end: Matrix, row: np.uint64, origin: Floats, basis: Matrix) -> int:
    """The midpoint and a quarter of the move: neighbours differ in each by a cell at most."""
    sketch = 0
    for direction in range(2):
        place = 0.0
        move = 0.0
        for axis in range(3):
            if axis < 2 or len(origin) == 3:
                middle = (start[row, axis] + end[row, axis]) / 2 - origin[axis]
                place += middle * basis[direction, axis]
                move += (end[row, axis] - start[row, axis]) / 4 * basis[direction, axis]
        sketch = (sketch << FIELD_BITS | _field(place)) << FIELD_BITS | _field(move)
    return sketch


@inlined
def _field(cells: float) -> int:
    steps = int(min(max(cells, -_FARTHEST), _FARTHEST) * _STEPS)
    return steps & ((1 << FIELD_BITS) - 1)


@inlined
def possible_neighbours(grid: Grid, slot: int, first: int, stop: int) -> int:
    """A mask of the slots from `first` on, before `stop`, whose sketches are like that of `slot`.

    It covers `LANES` slots, and no neighbour among them is missing. For kernels.
    """
    near = lanes_near(grid.sketches, first, grid.sketches[np.uint32(slot)], _STEPS + 1)
    return near & ((1 << min(stop - first, LANES)) - 1)


@inlined
def advance(cells: Ints, slot: int, cell: int) -> int:
    """The first slot from `slot` on that lies in `cell` or a later one. For kernels."""
    while cells[slot] < cell:
        slot += 1
    return slot


def subgrid(grid: Grid, slots: Ints) -> Grid:
    """The index of some of the segments; `slots` ascend."""
    padded = np.append(slots, len(grid.segments) + np.arange(LANES))
    return grid._replace(
        cells=grid.cells[padded],
        sketches=grid.sketches[padded],
        segments=grid.segments[slots],
        source_rows=grid.source_rows[slots],
    )
