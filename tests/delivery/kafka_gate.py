"""TLS and a password in front of the Kafka broker, which has neither."""

import socket
import socketserver
import ssl
import struct
from contextlib import suppress

from tests.processes import InThread

_HANDSHAKE, _API_VERSIONS, _AUTHENTICATE = 17, 18, 36
_AUTHENTICATION_FAILED = 58


def _read_frame(file):
    if len(size := file.read(4)) < 4:
        raise ConnectionError
    return file.read(int.from_bytes(size))


def _framed(data):
    return len(data).to_bytes(4) + data


class Gate(InThread, socketserver.ThreadingTCPServer):
    """It answers SASL PLAIN itself. Only who has logged in is passed on to `port`."""

    daemon_threads = True

    def __init__(self, cert, key, user, password):
        super().__init__(("127.0.0.1", 0), None)
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(cert, key)
        self.login, self.port = f"\0{user}\0{password}".encode(), None
        self.host = f"127.0.0.1:{self.server_address[1]}"

    def finish_request(self, plain, _):
        with (
            suppress(OSError),
            self.tls.wrap_socket(plain, server_side=True) as client,
            socket.create_connection(("127.0.0.1", self.port)) as broker,
            client.makefile("rb") as requests,
            broker.makefile("rb") as answers,
        ):
            is_in = False
            while request := _read_frame(requests):
                kind, version, number = struct.unpack_from(">hhi", request)
                if kind == _HANDSHAKE:
                    answer = struct.pack(">ihih5s", number, 0, 1, 5, b"PLAIN")
                elif kind == _AUTHENTICATE:
                    is_in = request.endswith(self.login)
                    error = 0 if is_in else _AUTHENTICATION_FAILED
                    answer = struct.pack(">ihh7si", number, error, 7, b"refused", 0)
                    answer += bytes(8 * version)
                elif is_in or kind == _API_VERSIONS:
                    broker.sendall(_framed(request))
                    answer = _read_frame(answers)
                else:
                    return
                client.sendall(_framed(answer))
