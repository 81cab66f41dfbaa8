"""What the commands need of a broker."""

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Protocol
from urllib.parse import unquote

from ..errors import InvalidInputError
from ..model.urls import with_escaped_login
from .sink import Sink

# A URL parser will not do: `#` is part of an MQTT topic, and Kafka takes several hosts.
_URL = re.compile(r"(mqtt|kafka)(s?)://(?:([^:@]*)(?::([^@]*))?@)?([\w.,:\[\]-]+)/(.+)")
_LIBRARIES = {"mqtt": "paho", "kafka": "confluent_kafka"}


class BrokerMessage(NamedTuple):
    topic: str
    body: bytes
    key: bytes | None = None


class Source(Protocol):
    """A source of messages, which come again, also after a restart, until they are confirmed."""

    def receive(self, seconds: float) -> list[BrokerMessage]:
        """Return the messages at hand, after waiting at most this long for the first."""

    def confirm(self) -> None:
        """Tell the broker that all messages received so far are stored."""

    def close(self) -> None: ...


def spell_time(moment: datetime) -> str:
    """Write a time in UTC for a warning, to the second."""
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def is_broker(url: str) -> bool:
    """Tell whether a URL's scheme is a broker's."""
    return url.partition("://")[0] in ("mqtt", "mqtts", "kafka", "kafkas")


@dataclass(frozen=True)
class Broker:
    """A broker's address and login."""

    kind: str
    hosts: str
    topic: str
    has_tls: bool
    user: str | None
    password: str | None = field(repr=False)
    ca_file: Path | None
    options: dict[str, str] = field(repr=False)
    """Settings for Kafka's client library."""
    warn: Callable[[str], None]
    """The function that is told of lost messages, and of trouble that may pass."""
    note: Callable[[str], None]

    @classmethod
    def parse(
        cls,
        url: str,
        password: str | None,
        ca_file: Path | None,
        options: list[str],
        warn: Callable[[str], None],
        note: Callable[[str], None],
    ) -> "Broker":
        if not (found := _URL.fullmatch(with_escaped_login(url))):
            raise InvalidInputError(
                "A broker's URL is mqtt://[USER:PASSWORD@]HOST[:PORT]/TOPIC, or the same with "
                "kafka://. For TLS, write mqtts:// or kafkas://."
            )
        kind, tls, user, own_password, hosts, topic = found.groups()
        if ca_file and not tls:
            raise InvalidInputError(f"--ca-file is for TLS, which takes {kind}s://.")
        if options and (kind != "kafka" or not all("=" in each for each in options)):
            raise InvalidInputError("--kafka-option takes NAME=VALUE, and is only for Kafka.")
        password = unquote(own_password) if own_password else password
        if password and not user:
            raise InvalidInputError("A password needs a user, as in USER@HOST.")
        given = dict(each.partition("=")[::2] for each in options)
        login = unquote(user) if user else None, password
        return cls(kind, hosts, unquote(topic), bool(tls), *login, ca_file, given, warn, note)

    def source(self, name: str, newest_fix: datetime | None) -> Source:
        """Start to read from the place that the broker keeps under `name`.

        `newest_fix` is the stream's. If it has one, a broker without that place may have lost it.
        """
        source: Source = self._module().open_source(self, name, newest_fix)
        return source

    def sink(self, key: str) -> Sink:
        return Sink(partial(self._module().open_channel, self, key), self.warn)

    def _module(self) -> ModuleType:
        if find_spec(_LIBRARIES[self.kind]) is None:
            raise InvalidInputError(
                f"This needs the `{self.kind}` extra. In a clone: pip install '.[{self.kind}]'"
            )
        return importlib.import_module(f".{self.kind}", __package__)
