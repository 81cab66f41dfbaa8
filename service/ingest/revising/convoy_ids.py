"""A revision's convoys are recognized among the old ones, so that they keep their ids.

Two convoys are the same if they are under way at the same time, and share most members. When
late fixes move a convoy's start forward, that shows only after it has been given a new id. It is
then renamed in the chapters that the revision has written so far.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from dataclasses import replace as replace_fields

import numpy as np

from stc_engine.convoys import Convoys, renumber
from stc_engine.kernels import offsets_of

from ...store.arrays import NamedArrays
from ...store.commits import Commit
from ...store.layout import BEGINNING, END, decode
from ...store.packed import Checkpoint, CheckpointPiece, EndedConvoys, PackedEvents
from ...store.records import Records


@dataclass
class _Convoy:
    """A convoy's members, with the times at which its start and its end were reported."""

    founders: frozenset[int]
    members: frozenset[int]
    started: int
    ended: int = END


class ConvoyMatcher:
    """The matcher pairs old convoys that nothing continues with new ones that have a new id."""

    def __init__(self, erased: Iterable[int], *, is_afresh: bool) -> None:
        self._erased, self._is_afresh = frozenset(erased), is_afresh
        self._old: dict[int, _Convoy] = {}
        self._new: dict[int, _Convoy] = {}
        self._old_by_member: dict[int, list[int]] = defaultdict(list)
        self._claimed: set[int] = set()

    @property
    def unsettled_since(self) -> int:
        """The time from which results hold a convoy that may still be renamed, or `END`."""
        return min((convoy.started for convoy in self._new.values()), default=END)

    def has_unsettled_after(self, time: int) -> bool:
        return any(convoy.started > time for convoy in self._new.values())

    def note_old(self, time: int, events: PackedEvents) -> None:
        """Take in an interval's old events, before the same time is derived again."""
        for id_, members in _convoys_in(events, "convoy_started"):
            self._list_old(id_, _Convoy(members, members, time))
        for id_, members in _convoys_in(events, "convoy_ended"):
            self._update_old(id_, members, time)

    def note_new(self, time: int, events: PackedEvents) -> None:
        for id_, members in _convoys_in(events, "convoy_started"):
            if id_ not in self._claimed:
                self._new[id_] = _Convoy(members, members, time)
        for id_, members in _convoys_in(events, "convoy_ended"):
            if convoy := self._new.get(id_):
                convoy.members, convoy.ended = members, time

    def note_ongoing(self, old: Convoys, new: Convoys) -> None:
        """Take in who the members are by now, since no event tells of those who join."""
        for id_, members in members_by_id(old):
            self._update_old(id_, members, END)
        for id_, members in members_by_id(new):
            if convoy := self._new.get(id_):
                convoy.members = members

    def claim(self, time: int, members: frozenset[int]) -> int:
        """Return the old id for a convoy that starts now, or 0 if none started like it."""
        for _, id_ in self._candidates(_Convoy(members, members, time, time + 1)):
            founders = self._old[id_].founders
            if 2 * len(members & founders) > max(len(members), len(founders)):
                return self._take(id_)
        return 0

    def match(self) -> dict[int, int]:
        """Return old ids by new id, and forget the convoys that have ended without a match."""
        pairs = [
            (shared, old_id, new_id)
            for new_id, convoy in self._new.items()
            for shared, old_id in self._candidates(convoy)
            if 2 * shared > min(len(convoy.members), len(self._old[old_id].members))
        ]
        old_ids = {}
        for _, old_id, new_id in sorted(pairs, key=lambda pair: (-pair[0], *pair[1:])):
            if old_id in self._old and new_id in self._new:
                del self._new[new_id]
                old_ids[new_id] = self._take(old_id)
        self._new = {id_: each for id_, each in self._new.items() if each.ended == END}
        ongoing = {id_: each for id_, each in self._old.items() if each.ended == END}
        self._old.clear()
        self._old_by_member.clear()
        for id_, convoy in ongoing.items():
            self._list_old(id_, convoy)
        return old_ids

    def settle(self, time: int) -> None:
        """Stop renaming the convoys that started before this time, whose results are final."""
        self._new = {id_: each for id_, each in self._new.items() if each.started >= time}

    def _candidates(self, convoy: _Convoy) -> list[tuple[int, int]]:
        """List the old convoys of its time as (shared members, id), the most alike first."""
        ids = {id_ for code in convoy.members for id_ in self._old_by_member.get(code, ())}
        candidates = [
            (len(old.members & convoy.members), id_)
            for id_ in sorted(ids & self._old.keys())
            if (old := self._old[id_]).started < convoy.ended and convoy.started < old.ended
        ]
        return sorted((each for each in candidates if each[0] > 1), key=lambda each: -each[0])

    def _update_old(self, id_: int, members: frozenset[int], ended: int) -> None:
        if known := self._old.get(id_):
            self._list_old(
                id_, _Convoy(known.founders, known.founders | members, known.started, ended)
            )
        elif self._is_afresh and id_ not in self._claimed:
            # It began before the stretch, and no checkpoint has carried it over.
            self._list_old(id_, _Convoy(members, members, BEGINNING, ended))

    def _list_old(self, id_: int, convoy: _Convoy) -> None:
        convoy.founders -= self._erased
        convoy.members -= self._erased
        self._old[id_] = convoy
        for code in convoy.members:
            self._old_by_member[code].append(id_)

    def _take(self, id_: int) -> int:
        del self._old[id_]
        self._claimed.add(id_)
        return id_


def members_by_id(convoys: Convoys) -> Iterator[tuple[int, frozenset[int]]]:
    offsets = offsets_of(convoys.member_counts)
    for row, id_ in enumerate(convoys.ids.tolist()):
        yield id_, frozenset(convoys.members[offsets[row] : offsets[row + 1]].tolist())


def _convoys_in(events: PackedEvents, type_: str) -> Iterator[tuple[int, frozenset[int]]]:
    if events.has(type_):
        table = events.unpack()
        for number in table.numbers_of(type_).tolist():
            yield int(table.subjects[number]), frozenset(table.objects_of(number).tolist())


async def rename_in_drafts(
    drafts: Records, first: int, new_ids: dict[int, int], commit: Commit
) -> None:
    """Add the writes that rename convoys in stored chapters, from interval `first` on."""
    chapters = drafts.contents.chapters

    def rename_records(events: list[PackedEvents]) -> None:
        for each in events:
            if (renamed := each.renaming_convoys(new_ids)) != each:
                commit.add_record(chapters[drafts.contents.place_of(each.interval)].name, renamed)

    async for events in drafts.read(PackedEvents, first, END):
        await asyncio.to_thread(rename_records, events)
    async for ended in drafts.ended(first, END):
        old = ended.convoys
        ids, heirs = renumber(old.ids, new_ids), renumber(old.merged_into, new_ids)
        convoys = replace_fields(old, ids=ids, merged_into=heirs)
        is_changed = (ids != old.ids) | (heirs != old.merged_into)
        for interval in np.unique(ended.intervals[is_changed]).tolist():
            record = EndedConvoys.of(interval, convoys.take(ended.intervals == interval))
            commit.add_record(chapters[drafts.contents.place_of(interval)].name, record)
    for chapter in (each for each in chapters if each.has_checkpoint and each.first > first):
        for data in await drafts.checkpoint_pieces(chapter, Checkpoint.has_convoy_ids):
            for field, ids in decode(data, NamedArrays).unpack().items():
                piece = CheckpointPiece(field, renumber(ids, new_ids))
                commit.set_checkpoint_piece(chapter.name, piece)
