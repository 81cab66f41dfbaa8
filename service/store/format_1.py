"""Format 1 stored results under keys and in records of its own.

It held each kind of result in one Redis Stream, by interval, and a single checkpoint.
"""

from typing import Any

import msgspec

from .arrays import NamedArrays, Packed
from .convoy_columns import CHECKPOINT, from_stored
from .layout import decode, key_of
from .packed import NO_JUMPS, Checkpoint, EndedConvoys, Members, PackedEvents, Positions, Twins
from .server.connection import BULK_SECONDS, Connection

_INTERVAL_BIAS = 1 << 48  # Entry ids are unsigned, and intervals before 1970 are negative.
RESULTS = "members", "positions", "events", "convoys"


def entry_id(interval: int) -> str:
    return f"{min(max(interval + _INTERVAL_BIAS, 1), 2 * _INTERVAL_BIAS)}-0"


class _Members(msgspec.Struct, frozen=True, array_like=True):
    interval: int
    segments_before: int
    next_id: int
    first_code: int
    code_steps: Packed
    labels: Packed
    ids: Packed
    since: Packed
    twins: Twins | None = None


class OldResults:
    """Format 1's results as today's records."""

    def __init__(self, connection: Connection, stream: str) -> None:
        self._connection, self._stream = connection, stream

    async def next_record(self, since: int) -> tuple[int, int] | None:
        """Find the first interval with a record from `since` on, and the next records' size."""
        keys = [key_of(self._stream, kind) for kind in RESULTS]
        commands = [("XRANGE", key, entry_id(since), "+", "COUNT", 1) for key in keys]
        replies = await self._connection.call_many(commands, BULK_SECONDS)
        if not (entries := [reply[0] for reply in replies if reply]):
            return None
        first = min(int(id_.partition(b"-")[0]) for id_, _ in entries) - _INTERVAL_BIAS
        return first, sum(len(fields[b""]) for _, fields in entries)

    async def members(self, first: int, stop: int) -> list[Members]:
        return [
            Members(m.interval, m.first_code, m.code_steps, m.labels, m.ids, m.since, m.twins, None)
            for m in await self._read("members", _Members, first, stop)
        ]

    async def positions(self, first: int, stop: int) -> list[Positions]:
        return await self._read("positions", Positions, first, stop)

    async def events(self, first: int, stop: int) -> list[PackedEvents]:
        return await self._read("events", PackedEvents, first, stop)

    async def convoys(self, first: int, stop: int) -> list[EndedConvoys]:
        return await self._read("convoys", EndedConvoys, first, stop)

    async def checkpoint(self) -> Checkpoint:
        key = key_of(self._stream, "checkpoint")
        fields = await self._connection.call("HVALS", key, seconds=BULK_SECONDS)
        columns = {n: a for field in fields for n, a in decode(field, NamedArrays).unpack().items()}
        return Checkpoint(from_stored(columns, CHECKPOINT), NO_JUMPS)

    async def _read(self, kind: str, record: type, first: int, stop: int) -> list[Any]:
        key, ends = key_of(self._stream, kind), (entry_id(first), entry_id(stop - 1))
        pages = self._connection.scan_stream("XRANGE", key, *ends)
        return [decode(data, record) async for page in pages for _, data in page]
