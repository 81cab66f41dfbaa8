"""Orders of events too narrow to hit from outside, forced between two hubs on a real server."""

import asyncio
import json

from api_schemas import SettingsRequest
from service.history.retained import History
from service.history.timeline import history_page
from service.ingest import closer
from service.ingest.appending import Submission
from service.ingest.streams import Streams
from service.limits import Limits
from service.readers.values import to_batch
from service.store.connection import Connection
from service.store.store import Store
from tests.processes import Valkey
from tests.streams import drive


def submission(rows, flush=True):
    columns = [[row[name] for row in rows] for name in ("id", "time", "x", "y")]
    return Submission(to_batch("planar", columns), flush)


async def sweep_while_the_other_closes(a, b):
    settings = {"eps": 5, "interval_seconds": 10, "max_gap_seconds": 10, "retention_seconds": 300}
    await a.put("s", SettingsRequest(**settings, coordinates="planar"))
    await a.submit("s", submission(drive({f"old-{n}": [50 * n] * 2 for n in range(300)})))
    await a.submit("s", submission(drive({"a": [0] * 3, "b": [1] * 3}, 1000)))
    writer, read_checkpoint, read_log = a.worker("s"), b.store.checkpoint, b.store.log

    async def close_then_read_log(*arguments):
        await writer.closer.catch_up()
        async for page in read_log(*arguments):
            yield page

    async def append_then_read_checkpoint(name):
        checkpoint, b.store.checkpoint = await read_checkpoint(name), read_checkpoint
        writer.appender._on_due, b.store.log = lambda: None, close_then_read_log
        await writer.appender.submit(submission(drive({"visitor": [500] * 2}, 1030), False))
        await writer.appender.submit(submission(drive({"a": [0] * 6, "b": [1] * 6}, 1030)))
        return checkpoint

    b.store.checkpoint = append_then_read_checkpoint
    await b.worker("s").closer._sweep()
    assert (await a.store.state("s")).intake.sweeps == 1
    await a.submit("s", submission(drive({f"new-{n}": [50 * n] for n in range(400)}, 1090), False))
    history = await History.of(writer.stream)
    intervals = json.loads(await history_page(history, history.span(), 100))["intervals"]
    return [name for interval in intervals for name in interval["outliers"]]


def test_a_sweep_keeps_an_id_that_moves_from_log_to_history_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(closer, "sweep_is_due", lambda state: False)

    async def run(url):
        replicas = [Streams(Store(await Connection.open(url)), Limits()) for _ in "ab"]
        try:
            return await sweep_while_the_other_closes(*replicas)
        finally:
            for streams in replicas:
                await streams.drain(10)
                await streams.store.connection.close()

    with Valkey(tmp_path) as valkey:
        assert asyncio.run(run(valkey.url)) == ["visitor"]
