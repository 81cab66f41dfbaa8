"""A migration moves a stream from format 1 to today's.

Format 1 kept no fixes but those of the log. Each step moves the oldest results into a chapter, and
their positions into blocks, where they stand in for the fixes. A step is one commit, so any
process can go on after a kill. The first one shuts older services out, and the last one lets this
one in.
"""

import asyncio
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from stc_engine.geometry import Fixes, Segments, find_fixes, join_fixes

from ..model.coordinates import from_cartesian
from .chapters import CHAPTER_INTERVALS, Chapter, Contents
from .commits import Commit
from .fixes import cut_into_blocks
from .format_1 import RESULTS, OldResults, entry_id
from .kept import KeptFixes
from .layout import BEGINNING, END, FORMAT_1_KEYS, Keys, Upkeep, decode, encode, key_of
from .packed import NO_JUMPS, Ends, Jumps, Members, Positions
from .state import STATE_FIELDS, StreamState, parse_state
from .store import Store
from .writing import ChapterWriter, with_contents

_STEP_BYTES = 4 * 2**20


class _OldProgress(msgspec.Struct):
    """What format 1's `Progress` has beyond today's."""

    checkpoint: int | None = None


class _Stored(NamedTuple):
    state: StreamState
    checkpoint: int | None
    jumps: Jumps
    moved: int
    """The results before this interval are in chapters."""
    next_convoy: int


async def migrate(store: Store, name: str) -> None:
    """Bring a stream up to date. Several processes may do this at once."""
    old, logged = OldResults(store.connection, name), None
    while stored := await _read_state(store, name):
        commit = Commit.after(stored.state, "intake", "progress", "upkeep")
        listed = await store.connection.call("HVALS", Keys.of(name).contents)
        chapters = sorted((decode(data, Chapter) for data in listed), key=lambda each: each.first)
        writer = ChapterWriter(commit, chapters[-1:])
        if logged is None:
            logged = await _logged_fixes(store, stored.state)
        try:
            if not await _move_some(old, stored, writer, logged):
                _finish(stored, commit, Contents(chapters))
        except KeyError:  # The checkpoint has gone, which is right if another process is done.
            if await _read_state(store, name) == stored:
                raise
        else:
            await store.commit(commit)


async def _read_state(store: Store, name: str) -> _Stored | None:
    """Read the state of a stream of format 1, or None if there is nothing to migrate."""
    stored = await store.connection.call("HGETALL", Keys.of(name).state)
    fields = {field.decode(): value for field, value in stored.items()}
    if "format" not in fields or "upkeep" in fields:
        return None
    completed = fields | {"upkeep": encode(Upkeep())}
    state = parse_state(name, [completed.get(field, b"") for field in STATE_FIELDS])
    jumps = msgspec.msgpack.decode(fields.get("jumps", b"\xc0"), type=Jumps | None) or NO_JUMPS
    moved, next_convoy = int(fields.get("moved", BEGINNING)), int(fields.get("next_convoy", 1))
    return _Stored(
        state, decode(fields["progress"], _OldProgress).checkpoint, jumps, moved, next_convoy
    )


async def _logged_fixes(store: Store, state: StreamState) -> Fixes:
    """Read the log's fixes of closed intervals, which need no stand-in."""
    parts = []
    async for entries in KeptFixes(store.connection, state.name).log(0, state.intake.position):
        for fixes in (entry.unpack() for entry in entries.values()):
            parts.append(
                fixes.take(fixes.times <= (state.progress.closed or 0) * state.timing.length)
            )
    return join_fixes(parts)


async def _move_some(
    old: OldResults, stored: _Stored, writer: ChapterWriter, logged: Fixes
) -> bool:
    """Move the oldest results into a chapter. Return False if none are left."""
    commit, checkpoint, next_convoy = writer.commit, stored.checkpoint, stored.next_convoy
    if checkpoint is None:
        return False
    first, size = await old.next_record(stored.moved) or (END, 1)
    if stored.moved <= checkpoint <= first:
        arrays = await old.checkpoint()
        await asyncio.to_thread(writer.begin, checkpoint, arrays)
        first, next_convoy = checkpoint, max(next_convoy, int(arrays.arrays["counters"][0]))
    elif first == END:
        return False
    elif first < checkpoint and writer.needs_chapter(first):
        writer.begin(first, None)
    stop = min(
        first + max(_STEP_BYTES // size, 1), (first // CHAPTER_INTERVALS + 1) * CHAPTER_INTERVALS
    )
    stop = min(stop, checkpoint) if first < checkpoint else stop

    # The interval before holds most of the first one's start positions.
    members, positions = await old.members(first - 1, stop), await old.positions(first - 1, stop)
    intervals = list(zip(members, positions, strict=False))
    await asyncio.to_thread(_move_intervals, intervals, first, stored.state, writer, logged)
    for events in await old.events(first, stop):
        writer.add_events(events)
        commit.tell(events)
        table = events.unpack()
        started = table.subjects[table.numbers_of("convoy_started")]
        next_convoy = max(next_convoy, int(started.max(initial=0)) + 1)
    for ended in await old.convoys(first, stop):
        writer.add_convoys(ended)
    commit.list_chapter(writer.chapters[-1])
    for kind in RESULTS:
        commit.write("XTRIM", key_of(commit.stream, kind), "MINID", entry_id(stop - 1))
    commit.set_state("moved", stop, "next_convoy", next_convoy)
    return True


def _move_intervals(
    intervals: list[tuple[Members, Positions]],
    first: int,
    state: StreamState,
    writer: ChapterWriter,
    logged: Fixes,
) -> None:
    previous, parts = None, []
    for members, positions in intervals:
        segments = positions.unpack(members, previous and Ends.of(previous))
        if members.interval >= first:
            is_continued = len(writer.chapters[-1].intervals) > 0
            writer.add_positions(positions if is_continued else Positions.of(segments, None))
            writer.add_members(members)
            parts += _stand_ins(segments, previous, state)
        previous = segments
    fixes = join_fixes(parts)
    fixes = fixes.take(find_fixes(logged, fixes.objects, fixes.times) < 0)
    for block, part in cut_into_blocks(fixes, stands_in=True):
        writer.commit.add_block(block, part)


def _stand_ins(segments: Segments, previous: Segments | None, state: StreamState) -> list[Fixes]:
    """Make fixes of each segment's end, and of its start unless the one before ended there."""
    is_new = ~np.isnan(segments.start[:, 0])
    if previous is not None and previous.interval == segments.interval - 1:
        is_new &= ~np.isin(segments.objects, previous.objects)
    starts = segments.interval, segments.objects[is_new], segments.start[is_new]
    return [
        Fixes(
            objects,
            np.full(len(objects), boundary * state.timing.length),
            from_cartesian(points, state.settings.coordinates),
        )
        for boundary, objects, points in (
            starts,
            (segments.interval + 1, segments.objects, segments.end),
        )
    ]


def _finish(stored: _Stored, commit: Commit, contents: Contents) -> None:
    state, keys = stored.state, Keys.of(stored.state.name)
    progress, timing, clock = state.progress, state.timing, state.intake.clock
    if progress.closed is not None and progress.kept_from is not None:
        progress = replace(
            with_contents(progress, contents, is_changed=True),
            next_convoy=stored.next_convoy,
            reached=progress.kept_from * timing.length + timing.retention,
            intervals=len(contents.sizes(progress.kept_from, END)[0]),
            stand_ins_until=progress.closed * timing.length,
        )
        commit.write("HDEL", keys.contents, contents.chapters[-1].name)
    clock = replace(clock, proven=clock.vouched, front=clock.vouched)
    commit.set_intake(replace(state.intake, clock=clock))
    commit.set_progress(progress)
    commit.set_jumps(stored.jumps)
    commit.set_upkeep(Upkeep())
    commit.write("HDEL", keys.state, "moved", "next_convoy")
    for key in FORMAT_1_KEYS:
        commit.write("UNLINK", key_of(state.name, key))
