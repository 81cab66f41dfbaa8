"""Whoever puts a question: a Python program, the command line or a request."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from api_schemas import DataWarning

from ..model.spelling import Spelling

_LOG_EVERY = 30.0

OnProgress = Callable[[float], None]
"""Gets each further amount of work that is done."""


def ignore_progress(_: float) -> None:
    pass


class Caller:
    """Collects a question's warnings, also of one that fails, and says how to word them.

    The command line has a subclass, which prints them as they come and shows progress.
    """

    def __init__(self, spelling: Spelling) -> None:
        self.spelling = spelling
        self.warnings: list[DataWarning] = []
        self._logs_progress = False

    def begin_job(self) -> None:
        """Prepare for a job on Dask, which may run for hours with nobody at a terminal."""
        self._logs_progress = True

    def warn(self, code: str, detail: str, **more: Any) -> None:
        """Take the fields of a `DataWarning`. Further lines of `detail` are examples."""
        fields = {"code": code, "detail": detail, "objects": []} | more
        self.warnings.append(DataWarning.model_validate(fields))

    def note(self, text: str) -> None:
        """Take a remark on what was detected or chosen, which needs no action."""

    def progress(self, task: str, total: float | None) -> AbstractContextManager[OnProgress]:
        if self._logs_progress and total:
            return self._logging_progress(task, total)
        return nullcontext(ignore_progress)

    def log(self, text: str) -> None:
        logging.getLogger("stc").info(text)

    def command(self, name: str, options: Mapping[str, Any]) -> str:
        """Spell another question about the same data."""
        return self.spelling.command(name, **options)

    @contextmanager
    def _logging_progress(self, task: str, total: float) -> Iterator[OnProgress]:
        done, logged_at = 0.0, time.monotonic()

        def advance(amount: float) -> None:
            nonlocal done, logged_at
            done += amount
            if time.monotonic() - logged_at >= _LOG_EVERY:
                logged_at = time.monotonic()
                self.log(f"{task}: {done / total:.0%}")

        yield advance
        self.log(f"{task}: {done / total:.0%}")
