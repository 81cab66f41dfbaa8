"""These functions tell kernels whether two of a grid's slots are neighbours.

Sketches answer first. Only a pair that they leave open is looked up among the segments themselves,
which lie far apart in memory.
"""

import numpy as np

from ..geometry import Vector, dot, is_within, mean_length, minus, point_at
from ..kernels import LANES, inlined, lanes_near
from .grid import Grid
from .sketches import FIELD_REACH, VAGUE, differences, mean_square, mean_square_depth


@inlined
def possible_neighbours(grid: Grid, slot: int, first: int, stop: int) -> int:
    """Mask those of `LANES` slots from `first`, and before `stop`, that may be neighbours."""
    return similar_sketches(grid, slot, first) & lanes_before(first, stop)


@inlined
def similar_sketches(grid: Grid, slot: int, first: int) -> int:
    """Mask those of `LANES` slots from `first` whose sketches may be those of neighbours."""
    return lanes_near(grid.sketches, first, grid.sketches[np.uint32(slot)], FIELD_REACH)


@inlined
def lanes_before(first: int, stop: int) -> int:
    """Mask those of `LANES` slots from `first` that lie before `stop`."""
    return (1 << min(stop - first, LANES)) - 1


@inlined
def are_clearly_neighbours(grid: Grid, a: int, b: int) -> bool:
    """Return True for nearly all neighbours and for no others, without a branch."""
    return _cells_touch(grid, a, b) & are_clearly_near(grid, a, b)


@inlined
def are_clearly_near(grid: Grid, a: int, b: int) -> bool:
    """Do as `are_clearly_neighbours` does, for slots known to lie in touching cells."""
    one, other = np.uint32(a), np.uint32(b)
    # The root mean square distance is never below the mean.
    square = mean_square(grid.sketches[one], grid.sketches[other])
    if len(grid.depths):
        square += mean_square_depth(grid.depths[one], grid.depths[other])
    return _are_sharp(grid, a, b) & (square < max(grid.reach.least, 0.0) ** 2)


@inlined
def are_neighbours(grid: Grid, a: int, b: int) -> bool:
    """Tell exactly whether the `distance` of two slots is at most eps."""
    if are_clearly_neighbours(grid, a, b):
        return True
    if not _cells_touch(grid, a, b):
        return False
    if _are_sharp(grid, a, b):
        places, moves = _differences(grid, a, b)
        if max(dot(places, places), dot(moves, moves)) > grid.reach.most**2:
            return False
        at_start = places[0] - 2 * moves[0], places[1] - 2 * moves[1], places[2] - 2 * moves[2]
        at_end = places[0] + 2 * moves[0], places[1] + 2 * moves[1], places[2] + 2 * moves[2]
        roughly = mean_length(at_start, at_end)
        if not grid.reach.least < roughly <= grid.reach.most:
            return roughly <= grid.reach.least
    at_start, at_end = _offsets(grid, a, b)
    return is_within(at_start, at_end, grid.eps)


@inlined
def _differences(grid: Grid, a: int, b: int) -> tuple[Vector, Vector]:
    one, other = np.uint32(a), np.uint32(b)
    if len(grid.depths):
        return differences(
            grid.sketches[one], grid.sketches[other], grid.depths[one], grid.depths[other]
        )
    return differences(grid.sketches[one], grid.sketches[other], 0, 0)


@inlined
def _cells_touch(grid: Grid, a: int, b: int) -> bool:
    apart = abs(grid.cells[np.uint32(a)] - grid.cells[np.uint32(b)])
    return bool((apart <= 1) | (abs(apart - grid.stride) <= 1))


@inlined
def _are_sharp(grid: Grid, a: int, b: int) -> bool:
    return bool((grid.sketches[np.uint32(a)] | grid.sketches[np.uint32(b)]) & VAGUE == 0)


@inlined
def distance(grid: Grid, a: int, b: int) -> float:
    """Compute the mean distance of two slots' segments."""
    at_start, at_end = _offsets(grid, a, b)
    return mean_length(at_start, at_end)


@inlined
def _offsets(grid: Grid, a: int, b: int) -> tuple[Vector, Vector]:
    one, other = grid.source_rows[a], grid.source_rows[b]
    at_start = minus(point_at(grid.start, one), point_at(grid.start, other))
    at_end = minus(point_at(grid.end, one), point_at(grid.end, other))
    return at_start, at_end
