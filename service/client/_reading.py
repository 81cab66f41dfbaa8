"""Files and frames, read as `stc.read` reads them, and sent."""

from collections.abc import Callable, Mapping
from typing import Any

from api_schemas import BatchResult, Coordinates, DataWarning, RowProblem

from ..analysis.caller import Caller
from ..analysis.dataset.loading import make_reader, open_sources
from ..analysis.keywords import ReadKeywords, to_options
from ..errors import InvalidInputError
from ..model.spelling import AS_KEYWORDS
from ..readers.frames import is_frame
from ..readers.options import ReadOptions
from ..readers.register import RegisterReader, open_register
from ._chunks import PROBLEMS_KEPT, add_result, batch_columns


def read_and_send(
    data: object,
    keywords: Mapping[str, Any],
    coordinates: Coordinates,
    send: Callable[[Mapping[str, Any]], BatchResult],
) -> BatchResult:
    """Send the rows that can be read, and count the others as the service counts its own.

    All is read before any is sent, since the oldest fix may come last.
    """
    if keywords.keys() & {"objects", "objects_id"}:
        raise InvalidInputError("A stream takes a register with put_objects().", "objects")
    caller = Caller(AS_KEYWORDS)
    options = {"coordinates": coordinates} | to_options("read", ReadKeywords, keywords)
    reader = make_reader(options, caller)
    with open_sources(data, caller) as sources:
        batch, places = rows = reader.read_all(sources)
    rejections = batch.rejections
    usable = rejections.usable()
    if len(places) and not len(usable):
        raise reader.explain_failure(rows)
    problems = [
        RowProblem(row=row, reason=rejections.reason(row), detail=detail)
        for row, detail in sorted(rejections.details.items())[:PROBLEMS_KEPT]
    ]
    doubts = [DataWarning(code="reading", detail=each, objects=[]) for each in reader.warnings]
    total = BatchResult(accepted=0, rejected=rejections.counts(), problems=problems, flush=None)
    add_result(total, send(batch_columns(batch, usable)), usable)
    total.warnings = doubts + total.warnings
    if not is_frame(data):  # A row's number alone would not say which file and line it is.
        for problem in total.problems:
            problem.detail = f"{reader.place(places[problem.row])}: {problem.detail}"
    return total


def encode_register(objects: Any, encoding: str | None) -> bytes:
    """Read a register here, so that the body is one table whatever it came as."""
    options = ReadOptions(encoding=encoding)
    return RegisterReader(open_register(objects), options, AS_KEYWORDS).to_json()
