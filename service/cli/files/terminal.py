"""The command line as the caller of a question."""

import shlex
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...analysis.caller import Caller, OnProgress
from ...model.spelling import AS_FLAGS
from ...model.warnings.texts import BY_GRAVITY
from ...process import tune_allocator, tune_interpreter
from .. import console


class Terminal(Caller):
    """Prints warnings as they come. The process is the command's own, so this also tunes it."""

    def __init__(self, files: Sequence[Path]) -> None:
        super().__init__(AS_FLAGS)
        self._files = files
        tune_allocator()
        tune_interpreter()

    def begin_job(self) -> None:
        """Have a batch system's SIGTERM unwind the job, which deletes its temporary files."""
        super().begin_job()
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))

    def warn(self, code: str, detail: str, **more: Any) -> None:
        if code in (*BY_GRAVITY, "chance", "threshold"):
            console.warn(code, detail)
        elif code == "skipped":
            summary, _, examples = detail.partition("\n")
            console.complain("warning", summary)
            if examples:
                console.note(examples)
        else:
            console.complain("warning", detail)

    def note(self, text: str) -> None:
        console.note(text)

    def progress(self, task: str, total: float | None) -> AbstractContextManager[OnProgress]:
        if console.shows_bars():
            return console.progress(task, total)
        return super().progress(task, total)

    def log(self, text: str) -> None:
        console.note(text)

    def command(self, name: str, options: Mapping[str, Any]) -> str:
        return shlex.join(["stc", name, *map(str, self._files), *AS_FLAGS.words(options)])
