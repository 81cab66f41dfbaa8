"""Array helpers for values that belong to numbered groups. A negative number is no group."""

import numpy as np

from ..kernels import Floats, Ints, Matrix, group_rows, owners_of, rows_in


def sizes_of(groups: Ints, count: int) -> Ints:
    return np.bincount(groups[groups >= 0], minlength=count)


def sample_groups(groups: Ints, count: int, most: int) -> Ints:
    """Pick up to `most` rows of each group, evenly spread, in order of group."""
    rows, offsets = group_rows(groups, count)
    sizes = np.diff(offsets)
    taken = np.minimum(sizes, most)
    sample_offsets, places = rows_in(np.zeros_like(taken), taken)
    owners = owners_of(sample_offsets)
    picked: Ints = rows[offsets[owners] + places * sizes[owners] // taken[owners]]
    return picked


def sort_groups(values: Floats, groups: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort the rows by group and then by value. Return them, and each group's offset."""
    by_value = np.argsort(values, kind="stable")
    rows, offsets = group_rows(groups[by_value], count)
    return by_value[rows[: offsets[-1]]], offsets


def quantiles(values: Floats, groups: Ints, count: int, share: float) -> Floats:
    """Find the value nearest to a quantile in each group, or NaN in one that is empty."""
    # Ties cannot change the result, so the much quicker unstable sort will do.
    by_value = np.argsort(values)
    rows, offsets = group_rows(groups[by_value], count)
    sizes = np.diff(offsets)
    places = offsets[:-1] + np.rint(share * (sizes - 1)).astype(np.int64)
    found = np.full(count, np.nan)
    found[sizes > 0] = values[by_value[rows[places[sizes > 0]]]]
    return found


def median_rows(rows: Matrix, groups: Ints, count: int) -> Matrix:
    """Find each group's median of each column."""
    return np.column_stack([quantiles(column, groups, count, 0.5) for column in rows.T])


def weighted_quantile(values: Floats, weights: Floats | Ints, share: float) -> float:
    """Find the value up to which a share of all weight lies, or 0 if there is no weight."""
    if not weights.any():
        return 0.0
    order = np.argsort(values)
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, share * totals[-1])]])
