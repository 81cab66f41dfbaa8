"""Forgiving absences against the strict rule: `python -m loadtests.absences [--cpu-time]`."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

from stc_engine.interval import label_segments
from stc_engine.kernels import Matrix
from stc_engine.trajectories import Frame, cluster_range

from .measuring import ms, table
from .workloads import EPS, MIN_LINES, Fleet, tracks_with_outliers

LOSS = 0.1
Clock = Callable[[], float]


def in_groups(count: int, intervals: int) -> Iterator[Matrix]:
    """As in the benchmark of whole trajectories: groups of nine, and a tenth that are outliers."""
    return iter(tracks_with_outliers(count, intervals).swapaxes(0, 1))


def in_loose_groups(count: int, intervals: int) -> Iterator[Matrix]:
    """As in the benchmark of one interval. Groups tear where a member is missing."""
    fleet = Fleet(count)
    return (fleet.move()[0] for _ in range(intervals + 1))


def in_one_crowd(count: int, intervals: int) -> Iterator[Matrix]:
    """Parked in a square of 300 m, so that every interval has one component."""
    random = np.random.default_rng(0)
    places = random.uniform(0, 300, (count, 2))
    return (places + random.normal(0, 2, places.shape) for _ in range(intervals + 1))


def with_losses(positions: Iterator[Matrix]) -> list[Frame]:
    """No lost fix is bridged, so each takes its object out of two intervals."""
    random, frames = np.random.default_rng(1), []
    start = next(positions)
    had_fix = random.random(len(start)) >= LOSS
    for interval, end in enumerate(positions):
        has_fix = random.random(len(end)) >= LOSS
        objects = np.flatnonzero(had_fix & has_fix)
        labels = label_segments(start[objects], end[objects], EPS, MIN_LINES, "connected").labels
        # Only stabilization reads the segments.
        frames.append(Frame(interval, objects, labels, np.empty((0, 2)), np.empty((0, 2))))
        start, had_fix = end, has_fix
    return frames


def seconds_of(work: Callable[[], object], clock: Clock) -> float:
    began = clock()
    work()
    return clock() - began


def forgiving_absences(clock: Clock = time.perf_counter, rounds: int = 5) -> None:
    sizes = [(10_000, 360), (2_500, 360), (40_000, 360), (10_000, 90), (10_000, 1_440)]
    cases = [(in_groups, *size) for size in sizes]
    cases += [(scene, *size) for scene in (in_loose_groups, in_one_crowd) for size in sizes[:3]]
    rows, first_cost = [], None
    for scene, count, intervals in cases:
        frames = with_losses(scene(count, intervals))
        cluster = partial(cluster_range, frames, (0, intervals), count, MIN_LINES, None)
        rules = partial(cluster, "strict"), partial(cluster, "forgive")
        # The two take turns, so that a noisy spell hits them alike. The first round warms up.
        times = [[seconds_of(rule, clock) for rule in rules] for _ in range(rounds + 1)]
        strict, forgiving = map(median, zip(*times[1:], strict=True))
        cost = forgiving / (count * intervals)
        first_cost = first_cost or cost
        clustered = (cluster("forgive").labels >= 0).mean()
        rows.append(
            [
                scene.__name__.replace("_", " "),
                f"{count:,} × {intervals:,}",
                ms(strict),
                ms(forgiving),
                f"{forgiving / strict:.2f}×",
                f"{cost / first_cost:.2f}×",
                f"{clustered:.0%}",
            ]
        )
    header = ["scene", "objects × intervals", "strict", "forgive", "of strict"]
    header += ["per object and interval", "in a cluster"]
    table(f"Forgiving absences, with {LOSS:.0%} of the fixes lost", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    forgiving_absences(time.process_time if parser.parse_args().cpu_time else time.perf_counter)
