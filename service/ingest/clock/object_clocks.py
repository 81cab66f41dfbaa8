"""Object clocks say how far each object has reported. They can be rebuilt from the log.

An object is in one *run* at a time: fixes that are no further apart than `near`. One fix far
beyond its run, and beyond the fleet, is only a *leap* until a second one bears it out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Bytes, Flags, Ints, kernel

from ...model.times import NO_TIME, SECOND
from ...model.timing import Timing
from ...store.layout import BEGINNING, END, Clock

TRUSTED, DOUBTED, SUSPECT, WRONG = range(4)
"""An object is doubted when the fleet goes on far behind it.

It is suspect once it reports again, and wrong once the fleet then goes on again.
"""


def near(timing: Timing, least: int = 1800 * SECOND) -> int:
    """Return the longest difference at which two times still vouch for each other."""
    return max(least, 4 * (timing.length + timing.gap + timing.lateness))


class Reported(NamedTuple):
    """What each object has reported, by code. A time that is not known is `NO_TIME`."""

    since: Ints
    """The start of the object's run, which ends at `latest`."""
    latest: Ints
    leap: Ints
    former: Ints
    """The end of a later run, which the object has left for this one."""
    heard: Ints
    """The value of `Clock.awake` at the object's last fix."""
    is_confirmed: Flags
    """Whether the run has more than one fix."""
    is_slow: Flags
    """Whether the last fix came later than the stream's lateness allows."""
    trust: Bytes

    @classmethod
    def unknown(cls, count: int) -> "Reported":
        since, latest, leap, former, heard = np.full((5, count), NO_TIME)
        is_confirmed, is_slow = np.zeros((2, count), np.bool_)
        trust = np.zeros(count, np.uint8)
        return cls(since, latest, leap, former, heard, is_confirmed, is_slow, trust)

    def furthest(self) -> Ints:
        return np.maximum(np.maximum(self.latest, self.leap), self.former)

    def is_in_disorder(self) -> bool:
        """Tell whether so many went back in time that being ahead is no sign of a wrong clock."""
        known = np.count_nonzero(self.latest != NO_TIME)
        return bool(3 * np.count_nonzero(self.former != NO_TIME) > known)


class ObjectClocks:
    """All objects' clocks. What `record` changes can be rolled back until `keep` is called."""

    def __init__(self) -> None:
        self.reported = Reported.unknown(0)
        self.uncounted = 0
        """The number of fixes since the stream clock was last read from these, at `counted_at`."""
        self.counted_at = 0
        self._saved: tuple[slice | Ints, Reported] | None = None

    def record(self, fixes: Fixes, clock: Clock, timing: Timing) -> None:
        """Record one or more timely fixes in track order, at a cost that is linear in them."""
        codes = fixes.objects
        self._make_room(int(codes[-1]))
        is_dense = codes[-1] - codes[0] < 4 * len(codes)
        rows = slice(codes[0], codes[-1] + 1) if is_dense else codes
        self._saved = rows, Reported._make(column[rows].copy() for column in self.reported)
        plausible = BEGINNING if clock.vouched is None else clock.vouched + near(timing)
        slow = BEGINNING if clock.front is None else clock.front - timing.lateness
        _record_fixes(codes, fixes.times, self.reported, clock.awake, near(timing), plausible, slow)
        self.uncounted += len(codes)

    def keep(self) -> None:
        self._saved = None

    def roll_back(self) -> None:
        if self._saved is not None:
            rows, saved = self._saved
            for column, values in _side_by_side(self.reported, saved):
                column[rows] = values
            self._saved = None

    def doubt(self, time: int, timing: Timing) -> Ints:
        """Update the trust as the fleet reaches `time`, and return the newly doubted codes."""
        newly = np.empty(len(self.reported.latest), np.int64)
        return newly[: _doubt(self.reported, time, min(time + near(timing), END), newly)]

    def _make_room(self, code: int) -> None:
        if (missing := code + 1 - len(self.reported.latest)) > 0:
            more = Reported.unknown(missing + code // 4)
            self.reported = Reported._make(map(np.concatenate, _side_by_side(self.reported, more)))


def _side_by_side(one: Reported, other: Reported) -> Iterator[tuple[Any, Any]]:
    return zip(one, other, strict=True)


@kernel
def _record_fixes(
    codes: Ints, times: Ints, each: Reported, awake: int, near: int, plausible: int, slow: int
) -> None:
    for row in range(len(codes)):
        one, time = codes[row], times[row]
        if each.trust[one] == DOUBTED:
            each.trust[one] = SUSPECT
        each.heard[one], each.is_slow[one] = awake, time < slow
        since, latest, leap = each.since[one], each.latest[one], each.leap[one]
        is_confirmed = True
        if latest == NO_TIME or latest + near < time <= plausible:
            since, latest, is_confirmed = time, time, False
        elif time < since - near:
            if each.is_confirmed[one]:
                each.former[one] = max(each.former[one], latest)
            else:
                leap = max(leap, latest)
            since, latest, is_confirmed = time, time, False
        elif time <= latest + near:
            since, latest = min(since, time), max(latest, time)
        elif leap <= latest or time < leap - near:
            leap, is_confirmed = time, each.is_confirmed[one]
        elif time <= leap + near:
            since, latest, leap = min(leap, time), max(leap, time), NO_TIME
        else:
            since, latest, leap = leap, leap, time
        each.since[one], each.latest[one], each.leap[one] = since, latest, leap
        each.is_confirmed[one] = is_confirmed


@kernel
def _doubt(each: Reported, time: int, far: int, newly: Ints) -> int:
    count = 0
    for one in range(len(newly)):
        beyond = max(each.leap[one], each.former[one])
        if each.trust[one] == TRUSTED:
            if max(each.since[one], beyond) > far:
                each.trust[one], newly[count] = DOUBTED, one
                count += 1
        elif max(each.latest[one], beyond) <= time:
            each.trust[one] = TRUSTED
        elif each.trust[one] == DOUBTED and max(each.since[one], beyond) <= time:
            # It only uploaded early: the fleet has come to where its run begins.
            each.trust[one] = TRUSTED
        elif each.trust[one] == SUSPECT and each.since[one] > far:
            each.trust[one] = WRONG
    return count
