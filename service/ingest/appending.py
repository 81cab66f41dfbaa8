"""An append's plan says which fixes enter the log, what falls due, and what senders are told."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from api_schemas import REASONS
from stc_engine.geometry import Fixes
from stc_engine.kernels import SMALLEST_SHARE, Ints, side_by_side

from ..errors import ConflictError
from ..limits import Limits
from ..model.attributes.noting import Noted
from ..model.attributes.table import KeyChanges
from ..model.batch import Batch, Rejections, join_batches
from ..model.coordinates import to_cartesian
from ..model.times import NO_TIME, format_time
from ..model.warnings.findings import (
    Findings,
    Witness,
    find_in_attributes,
    find_in_rows,
    find_late,
    find_shared_ids,
    name_alarms,
    oldest_credible,
    without_explained,
    wrong_clock,
)
from ..model.warnings.rush import Rush, follow_rush
from ..model.warnings.texts import describe_warnings
from ..model.warnings.watch import Observation
from ..pipeline.segments import find_jumps
from ..readers.values import to_batch
from ..store.commits import Commit
from ..store.fixes import LogEntry
from ..store.layout import Answer, Rejected, Work
from ..store.state import StreamState
from .admission import Admitted, admit, register_names
from .attributes.from_fixes import note_changes
from .cache import StreamCache
from .clock import moving
from .clock.flushing import FlushReach, flush_reach
from .clock.object_clocks import near
from .clock.voting import DAY, trailing
from .kept_warnings import add_warnings, without_corrected
from .staleness import join_work, reaching_back, spans_of

_WITNESSES = 16
_PROBLEMS_SHOWN = 20
_REJECTED_KEPT = 2000


@dataclass(frozen=True, eq=False)
class Submission:
    """One request's part in an append."""

    batch: Batch
    flush: bool = False
    until: int | None = None
    idempotency_key: bytes | None = None
    digest: bytes = b""
    """The request's digest, which shows a key that is used again for another request."""
    listening_since: int | None = None
    """Since when this process could have received fixes. It is set to close an idle stream."""


class RelatedFixes(NamedTuple):
    """The stored fixes that some late rows repeat, and those that follow such rows."""

    repeats: Fixes
    successors: Fixes


def no_fixes(state: StreamState, *, flush: bool = False, until: int | None = None) -> Submission:
    """Make an empty submission, which only flushes or lets time pass."""
    return Submission(to_batch(state.settings.coordinates, [[], [], [], []]), flush, until)


class Append:
    """Concurrent submissions count as one batch, and share one durable write.

    Call `apply` once `commit` has succeeded, or else `ObjectClocks.roll_back`.
    """

    def __init__(
        self,
        cache: StreamCache,
        submissions: Sequence[Submission],
        related: RelatedFixes,
        limits: Limits,
        now: int,
    ) -> None:
        self._cache, self._now, self._timing = cache, now, cache.state.timing
        self._intake = cache.state.intake
        self._logged: dict[int, Fixes] = {}
        self._changes: list[KeyChanges] = []
        self._observation: Observation | None = None
        self._clashes = cache.clashes
        self.commit = Commit.after(cache.state, "intake")

        takes = cache.state.settings.coordinates
        if any(submission.batch.coordinates != takes for submission in submissions):
            raise ConflictError(f"The stream takes {takes} fixes, and these are not.")
        batch = join_batches([submission.batch for submission in submissions])
        admitted = admit(batch, cache, related.repeats, limits, now)
        self._coding, self._timely = admitted.coding, admitted.timely
        self.answers, self._cartesian = side_by_side(
            partial(self._plan, submissions, batch, admitted, related.successors, limits),
            partial(to_cartesian, self._timely, takes),
            large=len(self._timely.times) >= SMALLEST_SHARE,
        )
        self.makes_intervals_due = self._intake.due != cache.state.intake.due
        self.adds_work = self._intake.waiting != cache.state.intake.waiting

    def apply(self) -> None:
        cache = self._cache
        cache.names.add(self._coding.new_codes, self._coding.new_names)
        if self._changes:
            cache.names.attributes = cache.names.attributes.with_changes(self._changes)
        cache.clocks.keep()
        cache.clashes = self._clashes
        if self._observation:
            cache.watch.remember(self._observation)
            cache.pending.add(self._cartesian)
        for position, fixes in self._logged.items():
            cache.log.add(position, fixes)
        cache.state = cache.state._replace(intake_token=self.commit.token, intake=self._intake)

    def _plan(
        self,
        submissions: Sequence[Submission],
        batch: Batch,
        admitted: Admitted,
        successors: Fixes,
        limits: Limits,
    ) -> list[bytes]:
        """Fill the commit, and return each submission's answer."""
        cache = self._cache
        self._count(batch)
        self._intake = register_names(self.commit, self._intake, cache.names, self._coding)
        found = self._find_warnings(batch, admitted)
        if batch.attributes:
            noted = note_changes(batch, admitted, cache, successors, limits)
            self._store_attributes(noted)
            found |= find_in_attributes(batch, noted.problems)
        self._log_late(admitted)
        found = self._move_clock(submissions) | found
        self._log_timely()
        found |= self._follow_rush(found)
        self._forget_corrected_clocks(admitted.kept, found)
        self._warnings = self._warn(found)
        self._intake = replace(
            self._intake, due=moving.due_boundary(self._intake, self._timing, self._now)
        )

        answers = []
        first_row = 0
        for submission in submissions:
            rows = range(first_row, first_row + len(submission.batch.ids))
            answers.append(self._answer(submission, batch, rows))
            first_row = rows.stop
        self.commit.set_intake(self._intake)
        return answers

    def _count(self, batch: Batch) -> None:
        if not batch.rejections.codes.any():
            return
        before = self._intake.rejected
        counts = batch.rejections.counts()
        totals = {reason: before.get(reason, 0) + count for reason, count in counts.items()}
        self._intake = replace(self._intake, rejected=totals)
        self.commit.add_rejected(
            [
                Rejected(
                    batch.rejections.reason(row),
                    detail,
                    self._now,
                    batch.ids[row] or None,
                    None if batch.times[row] == NO_TIME else int(batch.times[row]),
                    tuple(batch.points[row].tolist()),
                )
                for row, detail in sorted(batch.rejections.details.items())[:_REJECTED_KEPT]
            ]
        )

    def _find_warnings(self, batch: Batch, admitted: Admitted) -> Findings:
        cache, before = self._cache, self._cache.state.intake
        settings, clock = cache.state.settings, before.clock.vouched
        found = find_in_rows(batch, self._now, self._known_times())
        if before.due is not None:
            time = clock or before.due * self._timing.length
            late = find_late(
                batch, admitted.late_rows, cache.latest_times, time, cache.state.horizon
            )
            found = without_explained(found | late)
        if len(admitted.timely_rows):
            heights = batch.heights(admitted.timely_rows)
            self._observation = cache.watch.observe(admitted.timely, heights, settings)
            found |= name_alarms(self._observation.alarms, self._names_of)
        if admitted.clashes is not None:
            self._clashes = cache.clashes.with_clashes(admitted.clashes, settings.coordinates)
            if shared := self._clashes.shared(batch.parting):
                shared = shared.take(np.isin(shared.objects, admitted.clashes.objects))
                found |= find_shared_ids(shared, self._names_of, batch.parting)
        return found

    def _follow_rush(self, found: Findings) -> Findings:
        """Find out whether the retention drops fixes that have only just come."""
        intake = self._intake
        rush = Rush(*intake.rush) if intake.rush else None
        if (oldest := oldest_credible(self._timely.times, found)) is None:
            return {}
        if rush and oldest_credible(np.array([rush.oldest]), found) is None:
            rush = None  # It began with the fixes of a wrong clock.
        times = intake.clock.vouched, intake.clock.proven
        reached = max((time for time in times if time is not None), default=oldest)
        rush, loss = follow_rush(rush, oldest, reached, self._timing, self._now)
        self._intake = replace(intake, rush=rush)
        return loss

    def _forget_corrected_clocks(self, kept: Fixes, found: Findings) -> None:
        """Stop warning of the objects that now report the fleet's time."""
        intake, still_wrong = self._intake, found.get("wrong_clock")
        if "wrong_clock" not in intake.warnings or intake.clock.vouched is None:
            return
        if still_wrong and still_wrong.total > len(still_wrong.objects):
            return  # Any object may be among those that it does not name.
        is_right = np.abs(kept.times - intake.clock.vouched) <= DAY
        corrected = set(self._names_of(np.unique(kept.objects[is_right])))
        corrected.difference_update(still_wrong.objects if still_wrong else ())
        self._intake = replace(intake, warnings=without_corrected(intake.warnings, corrected))

    def _warn(self, found: Findings) -> list[dict[str, Any]]:
        """Add this batch's findings to the stream's, and return its warnings."""
        settings = self._cache.state.settings
        if found:
            warnings = add_warnings(self._intake.warnings, found, settings, self._now)
            self._intake = replace(self._intake, warnings=warnings)
        return describe_warnings(found, settings)

    def _known_times(self) -> list[Witness]:
        """List the stream clock's time or, before there is one, some objects' latest times."""
        before = self._cache.state.intake
        if before.clock.vouched is not None:
            return [Witness("", before.clock.vouched, before.objects)]
        latest = self._cache.clocks.reported.latest
        codes = np.flatnonzero(latest != NO_TIME)[:_WITNESSES]
        return list(map(Witness, self._cache.names.of(codes), latest[codes].tolist()))

    def _store_attributes(self, noted: Noted) -> None:
        self._changes = noted.changes
        if noted.changes:
            self._intake = self.commit.add_attributes(self._intake, noted.changes)
        repeated = tuple(sorted(noted.repeated.union(self._intake.repeated_attributes)))
        self._intake = replace(self._intake, repeated_attributes=repeated)

    def _move_clock(self, submissions: Sequence[Submission]) -> Findings:
        """Advance the stream clock, and find the objects whose clocks this shows to be wrong."""
        intake, timing, clocks, now = self._intake, self._timing, self._cache.clocks, self._now
        clock, is_idle = intake.clock, False
        if len(self._timely.times):
            pause = now - intake.heard if intake.heard else 0
            clock = replace(moving.wake(clock, pause, timing), complete=None)
            clocks.record(self._timely, clock, timing)
        else:
            listening = min(submission.listening_since or now for submission in submissions)
            is_idle = moving.is_idle(intake, timing, now, listening)
        is_wanted = is_idle or any(submission.flush for submission in submissions)
        if clocks.uncounted and (is_wanted or moving.is_worth_counting(clocks, now)):
            clock = moving.advance(clock, clocks, timing, now)
        if is_idle:
            clock = moving.stop_waiting(clock)
            clock = replace(clock, complete=self._complete_until(clock.vouched))
        self._intake = replace(intake, clock=clock)
        if clock.vouched is None or clock.vouched == intake.clock.vouched:
            return {}
        doubted = clocks.doubt(clock.vouched, timing)
        return self._find_wrong_clocks(doubted, clock.vouched) if len(doubted) else {}

    def _complete_until(self, vouched: int | None) -> int:
        lone = self._intake.clock.lone
        complete = time = max(vouched or NO_TIME, lone[1] if lone else NO_TIME)
        for fixes in self._cache.pending.merged(max(time - 2 * self._timing.gap, NO_TIME)):
            good = fixes.take(~find_jumps(fixes, self._cache.state.settings))
            complete = min(complete, moving.complete_until(good, time, self._timing))
        return complete

    def _find_wrong_clocks(self, doubted: Ints, fleet: int) -> Findings:
        """Find wrong clocks. A fix of today is right, however long ago the others reported."""
        times = self._cache.clocks.reported.furthest()[doubted]
        is_stray = (times > fleet + DAY) & (times < self._now - DAY)
        if not is_stray.any() or self._cache.clocks.reported.is_in_disorder():
            return {}
        names, time = self._names_of(doubted[is_stray]), int(times[is_stray][0])
        return {"wrong_clock": wrong_clock(names, time, fleet, "the fleet's time")}

    def _log_timely(self) -> None:
        fixes, vouched = self._timely, self._intake.clock.vouched
        if not len(fixes.times):
            return
        oldest, newest = int(fixes.times.min()), int(fixes.times.max())
        # An entry stays in the log until its newest fix is used. So neither the end of a long
        # file nor one wrong date may hold the rest there.
        timing, clock = self._timing, newest if vouched is None else vouched
        cuts = [clock - 2 * (trailing(timing) + timing.gap), clock + near(timing)]
        if cuts := [cut for cut in cuts if oldest <= cut < newest]:
            parts = np.searchsorted(cuts, fixes.times)
            for part in np.flatnonzero(np.bincount(parts)):
                self._log(fixes.take(parts == part))
        else:
            self._log(fixes)
        intake = self._intake
        self._intake = replace(
            intake,
            accepted=intake.accepted + len(fixes.times),
            oldest=oldest if intake.oldest is None else min(intake.oldest, oldest),
            newest=newest if intake.newest is None else max(intake.newest, newest),
            heard=self._now,
        )

    def _log_late(self, admitted: Admitted) -> None:
        """Keep the late fixes, and note which results the batch puts out of date."""
        state, late = self._cache.state, admitted.late
        unused = np.append(late.times, admitted.revived)
        stale = np.append(unused, reaching_back(admitted.timely, self._cache))
        if not len(stale):
            return
        if len(late.times):
            self._log(late, revision=state.intake.revisions + 1)
        intake, work = self._intake, Work(spans_of(stale, state), len(unused))
        accepted = len(late.times) if state.settings.late == "revise" else 0
        self._intake = replace(
            intake,
            accepted=intake.accepted + accepted,
            accepted_late=intake.accepted_late + accepted,
            oldest=int(stale.min(initial=intake.oldest or 0)),
            waiting=join_work(intake.waiting, work, state),
        )

    def _log(self, fixes: Fixes, revision: int = 0) -> None:
        position = self._intake.position + 1
        self.commit.append_to_log(position, LogEntry.of(fixes, self._intake.clock.awake, revision))
        self._logged[position] = fixes
        self._intake = replace(self._intake, position=position)

    def _answer(self, submission: Submission, batch: Batch, rows: range) -> bytes:
        """Build the JSON of a `BatchResult`."""
        rejections = batch.rejections
        counts = dict.fromkeys(REASONS, 0)
        problems = []
        if (codes := rejections.codes[rows.start : rows.stop]).any():
            counts = Rejections(codes).counts()
            for row in np.flatnonzero(codes)[:_PROBLEMS_SHOWN].tolist():
                reason = rejections.reason(rows[row])
                detail = rejections.details.get(rows[row], reason)
                problems.append({"row": row, "reason": reason, "detail": detail})
        answer = msgspec.json.encode(
            {
                "accepted": len(rows) - sum(counts.values()),
                "rejected": counts,
                "problems": problems,
                "flush": self._flush(submission.until) if submission.flush else None,
                "warnings": self._warnings,
            }
        )
        if submission.idempotency_key is not None:
            stored = Answer(submission.digest, answer)
            self.commit.add_answer(self._intake.answers, submission.idempotency_key, stored)
            self._intake = replace(self._intake, answers=self._intake.answers + 1)
        return answer

    def _flush(self, until: int | None) -> dict[str, str | None]:
        timing, before = self._timing, self._intake.due
        reach = (
            flush_reach(self._intake.clock, self._cache.clocks.reported, timing, self._now)
            if until is None
            else FlushReach(until)
        )
        due = before if reach.time is None else moving.due_until(self._intake, timing, reach.time)
        self._intake = replace(self._intake, due=due)
        warning = None
        lead = reach.held_back or reach.followed
        if lead and (before is None or before < timing.boundary_before(lead.time)):
            outcome = (
                "If it is right, flush with that time as `until`."
                if reach.held_back
                else "The other objects' fixes up to then are now late."
            )
            warning = (
                f"{self._names_of(np.array([lead.code]))[0]!r} has reported as far as "
                f"{format_time(lead.time)} without the fleet, so its clock may be wrong. {outcome}"
            )
        closed_until = None if due is None else timing.format(due)
        return {"closed_until": closed_until, "warning": warning}

    def _names_of(self, codes: Ints) -> list[str]:
        """Look up ids, in any order. Those that this batch brings are not in the cache yet."""
        new_codes, new_names = self._coding.new_codes, self._coding.new_names
        is_new = np.isin(codes, new_codes)
        places = np.searchsorted(new_codes, codes[is_new]).tolist()
        return [new_names[place] for place in places] + self._cache.names.of(codes[~is_new])
