"""From a dataset's spans to segments, as if all fixes were at hand at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes, Segments, merge_fixes
from stc_engine.kernels import Flags, Ints

from ...model.coordinates import to_cartesian
from ...model.times import NO_TIME
from ...model.timing import Timing
from ...pipeline.segments import find_jumps, segments_from
from ..jobs.stages import Tell
from .spans import FixSpan
from .spool import END


class FixWindow(NamedTuple):
    """A span's fixes, and as many earlier ones as its jumps and intervals rest on."""

    fixes: Fixes
    """They are Cartesian, and in track order."""
    is_jump: Flags
    new_jumps: int
    first: int | None
    stop: int
    """The intervals from `first` up to this one are in no other window."""

    def segments(self, settings: Settings) -> Iterator[Segments]:
        """Give the segments of each of its intervals that has any, less the jumps."""
        if self.first is not None and self.stop <= self.first:
            return iter(())
        return segments_from([(self.fixes, self.is_jump)], settings, self.first, self.stop)


def place_span(settings: Settings, span: FixSpan, _: Tell) -> FixSpan:
    """Make the fixes Cartesian. As a stage of its own, this need not wait for earlier spans."""
    return FixSpan(to_cartesian(span.fixes, settings.coordinates), span.until, None)


class WindowMaker:
    """Shares out the intervals from `first` up to `stop` among the spans, which come in order."""

    def __init__(self, settings: Settings, first: int | None = None, stop: int = END) -> None:
        self._settings, self._first, self._stop = settings, first, stop
        self._settled = NO_TIME
        self._recent: Fixes | None = None
        self._known_jumps: tuple[Ints, Ints] | None = None

    def make_window(self, span: FixSpan, _: Tell) -> FixWindow:
        """Take a Cartesian span. A fix is judged once, by those before it, as in a stream."""
        settings, timing = self._settings, Timing.of(self._settings)
        fixes = span.fixes
        if self._recent is not None:
            fixes = merge_fixes(self._recent, fixes, NO_TIME)
        is_jump = find_jumps(fixes, settings, self._settled, self._known_jumps)
        new_jumps = int(np.count_nonzero(fixes.times[is_jump] > self._settled))
        self._settled = span.until - 1
        # A position at a boundary may rest on a fix up to a gap to either side.
        reach = timing.boundary_before(self._settled - timing.gap)
        self._recent = fixes.take(np.flatnonzero(fixes.times >= reach * timing.length - timing.gap))
        self._known_jumps = fixes.take(is_jump)[:2]
        window = FixWindow(fixes, is_jump, new_jumps, self._first, min(reach, self._stop))
        self._first = window.stop if self._first is None else max(self._first, window.stop)
        return window
