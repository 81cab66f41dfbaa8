"""A flush goes as far as the newest fix that is not from a wrong clock."""

from typing import NamedTuple

import numpy as np

from ...model.times import NO_TIME
from ...model.timing import Timing
from ...store.layout import Clock
from .moving import reporting
from .object_clocks import TRUSTED, WRONG, Reported, near
from .voting import DAY, Votes, find_bulk


class Lead(NamedTuple):
    """An object that has reported further than the fleet."""

    code: int
    time: int


class FlushReach(NamedTuple):
    time: int | None
    held_back: Lead | None = None
    """An object that is further ahead than the flush goes."""
    followed: Lead | None = None
    """An object that the flush follows, though it is suspiciously far ahead of the fleet."""


def flush_reach(clock: Clock, each: Reported, timing: Timing, now: int) -> FlushReach:
    """Find how far a flush goes. This costs a sort of the objects that are ahead of the clock."""
    furthest, fleet = each.furthest(), clock.vouched
    if furthest.max(initial=NO_TIME) <= (NO_TIME if fleet is None else fleet):
        return FlushReach(None if fleet is None else min(fleet, now))
    if fleet is None:
        fleet = int(each.latest[each.latest != NO_TIME].min())
    if each.is_in_disorder():
        each = each._replace(trust=np.full_like(each.trust, TRUSTED))
    fleet = max([fleet, *_agreed_times(clock, each, timing)])
    time = min(_chain(fleet, _trusted_runs(each), timing), now)

    lead = Lead(int(furthest.argmax()), int(furthest.max()))
    if timing.boundary_before(lead.time) > timing.boundary_before(time):
        return FlushReach(time, held_back=lead)
    is_far = clock.vouched is not None and time > fleet + near(timing, least=0)
    return FlushReach(time, followed=lead if is_far else None)


def _agreed_times(clock: Clock, each: Reported, timing: Timing) -> list[int]:
    """List the times reached by two trusted objects, and by the bulk in any order of arrival."""
    rows = each.is_confirmed & (each.trust == TRUSTED)
    pair = Votes(each.since[rows], each.latest[rows]).reached_by(2, timing)
    ends = np.maximum(each.latest, each.former)
    ends = np.where(each.leap <= ends + DAY, np.maximum(ends, each.leap), ends)
    ends = ends[reporting(each, clock, timing) & (each.trust != WRONG)]
    bulk = find_bulk(Votes(ends, ends), clock.vouched, timing)
    return [time for time in (pair, bulk and bulk.time) if time is not None]


def _trusted_runs(each: Reported) -> Votes:
    """List the runs that count. Doubt is about an object's furthest fixes, not earlier runs."""
    is_trusted = each.trust == TRUSTED
    beyond = np.maximum(each.leap, each.former)
    runs = is_trusted | (beyond > each.latest)
    since = np.append(each.since[runs], beyond[is_trusted])
    return Votes(since, np.append(each.latest[runs], beyond[is_trusted]))


def _chain(time: int, runs: Votes, timing: Timing) -> int:
    """Find the latest time that a chain of runs, each near the next, reaches from `time`."""
    runs = runs.ending_after(time)
    order = np.argsort(runs.since)
    reached = np.maximum.accumulate(np.append(time, runs.latest[order]))
    is_beyond = runs.since[order] > reached[:-1] + near(timing)
    return int(reached[np.append(is_beyond, True).argmax()])
