"""From fixes to the segments of each interval, less the jumps."""

from collections.abc import Iterable, Iterator

import numpy as np

from api_schemas import Settings
from stc_engine.geometry import Fixes, Segments, find_fixes, mark_jumps, segments_despite_jumps
from stc_engine.kernels import Flags, Ints

from ..model.times import NO_TIME, SECOND
from ..model.timing import Timing


def find_jumps(
    fixes: Fixes, settings: Settings, settled: int = NO_TIME, known: tuple[Ints, Ints] | None = None
) -> Flags:
    """Flag the fixes that break `max_speed`. They must be Cartesian, and in track order.

    Up to the time `settled` the verdicts stand: `known` has the codes and times of those jumps.
    """
    jumps = np.zeros(len(fixes.times), np.bool_)
    if known is not None:
        rows = find_fixes(fixes, *known)
        jumps[rows[rows >= 0]] = True
    if settings.max_speed:
        mark_jumps(fixes, settings.max_speed / SECOND, Timing.of(settings).gap, settled, jumps)
    return jumps


def segments_from(
    parts: Iterable[tuple[Fixes, Flags]],
    settings: Settings,
    first: int | None = None,
    stop: int | None = None,
) -> Iterator[Segments]:
    """Give the segments of each interval from `first` up to `stop` that has any.

    Each of the `parts` has the fixes of a range of codes, and which of them are jumps.
    """
    timing = Timing.of(settings)
    max_speed = (settings.max_speed or 0) / SECOND
    return segments_despite_jumps(
        parts, timing.length, timing.gap, max_speed, settings.eps, first, stop
    )
