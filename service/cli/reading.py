"""Reading the files that a command is given, and saying what was made of them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from api_schemas import Coordinates, Reason

from ..model.batch import EXAMPLES_PER_REASON
from ..model.wording import count
from ..readers.files import Reading, read_files
from ..readers.options import ReadOptions
from ..readers.sources import list_files
from .console import complain, note, progress
from .options import ReadFlags


def read_options(
    flags: ReadFlags, coordinates: Coordinates | None, *, need_times: bool = True
) -> ReadOptions:
    """The flags as the readers take them."""
    given: dict[str, Any] = vars(flags) | {"id": tuple(flags.id or ())}
    return ReadOptions(**given, coordinates=coordinates, need_times=need_times)


def read(
    files: Sequence[Path],
    flags: ReadFlags,
    coordinates: Coordinates | None = None,
    *,
    need_times: bool = True,
) -> Reading:
    options = read_options(flags, coordinates, need_times=need_times)
    with reading_progress(files) as advance:
        reading = read_files(files, options, advance)
    report_choices(reading.choices, reading.warnings)
    return reading


def reading_progress(files: Sequence[Path]) -> AbstractContextManager[Callable[[float], None]]:
    """A bar that counts their bytes."""
    size = sum(path.stat().st_size for path in list_files(files) if path.is_file())
    return progress("Reading", size)


def report_choices(choices: Sequence[str], warnings: Sequence[str]) -> None:
    for choice in choices:
        note(choice)
    for warning in warnings:
        complain("warning", warning)


def report_skipped(
    counts: Mapping[Reason, int],
    examples: Sequence[tuple[int, Reason, str]],
    place: Callable[[int], str],
) -> None:
    """`examples` are the row, reason and detail of some of the rows counted."""
    for reason, total in counts.items():
        if total:
            complain("warning", f"Skipped {count(total, 'row')}: {reason.replace('_', ' ')}.")
            for row, _, detail in sorted(e for e in examples if e[1] == reason)[
                :EXAMPLES_PER_REASON
            ]:
                note(f"  {place(row)}: {detail}")


def report_rejections(reading: Reading) -> None:
    rejections = reading.batch.rejections
    examples = [(row, rejections.reason(row), text) for row, text in rejections.details.items()]
    report_skipped(rejections.counts(), examples, reading.place)
