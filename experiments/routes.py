"""How right `stc routes` is: the figures in docs/routes.md.

python -m experiments.routes DATA, where DATA is the folder of the labelled sets.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.random import Generator
from sklearn.metrics import adjusted_rand_score

from stc_engine.kernels import Floats, Ints, Matrix, offsets_of
from stc_engine.trips import FIT_NAMES, Trips, find_routes, fit_trips

from . import route_peer
from .scenes import DEVELOPMENT, HELD_OUT
from .tables import print_table

LABELLED = "austin-saturday", "austin-tuesday", "wmata", "traffic", "pedes3", "cross"
DETOUR_METRES = 300, 500, 800, 1500
_DETOUR_SHARE = 0.15
_SAME_ROAD_METRES = 50

Tracks = Sequence[Matrix]


def as_trips(tracks: Tracks) -> Trips:
    offsets = offsets_of(np.array([len(track) for track in tracks]))
    return Trips(np.arange(len(tracks)), offsets, np.arange(offsets[-1]), np.concatenate(tracks))


def read_labelled(data: Path, name: str) -> tuple[list[Matrix], Ints]:
    tracks = route_peer.read_tracks(next(data.glob(f"{name}.csv*")))
    labels = pd.read_csv(data / f"{name}-labels.csv", dtype=str)
    return [tracks[each] for each in labels.id], pd.factorize(labels.label)[0]


def agreement(truth: Ints, found: Ints) -> float:
    """Give the adjusted Rand index, in which each trip without a route is a class of its own."""
    alone = -1 - np.arange(len(truth))
    return adjusted_rand_score(*(np.where(each < 0, alone, each) for each in (truth, found)))


def scores(tracks: Tracks, truth: Ints) -> tuple[float, float]:
    """Score our routes, and the peer's."""
    ours = find_routes(as_trips(tracks))[1].routes
    return agreement(truth, ours), agreement(truth, route_peer.cluster(list(tracks)))


def shares_on_path(tracks: Tracks) -> Floats:
    """Measure the share of each routed trip's way that lies on its path, with no engine code."""
    routes, fits = find_routes(as_trips(tracks))
    paths = [shapely.LineString(each) for each in np.split(routes.points, routes.offsets[1:-1])]
    shares = []
    for track, route in zip(tracks, fits.routes, strict=True):
        if route >= 0:
            points = shapely.points(route_peer.resample(track, 100))
            shares.append(np.mean(shapely.distance(points, paths[route]) <= _SAME_ROAD_METRES))
    return np.array(shares)


def with_detour(track: Matrix, metres: float, random: Generator) -> Matrix:
    """Move the fixes of a stretch aside, at least one."""
    stations = np.append(0, np.linalg.norm(np.diff(track, axis=0), axis=1).cumsum())
    start = random.uniform(0.15, 0.85 - _DETOUR_SHARE)
    first, stop = np.searchsorted(stations / stations[-1], [start, start + _DETOUR_SHARE])
    stop = max(stop, first + 1)
    x, y = track[min(stop, len(track) - 1)] - track[first - 1]
    angle = np.arctan2(y, x) + random.choice([-1, 1]) * np.pi / 2
    moved = track.copy()
    moved[first:stop] += metres * np.array([np.cos(angle), np.sin(angle)])
    return moved


def turned(track: Matrix, random: Generator) -> Matrix:
    """Turn a trip about its middle, by at least 30 degrees."""
    angle, middle = np.radians(random.uniform(30, 330)), track.mean(axis=0)
    cos, sin = np.cos(angle), np.sin(angle)
    return (track - middle) @ np.array([[cos, sin], [-sin, cos]]) + middle


def planted(tracks: Tracks, known_share: float, seed: int = 0) -> dict[str, float]:
    """Find routes in a share of the trips, and give the shares of the others that are marked."""
    random = np.random.default_rng(seed)
    is_known = random.random(len(tracks)) < known_share
    routes = find_routes(as_trips([tracks[row] for row in np.flatnonzero(is_known)]))[0]
    new = [tracks[row] for row in np.flatnonzero(~is_known)] or tracks

    def share(changed: Tracks, *fits: str) -> float:
        kinds = fit_trips(as_trips(changed), routes).kinds
        return float(np.isin(kinds, [FIT_NAMES.index(fit) for fit in fits]).mean())

    found = {"ordinary": share(new, "detour", "none")}
    for metres in DETOUR_METRES:
        found[f"{metres} m"] = share([with_detour(each, metres, random) for each in new], "detour")
    return found | {"strange": share([turned(each, random) for each in new], "none")}


def _print_scores(title: str, found: dict[str, tuple[float, float]]) -> None:
    found = found | {"mean": tuple(np.mean(list(found.values()), axis=0))}
    rows = [[name, f"{ours:.2f}", f"{peer:.2f}"] for name, (ours, peer) in found.items()]
    print_table(title, ["", "stc routes", "the peer"], rows)


def main(data: Path) -> None:
    _print_scores("Labelled sets", {name: scores(*read_labelled(data, name)) for name in LABELLED})
    simulated = {}
    for name, scene in (DEVELOPMENT | HELD_OUT).items():
        truth, tracks = zip(*scene(np.random.default_rng(1)), strict=True)
        simulated[name] = scores(tracks, np.array(truth))
    _print_scores("Simulated scenes", simulated)

    cars = route_peer.read_tracks(data / "ved-week.csv.gz", ("VehId", "Trip"))
    shares = shares_on_path(list(cars.values()))
    print(f"\nVED: {len(shares)} of {len(cars)} trips have a route,", end=" ")
    print(f"and {np.sum(shares > 0.5)} of them share over half of their way with its path.")

    buses = read_labelled(data, "austin-saturday")[0]
    runs = {known: [planted(buses, known, seed) for seed in range(5)] for known in (1, 0.8, 0.5)}
    means = {known: pd.DataFrame(each).mean() for known, each in runs.items()}
    rows = [[f"{known:.0%}", *(f"{x:.1%}" for x in each)] for known, each in means.items()]
    print_table("Marked against known routes", ["known from", *means[1].index], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
