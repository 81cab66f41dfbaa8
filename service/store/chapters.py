"""The table of contents of a stream's results. The rules in `layout` hold here too.

Results are stored in *chapters* of up to 64 intervals, each under keys of its own. A revision
writes new chapters beside the old ones, and then changes only the table, in one step. Older
chapters move to the *volumes* of the archive, and stay in the table.
"""

import bisect
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from stc_engine.kernels import Ints

from .arrays import NO_NUMBERS, Packed
from .fixes import Block
from .packed import EndedConvoys, PackedEvents, Record

CHAPTER_INTERVALS = 64
"""A checkpoint costs as much as closing several intervals; a restart replays up to this many."""


class Chapter(msgspec.Struct, frozen=True, array_like=True):
    """The results from interval `first` up to the next chapter's."""

    first: int
    name: str
    has_checkpoint: bool = True
    """Format 1 had only one checkpoint, so its other chapters lack theirs."""
    intervals: Packed = NO_NUMBERS
    """The intervals with `Members` and `Positions`. `sizes` counts the segments of each."""
    sizes: Packed = NO_NUMBERS
    events: Packed = NO_NUMBERS
    """The intervals with `PackedEvents`, and next those with `EndedConvoys`."""
    convoys: Packed = NO_NUMBERS
    formed: tuple[tuple[int, int], ...] = ()
    """A few ranges, least and greatest, which hold the ids of all clusters that formed in it."""
    jumps: int = 0
    volume: str = ""
    """The volume that holds it as slice `number`; empty while it is in Redis."""
    number: int = 0
    convoys_since: int | None = None
    """The earliest start of its ended convoys, once it is in a volume."""
    clusters: Packed = NO_NUMBERS
    """How many clusters each of the `intervals` has, so that an overview need not read them."""

    def having(self, kind: type[Record], first: int, stop: int) -> Ints:
        """List the intervals of a span that have such a record."""
        lists: dict[type, Packed] = {PackedEvents: self.events, EndedConvoys: self.convoys}
        intervals = lists.get(kind, self.intervals).unpack()
        return intervals[(intervals >= first) & (intervals < stop)]


class Volume(msgspec.Struct, frozen=True, array_like=True):
    """Four files of the archive, with the fixes from the volume before up to the time `until`."""

    name: str
    until: int
    blocks: tuple[Block, ...]
    """Each block's name is the volume's, a slash, and its place in this tuple."""
    size: int
    """The files' size in bytes."""

    def count_fixes(self) -> int:
        return sum(block.count for block in self.blocks)


@dataclass(frozen=True, eq=False)
class Contents:
    """Chapters in order. Only the last one grows. A span is (first, stop) in intervals."""

    chapters: Sequence[Chapter] = ()
    volumes: Sequence[Volume] = ()

    def place_of(self, interval: int) -> int:
        """Find the place of the chapter that covers an interval, or -1 before the first."""
        return bisect.bisect_right(self.chapters, interval, key=lambda chapter: chapter.first) - 1

    def within(self, first: int, stop: int) -> Sequence[Chapter]:
        """Return the chapters that overlap a span."""
        if first >= stop:
            return ()
        return self.chapters[max(self.place_of(first), 0) : self.place_of(stop - 1) + 1]

    def places(self, kind: type[Record], first: int, stop: int) -> Iterator[tuple[Chapter, int]]:
        """Yield the chapter and interval of each such record in a span."""
        for chapter in self.within(first, stop):
            for interval in chapter.having(kind, first, stop).tolist():
                yield chapter, interval

    def edge(self, kind: type[Record], first: int, stop: int, *, last: bool = False) -> int | None:
        """Find the first, or the `last`, interval of a span that has such a record."""
        chapters = self.within(first, stop)
        for chapter in reversed(chapters) if last else chapters:
            if len(intervals := chapter.having(kind, first, stop)):
                return int(intervals[-1 if last else 0])
        return None

    def sizes(self, first: int, stop: int) -> tuple[Ints, Ints]:
        """Return the intervals of a span that have segments, and how many each has."""
        return self._by_interval(first, stop, lambda chapter: chapter.sizes)

    def cluster_counts(self, first: int, stop: int) -> tuple[Ints, Ints]:
        """Return the intervals of a span that have segments, and their counts of clusters."""
        return self._by_interval(first, stop, lambda chapter: chapter.clusters)

    def _by_interval(
        self, first: int, stop: int, column: Callable[[Chapter], Packed]
    ) -> tuple[Ints, Ints]:
        chapters = [Chapter(first, ""), *self.within(first, stop)]
        intervals = np.concatenate([chapter.intervals.unpack() for chapter in chapters])
        values = np.concatenate([column(chapter).unpack() for chapter in chapters])
        is_inside = (intervals >= first) & (intervals < stop)
        return intervals[is_inside], values[is_inside]

    def checkpoint_before(self, interval: int) -> Chapter | None:
        """Find the last chapter that starts by `interval` and has a checkpoint."""
        places = range(self.place_of(interval), -1, -1)
        return next((self.chapters[p] for p in places if self.chapters[p].has_checkpoint), None)

    def replacing(self, first: int, stop: int, chapters: Sequence[Chapter]) -> "Contents":
        """Put these chapters in place of those that start in a span."""
        before = self.chapters[: self.place_of(first - 1) + 1]
        after = self.chapters[self.place_of(stop - 1) + 1 :]
        return Contents((*before, *chapters, *after), self.volumes)

    def exchanging(self, old: Collection[str], new: Sequence[Volume]) -> "Contents":
        """Put `new` volumes in place of those with the `old` names."""
        volumes = [*(volume for volume in self.volumes if volume.name not in old), *new]
        return Contents(self.chapters, sorted(volumes, key=lambda volume: volume.until))
