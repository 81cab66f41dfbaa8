"""Which cluster continues which: a cluster keeps an id when each is the other's largest overlap."""

from typing import NamedTuple

import numpy as np

from ..kernels import Flags, Ints, Slots, group_rows, kernel


class Overlaps(NamedTuple):
    """How many members each earlier cluster shares with each later one, in no particular order."""

    sources: Ints
    targets: Ints
    sizes: Ints
    splits: Flags
    """Whether the source has other overlaps."""
    merges: Flags
    """Whether the target has."""

    @classmethod
    def none(cls) -> "Overlaps":
        numbers, flags = np.empty(0, np.int64), np.empty(0, np.bool_)
        return cls(numbers, numbers, numbers, flags, flags)


def find_overlaps(sources: Slots, targets: Slots, sizes: Slots, clusters: int) -> Overlaps:
    """From the parts that split found: each one's earlier cluster, its later label and its size.

    The first `clusters` labels are clusters. The time is linear in the parts.
    """
    sums = np.empty((3, len(sources)), np.int64)
    parts, _ = group_rows(targets, clusters)
    newest = np.full(sources.max(initial=0) + 1, -1, np.int32)
    count = _add_up(parts, sources, targets, sizes, newest, *sums)
    earlier, later, shared = sums[:, :count]
    splits = np.bincount(earlier)[earlier] > 1
    merges = np.bincount(later)[later] > 1
    return Overlaps(earlier, later, shared, splits, merges)


@kernel
def _add_up(
    parts: Ints,
    sources: Slots,
    targets: Slots,
    sizes: Slots,
    newest: Slots,
    earlier: Ints,
    later: Ints,
    shared: Ints,
) -> int:
    """`parts` are in order of target, so only a source's `newest` overlap can still grow."""
    count = 0
    for part in parts:
        source, target = sources[part], targets[part]
        if newest[source] < 0 or later[newest[source]] != target:
            newest[source] = count
            earlier[count], later[count], shared[count] = source, target, 0
            count += 1
        shared[newest[source]] += sizes[part]
    return count


def inherit(overlaps: Overlaps, seniority: Ints, count: int) -> Ints:
    """For each later cluster, the earlier one that it continues, or -1.

    Ties go to the earlier cluster with the lower `seniority`, and
    to the later cluster with the lower number.
    """
    inherited = np.full(count, -1, np.int64)
    inherited[overlaps.targets] = overlaps.sources
    # Only where clusters split or merge is there a choice to make.
    contested = np.flatnonzero(overlaps.splits | overlaps.merges)
    sources, targets, sizes = (column[contested] for column in overlaps[:3])
    is_best_source = _is_largest(targets, sizes, seniority[sources], count)
    is_best_target = _is_largest(sources, sizes, targets, len(seniority))
    mutual = is_best_source & is_best_target
    inherited[targets] = -1
    inherited[targets[mutual]] = sources[mutual]
    return inherited


def _is_largest(owners: Ints, sizes: Ints, tie_breaks: Ints, count: int) -> Flags:
    largest = np.zeros(count, np.int64)
    np.maximum.at(largest, owners, sizes)
    tied = sizes == largest[owners]
    lowest = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(lowest, owners[tied], tie_breaks[tied])
    winners: Flags = tied & (tie_breaks == lowest[owners])
    return winners
