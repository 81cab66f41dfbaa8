"""The files that a command writes."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InvalidInputError
from ..console import note

if TYPE_CHECKING:
    from ...analysis.questions.answer import TableAnswer

FORMS = ".json, .csv, .geojson, .parquet or .gpkg"


def check_output(flag: str, path: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    """Refuse a path now that could not be written after the work."""
    try:
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            problem = "that is an input, which is never overwritten"
        elif path.is_dir():
            problem = "that is a folder"
        elif path.suffix.lower() not in suffixes:
            problem = f"the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        elif not path.parent.is_dir():
            problem = f"there is no folder {path.parent}"
        elif not os.access(path if path.exists() else path.parent, os.W_OK):
            problem = "it may not be written"
        else:
            return
    except OSError as error:
        problem = str(error.strerror)
    raise InvalidInputError(f"{flag} {path}: {problem}.")


def check_result(path: Path, inputs: Sequence[Path]) -> None:
    from ...results.gis import check_geopackage_library
    from ...results.table import SUFFIXES

    check_output("--out", path, SUFFIXES, inputs)
    if path.suffix.lower() == ".gpkg":
        check_geopackage_library()


def check_plot(path: Path, inputs: Sequence[Path]) -> None:
    check_output("--plot", path, (".png", ".svg", ".pdf"), inputs)
    if find_spec("matplotlib") is None:
        raise InvalidInputError(
            "--plot needs matplotlib: pip install 'stable-trajectory-clustering[plot]'"
        )


def write_result(path: Path, answer: "TableAnswer") -> None:
    with _writing(path):
        answer.table.write(path, answer.hint)


def write_output(path: Path, content: bytes) -> None:
    with _writing(path):
        path.write_bytes(content)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}.") from None
    note(f"Wrote {path}.")
