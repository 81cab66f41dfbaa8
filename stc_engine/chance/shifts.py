"""Shifting each object's clock parts companions, and keeps the roads, the speeds and the crowd."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..convoys import ConvoyRules
from ..kernels import Flags, Floats, Ints
from .pairs import MemberPairs

# Offsets reach an hour, which is short beside the day's rhythm, or 24 least durations if longer.
_WIDEST_SECONDS, _WIDEST_DURATIONS = 3600, 24
# Clocks count as apart from a least duration on, but within these shares of the widest offset.
_APART = 1 / 16, 1 / 6


class ShiftPeriods(NamedTuple):
    """Spans of time that are shifted each on its own. What passes the end comes in at the start.

    So the crowd is as dense after a shift as before, however short the data.
    """

    first: Ints
    length: Ints
    widest: Ints
    """The offsets are less than this."""
    apart: Floats
    """Companions whose offsets differ by less than this may still be together."""

    @classmethod
    def of(cls, intervals: Ints, cuts: Sequence[int], rules: ConvoyRules) -> "ShiftPeriods":
        """Split ascending intervals at long silences, and before the places in `cuts`."""
        least_duration = rules.in_intervals().min_duration
        longest = max(_WIDEST_SECONDS / rules.interval_seconds, _WIDEST_DURATIONS * least_duration)
        is_first = np.diff(intervals, prepend=-np.inf) > longest
        is_first |= np.isin(np.arange(len(intervals)), cuts)
        first = intervals[is_first]
        length = intervals[np.roll(is_first, -1)] + 1 - first
        widest = np.minimum(length, int(longest))
        apart = np.clip(least_duration, widest * _APART[0], widest * _APART[1])
        return cls(first, length, widest, apart)

    def find(self, intervals: Ints) -> Ints:
        return np.maximum(np.searchsorted(self.first, intervals, side="right") - 1, 0)

    def share_parted(self) -> float:
        """Estimate the share of all pairs whose clocks a shift sets apart."""
        return float(np.average(1 - 2 * self.apart / self.widest, weights=self.length))


class Shift(NamedTuple):
    """One draw of an offset for each object."""

    periods: ShiftPeriods
    fractions: Floats
    """By code: its offset as a share of the widest, from 0 up to 1."""

    def apply(self, intervals: Ints, codes: Ints) -> Ints:
        """Give the interval to which each segment moves."""
        own = self.periods.find(intervals)
        first = self.periods.first[own]
        later = intervals - first + self._offsets(codes, own)
        moved: Ints = first + np.remainder(later, self.periods.length[own])
        return moved

    def parts(self, pairs: MemberPairs) -> Flags:
        """Flag the pairs, found after the shift, whose clocks it has set apart."""
        own = self.periods.find(pairs.first)
        lag = np.abs(self._offsets(pairs.one, own) - self._offsets(pairs.other, own))
        is_apart: Flags = np.minimum(lag, self.periods.length[own] - lag) >= self.periods.apart[own]
        return is_apart

    def _offsets(self, codes: Ints, periods: Ints) -> Ints:
        return (self.fractions[codes] * self.periods.widest[periods]).astype(np.int64)
