"""Clusters under a filter. A cluster passes whole or not at all, and an outlier on its own."""

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments
from stc_engine.kernels import Flags

from ..model.names import Names
from ..model.timing import Timing
from .boxes import Box
from .documents import Document
from .filters import Filter, Stays
from .trajectories import Scene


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


def select_in_ranges(document: Document, scene: Scene, wanted: Filter, names: Names) -> Document:
    """What is left of an answer of `Scene.answer`. A box needs a scene with positions."""
    if not wanted:
        return document
    numbers = {name: number for number, name in enumerate(scene.names)}
    codes, length = names.codes_of(scene.names), Timing.of(scene.settings).length

    def select(found: Document) -> Document:
        groups = [each["members"] for each in found["clusters"]] + [[o] for o in found["outliers"]]
        members = np.array([numbers[name] for group in groups for name in group], np.int64)
        owners = np.repeat(np.arange(len(groups)), np.array(list(map(len, groups)), np.int64))
        span = found["first_interval"], found["stop_interval"]
        # By trip there is no clock, so a value of any time counts.
        when = span if found["from"] else (-(2**61) // length, 2**61 // length)
        stays = Stays.at(len(groups), owners, codes[members], *when)

        def touching(box: Box) -> Flags:
            touches = np.zeros(len(codes), np.bool_)
            for frame in scene.frames_in(span):
                touches[frame.objects] |= box.is_crossed(frame.start, frame.end)
            return stays.items_of(touches[members])

        kept = iter(wanted.passes(stays, names, length, touching).tolist())
        return found | {
            key: [e for e in found[key] if next(kept)] for key in ("clusters", "outliers")
        }

    ranges = [select(found) for found in document.get("ranges", [document])]
    result = document | {"ranges": ranges} if "ranges" in document else ranges[0]
    if "decisions" in document:
        listed = {name for found in ranges for name in found["outliers"]}
        listed.update(name for r in ranges for each in r["clusters"] for name in each["members"])
        result["decisions"] = [each for each in document["decisions"] if each["object"] in listed]
    return result
