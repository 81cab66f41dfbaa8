"""One closed interval, filtered and described as `/clusters` and `/history` return it."""

import itertools
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from api_schemas import Settings
from stc_engine import Snapshot
from stc_engine.geometry import Segments, find_originals
from stc_engine.kernels import Ints, group_rows, owners_of
from stc_engine.trajectories import Frame, twin_clusters

from ..model.coordinates import AXES, from_cartesian, speed_and_heading
from ..model.names import Names
from ..model.timing import Timing
from .documents import Document
from .filters import Filter, Stays

_CLUSTERS_PER_PAGE = 4096


def _grouped(ids: list[str], offsets: Ints) -> list[list[str]]:
    return [ids[first:stop] for first, stop in itertools.pairwise(offsets.tolist())]


def state_of(label: int, clusters: int, size: int) -> str:
    """Name the state of an object with this label, in a component of `size`."""
    if label < clusters:
        return "stationary" if label < 0 else "cluster"
    return "low_density" if size > 1 else "outlier"


def describe_bounds(interval: int, timing: Timing) -> Document:
    return {"index": interval, "start": timing.format(interval), "end": timing.format(interval + 1)}


def describe_interval(
    snapshot: Snapshot,
    segments: Segments | None,
    names: Names,
    settings: Settings,
    *,
    for_sending: bool = False,
) -> Document:
    """Return an `IntervalClusters`. An empty interval has no `segments`.

    `for_sending` holds each cluster as its JSON, which takes far less memory than its objects.
    """
    by_name = np.argsort(names.ranks()[snapshot.objects], kind="stable")
    clusters: list[Any] = []
    if segments is not None and len(snapshot.ids):
        described = _describe_clusters(snapshot, segments, by_name, names, settings)
        clusters = list(map(_as_json, described) if for_sending else described)
        clusters = [clusters[place] for place in np.argsort(snapshot.ids).tolist()]
    return {
        "interval": describe_bounds(snapshot.interval, Timing.of(settings)),
        "clusters": clusters,
        **_describe_others(snapshot, by_name, names),
    }


def _as_json(document: Document) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(document))


def _describe_clusters(
    snapshot: Snapshot, segments: Segments, by_name: Ints, names: Names, settings: Settings
) -> Iterator[Document]:
    """Yield the clusters in order of label, working out a page of them at a time."""
    timing, (first_axis, second_axis) = Timing.of(settings), AXES[settings.coordinates]
    since = {index: timing.format(index) for index in np.unique(snapshot.since).tolist()}
    twins = set(snapshot.ids[find_twins(snapshot, segments)].tolist())
    # Summed in order of name, so that rounding does not depend on the order in which ids arrived.
    places, all_offsets = group_rows(snapshot.labels[by_name], len(snapshot.ids))
    for first in range(0, len(snapshot.ids), _CLUSTERS_PER_PAGE):
        page = slice(first, first + _CLUSTERS_PER_PAGE)
        offsets = all_offsets[page.start : page.stop + 1]
        rows, offsets = by_name[places[offsets[0] : offsets[-1]]], offsets - offsets[0]
        for id_, members, index, along_first, along_second, radius, speed, heading in zip(
            snapshot.ids[page].tolist(),
            _grouped(names.of(snapshot.objects[rows]), offsets),
            snapshot.since[page].tolist(),
            *_measure(segments, rows, offsets, settings),
            strict=True,
        ):
            cluster = {
                "id": id_,
                "size": len(members),
                "members": members,
                "since": since[index],
                "center": {first_axis: along_first, second_axis: along_second},
                "radius": radius,
                "speed": speed,
                "heading": heading,
            }
            yield cluster | {"twins": True} if id_ in twins else cluster


def _describe_others(snapshot: Snapshot, by_name: Ints, names: Names) -> Document:
    """List the objects that are in no cluster."""
    labels = snapshot.labels[by_name]
    sizes = np.bincount(labels + 1, minlength=1)[1:]
    is_cluster = np.arange(len(sizes)) < len(snapshot.ids)
    is_group = (sizes > 1) & ~is_cluster
    groups = int(is_group.sum())
    # Groups keep their order; after them come all outliers, and then all stationary objects.
    places = np.where(is_group, np.cumsum(is_group) - 1, np.where(is_cluster, -1, groups))
    rows, offsets = group_rows(np.append(places, groups + 1)[labels], groups + 2)
    *lists, outliers, stationary = _grouped(names.of(snapshot.objects[by_name[rows]]), offsets)
    return {"low_density": sorted(lists), "outliers": outliers, "stationary": stationary}


def find_twins(snapshot: Snapshot, segments: Segments) -> Ints:
    """Return the labels of the clusters whose members all have one and the same segment."""
    if (originals := find_originals(segments.start, segments.end)) is None:
        return np.empty(0, np.int64)
    labels = snapshot.cluster_of_rows()
    rows = np.arange(len(labels))
    frame = Frame(snapshot.interval, rows, labels, segments.start, segments.end, originals)
    return np.flatnonzero(twin_clusters([frame], labels))


def _measure(segments: Segments, rows: Ints, offsets: Ints, settings: Settings) -> list[list[Any]]:
    """Return the two coordinates, the radius, the speed and the heading of each group of rows."""
    start, end = segments.start.take(rows, axis=0), segments.end.take(rows, axis=0)
    owners = owners_of(offsets)
    middles, moves = (start + end) / 2, end - start
    sizes = np.diff(offsets)[:, None]
    centers, moves = (np.add.reduceat(each, offsets[:-1]) / sizes for each in (middles, moves))
    radii = np.maximum.reduceat(np.linalg.norm(middles - centers[owners], axis=1), offsets[:-1])
    first_axis, second_axis = from_cartesian(centers, settings.coordinates).T.tolist()
    return [first_axis, second_axis, radii.tolist(), *speed_and_heading(centers, moves, settings)]


def select_in_interval(
    snapshot: Snapshot, segments: Segments | None, wanted: Filter, names: Names, length: int
) -> tuple[Snapshot, Segments | None]:
    """Return what passes of an interval, with no segments if that is nothing.

    A cluster passes whole or not at all, and an outlier on its own.
    """
    if segments is None or not wanted:
        return snapshot, segments
    labels, interval = snapshot.labels.astype(np.int64), snapshot.interval
    components = int(labels.max()) + 1
    owners = np.where(labels < 0, components + np.arange(len(labels)), labels)
    stays = Stays.at(components + len(labels), owners, snapshot.objects, interval, interval + 1)
    moves = segments.start, segments.end
    kept = wanted.passes(stays, names, length, lambda box: stays.items_of(box.is_crossed(*moves)))
    if wanted.area:
        kept &= wanted.area.allows_half((segments.start + segments.end) / 2, owners, stays.items)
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
