"""The convoys in some fixes, found by the same steps as in a stream."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from stc_engine.convoys import Convoys
from stc_engine.geometry import Segments
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags

from ..model.names import Names
from ..model.settings import StreamSettings
from ..model.times import NO_TIME
from ..model.timing import Timing
from ..pipeline.step import Pipeline
from .fleet import Fleet, segments_of

OnInterval = Callable[[Segments, Labelled], None]


class FoundConvoys(NamedTuple):
    """All convoys, ended or not."""

    convoys: Convoys
    """They are in order of id."""
    active: Flags
    """These were still going when the data ended."""


def has_convoys(intervals: Iterable[Segments], names: Names, settings: StreamSettings) -> bool:
    """Tell whether any convoy starts that is not one of twins."""
    results = Pipeline(settings, names).results(intervals)
    return any(not result.convoys.started.twins.all() for result in results)


def find_convoys(
    fleet: Fleet, settings: StreamSettings, watch: OnInterval | None = None
) -> FoundConvoys:
    """Find what a stream holds after it is given the fleet's fixes and flushed."""
    newest = int(fleet.fixes.times.max(initial=NO_TIME))
    return follow_convoys(segments_of(fleet, settings), newest, fleet.names, settings, watch)


def follow_convoys(
    intervals: Iterable[Segments],
    newest: int,
    names: Names,
    settings: StreamSettings,
    watch: OnInterval | None = None,
) -> FoundConvoys:
    """Find the convoys from the segments and the time of the `newest` fix."""
    pipeline, ended = Pipeline(settings, names), []
    stop = Timing.of(settings).boundary_before(newest)
    for result in pipeline.results(intervals, stop):
        if watch and result.clustered:
            watch(result.clustered.segments, result.clustered.labelled)
        if len(result.convoys.ended):
            ended.append(result.convoys.ended)
    ongoing = pipeline.tracker.ongoing()
    convoys = Convoys.concatenate([*ended, ongoing])
    order = np.argsort(convoys.ids)
    return FoundConvoys(convoys.take(order), order >= len(convoys) - len(ongoing))
