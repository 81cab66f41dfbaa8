"""This checkout beside another: `python -m loadtests.releases FOLDER [PART...]`.

The two take turns. Each runs the engine in a process of its own, on the same workload.
"""

import hashlib
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from stc_engine import StreamClusterer, cluster_segments

from . import workloads
from .measuring import ms, table
from .workloads import EPS, MIN_LINES, Fleet

HERE = Path(__file__).parents[1]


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


@contextmanager
def contender(folder, case):
    """Its engine comes from `folder`, and the workload from here."""
    script = (
        f"import sys, stc_engine; sys.path[0] = {str(HERE)!r}\n"
        f"from loadtests.releases import take_turns; take_turns({case!r})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, **pipes) as process:

        def step():
            print(file=process.stdin, flush=True)
            seconds, result = process.stdout.readline().split()
            return float(seconds), result

        yield step


def engine(folder):
    rows = []
    for case in CASES:
        with contender(folder, case) as theirs, contender(HERE, case) as ours:
            turns = [
                (theirs(), ours())
                for _ in range(15 if "1,000,000" in case or "cross" in case else 45)
            ]
        assert all(other[1] == this[1] for other, this in turns), f"{case}: the results differ"
        other, this = (
            median(seconds for seconds, _ in each[4:]) for each in zip(*turns, strict=True)
        )
        rows.append([case, ms(other), ms(this), f"{other / this:.2f}×"])
    table("The engine; all results are identical", ["", "the other", "this", "faster"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (engine,)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]).resolve())
