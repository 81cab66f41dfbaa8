"""Which routes the engine finds, and how it says that trips fit them."""

import os

import numpy as np
import pytest
import shapely

from experiments import routes as experiment
from experiments import scenes
from experiments.route_peer import read_tracks
from experiments.routes import agreement, as_trips
from stc_engine.geometry import to_earth_centred
from stc_engine.trips import FIT_NAMES, Routes, discovery, find_routes, fit_trips
from stc_engine.trips.alignment import match_pairs
from stc_engine.trips.lines import Lines

from . import naive_trips

ROAD = [(0, 0), (3000, 0), (3000, 2000), (6000, 2000), (6000, 0), (10_000, 0)]


def drive(way, random, step=100, part=(0, 1), noise=5):
    way = np.array(way, float)
    stations = np.append(0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())
    first, last = np.multiply(part, stations[-1])
    wanted = [first, *np.arange(first + random.uniform(0, step), last, step), last]
    points = np.column_stack([np.interp(wanted, stations, axis) for axis in way.T])
    return points + random.normal(0, noise, points.shape)


def lines_of(tracks):
    trips = as_trips(tracks)
    return Lines.of(trips.offsets, trips.points)


def kinds_of(fits):
    return [FIT_NAMES[kind] for kind in fits.kinds]


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_trip_is_laid_along_a_path_as_near_as_its_order_allows(random, axes):
    tracks = [random.normal(size=(random.integers(2, 6), axes)) for _ in range(30)]
    paths = [random.normal(size=(random.integers(2, 6), axes)) for _ in range(4)]
    paths[0] = paths[0].repeat(2, axis=0)[:6]
    trips, routes = np.divmod(np.arange(120), 4)
    matches = match_pairs(lines_of(tracks), lines_of(paths), np.ones(4), trips, routes)
    expected = [naive_trips.deviation(track, path) for track in tracks for path in paths]
    np.testing.assert_allclose(matches.deviations, expected, rtol=1e-9)


@pytest.mark.slow
def test_the_index_finds_the_route_that_trying_all_would(random):
    ways = [random.uniform(0, 20_000, (4, 2)) for _ in range(60)]
    routes = find_routes(as_trips([drive(way, random, 300) for way in ways for _ in range(6)]))[0]
    parts = [(0, 1), (0, 0.4), (0.3, 0.7), (0.75, 1)]
    tracks = [drive(way, random, 300, part) for way in ways for part in parts]
    paths = [shapely.LineString(each) for each in np.split(routes.points, routes.offsets[1:-1])]
    distances = [shapely.distance(shapely.points(each)[:, None], paths) for each in tracks]
    nearest = [each.mean(axis=0).argmin() for each in distances]
    assert routes.size == 60
    assert fit_trips(as_trips(tracks), routes).routes.tolist() == nearest


def test_each_direction_is_a_route_and_the_larger_comes_first(random):
    tracks = [drive(ROAD, random) for _ in range(6)] + [drive(ROAD[::-1], random) for _ in range(9)]
    routes, fits = find_routes(as_trips(tracks))
    assert fits.routes.tolist() == [1] * 6 + [0] * 9
    assert routes.lengths() == pytest.approx([14_000, 14_000], rel=0.03)


def test_the_path_keeps_to_the_road_whose_corners_every_trip_cuts(random):
    tracks = [drive(ROAD, random, step=1500) for _ in range(40)]
    path = shapely.LineString(find_routes(as_trips(tracks))[0].points)
    road = shapely.LineString(ROAD)
    of_trips = [shapely.hausdorff_distance(shapely.LineString(each), road) for each in tracks]
    assert shapely.hausdorff_distance(path, road) < 150 < min(of_trips)


def test_each_kind_of_fit(random):
    around = [*ROAD[:5], (7000, 0), (7000, 500), (8000, 500), (8000, 0), ROAD[5]]
    whole = drive(ROAD, random)
    odd = {
        "began late": (drive(ROAD, random, part=(0.5, 1)), "partial"),
        "ended early": (drive(ROAD, random, part=(0, 0.3)), "partial"),
        "lost fixes": (np.delete(whole, slice(40, 90), axis=0), "partial"),
        "went around": (drive(around, random), "detour"),
        "turned off": (drive([*ROAD[:3], (3000, 9000)], random), "none"),
        "ended elsewhere": (drive([*ROAD[:5], (8000, 0), (8000, 2000)], random), "none"),
        "ran on": (drive([*ROAD, (11_500, 0)], random), "full"),
        "came back": (drive(ROAD[::-1], random), "none"),
        "stood still": (np.zeros((5, 2)), "none"),
        "had one fix": (np.ones((1, 2)), "none"),
    }
    trips = as_trips(
        [track for track, _ in odd.values()] + [drive(ROAD, random) for _ in range(12)]
    )
    routes, fits = find_routes(trips)
    assert routes.size == 1
    assert kinds_of(fits) == [kind for _, kind in odd.values()] + ["full"] * 12
    assert fits.nearest.tolist() == [0] * trips.size
    assert fits.deviations[4] > 1000

    detours = fits.detours
    assert detours.trips.tolist() == [3]
    assert detours.distances == pytest.approx([500], abs=30)
    assert trips.points[detours.first[0]] == pytest.approx([7000, 0], abs=200)
    assert trips.points[detours.last[0]] == pytest.approx([8000, 0], abs=200)


@pytest.mark.parametrize("diverted", [4, 8, 13])
def test_a_detour_that_many_trips_share_is_reported_and_the_path_keeps_to_the_road(
    random, diverted
):
    around = [*ROAD[:5], (7000, 0), (7000, 500), (9000, 500), (9000, 0), ROAD[5]]
    ways = [around] * diverted + [ROAD] * (30 - diverted)
    routes, fits = find_routes(as_trips([drive(way, random) for way in ways]))
    sizes = np.bincount(fits.routes)
    road = shapely.LineString(ROAD)
    assert (
        shapely.hausdorff_distance(shapely.LineString(routes.points[: routes.offsets[1]]), road)
        < 80
    )
    assert kinds_of(fits)[diverted:] == ["full"] * (30 - diverted)
    is_a_route = sizes.tolist() == [30 - diverted, diverted]
    assert is_a_route or kinds_of(fits)[:diverted] == ["detour"] * diverted


def test_on_earth_a_long_route_does_not_hide_a_detour(random):
    around = [(0, 0), (100_000, 0), (100_000, 2000), (108_000, 2000), (108_000, 0), (300_000, 0)]
    tracks = [drive(way, random, 500) for way in [around] + [around[::5]] * 19]
    on_earth = [to_earth_centred(*(each[:, ::-1] / 111_000).T) for each in tracks]
    assert kinds_of(find_routes(as_trips(on_earth))[1]) == ["detour"] + ["full"] * 19


def test_a_swing_that_many_trips_make_is_no_detour(random):
    def swinging(metres):
        return drive([(0, 0), (4500, 0), (5000, metres), (5500, 0), (10_000, 0)], random)

    usual = [swinging(metres) for metres in np.linspace(-300, 300, 30)]
    routes, fits = find_routes(as_trips(usual))
    elsewhere = drive([(0, 0), (1500, 0), (2000, 300), (2500, 0), (10_000, 0)], random)
    new = fit_trips(as_trips([swinging(300), swinging(1200), elsewhere]), routes)
    assert set(kinds_of(fits)) == {"full"}
    assert kinds_of(new) == ["full", "detour", "detour"]


def test_lanes_that_overlap_are_told_apart_and_a_wide_way_is_not_cut_up(random):
    def lane(y):
        return drive([(0, y), (300, y)], random, 15, (random.uniform(0, 0.1), 1), noise=0.5)

    lanes = np.repeat([0, 1, 2], 80)
    fits = find_routes(as_trips([lane(10 * k + random.normal(0, 1.8)) for k in lanes]))[1]
    assert agreement(lanes, fits.routes) > 0.93
    # Now and then chance alone leaves a gap that passes for the edge of a lane.
    wide_ways = [as_trips([lane(y) for y in random.uniform(0, 30, 400)]) for _ in range(5)]
    assert sum(find_routes(each)[0].size == 1 for each in wide_ways) >= 4


@pytest.mark.parametrize("seed", range(3))
def test_trips_that_wander_at_random_have_no_routes(seed):
    random = np.random.default_rng(seed)
    headings = random.uniform(0, 7, (400, 1)) + random.normal(0, 0.25, (400, 50)).cumsum(axis=1)
    moves = np.stack([np.cos(headings), np.sin(headings)], axis=2)
    tracks = random.uniform(0, 60, (400, 1, 2)) + moves.cumsum(axis=1)
    assert np.mean(find_routes(as_trips(list(tracks)))[1].routes >= 0) < 0.02


@pytest.mark.parametrize("name", ["village", "shop", "hub airport", "country road"])
def test_an_answer_held_against_itself_gives_the_same_fits(random, name):
    truth, tracks = zip(*scenes.HELD_OUT[name](random), strict=True)
    routes, fits = find_routes(as_trips(tracks))
    again = fit_trips(as_trips(tracks), routes)
    assert agreement(np.array(truth), fits.routes) > 0.75
    np.testing.assert_equal(tuple(again), tuple(fits))


def test_units_and_place_change_nothing(random):
    tracks = [track for _, track in scenes.HELD_OUT["village"](random)]
    moved = [1024 * track[:, ::-1] + 2**22 for track in tracks]
    fits, others = (find_routes(as_trips(each))[1] for each in (tracks, moved))
    assert (fits.routes.tolist(), kinds_of(fits)) == (others.routes.tolist(), kinds_of(others))


def test_exact_copies_are_one_route_and_too_few_are_none(random):
    track = drive(ROAD, random)
    assert kinds_of(find_routes(as_trips([track] * 50))[1]) == ["full"] * 50
    assert find_routes(as_trips([track] * 4))[1].nearest.tolist() == [-1] * 4
    assert find_routes(as_trips([track] * 2), min_size=2)[1].routes.tolist() == [0, 0]


def test_thinning_the_busy_routes_loses_no_rare_one(random, monkeypatch):
    monkeypatch.setattr(discovery, "_SAMPLE_SIZE", 50)
    monkeypatch.setattr(discovery, "_ENOUGH_TRIPS", 20)
    ways = [random.uniform(0, 20_000, (4, 2)) for _ in range(12)]
    truth = np.repeat(np.arange(12), [400, 300] + [5] * 10)
    fits = find_routes(as_trips([drive(ways[each], random, 300) for each in truth]))[1]
    assert agreement(truth, fits.routes) == 1


def test_a_drawn_line_gets_its_width_from_the_trips_that_follow_it(random):
    drawn = Routes(np.array([0, 6]), np.array(ROAD, float), np.full(1, np.nan), np.full(6, np.nan))
    around = [*ROAD[:5], (7000, 0), (7000, 400), (8000, 400), (8000, 0), ROAD[5]]
    strangers = [drive(ROAD[::-1], random) for _ in range(8)]
    tracks = [drive(around, random), *(drive(ROAD, random) for _ in range(5)), *strangers]
    assert kinds_of(fit_trips(as_trips(tracks), drawn)) == ["detour"] + ["full"] * 5 + ["none"] * 8


def test_the_labelled_sets_agree_with_their_routes(shared_data):
    of_the_peer = dict(zip(experiment.LABELLED, [0.98, 0.80, 0.74, 0.88, 0.64, 0.74], strict=True))
    scores = {}
    for name in experiment.LABELLED:
        tracks, truth = experiment.read_labelled(shared_data / "routes", name)
        scores[name] = agreement(truth, find_routes(as_trips(tracks))[1].routes)
    assert {name: each for name, each in scores.items() if each < of_the_peer[name] - 0.03} == {}
    assert np.mean(list(scores.values())) >= 0.86


@pytest.mark.slow
def test_the_cars_that_have_a_route_share_its_road(shared_data):
    cars = read_tracks(shared_data / "routes" / "ved-week.csv.gz", ("VehId", "Trip"))
    shares = experiment.shares_on_path(list(cars.values()))
    assert len(shares) > 200
    assert np.mean(shares > 0.5) >= 0.95


@pytest.mark.slow
def test_planted_detours_and_strange_trips_are_marked(shared_data):
    buses = experiment.read_labelled(shared_data / "routes", "austin-saturday")[0]
    marked = experiment.planted(buses, known_share=1)
    assert marked["ordinary"] < 0.05
    assert min(marked["800 m"], marked["1500 m"], marked["strange"]) >= 0.9


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", "40"))))
def test_odd_tracks_give_a_consistent_answer(seed):
    """Places on a small grid repeat, fold back and coincide."""
    random = np.random.default_rng(seed)
    ways = [random.integers(0, 3, (random.integers(1, 8), 2)) for _ in range(random.integers(1, 9))]
    noise, min_size = random.choice([0, 0, 1e-9, 0.05]), int(random.integers(2, 6))
    picked = [ways[each] for each in random.integers(len(ways), size=random.integers(1, 60))]
    trips = as_trips([way + random.normal(0, noise, way.shape) for way in picked])
    routes, fits = find_routes(trips, min_size)
    sizes = np.bincount(fits.routes[fits.routes >= 0], minlength=routes.size).tolist()
    assert sizes == sorted(sizes, reverse=True)
    assert min(sizes, default=min_size) >= min_size
    assert all(np.isfinite(each).all() for each in routes)
    assert (routes.lengths() > 0).all()
    assert fit_trips(trips, routes).kinds.tolist() == fits.kinds.tolist()
