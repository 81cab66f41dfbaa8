"""Reading a stream's records from Redis, and committing new ones."""

import asyncio
import functools
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from stc_engine import Snapshot
from stc_engine.geometry import Segments

from ..errors import NotFoundError
from ..model.settings import StreamSettings
from .commits import Commit
from .connection import Connection
from .layout import (
    API_KEYS,
    FORMAT,
    STREAM_NAMES,
    Answer,
    ApiKey,
    Keys,
    Rejected,
    decode,
    encode,
    entry_id,
)
from .packed import (
    Checkpoint,
    EndedConvoys,
    Jumps,
    LogEntry,
    Members,
    NamedArrays,
    PackedEvents,
    Positions,
)
from .state import STATE_FIELDS, StreamState, check_format, parse_state

_Record = TypeVar("_Record", Members, Positions, PackedEvents, EndedConvoys)
_PAGE_BYTES = 2 * 2**20  # Redis serves nobody else while it builds a reply.
_BULK_SECONDS = 20
_NO_JUMPS = encode(None)
_keys = functools.lru_cache(4096)(Keys.of)


def _history_key(name: str, kind: type[_Record]) -> str:
    keys = _keys(name)
    return {
        Members: keys.members,
        Positions: keys.positions,
        PackedEvents: keys.events,
        EndedConvoys: keys.convoys,
    }[kind]


class Store:
    """All reads and writes of Redis. Long ranges come as pages of about 2 MB."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._call = connection.call

    async def commit(self, commit: Commit, builds_on: str = "") -> bool:
        """False, with nothing written, if another commit got there first.

        The same if a failover has undone the commit whose token is `builds_on`.
        """
        done = await self.connection.run_commit(
            commit.keys, commit.arguments(builds_on), commit.size
        )
        if done:
            await self.connection.await_replicas(commit.keys.receipts, commit.token)
        return done

    async def confirm(self, state: StreamState) -> None:
        """Make sure that the appends up to `state` are as safe as an acknowledged one."""
        await self.connection.await_replicas(_keys(state.name).receipts, state.intake_token)

    async def create(self, name: str, settings: StreamSettings) -> bool:
        commit = Commit(name, "intake", expected="")
        commit.create(settings)
        # The list lives in another hash slot. Listing before guards against a crash in between;
        # listing after, against a concurrent deletion.
        await self._call("ZADD", STREAM_NAMES, 0, name)
        created = await self.commit(commit)
        await self._call("ZADD", STREAM_NAMES, 0, name)
        await self.connection.await_replicas(STREAM_NAMES)
        return created

    async def delete(self, name: str) -> None:
        await self._call("UNLINK", *_keys(name))
        await self._call("ZREM", STREAM_NAMES, name)
        if await self._call("EXISTS", _keys(name).state):
            await self._call("ZADD", STREAM_NAMES, 0, name)

    async def api_keys(self) -> dict[bytes, ApiKey]:
        stored = await self._call("HGETALL", API_KEYS)
        keys = {hashed: decode(data, ApiKey) for hashed, data in stored.items()}
        for key in keys.values():
            check_format(f"The API key {key.name!r}", key.format)
        return keys

    async def add_api_key(self, hashed: bytes, key: ApiKey) -> None:
        await self._call("HSET", API_KEYS, hashed, encode(key))

    async def remove_api_keys(self, hashes: Sequence[bytes]) -> None:
        await self._call("HDEL", API_KEYS, *hashes)

    async def memory(self, name: str) -> tuple[int, int]:
        """The bytes that the server of this stream uses, and may use; 0 if it does not say."""
        info = await self.connection.call_owner(_keys(name).state, "INFO", "memory")
        return info.get("used_memory", 0), info.get("maxmemory") or info.get(
            "total_system_memory", 0
        )

    async def check_formats(self) -> None:
        names = await self.stream_names()
        commands = [("HGET", _keys(name).state, "format") for name in names]
        for name, version in zip(names, await self.connection.call_many(commands), strict=True):
            check_format(f"Stream {name!r}", int(version or FORMAT))

    async def count_streams(self) -> int:
        return int(await self._call("ZCARD", STREAM_NAMES))

    async def stream_names(self, after: str | None = None, limit: int = -1) -> list[str]:
        low = "-" if after is None else f"({after}"
        names = await self._call("ZRANGEBYLEX", STREAM_NAMES, low, "+", "LIMIT", 0, limit)
        return [name.decode() for name in names]

    async def state(self, name: str) -> StreamState:
        fields = await self._call("HMGET", _keys(name).state, *STATE_FIELDS)
        if fields[0] is None:
            raise NotFoundError(f"There is no stream {name!r}. Create it with PUT.")
        return parse_state(name, fields)

    async def states(self, names: Sequence[str]) -> list[StreamState]:
        """Of those streams that exist, and that this version can read."""
        replies = await self.connection.call_many(
            [("HMGET", _keys(name).state, *STATE_FIELDS) for name in names]
        )
        pairs = zip(names, replies, strict=True)
        return [
            parse_state(name, fields)
            for name, fields in pairs
            if fields[0] is not None and int(fields[0]) <= FORMAT
        ]

    async def has_receipt(self, name: str, token: str) -> bool:
        return await self._call("LPOS", _keys(name).receipts, token) is not None

    async def recent_jumps(self, name: str) -> Jumps | None:
        data = await self._call("HGET", _keys(name).state, "jumps")
        return None if data in (None, _NO_JUMPS) else decode(data, Jumps)

    async def checkpoint(self, name: str) -> Checkpoint:
        fields = await self._call("HVALS", _keys(name).checkpoint, seconds=_BULK_SECONDS)
        if not fields:
            raise NotFoundError(f"Stream {name!r} has just been deleted.")
        return await asyncio.to_thread(
            Checkpoint.from_fields, (decode(f, NamedArrays) for f in fields)
        )

    async def name_pages(self, name: str, numbers: Sequence[int] | None) -> dict[int, bytes]:
        """Encoded pages: those asked for, or all."""
        key = _keys(name).names
        if numbers is None:
            pages = await self._call("HGETALL", key, seconds=_BULK_SECONDS)
            return {int(number): page for number, page in pages.items()}
        pages = await self._call("HMGET", key, *numbers, seconds=_BULK_SECONDS)
        return {number: page for number, page in zip(numbers, pages, strict=True) if page}

    async def answers(self, name: str, keys: Sequence[bytes]) -> dict[bytes, Answer]:
        hashes = _keys(name).answers_even, _keys(name).answers_odd
        replies = await self.connection.call_many([("HMGET", each, *keys) for each in hashes])
        pairs = (pair for reply in replies for pair in zip(keys, reply, strict=True))
        return {key: decode(data, Answer) for key, data in pairs if data is not None}

    async def log(self, name: str, after: int, last: int) -> AsyncIterator[dict[int, LogEntry]]:
        """Pages of entries by position."""
        async for page in self._scan("XRANGE", _keys(name).log, f"{after + 1}-0", f"{last}-0"):
            yield {int(id_.partition("-")[0]): decode(data, LogEntry) for id_, data in page}

    async def history(
        self, name: str, kind: type[_Record], first: int, stop: int
    ) -> AsyncIterator[list[_Record]]:
        """Pages of the records of the intervals from `first` up to `stop`."""
        if first < stop:
            key = _history_key(name, kind)
            async for page in self._scan("XRANGE", key, entry_id(first), entry_id(stop - 1)):
                yield [decode(data, kind) for _, data in page]

    async def edge(self, name: str, first: int, stop: int, *, last: bool = False) -> Members | None:
        """The first, or the `last`, stored interval from `first` up to `stop`."""
        low, high = entry_id(first), entry_id(stop - 1)
        command = ("XREVRANGE", high, low) if last else ("XRANGE", low, high)
        reply = await self._call(command[0], _keys(name).members, *command[1:], "COUNT", 1)
        return decode(_entries(reply)[0][1], Members) if reply and first < stop else None

    async def intervals(
        self, name: str, first: int, stop: int
    ) -> AsyncIterator[list[tuple[Snapshot, Segments]]]:
        """Pages of the intervals that have segments, less any that retention takes meanwhile."""
        previous = None
        # The interval before is needed too: it holds most of the first one's start positions.
        async for page in self.history(name, Members, first - 1, stop):
            members = {each.interval: each for each in page}
            span = page[0].interval, page[-1].interval + 1
            async for positions in self.history(name, Positions, *span):
                pairs = await asyncio.to_thread(_unpack, members, positions, previous)
                previous = pairs[-1][1]
                yield [
                    (snapshot, segments)
                    for snapshot, segments in pairs
                    if snapshot.interval >= first and not np.isnan(segments.start.sum())
                ]

    async def extent(self, name: str, kept_from: int) -> tuple[int, int | None]:
        """How many intervals are stored from `kept_from` on, and the first of them."""
        key = _keys(name).members
        count, oldest = await self.connection.call_many(
            [("XLEN", key), ("XRANGE", key, "-", "+", "COUNT", 2)]
        )
        intervals = [decode(data, Members).interval for _, data in _entries(oldest)]
        retained = [interval for interval in intervals if interval >= kept_from]
        return count - len(intervals) + len(retained), min(retained, default=None)

    async def rejected(self, name: str, newest: str) -> AsyncIterator[tuple[str, list[Rejected]]]:
        """Entries with their ids, from the id `newest` backwards."""
        async for page in self._scan("XREVRANGE", _keys(name).rejected, newest, "-"):
            for id_, data in page:
                yield id_, decode(data, list[Rejected])

    async def _scan(
        self, command: str, key: str, start: str, end: str
    ) -> AsyncIterator[list[tuple[str, bytes]]]:
        count = 2
        while page := _entries(
            await self._call(command, key, start, end, "COUNT", count, seconds=_BULK_SECONDS)
        ):
            yield page
            if len(page) < count or page[-1][0] == end:
                return
            largest = max(len(data) for _, data in page)
            start = f"({page[-1][0]}"
            count = min(max(_PAGE_BYTES // largest, 1), 16 * count, 1024)


def _entries(reply: Iterable[Any]) -> list[tuple[str, bytes]]:
    return [(id_.decode(), fields[b""]) for id_, fields in reply]


def _unpack(
    members: dict[int, Members], positions: list[Positions], previous: Segments | None
) -> list[tuple[Snapshot, Segments]]:
    pairs = []
    for each in positions:
        previous = each.unpack(members[each.interval], previous)
        pairs.append((members[each.interval].unpack(), previous))
    return pairs
