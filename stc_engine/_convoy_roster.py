"""What is remembered of each object, and who was with their convoy in an interval."""

from typing import NamedTuple

import numpy as np

from ._convoy_ledger import Ledger, Spans
from ._convoy_links import APART, TRAVELLING, UNBONDED
from ._convoy_moves import STEP, Moves
from ._convoy_tables import blank, join
from ._jit import Ints, Matrix, Slots, kernel

NEVER = -(1 << 62)


class Roster(NamedTuple):
    """By code. What stays behind of an object without links has no effect on anything."""

    rows: Slots
    """The row of its convoy in the ledger, or -1."""
    since: Ints
    """The boundary at which it joined that convoy, or else came into its present company."""
    seniority: Ints
    """Members are numbered as they enter, then by id. Ties can so be broken without `rank`."""
    last_with: Ints
    strayed: Slots
    """Whether it was seen apart from its partners after `last_with`."""
    seen_since: Ints
    """With `last_seen`: kept only under a probation."""
    last_seen: Ints

    @classmethod
    def none(cls) -> "Roster":
        small, large = np.empty(0, np.int32), np.empty(0, np.int64)
        return cls(small, large, large, large, small, large, large)

    def with_room(self, codes: int) -> "Roster":
        more = blank(self, codes - len(self.rows))
        more.rows[:] = -1
        more.since[:] = more.last_with[:] = more.last_seen[:] = NEVER
        return join(self, more)

    def note_seen(self, codes: Ints, max_absence: int, now: int) -> None:
        self.seen_since[codes[self.last_seen[codes] < now - max_absence - 1]] = now
        self.last_seen[codes] = now


def call_roll(
    roster: Roster, ledger: Ledger, moves: Moves, company: Slots, min_size: int, now: int
) -> None:
    """Forgive the members that are back, and move on the convoys that travelled."""
    accounts = ledger.accounts
    sums = np.zeros((len(accounts.ids), 8))
    absences = np.empty(len(Spans._fields) * len(company), np.int64)
    count = _call_roll(roster, moves, company, now, sums, absences)
    ledger.add_absences(Spans(*absences[: 5 * count].reshape(count, 5).T))

    rows = np.flatnonzero(sums[:, -1] >= min_size)
    sums = sums.take(rows, axis=0)
    means = sums / sums[:, -1:]
    middle, half_move, distance = means[:, :3], means[:, 3:STEP] / 2, means[:, STEP]
    # After a gap or a stop, the way from where the convoy was last counted is taken as straight.
    resumed = np.flatnonzero(accounts.end[rows] < now)
    skipped = middle[resumed] - half_move[resumed] - accounts.centre[rows[resumed]]
    distance[resumed] += np.linalg.norm(skipped, axis=1)
    ledger.travel(rows, distance, middle + half_move, now)


@kernel
def _call_roll(
    roster: Roster, moves: Moves, company: Slots, now: int, sums: Matrix, absences: Ints
) -> int:
    """Sum and count the vectors of each convoy's travellers; list the absences that ended."""
    count = 0
    for slot in range(len(company)):
        if company[slot] == UNBONDED:
            continue
        code = np.uint64(moves.codes[slot])
        if company[slot] == APART:
            roster.strayed[code] = 1
            continue
        row = roster.rows[code]
        if row >= 0 and roster.last_with[code] + 1 < now:
            first = max(roster.last_with[code] + 1, roster.since[code])
            if first < now:
                at = 5 * count
                absences[at], absences[at + 1], absences[at + 2] = row, code, first
                absences[at + 3], absences[at + 4] = now, roster.strayed[code]
                count += 1
        roster.last_with[code], roster.strayed[code] = now, 0
        if row >= 0 and company[slot] == TRAVELLING:
            for column in range(STEP + 1):
                sums[np.uint32(row), column] += moves.vectors[slot, column]
            sums[np.uint32(row), STEP + 1] += 1
    return count
