"""Kafka, at least once, on confluent-kafka."""

import logging
import time
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from ..errors import InvalidInputError, ServiceError, UnavailableError
from .interface import Broker, Letter
from .partitions import Merger

_CONNECT_SECONDS = 15
_MOST_AT_ONCE = 20_000
_MOST_HELD = 100_000  # Of one partition.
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
            "enable.partition.eof": True,
            "partition.assignment.strategy": "range",  # All are assigned anew at each change.
            "session.timeout.ms": 10_000,  # For so long, a killed member holds its partitions.
        }
        self._link, self._topic = _Link(broker, Consumer, settings), broker.topic
        self._merger, self._paused = Merger(), set[int]()
        self._link.client.subscribe([broker.topic], on_assign=self._begin, on_revoke=self._end)

    def _begin(self, client: Any, partitions: list[Any]) -> None:
        self._merger = Merger(each.partition for each in partitions)

    def _end(self, client: Any, partitions: list[Any]) -> None:
        """What is held goes to the next owner, from the committed offsets."""
        self._pause(set())
        self._merger = Merger()

    def receive(self, seconds: float) -> list[Letter]:
        self._take(1, seconds)
        self._take(_MOST_AT_ONCE, _GATHER_SECONDS)
        letters = self._merger.release()
        still_ahead = self._paused & self._merger.holding(_MOST_HELD // 2)
        self._pause(still_ahead | self._merger.holding(_MOST_HELD))
        return letters

    def _take(self, count: int, seconds: float) -> None:
        for message in self._link.client.consume(count, seconds):
            if not (error := message.error()):
                letter = Letter(self._topic, message.value() or b"")
                self._merger.add(
                    message.partition(), message.timestamp()[1], message.offset(), letter
                )
            elif error.code() == KafkaError._PARTITION_EOF:
                self._merger.note_end(message.partition())
            else:
                self._link.note(error)

    def _pause(self, numbers: set[int]) -> None:
        """These and no others."""
        client = self._link.client
        for change, changed in (
            (client.pause, numbers - self._paused),
            (client.resume, self._paused - numbers),
        ):
            if changed:
                change([TopicPartition(self._topic, number) for number in changed])
        self._paused = numbers

    def confirm(self) -> None:
        places = self._merger.next_offsets.items()
        offsets = [TopicPartition(self._topic, *each) for each in places]
        try:
            self._link.client.commit(offsets=offsets, asynchronous=False)
        except KafkaException as error:  # Then the messages come again, and count as duplicates.
            self._link.note(error.args[0])
        self._merger.wait_anew()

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
