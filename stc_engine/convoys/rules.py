"""What counts as a convoy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..kernels import check_count, check_eps

_LONGEST = 1 << 50  # This many intervals keep sums of times exact, as integers and as floats.


class IntervalRules(NamedTuple):
    """The rules as kernels read them: times in intervals, and speed per interval."""

    eps: float
    min_size: int
    min_duration: int
    min_step: float
    max_absence: int
    max_stop: int
    probation: int
    max_links: int
    headway: float
    silent_stops: bool


@dataclass(frozen=True)
class ConvoyRules:
    """The rules in seconds, rounded up to whole intervals, and in units per second."""

    eps: float
    interval_seconds: float
    min_size: int
    min_duration: float
    min_speed: float
    """Slower objects are at rest, which never makes them companions."""
    max_absence: float
    """How long companions may be apart or unheard of."""
    max_stop: float
    """How long they may rest together."""
    probation: float = 0.0
    """The most extra evidence asked of a pair that was first seen apart."""
    max_links: int = 4
    """How many links one object may open, which keeps the cost of a crowd linear."""
    headway: float = 0.0
    """Fast objects may be this far apart in time, where that is more than `eps`. 0 is off."""
    silent_stops: bool = False
    """Whether companions that fall silent may be resting, and so get `max_stop`."""

    def in_intervals(self) -> IntervalRules:
        times = self.min_duration, self.max_absence, self.max_stop, self.probation
        amounts = *times, self.min_speed, self.headway
        if not (self.interval_seconds > 0 and all(each >= 0 for each in amounts)):
            raise ValueError("interval_seconds must be positive, and no time or speed negative")
        duration, absence, stop, probation = (
            math.ceil(min(round(seconds / self.interval_seconds, 6), _LONGEST)) for seconds in times
        )
        return IntervalRules(
            check_eps(self.eps),
            max(2, check_count("min_size", self.min_size)),
            max(1, duration),
            float(self.min_speed * self.interval_seconds),
            absence,
            max(stop, absence),
            probation,
            max(2, check_count("max_links", self.max_links)),
            float(self.headway / self.interval_seconds),
            bool(self.silent_stops),
        )
