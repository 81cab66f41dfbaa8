"""The encounters in a file, found by the same steps as in a stream."""

from stc_engine.encounters import Encounters

from ..limits import Limits
from ..model.settings import StreamSettings
from ..model.steps import find_jumps, segments_from
from ..model.timing import Timing
from ..results.encounters.question import EncounterQuestion
from ..results.encounters.search import EncounterSearch
from .pipeline import Fleet


def find_encounters(
    fleet: Fleet,
    settings: StreamSettings,
    question: EncounterQuestion,
    start: int | None,
    end: int | None,
) -> tuple[Encounters, int]:
    """In the intervals wholly between two times. Also gives how many were held against it."""
    timing = Timing.of(settings)
    oldest, newest = int(fleet.fixes.times.min()), int(fleet.fixes.times.max())
    first = timing.boundary_after(oldest if start is None else max(start, oldest))
    stop = timing.boundary_before(newest if end is None else min(end, newest))
    span, most = (first, max(first, stop)), Limits.from_environment().pairs
    search = EncounterSearch(question, fleet.names, timing, span, most, prefix="--")
    jumps = find_jumps(fleet.fixes, settings)
    previews = [search.candidates.preview] if search.candidates.needs_preview else []
    for take in *previews, search.look:
        for segments in segments_from(fleet.fixes, jumps, settings, *span):
            take(segments)
    return search.result(), search.seen
