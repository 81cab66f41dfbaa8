"""What surrounds a message's content: its topic, its key, and Schema Registry's prefix."""

import re
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from ..errors import InvalidInputError
from .interface import Broker, BrokerMessage

_COLUMN = re.compile(r"@key|@topic(?::([0-9]{1,5}))?")
_PREFIX_BYTES = 5  # A zero, and the schema's number.
# UTF-16 can begin with a zero too, but has another after the bracket.
_PREFIXED_JSON = re.compile(rb'\0.{4}\s*[{\["][^\0]', re.DOTALL)


def has_schema_prefix(data: bytes) -> bool:
    return len(data) > _PREFIX_BYTES and data[0] == 0


def without_schema_prefix(data: bytes) -> bytes:
    """Remove the prefix if JSON follows it."""
    return data[_PREFIX_BYTES:] if _PREFIXED_JSON.match(data) else data


def check_id_columns(names: Sequence[str], broker: Broker) -> None:
    """Refuse an `--id` that no message could satisfy, before any is skipped for it."""
    for name in names:
        if name.startswith("@topic") and not _COLUMN.fullmatch(name):
            raise InvalidInputError(
                f"--id takes @topic, or one level of it from 0 as in @topic:1, not {name!r}."
            )
        if name == "@key" and broker.kind == "mqtt":
            raise InvalidInputError("MQTT's messages have no key. Give --id @topic or @topic:1.")


def id_columns(names: Sequence[str], messages: Sequence[BrokerMessage]) -> dict[str, list[str]]:
    """Read from each message the key, topic or level that `names` ask for."""
    wanted = filter(_COLUMN.fullmatch, names)
    return {name: [_read(name, message) for message in messages] for name in wanted}


def advise_on_id(message: BrokerMessage) -> str:
    """Name the flags that would take this message's id from its key or its topic."""
    levels = range(message.topic.count("/") + 1) if "/" in message.topic else ()
    choices = []
    for name in "@key", "@topic", *(f"@topic:{level}" for level in levels[:8]):
        with suppress(InvalidInputError):
            choices.append(f"--id {name} for {_read(name, message)[:60]!r}")
    return f"If the id is outside the message, give {', or '.join(choices)}."


def _read(name: str, message: BrokerMessage) -> str:
    if name == "@key":
        return _read_key(message.key)
    if name == "@topic":
        return message.topic
    levels, level = message.topic.split("/"), int(name.partition(":")[2])
    if level >= len(levels):
        raise InvalidInputError(
            f"The topic {message.topic[:100]!r} has no level {level}. Levels count from 0."
        )
    return levels[level]


def _read_key(key: bytes | None) -> str:
    if not key:
        raise InvalidInputError("The message has no key, which --id @key needs.")
    key = without_schema_prefix(key)
    with suppress(ValueError):  # Producers that write JSON put a key in quotes.
        return msgspec.json.decode(key, type=str)
    with suppress(UnicodeDecodeError):
        if (text := key.decode()).isprintable():
            return text
    raise InvalidInputError(f"The key {key[:30]!r} is not text, which --id @key needs.")
