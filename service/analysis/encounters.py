"""The encounters in a file, found by the same steps as in a stream."""

from stc_engine.encounters import Encounters

from ..limits import Limits
from ..model.settings import StreamSettings
from ..model.spelling import AS_FLAGS
from ..model.timing import Timing
from ..results.encounters.question import EncounterQuestion
from ..results.encounters.search import EncounterSearch
from .recording.recording import Recording
from .recording.windows import segments_through, windows_of


def find_encounters(
    recording: Recording,
    settings: StreamSettings,
    question: EncounterQuestion,
    start: int | None,
    end: int | None,
) -> tuple[Encounters, int]:
    """In the intervals wholly between two times. Also gives how many were held against it."""
    timing = Timing.of(settings)
    oldest, newest = recording.oldest, recording.newest
    first = timing.boundary_after(oldest if start is None else max(start, oldest))
    stop = timing.boundary_before(newest if end is None else min(end, newest))
    span, most = (first, max(first, stop)), Limits.from_environment().pairs
    search = EncounterSearch(question, recording.names, timing, span, most, spelling=AS_FLAGS)
    previews = [search.candidates.preview] if search.candidates.needs_preview else []
    for take in *previews, search.look:
        windows = windows_of(recording.stretches(), settings)
        for segments in segments_through(windows, settings, *span):
            take(segments)
    return search.result(), search.seen
