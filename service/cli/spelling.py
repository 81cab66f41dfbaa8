"""Settings as flags and back, and whole commands for the user to try."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InvalidInputError
from ..model.settings import StreamSettings
from ..model.warnings.texts import Voice
from ..model.wording import number
from ..results.alternatives import Question

_OPPOSITES = {
    "day_first": "--month-first",
    "regroup": "--no-regroup",
    "convoy_silent_stops": "--no-silent-stops",
}


def settings_from(given: Mapping[str, Any]) -> StreamSettings:
    try:
        return StreamSettings.given(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"{_flag_of(str(name))}: " for name in problem["loc"])
        raise InvalidInputError(f"{flag}{problem['msg'].removeprefix('Value error, ')}.") from None


def command(name: str, files: Sequence[Path], values: Mapping[str, Any]) -> str:
    return shlex.join(["stc", name, *map(str, files), *_as_words(values)])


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


def _as_words(values: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        if value is True:
            words.append(_flag_of(name))
        elif value is False:
            words += [_OPPOSITES[name]] if name in _OPPOSITES else []
        elif value is not None:
            for each in value if isinstance(value, list) else [value]:
                words += _flag_of(name), each if isinstance(each, str) else number(each)
    return words


def _flag_of(name: str) -> str:
    if name != "convoy_min_speed":
        name = name.removeprefix("convoy_").removesuffix("_seconds")
    return f"--{name.replace('_', '-')}"


def _flags(**values: Any) -> str:
    return shlex.join(_as_words(values))


AS_FLAGS = Voice(
    settings=lambda **values: f"try {_flags(**values)}",
    columns=lambda **values: f"give {_flags(**values)}",
)
