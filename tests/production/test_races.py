"""Orders of events too narrow to hit from outside, forced between two hubs on a real server."""

import asyncio

from api_schemas import SettingsRequest
from service.history.retained import History
from service.history.timeline import history_page
from service.ingest.appending import Submission
from service.ingest.streams import Streams
from service.ingest.upkeep import maintenance
from service.ingest.upkeep.unused_ids import forget_unused_ids
from service.limits import Limits
from service.readers.values import to_batch
from service.results.filters import EVERYTHING
from service.store.server.connection import Connection
from service.store.store import Store
from tests.processes import Valkey
from tests.streams import drive


def submission(rows, flush=True):
    columns = [[row[name] for row in rows] for name in ("id", "time", "x", "y")]
    return Submission(to_batch("planar", columns), flush)


async def forget_ids_while_the_other_closes(a, b):
    settings = {"eps": 5, "interval_seconds": 10, "max_gap_seconds": 10, "retention_seconds": 300}
    await a.put("s", SettingsRequest(**settings, coordinates="planar"))
    await a.submit("s", submission(drive({"old": [50] * 2})))
    await a.submit("s", submission(drive({"a": [0] * 43, "b": [1] * 43}, 600)))
    writer, forgetter = a.worker("s"), b.worker("s").stream
    await writer.maintenance.task
    read_blocks = forgetter.kept.blocks

    async def append_then_read_blocks(*times):
        forgetter.kept.blocks = read_blocks
        await a.submit("s", submission(drive({"visitor": [500] * 2}, 1030), False))
        await a.submit("s", submission(drive({"a": [0] * 6, "b": [1] * 6}, 1030)))
        await a.submit("s", submission(drive({"a": [0] * 6, "b": [1] * 6}, 1090)))
        await writer.maintenance.task
        async for block in read_blocks(*times):
            yield block

    forgetter.kept.blocks = append_then_read_blocks
    await forget_unused_ids(forgetter)
    assert (await a.store.state("s")).intake.sweeps == 1
    await a.submit("s", submission(drive({f"new-{n}": [50 * n] for n in range(400)}, 1150), False))
    history = await History.of(writer.stream)
    intervals = (await history_page(history, history.span(), 100, EVERYTHING))["intervals"]
    return [name for interval in intervals for name in interval["outliers"]]


def test_forgetting_ids_keeps_one_that_comes_and_goes_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(maintenance, "should_forget_ids", lambda state: False)

    async def run(url):
        replicas = [Streams(Store(await Connection.open(url)), Limits()) for _ in "ab"]
        try:
            return await forget_ids_while_the_other_closes(*replicas)
        finally:
            for streams in replicas:
                await streams.drain(10)
                await streams.store.connection.close()

    with Valkey(tmp_path) as valkey:
        assert asyncio.run(run(valkey.url)) == ["visitor"]
