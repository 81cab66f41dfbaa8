"""Where tracks are cut into trips."""

import numpy as np
import pytest

from stc_engine.geometry import Fixes, chain_fixes, to_earth_centred
from stc_engine.trips import CutRules, TrackSample, choose_cut_rules, cut_trips

from . import naive_trips

SECOND = 1_000_000


def cut_by_their_own_rules(fixes):
    sample = TrackSample.of(fixes)
    return cut_trips(fixes, choose_cut_rules(sample), sample)


def track(*stations, step=10, code=0):
    """Each station is a second and a place. The object goes straight from one to the next."""
    seconds, *axes = np.array(stations, float).T
    moments = np.arange(0, seconds[-1] + 1, step)
    points = np.column_stack([np.interp(moments, seconds, axis) for axis in axes])
    return Fixes(np.full(len(moments), code), (moments * SECOND).astype(np.int64), points)


def spans(fixes):
    trips = cut_by_their_own_rules(fixes)
    return list(zip(trips.starts() // SECOND, trips.ends() // SECOND, strict=True))


def assert_spans(fixes, expected, within=20):
    np.testing.assert_allclose(spans(fixes), expected, atol=within)


@pytest.mark.parametrize("seed", range(20))
def test_cutting_equals_the_plain_reference(seed):
    random, tracks = np.random.default_rng(seed), []
    for code in range(3):
        legs = random.integers(1, 25, 20)
        headings = np.repeat(random.choice([0, 0.5, np.pi, np.pi], 20).cumsum(), legs)
        if code == 2:  # This one drives in circles.
            headings = np.arange(legs.sum()) * 0.4
        speeds = np.repeat(random.choice([0, 0.3, 10, 10], 20), legs)
        moves = 10 * speeds[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])
        points = moves.cumsum(axis=0) + random.normal(0, 3, moves.shape)
        times = random.choice([10, 10, 11, 400], len(points), p=[0.5, 0.3, 0.19, 0.01]).cumsum()
        tracks.append(Fixes(np.full(len(times), code), times, points))
    rules = CutRules(min_stop=100, stop_radius=40.0, max_gap=300, turn_length=600.0)
    fixes = chain_fixes(tracks)
    trips = cut_trips(fixes, rules, TrackSample.of(fixes))
    expected = [
        (code, *span)
        for code, each in enumerate(tracks)
        for span in naive_trips.cut(each.times, each.points, *rules)
    ]
    assert len(expected) > 3
    assert list(zip(trips.objects, trips.starts(), trips.ends(), strict=True)) == expected


def test_a_layover_ends_a_trip_and_a_red_light_does_not():
    bus = track((0, 0, 0), (500, 5000, 0), (590, 5000, 0), (1000, 9000, 0), (1600, 9000, 0),
                (2500, 9000, 9000))  # fmt: skip
    assert_spans(bus, [(0, 1000), (1600, 2500)])


@pytest.mark.parametrize("step", [1, 10, 200])
def test_a_turn_round_without_a_wait_ends_a_trip(step):
    shuttle = track((0, 0, 0), (1000, 10_000, 0), (2000, 0, 20), (3000, 10_000, 0), step=step)
    assert_spans(shuttle, [(0, 1000), (1000, 2000), (2000, 3000)])


@pytest.mark.parametrize("step", [1, 10, 120])
def test_each_lap_of_a_loop_is_a_trip(step):
    corners = [(0, 0), (3000, 0), (3000, 3000), (0, 3000)] * 3 + [(0, 0)]
    bus = track(*((300 * n, *corner) for n, corner in enumerate(corners)), step=step)
    assert_spans(bus, [(0, 1200), (1200, 2400), (2400, 3600)])


def test_a_shuttle_whose_legs_are_shorter_than_a_turn_is_cut_at_each():
    shuttle = track(*((100 * leg, 1000 * (leg % 2), 0) for leg in range(13)), step=5)
    assert_spans(shuttle, [(100 * leg, 100 * leg + 100) for leg in range(12)], within=5)


def test_noise_in_dense_fixes_makes_no_turn_of_a_corner():
    walker = track((0, 0, 0), (300, 400, 0), (600, 400, 400), (900, 800, 400), step=1)
    walker.points[:] += np.random.default_rng(0).normal(0, 3, walker.points.shape)
    assert spans(walker) == [(0, 900)]


def test_a_corner_and_a_short_spur_do_not():
    bus = track((0, 0, 0), (600, 6000, 0), (640, 6000, 400), (680, 6000, 0), (1000, 9200, 0),
                (1600, 9200, 6000))  # fmt: skip
    assert_spans(bus, [(0, 1600)])


def test_a_long_silence_ends_a_trip():
    van = track((0, 0, 0), (3000, 30_000, 0))
    is_heard = (van.times <= 1000 * SECOND) | (van.times >= 2000 * SECOND)
    assert spans(van.take(is_heard)) == [(0, 1000), (2000, 3000)]


def test_a_stray_fix_is_neither_a_turn_nor_a_part_of_the_way():
    van = track((0, 0, 0), (1000, 10_000, 0))
    van.points[50] = 5000, 80_000
    trips = cut_by_their_own_rules(van)
    assert trips.distances().tolist() == pytest.approx([10_000])


def test_the_rules_follow_the_speed_and_the_sampling():
    walker = choose_cut_rules(TrackSample.of(track((0, 0, 0), (3600, 4700, 0), step=1)))
    ship = choose_cut_rules(TrackSample.of(track((0, 0, 0), (360_000, 2_500_000, 0), step=1800)))
    assert walker.stop_radius == pytest.approx(15 * 4700 / 3600)
    assert ship.stop_radius == pytest.approx(15 * 2_500_000 / 360_000)
    assert (walker.min_stop, walker.max_gap) == (300 * SECOND, 600 * SECOND)
    assert (ship.min_stop, ship.max_gap) == (2700 * SECOND, 7200 * SECOND)


@pytest.mark.parametrize("metres", [3, 40])
@pytest.mark.parametrize("is_on_earth", [False, True])
def test_receivers_that_only_jitter_make_no_trip(metres, is_on_earth):
    points = np.random.default_rng(0).normal(0, metres, (3000, 2))
    if is_on_earth:
        points = to_earth_centred(*(points / 111_000).T)
    times = np.tile(np.arange(1000) * 10 * SECOND, 3)
    assert spans(Fixes(np.repeat(np.arange(3), 1000), times, points)) == []


def test_no_fixes_and_single_fixes_make_no_trip():
    assert spans(Fixes.none()) == []
    assert spans(Fixes(np.arange(2), np.zeros(2, np.int64), np.eye(2))) == []
