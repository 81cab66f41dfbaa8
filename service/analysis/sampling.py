"""How often objects report, and the interval and gap that suit that."""

from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Floats

from ..model.times import NO_TIME, SECOND
from ..model.wording import duration, number, round_seconds

_SHORTEST_INTERVAL = 0.001
_DEFAULT_GAP = 4
_LONGEST_GAP = 30
_MOST_STEPS = 1_000_000


class Sampling(NamedTuple):
    """How often a fleet's objects report, in seconds."""

    steps: Floats
    """These are the seconds from each fix to the same object's next."""
    usual_step: float
    usual_life: float
    """This is the median of the seconds from an object's first fix to its last."""

    @classmethod
    def of(cls, fixes: Fixes) -> "Sampling | None":
        """Measure fixes in track order. Return None if no object has two."""
        meter = SamplingMeter(int(fixes.objects.max(initial=0)) + 1, 0)
        return meter.result([meter.add(fixes)])

    def interval(self) -> float:
        """Round the usual step. A shorter interval adds work, and a longer one blurs."""
        return max(round_seconds(self.usual_step), _SHORTEST_INTERVAL)

    def gap(self) -> float:
        """Count the whole intervals that bridge 95% of the steps, within bounds."""
        needed = np.ceil(np.quantile(self.steps, 0.95) / self.interval())
        return round(float(np.clip(needed, _DEFAULT_GAP, _LONGEST_GAP)) * self.interval(), 6)

    def settings(self) -> dict[str, float]:
        return {"interval_seconds": self.interval(), "max_gap_seconds": self.gap()}

    def explain(self) -> str:
        return (
            f"An object usually reports every {duration(self.usual_step)}, which suits an interval "
            f"of {number(self.interval())} s. A gap of {number(self.gap())} s bridges "
            f"{np.mean(self.steps <= self.gap()):.0%} of the steps between fixes."
        )

    def objection(self, settings: Settings) -> str | None:
        """Say why the interval or the gap does not suit these fixes, if so."""
        interval, gap = settings.interval_seconds, settings.max_gap_seconds
        rate = f"An object usually reports every {duration(self.usual_step)}"
        if (unbridged := np.mean(self.steps > gap)) > 0.25:
            return (
                f"The interval or the gap is too short. {rate}, and {unbridged:.0%} of the steps "
                f"between fixes exceed the gap of {number(gap)} s, so objects count as absent "
                "there."
            )
        if interval > self.usual_life / 2 and interval > 2 * self.usual_step:
            return (
                f"The interval is too long: an object is usually seen for "
                f"{duration(self.usual_life)}, and it needs a position at both ends of an "
                "interval."
            )
        if interval > 60 * self.usual_step:
            return f"The interval is long. {rate}, so most fixes go unused."
        if interval < self.usual_step / 10:
            return f"The interval is short. {rate}, so most positions are interpolated."
        return None


class SamplingMeter:
    """Takes a `Sampling` of fixes that come in spans of time."""

    def __init__(self, objects: int, fixes: int) -> None:
        """Keep only an even share of the steps if there are a great many `fixes`."""
        self._first, self._latest = np.full((2, objects), NO_TIME)
        self._stride = fixes // _MOST_STEPS + 1

    def add(self, fixes: Fixes) -> Floats:
        """Take fixes in track order, which are later than those before. Return their steps."""
        objects, times = fixes.objects, fixes.times
        firsts = np.flatnonzero(np.diff(objects, prepend=-1))
        codes = objects[firsts]
        before = np.roll(times, 1)
        before[firsts] = self._latest[codes]
        is_new = self._latest[codes] == NO_TIME
        self._first[codes[is_new]] = times[firsts[is_new]]
        self._latest[codes] = times[np.roll(firsts, -1) - 1]
        is_step = before != NO_TIME
        steps: Floats = (times - before)[is_step][:: self._stride] / SECOND
        return steps

    def result(self, all_steps: list[Floats]) -> Sampling | None:
        if not len(steps := np.concatenate([np.empty(0), *all_steps])):
            return None
        lives = (self._latest - self._first) / SECOND
        return Sampling(steps, float(np.median(steps)), float(np.median(lives[lives > 0])))
