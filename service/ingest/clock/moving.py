"""The stream clock moves with the fleet, and makes intervals due.

It stands at the latest time that over a third of the reporting objects have reached. Silence is
measured in `Clock.awake`, so nobody loses their vote while the whole feed is down.
"""

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags

from ...model.checks import FUTURE_TOLERANCE
from ...model.times import NO_TIME, SECOND
from ...model.timing import Timing
from ...store.layout import Clock, Intake
from .object_clocks import WRONG, ObjectClocks, Reported, near
from .voting import DAY, Bulk, Votes, find_bulk, trailing

_LIVE = 3600 * SECOND
_LONGEST_WAIT = 900 * SECOND
_IN_REPLAY = 2 * SECOND  # A slow sender that is silent for longer has finished.
_PROOF = 300 * SECOND
_FIXES_PER_COUNT = 1 / 256  # Of the fleet's size, so that single fixes stay cheap in a large one.
_LONGEST_BETWEEN_COUNTS = SECOND // 10
_CHEAP_TO_COUNT = 4096


def _patience(timing: Timing) -> int:
    return max(60 * SECOND, timing.gap + timing.lateness)


def wake(clock: Clock, pause: int, timing: Timing) -> Clock:
    """Update the clock for a batch that arrives `pause` after the one before."""
    pause = min(max(pause, 0), _patience(timing))
    # A feed that gains on the server's clock by only a tenth is not catching up.
    haste = clock.haste - pause - pause // 10
    return replace(clock, awake=clock.awake + min(pause, _patience(timing) // 4), haste=haste)


def is_worth_counting(clocks: ObjectClocks, now: int) -> bool:
    size = len(clocks.reported.latest)
    is_stale = now - clocks.counted_at > _LONGEST_BETWEEN_COUNTS
    return size <= _CHEAP_TO_COUNT or is_stale or clocks.uncounted >= _FIXES_PER_COUNT * size


def reporting(each: Reported, clock: Clock, timing: Timing) -> Flags:
    """Flag the objects that have not fallen silent, by code."""
    return each.heard >= clock.awake - _patience(timing)


def advance(clock: Clock, clocks: ObjectClocks, timing: Timing, now: int) -> Clock:
    """Read the stream clock from the object clocks, in a few passes over them."""
    clocks.uncounted, clocks.counted_at = 0, now
    each = clocks.reported
    is_heard = reporting(each, clock, timing)
    if not is_heard.any():
        return clock
    is_young = clock.is_young or clock.vouched is None
    stands = None if is_young else read_clock(clock, timing, now)
    usual = stands
    if usual is None:
        usual = int(np.quantile(each.latest[is_heard], 0.5, method="lower"))
    may_leap = each.is_confirmed & ((each.trust != WRONG) | (each.latest > now - _LIVE))
    voters = is_heard & (may_leap | (each.latest <= usual + near(timing)))
    votes = Votes(each.since[voters], each.latest[voters])
    if (bulk := find_bulk(votes, stands, timing)) is None:
        return _alone(clock, votes, each, timing, now)
    steady_since = bulk.since
    if (
        clock.steady_since is not None
        and bulk.since - timing.gap <= (clock.front or 0) <= bulk.time
    ):
        steady_since = min(steady_since, clock.steady_since)  # Ids may be short-lived.
    clock = replace(clock, steady_since=steady_since)
    if is_young:
        # The first to report may be those with wrong clocks, so for now it can also go back.
        is_grown = bulk.time - steady_since >= timing.gap + timing.lateness
        is_young = not is_grown and clock.awake < _patience(timing)
        clock = replace(clock, vouched=None, front=None, is_young=is_young)
    clock = _follow(clock, bulk, each, is_heard, timing, now)
    assert clock.vouched is not None
    return clock if is_young else _prove(clock, steady_since, clock.vouched, each, timing)


def _follow(
    clock: Clock, bulk: Bulk, each: Reported, is_heard: Flags, timing: Timing, now: int
) -> Clock:
    """Move the clock to the bulk. A feed that runs faster than time waits for slower senders."""
    before = bulk.time if clock.vouched is None else clock.vouched
    front = max(bulk.time, before if clock.front is None else clock.front)
    hasty = timing.lateness + timing.length
    haste = min(max(clock.haste + front - (clock.front or before), 0), 2 * hasty)
    is_live = clock.is_live or now - front < _LIVE
    time, waiting_since = front, None
    if haste > hasty or clock.waiting_since is not None:
        # In a replay, an object that stops reporting has only come to the end of its trip.
        awaited = is_heard if is_live else each.is_slow & (each.heard >= clock.awake - _IN_REPLAY)
        awaited = awaited & (each.latest >= before - trailing(timing))
        safe = int(each.latest[awaited].min(initial=front)) + timing.gap + timing.lateness
        began = clock.awake if clock.waiting_since is None else clock.waiting_since
        if safe < front and clock.awake - began < _LONGEST_WAIT:
            time, waiting_since = max(safe, before), began
    return replace(
        clock,
        vouched=time,
        lag=clock.lag if time == clock.vouched else now - time,
        quorum=bulk.quorum,
        lone=None,
        is_live=is_live,
        front=front,
        haste=haste,
        waiting_since=waiting_since,
    )


def stop_waiting(clock: Clock) -> Clock:
    """End the wait for slower senders, since an idle feed has none left."""
    if clock.waiting_since is None:
        return clock
    return replace(clock, vouched=clock.front, waiting_since=None, haste=0)


def _alone(clock: Clock, votes: Votes, each: Reported, timing: Timing, now: int) -> Clock:
    if not len(votes.latest):
        return clock
    leader = votes.latest.argmax()
    since, latest = int(votes.since[leader]), int(votes.latest[leader])
    lag = now - latest if clock.lag is None else clock.lag
    clock = replace(clock, lone=(since, latest), lag=lag, quorum=2)
    is_whole_fleet = clock.vouched is None and len(votes.latest) == 1
    time = latest if is_whole_fleet else read_clock(clock, timing, now)
    return clock if time is None or time < since else _prove(clock, since, time, each, timing)


def _prove(clock: Clock, since: int, time: int, each: Reported, timing: Timing) -> Clock:
    """Advance the time from which the retention counts.

    After a leap, nothing is deleted until the fleet has reported in the new time for a while. A few
    objects that leap while the others are silent must do so for a whole retention.
    """
    if clock.proven is not None and time <= clock.proven + near(timing):
        return _proven_up_to(max(clock.proven, time), clock, each)
    leapt_to = since if clock.leapt_to is None else clock.leapt_to
    needed = min(timing.retention, _PROOF)
    if clock.proven is not None:
        fleet = max(clock.proven_by, _count_since(clock.proven - DAY, each))
        if 3 * _count_since(leapt_to, each) <= fleet:
            needed = timing.retention
    if time - leapt_to >= needed:
        return _proven_up_to(time, clock, each)
    return replace(clock, leapt_to=None if clock.proven is None else leapt_to)


def _proven_up_to(time: int, clock: Clock, each: Reported) -> Clock:
    return replace(clock, proven=time, proven_by=_count_since(time - DAY, each), leapt_to=None)


def _count_since(time: int, each: Reported) -> int:
    return int(np.count_nonzero(each.latest >= time))


def read_clock(clock: Clock, timing: Timing, now: int) -> int | None:
    """Return the stream clock in epoch microseconds, or None until the fleet vouches for one."""
    times = [] if clock.vouched is None else [clock.vouched]
    if clock.lone and clock.lag is not None and clock.lag <= FUTURE_TOLERANCE + timing.lateness:
        # In a live feed, the server's own clock is the second witness for a lone object.
        since, latest = clock.lone
        if (allowed := now - max(clock.lag, 0) - _patience(timing)) >= since:
            times.append(min(latest, allowed))
    return min(max(times), now) if times else None


def is_idle(intake: Intake, timing: Timing, now: int, listening_since: int) -> bool:
    """Tell whether the feed is idle. Time in which the service could not listen does not count."""
    return 0 < timing.idle <= now - max(intake.heard, listening_since)


def complete_until(good: Fixes, time: int, timing: Timing) -> int:
    """Find the time up to which no fix after `time` can change what the `good` fixes say.

    They are in track order. An object's next fix would be joined to its last one, if that is within
    the gap.
    """
    is_last = np.diff(good.objects, append=-1) != 0
    ends = good.times[is_last]
    return int(ends[ends >= max(time - timing.gap, NO_TIME)].min(initial=time))


def due_boundary(intake: Intake, timing: Timing, now: int) -> int | None:
    """Return the boundary up to which intervals close by themselves."""
    clock = intake.clock
    time = read_clock(clock, timing, now)
    if time is None or (clock.is_young and clock.complete is None):
        return intake.due
    until = time - timing.gap - timing.lateness - 1
    if clock.complete is not None:
        until = max(until, min(clock.complete, time))
    return due_until(intake, timing, until)


def due_until(intake: Intake, timing: Timing, time: int) -> int | None:
    """Extend `Intake.due` to the intervals that end by `time`. Those before any fix stay open."""
    boundary = timing.boundary_before(time)
    if intake.due is not None:
        return max(intake.due, boundary)
    if intake.oldest is None or boundary <= timing.boundary_before(intake.oldest):
        return None
    return boundary
