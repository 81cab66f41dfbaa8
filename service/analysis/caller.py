"""Whoever puts a question: a Python program, the command line or a request."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from api_schemas import DataWarning

from ..model.spelling import Spelling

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

    def warn(self, code: str, detail: str, **more: Any) -> None:
        """Take the fields of a `DataWarning`. Further lines of `detail` are examples."""
        fields = {"code": code, "detail": detail, "objects": []} | more
        self.warnings.append(DataWarning.model_validate(fields))

    def note(self, text: str) -> None:
        """Take a remark on what was detected or chosen, which needs no action."""

    def progress(self, task: str, total: float | None) -> AbstractContextManager[OnProgress]:
        return nullcontext(ignore_progress)

    def command(self, name: str, options: Mapping[str, Any]) -> str:
        """Spell another question about the same data."""
        return self.spelling.command(name, **options)
