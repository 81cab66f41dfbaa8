"""Kafka, at least once, on confluent-kafka."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from ..errors import InvalidInputError, ServiceError, UnavailableError
from ..model.times import SECOND, format_time
from ..model.wording import count
from .interface import Broker, BrokerMessage, spell_time
from .partitions import Merger, Partition

_CONNECT_SECONDS = 15
_MOST_AT_ONCE = 20_000
_MOST_HELD = 100_000  # This bounds the messages held for one partition.
_GATHER_SECONDS = 0.05
_WARN_SECONDS = 10
_JOIN_SECONDS = 60
_REFUSALS = KafkaError._AUTHENTICATION, KafkaError._SSL
_ENDS_OF_READING = KafkaError._FATAL, KafkaError._AUTO_OFFSET_RESET
_LASTING_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._UNKNOWN_TOPIC,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_REQUIRED_ACKS,
    KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._UNSUPPORTED_FEATURE,
)
_silent = logging.Logger("kafka", logging.CRITICAL + 1)  # Its errors also come by callback.


@contextmanager
def _fatal_as(explain: Callable[[Any], ServiceError]) -> Iterator[None]:
    """Turn an error that ends a client into one for the user."""
    try:
        yield
    except KafkaException as fatal:
        raise explain(fatal.args[0]) from None
    except SystemError as wrapper:  # The binding wraps it if another callback is due as well.
        if not isinstance(wrapper.__cause__, KafkaException):
            raise
        raise explain(wrapper.__cause__.args[0]) from None


def _end_of_reading(error: Any) -> ServiceError:
    return ServiceError(f"Kafka ends the reading: {error.str()}")


class _Link:
    """A consumer or a producer. The first connection must work; later, the library reconnects."""

    def __init__(self, broker: Broker, kind: Any, settings: dict[str, Any]) -> None:
        self._broker = broker
        self._warned: dict[int, float] = {}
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
        elif time.monotonic() - self._warned.get(error.code(), -math.inf) > _WARN_SECONDS:
            self._warned[error.code()] = time.monotonic()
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
    def __init__(self, broker: Broker, group: str, newest_fix: datetime | None) -> None:
        settings = {
            "group.id": group,
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,  # Then turning on auto-commit loses nothing.
            "auto.offset.reset": "earliest",
            "enable.partition.eof": True,
        }
        if broker.options.get("group.protocol") != "consumer":  # There, the broker sets these.
            settings["partition.assignment.strategy"] = "range"
            settings["session.timeout.ms"] = 10_000  # A killed member holds its partitions so long.
        self._link, self._warn = _Link(broker, Consumer, settings), broker.warn
        self._group, self._newest_fix = group, newest_fix
        self._merger, self._paused = Merger(), set[Partition]()
        self._join_deadline = time.monotonic() + _JOIN_SECONDS
        self._committed: dict[Partition, int] = {}
        self._expected: dict[Partition, int] = {}
        """The offset that should come next. It is negative if the group has no place yet."""
        self._link.client.subscribe([broker.topic], on_assign=self._begin, on_revoke=self._end)

    def _begin(self, client: Any, assigned: list[Any]) -> None:
        """Add partitions. A cooperative rebalance names only those that change."""
        for each in assigned:
            self._merger.assign((each.topic, each.partition))
        try:
            places = client.committed(assigned, _CONNECT_SECONDS) if assigned else []
        except KafkaException as error:
            self._warn(
                f"Kafka does not tell the place of {self._group!r}, so messages that it has "
                f"deleted since would go unnoticed: {error.args[0].str()}"
            )
        else:
            self._expected |= {(each.topic, each.partition): each.offset for each in places}
        self._merger.wait_anew()

    def _end(self, _client: Any, revoked: list[Any]) -> None:
        partitions = {(each.topic, each.partition) for each in revoked}
        self._pause(self._paused - partitions)
        for partition in partitions:
            self._merger.revoke(partition)
            self._expected.pop(partition, None)
            self._committed.pop(partition, None)

    def receive(self, seconds: float) -> list[BrokerMessage]:
        self._take(1, seconds)
        self._take(_MOST_AT_ONCE, _GATHER_SECONDS)
        self._report_no_partitions()
        released = self._merger.release()
        still_ahead = self._paused & self._merger.holding(_MOST_HELD // 2)
        self._pause(still_ahead | self._merger.holding(_MOST_HELD))
        return released

    def _take(self, most: int, seconds: float) -> None:
        with _fatal_as(_end_of_reading):
            messages = self._link.client.consume(most, seconds)
        for message in messages:
            error, offset = message.error(), message.offset()
            partition = message.topic(), message.partition()
            if error and error.code() in _ENDS_OF_READING:
                raise _end_of_reading(error)
            if error and error.code() != KafkaError._PARTITION_EOF:
                self._link.note(error)
            elif partition in self._merger:  # Otherwise it has just gone to another consumer.
                if offset != self._expected.get(partition, offset):
                    self._report_gap(partition, offset, message.timestamp()[1])
                if error:
                    self._expected[partition] = offset
                    self._merger.note_end(partition, offset)
                else:
                    self._expected[partition] = offset + 1
                    received = BrokerMessage(message.topic(), message.value() or b"", message.key())
                    self._merger.add(partition, message.timestamp()[1], offset, received)

    def _report_no_partitions(self) -> None:
        """Warn once of a long time without any, of which the library says nothing."""
        if len(self._merger):
            self._join_deadline = time.monotonic() + _JOIN_SECONDS
        elif time.monotonic() > self._join_deadline:
            self._join_deadline = math.inf
            self._warn(
                f"Kafka has given this follower no partition in {_JOIN_SECONDS} s. Others in "
                f"{self._group!r} may have them all, or the broker may lack the group.protocol."
            )

    def _report_gap(self, partition: Partition, offset: int, sent: int) -> None:
        """Say what was lost, if reading goes on at another offset than the expected one."""
        expected, where = self._expected[partition], f"partition {partition[1]} of {partition[0]!r}"
        if offset < expected:
            self._warn(
                f"Kafka has cut back {where}, or made it anew. Reading goes on at offset {offset}, "
                f"not {expected}. Any messages that were unread before that are lost."
            )
            return
        # Compaction and transactions leave gaps too, but not before the oldest offset.
        oldest, _ = self._link.client.get_watermark_offsets(TopicPartition(*partition), cached=True)
        if oldest <= max(expected, 0):
            return
        when = f", sent up to {format_time(sent // 1000 * SECOND + SECOND)}" if sent > 0 else ""
        if expected >= 0:
            self._warn(
                f"Lost {count(offset - expected, 'message')}, which Kafka deleted unread from "
                f"{where}: offsets {expected} to {offset - 1}{when}."
            )
        elif self._newest_fix:
            self._warn(
                f"Kafka has no place for {self._group!r} in {where}, and has deleted its first "
                f"{count(oldest, 'message')}{when}. If this group has read before, its place has "
                f"expired, and those after the stream's newest fix, of "
                f"{spell_time(self._newest_fix)}, are lost."
            )

    def _pause(self, partitions: set[Partition]) -> None:
        """Pause these, and resume all others."""
        client = self._link.client
        for change, changed in (
            (client.pause, partitions - self._paused),
            (client.resume, self._paused - partitions),
        ):
            if changed:
                change([TopicPartition(*partition) for partition in changed])
        self._paused = partitions

    def confirm(self) -> None:
        """Commit the ends of empty partitions too, so that a later loss in them is noticed."""
        places = dict(self._merger.next_offsets.items() - self._committed.items())
        if not places:
            return
        offsets = [TopicPartition(*partition, offset) for partition, offset in places.items()]
        try:
            self._link.client.commit(offsets=offsets, asynchronous=False)
        except KafkaException as error:  # The next call tries again.
            self._link.note(error.args[0])
        else:
            self._committed |= places
        self._merger.wait_anew()

    def close(self) -> None:
        with suppress(KafkaException):  # It repeats a fatal error.
            self._link.client.close()


class _Producer:
    """A producer whose messages have one key, and so one partition, which keeps their order."""

    def __init__(self, broker: Broker, key: str) -> None:
        settings = {"enable.idempotence": True, "message.timeout.ms": 0, "linger.ms": 0}
        self._client = _Link(broker, Producer, settings).client
        self._broker, self._key = broker, key

    def send(self, bodies: deque[bytes]) -> None:
        """Send as many as the library has room for. After most refusals, it tries again itself."""
        topic, errors = self._broker.topic, dict[int, Any]()

        def note(number: int, error: Any, _message: Any = None) -> None:
            errors[number] = error

        for number, body in enumerate(bodies):
            try:
                self._client.produce(topic, body, self._key, on_delivery=partial(note, number))
            except BufferError:
                if not number:
                    raise InvalidInputError("Kafka's client has no room for one event.") from None
                break
            except KafkaException as refusal:
                note(number, refusal.args[0])
                break
        with _fatal_as(self._refusal):  # A new client may well succeed.
            self._wait()
        for _, error in sorted(errors.items()):
            if error:
                raise self._refusal(error)
            bodies.popleft()

    def _refusal(self, error: Any) -> ServiceError:
        kind = ServiceError if error.code() in _LASTING_REFUSALS else UnavailableError
        return kind(f"Kafka refuses a message for {self._broker.topic!r}: {error.str()}")

    def _wait(self) -> None:
        seconds = 0
        while waiting := self._client.flush(1):
            seconds += 1
            if seconds % _WARN_SECONDS == 0:
                self._broker.warn(
                    f"Kafka has not taken {count(waiting, 'event')} in {seconds} s. Trying on."
                )

    def close(self) -> None:
        with suppress(KafkaException):  # It repeats a fatal error.
            self._client.purge()


def open_source(broker: Broker, name: str, newest_fix: datetime | None) -> _Consumer:
    return _Consumer(broker, name, newest_fix)


def open_channel(broker: Broker, key: str) -> _Producer:
    return _Producer(broker, key)
