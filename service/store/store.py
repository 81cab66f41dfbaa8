"""Reading a stream's state and small records from Redis, and committing new ones."""

import functools
from collections.abc import AsyncIterator, Sequence
from typing import TYPE_CHECKING

from ..errors import NotFoundError
from ..model.settings import StreamSettings
from ..model.times import SECOND, now
from .chapters import Chapter, Contents, Volume
from .commits import Commit
from .connection import BULK_SECONDS, Connection
from .layout import (
    API_KEYS,
    ARCHIVE,
    DELETED,
    DRAFT,
    END,
    FORMAT,
    FORMAT_1_KEYS,
    IN_USE,
    STREAM_NAMES,
    Answer,
    ApiKey,
    Deletion,
    Intake,
    Keys,
    Progress,
    Rejected,
    Revised,
    Upkeep,
    chapter_keys,
    decode,
    encode,
    key_of,
    sort_key,
)
from .packed import NO_JUMPS, Jumps, PackedEvents
from .state import STATE_FIELDS, StreamState, check_format, is_readable, parse_state

if TYPE_CHECKING:  # So that `stc key` need not load Arrow.
    from .archive.reading import Archive

_keys = functools.lru_cache(4096)(Keys.of)
_STATE_AND_CONTENTS = """
return {redis.call("HMGET", KEYS[1], unpack(ARGV)), redis.call("HVALS", KEYS[2]),
  redis.call("HVALS", KEYS[3])}
"""
# The chapters' keys are only known from their list. They lie in the same hash slot.
_DELETE = """
for _, name in ipairs(redis.call("ZRANGE", KEYS[1], 0, -1)) do
  redis.call("UNLINK", ARGV[1] .. name, ARGV[2] .. name)
end
return redis.call("UNLINK", unpack(KEYS))
"""
_HOLD = """
if (redis.call("GET", KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == "0" then return redis.call("DEL", KEYS[1]) end
return redis.call("SET", KEYS[1], ARGV[1], "PX", ARGV[2]) and 1
"""


class Store:
    """Redis, less the long reads of `Records` and `KeptFixes`."""

    def __init__(self, connection: Connection, archive: "Archive | None" = None) -> None:
        self.connection, self.archive = connection, archive
        self._call = connection.call

    async def commit(self, commit: Commit, builds_on: str = "") -> bool:
        """False, with nothing written, if another commit got there first.

        The same if a failover has undone the commit whose token is `builds_on`.
        """
        done = await self.connection.run_commit(
            commit.keys, commit.arguments(builds_on), commit.size
        )
        if done:
            await self.connection.await_replicas(_keys(commit.stream).receipts, commit.token)
        return done

    async def confirm(self, state: StreamState) -> None:
        """Make sure that the appends up to `state` are as safe as an acknowledged one."""
        await self.connection.await_replicas(_keys(state.name).receipts, state.intake_token)

    async def create(self, name: str, settings: StreamSettings, chosen: tuple[str, ...]) -> bool:
        commit = Commit(name, {"intake": "", "progress": "", "upkeep": ""})
        commit.set_incarnation()
        commit.set_settings(settings)
        commit.set_intake(Intake(chosen=chosen))
        commit.set_progress(Progress())
        commit.set_jumps(NO_JUMPS)
        commit.set_upkeep(Upkeep())
        # The list lives in another hash slot. Listing before guards against a crash in between;
        # listing after, against a concurrent deletion.
        await self._call("ZADD", STREAM_NAMES, 0, name)
        created = await self.commit(commit)
        await self._call("ZADD", STREAM_NAMES, 0, name)
        await self.connection.await_replicas(STREAM_NAMES)
        return created

    async def delete(self, name: str) -> None:
        keys = [_keys(name).chapters, *_keys(name), *(key_of(name, key) for key in FORMAT_1_KEYS)]
        await self.connection.evaluate(_DELETE, keys, *chapter_keys(name, ""))
        await self._call("ZREM", STREAM_NAMES, name)
        if await self._call("EXISTS", _keys(name).state):
            await self._call("ZADD", STREAM_NAMES, 0, name)

    async def note_archive(self, location: str) -> None:
        """It is only written if it differs, so that a full store still starts."""
        if await self.noted_archive() != location:
            await self._call("SET", ARCHIVE, location)

    async def noted_archive(self) -> str:
        location: bytes = await self._call("GET", ARCHIVE) or b""
        return location.decode()

    async def note_deletion(self, deletion: Deletion) -> None:
        """Before a stream is deleted, so that its files follow it even after a kill."""
        await self._call("ZADD", DELETED, now() // SECOND, encode(deletion))

    async def deletions(self) -> list[tuple[Deletion, int]]:
        """With the time at which each was noted."""
        noted = await self._call("ZRANGE", DELETED, 0, -1, "WITHSCORES")
        pairs = zip(noted[::2], noted[1::2], strict=True)
        return [(decode(data, Deletion), int(second) * SECOND) for data, second in pairs]

    async def forget_deletion(self, deletion: Deletion) -> None:
        await self._call("ZREM", DELETED, encode(deletion))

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
        return _parse(name, await self._call("HMGET", _keys(name).state, *STATE_FIELDS))

    async def state_and_contents(self, name: str) -> tuple[StreamState, Contents]:
        """Both as of one moment. The chapters are those before `Progress.chapter`."""
        keys = _keys(name).state, _keys(name).contents, _keys(name).volumes
        reply = await self.connection.evaluate(_STATE_AND_CONTENTS, keys, *STATE_FIELDS)
        chapters = sorted((decode(data, Chapter) for data in reply[1]), key=lambda each: each.first)
        volumes = [decode(data, Volume) for data in reply[2]]
        return _parse(name, reply[0]), Contents(chapters).exchanging((), volumes)

    async def states(self, names: Sequence[str]) -> tuple[list[StreamState], list[str]]:
        """Of those streams that can be read, and the names of those that must be migrated first."""
        replies = await self.connection.call_many(
            [("HMGET", _keys(name).state, *STATE_FIELDS) for name in names]
        )
        states, older = [], []
        for name, fields in zip(names, replies, strict=True):
            if is_readable(fields):
                states.append(parse_state(name, fields))
            elif fields[0] is not None and int(fields[0]) <= FORMAT:
                older.append(name)
        return states, older

    async def has_receipt(self, name: str, token: str) -> bool:
        return await self._call("LPOS", _keys(name).receipts, token) is not None

    async def recent_jumps(self, name: str) -> Jumps:
        data = await self._call("HGET", _keys(name).state, "jumps")
        return NO_JUMPS if data is None else decode(data, Jumps)

    async def name_pages(self, name: str, numbers: Sequence[int] | None) -> dict[int, bytes]:
        """Encoded pages: those asked for, or all."""
        key = _keys(name).names
        if numbers is None:
            pages = await self._call("HGETALL", key, seconds=BULK_SECONDS)
            return {int(number): page for number, page in pages.items()}
        pages = await self._call("HMGET", key, *numbers, seconds=BULK_SECONDS)
        return {number: page for number, page in zip(numbers, pages, strict=True) if page}

    async def answers(self, name: str, keys: Sequence[bytes]) -> dict[bytes, Answer]:
        hashes = _keys(name).answers_even, _keys(name).answers_odd
        replies = await self.connection.call_many([("HMGET", each, *keys) for each in hashes])
        pairs = (pair for reply in replies for pair in zip(keys, reply, strict=True))
        return {key: decode(data, Answer) for key, data in pairs if data is not None}

    async def all_answers(self, name: str) -> AsyncIterator[tuple[str, dict[bytes, Answer]]]:
        """Pages of them, each with the key of its hash."""
        for key in _keys(name).answers_even, _keys(name).answers_odd:
            cursor = None
            while cursor != 0:
                cursor, page = await self._call("HSCAN", key, cursor or 0, "COUNT", 1000)
                yield key, {field: decode(data, Answer) for field, data in page.items()}

    async def feed(
        self, name: str, start: tuple[int, int], stop: int
    ) -> AsyncIterator[list[PackedEvents]]:
        """Pages of what listeners were told, from an interval and revision up to an interval."""
        low = sort_key(*start)
        async for page in self.connection.scan_sorted(_keys(name).feed, low, sort_key(stop)):
            yield [decode(data[len(low) :], PackedEvents) for data in page]

    async def revisions(self, name: str, before: int = END, limit: int = 1) -> list[Revised]:
        """The newest first, from the number `before` down."""
        key, high = _keys(name).revisions, sort_key(before)
        page = await self._call("ZREVRANGEBYLEX", key, b"(" + high, "-", "LIMIT", 0, limit)
        return [decode(data[len(high) :], Revised) for data in page]

    async def rejected(self, name: str, newest: str) -> AsyncIterator[tuple[str, list[Rejected]]]:
        """Entries with their ids, from the id `newest` backwards."""
        key = _keys(name).rejected
        async for page in self.connection.scan_stream("XREVRANGE", key, newest, "-"):
            for id_, data in page:
                yield id_, decode(data, list[Rejected])

    async def unused_chapters(self, name: str, *, readable_too: bool) -> list[str]:
        """Drafts, and those that a revision has replaced."""
        key, expired = _keys(name).chapters, "+inf" if readable_too else now() // SECOND
        drafts = await self._call("ZRANGEBYSCORE", key, DRAFT, DRAFT)
        replaced = await self._call("ZRANGEBYSCORE", key, f"({IN_USE}", expired)
        return [chapter.decode() for chapter in (*drafts, *replaced)]

    async def free_drafts(self, name: str, chapters: Sequence[str]) -> None:
        """Unlike a commit, this also works in a full store. Only their writer may call it."""
        for chapter in chapters:
            await self._call("UNLINK", *chapter_keys(name, chapter))

    async def hold_reviser(self, name: str, holder: str, milliseconds: int) -> bool:
        """Take or prolong the turn to revise, or with 0 end it. False if another has it."""
        keys = [_keys(name).reviser]
        return bool(await self.connection.evaluate(_HOLD, keys, holder, milliseconds))


def _parse(name: str, fields: list[bytes]) -> StreamState:
    if fields[0] is None:
        raise NotFoundError(f"There is no stream {name!r}. Create it with PUT.")
    return parse_state(name, fields)
