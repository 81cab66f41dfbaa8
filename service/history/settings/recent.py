"""A stream's latest fixes, as many as a query may hold in memory."""

import asyncio
from collections import deque

import numpy as np

from stc_engine.geometry import Fixes, join_fixes

from ...model.coordinates import to_cartesian
from ...store.kept import FiledFixes
from ..retained import History

_RECENT_ROWS = 2_000_000
_RECENT_BATCHES = 20_000


async def recent_fixes(history: History, since: int, until: int) -> Fixes:
    """Read the latest fixes between two times, both included, as Cartesian ones in track order."""
    state = history.state
    since = max(since, state.horizon)

    def within(fixes: Fixes) -> Fixes:
        return fixes.take((fixes.times >= since) & (fixes.times <= until))

    filed, last = FiledFixes(history.records), state.intake.position
    parts: deque[Fixes] = deque()
    rows = 0
    async for entries in filed.hot.log(max(0, last - _RECENT_BATCHES), last):
        unpacked = (within(each.unpack()) for each in entries.values())
        for part in await asyncio.to_thread(list, unpacked):
            parts.append(part)
            rows += len(part.times)
            while rows - len(parts[0].times) >= _RECENT_ROWS:
                rows -= len(parts.popleft().times)

    blocks = []
    for block in reversed(await filed.blocks(since, until)):
        if rows < _RECENT_ROWS:
            blocks.append(block)
            rows += block.count if block.newest <= until else 0
    parts.extend(await filed.read_all(blocks))
    await filed.check()

    def join() -> Fixes:
        """Join the fixes so that the way they happen to be stored does not show."""
        fixes = within(join_fixes(list(parts)))
        # Others have come since the names were read, and some are being erased.
        is_named = fixes.objects < len(history.names.ranks())
        fixes = fixes.take(is_named & ~np.isin(fixes.objects, state.erasing))
        if len(fixes.times) > _RECENT_ROWS:
            fixes = fixes.take(
                fixes.times >= np.partition(fixes.times, -_RECENT_ROWS)[-_RECENT_ROWS]
            )
        return to_cartesian(fixes, state.settings.coordinates)

    return await asyncio.to_thread(join)
