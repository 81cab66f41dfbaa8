"""The engine's steps with a stream's settings. Streams and files take the very same ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from api_schemas import Settings
from stc_engine import Snapshot, Update
from stc_engine.convoys import ConvoyRules
from stc_engine.geometry import Fixes, Segments, find_fixes, mark_jumps, segments_despite_jumps
from stc_engine.interval import Labelled, StagedClusterer
from stc_engine.kernels import Flags, Ints

from .coordinates import find_stationary
from .names import Names
from .settings import StreamSettings
from .times import NO_TIME, SECOND
from .timing import Timing


def find_jumps(
    fixes: Fixes, settings: Settings, settled: int = NO_TIME, known: tuple[Ints, Ints] | None = None
) -> Flags:
    """[n] Which of the fixes, in track order, break `max_speed`. Linear.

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
    """Of the intervals from `first` up to `stop` that have any.

    Each of the `parts` has the fixes of a range of codes, and which of them are jumps.
    """
    timing = Timing.of(settings)
    max_speed = (settings.max_speed or 0) / SECOND
    return segments_despite_jumps(
        parts, timing.length, timing.gap, max_speed, settings.eps, first, stop
    )


def clusterer_for(
    settings: Settings, previous: Snapshot | None = None, next_id: int = 1
) -> StagedClusterer:
    """One that starts afresh, or goes on from the `previous` interval."""
    return StagedClusterer(
        settings.eps,
        settings.min_lines,
        linkage=settings.linkage,
        previous=previous,
        next_id=next_id,
    )


def label_next(
    clusterer: StagedClusterer, segments: Segments, names: Names, settings: Settings
) -> Labelled:
    """The next interval's components, which is the first half of `cluster_next`."""
    interval, codes, start, end = segments
    stationary = find_stationary(segments, settings)
    return clusterer.label(codes, start, end, interval, stationary, names.ranks()[codes])


def cluster_next(
    clusterer: StagedClusterer, segments: Segments, names: Names, settings: Settings
) -> Update:
    """The next interval's clusters and events. Ties go by name. About linear in the objects."""
    return clusterer.identify(label_next(clusterer, segments, names, settings))


def rules_of(settings: StreamSettings) -> ConvoyRules:
    """The convoy settings as the engine takes them."""
    return ConvoyRules(
        eps=settings.eps,
        interval_seconds=settings.interval_seconds,
        min_size=settings.convoy_min_size,
        min_duration=settings.convoy_min_duration_seconds,
        min_speed=settings.convoy_min_speed,
        max_absence=settings.convoy_max_absence_seconds,
        max_stop=settings.convoy_max_stop_seconds,
        probation=settings.convoy_probation_seconds,
        headway=settings.convoy_headway_seconds,
        silent_stops=settings.convoy_silent_stops,
    )
