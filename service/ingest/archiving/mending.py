"""A volume is mended by rewriting it with the late fixes and revised results of its time.

Until then those stay in Redis, where every query finds them. A volume waits in proportion to what
its rewriting costs, so that a steady flow of late fixes takes only a small share of a core.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...model.times import SECOND
from ...store.chapters import Contents
from ...store.layout import BEGINNING
from ...store.state import StreamState
from ..log_index import Extent
from .planning import VOLUME_WEIGHT, Rewrite, longest_span, plan_rewrite

_WAIT_PER_BYTE = 20 * SECOND // 10**6  # A full volume of 60 MB waits for 20 minutes.
_WAIT_PER_INTERVAL = SECOND // 200  # In a small fleet, the intervals cost more than the bytes.
_FAIR_SHARE = 1 / 8  # So many late fixes, beside a volume's own, are worth a rewrite at once.
_MOST_WAITING = VOLUME_WEIGHT // 4  # Fixes and segments of all volumes, which take room in Redis.


class Schedule(NamedTuple):
    """What is to be written now, and the `Shelf.mend_at` for the rest."""

    rewrite: Rewrite | None
    mend_at: dict[str, int]


def plan_mending(
    state: StreamState, contents: Contents, in_redis: Iterable[Extent], now: int
) -> Schedule:
    """Find the first volume that is due. `in_redis` has the blocks and entries that may be late.

    A volume that holds much that has expired is due too.
    """
    volumes = contents.volumes
    fixes = _count_late_fixes(contents, in_redis)
    waiting = _count_revised_segments(state, contents)
    waiting.update(fixes)
    mend_at = {}
    for place in waiting:
        name = volumes[place].name
        mend_at[name] = state.shelf.mend_at.get(name) or now + _wait_of(state, contents, place)

    due = {place for place in waiting if mend_at[volumes[place].name] <= now}
    for place, count in fixes.items():
        if count >= _FAIR_SHARE * volumes[place].count_fixes():
            due.add(place)
    if waiting.total() >= _MOST_WAITING:
        due.add(waiting.most_common(1)[0][0])
    overdue = state.kept_since - 2 * longest_span(state) * state.timing.length
    for place, volume in enumerate(volumes):
        if place in due or any(block.oldest < overdue for block in volume.blocks[:1]):
            return Schedule(plan_rewrite(state, contents, place, place + 1, volume.until), mend_at)
    return Schedule(None, mend_at)


def _count_late_fixes(contents: Contents, extents: Iterable[Extent]) -> Counter[int]:
    """Count fixes by the place of their volume. An extent is shared among all that it overlaps."""
    ends = [volume.until for volume in contents.volumes]
    counts = Counter[int]()
    for extent in extents:
        first, last = (bisect.bisect_right(ends, time) for time in (extent.oldest, extent.newest))
        for place in range(first, min(last + 1, len(ends))):
            counts[place] += extent.fixes // (last + 1 - first)
    return counts


def _count_revised_segments(state: StreamState, contents: Contents) -> Counter[int]:
    """Count segments by the place of their volume. A chapter belongs to the one where it ends."""
    ends = [state.timing.boundary_after(volume.until) for volume in contents.volumes]
    counts = Counter[int]()
    for chapter, following in itertools.pairwise(contents.chapters):
        if not chapter.volume and (place := bisect.bisect_left(ends, following.first)) < len(ends):
            counts[place] += int(chapter.sizes.unpack().sum())
    return counts


def _wait_of(state: StreamState, contents: Contents, place: int) -> int:
    volume = contents.volumes[place]
    since = contents.volumes[place - 1].until if place else BEGINNING
    intervals, _ = contents.sizes(*map(state.timing.boundary_after, (since, volume.until)))
    return _WAIT_PER_BYTE * volume.size + _WAIT_PER_INTERVAL * len(intervals)
