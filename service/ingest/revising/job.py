"""A job says what one revision has to do, and under which settings."""

from typing import NamedTuple

from ...model.settings import StreamSettings
from ...model.times import now
from ...model.timing import Timing
from ...store.layout import END, Work
from ...store.state import StreamState
from ..staleness import merge_spans


class Job(NamedTuple):
    """One revision. It counts in the intervals of `settings`, and a state in the stream's."""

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
    def timing(self) -> Timing:
        return Timing.of(self.settings)

    @property
    def goes_in_steps(self) -> bool:
        """Whether results go into use in parts, as in an erasure that changes no rules."""
        return bool(self.work.erased) and not self.changes_rules

    def spans(self, state: StreamState) -> list[tuple[int, int]]:
        """List the times, first and last, around which results are still out of date."""
        work = self.work
        if self.changes_rules:
            return [(work.spans[0][0] if work.spans else END, END)]
        # Erasing brings back nothing that the retention has taken.
        edge = state.results_since
        visits = [(max(first, edge), max(last, edge)) for first, last in work.visits or ()]
        spans = merge_spans([*work.spans, *visits], state)
        if work.done is None:
            return list(spans)
        # The results on the two sides of the last step's end may not fit together yet.
        seam = work.done[1]
        return [(seam, seam), *((max(first, seam), last) for first, last in spans if last > seam)]

    def first_affected(self, time: int) -> int:
        """Return the first interval that a fix at this time can change."""
        return self.timing.boundary_before(time - self.timing.gap) - 1

    def boundary(self, state: StreamState, old: int) -> int:
        """Convert a boundary of the stream to the job's last one at or before it."""
        return self.timing.boundary_before(old * state.timing.length)

    def closed(self, state: StreamState) -> int | None:
        closed = state.progress.closed
        return None if closed is None else self.boundary(state, closed)

    def fresh_start(self, state: StreamState, stale: int) -> int:
        """Find the first retained interval, or an earlier one that a longer retention lets in."""
        timing = self.timing
        kept_from = timing.boundary_after(state.results_since)
        return max(timing.boundary_after(state.horizon), min(stale, kept_from))
