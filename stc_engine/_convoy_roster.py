"""What is remembered of each object, and who was with their convoy in an interval."""

import math
from typing import NamedTuple

import numpy as np

from ._convoy_ledger import Ledger, Spans
from ._convoy_links import APART, TRAVELLING, UNBONDED
from ._convoy_moves import Moves
from ._convoy_rules import Limits
from ._convoy_tables import blank, join, take
from ._jit import Ints, Matrix, Slots, kernel

NEVER = -(1 << 62)
_PLACE_BITS, _FINER_STEPS = 12, 4096  # Places are summed to about eps / 4096.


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


def forgive_absences(roster: Roster, ledger: Ledger, codes: Ints, company: Slots, now: int) -> None:
    """Put the absences of the members that are back into the ledger."""
    roster.strayed[codes[company == APART]] = 1
    is_with, last_with = (company != UNBONDED) & (company != APART), roster.last_with.take(codes)
    back = codes[is_with & (last_with < now - 1)]
    away_since = np.maximum(roster.last_with[back] + 1, roster.since[back])
    until, strayed = np.full(len(back), now), roster.strayed[back].astype(np.int64)
    absences = Spans(roster.rows[back].astype(np.int64), back, away_since, until, strayed)
    ledger.add_absences(take(absences, (absences.rows >= 0) & (away_since < now)))
    roster.last_with[codes], roster.strayed[back] = last_with + is_with * (now - last_with), 0


def move_convoys(
    ledger: Ledger, moves: Moves, convoys: Slots, company: Slots, limits: Limits, now: int
) -> None:
    """Count the interval for each convoy of which enough members travelled together."""
    accounts = ledger.accounts
    # Sums of whole numbers are exact, so the order of the codes cannot show in their rounding.
    per_unit = 2.0 ** (_PLACE_BITS - math.frexp(limits.eps)[1])
    sums = np.zeros((len(accounts.ids) + 1, 8))
    _sum_travellers((convoys + 1) * (company == TRAVELLING), moves, per_unit, sums)
    rows = np.flatnonzero(sums[1:, 7] >= limits.min_size)
    sums = sums.take(rows + 1, axis=0)
    means = sums / (sums[:, 7:] * per_unit)
    distance = means[:, 6] / _FINER_STEPS
    # After a gap or a stop, the way from where the convoy was last counted is taken as straight.
    resumed = np.flatnonzero(accounts.end[rows] < now)
    distance[resumed] += np.linalg.norm(means[resumed, :3] - accounts.centre[rows[resumed]], axis=1)
    ledger.travel(rows, distance, means[:, 3:6], now)


@kernel
def _sum_travellers(places: Slots, moves: Moves, per_unit: float, sums: Matrix) -> None:
    """Into each place: the sums of the starts, ends and steps, and their count."""
    for row in range(len(places)):
        place = np.uint32(places[row])
        for axis in range(3):
            if axis < 2 or moves.start.shape[1] == 3:
                sums[place, axis] += np.rint(moves.start[row, axis] * per_unit)
                sums[place, 3 + axis] += np.rint(moves.end[row, axis] * per_unit)
        sums[place, 6] += np.rint(moves.steps[row] * per_unit * _FINER_STEPS)
        sums[place, 7] += 1
