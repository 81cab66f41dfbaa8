"""Settings that suit some fixes. Presets and a range of `eps` compete by what beats chance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from api_schemas import PRESETS, Coordinates, Suggestion
from stc_engine.geometry import Fixes
from stc_engine.tuning import Recipe, two_digits

from ...errors import InvalidInputError
from ...model.settings import StreamSettings
from ...model.spelling import Spelling
from ...model.times import format_time, from_seconds
from ...model.wording import length
from ..chance.rating import STANDS_OUT
from ..chance.wording import describe_chance, is_mostly_chance, warn_of_chance
from ..choosing import EpsChoice, choose_eps
from ..fleet import Fleet
from ..sampling import Sampling
from ..segmented import SegmentedFleet
from .motion import Motion
from .trial import Tried, count_convincing, try_settings

_WIDENINGS = 1, 2, 4, 8, 16
_CHANCE_WEIGHT = 2  # Time with a stranger is no gain, and is a loss besides.
_COMMON = 0.02  # Companions are common if they have this share of the tracked time.
_CLEARLY_MORE = 1.25
_AT_REST = 1 / 8  # This is a share of the fleet's usual speed.
_MOST_FIXES, _MOST_INTERVALS, _FEWEST_INTERVALS = 1_000_000, 12_000, 60


class _Candidate(NamedTuple):
    given: dict[str, Any]
    tried: Tried

    def gain(self) -> float:
        """Count the seconds in company beyond chance, if companions are the rule."""
        by_chance, company, chance_company = self.tried.estimate
        gain = company - _CHANCE_WEIGHT * chance_company
        is_common = gain >= _COMMON * self.tried.tracked
        return gain if is_common and not is_mostly_chance(by_chance) else 0

    def stands_out(self) -> bool:
        return self.tried.estimate.by_chance.min_duration is not None


def suggest_for_fleet(whole: Fleet, coordinates: Coordinates, spelling: Spelling) -> Suggestion:
    """Choose whole settings for these fixes, and say what they find."""
    if (sampling := Sampling.of(whole.fixes)) is None:
        return Suggestion(reasons=["No object has two fixes, so there is nothing to go by."])
    fleet = Fleet(whole.names, _busiest_part(whole.fixes, sampling))
    timing = StreamSettings.given(eps=1, **sampling.settings())
    try:
        segmented = SegmentedFleet.by_clock(fleet, timing, spelling)
        start = choose_eps(segmented, Recipe(), coordinates, spelling=spelling)
    except InvalidInputError as error:
        start = EpsChoice(None, str(error))
    if start.eps is None:
        reasons = [start.reason, sampling.explain()]
        return Suggestion.model_validate(sampling.settings() | {"reasons": reasons})

    best = _choose(fleet, coordinates, sampling, start.eps)
    settings, by_chance = StreamSettings.given(**best.given), best.tried.estimate.by_chance
    if settings.preset:
        reasons = [f"The preset `{settings.preset}` suits how these objects move and report."]
    else:
        reasons = [start.reason, sampling.explain()]
        if settings.eps != start.eps:
            reasons[0] += f" {length(settings.eps, coordinates)} finds more beyond chance."
    verdict = describe_chance(by_chance)
    if not (best.gain() or best.stands_out()):
        if convincing := count_convincing(fleet, settings, best.tried.found.convoys):
            option = spelling.options(max_chance=STANDS_OUT)
            verdict += f" By how close their members stay, {option} keeps {convincing:,}."
        else:
            verdict = f"Nothing here travels together beyond chance. {verdict}"
    if len(fleet.fixes.times) < len(whole.fixes.times):
        first, last = map(format_time, (fleet.fixes.times.min(), fleet.fixes.times.max()))
        verdict += f" That is in the busiest part of the data, from {first} to {last}."
    return Suggestion.model_validate(
        settings.model_dump(include={"eps", "interval_seconds", "max_gap_seconds"})
        | {"settings": best.given, "by_chance": by_chance, "reasons": [*reasons, verdict]}
        | {"warnings": warn_of_chance(by_chance, spelling)}
    )


def _choose(fleet: Fleet, coordinates: Coordinates, sampling: Sampling, eps: float) -> _Candidate:
    """Take the first candidate, unless a later one finds clearly more beyond chance."""
    motion = Motion.of(fleet.fixes)

    def attempt(given: dict[str, Any]) -> _Candidate:
        given = given | {"coordinates": coordinates}
        return _Candidate(given, try_settings(fleet, StreamSettings.given(**given)))

    presets = [
        attempt({"preset": name})
        for name in motion.presets()
        if not sampling.objection(StreamSettings.given(preset=name))
    ]
    # A preset that finds companions can be outdone only by finding more of them.
    outdone = (PRESETS[each.given["preset"]]["eps"].value for each in presets if each.gain())
    narrowest = max(outdone, default=0)
    wider = (given for given in _widenings(eps, sampling, motion) if given["eps"] > narrowest)
    widened: list[_Candidate] = []
    for candidate in map(attempt, wider):
        # From here on, a wider `eps` only manufactures strangers.
        is_too_wide = is_mostly_chance(candidate.tried.estimate.by_chance)
        has_stalled = any(candidate.gain() < _CLEARLY_MORE * each.gain() for each in widened)
        widened.append(candidate)
        if is_too_wide or has_stalled:
            break

    # Where companions are rare, trying many values would make a coincidence stand out at one.
    plausible = presets or widened
    best = next((each for each in plausible if each.stands_out()), plausible[0])
    for candidate in presets + widened:
        if candidate.gain() > _CLEARLY_MORE * best.gain():
            best = candidate
    return best


def _widenings(eps: float, sampling: Sampling, motion: Motion) -> Iterator[dict[str, Any]]:
    """Give settings from the data alone. A null preset takes a stream's own away in a revision."""
    # The default grows with `eps`, and would soon have the whole fleet at rest.
    at_rest = two_digits(_AT_REST * motion.speed) if motion.speed else 0
    for factor in _WIDENINGS:
        wider = {"preset": None, "eps": two_digits(eps * factor)}
        yield wider | sampling.settings() | {"convoy_min_speed": at_rest}


def _busiest_part(fixes: Fixes, sampling: Sampling) -> Fixes:
    """Cut out the time with the most travel that is short enough to be tried many times."""
    intervals = fixes.times // from_seconds(sampling.interval())
    distinct, numbers, sizes = np.unique(intervals, return_inverse=True, return_counts=True)
    steps = np.linalg.norm(np.diff(fixes.points, axis=0), axis=1) * (np.diff(fixes.objects) == 0)
    steps = np.minimum(steps, np.quantile(steps, 0.99))
    travelled = np.append(0, np.bincount(numbers[1:], steps, len(distinct)).cumsum())
    held, firsts = np.append(0, sizes.cumsum()), np.arange(len(distinct))
    stops = np.searchsorted(held, held[:-1] + _MOST_FIXES, side="right") - 1
    stops = np.clip(stops, firsts + _FEWEST_INTERVALS, firsts + _MOST_INTERVALS)
    stops = np.minimum(stops, len(distinct))
    first = int(np.argmax(travelled[stops] - travelled[:-1]))
    return fixes.take((numbers >= first) & (numbers < stops[first]))
