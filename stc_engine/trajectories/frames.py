"""Clustered intervals, as the methods over a range of time read them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..interval import label_segments
from ..kernels import LARGEST_COORDINATE, Flags, Ints, Linkage, Matrix, factorize

_DATA_FRAME_ATTRIBUTES = "columns", "to_point_gdf"  # The second is that of MovingPandas.


class Frame(NamedTuple):
    """The objects that took part in one interval's clustering. Stationary ones are left out."""

    interval: int
    objects: Ints
    """[n] Small numbers from 0 that stand for the objects, and sort as their ids do."""
    labels: Ints
    """[n] Their components."""
    start: Matrix
    """[n, axes] The starts of their segments. Only stabilization reads these and `end`."""
    end: Matrix
    originals: Ints | None = None
    """[n] Each one's first row with the very same segment. None if no two are the same."""


def check_tracks(tracks: ArrayLike) -> Matrix:
    # The class is asked, since a lazy frame would start its query to list its columns.
    if any(hasattr(type(tracks), name) for name in _DATA_FRAME_ATTRIBUTES):
        raise ValueError(
            "tracks must be an array of shape [objects, boundaries, 2 or 3], not a "
            f"{type(tracks).__name__}. For a data frame with a row for each fix, call "
            "stc.clusters(frame), which builds the tracks from its ids, times and positions."
        )
    values = np.asarray(tracks, dtype=np.float64)
    if values.ndim != 3 or values.shape[1] < 2 or values.shape[2] not in (2, 3):
        raise ValueError(
            f"tracks must have shape [objects, at least 2 boundaries, 2 or 3], not {values.shape}"
        )
    if (unusable := np.abs(values) > LARGEST_COORDINATE).any():
        raise ValueError(
            f"track {np.argwhere(unusable)[0, 0]} has a coordinate that is infinite or beyond "
            f"±{LARGEST_COORDINATE:g}; use NaN for no position"
        )
    return values


def cluster_frames(tracks: Matrix, eps: float, min_lines: int, linkage: Linkage) -> list[Frame]:
    """Cluster each interval of [object, boundary, axis] tracks with NaN for no position."""
    located = ~np.isnan(tracks.sum(axis=2))
    frames = []
    for interval in range(tracks.shape[1] - 1):
        objects = np.flatnonzero(located[:, interval] & located[:, interval + 1])
        if len(objects):
            start, end = tracks[objects, interval], tracks[objects, interval + 1]
            labels = label_segments(start, end, eps, min_lines, linkage).labels
            frames.append(Frame(interval, objects, labels, start, end))
    return frames


def strict_classes(frames: Sequence[Frame], count: int) -> Ints:
    """Find who is together in every interval (the paper's algorithm 4), by partition refinement.

    Each of `count` objects gets a number that its class shares, or 0 if it is never present.
    """
    classes = np.zeros(count, np.int64)
    unused = 1
    for frame in frames:
        # Those who are absent keep their class, and those present move on to new ones.
        parts, first_rows = factorize(classes[frame.objects] << 31 | frame.labels)
        classes[frame.objects] = unused + parts
        unused += len(first_rows)
    return classes


def twin_clusters(frames: Sequence[Frame], labels: Ints) -> Flags:
    """Flag the clusters that are only twins. `labels` has each object's cluster from 0, or -1.

    That is so if, in most intervals that have several of its members, these have one segment.

    The result is [clusters]. The time is linear in the segments, and nothing if no frame has twins.
    """
    count = int(labels.max(initial=-1)) + 1
    votes = np.zeros(count + 1, np.int64)
    if any(frame.originals is not None for frame in frames):
        for frame in frames:
            clusters = labels[frame.objects] + 1
            sizes = distinct = np.bincount(clusters, minlength=count + 1)
            if frame.originals is not None:
                _, rows = factorize(clusters << 32 | frame.originals)
                distinct = np.bincount(clusters[rows], minlength=count + 1)
            votes += np.where(distinct == 1, 1, -1) * (sizes > 1)
    return votes[1:] > 0
