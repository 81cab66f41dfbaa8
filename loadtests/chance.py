"""How well `chance` tells companions from strangers: the figures in docs/chance.md.

python -m loadtests.chance [planted] [simulated] [suggested] [--data DIR]
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stc

from .convoys import SCENES, pair_f1, pairs_of
from .measuring import table

START, BLOCK, BLOCKS, CYCLE = 1_773_129_600, 600, 4, 60
ROAD = {"preset": "road"}
BY_THE_MINUTE = ROAD | {"interval_seconds": 60, "max_gap_seconds": 300, "eps": 200}
STRANGERS = {
    "Warsaw's buses": ("fleets/warsaw.csv.gz", ROAD),
    "San Francisco's cabs": ("taxis/san-francisco.csv.gz", BY_THE_MINUTE),
}
_HEADINGS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


def _drive(random, start, seconds, has_lights):
    """Give the times at which a car reaches and leaves each crossing, and those places."""
    place, heading = random.integers(BLOCKS + 1, size=2), random.integers(4)
    time, speed = start - random.uniform(0, CYCLE), random.normal(12, 0.7)
    stops = [(time, *place)]
    while time < start + seconds:
        heading = (heading + random.choice([0, 1, 3], p=[0.7, 0.15, 0.15])) % 4
        ahead = place + _HEADINGS[heading]
        if ahead.min() < 0 or ahead.max() > BLOCKS:
            continue
        place, time = ahead, time + BLOCK / speed
        stops.append((time, *place))
        into_cycle = (time + 17 * place.sum() + heading % 2 * CYCLE / 2) % CYCLE
        if has_lights and into_cycle > 0.7 * CYCLE:
            time += CYCLE - into_cycle + random.uniform(0, 4)
            stops.append((time, *place))
    return np.array(stops) * [1, BLOCK, BLOCK]


def shared_streets(seed, strangers=60, pairs=10, seconds=3600, has_lights=True, together=None):
    """Simulate cars on a few streets, and pairs that stay together for 5 to 30 minutes."""
    random, tracks = np.random.default_rng(seed), []

    def report(name, stops, start, length, lag=0):
        times = np.arange(start + random.integers(10), start + length, 10)
        x, y = (np.interp(times - lag, stops[:, 0], stops[:, axis]) for axis in (1, 2))
        x, y = random.normal([x, y], 3).round(1)
        tracks.append(pd.DataFrame({"id": name, "time": START + times, "x": x, "y": y}))

    for number in range(strangers):
        report(f"car-{number}", _drive(random, 0, seconds, has_lights), 0, seconds)
    for number in range(pairs):
        length = together or random.integers(300, 1800)
        start = random.integers(seconds - length + 1)
        stops = _drive(random, start, length, has_lights)
        for name, lag in (f"pair-{number}", 0), (f"pair-{number}+", 2):
            report(name, stops, start, length, lag)
    return pd.concat(tracks), [{f"pair-{n}", f"pair-{n}+"} for n in range(pairs)]


def with_planted_pairs(fixes, seed, count=30):
    """Have some vehicles hand every other fix of 40, or of 20 minutes, to a new id 2 s behind."""
    fixes = fixes.drop_duplicates(["id", "time"]).sort_values(["id", "time"], ignore_index=True)
    step = fixes.groupby("id").time.diff().median()
    length, random, pairs = max(1200, 40 * step), np.random.default_rng(seed), []
    tracks = dict(list(fixes.groupby("id")))
    for name in random.permutation(list(tracks)):
        start = random.choice(tracks[name].time)
        part = tracks[name][tracks[name].time.between(start, start + length)]
        silences = np.diff([*part.time, start + length])
        east = np.diff(part.lon) * np.cos(np.radians(part.lat.mean()))
        speed = np.hypot(np.diff(part.lat), east).sum() * 111_200 / length
        if silences.max() <= 3 * step + 10 and speed >= 3 and len(pairs) < count:
            fixes.loc[part.index[1::2], "id"] += "+"
            fixes.loc[part.index[1::2], "time"] += 2
            pairs.append({name, f"{name}+"})
    return fixes, pairs


def read_strangers(path):
    return pd.read_csv(path, dtype={"id": str}, usecols=["id", "time", "lat", "lon"])


def ask(call, data, **keywords):
    with warnings.catch_warnings(action="ignore", category=stc.InputWarning):
        return call(data, **keywords)


def score(convoys, pairs):
    """Count the true pairs that are found, and the convoys that hold none."""
    groups = [set(members) for members in convoys.members]
    found = sum(any(pair <= group for group in groups) for pair in pairs)
    return found, sum(not any(pair <= group for pair in pairs) for group in groups)


def before_and_after(fixes, pairs, settings):
    """Score all convoys, and those with a chance of at most 0.1."""
    convoys = ask(stc.convoys, fixes, **settings, chance=True).to_pandas()
    return *score(convoys, pairs), *score(convoys[convoys.chance <= 0.1], pairs)


def suggested_f1(path):
    """Score the settings that are suggested for a file, by the groups beside it."""
    lines = path.with_name(f"{path.stem}-groups.txt").read_text().splitlines()
    convoys = ask(stc.convoys, path, **ask(stc.inspect, path).settings).to_pandas()
    return pair_f1(pairs_of(convoys.members), pairs_of(map(str.split, lines)))


_COLUMNS = ["", "true pairs", "convoys of strangers", "true pairs at 0.1", "strangers at 0.1"]


def planted(data):
    rows = []
    for (name, (file, settings)), seed in itertools.product(STRANGERS.items(), [None, *range(6)]):
        fixes = read_strangers(data / file)
        fixes, pairs = (fixes, []) if seed is None else with_planted_pairs(fixes, seed)
        rows.append([f"{name}, seed {seed}", *before_and_after(fixes, pairs, settings)])
    table("30 planted pairs, or none", _COLUMNS, rows)


def simulated(_):
    rows = []
    for has_lights, pairs in itertools.product([False, True], [0, 3, 20]):
        fleets = (shared_streets(seed, pairs=pairs, has_lights=has_lights) for seed in range(5))
        sums = np.sum([before_and_after(*fleet, ROAD) for fleet in fleets], axis=0)
        rows.append([f"{pairs} pairs, {'with' if has_lights else 'no'} lights", *sums])
    table("Sums of five simulated fleets", _COLUMNS, rows)


def suggested(data):
    files = ["animals/sheep.csv", *(f"walkers/{scene}.csv" for scene in SCENES)]
    rows = [[file, f"{suggested_f1(data / file):.2f}"] for file in files]
    table("Suggested settings", ["", "pair F1"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, simulated, suggested)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.data)
