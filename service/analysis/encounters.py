"""The encounters in a dataset, found by the same search as in a stream."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from api_schemas import Settings
from stc_engine.encounters import Encounters
from stc_engine.geometry import Segments

from ..results.encounters.passes import PassFollower, Sighting, follow_sightings
from ..results.encounters.rankings import Ranking
from ..results.encounters.search import EncounterSearch, SearchPass
from ..results.encounters.twins import TwinCheck
from .caller import Caller
from .dataset.dataset import Dataset
from .dataset.spans import FixSpan
from .dataset.windows import FixWindow, WindowMaker, place_span
from .jobs.stages import Stage, Tell

_Look = Callable[[Segments], Sighting]


def search_dataset(
    search: EncounterSearch, dataset: Dataset, settings: Settings, caller: Caller
) -> Encounters | Ranking:
    for this in search.passes():
        maker = WindowMaker(settings, *search.span)
        stages = [
            Stage(partial(place_span, settings)),
            Stage(WindowMaker.make_window, state=maker, runs_ahead=True),
            Stage(partial(_make_segments, settings)),
            _looking(this),
            Stage(_follow_pairs, search.keep, this.follower),
        ]
        # Trails change as they are laid, but the rest of a look does not.
        shared = [search.limit, search.limit.question, *([] if this.lays_trails else [this.look])]
        *_, this.follower = dataset.make_pass("Searching", stages, caller, shared)
    check = search.finish()
    if len(check.codes):
        selecting = Stage(partial(_select_fixes, check), check.note)
        dataset.make_pass("Looking for twins", [selecting], caller, [check])
    return search.result(check)


def _looking(this: SearchPass[Any]) -> Stage:
    if this.lays_trails:
        return Stage(_look_at_intervals, state=this.look)
    return Stage(partial(_look_at_intervals, this.look))


def _make_segments(settings: Settings, window: FixWindow, _: Tell) -> Iterator[Segments]:
    return window.segments(settings)


def _look_at_intervals(look: _Look, intervals: Iterable[Segments], _: Tell) -> Iterator[Sighting]:
    return map(look, intervals)


def _follow_pairs(follower: PassFollower, sightings: Iterable[Sighting], tell: Tell) -> None:
    for _, ended in follow_sightings(follower, sightings):
        tell(ended)


def _select_fixes(check: TwinCheck, span: FixSpan, tell: Tell) -> None:
    tell(check.select(span.fixes))
