"""What only large fleets, many streams and many senders bring about."""

import asyncio

import httpx
import numpy as np
import pytest
import redis

from api_schemas import SettingsRequest
from service.errors import StoreFullError
from service.ingest.streams import Streams
from service.limits import Limits
from service.model.settings import StreamSettings
from service.pipeline.state import rules_of
from service.readers.senders.trackers import Report
from service.store.arrays import Packed
from service.store.commits import Commit
from service.store.layout import chapter_keys
from service.store.packed import NO_JUMPS, Checkpoint, Jumps
from service.store.server.connection import Connection
from service.store.store import Store
from stc_engine.convoys import ConvoyTracker
from tests.processes import Service, Valkey, eventually
from tests.streams import T0, Stream, drive, iso, problem


@pytest.fixture
def valkey(tmp_path):
    with Valkey(tmp_path / "valkey", "--proto-max-bulk-len", "1mb") as server:
        yield server


def with_streams(valkey, action):
    async def run():
        connection = await Connection.open(valkey.url)
        streams = Streams(Store(connection), Limits())
        try:
            await streams.put("s", SettingsRequest(eps=5, interval_seconds=10))
            return await action(streams)
        finally:
            await streams.drain(5)
            await connection.close()

    return asyncio.run(run())


def test_convoys_outlast_a_restart_on_a_checkpoint_that_was_stored_in_pieces(valkey, tmp_path):
    count, chapter = 75_000, (T0 // 640 + 1) * 640
    numbers = np.arange(count)
    ids, lanes = list(map(str, numbers)), (numbers // 3 * 100 + numbers % 3).tolist()
    service = Service(tmp_path, "--redis-url", valkey.url)
    with service, httpx.Client(base_url=service.url, timeout=60) as api:
        stream = Stream(api).create(convoy_min_duration_seconds=20)
        for step in range(-5, 3):
            times, places = [chapter + 10 * step] * count, [100 * step] * count
            stream.post({"id": ids, "time": times, "x": places, "y": lanes}, flush=True)
        before = stream.get("/convoys", limit=100_000)
        service.kill()
        with redis.Redis(port=valkey.port) as client:
            keys = client.keys(chapter_keys(stream.name, "*")[1])
            assert [client.ttl(key) for key in keys] == [-1] * len(keys)
            assert any(client.hexists(key, "links.origin 100000") for key in keys)
            assert client.info("commandstats")["cmdstat_persist"]["calls"] == 1
        service.start()
        assert stream.get("/convoys", limit=100_000) == before
    assert len(before["convoys"]) == count // 3


@pytest.mark.parametrize("fault", [None, "a piece is lost", "another commit wins", "no room"])
def test_a_staged_checkpoint_is_kept_whole_or_not_at_all(valkey, fault):
    arrays = ConvoyTracker(rules_of(StreamSettings.given(eps=5, interval_seconds=10))).state()
    arrays |= {"links.origin": np.arange(2_000_000.0), "links.needed": np.full(250_000, 4.0)}
    key = chapter_keys("s", "c")[1]

    async def commit_it(streams):
        state = await streams.store.state("s")
        commit = Commit.after(state, "progress")
        commit.begin_chapter("c", Checkpoint(arrays, NO_JUMPS), is_draft=False)
        if fault == "a piece is lost":
            commit.staged[key].pop()
        elif fault == "no room":
            valkey.call(
                "CONFIG", "SET", "maxmemory", valkey.call("INFO")["used_memory"] + 12_000_000
            )
            with pytest.raises(StoreFullError):
                await streams.store.commit(commit)
            assert valkey.call("INFO", "commandstats")["cmdstat_expire"]["calls"]
            return False
        elif fault:
            assert await streams.store.commit(Commit.after(state, "progress"))
        return await streams.store.commit(commit)

    assert with_streams(valkey, commit_it) == (fault is None)
    assert valkey.call("TTL", key) == (-2 if fault else -1)
    pieces = [piece.pack() for piece in Checkpoint(arrays, NO_JUMPS).pieces()]
    for name, array in Checkpoint.from_fields(reversed(pieces)).arrays.items():
        np.testing.assert_array_equal(array, arrays[name])


def test_no_stream_is_forgotten_among_many_at_rest(valkey, tmp_path):
    watcher, writer = (Service(tmp_path / name, "--redis-url", valkey.url) for name in "ab")
    with watcher, writer, httpx.Client(base_url=writer.url) as api:
        for number in range(800):
            Stream(api, f"s{number:03}").create()
        Stream(api, "z").create(idle_seconds=1).post(drive({"a": [0] * 3, "b": [1] * 3}))
        writer.kill()
        # Asking the watcher about this stream would draw its attention.
        eventually(lambda: valkey.call("KEYS", chapter_keys("z", "*")[0]))
        assert httpx.get(f"{watcher.url}/v1/streams/z").json()["closed_until"] == iso(20)


def test_a_sender_that_hangs_up_does_not_fail_those_in_the_same_write(valkey):
    async def send(streams):
        appender = streams.worker("s").appender
        senders = [
            asyncio.create_task(appender.submit_reports([Report(name, T0, 48, 11)]))
            for name in "abc"
        ]
        await asyncio.sleep(0)
        senders[0].cancel()
        await asyncio.gather(*senders[1:])
        return (await streams.store.state("s")).intake

    intake = with_streams(valkey, send)
    assert (intake.accepted, intake.position) == (3, 1)


def test_the_short_way_answers_as_the_usual_one_does(api, new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
    for path in stream.path, "/v1/streams/nobody":
        short, usual = api.get(f"{path}/clusters"), api.get(f"{path}/clusters?_=1")
        assert (short.status_code, short.content) == (usual.status_code, usual.content)
        assert short.headers.keys() == usual.headers.keys()
    assert "no stream 'nobody'" in problem(short, 404)
    assert "letters" in problem(api.get("/v1/streams/-x/clusters"), 422)
    assert "no route" in problem(api.delete(f"{stream.path}/clusters"), 405)


def test_a_checkpoint_s_codes_are_found_without_the_rest_of_it():
    arrays = ConvoyTracker(rules_of(StreamSettings.given(eps=5, interval_seconds=10))).state()
    arrays |= {"codes": np.arange(250_000), "links.first": np.array([999_999])}
    arrays |= {"past.codes": np.array([300_001]), "absences.codes": np.array([300_002])}
    checkpoint = Checkpoint(
        arrays, Jumps(Packed.of(np.array([300_003])), Packed.of(np.array([T0])))
    )
    pieces = [piece.pack() for piece in checkpoint.pieces() if Checkpoint.has_codes(piece.field)]
    found = np.concatenate([codes for piece in pieces for codes in Checkpoint.codes_in(piece)])
    assert sorted(found) == [*range(250_000), 300_001, 300_002, 300_003]
