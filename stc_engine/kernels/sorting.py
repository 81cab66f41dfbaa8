"""A radix sort of packed keys, on several cores."""

import numpy as np

from .compiling import Ints, Slots, kernel
from .intrinsics import prefetch
from .threads import MEMORY_BOUND_SHARE, in_parallel, shares

_DIGIT_BITS = 13
# A cache line holds this many. There are too many buckets for the processor to look ahead.
_KEYS_PER_LINE = 8


def sort_on_field(keys: Ints, spare: Ints, shift: int, low: int, high: int) -> tuple[Ints, Ints]:
    """Sort stably on the bits from `shift` up, which hold `low` to `high`.

    `keys` and `spare` are [n], and are given back with the sorted one first. Each 13 bits of
    `high` − `low` take one linear pass.
    """
    used = (high - low).bit_length()
    for digit in range(0, used, _DIGIT_BITS):
        _radix_pass(keys, low << shift, shift + digit, min(_DIGIT_BITS, used - digit), spare)
        keys, spare = spare, keys
    return keys, spare


def _radix_pass(keys: Ints, base: int, shift: int, bits: int, ordered: Ints) -> None:
    """Sort stably on one digit of `keys - base`, by counting."""
    parts = shares(len(keys), MEMORY_BOUND_SHARE)
    counts = np.zeros((len(parts), 1 << bits), np.int32)
    own = {first: row for (first, _), row in zip(parts, counts, strict=True)}
    in_parallel(lambda a, b: _count_digits(keys[a:b], base, shift, own[a]), parts)
    # Within each bucket, the shares follow one another.
    counts[:] = counts.T.cumsum().reshape(-1, len(parts)).T - counts
    in_parallel(lambda a, b: _place_by_digit(keys[a:b], base, shift, own[a], ordered), parts)


@kernel
def _count_digits(keys: Ints, base: int, shift: int, counts: Slots) -> None:
    for row in range(len(keys)):
        counts[np.uint64((keys[row] - base) >> shift & len(counts) - 1)] += 1


@kernel
def _place_by_digit(keys: Ints, base: int, shift: int, cursors: Slots, ordered: Ints) -> None:
    for row in range(len(keys)):
        digit = np.uint64((keys[row] - base) >> shift & len(cursors) - 1)
        ordered[np.uint32(cursors[digit])] = keys[row]
        cursors[digit] += 1
        prefetch(ordered, cursors[digit] + _KEYS_PER_LINE)
