"""Results are written as chapters, which a table of contents lists."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from stc_engine.kernels import Ints

from .archive.shelf import Shelf
from .arrays import Packed
from .chapters import CHAPTER_INTERVALS, Chapter, Contents
from .commits import Commit, new_token
from .layout import BEGINNING, END, Progress
from .packed import Checkpoint, EndedConvoys, Members, PackedEvents, Positions, Record, field_of

_ID_RANGES = 8


@dataclass(eq=False)
class ChapterWriter:
    """A writer of records into `commit`, which its owner replaces after each step."""

    commit: Commit
    chapters: list[Chapter] = field(default_factory=list)
    """The chapters that it has written to. The last one grows."""
    is_draft: bool = False

    def needs_chapter(self, interval: int) -> bool:
        """Tell whether an interval begins a chapter, by a rule that is the same in every run."""
        if not self.chapters:
            return True
        return interval // CHAPTER_INTERVALS != self.chapters[-1].first // CHAPTER_INTERVALS

    def begin(self, first: int, checkpoint: Checkpoint | None) -> None:
        name = new_token()
        self.chapters.append(Chapter(first, name, checkpoint is not None))
        self.commit.begin_chapter(name, checkpoint, is_draft=self.is_draft)

    def add_positions(self, positions: Positions) -> None:
        """Add an interval's positions. Its members must follow in the same chapter."""
        self._add(positions)

    def add_members(self, members: Members) -> None:
        chapter = self._add(members)
        self.chapters[-1] = replace(
            chapter,
            intervals=_extended(chapter.intervals, members.interval),
            sizes=_extended(chapter.sizes, len(members.labels)),
            clusters=_extended(chapter.clusters, members.count_clusters()),
        )

    def add_events(self, events: PackedEvents) -> None:
        chapter = self._add(events)
        self.chapters[-1] = replace(
            chapter,
            events=_extended(chapter.events, events.interval),
            formed=covering(chapter.formed, events.formed()),
        )

    def add_convoys(self, ended: EndedConvoys) -> None:
        chapter = self._add(ended)
        self.chapters[-1] = replace(chapter, convoys=_extended(chapter.convoys, ended.interval))

    def count_jumps(self, count: int) -> None:
        self.chapters[-1] = replace(self.chapters[-1], jumps=self.chapters[-1].jumps + count)

    def _add(self, record: Record) -> Chapter:
        self.commit.add_record(self.chapters[-1].name, record)
        return self.chapters[-1]


def _extended(numbers: Packed, number: int) -> Packed:
    return Packed.of(np.append(numbers.unpack(), number))


def covering(ranges: tuple[tuple[int, int], ...], ids: Ints) -> tuple[tuple[int, int], ...]:
    """Cover `ranges` and `ids` with a few ranges that leave out the widest gaps."""
    if not len(ids):
        return ranges
    known = np.array(ranges, np.int64).reshape(-1, 2)
    lows, highs = np.sort(np.append(known[:, 0], ids)), np.sort(np.append(known[:, 1], ids))
    return join_ranges(lows, highs, bridged=1, most=_ID_RANGES)


def join_ranges(lows: Ints, highs: Ints, *, bridged: int, most: int) -> tuple[tuple[int, int], ...]:
    """Join ranges with ascending ends into `most` or fewer, cut at wide gaps over `bridged`."""
    if not len(lows):
        return ()
    gaps = lows[1:].astype(np.float64) - highs[:-1]
    cuts = np.flatnonzero(gaps > bridged)
    cuts = np.sort(cuts[np.argsort(-gaps[cuts], kind="stable")[: most - 1]])
    least, greatest = lows[np.append(0, cuts + 1)], highs[np.append(cuts, -1)]
    return tuple(zip(least.tolist(), greatest.tolist(), strict=True))


def trim(commit: Commit, contents: Contents, since: int | None, kept_from: int) -> Contents:
    """Delete the chapters before `kept_from`, where those before `since` are gone already.

    The interval just before stays, for the positions that the next one starts from. So does all
    since the last checkpoint, from which a revision learns of the convoys that are under way.
    """
    if since is not None and kept_from <= since:
        return contents
    commit.trim_feed(kept_from)
    base = contents.checkpoint_before(kept_from)
    return _drop_chapters_before(commit, contents, min(base.first if base else END, kept_from - 1))


def trim_closely(commit: Commit, contents: Contents, kept_from: int) -> Contents:
    """Trim for a store that is short of room, and keep only the interval before `kept_from`."""
    commit.trim_feed(kept_from)
    contents = _drop_chapters_before(commit, contents, kept_from - 1)
    chapter = contents.chapters[0]
    if chapter.first < kept_from:
        commit.drop_checkpoint(chapter.name)
    spared: dict[type[Record], int] = {Members: 1, Positions: 1, PackedEvents: 0, EndedConvoys: 0}
    fields = [
        field_of(kind, interval)
        for kind, extra in spared.items()
        for interval in chapter.having(kind, BEGINNING, kept_from - extra).tolist()
    ]
    commit.drop_records(chapter.name, fields)
    return contents


def _drop_chapters_before(commit: Commit, contents: Contents, interval: int) -> Contents:
    count = max(contents.place_of(interval), 0)
    for chapter in contents.chapters[:count]:
        commit.drop_chapter(chapter.name)
    return Contents(contents.chapters[count:], contents.volumes) if count else contents


def with_contents(progress: Progress, contents: Contents, *, is_changed: bool) -> Progress:
    """Update what `progress` repeats of the table of contents.

    Set `is_changed` if any chapter but the last has changed.
    """
    assert progress.kept_from is not None
    return replace(
        progress,
        chapter=contents.chapters[-1],
        contents_token=new_token() if is_changed else progress.contents_token,
        oldest=contents.edge(Members, progress.kept_from, END),
    )


def change_volumes(commit: Commit, shelf: Shelf, old: Contents, new: Contents) -> None:
    """List the new volumes, whose files must be durable, and retire the old ones."""
    were, are = ({volume.name for volume in each.volumes} for each in (old, new))
    assert all(chapter.volume in are for chapter in new.chapters if chapter.volume)
    for name in were - are:
        commit.unlist_volume(name)
    for volume in new.volumes:
        if volume.name not in were:
            commit.list_volume(volume)
    until = new.volumes[-1].until if new.volumes else None
    size = sum(volume.size for volume in new.volumes)
    shelf = replace(shelf, retired=(*shelf.retired, *sorted(were - are)), is_unsettled=True)
    commit.set_shelf(replace(shelf, serial=shelf.serial + 1, until=until, size=size))
