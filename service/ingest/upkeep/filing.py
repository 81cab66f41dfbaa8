"""Filing moves fixes from the log to blocks, which are deleted when the retention has passed."""

import asyncio

from stc_engine.geometry import join_fixes

from ...store.commits import Commit
from ...store.fixes import LogEntry, cut_into_blocks
from ...store.layout import BEGINNING
from ...store.state import StreamState
from ..cache import StreamCache
from ..log_index import Extent
from ..stream import StreamHandle

_ENOUGH_ENTRIES, _ENOUGH_FIXES = 256, 20_000
_MOST_FIXES = 250_000
_MOST_DROPPED = 1000


def entries_to_file(cache: StreamCache, wanted_before: int) -> list[int]:
    """List the positions of some entries that no open interval needs, if they are worth a block.

    They always are if they have a fix before the time `wanted_before`.
    """
    done = cache.log.before(cache.state.needed_since)
    is_wanted = any(extent.oldest < wanted_before for extent in done.values())
    if not (is_wanted or _are_enough(list(done.values()), cache.state)):
        return []
    positions, fixes = [], 0
    for position, extent in done.items():
        if fixes >= _MOST_FIXES:
            break
        positions.append(position)
        fixes += extent.fixes
    return positions


def _are_enough(extents: list[Extent], state: StreamState) -> bool:
    # A block goes only when all of it is too old, so it must span little of the retention.
    overdue = state.needed_since - state.timing.retention // 8
    # Those of an archived time wait for their volume instead, or each would become a block.
    archived = BEGINNING if state.shelf.until is None else state.shelf.until
    return (
        len(extents) >= _ENOUGH_ENTRIES
        or sum(each.fixes for each in extents) >= _ENOUGH_FIXES
        or any(archived <= each.newest < overdue for each in extents)
        or any(each.newest < state.kept_since for each in extents)
    )


async def file_entries(
    stream: StreamHandle, cache: StreamCache, state: StreamState, positions: list[int]
) -> None:
    """Move entries to blocks, unless another process has done any upkeep since `state`."""
    commit = Commit.after(state, "upkeep").also_when_full()

    def add_blocks(entries: dict[int, LogEntry]) -> None:
        fixes = join_fixes([entry.unpack() for entry in entries.values()])
        for block, part in cut_into_blocks(fixes.take(fixes.times >= state.kept_since)):
            commit.add_block(block, part)
        commit.drop_from_log(entries)

    await asyncio.to_thread(add_blocks, await stream.kept.log_entries(positions))
    if commit.is_empty() or await stream.store.commit(commit):
        cache.log.forget(positions)


async def drop_old_blocks(stream: StreamHandle, state: StreamState) -> bool:
    """Delete some of the blocks that have expired, and tell whether none is left."""
    commit = Commit.after(state, "upkeep").also_when_full()
    dropped, since = 0, state.kept_since
    async for block in stream.kept.blocks(BEGINNING, since):
        if block.newest < since:
            commit.drop_block(block)
            if (dropped := dropped + 1) == _MOST_DROPPED:
                break
    return not dropped or (await stream.store.commit(commit) and dropped < _MOST_DROPPED)
