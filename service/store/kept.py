"""A stream's kept fixes are read from the log, from blocks and from the archive."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence

from stc_engine.geometry import Fixes
from stc_engine.kernels import Ints, allow_interrupt

from ..errors import OvertakenError
from .fixes import BLOCK_SPAN, Block, FixKeys, LogEntry
from .layout import Keys, decode, encode, sort_key
from .records import Records
from .server.connection import BULK_SECONDS, Connection

_PAGE_FIXES = 100_000
_PAGE_BLOCKS = 500


class KeptFixes:
    """The fixes in Redis. Filing moves them from the log to blocks, so read the log first."""

    def __init__(self, connection: Connection, stream: str) -> None:
        self._connection, self._keys = connection, Keys.of(stream)

    async def log(self, after: int, last: int) -> AsyncIterator[dict[int, LogEntry]]:
        """Read pages of the log's entries by position."""
        if after < last:
            ends = f"{after + 1}-0", f"{last}-0"
            async for page in self._connection.scan_stream("XRANGE", self._keys.log, *ends):
                yield {int(id_.partition("-")[0]): decode(data, LogEntry) for id_, data in page}

    async def log_entries(self, positions: Iterable[int]) -> dict[int, LogEntry]:
        """Read the entries at these positions that are still in the log."""
        runs: list[list[int]] = []
        for position in sorted(positions):
            if runs and runs[-1][1] == position - 1:
                runs[-1][1] = position
            else:
                runs.append([position - 1, position])
        entries = {}
        for after, last in runs:
            async for page in self.log(after, last):
                entries.update(page)
        return entries

    async def blocks(self, oldest: int, newest: int) -> AsyncIterator[Block]:
        """List the blocks that overlap these times, in order of their oldest fix."""
        low, stop = sort_key(oldest - oldest % BLOCK_SPAN), sort_key(newest + 1)
        async for page in self._connection.scan_sorted(self._keys.blocks, low, stop, 256):
            for data in page:
                if (block := decode(data[len(low) :], Block)).newest >= oldest:
                    yield block

    async def read(
        self, blocks: Sequence[Block], *, points: bool = True
    ) -> AsyncIterator[list[tuple[Block, Fixes]]]:
        """Read the blocks' fixes in pages. A block that retention has taken is left out."""
        page: list[Block] = []
        size = 0
        for place, block in enumerate(blocks, 1):
            page.append(block)
            size += block.count
            if size >= _PAGE_FIXES or len(page) == _PAGE_BLOCKS or place == len(blocks):
                yield await self._read_page(page, points)
                page, size = [], 0

    async def _read_page(self, blocks: list[Block], points: bool) -> list[tuple[Block, Fixes]]:
        allow_interrupt()
        suffixes = ("", "+") if points else ("",)
        fields = [block.name + suffix for suffix in suffixes for block in blocks]
        values = await self._connection.call(
            "HMGET", self._keys.fixes, *fields, seconds=BULK_SECONDS
        )
        found = list(
            zip(blocks, values, values[len(blocks) :] or [None] * len(blocks), strict=False)
        )
        for block, keys, _ in found:
            if keys is None and await self._is_listed(block):
                raise OvertakenError("Fixes that the index lists are missing from the store.")

        def unpack() -> list[tuple[Block, Fixes]]:
            return [(block, decode(keys, FixKeys).unpack(xy)) for block, keys, xy in found if keys]

        return await asyncio.to_thread(unpack)

    async def _is_listed(self, block: Block) -> bool:
        member = sort_key(block.oldest) + encode(block)
        return await self._connection.call("ZSCORE", self._keys.blocks, member) is not None


class FiledFixes:
    """The blocks of Redis and of the archive, as of `records`."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.hot = KeptFixes(records.store.connection, records.state.name)
        self._may_have_missed = False

    async def blocks(self, oldest: int, newest: int) -> list[Block]:
        """List the blocks that overlap these times, in order of their oldest fix."""
        hot = [block async for block in self.hot.blocks(oldest, newest)]
        self._may_have_missed |= await self._have_volumes_changed()
        return sorted([*self.archived(oldest, newest), *hot], key=lambda block: block.oldest)

    def archived(self, oldest: int, newest: int) -> list[Block]:
        volumes = (volume for volume in self.records.contents.volumes if volume.until > oldest)
        return [b for v in volumes for b in v.blocks if b.newest >= oldest and b.oldest <= newest]

    async def read(
        self, blocks: Sequence[Block], *, points: bool = True, codes: Ints | None = None
    ) -> AsyncIterator[list[tuple[Block, Fixes]]]:
        """Read the blocks' fixes in pages. Objects not in the ascending `codes` may be missing."""
        for block in filter(is_archived, blocks):
            yield [(block, await self._read_archived(block, points, codes))]
        hot = [block for block in blocks if not is_archived(block)]
        unread = len(hot)
        async for page in self.hot.read(hot, points=points):
            unread -= len(page)
            yield page
        self._may_have_missed |= unread > 0

    async def read_all(self, blocks: Sequence[Block]) -> list[Fixes]:
        return [fixes async for page in self.read(blocks) for _, fixes in page]

    async def check(self) -> None:
        """Raise if a block may have left Redis for the archive before it was listed or read.

        Any other change of the volumes does no harm, since replaced files stay for a while.
        """
        if self._may_have_missed and await self._have_volumes_changed():
            raise OvertakenError("Fixes moved to the archive while they were being read.")

    async def _have_volumes_changed(self) -> bool:
        state = self.records.state
        return (await self.records.store.state(state.name)).shelf.serial != state.shelf.serial

    async def _read_archived(self, block: Block, points: bool, codes: Ints | None) -> Fixes:
        name, _, number = block.name.partition("/")
        return await self.records.from_archive(
            name, lambda archive, volume: archive.fixes(volume, int(number), points, codes)
        )


def is_archived(block: Block) -> bool:
    return "/" in block.name
