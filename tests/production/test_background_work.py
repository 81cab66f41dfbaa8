"""What a process does unasked. The tests move its clock themselves, and count its work."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from api_schemas import SettingsRequest
from service.ingest import scheduler
from service.ingest.appending import Submission
from service.ingest.streams import Streams
from service.limits import Limits
from service.readers.values import to_batch
from service.store.server.connection import Connection
from service.store.store import Store
from service.tasks import cancel_all
from tests.processes import Valkey
from tests.streams import T0

SETTINGS = {"eps": 5, "interval_seconds": 10, "coordinates": "planar"}


class SteppedClock:
    """Holds a process's background loop in each of its pauses, until the test lets time pass."""

    def __init__(self, monkeypatch):
        self._pauses, self._skipped = asyncio.Queue(), 0
        start = time.time_ns()
        monkeypatch.setattr(time, "time_ns", lambda: start + round(self._skipped * 1e9))
        with_our_sleep = SimpleNamespace(**vars(asyncio) | {"sleep": self._sleep})
        monkeypatch.setattr(scheduler, "asyncio", with_our_sleep)

    async def _sleep(self, seconds):
        is_over = asyncio.Event()
        self._pauses.put_nowait((seconds, is_over))
        await is_over.wait()

    async def advance(self, seconds):
        """Return once the loop has done the work of that many seconds, and pauses again."""
        until = self._skipped + seconds
        async with asyncio.timeout(120):
            pause, is_over = await self._pauses.get()
            while self._skipped < until:
                self._skipped += pause
                is_over.set()
                pause, is_over = await self._pauses.get()
        self._pauses.put_nowait((pause, is_over))


@pytest.fixture
def valkey(tmp_path):
    with Valkey(tmp_path) as server:
        yield server


@asynccontextmanager
async def replica(valkey, *, is_watching=True):
    streams = Streams(Store(await Connection.open(valkey.url)), Limits())
    loop = asyncio.create_task(streams.scheduler.run()) if is_watching else None
    try:
        yield streams
    finally:
        await cancel_all([loop])
        await streams.drain(30)
        await streams.store.connection.close()


async def post(streams, name, lane):
    """Send an object's first three fixes, and give the number that were accepted."""
    columns = [[name] * 3, [T0, T0 + 10, T0 + 20], [0, 10, 20], [lane] * 3]
    answer = await streams.submit("s", Submission(to_batch("planar", columns)))
    return json.loads(answer)["accepted"]


@pytest.mark.parametrize("heard_by", ["this replica", "another"])
def test_an_outage_does_not_count_as_idle_time(valkey, monkeypatch, heard_by):
    clock = SteppedClock(monkeypatch)

    async def closed_after(streams, seconds):
        await clock.advance(seconds)
        await streams.drain(60)
        return (await streams.store.state("s")).progress.closed

    async def run():
        async with replica(valkey) as watcher, replica(valkey, is_watching=False) as other:
            first = watcher if heard_by == "this replica" else other
            await first.put("s", SettingsRequest(**SETTINGS, idle_seconds=6))
            assert [await post(first, "a", 0), await post(first, "b", 1)] == [3, 3]
            valkey.kill()
            await clock.advance(7)
            valkey.start()
            assert await closed_after(watcher, 3) is None
            assert await post(watcher, "c", 2) == 3
            assert await closed_after(watcher, 8) == T0 // 10 + 2

    asyncio.run(run())


def test_streams_at_rest_are_read_in_turn(valkey, monkeypatch):
    clock = SteppedClock(monkeypatch)

    async def run():
        async with replica(valkey, is_watching=False) as writer:
            for number in range(800):
                await writer.put(f"s{number:03}", SettingsRequest(**SETTINGS))
        async with replica(valkey):
            await clock.advance(6)  # It has now met every stream.
            valkey.call("CONFIG", "RESETSTAT")
            await clock.advance(10)
            return valkey.call("INFO", "commandstats")["cmdstat_hmget"]["calls"]

    # Two rounds take ten seconds, where reading every stream each second would make 8,000.
    assert 2 * 800 <= asyncio.run(run()) <= 11 * 200
