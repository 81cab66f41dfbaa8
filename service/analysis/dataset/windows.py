"""From a dataset's spans to segments, as if all fixes were at hand at once."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes, Segments, merge_fixes
from stc_engine.kernels import Flags

from ...model.ahead import ahead
from ...model.coordinates import to_cartesian
from ...model.times import NO_TIME
from ...model.timing import Timing
from ...pipeline.segments import find_jumps, segments_from
from .dataset import FixSpan
from .spool import END


class FixWindow(NamedTuple):
    """A span's fixes, and as many earlier ones as its jumps and intervals rest on."""

    fixes: Fixes
    """They are Cartesian, and in track order."""
    is_jump: Flags
    new_jumps: int
    reach: int
    """The intervals before this one depend on no later fix."""


def windows_of(spans: Iterable[FixSpan], settings: Settings) -> Iterator[FixWindow]:
    """A fix is judged once, by those before it, just as in a stream."""
    timing = Timing.of(settings)
    window = None
    settled = NO_TIME
    for span in spans:
        fixes, known = to_cartesian(span.fixes, settings.coordinates), None
        if window is not None:
            known = window.fixes.take(window.is_jump)[:2]
            fixes = merge_fixes(window.fixes, fixes, window.reach * timing.length - timing.gap)
        is_jump = find_jumps(fixes, settings, settled, known)
        new_jumps = int(np.count_nonzero(fixes.times[is_jump] > settled))
        settled = span.until - 1
        # A position at a boundary may rest on a fix up to a gap later.
        window = FixWindow(fixes, is_jump, new_jumps, timing.boundary_before(settled - timing.gap))
        yield window


def segments_through(
    windows: Iterable[FixWindow], settings: Settings, first: int | None = None, stop: int = END
) -> Iterator[Segments]:
    """Give the segments of each interval from `first` up to `stop` that has any, less the jumps."""
    for fixes, is_jump, _, reach in ahead(windows, 1):
        reach = min(reach, stop)
        if first is None or reach > first:
            yield from segments_from([(fixes, is_jump)], settings, first, reach)
            first = reach
