"""Compiling, threads and array helpers. Only this folder touches numba."""

from .arrays import factorize, group_rows, look_up, offsets_of, renumber, rows_of, true_runs
from .compiling import (
    Bytes,
    Cube,
    Flags,
    Floats,
    Ints,
    Matrix,
    Slots,
    Tags,
    compile_kernels,
    for_kernel,
    inlined,
    kernel,
    subroutine,
)
from .interrupts import allow_interrupt, interrupted_by
from .intrinsics import AHEAD, count_bits, lowest_bit, prefetch
from .lanes import FIELD_BITS, LANES, lanes_above, lanes_near, lanes_other_than
from .sorting import sort_on_field
from .threads import MEMORY_BOUND_SHARE, SMALLEST_SHARE, in_parallel, shares, side_by_side
from .union_find import connect_pairs, find_root, point_to_roots, unite_roots
from .validation import (
    LARGEST_COORDINATE,
    Linkage,
    check_choice,
    check_coordinates,
    check_count,
    check_eps,
    check_segments,
)

__all__ = [
    "AHEAD",
    "FIELD_BITS",
    "LANES",
    "LARGEST_COORDINATE",
    "MEMORY_BOUND_SHARE",
    "SMALLEST_SHARE",
    "Bytes",
    "Cube",
    "Flags",
    "Floats",
    "Ints",
    "Linkage",
    "Matrix",
    "Slots",
    "Tags",
    "allow_interrupt",
    "check_choice",
    "check_coordinates",
    "check_count",
    "check_eps",
    "check_segments",
    "compile_kernels",
    "connect_pairs",
    "count_bits",
    "factorize",
    "find_root",
    "for_kernel",
    "group_rows",
    "in_parallel",
    "inlined",
    "interrupted_by",
    "kernel",
    "lanes_above",
    "lanes_near",
    "lanes_other_than",
    "look_up",
    "lowest_bit",
    "offsets_of",
    "point_to_roots",
    "prefetch",
    "renumber",
    "rows_of",
    "shares",
    "side_by_side",
    "sort_on_field",
    "subroutine",
    "true_runs",
    "unite_roots",
]
