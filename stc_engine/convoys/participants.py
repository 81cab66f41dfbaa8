"""What is remembered of each object, and who was with their convoy in an interval."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import AHEAD, Bytes, Floats, Ints, Matrix, Slots, Tags, kernel, prefetch
from .journeys import Journeys, Periods, Totals
from .links import APART, COINCIDENT, TRAVELLING, UNBONDED
from .moves import COLUMNS, END, START, STEP, UNDER_WAY, Moves, empty_lines
from .rules import IntervalRules
from .tables import resized, take

NEVER = -(1 << 62)
STRAYED, HELD_COURSE = 1, 2
_PLACE_BITS, _FINER_STEPS = 12, 4096  # Places are summed to about eps / 4096.


class Participants(NamedTuple):
    """Arrays by code. What remains of an object without links has no effect on anything."""

    rows: Slots
    """The row of its convoy in `Totals`, or -1."""
    since: Ints
    """The boundary at which it joined that convoy, or else came into its present company."""
    seniority: Ints
    """Members are numbered as they enter, then by id. Ties can so be broken without `rank`."""
    last_with: Ints
    strayed: Slots
    """If it was seen apart from its partners after `last_with`: whose doing that was."""
    seen_since: Ints
    """When its sightings began. It and `last_seen` are kept only under a probation or a headway."""
    last_seen: Ints
    last_move: Matrix
    """Its last move. `corners` keeps this, `repeats` and `turn`, and only under a headway."""
    repeats: Floats
    turn: Floats
    driven: Floats
    """Its distance in this stay. It and all that follow are kept only for members, by `stays`."""
    driven_alone: Floats
    """Its distance since `counted_until`, the boundary at which it last travelled in company."""
    counted_until: Ints
    lead: Floats
    last_heard: Ints
    unheard: Ints
    """The intervals since `counted_until` that it missed on the move, up to `last_heard`."""
    was_moving: Tags
    last_place: Matrix
    """Where its last move under way ended."""

    @classmethod
    def none(cls) -> "Participants":
        small, large = np.empty(0, np.int32), np.empty(0, np.int64)
        real, points = np.empty(0), np.empty((0, 3))
        corners = points, real, real
        stay = real, real, large, real, large, large, np.empty(0, np.int8), points
        return cls._make([small, large, large, large, small, large, large, *corners, *stay])

    def with_room(self, codes: int) -> "Participants":
        larger = Participants._make(resized(column, codes) for column in self)
        new = slice(len(self.rows), None)
        larger.rows[new] = -1
        larger.since[new] = larger.last_with[new] = larger.last_seen[new] = NEVER
        return larger

    def note_seen(self, codes: Ints, max_absence: int, now: int) -> None:
        self.seen_since[codes[self.last_seen[codes] < now - max_absence - 1]] = now
        self.last_seen[codes] = now


def forgive_absences(
    participants: Participants, journeys: Journeys, codes: Ints, company: Bytes, now: int
) -> None:
    """Record the absences of the members that are back."""
    back = np.empty(len(codes) + 1, np.int64)
    back = back[: _note_company(participants, codes, company, now, back)]
    if len(back):
        away_since = np.maximum(participants.last_with[back] + 1, participants.since[back])
        until = np.full(len(back), now)
        strayed = participants.strayed[back].astype(np.int64)
        absences = Periods(
            participants.rows[back].astype(np.int64), back, away_since, until, strayed
        )
        is_listed = (absences.rows >= 0) & (away_since < now) & (strayed != HELD_COURSE)
        journeys.add_absences(take(absences, is_listed))
        participants.last_with[back], participants.strayed[back] = now, 0


@kernel
def _note_company(
    participants: Participants, codes: Ints, company: Bytes, now: int, back: Ints
) -> int:
    """Note who is with their partners. List in `back`, and count, those that were away."""
    count = 0
    for row in range(len(codes)):
        code = np.uint32(codes[row])
        state, last_with = company[row], participants.last_with[code]
        if state == APART:
            participants.strayed[code] = max(participants.strayed[code], STRAYED)
        is_with = (state != UNBONDED) & (state != APART)
        was_away = last_with < now - 1
        participants.last_with[code] += (is_with & ~was_away) * (now - last_with)
        back[count] = code
        count += is_with & was_away
    return count


def move_convoys(
    journeys: Journeys, moves: Moves, convoys: Slots, company: Bytes, rules: IntervalRules, now: int
) -> None:
    """Count the interval for each convoy of which enough members travelled together."""
    totals = journeys.totals
    # Sums of whole numbers are exact, so the order of the codes cannot show in their rounding.
    scale = np.full(COLUMNS, 2.0 ** (_PLACE_BITS - math.frexp(rules.eps)[1]))
    scale[STEP] = scale[STEP] * _FINER_STEPS
    scale[UNDER_WAY] = 1
    sums = empty_lines(len(totals.ids) + 1)
    sums.fill(0)
    _sum_travellers((convoys + 1) * (company >= COINCIDENT), moves.table, scale, sums)
    rows = np.flatnonzero(sums[1:, UNDER_WAY] >= rules.min_size)
    distance, centre = np.empty(len(rows)), np.empty((len(rows), 3))
    _average(sums[1:], scale, totals, rows, now, distance, centre)
    journeys.travel(rows, distance, centre, now)


def note_twins(journeys: Journeys, convoys: Slots, company: Bytes, now: int) -> None:
    """Count the interval for or against each travelling convoy being one object under many ids."""
    totals = journeys.totals
    votes = np.full(len(totals.ids) + 1, -1)  # The extra entry takes those without a convoy.
    if (is_coincident := company == COINCIDENT).any():
        votes[convoys[is_coincident]] = 1
        votes[convoys[company == TRAVELLING]] = -1
    totals.sameness[:] += votes[:-1] * ((totals.end == now + 1) & (totals.ids > 0))


@kernel
def _sum_travellers(places: Slots, table: Matrix, scale: Floats, sums: Matrix) -> None:
    """Sum the moves by convoy. All of them are under way, so that column counts them."""
    for row in range(len(places)):
        prefetch(sums, places[min(row + AHEAD, len(places) - 1)] * COLUMNS)
        own, line = sums[np.uint32(places[row])], table[row]
        for column in range(COLUMNS):
            own[column] += np.rint(line[column] * scale[column])


@kernel
def _average(
    sums: Matrix,
    scale: Floats,
    totals: Totals,
    rows: Ints,
    now: int,
    distance: Floats,
    centre: Matrix,
) -> None:
    for place, row in enumerate(rows):
        count = sums[row, UNDER_WAY]
        skipped = 0.0
        for axis in range(3):
            centre[place, axis] = sums[row, END + axis] / (count * scale[END])
            start = sums[row, START + axis] / (count * scale[START])
            totals.course[row, axis] = (totals.course[row, axis] + centre[place, axis] - start) / 2
            # After a gap or a stop, the way from where it was last counted is taken as straight.
            if totals.end[row] < now:
                skipped += (start - totals.centre[row, axis]) ** 2
        distance[place] = sums[row, STEP] / (count * scale[STEP]) + math.sqrt(skipped)
