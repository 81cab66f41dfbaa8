"""The writes that make up each atomic step."""

import secrets
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from msgspec import structs

from stc_engine.geometry import Fixes

from ..model.attributes.table import KeyChanges
from ..model.settings import StreamSettings
from ..model.times import SECOND, now
from .archive.shelf import Shelf
from .arrays import pack_points
from .attributes import StoredChanges
from .chapters import Chapter, Volume
from .fixes import Block, FixKeys, LogEntry
from .layout import (
    DRAFT,
    FORMAT,
    IN_USE,
    Answer,
    Guard,
    Intake,
    Keys,
    Progress,
    Rejected,
    Revised,
    Upkeep,
    chapter_keys,
    encode,
    sort_key,
)
from .packed import Checkpoint, CheckpointPiece, Jumps, PackedEvents, Record, field_of
from .state import StreamState

Argument = bytes | memoryview | str | int
ANSWERS_KEPT = 50_000
"""At least this many of a stream's idempotency keys are remembered, and at most twice as many."""
STAGED_BYTES = 4 * 2**20
"""A script that is given much more keeps the server from all other work for too long."""
ALWAYS_ALLOWED_BYTES = 2**20
"""The size of argument that every server takes: the least `proto-max-bulk-len`."""
_REJECTED_PER_ENTRY = 20
_REJECTED_ENTRIES = 500
_REVISIONS_KEPT = 1000
_GRACE_SECONDS = 30  # Readers may still be in the results that a revision has replaced.
_LARGE_BYTES = 2**16
_ARGUMENTS_PER_WRITE = 1000  # Lua's stack holds a few thousand.


def new_token() -> str:
    """Make a random name for a commit, or for a version of something stored."""
    return secrets.token_hex(8)


class _Write(NamedTuple):
    command: str
    key_number: int
    arguments: Sequence[Argument]
    size: int

    def to_arguments(self, allowed_bytes: int) -> list[Argument]:
        if self.size <= _LARGE_BYTES:
            return [self.command, self.key_number, len(self.arguments), *self.arguments]
        arguments: list[Argument] = [self.command, self.key_number, -len(self.arguments)]
        for argument in self.arguments:
            pieces = _pieces_of(argument, allowed_bytes)
            arguments += [len(pieces), *pieces]
        return arguments


class Commit:
    """A list of writes to one stream, applied only if its guards hold the `expected` tokens."""

    def __init__(self, stream: str, expected: dict[Guard, str]) -> None:
        self.stream, self.expected = stream, expected
        self.token = new_token()
        self.size = 0
        self._keys = Keys.of(stream)
        self.needs_room = True
        self.staged: dict[str, list[CheckpointPiece]] = {}
        """Large checkpoints, which are written beforehand and expire unless the commit keeps them.

        They are packed only then, so their arrays must stay as they are until the commit is done.
        """
        fixed = [*self._keys.checked(), self._keys.receipts]
        self._numbers = {key: number for number, key in enumerate(fixed, 1)}
        self._first_writes: list[_Write] = []
        self._writes: list[_Write] = []

    @classmethod
    def after(cls, state: StreamState, *guards: Guard) -> "Commit":
        """Begin a commit that needs these guards to be as they are in `state`."""
        tokens = state.tokens()
        return cls(state.name, {guard: tokens[guard] for guard in guards})

    def also_when_full(self) -> Self:
        """Let a full store take this commit, which frees memory or is a step towards that."""
        self.needs_room = False
        return self

    @property
    def keys(self) -> list[str]:
        return list(self._numbers)

    def is_empty(self) -> bool:
        return not (self._first_writes or self._writes)

    def arguments(self, builds_on: str, allowed_bytes: int) -> list[Argument]:
        """Build the arguments of `commit.lua`, with values of over `allowed_bytes` in pieces."""
        arguments: list[Argument] = [self.token, builds_on, len(self.expected)]
        for guard, token in self.expected.items():
            arguments += f"{guard}_token", token
        for write in *self._first_writes, *self._writes:
            arguments += write.to_arguments(allowed_bytes)
        return arguments

    def set_settings(self, settings: StreamSettings) -> None:
        self.set_state("settings", settings.model_dump_json())

    def set_incarnation(self) -> None:
        self.set_state("incarnation", new_token())

    def set_intake(self, intake: Intake) -> None:
        self.set_state("intake", encode(intake))

    def set_progress(self, progress: Progress) -> None:
        self.set_state("progress", encode(progress))

    def set_jumps(self, jumps: Jumps) -> None:
        self.set_state("jumps", encode(jumps))

    def set_upkeep(self, upkeep: Upkeep) -> None:
        self.set_state("upkeep", encode(upkeep))

    def set_shelf(self, shelf: Shelf) -> None:
        self.set_state("shelf", encode(shelf))

    def set_state(self, *fields: Argument) -> None:
        """Set fields of the state, and the format, which shuts older services out of the stream."""
        self.write("HSET", self._keys.state, "format", FORMAT, *fields)

    def set_name_pages(self, pages: dict[int, list[str | None]], *, replace: bool = False) -> None:
        if replace:
            self.write("UNLINK", self._keys.names)
        for number, names in pages.items():
            self.write("HSET", self._keys.names, number, encode(names))

    def add_attributes(
        self, intake: Intake, changes: Sequence[KeyChanges], *, anew: bool = False
    ) -> Intake:
        """Store changes, with `anew` in place of all so far. The caller commits the result."""
        first, stop = intake.attribute_entries
        if anew:
            first = stop
            self.write("UNLINK", self._keys.attributes)
        self.write(
            "HSET", self._keys.attributes, stop, encode(list(map(StoredChanges.of, changes)))
        )
        return structs.replace(intake, attribute_entries=(first, stop + 1))

    def append_to_log(self, position: int, entry: LogEntry) -> None:
        """Append before all other writes, since the script cannot cheaply check the position."""
        write = self._new_write("XADD", self._keys.log, f"{position}-0", "", encode(entry))
        self._first_writes.append(write)

    def drop_from_log(self, positions: Iterable[int]) -> None:
        self._write_each("XDEL", self._keys.log, [f"{position}-0" for position in positions])

    def clear_log_copy(self) -> None:
        self.write("UNLINK", self._keys.log_copy)

    def append_to_log_copy(self, position: int, entry: LogEntry) -> None:
        self.write("XADD", self._keys.log_copy, f"{position}-0", "", encode(entry))

    def use_log_copy(self, *, is_empty: bool) -> None:
        self.write("UNLINK", self._keys.log)
        if not is_empty:
            self.write("RENAME", self._keys.log_copy, self._keys.log)

    def add_block(self, block: Block, fixes: Fixes) -> None:
        self.write("ZADD", self._keys.blocks, 0, sort_key(block.oldest) + encode(block))
        keys, points = encode(FixKeys.of(fixes)), pack_points(fixes.points)
        self.write("HSET", self._keys.fixes, block.name, keys, f"{block.name}+", points)

    def drop_block(self, block: Block) -> None:
        self.write("ZREM", self._keys.blocks, sort_key(block.oldest) + encode(block))
        self.write("HDEL", self._keys.fixes, block.name, f"{block.name}+")

    def begin_chapter(self, name: str, checkpoint: Checkpoint | None, *, is_draft: bool) -> None:
        self.write("ZADD", self._keys.chapters, DRAFT if is_draft else IN_USE, name)
        if checkpoint:
            self._add_checkpoint(chapter_keys(self.stream, name)[1], list(checkpoint.pieces()))

    def _add_checkpoint(self, key: str, pieces: list[CheckpointPiece]) -> None:
        packed: dict[str, bytes] = {}
        size = 0
        for piece in pieces:
            data = encode(piece.pack())
            size += len(data)
            if size <= STAGED_BYTES:
                packed[piece.field] = data
        if size <= STAGED_BYTES:
            for field, data in packed.items():
                self.write("HSET", key, field, data)
        else:
            self.staged[key] = pieces
            self.size += size
            self.write("PERSIST", key, len(pieces))

    def set_checkpoint_piece(self, chapter: str, piece: CheckpointPiece) -> None:
        self.write("HSET", chapter_keys(self.stream, chapter)[1], piece.field, encode(piece.pack()))

    def add_record(self, chapter: str, record: Record) -> None:
        field = field_of(type(record), record.interval)
        self.write("HSET", chapter_keys(self.stream, chapter)[0], field, encode(record))

    def drop_records(self, chapter: str, fields: Sequence[str]) -> None:
        self._write_each("HDEL", chapter_keys(self.stream, chapter)[0], fields)

    def drop_checkpoint(self, chapter: str) -> None:
        self.write("UNLINK", chapter_keys(self.stream, chapter)[1])

    def list_chapter(self, chapter: Chapter) -> None:
        """Enter a complete chapter in the table of contents."""
        self.write("HSET", self._keys.contents, chapter.name, encode(chapter))

    def adopt_chapter(self, chapter: str) -> None:
        """Mark a draft as in use."""
        self.write("ZADD", self._keys.chapters, IN_USE, chapter)

    def retire_chapter(self, chapter: str) -> None:
        """Take a chapter out of the table of contents. It can still be read for a moment."""
        self.write("HDEL", self._keys.contents, chapter)
        self.write("ZADD", self._keys.chapters, now() // SECOND + _GRACE_SECONDS, chapter)
        for key in chapter_keys(self.stream, chapter):
            self.write("EXPIRE", key, _GRACE_SECONDS)

    def drop_chapter(self, chapter: str) -> None:
        self.write("HDEL", self._keys.contents, chapter)
        self.write("ZREM", self._keys.chapters, chapter)
        for key in chapter_keys(self.stream, chapter):
            self.write("UNLINK", key)

    def unlist_chapter(self, chapter: str) -> None:
        """Take an archived chapter, which has no keys, out of the table of contents."""
        self.write("HDEL", self._keys.contents, chapter)

    def list_volume(self, volume: Volume) -> None:
        self.write("HSET", self._keys.volumes, volume.name, encode(volume))

    def unlist_volume(self, volume: str) -> None:
        self.write("HDEL", self._keys.volumes, volume)

    def tell(self, events: PackedEvents, *, again: bool = False) -> None:
        """Add events to the feed.

        With `again`, they replace those of that interval and revision.
        """
        place = sort_key(events.interval, events.revision)
        if again:
            following = sort_key(events.interval, events.revision + 1)
            self.write("ZREMRANGEBYLEX", self._keys.feed, b"[" + place, b"(" + following)
        self.write("ZADD", self._keys.feed, 0, place + encode(events))

    def trim_feed(self, kept_from: int) -> None:
        self.write("ZREMRANGEBYLEX", self._keys.feed, "-", b"(" + sort_key(kept_from))

    def add_revised(self, revised: Revised) -> None:
        self.write("ZADD", self._keys.revisions, 0, sort_key(revised.number) + encode(revised))
        self.write("ZREMRANGEBYRANK", self._keys.revisions, 0, -_REVISIONS_KEPT - 1)

    def add_rejected(self, fixes: Sequence[Rejected]) -> None:
        for first in range(0, len(fixes), _REJECTED_PER_ENTRY):
            entry = encode(fixes[first : first + _REJECTED_PER_ENTRY])
            self.write("XADD", self._keys.rejected, "MAXLEN", _REJECTED_ENTRIES, "*", "", entry)

    def trim_rejected(self, since: int) -> None:
        self.write("XTRIM", self._keys.rejected, "MINID", max(since // 1000, 0))

    def set_rejected(self, entries: dict[str, list[Rejected]]) -> None:
        """Replace all rejected fixes by these entries, whose ids must ascend."""
        self.write("UNLINK", self._keys.rejected)
        for id_, fixes in entries.items():
            self.write("XADD", self._keys.rejected, id_, "", encode(fixes))

    def add_answer(self, number: int, key: bytes, answer: Answer) -> None:
        turn, place = divmod(number, ANSWERS_KEPT)
        answers = self._keys.answers_odd if turn % 2 else self._keys.answers_even
        if place == 0:
            self.write("UNLINK", answers)
        self.set_answer(answers, key, answer)

    def set_answer(self, answers: str, key: bytes, answer: Answer) -> None:
        self.write("HSET", answers, key, encode(answer))

    def write(self, command: str, key: str, *arguments: Argument) -> None:
        self._writes.append(self._new_write(command, key, *arguments))

    def _new_write(self, command: str, key: str, *arguments: Argument) -> _Write:
        number = self._numbers.setdefault(key, len(self._numbers) + 1)
        size = sum(len(each) for each in arguments if isinstance(each, bytes))
        self.size += size
        return _Write(command, number, arguments, size)

    def _write_each(self, command: str, key: str, arguments: Sequence[Argument]) -> None:
        for first in range(0, len(arguments), _ARGUMENTS_PER_WRITE):
            self.write(command, key, *arguments[first : first + _ARGUMENTS_PER_WRITE])


def _pieces_of(argument: Argument, most: int) -> list[Argument]:
    if not isinstance(argument, bytes) or len(argument) <= _LARGE_BYTES:
        return [argument]
    # The client sends a view as it is, but copies bytes into one long command.
    view = memoryview(argument)
    return [view[first : first + most] for first in range(0, len(view), most)]
