"""What changed from one interval's clusters to the next's."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from ..kernels import (
    MEMORY_BOUND_SHARE,
    Flags,
    Ints,
    Slots,
    for_kernel,
    in_parallel,
    kernel,
    offsets_of,
    shares,
)
from .ids import Overlaps
from .snapshot import Snapshot
from .sorted_ids import earlier_rows_of

# Events are listed in this order, so a replay never has an object in two clusters.
ClusterEventType = Literal["split", "merged", "left", "dissolved", "formed", "joined"]
CLUSTER_EVENT_TYPES: tuple[ClusterEventType, ...] = get_args(ClusterEventType)


class Event(NamedTuple):
    """One change to a cluster.

    `formed`, `joined`, `left` and `dissolved` list objects, and suffice to rebuild all clusters.
    `split` and `merged` add lineage: `related` holds the clusters that the members of `cluster`
    went on in, or came from.
    """

    type: ClusterEventType
    cluster: int
    objects: list[Any]
    related: list[int]


@dataclass(frozen=True, eq=False)
class Events:
    """An interval's events, packed in arrays. Iterate to get each `Event`."""

    types: NDArray[np.uint8]
    clusters: Ints
    object_offsets: Ints
    objects: NDArray[Any]
    related_offsets: Ints
    related: Ints

    def __len__(self) -> int:
        return len(self.types)

    def __getitem__(self, number: int) -> Event:
        number = range(len(self))[number]
        objects = self.objects[self.object_offsets[number] : self.object_offsets[number + 1]]
        related = self.related[self.related_offsets[number] : self.related_offsets[number + 1]]
        type_ = CLUSTER_EVENT_TYPES[int(self.types[number])]
        return Event(type_, int(self.clusters[number]), objects.tolist(), related.tolist())

    def __iter__(self) -> Iterator[Event]:
        return (self[number] for number in range(len(self)))


def list_events(
    before: Snapshot, after: Snapshot, earlier_rows: Slots, overlaps: Overlaps, inherited: Ints
) -> Events:
    """List the events that lead from one interval's clusters to the next's.

    `inherited` gives, for each cluster of `after`, the cluster of `before` that it continues. One
    pass over the rows finds the objects that changed clusters. The rest deals only with those.
    """
    is_new = inherited < 0
    has_ended = np.ones(len(before.ids), np.bool_)
    has_ended[inherited[~is_new]] = False
    leavers, arrivals = _find_movers(before, after, earlier_rows, inherited)
    is_dissolving = has_ended[before.labels[leavers]]
    is_forming = is_new[after.labels[arrivals]]

    sources, targets, _, splits, merges = overlaps
    lineage = [
        _listings(before.ids, sources[splits], after.ids, targets[splits]),
        _listings(after.ids, targets[merges], before.ids, sources[merges]),
    ]
    membership = [
        _members(before, leavers[~is_dissolving]),
        _members(before, leavers[is_dissolving]),
        _members(after, arrivals[is_forming]),
        _members(after, arrivals[~is_forming]),
    ]
    parts = lineage + membership
    counts = [len(part.clusters) for part in parts]
    sizes = np.concatenate([part.sizes for part in parts])
    lists_objects = np.arange(len(sizes)) >= sum(counts[: len(lineage)])
    objects = [part.values for part in membership if len(part.values)]
    return Events(
        types=np.repeat(np.arange(len(parts), dtype=np.uint8), counts),
        clusters=np.concatenate([part.clusters for part in parts]),
        object_offsets=offsets_of(sizes * lists_objects),
        objects=np.concatenate(objects or [after.objects[:0]]),
        related_offsets=offsets_of(sizes * ~lists_objects),
        related=np.concatenate([part.values for part in lineage]),
    )


def list_differences(before: Snapshot, after: Snapshot, renewed: Ints) -> Events:
    """List the events that turn one set of clusters into another, going by their ids alone.

    A cluster whose id is among the `renewed` dissolves and forms again. About linear.
    """
    places = {id_: place for place, id_ in enumerate(before.ids.tolist())}
    inherited = np.array([places.get(id_, -1) for id_ in after.ids.tolist()], np.int64)
    inherited[np.isin(after.ids, renewed)] = -1
    earlier_rows = earlier_rows_of(after.objects, before.objects)
    return list_events(before, after, earlier_rows, Overlaps.none(), inherited)


def _find_movers(
    before: Snapshot, after: Snapshot, earlier_rows: Slots, inherited: Ints
) -> tuple[Ints, Ints]:
    """Find the earlier rows that leave a cluster, and the later rows that arrive in one."""
    earlier_labels, labels = for_kernel(before.labels, np.int32), for_kernel(after.labels, np.int32)
    # As an unsigned number, -1 lies beyond all clusters.
    leaves = earlier_labels.view(np.uint32) < len(before.ids)
    arrives = labels.view(np.uint32) < len(after.ids)
    continued = np.append(inherited, -1).astype(np.int32)
    in_parallel(
        lambda a, b: _clear_those_that_stay(
            earlier_rows[a:b], earlier_labels, labels[a:b], continued, leaves, arrives[a:b]
        ),
        shares(len(labels), MEMORY_BOUND_SHARE),
    )
    return np.flatnonzero(leaves), np.flatnonzero(arrives)


@kernel
def _clear_those_that_stay(
    earlier_rows: Slots,
    earlier_labels: Slots,
    labels: Slots,
    continued: Slots,
    leaves: Flags,
    arrives: Flags,
) -> None:
    """Clear the flags of rows that stay. The last of `continued` is for rows in no cluster."""
    for row in range(len(labels)):
        if earlier_rows[row] >= 0:
            earlier_row = np.uint32(earlier_rows[row])
            source = continued[min(np.uint32(labels[row]), np.uint32(len(continued) - 1))]
            moves = (source < 0) | (source != earlier_labels[earlier_row])
            leaves[earlier_row] &= moves
            arrives[row] &= moves


class _Listings(NamedTuple):
    clusters: Ints
    sizes: Ints
    values: NDArray[Any]


def _members(snapshot: Snapshot, rows: Ints) -> _Listings:
    return _listings(snapshot.ids, snapshot.labels[rows], snapshot.objects, rows)


def _listings(ids: Ints, owners: NDArray[Any], values: NDArray[Any], rows: Ints) -> _Listings:
    """List the `values` in the `rows` of each cluster among the `owners`, both ascending."""
    keys = np.sort(owners.astype(np.int64) << 32 | rows)
    owners, rows = keys >> 32, keys & 0xFFFFFFFF
    is_edge = np.ones(len(keys) + 1, np.bool_)
    is_edge[1:-1] = owners[1:] != owners[:-1]
    edges = np.flatnonzero(is_edge)
    return _Listings(ids[owners[edges[:-1]]], edges[1:] - edges[:-1], values[rows])
