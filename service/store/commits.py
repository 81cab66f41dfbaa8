"""The writes that make up each atomic step."""

import secrets
from collections.abc import Sequence
from typing import Literal

from ..model.settings import StreamSettings
from .layout import FORMAT, Answer, Intake, Keys, Progress, Rejected, encode, entry_id
from .packed import Checkpoint, EndedConvoys, Jumps, LogEntry, Members, PackedEvents, Positions

Argument = bytes | memoryview | str | int
ANSWERS_KEPT = 50_000
"""At least this many of a stream's idempotency keys are remembered, and at most twice as many."""
_REJECTED_PER_ENTRY = 20
_REJECTED_ENTRIES = 500
_LARGE_BYTES = 2**16
_ARGUMENTS_PER_WRITE = 1000  # Lua's stack holds a few thousand.


def new_token() -> str:
    """A random name for a commit, or for a version of something stored."""
    return secrets.token_hex(8)


class Commit:
    """Writes to one stream, to be applied only if its `guard` still holds the `expected` token.

    Appending and closing have a guard each, so that neither waits for the other.
    """

    def __init__(self, stream: str, guard: Literal["intake", "progress"], expected: str) -> None:
        self.keys = Keys.of(stream)
        self.token = new_token()
        self.size = 0
        self._header: list[Argument] = [f"{guard}_token", expected, self.token]
        self._writes: list[Argument] = []

    def arguments(self, builds_on: str) -> list[Argument]:
        return [*self._header, builds_on, *self._writes]

    def create(self, settings: StreamSettings) -> None:
        self._set_state("incarnation", new_token(), "progress_token", new_token())
        self.set_settings(settings)
        self.set_intake(Intake())
        self.set_progress(Progress(), None)

    def set_settings(self, settings: StreamSettings) -> None:
        self._set_state("settings", settings.model_dump_json())

    def set_intake(self, intake: Intake) -> None:
        self._set_state("intake", encode(intake))

    def set_progress(self, progress: Progress, jumps: Jumps | None) -> None:
        self._set_state("progress", encode(progress), "jumps", encode(jumps))

    def append_to_log(self, position: int, entry: LogEntry) -> None:
        self._write("XADD", self.keys.log, f"{position}-0", "", encode(entry))

    def drop_from_log(self, positions: Sequence[int]) -> None:
        for first in range(0, len(positions), _ARGUMENTS_PER_WRITE):
            some = positions[first : first + _ARGUMENTS_PER_WRITE]
            self._write("XDEL", self.keys.log, *(f"{position}-0" for position in some))

    def set_name_pages(self, pages: dict[int, list[str | None]], *, replace: bool = False) -> None:
        if replace:
            self._write("UNLINK", self.keys.names)
        for number, names in pages.items():
            self._write("HSET", self.keys.names, number, encode(names))

    def add_interval(self, members: Members, positions: Positions) -> None:
        self._write("XADD", self.keys.members, entry_id(members.interval), "", encode(members))
        self._write("XADD", self.keys.positions, entry_id(members.interval), "", encode(positions))

    def add_events(self, events: PackedEvents) -> None:
        self._write("XADD", self.keys.events, entry_id(events.interval), "", encode(events))

    def add_convoys(self, ended: EndedConvoys) -> None:
        self._write("XADD", self.keys.convoys, entry_id(ended.interval), "", encode(ended))

    def set_checkpoint(self, checkpoint: Checkpoint) -> None:
        for name, arrays in checkpoint.fields():
            self._write("HSET", self.keys.checkpoint, name, encode(arrays))

    def trim_history(self, kept_from: int, rejected_since: int) -> None:
        for key in self.keys.members, self.keys.positions:
            self._write("XTRIM", key, "MINID", entry_id(kept_from - 1))
        for key in self.keys.events, self.keys.convoys:
            self._write("XTRIM", key, "MINID", entry_id(kept_from))
        self._write("XTRIM", self.keys.rejected, "MINID", max(rejected_since // 1000, 0))

    def add_rejected(self, fixes: Sequence[Rejected]) -> None:
        for first in range(0, len(fixes), _REJECTED_PER_ENTRY):
            entry = encode(fixes[first : first + _REJECTED_PER_ENTRY])
            self._write("XADD", self.keys.rejected, "MAXLEN", _REJECTED_ENTRIES, "*", "", entry)

    def add_answer(self, number: int, key: bytes, answer: Answer) -> None:
        turn, place = divmod(number, ANSWERS_KEPT)
        answers = self.keys.answers_odd if turn % 2 else self.keys.answers_even
        if place == 0:
            self._write("UNLINK", answers)
        self._write("HSET", answers, key, encode(answer))

    def _set_state(self, *fields: Argument) -> None:
        """The first write to a stream of an older format shuts older services out of it."""
        self._write("HSET", self.keys.state, "format", FORMAT, *fields)

    def _write(self, command: str, key: str, *arguments: Argument) -> None:
        self._writes += [command, self.keys.index(key) + 1, len(arguments)]
        for argument in arguments:
            if isinstance(argument, bytes):
                self.size += len(argument)
                # The client sends a view as it is, but copies bytes into one long command.
                argument = memoryview(argument) if len(argument) > _LARGE_BYTES else argument
            self._writes.append(argument)
