"""Reading the files that a command sends to a service, and saying what was made of them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from api_schemas import Coordinates, Reason

from ..model.batch import EXAMPLES_PER_REASON
from ..model.wording import count
from ..process import tune_interpreter
from ..readers.files import Reading, read_files
from ..readers.options import ReadOptions
from ..readers.sources import list_files
from .console import complain, note, progress
from .options import ReadFlags


def read_options(flags: ReadFlags, coordinates: Coordinates | None) -> ReadOptions:
    """Give the flags the form that the readers take."""
    given: dict[str, Any] = vars(flags) | {"id": tuple(flags.id or ())}
    return ReadOptions(**given, coordinates=coordinates)


def read(files: Sequence[Path], flags: ReadFlags, coordinates: Coordinates | None) -> Reading:
    tune_interpreter()
    with progress("Reading", sum(file.weight for file in list_files(files))) as advance:
        reading = read_files(files, read_options(flags, coordinates), advance)
    for choice in reading.choices:
        note(choice)
    for warning in reading.warnings:
        complain("warning", warning)
    return reading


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
