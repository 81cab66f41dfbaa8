"""Messages name an option as their reader would write it: as a flag, in a URL, or as a keyword.

Options go by the names of the settings and of the routes' parameters.
"""

import json
import shlex
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from .wording import number

_OPPOSITE_FLAGS = {
    "day_first": "--month-first",
    "regroup": "--no-regroup",
    "convoy_silent_stops": "--no-silent-stops",
}


class Spelling(ABC):
    """Writes options in one way. A value of None is left out."""

    def __reduce__(self) -> str:
        """Pickle by name, since each way of writing is told by its identity."""
        return next(name for name, value in globals().items() if value is self)

    def name(self, option: str) -> str:
        """Spell an option's name alone."""
        return option

    @abstractmethod
    def options(self, **values: Any) -> str:
        """Spell options with their values."""

    def command(self, name: str, **values: Any) -> str:
        """Spell a run of the command `stc NAME` on the same data."""
        return f"stc {name} {AS_FLAGS.options(**values)}".strip()

    def advise_settings(self, **values: Any) -> str:
        """Word a clause that tells how to get results under other settings."""
        return f"try {self.options(**values)}"

    def advise_columns(self, **values: Any) -> str:
        """Word a clause that tells how to have other columns read."""
        return f"give {self.options(**values)}"


class _Flags(Spelling):
    def name(self, option: str) -> str:
        if option != "convoy_min_speed":
            option = option.removeprefix("convoy_").removesuffix("_seconds")
        return f"--{option.replace('_', '-')}"

    def options(self, **values: Any) -> str:
        return " ".join(map(_quote_for_shell, self.words(values)))

    def words(self, values: Mapping[str, Any]) -> list[str]:
        """List the arguments of a command, without quotes."""
        words = []
        for option, value in values.items():
            if value is True:
                words.append(self.name(option))
            elif value is False:
                words += [_OPPOSITE_FLAGS[option]] if option in _OPPOSITE_FLAGS else []
            elif value is not None:
                for each in value if isinstance(value, list) else [value]:
                    words += self.name(option), each if isinstance(each, str) else number(each)
        return words


class _Parameters(Spelling):
    def options(self, **values: Any) -> str:
        texts = {
            option: json.dumps(value) if isinstance(value, bool) else value
            for option, value in _tidy(values).items()
        }
        return urlencode(texts, doseq=True, safe=",=/:", quote_via=quote)

    def advise_settings(self, **values: Any) -> str:
        return f"POST /revise with {json.dumps(_tidy(values))} as its settings"

    def advise_columns(self, **values: Any) -> str:
        return f"send them to a new stream with {self.options(**values)}"


class _Keywords(Spelling):
    def name(self, option: str) -> str:
        return {"from": "start", "to": "end"}.get(option, option)

    def options(self, **values: Any) -> str:
        return ", ".join(f"{option}={_literal(value)}" for option, value in _tidy(values).items())

    def command(self, name: str, **values: Any) -> str:
        function = "clusters" if name == "cluster" else name
        arguments = filter(None, ["data", self.options(**values)])
        return f"stc.{function}({', '.join(arguments)})"


AS_FLAGS = _Flags()
OVER_HTTP = _Parameters()
AS_KEYWORDS = _Keywords()


def _tidy(values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop what is None, and write 60.0 as 60."""
    return {
        option: json.loads(number(value)) if isinstance(value, float) else value
        for option, value in values.items()
        if value is not None
    }


def _literal(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else str(value)


def _quote_for_shell(word: str) -> str:
    """Prefer double quotes, which the shells of Windows take too."""
    if set(word) & set('"$`\\!'):
        return shlex.quote(word)
    return f'"{word}"' if set(word) & set(" ()[]{}#&;|<>*?'") else word
