"""Clusters under a filter. A cluster passes whole or not at all, and an outlier on its own."""

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments

from ..model.names import Names
from .filters import Filter, Stays


def select_in_interval(
    snapshot: Snapshot, segments: Segments | None, wanted: Filter, names: Names, length: int
) -> tuple[Snapshot, Segments | None]:
    """What is left of an interval. It has no segments if that is nothing."""
    if segments is None or not wanted:
        return snapshot, segments
    labels, interval = snapshot.labels.astype(np.int64), snapshot.interval
    components = int(labels.max()) + 1
    owners = np.where(labels < 0, components + np.arange(len(labels)), labels)
    stays = Stays.at(components + len(labels), owners, snapshot.objects, interval, interval + 1)
    moves = segments.start, segments.end
    kept = wanted.passes(stays, names, length, lambda box: stays.items_of(box.is_crossed(*moves)))
    if not len(rows := np.flatnonzero(kept[owners])):
        return Snapshot.empty(interval), None
    new_labels = np.where(labels < 0, -1, (np.cumsum(kept) - 1)[owners])[rows].astype(np.int32)
    is_cluster = kept[: len(snapshot.ids)]
    objects, ids, since = (
        snapshot.objects[rows],
        snapshot.ids[is_cluster],
        snapshot.since[is_cluster],
    )
    selected = Segments(interval, objects, segments.start[rows], segments.end[rows])
    return Snapshot(interval, objects, new_labels, ids, since), selected
