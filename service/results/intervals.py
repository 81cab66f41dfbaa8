"""One closed interval as the document that `/clusters` and `/history` return."""

import itertools
from typing import Any

import numpy as np

from api_schemas import Settings
from stc_engine import Snapshot
from stc_engine.geometry import Segments, find_originals
from stc_engine.kernels import Ints, group_rows
from stc_engine.trajectories import Frame, twin_clusters

from ..model.coordinates import AXES, from_cartesian, speed_and_heading
from ..model.names import Names
from ..model.timing import Timing
from .documents import Document


def _sorted_groups(
    names: Names, codes: Ints, order: Ints, labels: Ints, count: int
) -> list[list[str]]:
    """The names under each label in `range(count)`, in this `order` of the rows."""
    rows, offsets = group_rows(labels[order], count)
    grouped = names.of(codes[order[rows]])
    return [grouped[first:stop] for first, stop in itertools.pairwise(offsets.tolist())]


def state_of(label: int, clusters: int, size: int) -> str:
    """Of an object with this label, in a component of `size`."""
    if label < clusters:
        return "stationary" if label < 0 else "cluster"
    return "low_density" if size > 1 else "outlier"


def describe_bounds(interval: int, timing: Timing) -> Document:
    return {"index": interval, "start": timing.format(interval), "end": timing.format(interval + 1)}


def describe_interval(
    snapshot: Snapshot, segments: Segments | None, names: Names, settings: Settings
) -> Document:
    """An `IntervalClusters`. An empty interval has no `segments`."""
    timing = Timing.of(settings)
    count = len(snapshot.ids)
    by_name = np.argsort(names.ranks()[snapshot.objects], kind="stable")
    labels = snapshot.labels.astype(np.int64)
    sizes = np.bincount(labels + 1, minlength=1)[1:]
    is_group = (sizes > 1) | (np.arange(len(sizes)) < count)
    groups = int(is_group.sum())
    # Groups keep their order; after them come all outliers, and then all stationary objects.
    places = np.append(np.where(is_group, np.cumsum(is_group) - 1, groups), groups + 1)
    *lists, outliers, stationary = _sorted_groups(
        names, snapshot.objects, by_name, places[labels], groups + 2
    )

    clusters = []
    if segments is not None and count:
        since = {index: timing.format(index) for index in np.unique(snapshot.since).tolist()}
        first_axis, second_axis = AXES[settings.coordinates]
        columns = snapshot.ids.tolist(), lists[:count], snapshot.since.tolist()
        clusters = [
            {
                "id": id_,
                "size": len(members),
                "members": members,
                "since": since[index],
                "center": {first_axis: first, second_axis: second},
                "radius": radius,
                "speed": speed,
                "heading": heading,
            }
            for id_, members, index, first, second, radius, speed, heading in zip(
                *columns, *_measure(snapshot, segments, by_name, settings), strict=True
            )
        ]
        for place in find_twins(snapshot, segments).tolist():
            clusters[place]["twins"] = True
        clusters = [clusters[place] for place in np.argsort(snapshot.ids).tolist()]
    return {
        "interval": describe_bounds(snapshot.interval, timing),
        "clusters": clusters,
        "low_density": sorted(lists[count:]),
        "outliers": outliers,
        "stationary": stationary,
    }


def find_twins(snapshot: Snapshot, segments: Segments) -> Ints:
    """The labels of the clusters whose members all have one and the same segment."""
    if (originals := find_originals(segments.start, segments.end)) is None:
        return np.empty(0, np.int64)
    labels = snapshot.cluster_of_rows()
    rows = np.arange(len(labels))
    frame = Frame(snapshot.interval, rows, labels, segments.start, segments.end, originals)
    return np.flatnonzero(twin_clusters([frame], labels))


def _measure(
    snapshot: Snapshot, segments: Segments, by_name: Ints, settings: Settings
) -> list[list[Any]]:
    """Per cluster: the two coordinates of its center, its radius, speed and heading."""
    # Summed in order of name, so that rounding does not depend on the order in which ids arrived.
    rows, offsets = group_rows(snapshot.labels[by_name], len(snapshot.ids))
    start, end = (each.take(by_name[rows], axis=0) for each in (segments.start, segments.end))
    owners = np.repeat(np.arange(len(snapshot.ids)), np.diff(offsets))
    middles, moves = (start + end) / 2, end - start
    sizes = np.diff(offsets)[:, None]
    centers, moves = (np.add.reduceat(each, offsets[:-1]) / sizes for each in (middles, moves))
    radii = np.maximum.reduceat(np.linalg.norm(middles - centers[owners], axis=1), offsets[:-1])
    first_axis, second_axis = from_cartesian(centers, settings.coordinates).T.tolist()
    return [first_axis, second_axis, radii.tolist(), *speed_and_heading(centers, moves, settings)]
