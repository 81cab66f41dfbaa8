"""MQTT 5, at least once."""

import queue
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..errors import GaveUpError, InvalidInputError, ServiceError, UnavailableError
from ..model.wording import duration
from .interface import Broker, BrokerMessage, spell_time
from .mqtt_connection import MOST_UNCONFIRMED, SESSION_SECONDS, MqttConnection, check_reason
from .mqtt_sessions import SessionName
from .retrying import PassingRefusalError, keep_trying

_RECONNECT_SECONDS = 1
_BRIEF_SECONDS = 15  # A rival for the session is back within this time.
_MOST_IN_FLIGHT = 20
_CONFIRMED_PER_STEP = 100
_PUBLISH_OVERHEAD = 10  # The most bytes that a packet has besides its topic and its body.


class _Subscriber:
    """A subscriber that a thread keeps connected, also while the command waits for the service."""

    def __init__(self, broker: Broker, group: str, newest_fix: datetime | None) -> None:
        self._broker, self._name = broker, SessionName(broker, group)
        self._arrived: queue.SimpleQueue[tuple[Client, MQTTMessage]] = queue.SimpleQueue()
        self._unconfirmed: list[tuple[Client, MQTTMessage]] = []
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._loss: str | None = None
        """What it would mean if the broker had no session now."""
        if newest_fix and self._name.number == 1:
            self._loss = (
                "If this follower has run before, all that was published while it was away is "
                f"lost. The stream's newest fix is of {spell_time(newest_fix)}."
            )
        self._connection = keep_trying(self._connect, PassingRefusalError, broker.warn)
        kept = getattr(self._connection.limits, "SessionExpiryInterval", SESSION_SECONDS)
        if kept < SESSION_SECONDS:
            broker.warn(f"The broker keeps messages for only {duration(kept)} of an absence.")
        threading.Thread(target=self._stay_connected, daemon=True).start()

    def _connect(self) -> MqttConnection:
        connection = MqttConnection(self._broker, str(self._name), self._note_message)
        try:
            if not connection.has_session:
                self._report_new_session()
            self._subscribe(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _report_new_session(self) -> None:
        fact = f"The broker has no session {str(self._name)!r} at {spell_time(datetime.now(UTC))}."
        if self._loss:
            self._broker.warn(f"{fact} {self._loss}")
        else:
            self._broker.note(f"{fact} It begins one, with what is published from now on.")

    def _subscribe(self, connection: MqttConnection) -> None:
        topic = self._broker.topic
        # Retained messages are old fixes, which need not come again at each reconnect.
        options = SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        try:
            connection.client.subscribe(topic, options=options)
        except ValueError:
            raise InvalidInputError(f"{topic!r} is no MQTT topic filter.") from None
        granted = connection.next_answer()
        check_reason(granted, f"the topic {topic!r}")
        if granted.value == 0:
            self._broker.warn("The broker grants only QoS 0, so an outage loses messages.")

    def _note_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        self._arrived.put((client, message))

    def _stay_connected(self) -> None:
        try:
            while True:
                self._wait_for_disconnect()
                self._connection = keep_trying(
                    self._connect, UnavailableError, self._broker.warn, self._sleep
                )
                if self._connection.has_session:
                    self._broker.note("Connected again. The broker has kept the session.")
        except Exception as error:
            self._failure = error

    def _wait_for_disconnect(self) -> None:
        """Wait until the connection ends, say why, and prepare for the next."""
        connection, began = self._connection, time.monotonic()
        connection.ended.wait()
        connection.close()
        self._sleep(0)  # This ends the thread if the command itself has closed the connection.
        if connection.was_taken_over and self._name.is_shared:
            self._name.take_next()
            self._loss = None
            return
        if not isinstance(error := connection.end_error(), UnavailableError):
            raise error
        advice = ""
        # Older brokers give no reason when they hand a session to another client.
        is_unexplained = not isinstance(error, PassingRefusalError)
        if connection.was_taken_over or (
            is_unexplained and time.monotonic() - began < _BRIEF_SECONDS
        ):
            advice = " If another follower has the same topic, give each its own --group."
        self._broker.warn(f"{error} Trying again.{advice}")
        ended = spell_time(datetime.now(UTC))
        self._loss = (
            f"All that was published since the connection ended, at {ended}, is lost, "
            "and so is any backlog that the broker still held then."
        )
        self._sleep(_RECONNECT_SECONDS)

    def _sleep(self, seconds: float) -> None:
        if self._closing.wait(seconds):
            raise GaveUpError("The command is ending.")

    def receive(self, seconds: float) -> list[BrokerMessage]:
        if self._failure:
            raise self._failure
        new = []
        with suppress(queue.Empty):
            new.append(self._arrived.get(timeout=seconds))
            while len(new) < MOST_UNCONFIRMED:
                new.append(self._arrived.get_nowait())
        self._unconfirmed += new
        return [BrokerMessage(message.topic, bytes(message.payload)) for _, message in new]

    def confirm(self) -> None:
        for client, message in self._unconfirmed:
            if client.is_connected():  # The messages of an earlier connection are sent again.
                client.ack(message.mid, message.qos)
        self._unconfirmed = []

    def close(self) -> None:
        self._closing.set()
        if self._name.number > 1 and not self._connection.ended.is_set():
            # This follower may never be back, so its share goes to the others from now on.
            with suppress(ServiceError):
                self._connection.client.unsubscribe(self._broker.topic)
                self._connection.next_answer()
        self._connection.close()
        self._name.release()


class _Publisher:
    def __init__(self, broker: Broker) -> None:
        if set(broker.topic) & set("#+"):
            raise InvalidInputError("A topic to publish to may hold no # or +.")
        self._topic, self._connection = broker.topic, MqttConnection(broker)
        self._confirmed = 0
        if getattr(self._connection.limits, "MaximumQoS", 1) == 0:
            self.close()
            raise ServiceError("The broker takes only QoS 0, so it would confirm no event.")

    def send(self, bodies: deque[bytes]) -> None:
        in_flight, reasons = deque[int](), dict[int, Any]()
        while bodies:
            while len(in_flight) < min(self._window(), len(bodies)):
                in_flight.append(self._publish(bodies[len(in_flight)]))
            while in_flight[0] not in reasons:
                number, reason = self._connection.next_answer()
                reasons[number] = reason
            check_reason(reasons.pop(in_flight.popleft()), f"a message for {self._topic!r}")
            bodies.popleft()
            self._confirmed += 1

    def _publish(self, body: bytes) -> int:
        size = len(body) + len(self._topic.encode()) + _PUBLISH_OVERHEAD
        if size > (limit := getattr(self._connection.limits, "MaximumPacketSize", size)):
            raise ServiceError(
                f"An event of {len(body):,} bytes does not fit the broker's packets of {limit:,}."
            )
        return self._connection.client.publish(self._topic, body, qos=1).mid

    def _window(self) -> int:
        """Count the messages that may be in flight.

        Those behind a refused one can overtake it. So a connection begins with one at a time, and
        sends more at once only as the broker keeps taking them.
        """
        allowed: int = getattr(self._connection.limits, "ReceiveMaximum", _MOST_IN_FLIGHT)
        return min(allowed, _MOST_IN_FLIGHT, 1 + self._confirmed // _CONFIRMED_PER_STEP)

    def close(self) -> None:
        self._connection.close()


def open_source(broker: Broker, name: str, newest_fix: datetime | None) -> _Subscriber:
    return _Subscriber(broker, name, newest_fix)


def open_channel(broker: Broker, _key: str) -> _Publisher:
    return _Publisher(broker)
