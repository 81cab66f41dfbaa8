"""What one revision has to do, and under which settings."""

from collections.abc import Sequence
from typing import NamedTuple

from ...model.settings import StreamSettings
from ...model.times import now
from ...model.timing import Timing
from ...store.layout import BEGINNING, END, Work
from ...store.state import StreamState
from .stretch import Stretch


class Job(NamedTuple):
    """Its intervals are those of `settings`, while a state's are still those of the stream."""

    number: int
    work: Work
    settings: StreamSettings
    changes_rules: bool
    keeps_intervals: bool
    began: int

    @classmethod
    def of(cls, state: StreamState) -> "Job":
        work, old = state.intake.working, state.settings
        assert work is not None
        new = old.revised(state.intake.chosen, work.settings)
        same_length = Timing.of(new).length == state.timing.length
        return cls(state.intake.revisions, work, new, not new.derives_as(old), same_length, now())

    @property
    def is_whole(self) -> bool:
        """A convoy can name an object long after its last fix, so erasing spares nothing."""
        return self.changes_rules or bool(self.work.erased)

    @property
    def spans(self) -> Sequence[tuple[int, int]]:
        if not self.is_whole:
            return self.work.spans
        return [(self.work.spans[0][0] if self.work.spans else END, END)]

    def boundary(self, state: StreamState, old: int) -> int:
        """The last one at or before a boundary of the stream."""
        return Timing.of(self.settings).boundary_before(old * state.timing.length)

    def closed(self, state: StreamState) -> int | None:
        closed = state.progress.closed
        return None if closed is None else self.boundary(state, closed)

    def fresh_start(self, state: StreamState, stale: int) -> int:
        """The first retained interval, or an earlier one that a longer retention has let in."""
        timing = Timing.of(self.settings)
        kept_from = timing.boundary_after((state.progress.kept_from or 0) * state.timing.length)
        return max(timing.boundary_after(state.horizon), min(stale, kept_from))

    def kept_from(self, state: StreamState, stretches: Sequence[Stretch]) -> int:
        """Once these are in use. Retention has gone on while they were derived."""
        is_afresh = bool(stretches) and stretches[0].replaces_from == BEGINNING
        start = stretches[0].first if is_afresh else END
        kept_from = max(self.fresh_start(state, start), start if is_afresh else BEGINNING)
        return min(kept_from, (self.closed(state) or 0) - 1)
