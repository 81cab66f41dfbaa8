"""Intervals are clustered in turn, with lasting ids and events (the paper's algorithm 1)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels import (
    Flags,
    Ints,
    Linkage,
    Matrix,
    Slots,
    check_choice,
    check_coordinates,
    check_count,
    check_eps,
    check_segments,
    for_kernel,
    look_up,
)
from .clustering import find_components
from .events import Events, list_events
from .grid import Grid, build_grid
from .ids import Overlaps, find_overlaps, inherit
from .numbering import number_clusters_first
from .snapshot import Snapshot
from .sorted_ids import SortedIds, earlier_rows_of, sort_ids
from .split import Earlier


class Update(NamedTuple):
    """An interval's clusters, and how they differ from those of the interval before."""

    snapshot: Snapshot
    events: Events


class Labelled(NamedTuple):
    """An interval's components, before they have ids. The first `clusters` labels are clusters."""

    interval: int
    objects: NDArray[Any]
    labels: Slots
    clusters: int
    earlier_rows: Slots
    """Each object's row in the interval just before, or -1."""
    overlaps: Overlaps


GiveIds = Callable[[Labelled, Flags], Ints]
"""A function that gives ids to those of an interval's clusters that are flagged as new."""


class StreamClusterer:
    """Follow clusters through consecutive intervals.

    Parameters
    ----------
    eps, min_lines, linkage
        These are passed to `cluster_segments` for each interval.
    previous, next_id
        The last interval's snapshot, and the next cluster id to give. They are the whole state:
        pass another instance's attributes of these names to carry on where it stopped.

    Examples
    --------
    >>> stream = StreamClusterer(eps=5)
    >>> vans = ["a", "b", "c"]
    >>> first = stream.update(vans, [[0, 0], [0, 3], [0, 6]], [[9, 0], [9, 3], [9, 6]])
    >>> first.snapshot.clusters()
    {1: ['a', 'b', 'c']}
    >>> second = stream.update(vans, [[9, 0], [9, 3], [9, 6]], [[18, 0], [18, 3], [18, 40]])
    >>> list(second.events)
    [Event(type='left', cluster=1, objects=['c'], related=[])]
    """

    _sorted_ids: SortedIds | None = None

    def __init__(
        self,
        eps: float,
        min_lines: int = 2,
        *,
        linkage: Linkage = "connected",
        previous: Snapshot | None = None,
        next_id: int = 1,
    ) -> None:
        check_choice("linkage", linkage, Linkage)
        self.eps = check_eps(eps)
        self.min_lines = check_count("min_lines", min_lines)
        self.linkage = linkage
        self.previous = previous
        self.next_id = next_id

    def update(
        self,
        objects: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        *,
        interval: int | None = None,
        stationary: ArrayLike | None = None,
        rank: ArrayLike | None = None,
    ) -> Update:
        """Cluster the next interval. The order of the rows changes nothing.

        Parameters
        ----------
        objects
            [n] Distinct ids, strings or integers.
        start, end
            [n, 2 or 3] Their positions at the two ends of the interval.
        interval
            Its number; by default the next. No cluster outlives a skipped interval.
        stationary
            [n] Which objects to list, but leave out of the clustering.
        rank
            [n] Distinct integers that stand in for the order of the ids where a tie is broken.

        Returns
        -------
        Update
            The interval's clusters as a `snapshot`, and the `events` since the interval before.

        Examples
        --------
        >>> stream = StreamClusterer(eps=5)
        >>> snapshot, events = stream.update(["a", "b"], [[0, 0], [0, 3]], [[9, 0], [9, 3]])
        >>> snapshot.clusters(), events[0].type
        ({1: ['a', 'b']}, 'formed')
        """
        labelled = self._label(objects, start, end, interval, stationary, rank)
        update, _ = _identify(self.previous, None, labelled, self._next_ids)
        self.previous = update.snapshot
        return update

    def _label(
        self,
        objects: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        interval: int | None,
        stationary: ArrayLike | None,
        rank: ArrayLike | None,
    ) -> Labelled:
        starts, ends = check_segments(start, end)
        names = np.asarray(objects)
        resting = None if stationary is None else np.asarray(stationary, bool)
        ranks = None if rank is None else for_kernel(rank, np.int64)
        for argument, values in (("objects", names), ("stationary", resting), ("rank", ranks)):
            if values is not None and values.shape != (len(starts),):
                raise ValueError(f"{argument} must have shape [{len(starts)}], not {values.shape}")
        interval = self._number(interval)

        sorted_ids = self._sorted_ids = sort_ids(names, self._sorted_ids)
        if ranks is not None:
            ranks = sorted_ids.in_order(ranks)
        grid, rows = _grid_of_moving(sorted_ids, starts, ends, resting, self.eps)
        before = self.previous
        if before is None or before.interval != interval - 1:
            before = Snapshot.empty(interval - 1)
        earlier_rows = earlier_rows_of(sorted_ids.objects, before.objects)
        earlier = _earlier_clusters(before, earlier_rows, rows)

        components, parts = find_components(
            grid, rows, self.min_lines, self.linkage, earlier, ranks
        )
        del grid  # What follows can take its memory, which is quicker than new pages.
        labels, clusters = number_clusters_first(components, len(names), ranks)
        overlaps = Overlaps.none()
        if earlier is not None and parts is not None:
            overlaps = find_overlaps(parts, earlier, rows, labels, clusters)
        return Labelled(interval, sorted_ids.objects, labels, clusters, earlier_rows, overlaps)

    def _number(self, interval: int | None) -> int:
        if self.previous is None:
            return 0 if interval is None else interval
        if interval is not None and interval <= self.previous.interval:
            raise ValueError(f"interval {interval} does not follow {self.previous.interval}")
        return self.previous.interval + 1 if interval is None else interval

    def _next_ids(self, labelled: Labelled, is_new: Flags) -> Ints:
        first = self.next_id
        self.next_id += int(is_new.sum())
        return np.arange(first, self.next_id)


class StagedClusterer(StreamClusterer):
    """A clusterer with `update` in two halves, so that other work can run beside the second.

    The caller may also choose the ids. Ties still go to the cluster that formed first.
    """

    seniority: Ints | None = None
    """The place of each previous cluster in order of forming; None while its id tells that."""

    label = StreamClusterer._label

    def identify(self, labelled: Labelled, give_ids: GiveIds | None = None) -> Update:
        before = self.previous or Snapshot.empty(labelled.interval - 1)
        update, inherited = _identify(before, self.seniority, labelled, give_ids or self._next_ids)
        self.previous, ids, is_new = update.snapshot, update.snapshot.ids, inherited < 0
        new_ids = np.append(before.ids.max(initial=0), ids[is_new])
        if self.seniority is not None or (np.diff(new_ids) < 0).any():
            places = before.ids if self.seniority is None else self.seniority
            youngest = places.max(initial=0)
            places = np.append(places, 0)[inherited]
            places[is_new] = youngest + 1 + np.arange(is_new.sum())
            order = np.argsort(places)
            self.seniority = np.argsort(order) if (np.diff(ids[order]) < 0).any() else None
        return update


def _grid_of_moving(
    sorted_ids: SortedIds, start: Matrix, end: Matrix, stationary: Flags | None, eps: float
) -> tuple[Grid, Slots]:
    """Index the moving objects. Also return each slot's row among the sorted ids."""
    rows = sorted_ids.rows
    if stationary is None or not stationary.any():
        grid = build_grid(start, end, eps)
        return grid, grid.source_rows if rows is None else look_up(rows, grid.source_rows)
    moving = np.flatnonzero(~stationary)
    try:
        grid = build_grid(start.take(moving, axis=0), end.take(moving, axis=0), eps)
    except ValueError:  # Name the segment by its row among all.
        check_coordinates(*(np.where(stationary[:, None], 0, each) for each in (start, end)))
        raise
    return grid, look_up(
        moving.astype(np.int32) if rows is None else rows[moving], grid.source_rows
    )


def _earlier_clusters(before: Snapshot, earlier_rows: Slots, rows: Slots) -> Earlier | None:
    if not len(before.ids):
        return None
    labels = look_up(np.append(for_kernel(before.labels, np.int32), np.int32(-1)), earlier_rows)
    return Earlier(look_up(labels, rows), len(before.ids))


def _identify(
    previous: Snapshot | None, seniority: Ints | None, labelled: Labelled, give_ids: GiveIds
) -> tuple[Update, Ints]:
    """Give ids and list events. Also return the earlier cluster that each continues, or -1."""
    interval, objects, labels, count, earlier_rows, overlaps = labelled
    before = previous or Snapshot.empty(interval - 1)
    inherited = inherit(overlaps, before.ids if seniority is None else seniority, count)

    is_new = inherited < 0
    ids = np.append(before.ids, 0)[inherited]
    ids[is_new] = give_ids(labelled, is_new)
    since = np.append(before.since, interval)[inherited]
    after = Snapshot(interval, objects, labels, ids, since)
    return Update(after, list_events(before, after, earlier_rows, overlaps, inherited)), inherited
