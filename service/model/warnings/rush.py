"""Noticing that history comes so fast that the retention drops fixes which were only just sent.

A live feed loses its old fixes too, and that is what the retention is for. The two differ in
pace: only a feed that keeps gaining on the server's clock can outrun a whole retention.
"""

from typing import NamedTuple

from ..times import SECOND
from ..timing import Timing
from .findings import Finding, Findings

_LONGEST_LULL = 3600 * SECOND


class Rush(NamedTuple):
    """A stretch of batches in which the stream's time has kept gaining on the server's clock."""

    oldest: int
    """This is the time of its oldest fix."""
    reached: int
    """This was the stream's time when it last gained."""
    seen: int
    """This was the server's time then."""


def follow_rush(
    rush: Rush | None, oldest: int, reached: int, timing: Timing, now: int
) -> tuple[Rush, Findings]:
    """Add a batch that begins at `oldest`, and after which the stream has `reached` a time."""
    if rush is not None:
        # A live feed's clock moves in steps, and may gain a little as its delay varies.
        usual = 1.1 * (now - rush.seen) + timing.length + timing.gap + timing.lateness
        if reached - rush.reached > usual or oldest < rush.oldest:
            oldest = min(oldest, rush.oldest)
        elif now - rush.seen < min(_LONGEST_LULL, timing.retention):
            return rush, {}
    rush = Rush(oldest, reached, now)
    if timing.boundary_before(reached - timing.retention) * timing.length <= oldest:
        return rush, {}
    facts: dict[str, str | float] = {"oldest": oldest / SECOND, "reached": reached / SECOND}
    return rush, {"retention": Finding((), 0, facts)}
