"""The object clocks are rebuilt from the log, with the doubts that the fixes raised on arrival.

The log does not say where the clock stood when an entry came, and its older entries are filed. So
the start of a fast clock's run, which first gave it away, may be gone or look plausible by now.
The order of arrival still shows it: the fleet went on between two of its reports far ahead.
"""

import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints

from ...model.timing import Timing
from ...store.layout import BEGINNING, END, Intake
from .object_clocks import DOUBTED, TRUSTED, ObjectClocks, near


class ClockReplay:
    """A replay takes the object clocks from the `known` intake to the `current` one."""

    def __init__(
        self, clocks: ObjectClocks, known: Intake, current: Intake, timing: Timing
    ) -> None:
        self._clocks, self._clock, self._timing = clocks, current.clock, timing
        before, now = known.clock.vouched, current.clock.vouched
        self._reached = None if now == before else now
        self._far = END if self._reached is None else self._reached + near(timing)
        self._known_far = BEGINNING if before is None else before + near(timing)
        self._position, self._awake = known.position, known.clock.awake
        self._append: list[Fixes] = []
        """The entries that came in the latest write."""
        self._ahead: Ints = np.empty(0, np.int64)
        """The objects that have reported far ahead since the fleet last went on."""

    def record(self, position: int, fixes: Fixes, awake: int, *, is_late: bool) -> None:
        """Take the next entry of the log. Late fixes have no bearing on the clock."""
        follows_filed = position > self._position + 1
        self._position = position
        if awake != self._awake or follows_filed:
            self._end_append()
        if follows_filed:  # Only entries that the fleet has passed are filed.
            self._doubt_those_ahead()
        if is_late:
            return
        # Where the fleet stood back then is not known, so nobody counts as slow.
        self._clocks.record(fixes, replace(self._clock, awake=awake, front=None), self._timing)
        self._clocks.keep()
        self._awake = awake
        self._append.append(fixes)

    def finish(self) -> None:
        """Settle the doubts by the clock's own rule, which trusts an early upload again."""
        self._end_append()
        if self._reached is not None:
            newly = self._clocks.doubt(self._reached, self._timing)
            self._clocks.reported.trust[np.intersect1d(newly, self._ahead)] = TRUSTED

    def _end_append(self) -> None:
        append, self._append = self._append, []
        for fixes in append:
            if len(ahead := fixes.objects[fixes.times > self._far]):
                self._ahead = np.union1d(self._ahead, ahead)
        if len(self._ahead) and not all(np.isin(f.objects, self._ahead).all() for f in append):
            self._doubt_those_ahead()

    def _doubt_those_ahead(self) -> None:
        """Doubt all but those whose run this process has seen begin near the fleet."""
        each, codes = self._clocks.reported, self._ahead
        is_doubtful = (each.trust[codes] == TRUSTED) & (each.since[codes] > self._known_far)
        each.trust[codes[is_doubtful]] = DOUBTED
        self._ahead = codes[:0]
