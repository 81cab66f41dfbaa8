"""Planning one append: which fixes enter the log, which intervals fall due, what senders hear."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from api_schemas import REASONS
from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints

from ..errors import BusyError, ConflictError, InvalidInputError
from ..limits import Limits
from ..model.batch import Batch, Rejections, join_batches, take_ids
from ..model.checks import check_late, check_rows, order_and_check_duplicates
from ..model.coordinates import to_cartesian
from ..model.times import NO_TIME, format_time
from ..model.warnings.findings import (
    Witness,
    find_in_rows,
    find_late,
    name_alarms,
    without_explained,
)
from ..model.warnings.texts import describe_warnings
from ..model.warnings.watch import Observation
from ..store.commits import Commit, new_token
from ..store.layout import Answer, Rejected
from ..store.packed import LogEntry
from .clock import FlushReach, due_boundary, due_until, flush_reach, leap, witness
from .kept_warnings import add_warnings
from .mirror import Mirror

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
    """Of the request, to notice a key that is used for another."""
    listening_since: int | None = None
    """Given to close an idle stream: since when this process could have heard of fixes."""


class Append:
    """Concurrent submissions count as one batch, and share one durable write.

    Planning changes nothing. Call `apply` once `commit` has succeeded.
    """

    def __init__(
        self, mirror: Mirror, submissions: Sequence[Submission], limits: Limits, now: int
    ) -> None:
        self._mirror, self._now, self._timing = mirror, now, mirror.state.timing
        self._intake = mirror.state.intake
        self._logged: dict[int, Fixes] = {}
        self._observation: Observation | None = None
        self.commit = Commit(mirror.state.name, "intake", mirror.state.intake_token)

        takes = mirror.state.settings.coordinates
        if any(submission.batch.coordinates != takes for submission in submissions):
            raise ConflictError(f"The stream takes {takes} fixes, and these are not.")
        batch = join_batches([submission.batch for submission in submissions])
        fixes, accepted_rows = self._check(batch, limits)
        self._count(batch)
        self._register_names()
        self._warnings = self._look_for_trouble(batch, fixes, accepted_rows)
        self._log(fixes)
        listening = min(submission.listening_since or now for submission in submissions)
        due = due_boundary(self._intake, self._timing, now, listening)
        self._intake = replace(self._intake, due=due)

        self.answers: list[bytes] = []
        first_row = 0
        for submission in submissions:
            rows = range(first_row, first_row + len(submission.batch.ids))
            self.answers.append(self._answer(submission, batch, rows))
            first_row = rows.stop
        self.commit.set_intake(self._intake)
        self.makes_intervals_due = self._intake.due != mirror.state.intake.due

    def apply(self) -> None:
        mirror = self._mirror
        mirror.names.add(self._coding.new_codes, self._coding.new_names)
        if self._observation:
            mirror.watch.remember(self._observation)
        for position, fixes in self._logged.items():
            mirror.pending.add(position, to_cartesian(fixes, mirror.state.settings.coordinates))
        mirror.state = mirror.state._replace(intake_token=self.commit.token, intake=self._intake)

    def _check(self, batch: Batch, limits: Limits) -> tuple[Fixes, Ints]:
        check_rows(batch, self._now, self._mirror.state.settings.max_accuracy)
        if self._intake.due is not None:
            check_late(batch, self._intake.due * self._timing.length)
        rows = batch.rejections.usable()
        self._coding = self._mirror.names.propose(take_ids(batch.ids, rows), self._intake.next_code)
        if self._coding.new_names and (
            self._intake.objects + len(self._coding.new_names) > limits.objects
        ):
            raise InvalidInputError(
                f"The stream would have over {limits.objects:,} ids (STC_MAX_OBJECTS).", "id"
            )
        if len(rows) and self._mirror.state.backlog + len(rows) > limits.backlog:
            raise BusyError(
                f"Over {limits.backlog:,} fixes would be waiting for their intervals to close "
                "(STC_MAX_BACKLOG). Send them more slowly, or flush."
            )
        return order_and_check_duplicates(
            batch, rows, self._coding.codes, self._mirror.pending.holds
        )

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

    def _look_for_trouble(self, batch: Batch, fixes: Fixes, rows: Ints) -> list[dict[str, Any]]:
        """Add this batch's findings to the stream's, and return its warnings."""
        mirror, before = self._mirror, self._mirror.state.intake
        settings, clock = mirror.state.settings, before.clock.vouched
        found = find_in_rows(batch, self._now, self._known_times())
        if before.due is not None:
            allowed_since = (clock or before.due * self._timing.length) - self._timing.lateness
            found = without_explained(found | find_late(batch, mirror.latest_times, allowed_since))
        if len(rows):
            self._observation = mirror.watch.observe(fixes, batch.heights(rows), settings)
            found |= name_alarms(self._observation.alarms, self._names_of)
        if found:
            warnings = add_warnings(before.warnings, found, settings, self._now)
            self._intake = replace(self._intake, warnings=warnings)
        return describe_warnings(found, settings)

    def _known_times(self) -> list[Witness]:
        """The fleet at the stream clock or, before there is one, each object so far."""
        before = self._mirror.state.intake
        if before.clock.vouched is not None:
            return [Witness("", before.clock.vouched, before.objects)]
        leads = before.clock.leads
        names = self._mirror.names.of(np.array([lead.code for lead in leads], np.int64))
        return [Witness(name, lead.newest) for name, lead in zip(names, leads, strict=True)]

    def _register_names(self) -> None:
        if self._coding.new_names:
            self.commit.set_name_pages(self._mirror.names.pages_with(self._coding))
            self._intake = replace(
                self._intake,
                objects=self._intake.objects + len(self._coding.new_names),
                next_code=int(self._coding.new_codes[-1]) + 1,
                names_token=new_token(),
            )

    def _log(self, fixes: Fixes) -> None:
        if not len(fixes.times):
            return
        intake = self._intake
        oldest = int(fixes.times.min())
        newest = int(fixes.times.max())
        clock = witness(intake.clock, fixes, self._timing, self._now)
        parts = [fixes]
        if clock.vouched is not None and oldest <= clock.vouched + leap(self._timing) < newest:
            # An entry stays until its newest fix is used, so one wrong date must not pin the rest.
            far_ahead = fixes.times > clock.vouched + leap(self._timing)
            parts = [fixes.take(~far_ahead), fixes.take(far_ahead)]
        for position, part in enumerate(parts, intake.position + 1):
            self.commit.append_to_log(position, LogEntry.of(part))
            self._logged[position] = part
        self._intake = replace(
            intake,
            position=intake.position + len(parts),
            accepted=intake.accepted + len(fixes.times),
            oldest=oldest if intake.oldest is None else min(intake.oldest, oldest),
            newest=newest if intake.newest is None else max(intake.newest, newest),
            heard=self._now,
            clock=clock,
        )

    def _answer(self, submission: Submission, batch: Batch, rows: range) -> bytes:
        """The JSON of a `BatchResult`."""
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
            flush_reach(self._intake.clock, timing, self._now)
            if until is None
            else FlushReach(until)
        )
        due = before if reach.time is None else due_until(self._intake, timing, reach.time)
        self._intake = replace(self._intake, due=due)
        warning = None
        lead = reach.held_back or reach.followed
        if lead and (before is None or before < timing.boundary_before(lead.newest)):
            outcome = (
                "If it is right, flush with that time as `until`."
                if reach.held_back
                else "The other objects' fixes up to then are now late."
            )
            warning = (
                f"Only {self._names_of(np.array([lead.code]))[0]!r} has reported as far as "
                f"{format_time(lead.newest)}, so its clock may be wrong. {outcome}"
            )
        closed_until = None if due is None else timing.format(due)
        return {"closed_until": closed_until, "warning": warning}

    def _names_of(self, codes: Ints) -> list[str]:
        """In no particular order. Those that this batch brings are not in the mirror yet."""
        new_codes, new_names = self._coding.new_codes, self._coding.new_names
        is_new = np.isin(codes, new_codes)
        places = np.searchsorted(new_codes, codes[is_new]).tolist()
        return [new_names[place] for place in places] + self._mirror.names.of(codes[~is_new])
