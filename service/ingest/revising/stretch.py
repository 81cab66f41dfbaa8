"""A stretch is a run of intervals that a revision derives again."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from stc_engine.convoys import NO_CONVOYS

from ...errors import OvertakenError
from ...model.times import from_seconds
from ...pipeline.state import PipelineState
from ...store.chapters import Contents, Volume
from ...store.layout import BEGINNING, END
from ...store.records import Records
from ...store.state import StreamState
from ...store.writing import ChapterWriter
from ..closing.recording import Recorder
from ..closing.recovery import state_at
from .convoy_ids import rename_in_drafts
from .ids import Matcher
from .job import Job
from .starting import can_start_at


@dataclass(eq=False)
class Stretch:
    """New chapters, which replace those that start from `replaces_from` up to `stop`."""

    first: int
    replaces_from: int
    writer: ChapterWriter
    matcher: Matcher
    recorder: Recorder
    stop: int = END
    """The boundary at which it rejoined the old results, or a step of an erasure ended."""
    archived_until: int = BEGINNING
    """The old volumes that end by this time have been dealt with."""
    old_volumes: set[str] = field(default_factory=set)
    """The names of the volumes that `volumes` replace."""
    volumes: list[Volume] = field(default_factory=list)

    @property
    def boundary(self) -> int:
        return self.recorder.boundary

    def _overlaps(self, old: Records) -> bool:
        """Tell whether it has replaced a volume that also holds results after its boundary."""
        following = old.contents.within(self.boundary, END)
        return any(chapter.volume in self.old_volumes for chapter in following)

    async def rename_convoys(self, old: Records, old_state: PipelineState | None) -> None:
        """Give convoys the ids of the old ones that they have turned out to be.

        All that it has derived must be stored. `old_state` is at its boundary, if that is known.
        """
        matcher, tracker = self.matcher.convoys, self.recorder.pipeline.tracker
        since = matcher.unsettled_since

        def match() -> dict[int, int]:
            if since < END:
                ongoing = old_state.tracker.ongoing() if old_state else NO_CONVOYS
                matcher.note_ongoing(ongoing, tracker.ongoing())
            return matcher.match()

        if old_ids := await asyncio.to_thread(match):
            tracker.rename(old_ids)
            first = since // self.recorder.pipeline.timing.length
            drafts = Records(old.store, old.state, Contents(self.writer.chapters))
            await rename_in_drafts(drafts, first, old_ids, self.writer.commit)

    async def old_state(self, old: Records) -> PipelineState | None:
        """Load the old results' state at its boundary, if one of their chapters begins there."""
        chapter = old.contents.checkpoint_before(self.boundary)
        is_same_length = old.state.timing.length == self.recorder.pipeline.timing.length
        if chapter and chapter.first == self.boundary and is_same_length:
            with suppress(OvertakenError):  # Retention has taken it.
                return await state_at(old, chapter)
        return None

    def can_be_cut(self, old: Records) -> bool:
        """Tell whether an old chapter begins at its boundary, and in the archive also a volume.

        A convoy that has only just got a new id may be an old one that was noticed a little later.
        """
        settings, time = old.state.settings, self.boundary * old.state.timing.length
        delay = 2 * settings.convoy_min_duration_seconds + settings.convoy_max_absence_seconds
        if self.matcher.convoys.has_unsettled_after(time - from_seconds(delay)):
            return False
        chapters, place = old.contents.chapters, old.contents.place_of(self.boundary)
        if not 0 < place < len(chapters) - 1 or chapters[place].first != self.boundary:
            return False
        is_within_volume = chapters[place].volume == chapters[place - 1].volume != ""
        return not (is_within_volume or self._overlaps(old))

    def cut(self) -> "Stretch":
        """End the stretch at its boundary, where its last chapter begins, and return the rest."""
        self.stop, chapters = self.boundary, self.writer.chapters
        rest = Stretch(self.stop, self.stop, self.writer, self.matcher, self.recorder)
        rest.archived_until = self.archived_until
        self.writer = ChapterWriter(self.writer.commit, chapters[:-1])
        del chapters[:-1]
        return rest

    def may_rejoin(self, old: Records) -> bool:
        """Tell whether an old chapter begins at its boundary, from which the next could start."""
        chapters = old.contents.within(self.boundary, self.boundary + 1)
        # Where the next stretch could not start, it would go back and end here again.
        fits = any(c.first == self.boundary and can_start_at(c, old.state) for c in chapters)
        return fits and not self._overlaps(old)


def first_retained(job: Job, state: StreamState, stretches: Sequence[Stretch]) -> int:
    """Find the first retained interval once these are in use. Retention has gone on meanwhile."""
    is_afresh = bool(stretches) and stretches[0].replaces_from == BEGINNING
    start = stretches[0].first if is_afresh else END
    kept_from = max(job.fresh_start(state, start), start if is_afresh else BEGINNING)
    return min(kept_from, (job.closed(state) or 0) - 1)
