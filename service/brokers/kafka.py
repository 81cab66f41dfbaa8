"""Kafka, at least once, on confluent-kafka."""

import logging
import time
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer

from ..errors import InvalidInputError, ServiceError, UnavailableError
from .interface import Broker, Letter

_CONNECT_SECONDS = 15
_MOST_AT_ONCE = 20_000
_GATHER_SECONDS = 0.05
_WARN_SECONDS = 10
_REFUSALS = KafkaError._AUTHENTICATION, KafkaError._SSL
_silent = logging.Logger("kafka", logging.CRITICAL + 1)  # Its errors also come by callback.


class _Link:
    """A consumer or a producer. The first connection must work; later, the library reconnects."""

    def __init__(self, broker: Broker, kind: Any, settings: dict[str, Any]) -> None:
        self._broker, self._warned = broker, -_WARN_SECONDS * 1.0
        self._errors: list[Any] | None = []
        protocol = "SSL" if broker.has_tls else "PLAINTEXT"
        settings = settings | {
            "bootstrap.servers": broker.hosts,
            "security.protocol": f"SASL_{protocol}" if broker.user else protocol,
            "error_cb": self.note,
            "logger": _silent,
        }
        if broker.user:
            settings["sasl.mechanism"] = "PLAIN"
            settings["sasl.username"], settings["sasl.password"] = broker.user, broker.password
        if broker.ca_file:
            settings["ssl.ca.location"] = str(broker.ca_file)
        try:
            self.client = kind(settings | broker.options)
        except KafkaException as error:
            raise InvalidInputError(f"Kafka's client refuses: {error.args[0].str()}") from None
        self._connect()

    def note(self, error: Any) -> None:
        if self._errors is not None:
            self._errors.append(error)
        elif time.monotonic() - self._warned > _WARN_SECONDS:
            self._warned = time.monotonic()
            self._broker.warn(f"Kafka: {error.str()}")

    def _connect(self) -> None:
        deadline, errors = time.monotonic() + _CONNECT_SECONDS, self._errors or []
        self._errors = errors
        while True:
            try:
                self.client.list_topics(timeout=1)
                self._errors = None
                return
            except KafkaException:
                self.client.poll(0)
            refusals = [each for each in errors if each.code() in _REFUSALS]
            if refusals or time.monotonic() > deadline:
                cause = "".join(each.str() for each in (refusals or errors)[:1]) or "no answer"
                raise UnavailableError(f"Cannot connect to {self._broker.hosts}: {cause}")


class _Consumer:
    def __init__(self, broker: Broker, group: str) -> None:
        settings = {
            "group.id": group,
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "session.timeout.ms": 10_000,  # For so long, a killed member holds its partitions.
        }
        self._link = _Link(broker, Consumer, settings)
        self._link.client.subscribe([broker.topic])

    def receive(self, seconds: float) -> list[Letter]:
        client, letters = self._link.client, []
        if messages := client.consume(1, seconds):
            messages += client.consume(_MOST_AT_ONCE, _GATHER_SECONDS)
        for message in messages:
            if error := message.error():
                self._link.note(error)
            else:
                letters.append(Letter(message.topic(), message.value() or b""))
        return letters

    def confirm(self) -> None:
        try:
            self._link.client.commit(asynchronous=False)
        except KafkaException as error:  # Then the messages come again, and count as duplicates.
            self._link.note(error.args[0])

    def close(self) -> None:
        self._link.client.close()


class _Producer:
    """All messages have one key, and so one partition, which keeps their order."""

    def __init__(self, broker: Broker, key: str) -> None:
        settings = {"enable.idempotence": True, "message.timeout.ms": 0, "linger.ms": 0}
        self._client = _Link(broker, Producer, settings).client
        self._topic, self._key = broker.topic, key
        self._refusal: str | None = None

    def publish(self, body: bytes) -> None:
        try:
            self._client.produce(self._topic, body, self._key, on_delivery=self._note)
        except KafkaException as error:
            self._note(error.args[0], None)

    def _note(self, error: Any, _message: Any) -> None:
        if error:
            self._refusal = self._refusal or error.str()

    def flush(self) -> None:
        while self._client.flush(1) and not self._refusal:
            pass
        if self._refusal:
            raise ServiceError(f"Kafka refuses a message for {self._topic!r}: {self._refusal}")

    def close(self) -> None:
        self._client.purge()


def open_source(broker: Broker, name: str) -> _Consumer:
    return _Consumer(broker, name)


def open_sink(broker: Broker, key: str) -> _Producer:
    return _Producer(broker, key)
