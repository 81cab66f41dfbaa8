"""What each member does during its stay: its own distance, and its time in front."""

import math

import numpy as np

from ..kernels import AHEAD, Bytes, Floats, Ints, Matrix, Slots, kernel, prefetch
from .journeys import StayRecords
from .links import COINCIDENT
from .moves import COLUMNS, END, START, STEP, Moves
from .participants import Participants
from .records import STILL_THERE


def stays_of(participants: Participants, codes: Ints, left: Ints | None = None) -> StayRecords:
    """Record the present stays of these members, with no reason for leaving."""
    each = participants
    return StayRecords(
        rows=each.rows[codes].astype(np.int64),
        codes=codes,
        start=each.since[codes],
        end=np.full(len(codes), STILL_THERE) if left is None else left,
        reason=np.zeros(len(codes), np.int64),
        due=np.zeros(len(codes), np.int64),
        distance=each.driven[codes],
        lead=each.lead[codes],
        counted_until=each.counted_until[codes],
    )


def begin_stays(participants: Participants, codes: Ints, pace: Floats, now: int) -> None:
    """Start counting for new members. They have come at this `pace` since they joined."""
    participants.driven[codes] = pace * (now + 1 - participants.since[codes])
    participants.driven_alone[codes] = participants.lead[codes] = 0
    participants.counted_until[codes], participants.last_heard[codes] = now + 1, now
    participants.unheard[codes], participants.was_moving[codes] = 0, 1
    participants.last_place[codes] = np.nan


@kernel
def count_distances(
    participants: Participants, moves: Moves, members: Ints, company: Bytes, now: int
) -> None:
    """Add the move in each member's row. What it drives alone counts only once it is back."""
    for place in range(len(members)):
        prefetch(moves.table, members[min(place + AHEAD, len(members) - 1)] * COLUMNS)
        row = np.uint32(members[place])
        code, line = np.uint32(moves.codes[row]), moves.table[row]
        missed = now - participants.last_heard[code] - 1
        participants.unheard[code] += missed * participants.was_moving[code]
        participants.last_heard[code] = now
        participants.was_moving[code] = moves.under_way[row]
        if not moves.under_way[row]:
            continue
        skipped = 0.0
        for axis in range(3):
            skipped += (line[START + axis] - participants.last_place[code, axis]) ** 2
            participants.last_place[code, axis] = line[END + axis]
        # The way through a gap or a stop is taken as straight, which leaves out the drift at rest.
        way = (
            participants.driven_alone[code]
            + line[STEP]
            + (math.sqrt(skipped) if skipped > 0 else 0)
        )
        if company[row] >= COINCIDENT:
            participants.driven[code] += way
            participants.counted_until[code] = now + 1
            participants.unheard[code], way = 0, 0.0
        participants.driven_alone[code] = way


def count_leads(
    participants: Participants, moves: Moves, travellers: Ints, centres: Matrix, credits: Floats
) -> Ints:
    """Give each convoy's credit, in intervals, to the member in front, and return those or -1.

    `travellers` are the rows with no bonded partner ahead, which holds on a winding road too. Of
    several, the one in front is furthest past the convoy's centre.
    """
    fronts = np.full(len(credits), -1)
    _find_fronts(participants, moves, travellers, centres, fronts, np.empty(len(credits)))
    fronts[credits == 0] = -1
    is_led = fronts >= 0
    participants.lead[fronts[is_led]] += credits[is_led]
    return fronts


def hand_over_leads(
    participants: Participants, moves: Moves, slots: Slots, joiners: Ints, fronts: Ints, now: int
) -> None:
    """Give one that joins at the front the time since its stay began, which another has had."""
    rows, former = slots[joiners], fronts[participants.rows[joiners]]
    is_first = (rows >= 0) & moves.under_way[rows] & ~moves.is_behind[rows]
    is_first &= ~moves.is_behind_newcomer[rows]
    is_first &= (former >= 0) & moves.is_behind_newcomer[slots[former]]
    is_first &= participants.rows[former] == participants.rows[joiners]
    former, firsts = np.unique(former[is_first], return_index=True)
    leaders = joiners[is_first][firsts]
    participants.lead[leaders] = now + 1 - participants.since[leaders]
    participants.lead[former] = np.maximum(
        participants.lead[former] - participants.lead[leaders], 0
    )


@kernel
def _find_fronts(
    participants: Participants,
    moves: Moves,
    travellers: Ints,
    centres: Matrix,
    fronts: Ints,
    furthest: Floats,
) -> None:
    for place, row in enumerate(travellers):
        prefetch(moves.table, travellers[min(place + AHEAD, len(travellers) - 1)] * COLUMNS)
        code, line = moves.codes[row], moves.table[row]
        convoy = participants.rows[code]
        if convoy < 0:
            continue
        ahead = 0.0
        for axis in range(3):
            move = line[END + axis] - line[START + axis]
            ahead += (line[END + axis] - centres[convoy, axis]) * move
        ahead = ahead / line[STEP] if line[STEP] else 0.0
        rival = fronts[convoy]
        if (
            rival < 0
            or ahead > furthest[convoy]
            or (
                ahead == furthest[convoy]
                and participants.seniority[code] < participants.seniority[rival]
            )
        ):
            fronts[convoy], furthest[convoy] = code, ahead
