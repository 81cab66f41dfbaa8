"""What changed from one interval's clusters to the next's."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from ..kernels import Flags, Ints, group_rows, offsets_of
from .identity import Overlaps, find_overlaps
from .snapshot import Snapshot

# In the order in which they are listed, so a replay never has an object in two clusters.
ClusterEventType = Literal["split", "merged", "left", "dissolved", "formed", "joined"]
CLUSTER_EVENT_TYPES: tuple[ClusterEventType, ...] = get_args(ClusterEventType)


class Event(NamedTuple):
    """`formed`, `joined`, `left` and `dissolved` list objects, and suffice to rebuild all clusters.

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


def list_events(before: Snapshot, after: Snapshot, overlaps: Overlaps, inherited: Ints) -> Events:
    """`inherited` gives, for each cluster of `after`, the cluster of `before` that it continues."""
    is_new = inherited < 0
    has_ended = np.ones(len(before.ids), np.bool_)
    has_ended[inherited[~is_new]] = False

    leaving, arriving = before.cluster_of_rows(), after.cluster_of_rows()
    stays = overlaps.rows_after[inherited[overlaps.clusters_after] == overlaps.clusters_before]
    leaving[overlaps.earlier_rows[stays]] = arriving[stays] = -1
    splits = np.bincount(overlaps.sources, minlength=len(before.ids)) > 1
    merges = np.bincount(overlaps.targets, minlength=len(after.ids)) > 1

    lineage = [
        _listings(before.ids, splits, overlaps.sources, after.ids[overlaps.targets]),
        _listings(after.ids, merges, overlaps.targets, before.ids[overlaps.sources]),
    ]
    membership = [
        _listings(before.ids, ~has_ended, leaving, before.objects),
        _listings(before.ids, has_ended, leaving, before.objects),
        _listings(after.ids, is_new, arriving, after.objects),
        _listings(after.ids, ~is_new, arriving, after.objects),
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
    """The events that turn one set of clusters into another, going by their ids alone.

    A cluster whose id is among the `renewed` dissolves and forms again. About linear.
    """
    places = {id_: place for place, id_ in enumerate(before.ids.tolist())}
    inherited = np.array([places.get(id_, -1) for id_ in after.ids.tolist()], np.int64)
    inherited[np.isin(after.ids, renewed)] = -1
    overlaps = find_overlaps(before, after.objects, after.cluster_of_rows(), len(after.ids))
    without_lineage = overlaps._replace(sources=inherited[:0], targets=inherited[:0])
    return list_events(before, after, without_lineage, inherited)


class _Listings(NamedTuple):
    clusters: Ints
    sizes: Ints
    values: NDArray[Any]


def _listings(ids: Ints, wanted: Flags, owners: Ints, values: NDArray[Any]) -> _Listings:
    """The values that each wanted cluster owns, for those that own any. Owner -1 is no cluster."""
    listed = np.flatnonzero(np.append(wanted, False)[owners])
    rows, offsets = group_rows(owners[listed], len(ids))
    sizes = np.diff(offsets)
    return _Listings(ids[sizes > 0], sizes[sizes > 0], values[listed[rows]])
