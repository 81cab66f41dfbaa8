"""A stream's kept fixes between two times: in the log, in blocks and in the archive."""

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

import numpy as np

from stc_engine.geometry import Fixes, join_fixes
from stc_engine.kernels import Flags, Ints

from ...errors import InvalidInputError
from ...ingest.log_index import Extent, LogIndex
from ...ingest.stream import StreamHandle
from ...model.names import Names
from ...store.fixes import Block
from ...store.kept import FiledFixes, is_archived
from ...store.layout import BEGINNING, END
from ...store.state import StreamState

_ENTRIES_AT_ONCE = 32


@dataclass(frozen=True)
class FixReader:
    """Filing moves fixes from the log to blocks, so read the log before listing the blocks."""

    stream: StreamHandle
    state: StreamState
    names: Names
    log: LogIndex

    @classmethod
    async def of(cls, stream: StreamHandle) -> "FixReader":
        async with stream.cache(fresh=True) as cache:
            return cls(stream, cache.state, cache.names, cache.log)

    def times_asked(self, start: str | None, end: str | None) -> tuple[int, int]:
        """Return the first and the last retained time between a query's `from` and `to`."""
        since, until = self.state.read_time(start, "from"), self.state.read_time(end, "to")
        if since is not None and until is not None and since > until:
            raise InvalidInputError("`from` is after `to`.", "from")
        since = BEGINNING if since is None else since
        return max(self.state.horizon, since), END if until is None else until

    async def logged(self, since: int, until: int) -> AsyncIterator[list[Fixes]]:
        """Read, in pages, the log's entries that overlap these times."""
        last = self.state.intake.position
        positions = [at for at in self.log.within(since, until) if at <= last]
        for place in range(0, len(positions), _ENTRIES_AT_ONCE):
            some = positions[place : place + _ENTRIES_AT_ONCE]
            entries = (await self.stream.kept.log_entries(some)).values()
            yield await asyncio.to_thread(list, (each.unpack() for each in entries))

    async def filed(self) -> FiledFixes:
        return FiledFixes(await self.stream.records(self.state))

    async def check(self, filed: FiledFixes) -> None:
        """Raise if fixes have moved, or codes have changed their meaning, during the read."""
        await filed.check()
        await self.stream.check_names(self.state)

    async def _count_at_least(self, since: int, until: int) -> int:
        """Count the fixes of the blocks and entries that lie wholly between two times."""
        blocks = await (await self.filed()).blocks(since, until)
        filed = [Extent(each.oldest, each.newest, each.count) for each in blocks]
        # The index may still list entries that another process has filed.
        return max(
            sum(each.fixes for each in extents if since <= each.oldest and each.newest <= until)
            for extents in (filed, self.log.within(since, until).values())
        )

    async def read(
        self,
        since: int,
        until: int,
        codes: Ints | None,
        most: int,
        needs: Callable[[Fixes], Flags] | None = None,
    ) -> Fixes | None:
        """Read all fixes, or those of the ascending `codes`, as they were sent and in track order.

        `needs` may narrow those of `codes` further. Return None as soon as they are known to be
        over `most`.
        """
        if codes is None and await self._count_at_least(since, until) > most:
            return None
        is_wanted = np.full(len(self.names.ranks()) + 1, codes is None)
        if codes is not None:
            is_wanted[codes] = True
        # The last flag stands for the objects that have come since the names were read.
        is_wanted[[-1, *(code for code in self.state.erasing if code < len(is_wanted))]] = False
        parts: list[tuple[int, Fixes]] = []
        size = 0

        def keep(page: list[tuple[Block | None, Fixes]]) -> None:
            nonlocal size
            for block, fixes in page:
                is_kept = is_wanted.take(fixes.objects, mode="clip")
                is_kept &= (fixes.times >= since) & (fixes.times <= until)
                fixes = fixes.take(is_kept)
                parts.append((_precedence(block), fixes.take(needs(fixes)) if needs else fixes))
                size += len(parts[-1][1].times)

        async for entries in self.logged(since, until):
            await asyncio.to_thread(keep, [(None, fixes) for fixes in entries])
            if size > most:
                return None
        filed = await self.filed()
        async for page in filed.read(await filed.blocks(since, until), codes=codes):
            await asyncio.to_thread(keep, [*page])
            if size > most:
                return None
        await self.check(filed)
        parts.sort(key=lambda part: part[0])
        return await asyncio.to_thread(join_fixes, [fixes for _, fixes in parts])


def _precedence(block: Block | None) -> int:
    """Of two fixes at one instant, the one that came first stands, and any beats a stand-in."""
    if block is None:
        return 2
    return 3 if block.stands_in else 0 if is_archived(block) else 1
