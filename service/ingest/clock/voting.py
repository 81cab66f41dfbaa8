"""A vote finds the latest time that the bulk of a fleet has reached."""

from typing import NamedTuple

import numpy as np

from stc_engine.kernels import Ints, nth_largest

from ...model.times import SECOND
from ...model.timing import Timing
from .object_clocks import near

DAY = 86400 * SECOND
_MOST_ROUNDS = 32


class Votes(NamedTuple):
    """The runs of some objects, one each."""

    since: Ints
    latest: Ints

    def ending_after(self, time: int) -> "Votes":
        rows = self.latest >= time
        return self if rows.all() else Votes(self.since[rows], self.latest[rows])

    def quorum(self) -> int:
        """Count the votes that move the clock: over a third, and never one alone."""
        return max(2, len(self.latest) // 3 + 1)

    def reached_by(self, count: int, timing: Timing) -> int | None:
        """Find the latest time that `count` have reached, and that two runs vouch for."""
        while count <= len(self.latest):
            time = nth_largest(self.latest, count)
            if np.count_nonzero((self.latest >= time) & (self.since <= time + near(timing))) > 1:
                return time
            count += 1 + count // 8
        return None


class Bulk(NamedTuple):
    time: int
    since: int
    """The time since which two of those that have reached `time` have been reporting."""
    quorum: int


def trailing(timing: Timing) -> int:
    """Return how far behind the clock an object can be before it counts as having stopped."""
    return timing.length + timing.gap + timing.lateness


def find_bulk(votes: Votes, clock: int | None, timing: Timing) -> Bulk | None:
    """Find the bulk in a few passes over the votes, or return None if no two objects agree.

    Objects that the bulk leaves behind lose their vote, so it can move on in the same batch.
    """
    everyone, bulk = votes, None
    votes = votes if clock is None else votes.ending_after(clock - trailing(timing))
    for _ in range(_MOST_ROUNDS):
        time = votes.reached_by(votes.quorum(), timing)
        if time is not None and clock is not None and time > clock + DAY:
            # A leap like this costs too much to leave it to the last few of a thinning fleet.
            recent = everyone.ending_after(clock - DAY)
            time = recent.reached_by(recent.quorum(), timing)
        if time is None or (bulk and time <= bulk.time):
            break
        since = votes.since[votes.latest >= time]
        bulk = Bulk(time, nth_largest(since, len(since) - 1), votes.quorum())
        clock = time if clock is None else max(clock, time)
        left = votes.ending_after(clock - trailing(timing))
        if left is votes:
            break
        votes = left
    return bulk and bulk._replace(time=_with_leaders(everyone, bulk.time, timing))


def _with_leaders(votes: Votes, time: int, timing: Timing) -> int:
    """Advance `time` to two objects that lead by at most the lateness, which makes nobody late."""
    leaders = votes.latest[(votes.latest > time) & (votes.latest <= time + timing.lateness)]
    return nth_largest(leaders, 2) if len(leaders) > 1 else time
