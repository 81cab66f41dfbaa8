"""The engine's cases for `releases`. This runs with the engine of any release."""

import hashlib
import sys
import time
from functools import partial

import numpy as np

from stc_engine import StreamClusterer, cluster_segments

from .. import workloads
from ..workloads import EPS, MIN_LINES, Fleet


def updating(size, *, names=False, reshuffled=False):
    fleet, clusterer = Fleet(size), StreamClusterer(EPS, MIN_LINES)
    objects = np.array(fleet.ids) if names else np.arange(size)
    while True:
        start, end = fleet.move()
        if reshuffled:
            order = fleet.random.permutation(size)
            start, end = start[order], end[order]
        yield partial(clusterer.update, objects, start, end)


def clustering(scene, size):
    fleet = Fleet(size)
    scenes = {
        "fleet": fleet.move,
        "wgs84": lambda: workloads.on_earth(fleet.move()),
        "roads": partial(workloads.roads, size),
        "yard": partial(workloads.yard, size),
        "crossing": partial(workloads.crossing, size),
    }
    while True:
        yield partial(cluster_segments, *scenes[scene](), EPS, MIN_LINES)


CASES = {
    "`update`, 100,000 objects": partial(updating, 100_000),
    "`update`, 1,000,000": partial(updating, 1_000_000),
    "`update`, 100,000 with text ids": partial(updating, 100_000, names=True),
    "`update`, 1,000,000 with text ids": partial(updating, 1_000_000, names=True),
    "`update`, 100,000, reshuffled": partial(updating, 100_000, reshuffled=True),
    "`update`, 1,000,000, reshuffled": partial(updating, 1_000_000, reshuffled=True),
    "`update`, 200": partial(updating, 200),
    "`cluster_segments`, 100,000 segments": partial(clustering, "fleet", 100_000),
    "`cluster_segments`, 1,000,000": partial(clustering, "fleet", 1_000_000),
    "`cluster_segments`, 100,000 in wgs84": partial(clustering, "wgs84", 100_000),
    "`cluster_segments`, 100,000 on roads": partial(clustering, "roads", 100_000),
    "`cluster_segments`, 100,000 in a yard": partial(clustering, "yard", 100_000),
    "`cluster_segments`, 16,000 that cross": partial(clustering, "crossing", 16_000),
    "`cluster_segments`, 200": partial(clustering, "fleet", 200),
}


def digest(result):
    arrays = [each for part in result for each in getattr(part, "__dict__", {"": part}).values()]
    return hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in arrays)).hexdigest()


def take_turns(case):
    """In the contender's process: one timed step for each line of input."""
    for _, work in zip(sys.stdin, CASES[case](), strict=False):
        began = time.perf_counter()
        result = work()
        print(time.perf_counter() - began, digest(result), flush=True)
