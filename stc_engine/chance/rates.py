"""From the convoys of shifted fleets to the share of coincidences among the real ones."""

from typing import NamedTuple

import numpy as np

from ..kernels import Floats

# Real strangers wait at the same lights and sit in the same jams, which shifted ones do not. So
# they meet more often, and stay together for longer.
_MORE_OFTEN, LONGER = 1.5, 1.25
# Beyond the strongest that was seen, coincidences are taken to thin out with this power.
_TAIL = 4
# A fleet of this size has one weak coincidence, whatever the shifts gave.
_LARGE_FLEET = 100
# Two groups come across each other so many times as easily as two single objects.
_WIDER = 3


class Coincidences(NamedTuple):
    """The convoys that shifted clocks gave, by one measure of strength."""

    strengths: Floats
    """Each convoy's strength, such as its duration or its evidence in intervals."""
    weight: float
    """How many convoys of the whole fleet, shifted once, each of these stands for."""
    least_duration: int
    objects: int

    def number(self) -> float:
        """Estimate how many of the real convoys are coincidences."""
        # A small sample that holds none is no proof that there are none.
        return _MORE_OFTEN * self.weight * (len(self.strengths) + 0.5)

    def strength(self) -> float:
        """Estimate the sum of their strengths."""
        return _MORE_OFTEN * LONGER * self.weight * float(self.strengths.sum())

    def chances(self, found: Floats) -> Floats:
        """Give the false discovery rate of each real convoy, from the strengths of all of them."""
        order = np.argsort(found)
        rates = self._rates(found[order], found[order])
        chances = np.empty(len(found))
        # A lower threshold that is as safe admits this convoy too.
        chances[order] = np.minimum.accumulate(np.minimum(rates, 1))
        return chances

    def threshold(self, found: Floats, rate: float) -> int | None:
        """Find the least whole strength from which at most this share of `found` is chance."""
        if not len(passing := found[self.chances(found) <= rate]):
            return None
        if len(passing) == len(found) and not len(self.strengths):
            return self.least_duration  # Or following the advice would only ever raise it.
        weakest = max(passing.min(), self.least_duration)
        tried = np.geomspace(self.least_duration, weakest, 500).round()
        return int(tried[np.argmax(self._rates(tried, np.sort(found)) <= rate)])

    def _rates(self, thresholds: Floats, found: Floats) -> Floats:
        """Divide the coincidences by the ascending `found`, both from each threshold on."""
        seen = np.sort(self.strengths) * LONGER
        as_strong = len(seen) - np.searchsorted(seen, thresholds)
        unseen = _tail(seen.max(initial=2 * self.least_duration), thresholds)
        unexplained = min(self.objects / _LARGE_FLEET, 1) * _tail(self.least_duration, thresholds)
        expected = _MORE_OFTEN * self.weight * (as_strong + unseen) + unexplained
        return expected / (len(found) - np.searchsorted(found, thresholds))


def share_left_to_meet(bound: float, bound_by_chance: float) -> float:
    """Scale the coincidences down where most objects travel in groups, which shifts break up.

    It is parties that meet by chance, and not their members. The arguments are the shares of the
    tracked time that objects spend as a further member of a convoy, as found and after a shift.
    """
    parties_by_chance = 1 - _MORE_OFTEN * LONGER * bound_by_chance
    if parties_by_chance <= 0:
        return 1.0
    return min(_WIDER * ((1 - bound) / parties_by_chance) ** 2, 1.0)


def _tail(strength: float, thresholds: Floats) -> Floats:
    """Give the share of one coincidence of this strength that reaches each threshold."""
    return (strength / np.maximum(thresholds, strength)) ** _TAIL
