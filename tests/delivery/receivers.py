"""Receivers of hooks, on loopback."""

import json
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import api_schemas as schemas
from tests.processes import InThread, eventually
from tests.streams import checked


class Call(NamedTuple):
    headers: dict
    body: bytes
    status: int
    time: float

    @property
    def events(self):
        return json.loads(self.body)["events"]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(length := int(self.headers["content-length"]))
        if len(body) < length:  # The service was killed in the middle.
            return
        status, headers = self.server.answer(self), {k.lower(): v for k, v in self.headers.items()}
        self.server.calls.append(Call(headers, body, status, time.monotonic()))
        self.close_connection = status is None
        if status is not None:
            self.send_response(status)
            for name, value in (self.server.headers | {"content-length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()

    def handle(self):
        with suppress(OSError):
            super().handle()

    def log_message(self, *_):
        pass


class Receiver(InThread, ThreadingHTTPServer):
    """`answer` is given the handler, and gives a status or None to hang up."""

    def __init__(self, answer=lambda _: 204, headers=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.headers, self.calls = answer, headers or {}, []
        self.host = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"http://{self.host}/alerts"

    def events(self):
        """Those that it has taken, in order. A delivery that comes again counts once."""
        taken = {call.headers["webhook-id"]: call for call in self.calls[:] if call.status == 204}
        return [event for call in taken.values() for event in call.events]


def caught_up(stream, name, seconds=30):
    """The hook's status, once it has nothing left to deliver."""
    eventually(lambda: hook_status(stream, name)["backlog_seconds"] == 0, seconds)
    return hook_status(stream, name)


def put_hook(stream, name, url, **fields):
    response = stream.api.put(f"{stream.path}/hooks/{name}", json={"url": url, **fields})
    return checked(response, schemas.HookStatus)


def hook_status(stream, name):
    return checked(stream.raw(f"/hooks/{name}"), schemas.HookStatus)
