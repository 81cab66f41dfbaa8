"""The `road` preset on real platoons and on real strangers: the road figures in docs/convoys.md.

python -m loadtests.platoons [cover] [phases] [winding] [strangers] [--data DIR]
"""

import itertools
import random
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from service.analysis.convoys import find_convoys
from service.analysis.fleet import Fleet
from service.model.times import SECOND
from stc_engine.convoys import STILL_THERE, Convoys
from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Floats, Ints, Matrix

from .convoys import documents, read_fleet, run_parts, settings_of
from .measuring import table

ROADS, FIX_SECONDS = ("highway", "town"), (1, 10, 30)
DRIVING_SPEED, TOGETHER_METRES, FEWEST_SECONDS = 2.5, 200, 180
WITHOUT_HEADWAY = {"convoy_headway_seconds": 0}


class Platoons(NamedTuple):
    fleet: Fleet
    runs: list[list[int]]
    """The codes of each run's cars, from the first to the last."""
    together: dict[tuple[int, int], Ints]
    """For two that follow each other: the seconds in which they drive together."""


def read_platoons(data: Path, road: str) -> Platoons:
    fleet = read_fleet(data / "platoons" / f"{road}.csv")
    lines = (data / "platoons" / f"{road}-groups.txt").read_text().splitlines()
    codes = np.unique(fleet.fixes.objects)
    code_of = dict(zip(fleet.names.of(codes), codes.tolist(), strict=True))
    runs = [[code_of[name] for name in line.split()] for line in lines]
    together = {}
    for run in runs:
        for pair in itertools.pairwise(run):
            seconds = _seconds_together(*(_while_driving(fleet.fixes, car) for car in pair))
            if len(seconds) >= FEWEST_SECONDS:
                together[pair] = seconds
    return Platoons(fleet, runs, together)


def _while_driving(fixes: Fixes, car: int) -> Fixes:
    track = fixes.take(fixes.objects == car)
    metres = np.linalg.norm(np.diff(track.points, axis=0), axis=1)
    speeds = metres / (np.diff(track.times) / SECOND)
    return track.take(np.append(False, speeds > DRIVING_SPEED))


def _seconds_together(one: Fixes, other: Fixes) -> Ints:
    times, rows, other_rows = np.intersect1d(one.times, other.times, return_indices=True)
    metres = np.linalg.norm(one.points[rows] - other.points[other_rows], axis=1)
    return times[metres < TOGETHER_METRES] // SECOND


def thinned(fleet: Fleet, every: int, seed: int) -> Fleet:
    """Each car keeps one fix in `every` seconds, at a phase of its own."""
    chance, fixes = random.Random(seed), fleet.fixes
    phases_by_rank = np.array([chance.randrange(every) for _ in range(len(fleet.names))])
    own_phases = phases_by_rank[fleet.names.ranks()[fixes.objects]]
    return Fleet(fleet.names, fixes.take(fixes.times // SECOND % every == own_phases))


def share_covered(platoons: Platoons, every: int, seed: int = 1, **changes: Any) -> float:
    """Of the seconds in which neighbours drive together, those that they spend in one convoy."""
    coordinates = "planar" if platoons.fleet.fixes.points.shape[1] == 2 else "wgs84"
    settings = settings_of(preset="road", coordinates=coordinates, **changes)
    convoys = find_convoys(thinned(platoons.fleet, every, seed), settings).convoys
    covered = []
    for pair, seconds in platoons.together.items():
        boundaries = seconds / settings.interval_seconds
        one, other = (_is_member(convoys, car, boundaries) for car in pair)
        covered.append((one & other).any(axis=0))
    return float(np.concatenate(covered).mean())


def leaders_found(platoons: Platoons, every: int) -> tuple[int, int]:
    """Count the convoys whose foremost member has the most `lead_seconds`, and all convoys."""
    coordinates = "planar" if platoons.fleet.fixes.points.shape[1] == 2 else "wgs84"
    settings = settings_of(preset="road", coordinates=coordinates)
    names = platoons.fleet.names
    places = {car: n for run in platoons.runs for n, car in enumerate(names.of(np.array(run)))}
    verdicts = []
    for seed in range(2, 12) if every > 1 else [2]:
        for convoy in documents(thinned(platoons.fleet, every, seed), settings):
            lead = Counter[str]()
            for stay in convoy["memberships"]:
                lead[stay["id"]] += stay["lead_seconds"]
            verdicts.append(lead.most_common(1)[0][0] == min(lead, key=places.__getitem__))
    return sum(verdicts), len(verdicts)


def shares_at_other_phases(platoons: Platoons, every: int, **changes: Any) -> list[float]:
    """Ten draws, or one if no fix is left out."""
    seeds = range(2, 12) if every > 1 else [2]
    return [share_covered(platoons, every, seed, **changes) for seed in seeds]


def _is_member(convoys: Convoys, car: int, boundaries: Floats) -> Flags:
    """[convoys, boundaries]"""
    owners = np.repeat(np.arange(len(convoys)), convoys.member_counts)
    left = np.where(convoys.left == STILL_THERE, convoys.end[owners], convoys.left)
    inside = np.zeros((len(convoys), len(boundaries)), np.bool_)
    for stay in np.flatnonzero(convoys.members == car):
        inside[owners[stay]] |= (convoys.joined[stay] <= boundaries) & (boundaries <= left[stay])
    return inside


def on_winding_road(platoons: Platoons, radius: float, turn_degrees: float = 90) -> Platoons:
    """The same speeds and gaps on a road of arcs that turn left and right in turn."""
    fixes = platoons.fleet.fixes
    points = np.zeros((len(fixes.times), 2))
    for run in platoons.runs:
        rows = np.isin(fixes.objects, run)
        points[rows] = _on_arcs(_mileage(fixes.points[rows]), radius, np.radians(turn_degrees))
    return platoons._replace(fleet=Fleet(platoons.fleet.names, fixes._replace(points=points)))


def _mileage(points: Matrix) -> Floats:
    """The metres from one end of a road that keeps roughly to one direction."""
    centred = points - points.mean(axis=0)
    _, aside, along = (centred @ np.linalg.eigh(centred.T @ centred).eigenvectors).T
    slope = np.polynomial.Polynomial.fit(along, aside, 8).deriv()
    marks = np.arange(along.min(), along.max() + 1)
    return np.interp(along, marks, np.cumsum(np.hypot(1, slope(marks))))


def _on_arcs(mileage: Floats, radius: float, turn: float) -> Matrix:
    marks = np.arange(mileage.max() + 1)
    headings = np.abs(marks / radius % (2 * turn) - turn)
    places = np.interp(mileage, marks, np.cumsum(np.exp(1j * headings)))
    return np.column_stack([places.real, places.imag])


def chance_convoys(data: Path, **changes: Any) -> int:
    """Warsaw's buses are dispatched one by one, so nearly every convoy among them is chance."""
    fleet = read_fleet(data / "fleets" / "warsaw.csv.gz")
    return len(documents(fleet, settings_of(preset="road", **changes)))


def _roads(data: Path) -> Iterator[tuple[str, Platoons]]:
    return ((road, read_platoons(data, road)) for road in ROADS)


def _print(title: str, first_columns: list[str], rows: list[list[str]]) -> None:
    table(title, [*first_columns, *(f"a fix every {every} s" for every in FIX_SECONDS)], rows)


def cover(data: Path) -> None:
    rows = []
    for road, platoons in _roads(data):
        for name, changes in ("road", {}), ("without headway", WITHOUT_HEADWAY):
            shares = [share_covered(platoons, every, **changes) for every in FIX_SECONDS]
            rows.append([road, name, *(f"{share:.3f}" for share in shares)])
    _print("Share of the time together", ["runs", "settings"], rows)


def _mean_and_range(platoons: Platoons, every: int, **changes: Any) -> str:
    shares = shares_at_other_phases(platoons, every, **changes)
    spread = f" ({min(shares):.3f} to {max(shares):.3f})" if len(shares) > 1 else ""
    return f"{np.mean(shares):.3f}{spread}"


def phases(data: Path) -> None:
    rows = [
        [road, *(_mean_and_range(platoons, every) for every in FIX_SECONDS)]
        for road, platoons in _roads(data)
    ]
    _print("Mean and range at other phases", ["runs"], rows)


def winding(data: Path) -> None:
    highway, rows = read_platoons(data, "highway"), []
    roads = (1000, 90), (500, 90), (250, 90), (250, 180)
    cases = [(*road, "road", {}) for road in roads]
    for radius, turn, name, changes in [*cases, (500, 90, "without headway", WITHOUT_HEADWAY)]:
        bent = on_winding_road(highway, radius, turn)
        shares = [_mean_and_range(bent, every, **changes) for every in FIX_SECONDS]
        rows.append([f"{radius:,} m", f"{turn}°", name, *shares])
    _print("The highway runs on a winding road", ["radius", "each bend", "settings"], rows)


def leaders(data: Path) -> None:
    rows = []
    for road, platoons in _roads(data):
        for name, laid in (road, platoons), (f"{road}, winding", on_winding_road(platoons, 250)):
            counts = (leaders_found(laid, every) for every in (1, 10, 30))
            rows.append([name, *(f"{right} of {total}" for right, total in counts)])
    table("The true leader has the most time in front", ["road", "1 s", "10 s", "30 s"], rows)


def strangers(data: Path) -> None:
    variants = {
        "road": {},
        "without headway": WITHOUT_HEADWAY,
        "eps 100 without headway": WITHOUT_HEADWAY | {"eps": 100},
    }
    rows = [[name, chance_convoys(data, **changes)] for name, changes in variants.items()]
    table("Warsaw's buses", ["settings", "convoys"], rows)


if __name__ == "__main__":
    run_parts("Score the road preset on real vehicles.", cover, phases, winding, leaders, strangers)
