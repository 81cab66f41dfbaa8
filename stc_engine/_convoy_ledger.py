"""The running account of each ongoing convoy: its way, its past members and its absences."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import group_rows, offsets_of
from ._convoy_records import NO_CONVOYS, STILL_THERE, Convoys
from ._convoy_tables import Arrays, Table, blank, flatten, join, put, take, unflatten
from ._jit import Cube, Floats, Ints, Matrix, kernel

MOST_PAST_MEMBERS, MOST_ABSENCES, MOST_WAYPOINTS = 64, 32, 32


class Accounts(NamedTuple):
    """A convoy keeps its row for life. A free row has id 0."""

    ids: Ints
    start: Ints
    end: Ints
    distance: Floats
    centre: Matrix
    past_members: Ints
    absences: Ints
    waypoints: Ints
    stride: Ints
    """Intervals from one waypoint to the next. It doubles whenever the path is full."""
    due: Ints
    sameness: Ints
    """The intervals in which its members had the very same positions, less the others."""
    path: Cube
    """[convoys, MOST_WAYPOINTS, 4] x, y, z, and intervals since the start."""


class Spans(NamedTuple):
    """Stays or absences of objects, each under its convoy's row."""

    rows: Ints
    codes: Ints
    start: Ints
    end: Ints
    apart: Ints


def stays(rows: Ints, codes: Ints, joined: Ints, left: Ints | None = None) -> Spans:
    left = np.full(len(rows), STILL_THERE) if left is None else left
    return Spans(rows, codes, joined, left, np.zeros(len(rows), np.int64))


class Ledger:
    def __init__(self, state: Mapping[str, NDArray[Any]] | None) -> None:
        ints = np.empty(0, np.int64)
        past = absences = Spans(ints, ints, ints, ints, ints)
        accounts = Accounts._make([ints] * len(Accounts._fields))._replace(
            distance=np.empty(0), centre=np.empty((0, 3)), path=np.empty((0, 4))
        )
        if state is not None:
            accounts = unflatten("convoys", accounts, state)
            past, absences = unflatten("past", past, state), unflatten("absences", past, state)
        path = np.zeros((len(accounts.ids), MOST_WAYPOINTS, 4))
        path[_filled(accounts.waypoints)] = accounts.path
        self._accounts = Table(accounts._replace(path=path))
        self._past, self._absences = Table(past), Table(absences)
        counters: list[int] = [1, 0] if state is None else state["counters"].tolist()
        self._next_id, self._enrolled = counters

    @property
    def accounts(self) -> Accounts:
        return self._accounts.rows

    def state(self) -> Arrays:
        accounts = self.accounts
        return {
            "counters": np.array([self._next_id, self._enrolled]),
            **flatten(
                "convoys", accounts._replace(path=accounts.path[_filled(accounts.waypoints)])
            ),
            **flatten("past", self._past.rows),
            **flatten("absences", self._absences.rows),
        }

    def codes(self) -> Ints:
        return np.concatenate([self._past.rows.codes, self._absences.rows.codes])

    def number(self, count: int) -> Ints:
        """Serial numbers for members that enter a convoy."""
        self._enrolled += count
        return np.arange(self._enrolled - count, self._enrolled)

    def open(self, start: Ints, origin: Matrix) -> Ints:
        """Rows for new convoys, which get their ids in this order. An unknown origin is NaN."""
        count = len(start)
        missing = max(0, count - int(np.count_nonzero(self.accounts.ids == 0)))
        put(self._accounts.grow(missing), slice(None), blank(self.accounts, 1))
        accounts = self.accounts
        rows = np.flatnonzero(accounts.ids == 0)[:count]
        accounts.ids[rows] = self._next_id + np.arange(count)
        accounts.start[rows] = accounts.end[rows] = accounts.due[rows] = start
        accounts.stride[rows], accounts.centre[rows] = 1, origin
        known = rows[~np.isnan(origin[:, 0])]
        accounts.path[known, 0, :3] = accounts.centre[known]
        accounts.waypoints[known] += 1
        accounts.due[known] += 1
        self._next_id += count
        return rows

    def travel(self, rows: Ints, distance: Floats, centre: Matrix, now: int) -> None:
        _travel(self.accounts, rows, distance, centre, now + 1)

    def cut_short(self, rows: Ints, end: Ints) -> None:
        """End convoys earlier than they were counted to, as if they had kept an even pace."""
        if not len(rows):
            return
        accounts = self.accounts
        start, path = accounts.start[rows], accounts.path[rows]
        accounts.distance[rows] *= (end - start) / (accounts.end[rows] - start)
        reached = _filled(accounts.waypoints[rows]) & (path[:, :, 3] <= (end - start)[:, None])
        kept, earlier = np.maximum(reached.sum(axis=1), 1), end < accounts.end[rows]
        accounts.centre[rows[earlier]] = accounts.path[rows, kept - 1, :3][earlier]
        accounts.waypoints[rows], accounts.end[rows] = kept, end

    def add_past_members(self, spans: Spans) -> None:
        _add_capped(self._past, spans, self.accounts.past_members, MOST_PAST_MEMBERS)

    def add_absences(self, spans: Spans) -> None:
        _add_capped(self._absences, spans, self.accounts.absences, MOST_ABSENCES)

    def report(self, rows: Ints, members: Spans, merged_into: Ints | None = None) -> Convoys:
        """In order of id. `members` are those not yet among the past ones."""
        if not len(rows):
            return NO_CONVOYS
        order = np.argsort(self.accounts.ids[rows])
        rows = rows[order]
        # Paths are too large to copy whole.
        own = self.accounts._replace(path=self.accounts.distance)
        own, places = take(own, rows), np.full(len(self._accounts), -1)
        places[rows] = np.arange(len(rows))
        past = take(self._past.rows, places[self._past.rows.rows] >= 0)
        members, member_counts = _by_convoy(join(past, members), places, own.end)
        absences, absence_counts = _by_convoy(self._absences.rows, places, own.end)

        last = self.accounts.path[rows, own.waypoints - 1, :3]
        path_counts = own.waypoints + (last != own.centre).any(axis=1)
        owners, numbers = np.nonzero(np.arange(MOST_WAYPOINTS + 1) < path_counts[:, None])
        points = self.accounts.path[rows[owners], np.minimum(numbers, MOST_WAYPOINTS - 1), :3]
        points[offsets_of(path_counts)[1:] - 1] = own.centre
        return Convoys(
            own.ids,
            own.start,
            own.end,
            own.distance,
            np.zeros_like(rows) if merged_into is None else merged_into[order],
            np.maximum(own.past_members - MOST_PAST_MEMBERS, 0),
            np.maximum(own.absences - MOST_ABSENCES, 0),
            (own.sameness > 0).astype(np.int64),
            member_counts,
            *members[1:4],
            absence_counts,
            *absences[1:],
            path_counts,
            *(points[:, axis].copy() for axis in range(3)),
        )

    def close(self, rows: Ints) -> None:
        if not len(rows):
            return
        accounts = self.accounts
        put(accounts, rows, blank(accounts, 1))
        for table in self._past, self._absences:
            table.remove(np.flatnonzero(accounts.ids[table.rows.rows] == 0))
        in_use = int(np.flatnonzero(accounts.ids).max(initial=-1)) + 1
        self._accounts.remove(np.arange(in_use, len(accounts.ids)))


@kernel
def _travel(accounts: Accounts, rows: Ints, distance: Floats, centre: Matrix, end: int) -> None:
    for place, row in enumerate(rows):
        accounts.distance[row] += distance[place]
        accounts.end[row] = end
        for axis in range(3):
            accounts.centre[row, axis] = centre[place, axis]
        if accounts.due[row] > end:
            continue
        path, count = accounts.path[row], accounts.waypoints[row]
        if count == MOST_WAYPOINTS:
            count //= 2
            accounts.stride[row] *= 2
            for kept in range(count):
                for column in range(4):
                    path[kept, column] = path[2 * kept, column]
        for axis in range(3):
            path[count, axis] = centre[place, axis]
        path[count, 3] = end - accounts.start[row]
        accounts.waypoints[row], accounts.due[row] = count + 1, end + accounts.stride[row]


def _filled(waypoints: Ints) -> NDArray[np.bool_]:
    return np.arange(MOST_WAYPOINTS) < waypoints[:, None]


def _add_capped(table: Table[Spans], spans: Spans, totals: Ints, most: int) -> None:
    """List the first `most` of each convoy, and count all."""
    if len(spans.rows):
        order, offsets = group_rows(spans.rows, len(totals))
        rows = spans.rows[order]
        listed = order[totals[rows] + np.arange(len(rows)) - offsets[rows] < most]
        put(table.grow(len(listed)), slice(None), take(spans, listed))
        totals += np.diff(offsets)


def _by_convoy(spans: Spans, places: Ints, end: Ints) -> tuple[Spans, Ints]:
    """The spans of the convoys that have a place, cut off at their `end`, and how many each has."""
    spans = take(spans, group_rows(places[spans.rows], len(end))[0])
    spans = spans._replace(end=np.minimum(spans.end, end[places[spans.rows]]))
    spans = take(spans, (spans.start < spans.end) | (spans.end == STILL_THERE))
    return spans, np.bincount(places[spans.rows], minlength=len(end))
