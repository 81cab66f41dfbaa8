"""Components of the grid's slots become labels of rows, which do not depend on the grid."""

from typing import NamedTuple

import numpy as np

from ..kernels import (
    AHEAD,
    MEMORY_BOUND_SHARE,
    Flags,
    Ints,
    Slots,
    in_parallel,
    inlined,
    kernel,
    look_up,
    prefetch,
    shares,
)

_MOST_MARKS = 3
"""Marks are counted in the two lowest bits of a component's tag. The rest is its first row."""
_MARK_BITS = 2
_NO_TAG = -1


class Components(NamedTuple):
    """The connected sets among a grid's n slots."""

    source_rows: Slots
    """[n] Each slot's row."""
    roots: Slots
    """[n] The slot that stands for each slot's component."""
    marks: Flags
    """[n] A component is a cluster if `needed` of its slots are marked."""
    needed: int
    """A number from 1 to 3."""


def number_as_they_appear(components: Components) -> tuple[Ints, Flags]:
    """Return each row's label, and whether that is a cluster's."""
    count = len(components.roots)
    tags, _ = _tags_by_row(components, count)
    labels, dense = np.empty(count, np.int64), np.empty(count, np.bool_)
    _number_all_alike(tags, components.needed, labels, dense)
    return labels, dense


def number_clusters_first(
    components: Components, rows: int, rank: Ints | None
) -> tuple[Slots, int]:
    """Label the rows, with -1 for one that has no slot, and count the clusters.

    Clusters go by the lowest `rank` among their rows, and else as they appear, like the others.
    """
    labels, clusters = _tags_by_row(components, rows)
    _number_in_two_series(labels, components.needed, clusters)
    if rank is not None:
        lowest = np.full(clusters + 1, np.iinfo(np.int64).max)
        _find_lowest_ranks(labels, rank, lowest)
        places = np.arange(labels.max(initial=-1) + 2, dtype=np.int32)
        places[-1] = -1
        places[np.argsort(lowest[:clusters])] = np.arange(clusters)
        labels = look_up(places, labels)
    return labels, clusters


def _tags_by_row(components: Components, rows: int) -> tuple[Slots, int]:
    """Return the tag of each row's component, and the number of clusters."""
    source_rows, roots, _, _ = components
    tags = np.full(len(roots), rows << _MARK_BITS, np.int32)
    clusters = _tag_roots(components, tags)
    by_row = np.full(rows, _NO_TAG, np.int32)
    in_parallel(
        lambda a, b: _tag_rows(source_rows[a:b], roots[a:b], tags, by_row),
        shares(len(roots), MEMORY_BOUND_SHARE),
    )
    return by_row, clusters


@kernel
def _tag_roots(components: Components, tags: Slots) -> int:
    # Consecutive slots would wait for each other's tag, so this goes through two halves at once.
    half = len(tags) // 2
    for slot in range(half):
        _tag_root(components, slot, tags)
        _tag_root(components, half + slot, tags)
    for slot in range(2 * half, len(tags)):
        _tag_root(components, slot, tags)
    clusters = 0
    for slot in range(len(tags)):
        clusters += tags[slot] & _MOST_MARKS >= components.needed
    return clusters


@inlined
def _tag_root(components: Components, slot: int, tags: Slots) -> None:
    at = np.uint64(slot)
    root = np.uint32(components.roots[at])
    first_row = min(tags[root] >> _MARK_BITS, components.source_rows[at])
    marks = min((tags[root] & _MOST_MARKS) + components.marks[at], _MOST_MARKS)
    tags[root] = first_row << _MARK_BITS | marks


@kernel
def _tag_rows(source_rows: Slots, roots: Slots, tags: Slots, by_row: Slots) -> None:
    for slot in range(len(roots)):
        prefetch(by_row, source_rows[np.uint32(min(slot + AHEAD, len(roots) - 1))])
        by_row[np.uint32(source_rows[slot])] = tags[np.uint32(roots[slot])]


@kernel
def _number_all_alike(tags: Slots, needed: int, labels: Ints, dense: Flags) -> None:
    """Label the rows. The tags get the labels too, since reading `labels` back is slower."""
    components = 0
    for row in range(len(tags)):
        first_row = np.uint32(tags[row] >> _MARK_BITS)
        dense[row] = tags[row] & _MOST_MARKS >= needed
        tags[row] = components
        labels[row] = tags[row] = tags[first_row]
        components += first_row == row


@kernel
def _number_in_two_series(tags: Slots, needed: int, clusters: int) -> None:
    """Replace each tag by its label: from 0 on if it is dense, and else from `clusters` on."""
    next_cluster = 0
    next_other = clusters
    for row in range(len(tags)):
        if tags[row] == _NO_TAG:
            continue
        first_row = np.uint32(tags[row] >> _MARK_BITS)
        is_dense = tags[row] & _MOST_MARKS >= needed
        is_first = first_row == row
        tags[row] = next_other + is_dense * (next_cluster - next_other)
        tags[row] = tags[first_row]
        next_cluster += is_first * is_dense
        next_other += is_first * (1 - is_dense)


@kernel
def _find_lowest_ranks(labels: Slots, rank: Ints, lowest: Ints) -> None:
    """Find each cluster's lowest rank. The last of `lowest` is for rows in no cluster."""
    for row in range(len(labels)):
        cluster = min(np.uint32(labels[row]), np.uint32(len(lowest) - 1))
        lowest[cluster] = min(lowest[cluster], rank[row])
