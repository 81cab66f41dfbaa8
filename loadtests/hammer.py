"""An HTTP client that is lean enough not to be the bottleneck. It talks to loopback only."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field

import httptools
import numpy as np


@dataclass
class Tally:
    seconds: float
    latencies: list = field(default_factory=list)
    statuses: Counter = field(default_factory=Counter)

    @property
    def rate(self):
        return len(self.latencies) / self.seconds

    def percentile(self, share):
        return float(np.percentile(self.latencies, share))

    @property
    def errors(self):
        return sum(count for status, count in self.statuses.items() if status not in (200, 304))


def request(method, path, body=b"", **headers):
    lines = [f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", f"Content-Length: {len(body)}"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + body


class _Caller(asyncio.Protocol):
    def __init__(self):
        self._parts = []
        self.on_body = self._parts.append
        self._parser = httptools.HttpResponseParser(self)

    def connection_made(self, transport):
        self.transport, self._answer = transport, None

    def connection_lost(self, error):
        if self._answer and not self._answer.done():
            self._answer.set_exception(ConnectionError("the service hung up"))

    def data_received(self, data):
        self._parser.feed_data(data)

    def on_message_complete(self):
        self._answer.set_result((self._parser.get_status_code(), b"".join(self._parts)))
        self._parts.clear()

    def call(self, data):
        self._answer = asyncio.get_running_loop().create_future()
        self.transport.write(data)
        return self._answer


async def hammer(port, requests, connections, seconds, *, pause=0.0, on_answer=None):
    """Send from the iterator `requests` for `seconds`, or until it ends."""
    tally, began = Tally(seconds), time.perf_counter()

    async def call_in_turn():
        _, caller = await asyncio.get_running_loop().create_connection(_Caller, "127.0.0.1", port)
        while time.perf_counter() < began + seconds and (data := next(requests, None)):
            sent = time.perf_counter()
            status, body = await caller.call(data)
            tally.latencies.append(time.perf_counter() - sent)
            tally.statuses[status] += 1
            if on_answer and status == 200:
                on_answer(body)
            if pause:
                await asyncio.sleep(pause)
        caller.transport.close()

    async with asyncio.timeout(seconds + 60):
        await asyncio.gather(*(call_in_turn() for _ in range(connections)))
    tally.seconds = time.perf_counter() - began
    return tally
