"""Settings as flags and back, and whole commands for the user to try."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InvalidInputError
from ..model.settings import StreamSettings
from ..model.spelling import AS_FLAGS
from ..results.alternatives import Question


def settings_from(given: Mapping[str, Any]) -> StreamSettings:
    try:
        return StreamSettings.given(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"{AS_FLAGS.name(str(name))}: " for name in problem["loc"])
        raise InvalidInputError(f"{flag}{problem['msg'].removeprefix('Value error, ')}.") from None


def command(name: str, files: Sequence[Path], values: Mapping[str, Any]) -> str:
    return shlex.join(["stc", name, *map(str, files), *AS_FLAGS.words(values)])


def flags_of(question: Question, *, by_trip: bool) -> dict[str, Any]:
    """Those that differ from the defaults of `stc cluster`."""
    request = question.request
    values = request.model_dump(exclude_defaults=True, exclude={"absences", "regroup"})
    if request.absences == "strict" and not by_trip:  # By trip, nobody is ever absent.
        values["absences"] = "strict"
    if question.stabilize:
        values["stabilize"] = True
        values["regroup"] = request.regroup if request.regroup == by_trip else None
    return values
