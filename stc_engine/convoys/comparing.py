"""Two trackers that came by different ways may go on alike, which their states can show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .journeys import Periods, StayRecords, Totals
from .links import BOND, Links
from .participants import Participants
from .rules import ConvoyRules
from .tables import from_named_arrays, take

_State = Mapping[str, NDArray[Any]]
_FADED = 1e-9  # `repeats` only fades, so an old difference never reaches zero.


def go_on_alike(one: _State, other: _State, rules: ConvoyRules) -> bool:
    """Tell whether trackers with these states give the same convoys and ids from now on.

    False may also mean that this cannot be shown. It sorts the links and the objects.
    """
    pairs = zip(_relevant_state(one, rules), _relevant_state(other, rules), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs) and np.allclose(
        one["participants.repeats"], other["participants.repeats"], rtol=0, atol=_FADED
    )


def _relevant_state(state: _State, rules: ConvoyRules) -> Iterator[NDArray[Any]]:
    """Yield the state without its row order, its counters, and what has no more effect."""
    yield state["latest"]
    yield state["codes"]
    links = from_named_arrays("links", Links.none(), state)
    yield from take(links, np.lexsort((links.second, links.first)))
    yield from _of_journeys(state)
    yield from _of_participants(state, links, rules.in_intervals().probation)


def _of_journeys(state: _State) -> Iterator[NDArray[Any]]:
    ids, count = state["journeys.ids"], len(state["journeys.ids"])
    rows = np.flatnonzero(ids)
    rows = rows[np.argsort(state["journeys.births"][rows])]
    for name in Totals._fields:
        if name not in ("births", "centre", "course", "path"):
            yield state[f"journeys.{name}"][rows]
    for name in "centre", "course":
        yield state[f"journeys.{name}"].reshape(count, 3)[rows]
    owners = np.repeat(ids, state["journeys.waypoints"])
    yield state["journeys.path"].reshape(len(owners), 4)[np.argsort(owners, kind="stable")]
    for table, kind in ("past", StayRecords), ("leaving", StayRecords), ("absences", Periods):
        owners, *rest = (state[f"{table}.{name}"] for name in kind._fields)
        order = np.lexsort(columns := [ids[owners], *rest])
        yield from (column[order] for column in columns)


def _of_participants(state: _State, links: Links, probation: int) -> Iterator[NDArray[Any]]:
    each = from_named_arrays("participants", Participants.none(), state)
    latest, count = int(state["latest"][0]), len(state["codes"])
    convoys = np.append(state["journeys.ids"], 0)[each.rows]
    yield convoys
    members = np.flatnonzero(convoys)
    yield members[np.lexsort((each.seniority[members], convoys[members]))]
    yield from (column[members] for column in each[each._fields.index("driven") :])

    # Without a bond, `since` counts only where it lies after the meeting that makes the next one.
    earliest_meeting, is_bonded = np.full(count, latest), np.zeros(count, np.bool_)
    for codes in links.first, links.second:
        rows = np.searchsorted(state["codes"], codes)
        np.minimum.at(earliest_meeting, rows, links.since - links.head_start)
        is_bonded[rows[links.stage == BOND]] = True
    yield np.where(is_bonded, each.since, np.maximum(each.since, earliest_meeting))
    yield each.last_with[is_bonded]
    yield each.strayed[is_bonded]
    yield np.maximum(each.seen_since, latest - probation)
    yield from (each.last_seen, each.last_move, each.turn)
