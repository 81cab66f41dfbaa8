"""Real convoys, held against those that the same fleet gives with its clocks shifted."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from api_schemas import ByChance
from stc_engine.chance import Coincidences, MemberPairs, PairEvidence
from stc_engine.convoys import Convoys
from stc_engine.kernels import Floats

from ...model.settings import StreamSettings
from ...model.times import SECOND
from ...model.timing import Timing
from ...pipeline.state import rules_of
from ...results.convoys import Rating
from .draws import Draws
from .recording import Recording, SegmentSpool
from .sample import SegmentSample

RATING_WORK, _RATING_DRAWS = 10_000_000, 30
_PLENTY_DRAWS, _PLENTY_CONVOYS = 10, 200  # More draws help only where coincidences are rare.
_SAMPLE_WORK, _SAMPLE_DRAWS = 600_000, 20
_EMPTY_DRAWS = 3  # After so many draws without any convoy, more would add little to an estimate.
STANDS_OUT = 0.1
"""Convoys stand out if at most this share of them is chance."""
_NOTHING = ByChance(found=0, expected=0, min_duration=None)


class Estimate(NamedTuple):
    by_chance: ByChance
    company: float
    """These are the seconds that pairs spent in one convoy, summed over all pairs."""
    chance_company: float
    """Chance alone would give about so many of those."""


def estimate_chance(sample: SegmentSample, convoys: Convoys, settings: StreamSettings) -> Estimate:
    """Say what chance would give, from a sample of the segments that `convoys` were found in."""
    if not len(convoys := convoys.take(convoys.twins == 0)):
        return Estimate(_NOTHING, 0, 0)
    durations, company = [], []
    with closing(sample.recording()) as recording:
        draws = Draws(recording, settings, _SAMPLE_WORK, _SAMPLE_DRAWS)
        for draw in draws:
            durations.append(draw.durations())
            company.append(_company(draw.convoys, settings) * draw.parted)
            if len(durations) == _EMPTY_DRAWS and not any(map(np.any, durations)):
                break
    return Estimate(
        _summarize(convoys, draws.coincidences(durations, convoys), settings),
        _company(convoys, settings).sum(),
        draws.coincidences(company, convoys).strength(),
    )


def rate_convoys(recording: Recording, convoys: Convoys, settings: StreamSettings) -> Rating:
    """Give each convoy its chance. Their ids ascend, and `recording` has all their segments."""
    if not len(convoys := convoys.take(convoys.twins == 0)):
        return Rating(convoys.ids, np.empty(0), _NOTHING)
    durations, evidence = [], []
    draws = Draws(recording, settings, RATING_WORK, _RATING_DRAWS)
    for draw in draws:
        durations.append(draw.durations())
        evidence.append(_weigh(draw.pairs, len(draw.convoys), draw.segments, settings))
        if len(evidence) >= _PLENTY_DRAWS and sum(map(len, evidence)) >= _PLENTY_CONVOYS:
            break
    pairs = MemberPairs.of(convoys, recording.names.ranks())
    found = _weigh(pairs, len(convoys), recording.segments(), settings)
    chances = draws.coincidences(evidence, convoys).chances(found)
    # Rounding up never flatters a convoy, and `max_chance` goes by the values that are shown.
    shown = np.ceil(chances * 1000) / 1000
    return Rating(
        convoys.ids, shown, _summarize(convoys, draws.coincidences(durations, convoys), settings)
    )


def _weigh(
    pairs: MemberPairs, convoys: int, segments: SegmentSpool, settings: StreamSettings
) -> Floats:
    """Give each convoy the evidence of its best pair."""
    rules = rules_of(settings).in_intervals()
    stationary = (settings.min_speed or 0) * settings.interval_seconds
    evidence = PairEvidence(pairs, rules._replace(min_step=max(rules.min_step, stationary)))
    if len(pairs.convoys):
        for rows in segments.pieces():
            evidence.add(*rows)
    return pairs.greatest(evidence.by_pair(), convoys)


def _summarize(convoys: Convoys, by_duration: Coincidences, settings: StreamSettings) -> ByChance:
    least = by_duration.threshold((convoys.end - convoys.start).astype(float), STANDS_OUT)
    return ByChance(
        found=len(convoys),
        expected=round(min(by_duration.number(), len(convoys)), 1),
        min_duration=least and least * Timing.of(settings).length / SECOND,
    )


def _company(convoys: Convoys, settings: StreamSettings) -> Floats:
    """Sum each convoy's seconds over its pairs, as if it had its mean size throughout."""
    rows, stays = convoys.owners(), convoys.stay_ends() - convoys.joined
    durations = convoys.end - convoys.start
    sizes = np.bincount(rows, stays, len(convoys)) / durations
    company: Floats = sizes * (sizes - 1) / 2 * durations * settings.interval_seconds
    return company
