"""Score and time the convoy method: the figures in docs/convoys.md and docs/performance.md.

python -m loadtests.convoys [walkers] [held-out] [shaken] [city] [harbor] [timing] [members]
"""

import argparse
import csv
import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from service.analysis.convoys import find_convoys
from service.analysis.dataset.dataset import Dataset
from service.analysis.fleet import Fleet, segments_of
from service.model.names import Names
from service.model.settings import StreamSettings
from service.model.times import SECOND
from service.pipeline.ids import IdCounters
from service.pipeline.state import rules_of
from service.pipeline.step import Pipeline
from service.readers.files import read_files
from service.results.convoys import describe_convoys
from service.simulator import City, simulate_city
from stc_engine import StreamClusterer, to_earth_centred
from stc_engine.convoys import ConvoyTracker
from stc_engine.convoys import tracker as steps
from stc_engine.convoys.changes import Changes
from stc_engine.geometry import Fixes, Segments
from stc_engine.kernels import compile_kernels

SCENES = "eth", "zara01", "students03"
Pairs = set[tuple[str, str]]


def settings_of(**given: Any) -> StreamSettings:
    return StreamSettings.given(**given)


def read_fleet(path: Path) -> Fleet:
    return Dataset.of_reading(read_files([path])).fleet()


def documents(fleet: Fleet, settings: StreamSettings) -> list[dict[str, Any]]:
    convoys, active = find_convoys(fleet, settings)
    return describe_convoys(convoys, fleet.names, settings, active)


def pairs_of(groups: Iterable[Iterable[str]]) -> Pairs:
    return {pair for group in groups for pair in itertools.combinations(sorted(set(group)), 2)}


def pair_f1(found: Pairs, true: Pairs) -> float:
    return 2 * len(found & true) / (len(found) + len(true))


def read_scene(data: Path, scene: str) -> tuple[Fleet, Pairs]:
    lines = (data / "walkers" / f"{scene}-groups.txt").read_text().splitlines()
    return read_fleet(data / "walkers" / f"{scene}.csv"), pairs_of(map(str.split, lines))


def scene_f1(fleet: Fleet, true: Pairs, **changes: Any) -> float:
    settings = settings_of(preset="pedestrians", coordinates="planar", **changes)
    return pair_f1(pairs_of(each["members"] for each in documents(fleet, settings)), true)


def walkers(data: Path) -> None:
    scores = [scene_f1(*read_scene(data, scene)) for scene in SCENES]
    print("pair F1", _by_scene(scores))


def held_out(data: Path) -> None:
    """Choose the preset's values on two scenes, and score the third."""
    axes = {
        "eps": (1.7, 2.0, 2.3),
        "convoy_min_duration_seconds": (3, 4, 5),
        "convoy_probation_seconds": (4, 8, 12),
    }
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    scenes = [read_scene(data, scene) for scene in SCENES]
    scores = np.array([[scene_f1(fleet, true, **each) for fleet, true in scenes] for each in grid])
    chosen = (scores.sum(axis=1, keepdims=True) - scores).argmax(axis=0)
    print("each scene left out", _by_scene(scores[chosen, range(len(SCENES))]))
    least, middle, most = np.quantile(scores.mean(axis=1), [0, 0.5, 1])
    print(f"mean of {len(grid)} settings: least {least:.3f}, median {middle:.3f}, most {most:.3f}")


def shaken(data: Path) -> None:
    """The preset on the same scenes, started at another moment or measured less well."""
    scenes, random = [read_scene(data, scene) for scene in SCENES], np.random.default_rng(0)

    def mean_f1(delay: int = 0, noise: float = 0) -> float:
        scores = []
        for fleet, true in scenes:
            codes, times, points = fleet.fixes
            fixes = Fixes(codes, times + delay, points + random.normal(0, noise, points.shape))
            scores.append(scene_f1(Fleet(fleet.names, fixes), true))
        return float(np.mean(scores))

    delayed = [mean_f1(delay=tenths * SECOND // 10) for tenths in range(10)]
    noisy = [mean_f1(noise=0.1) for _ in range(10)]
    for name, scores in ("delayed by 0 to 0.9 s", delayed), ("with 0.1 m of noise", noisy):
        print(f"{name}: {min(scores):.3f} to {max(scores):.3f}, mean {np.mean(scores):.3f}")


def _by_scene(scores: Any) -> str:
    parts = [f"{scene} {score:.3f}" for scene, score in zip(SCENES, scores, strict=True)]
    return f"{', '.join(parts)}; mean {np.mean(scores):.3f}"


def fleet_of(city: City) -> Fleet:
    names, fixes = Names(), city.fixes
    coding = names.propose(fixes["id"].tolist(), 0)
    names.add(coding.new_codes, coding.new_names)
    times = np.rint(fixes["time"] * 1e6).astype(np.int64)
    unsorted = Fixes(coding.codes, times, to_earth_centred(fixes["lat"], fixes["lon"]))
    return Fleet(names, unsorted.take(np.lexsort((times, coding.codes))))


def score_city(city: City, settings: StreamSettings) -> dict[str, Any]:
    """A split is any interval in which a cluster or a convoy loses members, planted or not."""
    fleet = fleet_of(city)
    pipeline = Pipeline(settings, fleet.names, ids=IdCounters())
    tracker = pipeline.tracker
    partings = [each for each in city.convoys if each.story in ("departure", "split")]
    before: dict[int, set[str]] = {}
    splits, cluster_splits, delays = 0, 0, {}
    for result in pipeline.results(segments_of(fleet, settings)):
        losses = ("split", "left", "dissolved")
        cluster_splits += len({each.cluster for each in result.events or () if each.type in losses})
        after = {
            each["id"]: {stay["id"] for stay in each["memberships"] if stay["left"] is None}
            for each in describe_convoys(tracker.ongoing(), fleet.names, settings, True)
        }
        for old in before.values():
            if not any(old <= new for new in after.values()):
                splits += 1
                for planted in partings:
                    if set(planted.members) <= old:
                        now = (result.interval + 1) * settings.interval_seconds
                        delays[planted.members[0]] = now - planted.at
        before = after
    found = documents(fleet, settings)
    true = pairs_of(each.members for each in city.convoys)
    return {
        "pair F1": round(pair_f1(pairs_of(each["members"] for each in found), true), 3),
        "convoys": len(found),
        "cluster splits": cluster_splits,
        "convoy splits": splits,
        "planted partings": len(partings),
        "reported": len(delays),
        "longest delay": round(max(delays.values(), default=0)),
    }


def city(_: Path) -> None:
    for given in {"preset": "road"}, {"eps": 50, "interval_seconds": 10}:
        for noise in 3, 8:
            simulated = simulate_city(convoys=50, loners=200, seconds=1800, noise=noise, loss=0.1)
            print(given, f"noise {noise} m", score_city(simulated, settings_of(**given)))


def harbor_convoys(data: Path) -> list[dict[str, Any]]:
    """With each vessel's name, where it has one, and the least top speed that a member reported."""
    path, names = data / "fleets" / "harbor.csv", {}
    knots: dict[str, float] = {}
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            names[row["MMSI"]] = row["VesselName"] or row["MMSI"]
            knots[row["MMSI"]] = max(knots.get(row["MMSI"], 0), float(row["SOG"]))
    found = documents(read_fleet(path), settings_of(preset="ships"))
    for each in found:
        each["slowest"] = min(knots[one] for one in each["members"])
        each["members"] = [names[one] for one in each["members"]]
    return found


def harbor(data: Path) -> None:
    for each in harbor_convoys(data):
        print(
            f"{each['duration'] / 60:.0f} min, {each['distance']:,.0f} m, every member reached "
            f"{each['slowest']} knots: {', '.join(each['members'])}"
        )


def workload(kind: str, count: int, intervals: int) -> Iterator[Segments]:
    """`groups`: 70% in groups of about 7 with σ 20 m. The others stand or move in one crowd."""
    random = np.random.default_rng(1)
    grouped, groups = count * 7 // 10, count // 10
    party = np.append(random.integers(groups, size=grouped), groups + np.arange(count - grouped))
    party = random.permutation(party)
    side = 200 * np.sqrt(count) if kind == "groups" else 300
    places = random.uniform(0, side, (count, 2))[party] + random.normal(0, 20, (count, 2))
    pace = random.normal(0, 100, (count, 2))[party]
    if kind != "groups":
        pace[:] = 30 if kind == "crowd" else 0
    jitter, start = (5 if kind == "groups" else 2) / np.sqrt(2), places
    for interval in range(intervals):
        end = places + pace * (interval + 1) + random.normal(0, jitter, (count, 2))
        yield Segments(interval, np.arange(count), start, end)
        start = end


def timing(_: Path, count: int = 100_000, intervals: int = 60) -> None:
    compile_kernels()
    variants = {
        "plain": settings_of(eps=50, interval_seconds=10, min_lines=3),
        "road": settings_of(preset="road", min_lines=3),
    }
    rank = np.random.default_rng(2).permutation(count)
    for kind, (name, settings) in itertools.product(
        ("groups", "parked", "crowd"), variants.items()
    ):
        clusterer, tracker = StreamClusterer(50, 3), ConvoyTracker(rules_of(settings))
        seconds = []
        for segments in workload(kind, count, intervals):
            began = time.perf_counter()
            snapshot = clusterer.update(*segments[1:], rank=rank).snapshot
            clustered = time.perf_counter()
            tracker.update(segments, snapshot.labels, rank)
            seconds.append((clustered - began, time.perf_counter() - clustered))
        clustering, convoys = 1000 * np.array(seconds).T
        megabytes = sum(each.nbytes for each in tracker.state().values()) / 1e6
        print(
            f"{kind}, {name}: median {np.median(convoys):.1f} ms, mean {convoys.mean():.1f}, "
            f"most {convoys.max():.1f}; clustering median {np.median(clustering):.1f} ms; "
            f"{len(tracker.ongoing()):,} convoys, state {megabytes:.1f} MB"
        )


def members(_: Path, count: int = 100_000, intervals: int = 70) -> None:
    """Time what the convoy step does for members, beside the rest of the same steps."""
    compile_kernels()
    jobs = {
        "events": [
            (Changes, "_with_reasons"),
            (Changes, "_describe"),
            (steps, "excuse_those_on_course"),
        ],
        "distances and leads": [(steps, "count_distances"), (steps, "count_leads")],
        "step": [(ConvoyTracker, "update")],
    }
    seconds: Counter[str] = Counter()

    def timed(job: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.process_time()
            result = function(*arguments)
            seconds[job] += time.process_time() - began
            return result

        return call

    rank = np.random.default_rng(2).permutation(count)
    with ExitStack() as patches:
        for job, places in jobs.items():
            for owner, name in places:
                patches.enter_context(patch.object(owner, name, timed(job, getattr(owner, name))))
        for name, given in (
            ("plain", {"eps": 50, "interval_seconds": 10}),
            ("road", {"preset": "road"}),
        ):
            clusterer, tracker = (
                StreamClusterer(50, 3),
                ConvoyTracker(rules_of(settings_of(**given))),
            )
            for segments in workload("groups", count, intervals):
                if segments.interval == 20:  # By now the convoys have started.
                    seconds.clear()
                tracker.update(
                    segments, clusterer.update(*segments[1:], rank=rank).snapshot.labels, rank
                )
            rest = seconds.pop("step") - seconds.total()
            print(name, *(f"{job} add {each / rest:.1%};" for job, each in seconds.items()))


def run_parts(description: str, *parts: Callable[[Path], None]) -> None:
    """Those that the command line names, each with the folder of the data."""
    runs = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(runs)}. Default: all.")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - runs.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in arguments.parts or runs:
        print(f"# {name}")
        runs[name](arguments.data)


if __name__ == "__main__":
    parts = walkers, held_out, shaken, city, harbor, timing, members
    run_parts("Score and time the convoy method.", *parts)
