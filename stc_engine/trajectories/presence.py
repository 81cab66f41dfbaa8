"""When each object was present and in which component, and groups whose members never conflict.

Two objects *conflict* if some interval has both, in different components. They *overlap* if the
intervals that have both are at least half of those that have either.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import (
    AHEAD,
    Ints,
    Slots,
    count_bits,
    find_root,
    inlined,
    kernel,
    lowest_bit,
    offsets_of,
    prefetch,
    subroutine,
)
from .frames import Frame

_PAGE = 64  # A page has this many frames, so that presence in them is the bits of one number.


class PresenceTable(NamedTuple):
    """An object has a *page* for each run of 64 frames in which it appears, in order of time.

    Object o's own pages are `offsets[o]` to `offsets[o + 1]`. A group's pages are a linked list
    that starts at `first_page[root]`, and say what holds for any of its members.
    """

    offsets: Ints
    sizes: Ints
    """The number of frames in which each object is present."""
    runs: Slots
    """The run of frames that each page covers."""
    own: Ints
    """Each page's bits for the frames that have the object."""
    width: int
    labels: Slots
    """Each page's components in its `width` frames. They are undefined where the bit is not set."""
    parents: Slots
    """The objects' groups, as a union-find forest."""
    first_page: Ints
    next_page: Ints
    anyone: Ints
    """Each page's bits for the frames that have a member of the group."""

    @classmethod
    def of(cls, frames: Sequence[Frame], count: int) -> "PresenceTable":
        """Put each of `count` objects in a group of its own."""
        pages = np.zeros(count, np.int64)
        last_run = np.full(count, -1, np.int32)
        for number, frame in enumerate(frames):
            _count_pages(frame.objects, number // _PAGE, last_run, pages)
        offsets = offsets_of(pages)
        total = int(offsets[-1])
        width = min(len(frames), _PAGE)
        next_page = np.arange(1, total + 1)
        next_page[offsets[1:][pages > 0] - 1] = -1
        presence = cls(
            offsets=offsets,
            sizes=np.zeros(count, np.int64),
            runs=np.empty(total, np.int32),
            own=np.zeros(total, np.int64),
            width=width,
            labels=np.empty(total * width, np.int32),
            parents=np.arange(count, dtype=np.int32),
            first_page=offsets[:-1].copy(),
            next_page=next_page,
            anyone=np.empty(total, np.int64),
        )
        current = offsets[:-1] - 1
        last_run.fill(-1)
        for number, frame in enumerate(frames):
            _enter(frame.objects, frame.labels, number, last_run, current, presence)
        presence.anyone[:] = presence.own
        return presence

    def groups(self) -> Ints:
        """Return the root of each object's group."""
        roots = np.empty(len(self.parents), np.int64)
        _find_roots(self.parents, roots)
        return roots


@kernel
def _count_pages(objects: Ints, run: int, last_run: Slots, pages: Ints) -> None:
    for row in range(len(objects)):
        one = np.uint32(objects[row])
        if last_run[one] != run:
            last_run[one] = run
            pages[one] += 1


@kernel
def _enter(
    objects: Ints,
    labels: Ints,
    number: int,
    last_run: Slots,
    current: Ints,
    presence: PresenceTable,
) -> None:
    run, bit = number // _PAGE, number % _PAGE
    for row in range(len(objects)):
        coming = np.uint32(objects[min(row + AHEAD, len(objects) - 1)])
        prefetch(presence.labels, current[coming] * presence.width + bit)
        one = np.uint32(objects[row])
        if last_run[one] != run:
            last_run[one] = run
            current[one] += 1
            presence.runs[current[one]] = run
        page = current[one]
        presence.own[np.uint64(page)] |= 1 << bit
        presence.labels[np.uint64(page * presence.width + bit)] = labels[row]
        presence.sizes[one] += 1


@kernel
def _find_roots(parents: Slots, roots: Ints) -> None:
    for one in range(len(parents)):
        roots[one] = find_root(parents, one)


@inlined
def _differ(presence: PresenceTable, page: int, other_page: int, frames: int) -> bool:
    """Tell whether two pages have different components in any frame whose bit is set."""
    first = page * presence.width
    second = other_page * presence.width
    differing = 0
    # Comparing all frames at once, in vector registers, is faster than picking out some.
    for bit in range(presence.width):
        differs = (
            presence.labels[np.uint64(first + bit)] != presence.labels[np.uint64(second + bit)]
        )
        differing |= int(differs) << bit
    return differing & frames != 0


@subroutine
def overlap(presence: PresenceTable, one: int, other: int) -> int:
    """Count the frames that have both objects, or return 0 unless they overlap."""
    shared = 0
    a = presence.offsets[one]
    b = presence.offsets[other]
    while a < presence.offsets[one + 1] and b < presence.offsets[other + 1]:
        run, other_run = presence.runs[a], presence.runs[b]
        if run == other_run:
            shared += count_bits(presence.own[a] & presence.own[b])
        a += run <= other_run
        b += other_run <= run
    return shared if 3 * shared >= presence.sizes[one] + presence.sizes[other] else 0


@subroutine
def objects_conflict(presence: PresenceTable, one: int, other: int) -> bool:
    a, b = presence.offsets[one], presence.offsets[other]
    while a < presence.offsets[one + 1] and b < presence.offsets[other + 1]:
        run, other_run = presence.runs[a], presence.runs[b]
        if run == other_run and _differ(presence, a, b, presence.own[a] & presence.own[b]):
            return True
        a += run <= other_run
        b += other_run <= run
    return False


@subroutine
def groups_conflict(presence: PresenceTable, root: int, other_root: int) -> bool:
    """Tell whether any member of one group conflicts with any of the other."""
    a, b = presence.first_page[root], presence.first_page[other_root]
    while a >= 0 and b >= 0:
        run, other_run = presence.runs[a], presence.runs[b]
        if run == other_run and _differ(presence, a, b, presence.anyone[a] & presence.anyone[b]):
            return True
        a = presence.next_page[a] if run <= other_run else a
        b = presence.next_page[b] if other_run <= run else b
    return False


@subroutine
def unite(presence: PresenceTable, root: int, other_root: int) -> None:
    """Make one group of two that do not conflict, by merging their lists of pages."""
    a = presence.first_page[root]
    b = presence.first_page[other_root]
    last = -1
    presence.parents[other_root] = root
    while a >= 0 or b >= 0:
        if a < 0 or (b >= 0 and presence.runs[b] < presence.runs[a]):
            a, b = b, a
        if b >= 0 and presence.runs[b] == presence.runs[a]:
            _fill_in(presence, a, b)
            b = presence.next_page[b]
        if last < 0:
            presence.first_page[root] = a
        else:
            presence.next_page[last] = a
        last = a
        a = presence.next_page[a]
    presence.next_page[last] = -1


@inlined
def _fill_in(presence: PresenceTable, page: int, source: int) -> None:
    missing = presence.anyone[source] & ~presence.anyone[page]
    presence.anyone[page] |= missing
    while missing:
        bit = lowest_bit(missing)
        presence.labels[page * presence.width + bit] = presence.labels[
            source * presence.width + bit
        ]
        missing &= missing - 1
