"""The engine's parts of `chance`, against a plain reference."""

import itertools

import numpy as np
import pytest

from stc_engine.chance import Coincidences, MemberPairs, PairEvidence, Shift, ShiftPeriods
from stc_engine.convoys import ConvoyRules
from tests.chance import naive_chance


def rules(headway=0):
    return ConvoyRules(10, 1, 2, 3, 2, 5, 20, headway=headway)


@pytest.mark.parametrize("seed", range(8))
def test_evidence_is_that_of_the_reference_wherever_the_time_is_cut(seed):
    random, headway = np.random.default_rng(seed), seed % 2 * 3
    way = (random.normal(3, 3, (301, 1, 2)) * (random.random((301, 1, 1)) > 0.3)).cumsum(axis=0)
    strays = np.repeat(random.random((31, 5, 1)) > 0.8, 10, axis=0)[:301] * 60
    points = way + strays + random.normal(0, 6, (5, 2)) + random.normal(0, 0.5, (301, 5, 2))
    times, codes = np.nonzero(random.random((300, 5)) > 0.1)
    start, end = points[times, codes], points[times + 1, codes]
    ends = np.array([random.choice(5, 2, replace=False) for _ in range(14)]).T
    first = random.integers(280, size=14)
    pairs = MemberPairs(np.arange(14), *ends, first, first + random.integers(3, 20, 14))

    evidence = PairEvidence(pairs, rules(headway).in_intervals())
    cuts = np.searchsorted(times, [0, *np.sort(random.choice(np.arange(1, 300), 6, False)), 300])
    for a, b in itertools.pairwise(cuts):
        evidence.add(times[a:b], codes[a:b], start[a:b], end[a:b])

    tracks = [{} for _ in range(5)]
    for time, code, *move in zip(times, codes, start, end, strict=True):
        tracks[code][time] = move
    rows = list(zip(*pairs[1:], strict=True))
    expected = []
    for one, other, *_ in rows:
        spans = [span for a, b, *span in rows if {a, b} == {one, other}]
        expected.append(naive_chance.evidence(tracks[one], tracks[other], spans, 10, headway, 2, 3))
    assert evidence.by_pair() == pytest.approx(expected)
    assert max(expected) > 10


@pytest.mark.parametrize("seed", range(8))
def test_chances_are_those_of_the_reference_and_never_rise_with_the_evidence(seed):
    random = np.random.default_rng(seed)
    shifted = 6 + random.exponential(4, seed * 20).round()
    found = 6 + np.append(random.exponential(4, 20), random.uniform(20, 90, 10)).round()
    coincidences = Coincidences(shifted, 0.1, 6, 30 * seed)
    chances = coincidences.chances(found)
    assert chances == pytest.approx(naive_chance.chances(found, shifted, 0.1, 6, 30 * seed))
    assert (np.diff(chances[np.argsort(found)]) <= 0).all()
    least = coincidences.threshold(found, 0.1)
    assert ((found >= least) == (chances <= 0.1)).all()


def test_a_shift_keeps_each_objects_intervals_within_their_own_period():
    intervals = np.r_[-50:40, 9000:9300, 9400:20_000]
    periods = ShiftPeriods.of(intervals, [390], rules())
    assert (periods.first.tolist(), periods.length.tolist()) == (
        [-50, 9000, 9400],
        [90, 300, 10_600],
    )
    shift = Shift(periods, np.array([0.3, 0.999]))
    for code, offsets in enumerate([[27, 90, 1080], [89, 299, 3596]]):
        moved = shift.apply(intervals, np.full(len(intervals), code))
        assert (np.sort(moved) == intervals).all()
        assert (periods.find(moved) == periods.find(intervals)).all()
        assert (moved - intervals)[[0, 90, 390]].tolist() == offsets


def test_clocks_that_meet_again_round_the_end_are_not_apart():
    shift = Shift(ShiftPeriods.of(np.arange(100), [], rules()), np.array([0, 0.02, 0.5, 0.99]))
    pairs = MemberPairs(*np.array([[0, 0, other, 5, 9] for other in (1, 2, 3)]).T)
    assert shift.parts(pairs).tolist() == [False, True, False]
