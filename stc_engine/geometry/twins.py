"""Twins: ids with the very same positions, which are one object under several names."""

import numpy as np

from ..kernels import Ints, Matrix, factorize, for_kernel, kernel

_ODD_MULTIPLIER = np.uint64(0xD6E8FEB86659FD93)


def fingerprints(*tables: Matrix) -> Ints:
    """Hash each row of these [n, any] tables to 64 bits, which equal rows share."""
    keys = np.zeros(len(tables[0]), np.int64)
    for table in tables:
        _mix_in(for_kernel(table, np.float64), keys)
    return keys


@kernel
def _mix_in(table: Matrix, keys: Ints) -> None:
    for row in range(len(table)):
        key = np.uint64(keys[row])
        for column in range(table.shape[1]):
            bits = np.float64(table[row, column] + 0.0).view(np.uint64)  # Adding 0 turns −0 into 0.
            key = (key ^ bits) * _ODD_MULTIPLIER
            key ^= key >> np.uint64(32)
        keys[row] = key


def find_originals(start: Matrix, end: Matrix) -> Ints | None:
    """Find the first row that equals each segment, or return None if all differ.

    `start` and `end` are [n, axes], and the result is [n]. It hashes them, in linear time.
    """
    numbers, first_rows = factorize(fingerprints(start, end))
    return None if len(first_rows) == len(numbers) else first_rows[numbers]
