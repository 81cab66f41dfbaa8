"""The journey of each ongoing convoy so far: its way, its past members and its absences."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..kernels import Cube, Floats, Ints, Matrix, group_rows, kernel, offsets_of
from .records import NO_CONVOYS, STILL_THERE, Convoys
from .tables import Arrays, GrowingTable, blank, from_named_arrays, join, put, take, to_named_arrays

MOST_PAST_MEMBERS = 64
MOST_ABSENCES = 32
MOST_WAYPOINTS = 32


class Totals(NamedTuple):
    """The running totals of convoys. Each keeps its row for life, and a free row has id 0."""

    ids: Ints
    births: Ints
    """Convoys are numbered as they start. Ties go by that, since a caller may choose the ids."""
    start: Ints
    end: Ints
    distance: Floats
    centre: Matrix
    past_members: Ints
    absences: Ints
    waypoints: Ints
    stride: Ints
    """The intervals from one waypoint to the next. It doubles whenever the path is full."""
    next_waypoint: Ints
    """The boundary from which the path gets its next point."""
    sameness: Ints
    """The intervals in which its members had the very same positions, less the others."""
    course: Matrix
    """Its recent move in an interval. Each new move counts for half."""
    path: Cube
    """[convoys, MOST_WAYPOINTS, 4] x, y, z, and intervals since the start."""


class Periods(NamedTuple):
    """Absences of members, each under its convoy's row."""

    rows: Ints
    codes: Ints
    start: Ints
    end: Ints
    apart: Ints


class StayRecords(NamedTuple):
    """Stays of members, each under its convoy's row."""

    rows: Ints
    codes: Ints
    start: Ints
    end: Ints
    reason: Ints
    due: Ints
    """The reason holds once the convoy has travelled on to this boundary."""
    distance: Floats
    lead: Floats
    counted_until: Ints
    """`distance` and `lead` were counted up to this boundary, which may lie after the end."""

    @classmethod
    def none(cls) -> "StayRecords":
        ints, floats = np.empty(0, np.int64), np.empty(0)
        return cls(ints, ints, ints, ints, ints, ints, floats, floats, ints)


_Listed = TypeVar("_Listed", Periods, StayRecords)


class Journeys:
    def __init__(self, state: Mapping[str, NDArray[Any]] | None) -> None:
        ints = np.empty(0, np.int64)
        absences = Periods(ints, ints, ints, ints, ints)
        past = leaving = StayRecords.none()
        totals = Totals._make([ints] * len(Totals._fields))._replace(
            distance=np.empty(0),
            centre=np.empty((0, 3)),
            course=np.empty((0, 3)),
            path=np.empty((0, 4)),
        )
        if state is not None:
            totals = from_named_arrays("journeys", totals, state)
            past = from_named_arrays("past", past, state)
            leaving = from_named_arrays("leaving", leaving, state)
            absences = from_named_arrays("absences", absences, state)
        path = np.zeros((len(totals.ids), MOST_WAYPOINTS, 4))
        path[_filled(totals.waypoints)] = totals.path
        self._totals = GrowingTable(totals._replace(path=path))
        self._past, self._absences = GrowingTable(past), GrowingTable(absences)
        self._leaving = leaving  # These have gone, but their convoy has not travelled on yet.
        counters: list[int] = [1, 0] if state is None else state["counters"].tolist()
        self._next_birth, self._admitted = counters

    @property
    def totals(self) -> Totals:
        return self._totals.rows

    def state(self) -> Arrays:
        totals = self.totals
        path = totals.path.reshape(-1, 4).compress(_filled(totals.waypoints).ravel(), axis=0)
        return {
            "counters": np.array([self._next_birth, self._admitted]),
            **to_named_arrays("journeys", totals._replace(path=path)),
            **to_named_arrays("past", self._past.rows),
            **to_named_arrays("leaving", self._leaving),
            **to_named_arrays("absences", self._absences.rows),
        }

    def codes(self) -> Ints:
        return np.concatenate(
            [self._past.rows.codes, self._leaving.codes, self._absences.rows.codes]
        )

    def forget(self, codes: Ints) -> None:
        """Remove the past stays and the absences of some objects."""
        totals = self.totals
        for table, counts in (self._past, totals.past_members), (self._absences, totals.absences):
            rows = np.flatnonzero(np.isin(table.rows.codes, codes))
            np.subtract.at(counts, table.rows.rows[rows], 1)
            table.remove(rows)
        self._leaving = take(self._leaving, ~np.isin(self._leaving.codes, codes))

    def number(self, count: int) -> Ints:
        """Give serial numbers to members that enter a convoy."""
        self._admitted += count
        return np.arange(self._admitted - count, self._admitted)

    def open(self, start: Ints, origin: Matrix) -> Ints:
        """Give rows to new convoys, which get their ids in this order. An unknown origin is NaN."""
        count = len(start)
        missing = max(0, count - int(np.count_nonzero(self.totals.ids == 0)))
        put(self._totals.grow(missing), slice(None), blank(self.totals, 1))
        totals = self.totals
        rows = np.flatnonzero(totals.ids == 0)[:count]
        totals.ids[rows] = totals.births[rows] = self._next_birth + np.arange(count)
        totals.start[rows] = totals.end[rows] = totals.next_waypoint[rows] = start
        totals.stride[rows], totals.centre[rows] = 1, origin
        known = rows[~np.isnan(origin[:, 0])]
        totals.path[known, 0, :3] = totals.centre[known]
        totals.waypoints[known] += 1
        totals.next_waypoint[known] += 1
        self._next_birth += count
        return rows

    def name_newest(self, ids: Ints) -> None:
        places = self.totals.births - (self._next_birth - len(ids))
        self.totals.ids[places >= 0] = ids[places[places >= 0]]

    def travel(self, rows: Ints, distance: Floats, centre: Matrix, now: int) -> None:
        _travel(self.totals, rows, distance, centre, now + 1)

    def cut_short(self, rows: Ints, end: Ints) -> None:
        """End convoys earlier than they were counted to, as if they had kept an even pace."""
        if not len(rows):
            return
        totals = self.totals
        start, path = totals.start[rows], totals.path[rows]
        totals.distance[rows] *= (end - start) / (totals.end[rows] - start)
        reached = _filled(totals.waypoints[rows]) & (path[:, :, 3] <= (end - start)[:, None])
        kept = np.maximum(reached.sum(axis=1), 1)
        earlier = end < totals.end[rows]
        # The last waypoint may be far back, even at the start, so the end lies on the next leg.
        before = totals.path[rows, kept - 1]
        after = np.column_stack([totals.centre[rows], totals.end[rows] - start])
        has_next = kept < totals.waypoints[rows]
        after[has_next] = totals.path[rows[has_next], kept[has_next]]
        share = (end - start - before[:, 3]) / np.maximum(after[:, 3] - before[:, 3], 1)
        places = before + np.maximum(share, 0)[:, None] * (after - before)
        totals.centre[rows[earlier]] = places[earlier, :3]
        totals.waypoints[rows], totals.end[rows] = kept, end

    def add_past_members(self, stays: StayRecords) -> None:
        _add_capped(self._past, stays, self.totals.past_members, MOST_PAST_MEMBERS)

    def add_leaving(self, stays: StayRecords) -> None:
        self._leaving = join(self._leaving, stays)

    def take_departures(self) -> StayRecords:
        """Give, once, the stays whose reason has come to hold."""
        leaving = self._leaving
        if not len(leaving.rows):
            return leaving
        is_due = leaving.due <= self.totals.end[leaving.rows]
        self._leaving = take(leaving, ~is_due)
        return take(leaving, is_due)

    def add_absences(self, periods: Periods) -> None:
        _add_capped(self._absences, periods, self.totals.absences, MOST_ABSENCES)

    def report(self, rows: Ints, members: StayRecords, merged_into: Ints | None = None) -> Convoys:
        """Describe convoys in order of starting. `members` are the stays not yet listed as past."""
        if not len(rows):
            return NO_CONVOYS
        order = np.argsort(self.totals.births[rows])
        rows = rows[order]
        # Paths are too large to copy whole, so an empty column stands in for them.
        own = take(self.totals._replace(path=np.empty((len(self._totals), 0, 0))), rows)
        places = np.full(len(self._totals), -1)
        places[rows] = np.arange(len(rows))
        past = take(self._past.rows, places[self._past.rows.rows] >= 0)
        members, member_counts = _by_convoy(join(past, members), places, own.end)
        absences, absence_counts = _by_convoy(self._absences.rows, places, own.end)

        # What was counted past a stay's end is taken off as if it had kept an even pace.
        ends = np.repeat(own.end, member_counts)
        lengths = np.where(members.end == STILL_THERE, ends, members.end) - members.start
        share = np.clip(lengths / np.maximum(members.counted_until - members.start, 1), 0, 1)
        path_counts, points = self._paths(rows, own)
        return Convoys(
            ids=own.ids,
            start=own.start,
            end=own.end,
            distance=own.distance,
            merged_into=np.zeros_like(rows) if merged_into is None else merged_into[order],
            unlisted_members=np.maximum(own.past_members - MOST_PAST_MEMBERS, 0),
            unlisted_absences=np.maximum(own.absences - MOST_ABSENCES, 0),
            twins=(own.sameness > 0).astype(np.int64),
            member_counts=member_counts,
            members=members.codes,
            joined=members.start,
            left=members.end,
            reasons=members.reason * (members.due <= ends),
            driven=members.distance * share,
            lead=members.lead * share,
            absence_counts=absence_counts,
            absent=absences.codes,
            absent_from=absences.start,
            absent_until=absences.end,
            absent_apart=absences.apart,
            path_counts=path_counts,
            path_x=points[:, 0].copy(),
            path_y=points[:, 1].copy(),
            path_z=points[:, 2].copy(),
        )

    def _paths(self, rows: Ints, own: Totals) -> tuple[Ints, Matrix]:
        """Return each path's count of points, and all points. A path ends at the present centre."""
        last = self.totals.path[rows, own.waypoints - 1, :3]
        counts = own.waypoints + (last != own.centre).any(axis=1)
        owners, numbers = np.nonzero(np.arange(MOST_WAYPOINTS + 1) < counts[:, None])
        points = self.totals.path[rows[owners], np.minimum(numbers, MOST_WAYPOINTS - 1), :3]
        points[offsets_of(counts)[1:] - 1] = own.centre
        return counts, points

    def close(self, rows: Ints) -> None:
        if not len(rows):
            return
        totals = self.totals
        put(totals, rows, blank(totals, 1))
        for table in self._past, self._absences:
            table.remove(np.flatnonzero(totals.ids[table.rows.rows] == 0))
        self._leaving = take(self._leaving, totals.ids[self._leaving.rows] > 0)
        in_use = int(np.flatnonzero(totals.ids).max(initial=-1)) + 1
        self._totals.remove(np.arange(in_use, len(totals.ids)))


@kernel
def _travel(totals: Totals, rows: Ints, distance: Floats, centre: Matrix, end: int) -> None:
    for place, row in enumerate(rows):
        totals.distance[row] += distance[place]
        totals.end[row] = end
        for axis in range(3):
            totals.centre[row, axis] = centre[place, axis]
        if totals.next_waypoint[row] > end:
            continue
        path, count = totals.path[row], totals.waypoints[row]
        if count == MOST_WAYPOINTS:
            count //= 2
            totals.stride[row] *= 2
            for kept in range(count):
                for column in range(4):
                    path[kept, column] = path[2 * kept, column]
        for axis in range(3):
            path[count, axis] = centre[place, axis]
        path[count, 3] = end - totals.start[row]
        totals.waypoints[row], totals.next_waypoint[row] = count + 1, end + totals.stride[row]


def _filled(waypoints: Ints) -> NDArray[np.bool_]:
    return np.arange(MOST_WAYPOINTS) < waypoints[:, None]


def _add_capped(table: GrowingTable[_Listed], periods: _Listed, totals: Ints, most: int) -> None:
    """List the first `most` of each convoy, and count all."""
    if len(periods.rows):
        order, offsets = group_rows(periods.rows, len(totals))
        rows = periods.rows[order]
        listed = order[totals[rows] + np.arange(len(rows)) - offsets[rows] < most]
        put(table.grow(len(listed)), slice(None), take(periods, listed))
        totals += np.diff(offsets)


def _by_convoy(periods: _Listed, places: Ints, end: Ints) -> tuple[_Listed, Ints]:
    """Sort and count the periods of the convoys that have a place, cut off at their `end`."""
    periods = take(periods, group_rows(places[periods.rows], len(end))[0])
    periods = periods._replace(end=np.minimum(periods.end, end[places[periods.rows]]))
    periods = take(periods, (periods.start < periods.end) | (periods.end == STILL_THERE))
    return periods, np.bincount(places[periods.rows], minlength=len(end))
