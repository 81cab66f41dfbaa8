"""Results go to standard output; progress and warnings to standard error."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_out = Console(highlight=False, soft_wrap=True)
_err = Console(highlight=False, soft_wrap=True, stderr=True)


def _plain(text: str, style: str = "") -> Text:
    """Ids come from users' data, so they must not act as markup or as terminal codes."""
    return Text(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], text), style)


def say(text: str = "", style: str = "") -> None:
    _out.print(_plain(text, style))


def note(text: str) -> None:
    _err.print(_plain(text, "dim"))


def warn(code: str, detail: str) -> None:
    """Print one of the warnings that streams and files share."""
    complain("warning", f"{detail} [{code}]")


def complain(kind: str, text: str) -> None:
    _err.print(Text.assemble((f"{kind}: ", "red" if kind == "error" else "yellow"), _plain(text)))


def shows_bars() -> bool:
    return _err.is_terminal


@contextmanager
def progress(
    task: str, total: float | None, *, is_shown: bool = True
) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal. Call the result with each further amount done."""
    with Progress(console=_err, transient=True, disable=not (is_shown and shows_bars())) as bars:
        bar = bars.add_task(task, total=total)
        yield lambda amount: bars.advance(bar, amount)
