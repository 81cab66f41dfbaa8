"""Whole-trajectory clusters that forgive absences.

Overlapping pairs unite their groups unless those conflict (see `presence` for both words).
Pairs that share more intervals go first, and ties go by id.

That order matters only where a chain of such pairs leads from an object to one that it conflicts
with. So all pairs are first united as they are met, and only the *contested* groups, in which such
a chain showed, are done again in order.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..kernels import (
    Flags,
    Ints,
    Slots,
    allow_interrupt,
    count_bits,
    factorize,
    find_root,
    inlined,
    kernel,
    subroutine,
)
from .frames import Frame, strict_classes
from .presence import PresenceTable, groups_conflict, objects_conflict, overlap, unite

Absences = Literal["forgive", "strict"]

_LEAST_QUEUE = 1 << 16
_QUEUE_PER_OBJECT = 16
_CROWD_BITS = 4  # Frames count as equally crowded unless their components differ 16-fold in size.


class _Search(NamedTuple):
    """What is kept while the frames are searched for pairs."""

    seen: Ints
    """Each object's bit k says that it was present k frames before `last_frame`."""
    last_frame: Ints
    is_new: Flags
    """Whether each object may not have met all others of the current frame before."""
    is_done: Flags
    """Whether each object's pairs in that frame have been offered."""
    first_row: Slots
    """The head of each component's linked list of rows, which `next_row` continues."""
    next_row: Slots
    members: Slots
    outsiders: Slots

    @classmethod
    def start(cls, count: int) -> "_Search":
        seen, last_frame = np.zeros((2, count), np.int64)
        is_new, is_done = np.zeros((2, count), np.bool_)
        return cls(seen, last_frame, is_new, is_done, *np.empty((4, count), np.int32))


class _Findings(NamedTuple):
    """Without room in the queue, pairs are united at once, and `contested` is filled in."""

    contested: Flags
    shared: Ints
    """The shared frames of `pairs`. Both form a heap of those that go first, the last on top."""
    pairs: Ints
    """The smaller object in the upper 32 bits, and the larger in the lower."""

    @classmethod
    def empty(cls, count: int, room: int) -> "_Findings":
        return cls(np.zeros(count, np.bool_), *np.zeros((2, room), np.int64))


def forgiving_classes(frames: Sequence[Frame], count: int) -> Ints:
    """Give each of `count` objects a number that its group shares, or 0 if it is never present.

    Time and memory are linear in the segments. Only a crowd that stays in one component, and whose
    members conflict now and then, takes time that grows with the square of its size.
    """
    frames = sorted(frames, key=_crowding)
    presence = PresenceTable.of(frames, count)
    findings = _Findings.empty(count, 0)
    _search(frames, presence, findings)
    groups = presence.groups()
    is_redone = np.isin(groups, groups[findings.contested])
    is_present = presence.sizes > 0
    redo = _in_order if _presences_differ(presence, is_redone) else _in_order_by_leaders
    del presence
    if is_redone.any():
        groups[is_redone] = redo(_only(frames, is_redone), count)[is_redone]
    return (groups + 1) * is_present


def _presences_differ(presence: PresenceTable, is_chosen: Flags) -> bool:
    """Return True only if no two of the chosen are present in the very same frames."""
    checksums = np.diff(np.append(0, presence.own.cumsum())[presence.offsets])[is_chosen]
    return len(np.unique(checksums)) == len(checksums)


def _crowding(frame: Frame) -> int:
    """Rate a frame's crowding. A pair is weighed where it first meets, so depots come last."""
    sizes = np.bincount(frame.labels)
    return (int(sizes @ sizes) // max(len(frame.labels), 1)).bit_length() // (_CROWD_BITS + 1)


def _only(frames: Sequence[Frame], is_kept: Flags) -> list[Frame]:
    """Cut the frames down to the kept objects, and drop their segments."""
    kept = []
    room = np.empty(len(is_kept), np.int64)
    for interval, objects, labels, start, end, _ in frames:
        if len(rows := room[: _list_kept(objects, is_kept, room)]):
            kept.append(Frame(interval, objects.take(rows), labels.take(rows), start[:0], end[:0]))
    return kept


@kernel
def _list_kept(objects: Ints, is_kept: Flags, rows: Ints) -> int:
    count = 0
    for row in range(len(objects)):
        rows[np.uint32(count)] = row
        count += is_kept[np.uint32(objects[row])]
    return count


def _in_order_by_leaders(frames: Sequence[Frame], count: int) -> Ints:
    """Unite in order, with one object standing for all with its intervals and components."""
    classes, leaders = factorize(strict_classes(frames, count))
    is_leader = np.zeros(count, np.bool_)
    is_leader[leaders] = True
    return _in_order(_only(frames, is_leader), count)[leaders[classes]]


def _in_order(frames: Sequence[Frame], count: int) -> Ints:
    """Unite the pairs in order, in rounds of as many as the queue holds."""
    presence = PresenceTable.of(frames, count)
    room = max(_LEAST_QUEUE, _QUEUE_PER_OBJECT * int(np.count_nonzero(presence.sizes)))
    while True:
        queue = _Findings.empty(count, room)
        _search(frames, presence, queue)
        filled = np.flatnonzero(queue.shared)
        pairs = queue.pairs[filled]
        _unite_pairs(presence, pairs[np.lexsort((pairs, -queue.shared[filled]))])
        if len(filled) < len(queue.shared):
            return presence.groups()


def _search(frames: Sequence[Frame], presence: PresenceTable, findings: _Findings) -> None:
    search = _Search.start(len(presence.sizes))
    for number, frame in enumerate(frames):
        allow_interrupt()
        # Most frames have nobody new, and passing tuples to a kernel costs more than finding so.
        if _note_presence(frame.objects, number, search.seen, search.last_frame, search.is_new):
            _search_frame(frame.objects, frame.labels, search, presence, findings)


@kernel
def _note_presence(objects: Ints, number: int, seen: Ints, last_frame: Ints, is_new: Flags) -> bool:
    """Note who is in this frame, and tell whether anyone is new."""
    anyone_new = False
    for row in range(len(objects)):
        one = np.uint32(objects[row])
        gap = number - last_frame[one]
        earlier = seen[one] << gap if gap < 64 else 0
        # Two that were each in over half of the latest frames were both in one of them.
        is_new[one] = 2 * count_bits(earlier) <= min(number, 63)
        anyone_new |= is_new[one]
        seen[one] = earlier | 1
        last_frame[one] = number
    return anyone_new


@kernel
def _search_frame(
    objects: Ints, labels: Ints, search: _Search, presence: PresenceTable, found: _Findings
) -> None:
    """Offer the pairs that share a component here, unless an earlier frame had both."""
    for row in range(len(objects)):
        search.is_done[objects[row]] = False
        search.first_row[labels[row]] = -1
    for row in range(len(objects) - 1, -1, -1):
        search.next_row[row] = search.first_row[labels[row]]
        search.first_row[labels[row]] = row
    for new_row in range(len(objects)):
        if search.is_new[objects[new_row]] and search.first_row[labels[new_row]] >= 0:
            size = 0
            row = search.first_row[labels[new_row]]
            while row >= 0:
                search.members[size], row = objects[row], search.next_row[row]
                size += 1
            search.first_row[labels[new_row]] = -1
            _search_component(size, search, presence, found)


@subroutine
def _search_component(
    size: int, search: _Search, presence: PresenceTable, found: _Findings
) -> None:
    """Offer a component's pairs. To spare work, the first newcomer's group meets only the rest."""
    first, outside = -1, 0
    for one in search.members[:size]:
        if not search.is_new[one]:
            continue
        search.is_done[one] = True
        is_inside = first >= 0 and find_root(presence.parents, one) == find_root(
            presence.parents, first
        )
        for other in search.outsiders[:outside] if is_inside else search.members[:size]:
            has_met = search.seen[one] & search.seen[other] != 1
            if not (has_met or search.is_done[other]):
                _offer(one, other, presence, found)
        if first < 0:
            first = one
            for other in search.members[:size]:
                search.outsiders[outside] = other
                outside += find_root(presence.parents, other) != find_root(presence.parents, first)


@inlined
def _offer(one: int, other: int, presence: PresenceTable, found: _Findings) -> None:
    root, other_root = find_root(presence.parents, one), find_root(presence.parents, other)
    if root == other_root:
        return
    shared = overlap(presence, one, other)
    if not shared:
        return
    if len(found.pairs):
        pair: int = np.int64(min(one, other)) << 32 | max(one, other)  # type: ignore[assignment]
        if _goes_before(shared, pair, found, 0) and not groups_conflict(presence, root, other_root):
            _replace_top(found, shared, pair)
    elif not groups_conflict(presence, root, other_root):
        unite(presence, root, other_root)
    elif not objects_conflict(presence, one, other):
        found.contested[one] = found.contested[other] = True


@inlined
def _goes_before(shared: int, pair: int, queue: _Findings, place: int) -> bool:
    is_tie = shared == queue.shared[place]
    return bool(pair < queue.pairs[place] if is_tie else shared > queue.shared[place])


@subroutine
def _replace_top(queue: _Findings, shared: int, pair: int) -> None:
    place, child = 0, 1
    while child < len(queue.pairs):
        has_sibling = child + 1 < len(queue.pairs)
        if has_sibling and _goes_before(queue.shared[child], queue.pairs[child], queue, child + 1):
            child += 1
        if not _goes_before(shared, pair, queue, child):
            break
        queue.shared[place], queue.pairs[place] = queue.shared[child], queue.pairs[child]
        place = child
        child = 2 * child + 1
    queue.shared[place], queue.pairs[place] = shared, pair


@kernel
def _unite_pairs(presence: PresenceTable, pairs: Ints) -> None:
    for pair in pairs:
        root = find_root(presence.parents, pair >> 32)
        other_root = find_root(presence.parents, pair & 0xFFFFFFFF)
        if root != other_root and not groups_conflict(presence, root, other_root):
            unite(presence, root, other_root)
