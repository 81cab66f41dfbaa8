"""Who has left a convoy and why, and the events that tell of members."""

import numpy as np

from ..kernels import Flags, Ints, Slots, rows_in
from .journeys import Journeys, StayRecords
from .moves import END, START, STEP, Moves
from .participants import HELD_COURSE, STRAYED, Participants
from .records import DROVE_APART, FELL_SILENT, STOPPED, MemberChanges

MOST_COMPANIONS = 16
_CLEARLY_OFF = 0.1  # This is a share of the convoy's move. Less of a difference may be noise.


def excuse_those_on_course(
    participants: Participants, journeys: Journeys, moves: Moves, rows: Ints, convoys: Slots
) -> None:
    """Tell who strayed, where a convoy has just come apart into the single objects in `rows`."""
    own = convoys[rows]
    course = journeys.totals.course[own]
    move = moves.table[rows, END:STEP] - moves.table[rows, START:END]
    change = np.linalg.norm(move - course, axis=1)
    greatest = np.zeros(len(journeys.totals.ids))
    np.maximum.at(greatest, own, change)
    margin = np.maximum(greatest[own] / 2, _CLEARLY_OFF * np.linalg.norm(course, axis=1))
    participants.strayed[moves.codes[rows[change < greatest[own] - margin]]] = HELD_COURSE


def find_reasons(participants: Participants, stays: StayRecords, now: int) -> Ints:
    """Say what each member has done since it last travelled with a partner."""
    codes, absence = stays.codes, now + 1 - stays.counted_until
    pace = stays.distance / np.maximum(stays.counted_until - stays.start, 1)
    # One that has driven off, and only now waits at a light, has not stopped.
    has_driven_off = participants.driven_alone[codes] > pace * absence / 2
    has_stopped = (participants.was_moving[codes] == 0) & ~has_driven_off
    # One that is just out of a tunnel was lost through its silence, wherever it is now.
    is_silent = 2 * (participants.unheard[codes] + now - participants.last_heard[codes]) > absence
    return np.where(has_stopped, STOPPED, np.where(is_silent, FELL_SILENT, DROVE_APART))


def find_those_who_parted(participants: Participants, stays: StayRecords, count: int) -> Flags:
    """Flag those to name among the last members of convoys that end. There are `count` rows."""

    def how_many(flags: Flags) -> Ints:
        return np.bincount(stays.rows[flags], minlength=count)[stays.rows]

    drives_on = stays.reason == DROVE_APART
    driving, others = how_many(drives_on), how_many(~drives_on)
    has_strayed = participants.strayed[stays.codes] == STRAYED
    of_drivers = has_strayed | (how_many(has_strayed) == 0)
    # The fewer have left the more. So a convoy that parks or falls silent as a whole loses nobody.
    of_the_fewer = np.where(driving < others, drives_on, ~drives_on)
    is_named: Flags = np.where(others == 0, of_drivers, of_the_fewer)
    return is_named


def describe_changes(
    participants: Participants, journeys: Journeys, stays: StayRecords, among: Ints
) -> MemberChanges:
    """Describe stays that have begun, or ended for a reason. `among` has their convoys' members."""
    totals, rows, seniority = journeys.totals, participants.rows, participants.seniority
    # The seniority of one that has left is stale, but still depends on no code.
    order = np.lexsort((seniority[stays.codes], totals.births[stays.rows]))
    own = stays.rows[order]
    members = among[np.isin(rows[among], own, kind="table")]
    members = members[np.lexsort((seniority[members], rows[members]))]
    first, stop = np.searchsorted(rows[members], [own, own + 1])
    counts = np.minimum(stop - first, MOST_COMPANIONS)
    entries = rows_in(first, first + counts)[1]
    since = np.where(stays.reason > 0, stays.end, stays.start)
    return MemberChanges(
        totals.ids[own],
        stays.codes[order],
        since[order],
        stays.reason[order],
        counts,
        members[entries],
    )
