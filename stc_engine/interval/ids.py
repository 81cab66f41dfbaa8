"""A cluster keeps an earlier cluster's id when each is the other's largest overlap."""

from typing import NamedTuple

import numpy as np

from ..kernels import Flags, Ints, Slots, factorize, kernel, look_up
from .split import Earlier, Parts


class Overlaps(NamedTuple):
    """How many members each earlier cluster shares with each later one, in no particular order."""

    sources: Ints
    targets: Ints
    sizes: Ints
    splits: Flags
    """Whether the source has other overlaps."""
    merges: Flags
    """Whether the target has other overlaps."""

    @classmethod
    def none(cls) -> "Overlaps":
        numbers, flags = np.empty(0, np.int64), np.empty(0, np.bool_)
        return cls(numbers, numbers, numbers, flags, flags)


class _Sums(NamedTuple):
    """For each later cluster, the first source that was found for it, and what they share."""

    sources: Ints
    sizes: Ints


def find_overlaps(
    parts: Parts, earlier: Earlier, rows: Slots, labels: Slots, clusters: int
) -> Overlaps:
    """Count the members that earlier and later clusters share.

    Each part that split found goes whole into one later component, so its root stands for it.
    `rows` gives each slot's row in `labels`, of which the first `clusters` are clusters.
    """
    slots = np.flatnonzero(parts.sizes > 0)
    sources, sizes = earlier.labels[slots], parts.sizes[slots]
    targets = look_up(labels, rows[slots])
    sums = _Sums(*np.zeros((2, clusters), np.int64))
    is_further = np.zeros(len(slots), np.bool_)
    _add_up(sources, targets, sizes, sums, is_further)

    # Only clusters that have merged have further sources.
    further = np.flatnonzero(is_further)
    pairs, firsts = factorize(sources[further].astype(np.int64) * clusters + targets[further])
    further_sizes = np.bincount(pairs, sizes[further]).astype(np.int64)
    fed = np.flatnonzero(sums.sizes > 0)
    all_sources = np.concatenate([sums.sources[fed], sources[further[firsts]]], dtype=np.int64)
    all_targets = np.concatenate([fed, targets[further[firsts]]], dtype=np.int64)
    return Overlaps(
        all_sources,
        all_targets,
        np.append(sums.sizes[fed], further_sizes),
        splits=(np.bincount(all_sources) > 1)[all_sources],
        merges=(np.bincount(all_targets) > 1)[all_targets],
    )


@kernel
def _add_up(sources: Slots, targets: Slots, sizes: Slots, sums: _Sums, is_further: Flags) -> None:
    for part in range(len(sources)):
        target = np.uint32(targets[part])
        if target < len(sums.sources):
            first = sums.sources[target] if sums.sizes[target] else sources[part]
            sums.sources[target] = first
            is_further[part] = first != sources[part]
            sums.sizes[target] += sizes[part] * (first == sources[part])


def inherit(overlaps: Overlaps, seniority: Ints, count: int) -> Ints:
    """Find the earlier cluster that each later one continues, or -1.

    Ties go to the earlier cluster with the lower `seniority`, and to the later cluster with the
    lower number.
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
