"""One MQTT 5 connection, on paho-mqtt.

The library is not left to reconnect. It would then send all that it holds at once, whatever the
broker allows.
"""

import queue
import socket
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

from ..errors import ServiceError, UnavailableError
from .interface import Broker
from .retrying import PassingRefusalError

SESSION_SECONDS = 7 * 86400
MOST_UNCONFIRMED = 10_000
_ANSWER_SECONDS = 15
_TAKEN_OVER = 0x8E
_PASSING = {
    0x80,  # Unspecified error
    0x83,  # Implementation specific error
    0x88,  # Server unavailable
    0x89,  # Server busy
    0x91,  # Packet identifier in use
    0x97,  # Quota exceeded
    0x9C,  # Use another server
    0x9F,  # Connection rate exceeded
}
_LASTING_ENDS = {
    0x90,  # Topic name invalid
    0x95,  # Packet too large
    0x99,  # Payload format invalid
    0x9B,  # QoS not supported
}


def check_reason(reason: Any, subject: str) -> None:
    """Raise if the broker's answer is a refusal. One that may pass is a `PassingRefusalError`."""
    if reason.is_failure:
        kind = PassingRefusalError if reason.value in _PASSING else ServiceError
        raise kind(f"The broker refuses {subject}: {reason}.")


def _send_without_delay(_client: Any, _data: Any, opened: Any) -> None:
    """Turn off Nagle's algorithm, which would let only one small packet be in flight."""
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class MqttConnection:
    """One connection. With a `name`, the broker keeps the session while no connection has it."""

    def __init__(
        self,
        broker: Broker,
        name: str = "",
        on_message: Callable[[Client, Any, MQTTMessage], None] | None = None,
    ) -> None:
        self._broker = broker
        self.ended = threading.Event()
        self._end_reason: Any = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.client = client = Client(
            CallbackAPIVersion.VERSION2,
            name,
            protocol=MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        put = self._answers.put
        client.on_connect = lambda _, __, flags, reason, limits: put((flags, reason, limits))
        client.on_subscribe = lambda _, __, ___, reasons, ____: put(reasons[0])
        client.on_unsubscribe = lambda _, __, ___, reasons, ____: put(reasons[0])
        client.on_publish = lambda _, __, number, reason, ___: put((number, reason))
        client.on_message, client.on_disconnect = on_message, self._note_end
        client.on_socket_open = _send_without_delay
        self._open(name)
        try:
            flags, reason, self.limits = self._await_connack()
            check_reason(reason, "the connection")
        except BaseException:
            self.close()
            raise
        self.has_session: bool = flags.session_present

    def _open(self, name: str) -> None:
        broker, client = self._broker, self.client
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_SECONDS if name else 0
        properties.ReceiveMaximum = MOST_UNCONFIRMED
        try:
            address = urlsplit(f"//{broker.hosts}")
            if broker.has_tls:
                client.tls_set_context(ssl.create_default_context(cafile=broker.ca_file))
            port = address.port or (8883 if broker.has_tls else 1883)
            client.connect(
                address.hostname or "", port, clean_start=not name, properties=properties
            )
        except (OSError, ValueError) as error:
            raise UnavailableError(f"Cannot connect to {broker.hosts}: {error}") from None
        client.loop_start()

    def _await_connack(self) -> Any:
        try:
            return self.next_answer()
        except UnavailableError:
            raise UnavailableError(
                f"{self._broker.hosts} does not answer as an MQTT 5 broker. It may be full, or "
                "need mqtts://."
            ) from None

    def _note_end(self, _: Any, __: Any, flags: Any, reason: Any, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._end_reason = reason
        self.ended.set()
        self._answers.put(None)

    @property
    def was_taken_over(self) -> bool:
        """Whether the broker has said that another client now has this session."""
        return self._end_reason is not None and self._end_reason.value == _TAKEN_OVER

    def end_error(self) -> ServiceError:
        """Describe why the connection has ended."""
        hosts, reason = self._broker.hosts, self._end_reason
        if reason is None:
            return UnavailableError(f"The connection to {hosts} is lost.")
        kind = ServiceError if reason.value in _LASTING_ENDS else PassingRefusalError
        return kind(f"{hosts} ends the connection: {reason}.")

    def next_answer(self) -> Any:
        """Wait for the broker's next acknowledgement."""
        with suppress(queue.Empty):
            if (answer := self._answers.get(timeout=_ANSWER_SECONDS)) is None:
                raise self.end_error()
            return answer
        raise UnavailableError(f"{self._broker.hosts} gives no answer in {_ANSWER_SECONDS} s.")

    def close(self) -> None:
        self.client.disconnect()
        with suppress(AttributeError):  # The library trips if its thread ends at this moment.
            self.client.loop_stop()
        self.ended.set()
