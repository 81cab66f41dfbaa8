"""After a revision, listeners get the events that correct their current clusters and convoys."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace as replace_fields

import numpy as np
from msgspec.structs import replace

from stc_engine import Snapshot
from stc_engine.convoys import (
    DROVE_APART,
    MOST_COMPANIONS,
    STILL_THERE,
    Convoys,
    ConvoyUpdate,
    MemberChanges,
)
from stc_engine.interval import list_differences

from ...pipeline.state import PipelineState
from ...store.packed import PackedEvents
from ...store.records import Records
from .convoy_ids import members_by_id
from .job import Job
from .stretch import Stretch


def corrections(
    old: PipelineState, new: PipelineState, visited: Sequence[int], job: Job
) -> PackedEvents | None:
    """Return the events that take a listener from the old clusters and convoys to the new."""
    assert new.boundary is not None
    if new is old and not visited:
        return None
    interval = new.boundary - 1
    before, after = (
        each.last.clusters if each.last else Snapshot.empty(interval) for each in (old, new)
    )
    # A listener cannot be told that an erased object has left, so its clusters form anew.
    clusters = before.cluster_of_rows()[np.isin(before.objects, job.work.erased)]
    renewed = np.append(before.ids[clusters[clusters >= 0]], np.array(visited, np.int64))
    events = list_differences(before, after, renewed)
    were, are = old.tracker.ongoing(), new.tracker.ongoing()
    started, ended = are.take(~np.isin(are.ids, were.ids)), were.take(~np.isin(were.ids, are.ids))
    members = _changed_members(were, are, interval, job.work.erased)
    update = ConvoyUpdate(interval, started, _with_heirs(ended, are), *members)
    if not (events or update.has_news()):
        return None
    packed = PackedEvents.of(interval, events, update)
    return replace(packed.without(np.array(job.work.erased, np.int64)), revision=job.number)


def _changed_members(
    were: Convoys, are: Convoys, interval: int, erased: Sequence[int]
) -> tuple[MemberChanges, MemberChanges]:
    """List who has joined and who has left the convoys that go on, against what was told."""
    both = np.intersect1d(were.ids, are.ids)
    old, new = (_last_stays(each.take(np.isin(each.ids, both))) for each in (were, are))
    told, known = ({key for key, stay in each.items() if not stay[2]} for each in (old, new))
    members = defaultdict(list)
    for id_, code in sorted(known):
        members[id_].append(code)

    def to_changes(rows: list[tuple[int, int, int, int]]) -> MemberChanges:
        rows = sorted(row for row in rows if row[1] not in erased)
        companions = [members[row[0]][:MOST_COMPANIONS] for row in rows]
        lists = list(map(len, companions)), list(itertools.chain(*companions))
        columns = np.array(rows, np.int64).reshape(-1, 4).T
        return MemberChanges._make([*columns, *(np.array(each, np.int64) for each in lists)])

    never_there = interval, interval, DROVE_APART
    joined = [(*key, new[key][0], 0) for key in known - told]
    left = [(*key, *new.get(key, never_there)[1:]) for key in told - known]
    return to_changes(joined), to_changes(left)


def _last_stays(convoys: Convoys) -> dict[tuple[int, int], tuple[int, int, int]]:
    """Give (joined, left, reason) by convoy and member. One with no reason counts as present."""
    order = np.argsort(convoys.joined, kind="stable")
    columns = convoys.ids[convoys.owners()], convoys.members, convoys.joined, convoys.left
    rows = np.column_stack([*columns, convoys.reasons])[order].tolist()
    return {(id_, code): (joined, left, reason) for id_, code, joined, left, reason in rows}


def _with_heirs(ended: Convoys, ongoing: Convoys) -> Convoys:
    """Mark each ended convoy as merged into the one, if any, that now has most of its members."""
    is_there = ongoing.left == STILL_THERE
    ids = np.repeat(ongoing.ids, ongoing.member_counts)[is_there]
    convoy_of = dict(zip(ongoing.members[is_there].tolist(), ids.tolist(), strict=True))
    heirs = np.zeros(len(ended), np.int64)
    for row, (_, members) in enumerate(members_by_id(ended)):
        for heir, count in Counter(convoy_of.get(code, 0) for code in members).most_common(1):
            heirs[row] = heir if 2 * count > len(members) else 0
    return replace_fields(ended, merged_into=heirs)


async def clusters_visited(old: Records, stretches: Sequence[Stretch], job: Job) -> tuple[int, ...]:
    """Find the current clusters that listeners were told the erased objects had left.

    Erasing takes the objects out of those events, and a listener may not have got that far.
    """
    if not job.work.erased or (closed := old.state.progress.closed) is None:
        return ()
    visited = set(job.work.visited)
    for stretch in stretches:
        async for page in old.feed(stretch.replaces_from, min(stretch.stop, closed)):
            for table in (events.unpack() for events in page if events.has("left")):
                entries = np.flatnonzero(np.isin(table.objects, job.work.erased))
                numbers = np.searchsorted(table.object_offsets, entries, side="right") - 1
                numbers = np.intersect1d(numbers, table.numbers_of("left"))
                visited.update(table.subjects[numbers].tolist())
    current = await old.edge(closed - 1, closed)
    return tuple(sorted(visited.intersection(current.ids.unpack().tolist() if current else ())))
