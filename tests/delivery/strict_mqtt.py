"""An MQTT 5 broker that does what Mosquitto cannot be made to do on demand."""

import select
import socket
import socketserver
from collections import defaultdict
from contextlib import suppress

from tests.processes import InThread

CONNECT, PUBLISH, SUBSCRIBE, UNSUBSCRIBE = 1, 3, 8, 10
_QUIET_SECONDS = 0.002
_EMPTY_EXPLANATION = b"\3\x1f\0\0"  # Without a property, paho 2.1 overlooks the reason.
_RECEIVE_MAXIMUM_EXCEEDED = 0x93


def _packet(first_byte, body):
    assert len(body) < 128  # So its length takes one byte.
    return bytes([first_byte, len(body)]) + body


def _read(client, size):
    data = client.recv(size, socket.MSG_WAITALL) if size else b""
    if len(data) < size:
        raise ConnectionError
    return data


def _read_packet(client):
    kind, size, shift = _read(client, 1)[0] >> 4, 0, 0
    while (digit := _read(client, 1)[0]) > 127:
        size, shift = size + ((digit - 128) << shift), shift + 7
    return kind, _read(client, size + (digit << shift))


class StrictMqtt(InThread, socketserver.ThreadingTCPServer):
    """It confirms messages only when its client pauses, and disconnects one that sends too many."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.receive_maximums = [10]
        """Each connection takes the next, and the last holds from then on."""
        self.answers = defaultdict(list)
        """By kind of packet, these are the next reason codes. None drops the connection."""
        self.other_limits = b""
        self.names, self.taken, self.in_flight, self.subscribers = [], [], [], []

    def send(self, body):
        """Publish to the latest subscriber."""
        self.subscribers[-1].sendall(_packet(0x32, b"\0\1t\0\1\0" + body))

    def disconnect(self, reason):
        self.subscribers[-1].sendall(_packet(0xE0, bytes([reason]) + _EMPTY_EXPLANATION))

    def _next_reason(self, kind, success=0):
        if (reason := (self.answers[kind] or [success]).pop(0)) is None:
            raise ConnectionError
        return reason

    def finish_request(self, client, _):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            self._serve(client, self._greet(client))

    def _greet(self, client):
        _, body = _read_packet(client)
        name_at = 11 + body[10] + 2
        name = body[name_at : name_at + body[name_at - 1]].decode()
        allowed = self.receive_maximums[min(len(self.names), len(self.receive_maximums) - 1)]
        reason, limits = (
            self._next_reason(CONNECT),
            b"\x21" + allowed.to_bytes(2) + self.other_limits,
        )
        has_session = not reason and name in self.names and name != ""
        self.names += [] if reason else [name]
        client.sendall(_packet(0x20, bytes([has_session, reason, len(limits)]) + limits))
        return allowed

    def _serve(self, client, allowed):
        owed = []
        while True:
            if owed and not select.select([client], [], [], _QUIET_SECONDS)[0]:
                client.sendall(b"".join(owed))
                owed = []
            kind, body = _read_packet(client)
            if kind == SUBSCRIBE:
                reason = self._next_reason(SUBSCRIBE, success=1)
                client.sendall(_packet(0x90, body[:2] + bytes([0, reason])))
                self.subscribers += [client] if reason < 0x80 else []
            elif kind == PUBLISH:
                self.in_flight.append((len(owed) + 1, allowed))
                if len(owed) == allowed:
                    client.sendall(_packet(0xE0, bytes([_RECEIVE_MAXIMUM_EXCEEDED])))
                    return
                after_topic, reason = body[2 + body[1] :], self._next_reason(PUBLISH)
                self.taken += [] if reason else [after_topic[3:]]
                owed.append(_packet(0x40, after_topic[:2] + bytes([reason, 0])))
            elif kind == UNSUBSCRIBE:
                client.sendall(_packet(0xB0, body[:2] + b"\0\0"))
