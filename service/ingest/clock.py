"""The stream clock, which no single device can move.

It stands at the latest time that two objects have both reached. What one object reports beyond
that is a *lead*, and counts once another object has fixes near it.
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints

from ..model.checks import FUTURE_TOLERANCE
from ..model.times import SECOND
from ..model.timing import Timing
from ..store.layout import Clock, Intake, Lead

_NEWEST_RUNS_READ = 64
_LEADS_KEPT = 16


def leap(timing: Timing, least: int = 1800 * SECOND) -> int:
    """Times further apart than this do not vouch for each other."""
    return max(least, 4 * (timing.length + timing.gap + timing.lateness))


def witness(clock: Clock, fixes: Fixes, timing: Timing, now: int) -> Clock:
    """The clock after at least one more accepted fix; `fixes` are in track order."""
    near = leap(timing)
    runs = _join_runs([*clock.leads, *_newest_runs(fixes, near)], near)
    runs.sort(key=lambda run: -run.newest)
    vouched, earliest = clock.vouched, runs[0].since
    for run in runs[1:]:
        # One object's runs are never near each other, so this takes two objects.
        if earliest <= run.newest + near:
            vouched = run.newest if vouched is None else max(vouched, run.newest)
            break
        earliest = min(earliest, run.since)

    lag = now - runs[0].newest if clock.lag is None else clock.lag
    leads = [run for run in runs if vouched is None or run.newest > vouched]
    if vouched is not None and vouched != clock.vouched:
        lag = now - vouched
        # The fleet has just shown that it lives in a much earlier time than these.
        leads = [replace(run, suspect=True) if run.since > vouched + near else run for run in leads]
    del leads[_LEADS_KEPT // 2 : -_LEADS_KEPT // 2]
    return Clock(vouched, lag, tuple(leads))


def _newest_runs(fixes: Fixes, near: int) -> list[Lead]:
    objects, times = fixes.objects, fixes.times
    last = np.flatnonzero(np.append((objects[1:] != objects[:-1]) | (np.diff(times) > near), True))
    owners, ends = objects[last], times[last]

    def newest_of(runs: Ints) -> Ints:
        most = min(_NEWEST_RUNS_READ, len(runs))
        return runs[np.argpartition(ends[runs], -most)[-most:]] if most < len(runs) else runs

    runs = newest_of(np.arange(len(last)))
    if len(runs) < len(last):
        # A device with scattered times must not crowd out the fleet.
        codes, counts = np.unique(owners[runs], return_counts=True)
        if counts.max() > 1:
            runs = np.union1d(runs, newest_of(np.flatnonzero(~np.isin(owners, codes[counts > 1]))))
    first = np.where(runs > 0, last[runs - 1] + 1, 0)
    columns = objects[first].tolist(), times[first].tolist(), times[last[runs]].tolist()
    return list(map(Lead, *columns))


def _join_runs(runs: list[Lead], near: int) -> list[Lead]:
    joined: list[Lead] = []
    for run in sorted(runs, key=lambda run: (run.code, run.since)):
        if joined and joined[-1].code == run.code and run.since <= joined[-1].newest + near:
            last = joined.pop()
            run = Lead(
                run.code, last.since, max(last.newest, run.newest), last.suspect | run.suspect
            )
        joined.append(run)
    return joined


def read_clock(clock: Clock, timing: Timing, now: int) -> int | None:
    """The stream clock in epoch microseconds; None until the fleet vouches for a time."""
    times = [] if clock.vouched is None else [clock.vouched]
    if clock.leads and clock.lag is not None and clock.lag <= FUTURE_TOLERANCE + timing.lateness:
        # In a live feed, the server's own clock is the second witness for a lone object.
        patience = max(60 * SECOND, timing.gap + timing.lateness)
        if (allowed := now - max(clock.lag, 0) - patience) >= clock.leads[0].since:
            times.append(min(clock.leads[0].newest, allowed))
    return min(max(times), now) if times else None


def due_boundary(intake: Intake, timing: Timing, now: int, listening_since: int) -> int | None:
    """The boundary up to which intervals close by themselves.

    Senders are not idle while the service cannot hear them.
    """
    clock = read_clock(intake.clock, timing, now)
    if clock is None:
        return intake.due
    if not (timing.idle and now - max(intake.heard, listening_since) >= timing.idle):
        clock -= timing.gap + timing.lateness + 1
    return due_until(intake, timing, clock)


def due_until(intake: Intake, timing: Timing, time: int) -> int | None:
    """`Intake.due` with the intervals that end by `time`. Those before any fix stay open."""
    boundary = timing.boundary_before(time)
    if intake.due is not None:
        return max(intake.due, boundary)
    if intake.oldest is None or boundary <= timing.boundary_before(intake.oldest):
        return None
    return boundary


class FlushReach(NamedTuple):
    time: int | None
    held_back: Lead | None = None
    """A lone device that is further ahead."""
    followed: Lead | None = None
    """One that is trusted, though it is suspiciously far ahead of the fleet."""


def flush_reach(clock: Clock, timing: Timing, now: int) -> FlushReach:
    """The newest fix, leaving out those of a lone device that is far ahead of the fleet."""
    if not clock.leads:
        return FlushReach(clock.vouched)
    if clock.vouched is None:
        oldest = clock.leads[-1]
        trusted = [run for run in clock.leads if run.code == oldest.code and run.since < run.newest]
        trusted.append(oldest)
    else:
        reach = clock.vouched + leap(timing)
        trusted = [run for run in clock.leads if run.since <= reach and not run.suspect]
    times = [min(run.newest, now) for run in trusted]
    time = max(times if clock.vouched is None else [clock.vouched, *times])
    if timing.boundary_before(clock.leads[0].newest) > timing.boundary_before(time):
        return FlushReach(time, held_back=clock.leads[0])
    is_far = clock.vouched is not None and time > clock.vouched + leap(timing, least=0)
    return FlushReach(time, followed=clock.leads[0] if is_far else None)
