"""How often objects report, and the interval and gap that suit that."""

from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes
from stc_engine.kernels import Floats

from ..model.times import SECOND
from ..model.wording import duration, number, round_seconds

_SHORTEST_INTERVAL = 0.001
_DEFAULT_GAP = 4
_LONGEST_GAP = 30


class Sampling(NamedTuple):
    """How often a fleet's objects report, in seconds."""

    steps: Floats
    """The seconds from each fix to the same object's next."""
    usual_step: float
    usual_life: float
    """The median seconds from an object's first fix to its last."""

    @classmethod
    def of(cls, fixes: Fixes) -> "Sampling | None":
        """Of fixes in track order. None if no object has two."""
        same = np.diff(fixes.objects) == 0
        if not same.any():
            return None
        steps = np.diff(fixes.times)[same] / SECOND
        lives = np.bincount(fixes.objects[1:][same], steps)
        return cls(steps, float(np.median(steps)), float(np.median(lives[lives > 0])))

    def interval(self) -> float:
        """A round value near the usual step: a shorter one adds work, and a longer one blurs."""
        return max(round_seconds(self.usual_step), _SHORTEST_INTERVAL)

    def gap(self) -> float:
        """Whole intervals that bridge 95% of the steps, within bounds."""
        needed = np.ceil(np.quantile(self.steps, 0.95) / self.interval())
        return round(float(np.clip(needed, _DEFAULT_GAP, _LONGEST_GAP)) * self.interval(), 6)

    def explain(self) -> str:
        return (
            f"An object usually reports every {duration(self.usual_step)}, which suits an interval "
            f"of {number(self.interval())} s. A gap of {number(self.gap())} s bridges "
            f"{np.mean(self.steps <= self.gap()):.0%} of the steps between fixes."
        )

    def objection(self, settings: Settings) -> str | None:
        """Why the interval or the gap does not suit these fixes, if so."""
        interval, gap = settings.interval_seconds, settings.max_gap_seconds
        rate = f"An object usually reports every {duration(self.usual_step)}"
        advice = f"Try --interval {number(self.interval())} --max-gap {number(self.gap())}."
        if (unbridged := np.mean(self.steps > gap)) > 0.25:
            return (
                f"The interval or the gap is too short. {rate}, and {unbridged:.0%} of the steps "
                f"between fixes exceed the gap of {number(gap)} s, so objects count as absent "
                f"there. {advice}"
            )
        if interval > self.usual_life / 2 and interval > 2 * self.usual_step:
            return (
                f"The interval is too long: an object is usually seen for "
                f"{duration(self.usual_life)}, and it needs a position at both ends of an "
                f"interval. {advice}"
            )
        if interval > 60 * self.usual_step:
            return f"The interval is long. {rate}, so most fixes go unused. {advice}"
        if interval < self.usual_step / 10:
            return f"The interval is short. {rate}, so most positions are interpolated. {advice}"
        return None
