"""Simulated trips with known routes, to judge `--eps auto` on more than one data set."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from stc_engine.kernels import Matrix

Trips = list[tuple[int, Matrix]]
"""Each trip's route and points."""


def highway(
    random: Generator,
    *,
    lanes: int,
    trips: int,
    noise: float,
    perspective: float = 0,
    changing: float = 0,
    stride: float = 5,
    unevenness: float = 0,
) -> Trips:
    """Both directions, in metres. A camera sees each car a few times, from a random start."""
    made = []
    for lane in random.choice(lanes, trips, p=random.dirichlet(np.full(lanes, 8))).tolist():
        is_oncoming = lane >= lanes // 2
        step = stride * random.uniform(0.6, 1.4)
        along = np.arange(random.uniform(0, step), 100, step)
        across = np.full(len(along), 3.6 * lane + 6 * is_oncoming + random.normal(0, 0.35))
        if random.random() < changing:
            across += random.choice([-3.6, 3.6]) / (
                1 + np.exp((random.uniform(50, 99) - along) / 6)
            )
        errors = random.normal(0, noise * random.lognormal(0, unevenness), (len(along), 2))
        points = np.column_stack([along, across]) + errors
        points /= 1 + perspective * along[:, None] / 100
        made.append((lane, points[::-1] if is_oncoming else points))
    return made


def indoors(random: Generator, *, routes: int, trips: int, sway: float) -> Trips:
    """People between the doors and desks of a room, in centimetres, at an uneven pace."""
    angles = (np.arange(7) + random.uniform(-0.3, 0.3, 7)) * 2 * np.pi / 7
    places = np.column_stack([600 * np.cos(angles), 400 * np.sin(angles)])
    pairs = random.permutation([(a, b) for a in range(7) for b in range(7) if a != b])[:routes]
    paths = [np.array([places[a], random.normal(0, 110, 2), places[b]]) for a, b in pairs]
    chosen = random.choice(routes, trips, p=random.dirichlet(np.full(routes, 2.5))).tolist()
    return [(route, _follow(random, paths[route], sway, 4, 0.45)) for route in chosen]


def town(random: Generator, *, routes: int, trips: int, strays: float) -> Trips:
    """Routes on a street grid, in kilometres; a few carry most trips, and strays have their own."""

    def path() -> Matrix:
        x, y = random.integers(0, 5, (2, 3))
        return np.array([[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[2] + 0.5, y[1]]], float)

    paths, shares = [path() for _ in range(routes)], 1 / np.arange(2, routes + 2)
    chosen = random.choice(routes, trips, p=shares / shares.sum()).tolist()
    made = [(route, _follow(random, paths[route], 0.01, 0.01, 0.2)) for route in chosen]
    for route in range(routes, routes + round(strays * trips)):
        made.append((route, _follow(random, path(), 0.01, 0.01, 0.2)))
    return made


def approaches(
    random: Generator, *, routes: int, trips: int, spreads: tuple[float, float]
) -> Trips:
    """Flights that converge on one runway, in metres. Some routes are far tighter than others."""
    angles = (np.arange(routes) + random.uniform(-0.2, 0.2, routes)) * 2 * np.pi / routes
    entries = 50_000 * np.column_stack([np.cos(angles), np.sin(angles)])
    paths = [np.array([entry, entry / 3, [-8000, 0], [0, 0]]) for entry in entries]
    sways = np.geomspace(*spreads, routes)
    chosen = random.integers(routes, size=trips).tolist()
    return [(route, _follow(random, paths[route], sways[route], 60, 0.08)) for route in chosen]


def _follow(random: Generator, path: Matrix, sway: float, noise: float, pace: float) -> Matrix:
    corners = path + random.normal(0, sway, path.shape)
    lengths = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    wobble = gaussian_filter1d(random.normal(size=random.integers(40, 120)), 6)
    covered = np.exp(pace * wobble / wobble.std()).cumsum()
    covered *= lengths[-1] / covered[-1]
    points: Matrix = np.column_stack([np.interp(covered, lengths, axis) for axis in corners.T])
    points += random.normal(0, noise, points.shape)
    return points


Scene = Callable[[Generator], Trips]
DEVELOPMENT: dict[str, Scene] = {
    "highway, clean": partial(highway, lanes=8, trips=800, noise=0.15),
    "highway, noisy": partial(highway, lanes=8, trips=800, noise=0.6),
    "highway, camera": partial(
        highway, lanes=8, trips=700, noise=0.25, perspective=0.8, changing=0.03
    ),
    "highway, quiet": partial(highway, lanes=4, trips=120, noise=0.3, changing=0.02),
    "highway, few frames": partial(highway, lanes=8, trips=800, noise=0.3, stride=12),
    "highway, poor tracker": partial(
        highway, lanes=8, trips=800, noise=0.7, unevenness=0.6, changing=0.03, stride=7
    ),
    "highway, very noisy": partial(highway, lanes=6, trips=600, noise=1.0),
    "room, crowded": partial(indoors, routes=15, trips=210, sway=90),
    "room": partial(indoors, routes=15, trips=210, sway=30),
    "room, loose": partial(indoors, routes=12, trips=200, sway=60),
    "room, busy": partial(indoors, routes=5, trips=500, sway=40),
    "town": partial(town, routes=25, trips=600, strays=0.1),
    "highway, wide": partial(
        highway, lanes=12, trips=1500, noise=0.4, perspective=0.3, changing=0.01
    ),
    "highway, two lanes": partial(highway, lanes=2, trips=300, noise=0.5, perspective=1.5),
    "highway, weaving": partial(
        highway, lanes=6, trips=400, noise=0.2, perspective=0.5, changing=0.08
    ),
    "hall": partial(indoors, routes=28, trips=450, sway=45),
    "office": partial(indoors, routes=8, trips=70, sway=35),
    "town, many strays": partial(town, routes=10, trips=300, strays=0.4),
    "approaches": partial(approaches, routes=9, trips=500, spreads=(300, 2500)),
    "approaches, few": partial(approaches, routes=3, trips=90, spreads=(800, 1500)),
    "approaches, tight": partial(approaches, routes=3, trips=90, spreads=(300, 400)),
    "approaches, a handful": partial(approaches, routes=3, trips=30, spreads=(300, 400)),
    "highway, a handful": partial(highway, lanes=2, trips=50, noise=0.4, stride=7),
}
"""The rule was chosen on these and on CROSS."""
HELD_OUT: dict[str, Scene] = {
    "highway, ten lanes": partial(
        highway, lanes=10, trips=1000, noise=0.45, perspective=0.6, stride=8
    ),
    "highway, uneven tracker": partial(
        highway, lanes=8, trips=600, noise=0.35, unevenness=0.5, perspective=1.2, changing=0.04
    ),
    "highway, all day": partial(highway, lanes=4, trips=3000, noise=0.4, changing=0.01, stride=3),
    "country road": partial(highway, lanes=2, trips=60, noise=0.3, stride=9),
    "station": partial(indoors, routes=35, trips=900, sway=55),
    "shop": partial(indoors, routes=14, trips=130, sway=50),
    "corridor": partial(indoors, routes=3, trips=150, sway=70),
    "village": partial(town, routes=6, trips=80, strays=0.2),
    "city": partial(town, routes=60, trips=1200, strays=0.05),
    "hub airport": partial(approaches, routes=16, trips=700, spreads=(150, 3000)),
}
