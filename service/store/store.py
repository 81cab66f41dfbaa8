"""The store reads a stream's state and small records from Redis, and commits new ones."""

import asyncio
import functools
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec

from ..errors import (
    DamagedStateError,
    NotFoundError,
    OvertakenError,
    ServiceError,
    UnavailableError,
)
from ..model.settings import StreamSettings
from ..model.times import SECOND, now
from .archive.shelf import Deletion
from .chapters import Chapter, Contents, Volume
from .commits import ALWAYS_ALLOWED_BYTES, STAGED_BYTES, Argument, Commit
from .layout import (
    API_KEYS,
    ARCHIVE,
    DELETED,
    DRAFT,
    END,
    FORMAT,
    FORMAT_1_KEYS,
    IN_USE,
    LOCK,
    STREAM_NAMES,
    Answer,
    ApiKey,
    Hook,
    Intake,
    Keys,
    Lock,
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
from .packed import NO_JUMPS, CheckpointPiece, Jumps, PackedEvents
from .server import scripts
from .server.connection import BULK_SECONDS, CALL_SECONDS, Connection
from .server.settings import Memory, longest_argument
from .state import STATE_FIELDS, StreamState, check_format, is_readable, loss_of, parse_state

if TYPE_CHECKING:  # So that `stc key` need not load Arrow.
    from .archive.reading import Archive

_SLOWEST_BYTES_PER_SECOND = 5e6
_STAGED_SECONDS = 120


class StoredKeys(NamedTuple):
    """The API keys, by their hashes."""

    keys: dict[bytes, ApiKey]
    lock: Lock | None


class StoredHook(NamedTuple):
    """A hook with its stored bytes, by which a change to it is noticed."""

    hook: Hook
    data: bytes


class FoundStates(NamedTuple):
    """What was found under some streams' names."""

    states: list[StreamState]
    older: list[str]
    """The streams that must be migrated first."""
    unreadable: dict[str, ServiceError]


class Store:
    """All access to Redis, except the long reads of `Records` and `KeptFixes`."""

    def __init__(self, connection: Connection, archive: "Archive | None" = None) -> None:
        self.connection, self.archive = connection, archive
        self._call = connection.call

    async def commit(self, commit: Commit, builds_on: str = "") -> bool:
        """Apply a commit, or return False and write nothing if another one got there first.

        It also returns False if a failover has undone the commit whose token is `builds_on`.
        """
        allowed_bytes = ALWAYS_ALLOWED_BYTES
        if commit.size > allowed_bytes:  # Joining pieces takes the script longer than all the rest.
            allowed_bytes = await longest_argument(self.connection, Keys.of(commit.stream).state)
        done = None
        try:
            for key, pieces in commit.staged.items():
                await self._stage(key, iter(pieces), needs_room=commit.needs_room)
            done = await self.connection.run(
                scripts.COMMIT if commit.needs_room else scripts.COMMIT_WHEN_FULL,
                commit.keys,
                *commit.arguments(builds_on, allowed_bytes),
                seconds=CALL_SECONDS + commit.size / _SLOWEST_BYTES_PER_SECOND,
            )
        finally:
            if commit.staged and done != 1:
                with suppress(UnavailableError):  # They expire by themselves then.
                    await self.connection.run(scripts.UNSTAGE, list(commit.staged))
        if isinstance(done, list):
            raise loss_of(commit.stream, [key.decode() for key in done])
        if done:
            await self.connection.await_replicas(Keys.of(commit.stream).receipts, commit.token)
        return bool(done)

    async def _stage(
        self, key: str, pieces: Iterator[CheckpointPiece], *, needs_room: bool
    ) -> None:
        """Write a checkpoint a few megabytes at a time, so that Redis serves others in between."""
        script = scripts.STAGE if needs_room else scripts.STAGE_WHEN_FULL
        stage = functools.partial(self.connection.run, script, [key], seconds=BULK_SECONDS)

        async def send() -> None:
            while fields := await asyncio.to_thread(_pack_some, pieces):
                await stage(_STAGED_SECONDS, *fields)

        # One packs while the other waits for the disk. Neither may outlast a failure's clean-up.
        for error in await asyncio.gather(send(), send(), return_exceptions=True):
            if error is not None:
                raise error

    async def check_writable(self) -> None:
        """Raise unless the server of the API keys takes writes. A full server passes."""
        await self.connection.run(scripts.MAY_WRITE, [API_KEYS])

    async def _write_when_full(self, command: str, key: str, *arguments: Argument) -> None:
        await self.connection.run(scripts.WRITE_WHEN_FULL, [key], command, *arguments)

    async def confirm(self, state: StreamState) -> None:
        """Make sure that the appends up to `state` are as safe as an acknowledged one."""
        await self.connection.await_replicas(Keys.of(state.name).receipts, state.intake_token)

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
        await self.list_stream(name)
        await self.connection.await_replicas(STREAM_NAMES)
        return created

    async def delete(self, name: str) -> None:
        keys = [
            Keys.of(name).chapters,
            *Keys.of(name),
            *(key_of(name, key) for key in FORMAT_1_KEYS),
        ]
        prefixes = chapter_keys(name, "")
        await self.connection.run(scripts.DELETE, keys, *prefixes, seconds=BULK_SECONDS)
        await self._call("ZREM", STREAM_NAMES, name)
        await self.list_stream(name)

    async def list_stream(self, name: str) -> bool:
        """Put a stream's name on the list if the stream exists, and tell whether it does."""
        if exists := bool(await self._call("EXISTS", Keys.of(name).state)):
            await self._write_when_full("ZADD", STREAM_NAMES, 0, name)
        return exists

    async def note_archive(self, location: str) -> None:
        await self._write_when_full("SET", ARCHIVE, location)

    async def noted_archive(self) -> str:
        location: bytes = await self._call("GET", ARCHIVE) or b""
        return location.decode()

    async def note_deletion(self, deletion: Deletion) -> None:
        """Note a coming deletion, so that the stream's files are deleted even after a kill."""
        await self._write_when_full("ZADD", DELETED, now() // SECOND, encode(deletion))

    async def deletions(self) -> list[tuple[Deletion, int]]:
        """Read the noted deletions, each with the time at which it was noted."""
        noted = await self._call("ZRANGE", DELETED, 0, -1, "WITHSCORES")
        pairs = zip(noted[::2], noted[1::2], strict=True)
        return [(decode(data, Deletion), int(second) * SECOND) for data, second in pairs]

    async def forget_deletion(self, deletion: Deletion) -> None:
        await self._call("ZREM", DELETED, encode(deletion))

    async def api_keys(self) -> StoredKeys:
        stored = await self._call("HGETALL", API_KEYS)
        lock = stored.pop(LOCK, b"").decode() or None
        keys = {hashed: decode(data, ApiKey) for hashed, data in stored.items()}
        for key in keys.values():
            check_format(f"The API key {key.name!r}", key.format)
        return StoredKeys(keys, lock)

    async def add_api_key(self, hashed: bytes, key: ApiKey) -> None:
        await self._write_when_full("HSET", API_KEYS, hashed, encode(key), LOCK, "locked")

    async def remove_api_keys(self, hashes: Sequence[bytes]) -> None:
        await self.set_lock("locked")  # Keys of format 1 came without it.
        await self._call("HDEL", API_KEYS, *hashes)

    async def set_lock(self, lock: Lock) -> None:
        await self._write_when_full("HSET", API_KEYS, LOCK, lock)

    async def memory(self, name: str) -> Memory:
        """Read the memory use of the server that holds this stream."""
        return Memory.of(await self.connection.ask_owner(Keys.of(name).state, "INFO", "memory"))

    async def check_formats(self) -> None:
        names = await self.stream_names()
        commands = [("HGET", Keys.of(name).state, "format") for name in names]
        for name, version in zip(names, await self.connection.call_each(commands), strict=True):
            if isinstance(version, bytes):
                check_format(f"Stream {name!r}", int(version))

    async def count_streams(self) -> int:
        return int(await self._call("ZCARD", STREAM_NAMES))

    async def stream_names(self, after: str | None = None, limit: int = -1) -> list[str]:
        low = "-" if after is None else f"({after}"
        names = await self._call("ZRANGEBYLEX", STREAM_NAMES, low, "+", "LIMIT", 0, limit)
        return [name.decode() for name in names]

    async def state(self, name: str, *, damaged_too: bool = False) -> StreamState:
        """Read a stream's state. A lost key is an error, unless `damaged_too` is set."""
        fields, lost = await self.connection.run(scripts.READ_STATE, Keys.of(name).checked())
        return _parse(name, fields, lost, damaged_too=damaged_too)

    async def state_and_contents(self, name: str) -> tuple[StreamState, Contents]:
        """Read the state and the chapters before `Progress.chapter`, as of one moment."""
        keys = *Keys.of(name).checked(), Keys.of(name).contents, Keys.of(name).volumes
        fields, lost, listed, archived = await self.connection.run(
            scripts.READ_CONTENTS, keys, seconds=BULK_SECONDS
        )
        chapters = sorted((decode(data, Chapter) for data in listed), key=lambda each: each.first)
        volumes = [decode(data, Volume) for data in archived]
        return _parse(name, fields, lost), Contents(chapters).exchanging((), volumes)

    async def states(self, names: Sequence[str]) -> FoundStates:
        """Read many states. Trouble with one stream or server does not affect the others."""
        commands = [("HMGET", Keys.of(name).state, *STATE_FIELDS) for name in names]
        found = FoundStates([], [], {})
        for name, reply in zip(names, await self.connection.call_each(commands), strict=True):
            if isinstance(reply, ServiceError):
                found.unreadable[name] = reply
            elif is_readable(reply):
                try:
                    found.states.append(_parse(name, reply, []))
                except DamagedStateError as error:
                    found.unreadable[name] = error
            elif reply[0] is not None and int(reply[0]) <= FORMAT:
                found.older.append(name)
        return found

    async def has_receipt(self, name: str, token: str) -> bool:
        return await self._call("LPOS", Keys.of(name).receipts, token) is not None

    async def recent_jumps(self, name: str) -> Jumps:
        data = await self._call("HGET", Keys.of(name).state, "jumps")
        return NO_JUMPS if data is None else decode(data, Jumps)

    async def name_pages(self, name: str, numbers: Sequence[int] | None) -> dict[int, bytes]:
        """Read encoded pages of names. None asks for all pages."""
        key = Keys.of(name).names
        if numbers is None:
            pages = await self._call("HGETALL", key, seconds=BULK_SECONDS)
            return {int(number): page for number, page in pages.items()}
        pages = await self._call("HMGET", key, *numbers, seconds=BULK_SECONDS)
        return {number: page for number, page in zip(numbers, pages, strict=True) if page}

    async def attribute_entries(self, name: str, numbers: range) -> list[bytes]:
        """Read entries of attributes, each an encoded list of `StoredChanges`."""
        key = Keys.of(name).attributes
        entries: list[Any] = await self._call("HMGET", key, *numbers, seconds=BULK_SECONDS)
        if None in entries:
            raise OvertakenError("The attributes were rewritten while they were being read.")
        return entries

    async def answers(self, name: str, keys: Sequence[bytes]) -> dict[bytes, Answer]:
        hashes = Keys.of(name).answers_even, Keys.of(name).answers_odd
        replies = await self.connection.call_many([("HMGET", each, *keys) for each in hashes])
        pairs = (pair for reply in replies for pair in zip(keys, reply, strict=True))
        return {key: decode(data, Answer) for key, data in pairs if data is not None}

    async def all_answers(self, name: str) -> AsyncIterator[tuple[str, dict[bytes, Answer]]]:
        """Read all stored answers in pages, each with the key of its hash."""
        for key in Keys.of(name).answers_even, Keys.of(name).answers_odd:
            cursor = None
            while cursor != 0:
                cursor, page = await self._call("HSCAN", key, cursor or 0, "COUNT", 1000)
                yield key, {field: decode(data, Answer) for field, data in page.items()}

    async def feed(self, name: str, first: int, stop: int) -> AsyncIterator[list[PackedEvents]]:
        """Read the part of the feed that is in Redis, for a span of intervals."""
        low, skipped = sort_key(first), len(sort_key(first, 0))
        async for page in self.connection.scan_sorted(Keys.of(name).feed, low, sort_key(stop)):
            yield [decode(data[skipped:], PackedEvents) for data in page]

    async def revisions(self, name: str, before: int = END, limit: int = 1) -> list[Revised]:
        """Read the revisions whose numbers are below `before`, newest first."""
        key, high = Keys.of(name).revisions, sort_key(before)
        page = await self._call("ZREVRANGEBYLEX", key, b"(" + high, "-", "LIMIT", 0, limit)
        return [decode(data[len(high) :], Revised) for data in page]

    async def revisions_after(self, state: StreamState, number: int) -> list[Revised]:
        """Read the kept revisions from after this number up to that of `state`, oldest first."""
        last = state.progress.revised
        found = await self.revisions(state.name, last + 1, last - number) if number < last else []
        return [each for each in reversed(found) if each.number > number]

    async def rejected(self, name: str, newest: str) -> AsyncIterator[tuple[str, list[Rejected]]]:
        """Read entries of rejected fixes with their ids, from the id `newest` backwards."""
        key = Keys.of(name).rejected
        async for page in self.connection.scan_stream("XREVRANGE", key, newest, "-"):
            for id_, data in page:
                yield id_, decode(data, list[Rejected])

    async def unused_chapters(self, name: str, *, readable_too: bool) -> list[str]:
        """List the drafts, and the chapters that a revision has replaced."""
        key, expired = Keys.of(name).chapters, "+inf" if readable_too else now() // SECOND
        drafts = await self._call("ZRANGEBYSCORE", key, DRAFT, DRAFT)
        replaced = await self._call("ZRANGEBYSCORE", key, f"({IN_USE}", expired)
        return [chapter.decode() for chapter in (*drafts, *replaced)]

    async def free_drafts(self, name: str, chapters: Sequence[str]) -> None:
        """Delete drafts, even in a full store. Only their writer may call this."""
        for chapter in chapters:
            await self._call("UNLINK", *chapter_keys(name, chapter))

    async def hooks(self, state: StreamState) -> dict[str, StoredHook]:
        """Read a stream's hooks in order of name."""
        stored = await self._call("HGETALL", Keys.of(state.name).hooks)
        if state.hooks and not stored and (await self.state(state.name)).hooks:
            raise loss_of(state.name, ["hooks"])
        pairs = sorted(stored.items())
        return {name.decode(): StoredHook(decode(data, Hook), data) for name, data in pairs}

    async def swap_hook(
        self, stream: str, name: str, old: StoredHook | None, new: Hook | None
    ) -> StoredHook | None:
        """Replace a hook, or raise if `old` is not what is stored. None stands for no hook."""
        keys, data = [Keys.of(stream).state, Keys.of(stream).hooks], encode(new) if new else b""
        if not await self.connection.run(
            scripts.SWAP_HOOK, keys, name, old.data if old else b"", data, FORMAT
        ):
            raise OvertakenError("The hook has changed meanwhile.")
        await self.connection.await_replicas(Keys.of(stream).receipts)
        return StoredHook(new, data) if new else None


def _pack_some(pieces: Iterator[CheckpointPiece]) -> list[Argument]:
    """Pack the next few pieces into the fields and values that `HSET` takes."""
    arguments: list[Argument] = []
    size = 0
    for piece in pieces:
        data = encode(piece.pack())
        arguments += piece.field, memoryview(data)
        size += len(data)
        if size >= STAGED_BYTES:
            break
    return arguments


def _parse(
    name: str, fields: list[Any], lost: list[bytes], *, damaged_too: bool = False
) -> StreamState:
    lost_keys = tuple(key.decode() for key in lost)
    if lost_keys and (fields[0] is None or not damaged_too):
        raise loss_of(name, lost_keys)
    if fields[0] is None:
        raise NotFoundError(f"There is no stream {name!r}. Create it with PUT.")
    try:
        state = parse_state(name, fields)
    except (msgspec.DecodeError, ValueError, TypeError, AttributeError):
        raise DamagedStateError(
            f"The state of stream {name!r} is damaged. Restore a backup, or delete the stream."
        ) from None
    return state._replace(lost=lost_keys) if lost_keys else state
