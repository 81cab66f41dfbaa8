"""A revision's clusters and convoys keep their old ids where they can.

A cluster that forms as an old one did, at the same time and with most of the same members, has
that one's id. `convoy_ids` has the rule for convoys. Any other gets an id that was never used.
"""

import asyncio
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager

import numpy as np
from msgspec.structs import replace

from stc_engine.convoys import Convoys
from stc_engine.interval import Labelled
from stc_engine.kernels import Flags, Ints

from ...store.arrays import NO_NUMBERS
from ...store.commits import Commit
from ...store.packed import PackedEvents
from ...tasks import commit_attempts
from ..stream import StreamHandle
from .convoy_ids import ConvoyMatcher, members_by_id
from .job import Job

_FEWEST_RESERVED = 16


class IdPool:
    """Unused ids, reserved from the counter that closing also draws on."""

    def __init__(self, stream: StreamHandle, counter: str, closing: asyncio.Lock) -> None:
        self._stream, self._counter, self._loop = stream, counter, asyncio.get_running_loop()
        self.closing: AbstractAsyncContextManager[None] = closing
        """The lock that is held to reserve, since a commit in between restarts a closing."""
        self._next = self._stop = self._taken = 0

    def take(self, count: int) -> Ints:
        """Take unused ids. Call this in a worker thread, since it may wait for the store."""
        if self._next + count > self._stop:
            wanted = max(count, self._taken, _FEWEST_RESERVED)
            first = asyncio.run_coroutine_threadsafe(self._reserve(wanted), self._loop).result()
            self._next = self._next if first == self._stop else first
            self._stop = first + wanted
        self._next += count
        self._taken += count
        return np.arange(self._next - count, self._next)

    def give_back(self, counter: int) -> int:
        """Return the counter less the unused ids, unless others were drawn after them."""
        return self._next if counter == self._stop else counter

    async def _reserve(self, count: int) -> int:
        async with self.closing:
            for _ in commit_attempts("closing intervals"):
                state = await self._stream.state()
                first: int = getattr(state.progress, self._counter)
                commit = Commit.after(state, "progress").also_when_full()
                commit.set_progress(replace(state.progress, **{self._counter: first + count}))
                if await self._stream.store.commit(commit):
                    break
        return first


class Matcher:
    """The source of ids for one stretch of a revision, which goes by the stretch's old events."""

    def __init__(self, job: Job, clusters: IdPool, convoys: IdPool, *, is_afresh: bool) -> None:
        self._job, self._new_clusters, self._new_convoys = job, clusters, convoys
        self._length = job.timing.length
        self._old: dict[int, PackedEvents] = {}
        self._has_diverged = False
        self.convoys = ConvoyMatcher(job.work.erased, is_afresh=is_afresh)

    def look_ahead(self, boundary: int, old: Iterable[PackedEvents], length: int) -> None:
        """Take in the old events of what is derived next. Their intervals have this `length`."""
        self._pass(boundary)
        for events in old:
            self.convoys.note_old(events.interval * length, events)
            if self._job.keeps_intervals:
                self._old[events.interval] = events

    def name_clusters(self, labelled: Labelled, is_new: Flags) -> Ints:
        ids = np.zeros(labelled.clusters, np.int64)
        if is_new.any() and (old := self._old.get(labelled.interval)):
            clusters, old_ids = _match_formed(old, labelled)
            ids[clusters] = old_ids
        return _fill(ids[is_new], self._new_clusters)

    def name_convoys(self, interval: int, started: Convoys) -> Ints:
        time = interval * self._length
        ids = [self.convoys.claim(time, members) for _, members in members_by_id(started)]
        return _fill(np.array(ids, np.int64), self._new_convoys)

    def register(self, events: PackedEvents) -> PackedEvents:
        """Stamp events with a revision: the old one until they differ, so cursors stay good."""
        self.convoys.note_new(events.interval * self._length, events)
        self._pass(events.interval)
        old = self._old.pop(events.interval, None)
        plain = {"starts": NO_NUMBERS, "revision": 0}
        if old and not self._has_diverged and replace(old, **plain) == replace(events, **plain):
            return replace(events, revision=old.revision)
        self._has_diverged = True
        return replace(events, revision=self._job.number)

    def _pass(self, boundary: int) -> None:
        for interval in [interval for interval in self._old if interval < boundary]:
            self._has_diverged = True
            del self._old[interval]


def _fill(ids: Ints, pool: IdPool) -> Ints:
    ids[ids == 0] = pool.take(int((ids == 0).sum()))
    return ids


def _match_formed(old: PackedEvents, labelled: Labelled) -> tuple[Ints, Ints]:
    """Find the clusters that share most members with one that formed in `old`, and its id."""
    table = old.unpack()
    sizes = np.diff(table.object_offsets)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.searchsorted(labelled.objects, table.objects).clip(max=len(labelled.objects) - 1)
    labels = labelled.labels[rows].astype(np.int64)
    is_shared = np.isin(owners, table.numbers_of("formed")) & (
        labelled.objects[rows] == table.objects
    )
    is_shared &= (labels >= 0) & (labels < labelled.clusters)
    pairs, shared = np.unique((owners * labelled.clusters + labels)[is_shared], return_counts=True)
    numbers, clusters = np.divmod(pairs, labelled.clusters)
    new_sizes = np.bincount(labelled.labels[labelled.labels >= 0])
    is_alike = 2 * shared > np.maximum(sizes[numbers], new_sizes[clusters])
    return clusters[is_alike], table.subjects[numbers[is_alike]]
