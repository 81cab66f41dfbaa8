"""These plans say which part of a stream's history is written to the archive next.

Volumes follow each other in time without gaps. One is never changed, only written anew: to join a
newer one, to take in late fixes and revised results, or to drop what has expired.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ...store.chapters import CHAPTER_INTERVALS, Chapter, Contents, Volume
from ...store.layout import BEGINNING
from ...store.state import StreamState

VOLUME_WEIGHT = 4_000_000
"""The fixes or segments of a full volume, which has about 60 MB and takes seconds to write."""
_VOLUME_INTERVALS = 2**15
_WEIGHT_OF_AN_INTERVAL = 300  # Writing one takes as long as this many fixes.
_LIGHT = 500_000  # So little is written again rather than left in a file of its own.


class Rewrite(NamedTuple):
    """A plan to replace the `old` volumes by new ones, with all fixes from `since` to `until`."""

    since: int
    until: int
    old: Sequence[Volume]
    chapters: Sequence[Chapter]
    """Consecutive chapters, wherever they lie now. Their results end at interval `stop`."""
    stop: int


def longest_span(state: StreamState) -> int:
    """Return how many intervals a volume may span. Retention deletes only whole volumes."""
    share = state.timing.retention // state.timing.length // 8
    return min(max(share, CHAPTER_INTERVALS), _VOLUME_INTERVALS)


def cold_until(state: StreamState, contents: Contents, hot: int) -> int:
    """Find the end of the last chapter that is due. The last interval stays, for closing."""
    length = state.timing.length
    limit = min((state.progress.closed or 0) * length - max(hot, length), state.needed_since)
    place = contents.place_of(limit // length)
    return contents.chapters[place].first * length if place > 0 else BEGINNING


def plan_cold(state: StreamState, contents: Contents, hot: int, *, joins: bool) -> Rewrite | None:
    """Plan to archive the old chapters in Redis. With `joins`, add the last volumes if light."""
    volumes, length = contents.volumes, state.timing.length
    since = volumes[-1].until if volumes else BEGINNING
    if (cold := cold_until(state, contents, hot)) <= since:
        return None
    first = max(contents.place_of(state.timing.boundary_after(since)), 0)
    chapters = contents.chapters[first : contents.place_of(cold // length) + 1]
    weight, until = 0, cold
    for chapter, following in itertools.pairwise(chapters):
        weight += _weight([chapter])
        if weight >= VOLUME_WEIGHT:
            until = following.first * length
            break
    place = len(volumes)
    while joins and place:
        last = volumes[place - 1]
        own = [chapter for chapter in contents.chapters if chapter.volume == last.name]
        more = max(_weight(own), last.count_fixes())
        is_long = not own or until // length - own[0].first > longest_span(state)
        if is_long or more > max(2 * weight, _LIGHT) or weight + more > VOLUME_WEIGHT:
            break
        weight, place = weight + more, place - 1
    return plan_rewrite(state, contents, place, len(volumes), until)


def plan_expired(state: StreamState, contents: Contents) -> list[Volume]:
    """List the volumes that end before the retention. One without fixes still has its feed."""
    in_use = {chapter.volume for chapter in contents.chapters}
    old = (volume for volume in contents.volumes if volume.until <= state.kept_since)
    return [volume for volume in old if volume.name not in in_use]


def plan_rewrite(
    state: StreamState, contents: Contents, first: int, stop: int, until: int
) -> Rewrite:
    """Plan to replace the volumes from place `first` to `stop`, with the chapters ending there."""
    since = contents.volumes[first - 1].until if first else BEGINNING
    old, chapters = contents.volumes[first:stop], contents.chapters
    low, high = state.timing.boundary_after(since), state.timing.boundary_after(until)
    names = {volume.name for volume in old}
    places = [
        place
        for place, chapter in enumerate(chapters[:-1])
        if chapter.volume in names or low < chapters[place + 1].first <= high
    ]
    if not places:
        return Rewrite(since, until, old, (), high)
    return Rewrite(
        since, until, old, chapters[places[0] : places[-1] + 1], chapters[places[-1] + 1].first
    )


def _weight(chapters: Sequence[Chapter]) -> int:
    sizes = [chapter.sizes.unpack() for chapter in chapters]
    return sum(int(each.clip(min=_WEIGHT_OF_AN_INTERVAL).sum()) for each in sizes)
