"""The convoys in some fixes, found by the same steps as in a stream."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stc_engine.convoys import Convoys, ConvoyTracker
from stc_engine.geometry import Segments
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, Slots, allow_interrupt

from ..model.names import Names
from ..model.settings import StreamSettings
from ..model.times import NO_TIME
from ..pipeline.state import PipelineState, rules_of
from ..pipeline.step import Pipeline
from .caller import Caller
from .chance.sample import Sieve, Sifted
from .dataset.survey import Survey
from .dataset.windows import FixWindow
from .fleet import Fleet, segments_of
from .jobs.stages import Stage, Tell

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
    pipeline, ended = Pipeline(settings, fleet.names), []
    for result in pipeline.results(segments_of(fleet, settings)):
        if watch and result.clustered:
            watch(result.clustered.segments, result.clustered.labelled)
        if len(result.convoys.ended):
            ended.append(result.convoys.ended)
    return _finish(pipeline, ended, newest)


def follow_convoys(
    survey: Survey, sieve: Sieve, keep: Callable[[Sifted], None], caller: Caller
) -> FoundConvoys:
    """Find the same in a dataset, with one pass. `keep` gets what the sieve leaves of it."""
    dataset, settings = survey.dataset, survey.settings
    ended: list[Convoys] = []

    def listen(message: Convoys | Sifted) -> None:
        if isinstance(message, Sifted):
            keep(message)
        else:
            ended.append(message)

    stages = [
        *survey.stages(),
        Stage(partial(_label_intervals, settings, dataset.names)),
        Stage(partial(_follow_intervals, sieve), listen, _Follower(settings, dataset.names)),
    ]
    *_, follower = dataset.make_pass("Following convoys", stages, caller)
    return _finish(follower.pipeline, ended, dataset.newest)


class _Follower:
    """Holds the pipeline from one span to the next."""

    def __init__(
        self,
        settings: StreamSettings,
        names: Names,
        tracked: Mapping[str, NDArray[Any]] | None = None,
        intervals: int = 0,
    ) -> None:
        state = PipelineState(None, ConvoyTracker(rules_of(settings), tracked))
        self.pipeline, self.intervals = Pipeline(settings, names, state), intervals

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the tracker as a stream's checkpoint would hold it."""
        pipeline = self.pipeline
        arguments = pipeline.settings, pipeline.names, pipeline.tracker.state(), self.intervals
        return _Follower, arguments


def _label_intervals(
    settings: StreamSettings, names: Names, window: FixWindow, _: Tell
) -> Iterator[tuple[Segments, Slots]]:
    pipeline = Pipeline(settings, names)
    return ((each, pipeline.label(each).labels) for each in window.segments(settings))


def _follow_intervals(
    sieve: Sieve, follower: _Follower, intervals: Iterable[tuple[Segments, Slots]], tell: Tell
) -> None:
    for segments, labels in intervals:
        allow_interrupt()
        tell(sieve.sift(follower.intervals, segments))
        follower.intervals += 1
        if len(ended := follower.pipeline.follow_convoys(segments, labels).ended):
            tell(ended)


def _finish(pipeline: Pipeline, ended: list[Convoys], newest: int) -> FoundConvoys:
    """Go on to the time of the `newest` fix, and add the convoys that are still going."""
    last = pipeline.results([], pipeline.timing.boundary_before(newest))
    ended = ended + [result.convoys.ended for result in last]
    ongoing = pipeline.tracker.ongoing()
    convoys = Convoys.concatenate([*ended, ongoing])
    order = np.argsort(convoys.ids)
    return FoundConvoys(convoys.take(order), order >= len(convoys) - len(ongoing))
