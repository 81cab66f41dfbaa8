"""MQTT 5, at least once, on paho-mqtt."""

import hashlib
import queue
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ..errors import InvalidInputError, ServiceError, UnavailableError
from .interface import Broker, Letter

_CONNECT_SECONDS = 15
_SESSION_SECONDS = 7 * 86400
_MOST_UNCONFIRMED = 10_000


class _Session:
    """The first connection must work. After that, the library reconnects in a thread of its own."""

    def __init__(self, broker: Broker, name: str) -> None:
        self.broker = broker
        self.client = Client(CallbackAPIVersion.VERSION2, name, protocol=MQTTv5, manual_ack=True)
        self.connections = 0
        self.refusal: str | None = None
        self._name, self._answered = name, threading.Event()
        self._is_closing = False

    def connect(self, on_connect: Callable[[], object] = lambda: None) -> None:
        """With a name, the broker keeps the session while it is away."""
        broker, client = self.broker, self.client

        def connected(_: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
            if reason.is_failure:
                self.refusal = f"The broker refuses the connection: {reason}."
            else:
                self.connections += 1
                on_connect()
            self._answered.set()

        def disconnected(*_: Any) -> None:
            if self.connections and not self._is_closing:
                broker.warn(f"The connection to {broker.hosts} is lost, and is tried again.")

        client.on_connect, client.on_disconnect = connected, disconnected
        client.reconnect_delay_set(1, 10)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _SESSION_SECONDS if self._name else 0
        properties.ReceiveMaximum = _MOST_UNCONFIRMED
        try:
            address = urlsplit(f"//{broker.hosts}")
            if broker.has_tls:
                client.tls_set_context(ssl.create_default_context(cafile=broker.ca_file))
            port = address.port or (8883 if broker.has_tls else 1883)
            client.connect(
                address.hostname or "", port, clean_start=not self._name, properties=properties
            )
        except (OSError, ValueError) as error:
            raise UnavailableError(f"Cannot connect to {broker.hosts}: {error}") from None
        client.loop_start()
        if not self._answered.wait(_CONNECT_SECONDS):
            self.refusal = (
                f"{broker.hosts} does not answer as an MQTT 5 broker. Does it need mqtts://?"
            )
        self.check()

    def check(self) -> None:
        if self.refusal:
            self.close()
            raise ServiceError(self.refusal)

    def close(self) -> None:
        self._is_closing = True
        self.client.disconnect()
        self.client.loop_stop()


class _Subscriber:
    def __init__(self, broker: Broker, name: str) -> None:
        # A session keeps its subscriptions, so another topic needs another session.
        topic = hashlib.sha256(broker.topic.encode()).hexdigest()[:8]
        self._session = session = _Session(broker, f"{name}-{topic}")
        self._arrived: queue.SimpleQueue[tuple[int, MQTTMessage]] = queue.SimpleQueue()
        self._unconfirmed: list[tuple[int, MQTTMessage]] = []
        answered = threading.Event()

        def subscribed(_: Any, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
            if reasons[0].is_failure:
                session.refusal = f"The broker refuses the topic {broker.topic!r}: {reasons[0]}."
            answered.set()

        def subscribe() -> None:
            try:
                session.client.subscribe(broker.topic, qos=1)
            except ValueError:
                session.refusal = f"{broker.topic!r} is no MQTT topic filter."

        session.client.on_subscribe = subscribed
        session.client.on_message = lambda _, __, each: self._arrived.put(
            (session.connections, each)
        )
        session.connect(subscribe)
        answered.wait(_CONNECT_SECONDS)
        session.check()

    def receive(self, seconds: float) -> list[Letter]:
        self._session.check()
        new = []
        with suppress(queue.Empty):
            new.append(self._arrived.get(timeout=seconds))
            while len(new) < _MOST_UNCONFIRMED:
                new.append(self._arrived.get_nowait())
        self._unconfirmed += new
        return [Letter(message.topic, bytes(message.payload)) for _, message in new]

    def confirm(self) -> None:
        for connection, message in self._unconfirmed:
            if connection == self._session.connections:  # The others are sent again anyway.
                self._session.client.ack(message.mid, message.qos)
        self._unconfirmed = []

    def close(self) -> None:
        self._session.close()


class _Publisher:
    def __init__(self, broker: Broker) -> None:
        if set(broker.topic) & set("#+"):
            raise InvalidInputError("A topic to publish to may hold no # or +.")
        self._session = session = _Session(broker, "")
        self._confirmed, self._waiting = threading.Semaphore(0), 0

        def published(_: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
            if reason.is_failure:
                session.refusal = f"The broker refuses the topic {broker.topic!r}: {reason}."
            self._confirmed.release()

        session.client.on_publish = published
        session.connect()

    def publish(self, body: bytes) -> None:
        """While the connection is lost, the library keeps it."""
        self._session.client.publish(self._session.broker.topic, body, qos=1)
        self._waiting += 1

    def flush(self) -> None:
        while self._waiting:
            self._waiting -= self._confirmed.acquire(timeout=1)
            self._session.check()

    def close(self) -> None:
        self._session.close()


def open_source(broker: Broker, name: str) -> _Subscriber:
    return _Subscriber(broker, name)


def open_sink(broker: Broker, _key: str) -> _Publisher:
    return _Publisher(broker)
