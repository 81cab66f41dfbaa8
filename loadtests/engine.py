"""The engine against its peers: `python -m loadtests.engine [--data DIR] [--plot FILE]`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from api_schemas import SettingsRequest
from service.analysis.dataset.dataset import Dataset
from service.analysis.fleet import segments_of
from service.readers.files import read_files
from stc_engine import StreamClusterer, TrajectoryClustering, cluster_segments, resample_trip
from stc_engine.interval import build_grid
from stc_engine.interval.ids import find_overlaps
from stc_engine.interval.merge import merge
from stc_engine.interval.sorted_ids import sort_ids
from stc_engine.interval.split import Earlier, Parts, split

from . import peers, workloads
from .absences import forgiving_absences
from .measuring import medians, ms, peak_bytes, table
from .workloads import EPS, MIN_LINES, Fleet

SIZES = 1_000, 10_000, 100_000, 1_000_000
PEERS = {
    "by hand": peers.by_hand,
    "dbscan": peers.dbscan_package,
    "scikit-learn": peers.scikit_learn,
}


def ours(start, end):
    return cluster_segments(start, end, EPS, MIN_LINES)


def check_against_peer(segments):
    for found, expected in zip(ours(*segments), peers.by_hand(*segments), strict=True):
        np.testing.assert_array_equal(found, expected)


def time_all(segments, on_earth, turns=3):
    """Each runs in spells, and the spells take turns, since the machine's speed drifts."""
    is_large, spells = len(segments[0]) > 100_000, []
    for _ in range(turns):
        spell = medians(5 if is_large else 21, planar=partial(ours, *segments))
        spell |= medians(5 if is_large else 21, wgs84=partial(ours, *on_earth))
        for name, peer in PEERS.items():
            timing = partial(medians, 1 if is_large else 3, **{name: partial(peer, *segments)})
            if name == "dbscan":
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    spell |= process.submit(timing).result()
            else:
                spell |= timing()
        spells.append(spell)
    return {name: median(spell[name] for spell in spells) for name in spells[0]}


def against_peers(plot):
    times, rows = {}, []
    for size in SIZES:
        segments = Fleet(size).move()
        check_against_peer(segments)
        check_against_peer(on_earth := workloads.on_earth(segments))
        times[size] = took = time_all(segments, on_earth)
        ratios = [f"{ms(took[name])}, {took[name] / took['planar']:.1f}×" for name in PEERS]
        growth = f"{took['planar'] / times[size // 10]['planar']:.1f}×" if size > SIZES[0] else ""
        memory = [f"{peak_bytes(partial(ours, *each)) / size:.0f}" for each in (segments, on_earth)]
        earth = f"{took['wgs84'] / took['planar']:.2f}×"
        rows.append([f"{size:,}", ms(took["planar"]), *ratios, growth, earth, ", ".join(memory)])
    header = ["segments", "ours", *PEERS, "over a tenth", "wgs84", "bytes each (planar, wgs84)"]
    table("One interval", header, rows)
    if plot:
        draw(times, plot)


def draw(times, path):
    from matplotlib.figure import Figure

    axes = (figure := Figure((7, 4.2), layout="constrained")).subplots()
    labels = {
        "scikit-learn": "scikit-learn DBSCAN (midpoints only)",
        "dbscan": "dbscan package (midpoints only)",
        "by hand": "k-d tree, filter, components",
        "planar": "cluster_segments",
    }
    styles = zip(["#999999", "#E69F00", "#009E73", "#0072B2"], "v^so", strict=True)
    for (name, label), (colour, marker) in zip(labels.items(), styles, strict=True):
        series = [1000 * times[size][name] for size in SIZES]
        axes.loglog(SIZES, series, marker=marker, color=colour, label=label)
    axes.set(xlabel="segments in one interval", ylabel="milliseconds")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def other_scenes(size=100_000):
    scenes = {"moving fleet": Fleet(size).move(), "roads with queues": workloads.roads(size)}
    scenes["packed yard"] = workloads.yard(size)
    check_against_peer(scenes["roads with queues"])
    check_against_peer(workloads.yard(3000))
    took = medians(21, **{name: partial(ours, *each) for name, each in scenes.items()})
    rows = []
    for name, segments in scenes.items():
        by_hand = "not run: 400 million pairs"
        if name != "packed yard":
            by_hand = (
                f"{medians(3, peer=partial(peers.by_hand, *segments))['peer'] / took[name]:.1f}×"
            )
        memory = f"{peak_bytes(partial(ours, *segments)) / size:.0f}"
        rows.append(
            [name, ms(took[name]), f"{took[name] / took['moving fleet']:.2f}×", memory, by_hand]
        )
    table(f"{size:,} segments", ["scene", "ours", "of the fleet's", "bytes each", "by hand"], rows)


def reuse(size):
    """What the previous interval gives to each step, and to the whole."""
    fleet = Fleet(size)
    names = np.array(fleet.ids)
    before = StreamClusterer(EPS, MIN_LINES).update(np.arange(size), *fleet.move()).snapshot
    grid = build_grid(*(segments := fleet.move()), EPS)
    earlier = Earlier(before.labels[grid.source_rows], len(before.ids))
    parts, sorted_ids = split(grid, earlier), sort_ids(names, None)
    clusterer = StreamClusterer(EPS, MIN_LINES, previous=before)
    labels = clusterer.update(np.arange(size), *segments).snapshot.labels
    is_member = (earlier.labels >= 0) & (earlier.labels < earlier.clusters)
    singles = Parts(np.arange(size, dtype=np.int32), is_member.astype(np.int32))
    overlaps = partial(
        find_overlaps,
        earlier=earlier,
        rows=grid.source_rows,
        labels=labels,
        clusters=len(clusterer.previous.ids),
    )
    steps = {
        "Components": (partial(merge, grid), lambda: merge(grid, split(grid, earlier).roots)),
        "Overlaps": (partial(overlaps, singles), partial(overlaps, parts)),
        "Putting text ids in order": (
            partial(sort_ids, names, None),
            partial(sort_ids, names, sorted_ids),
        ),
    }
    rows = [
        [name, *map(ms, medians(21, afresh=afresh, reusing=reusing).values())]
        for name, (afresh, reusing) in steps.items()
    ]
    table(f"{size:,} objects", ["", "afresh", "from the previous interval"], rows)


def real_fleets(data):
    rows = []
    for name, interval in ("harbor", 60), ("austin", 120), ("suez", 600):
        fleet = Dataset.of_reading(read_files([data / "fleets" / f"{name}.csv"])).fleet()
        settings = SettingsRequest(eps=EPS, interval_seconds=interval).with_defaults()
        intervals = [(each.start, each.end) for each in segments_of(fleet, settings)]
        for segments in intervals:
            check_against_peer(segments)
        methods = {"ours": ours, "peer": peers.by_hand}
        took = medians(5, **{k: partial(run_all, m, intervals) for k, m in methods.items()})
        count = sum(len(start) for start, _ in intervals)
        rows.append(
            [
                name,
                len(intervals),
                f"{count:,}",
                ms(took["ours"]),
                f"{took['peer'] / took['ours']:.1f}×",
            ]
        )
    table("Real fleets, all intervals", ["fleet", "intervals", "segments", "ours", "by hand"], rows)


def run_all(method, intervals):
    return [method(*segments) for segments in intervals]


def whole_trajectories(data):
    cases = {"10,000 objects, 360 intervals": (workloads.tracks_with_outliers(10_000, 360), EPS, 2)}
    if data:
        rows = np.loadtxt(data / "routes" / "cross.csv", delimiter=",", skiprows=1)
        trips = np.split(rows[:, 1:], np.flatnonzero(np.diff(rows[:, 0])) + 1)
        cross = np.array([resample_trip(trip, 50) for trip in trips])
        cases |= {"CROSS, eps 7": (cross, 7, 2), "CROSS, eps 5, min_size 5": (cross, 5, 5)}
    rows = []
    for name, (tracks, eps, min_size) in cases.items():
        plain, stable = (TrajectoryClustering(eps, 2, min_size, each) for each in (False, True))
        took = medians(3, plain=partial(plain.fit, tracks), stable=partial(stable.fit, tracks))
        outliers = f"{(plain.labels_ < 0).sum():,} → {(stable.labels_ < 0).sum():,}"
        rows.append([name, ms(took["plain"]), ms(took["stable"]), outliers])
    table("Whole trajectories", ["tracks", "clustered", "and stabilized", "outliers"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of real data sets, if you have them")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    against_peers(arguments.plot)
    other_scenes()
    reuse(100_000)
    reuse(1_000_000)
    if arguments.data:
        real_fleets(arguments.data)
    whole_trajectories(arguments.data)
    forgiving_absences()
