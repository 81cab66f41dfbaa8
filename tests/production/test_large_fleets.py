"""A large fleet takes other ways through the service. With lower thresholds, so does any."""

import asyncio
import gc
import random

import httpx
import numpy as np
import pytest

from api_schemas import SettingsRequest
from service.errors import UnavailableError
from service.ingest.appending import Submission
from service.ingest.closing.planning import Closing
from service.ingest.streams import Streams
from service.limits import Limits
from service.model.names import Names
from service.readers.values import to_batch
from service.store.packed import PackedEvents
from service.store.server.connection import Connection
from service.store.store import Store
from stc_engine.kernels import nth_largest
from tests.processes import Service, Valkey, eventually
from tests.revisions.fleets import restless_fleet
from tests.streams import T0, Stream, fix, iso

LARGE = {
    "service.ingest.stream._HUGE_FLEET": 0,
    "service.ingest.appending.SMALLEST_SHARE": 0,
    "service.pipeline.step.SMALLEST_SHARE": 0,
    "service.ingest.pending._SHARD_CODES": 4,
    "service.results.intervals._CLUSTERS_PER_PAGE": 2,
    "service.store.archive.slices._ROWS_PER_DEVIATION": 2,
    "service.store.archive.writing._BYTES_IN_MEMORY": 1,
    "service.store.archive.writing._ROW_BYTES": 100,
    "service.store.commits.STAGED_BYTES": 0,
}
SETTINGS = {"max_speed": 20, "convoy_min_speed": 0.5, "idle_seconds": 0, "late": "revise"}


def service_with(folder, thresholds):
    lines = []
    for name, value in thresholds.items():
        lines += [f"import {name.rpartition('.')[0]}", name, f"{name} = {value}"]
    (folder / "sitecustomize.py").write_text("\n".join([*lines, "print('{}')"]))
    return Service(folder, "--hot-seconds", 300, PYTHONPATH=str(folder), PYTHONUNBUFFERED="1")


@pytest.mark.parametrize("flush", [False, True])
def test_the_results_are_those_of_a_small_fleet(flush, new_stream, tmp_path):
    rows = restless_fleet(3, objects=14, seconds=2000)
    batches = [rows[first : first + 130] for first in range(0, len(rows), 130)]
    service = service_with(tmp_path, LARGE)
    with service, httpx.Client(base_url=service.url, timeout=60) as api:
        assert service.log.read_text().startswith("{}"), "the thresholds are as usual"
        large, small = Stream(api).create(**SETTINGS), new_stream(**SETTINGS)
        for number, batch in enumerate(batches):
            for stream in large, small:
                stream.post(batch, flush=flush)
                if flush:  # So that both work the same late fixes in at the same time.
                    stream.flush()
            if number == len(batches) // 2:
                assert large.get("/clusters", provisional=True)["clusters"]
                service.kill()
                service.start()
        for stream in large, small:
            stream.flush()
        eventually(lambda: (large.get()["archived_until"] or "") > iso(1000))
        assert large.results() == small.results()
        assert large.get("/clusters") == small.get("/clusters")

        for stream in large, small:
            stream.erase("v5")
        assert large.results() == small.results()


def test_an_interval_stays_whole_when_the_retention_leaps_past_its_chapter(new_stream, tmp_path):
    """One object cannot prove the time, so the retention catches up when the others are back."""
    settings, service = {"retention_seconds": 60, "idle_seconds": 0}, service_with(tmp_path, LARGE)
    with service, httpx.Client(base_url=service.url) as api:
        large, small = Stream(api).create(**settings), new_stream(**settings)
        for step in range(34):
            names = "a" if 10 <= step < 24 else "abcdef"
            rows = [fix(name, 10 * step, step, lane) for lane, name in enumerate(names)]
            for stream in large, small:
                stream.post(rows, flush=True)
            assert large.results() == small.results()


def in_step(step):
    """Two pairs, which part after five intervals."""
    lanes = [0, 1, 50, 51 + 30 * (step > 5)]
    columns = [list("abcd"), [T0 + 10 * step] * 4, [step] * 4, lanes]
    return Submission(to_batch("planar", columns), flush=True)


@pytest.fixture
def with_replicas(tmp_path, monkeypatch):
    """Runs an action on two replicas, and checks its stream against one that had no trouble."""
    for name, value in LARGE.items():
        monkeypatch.setattr(name, value)

    async def results(streams, name):
        records, _ = await streams.worker(name).stream.view()
        span = T0 // 10, T0 // 10 + 100
        pairs = [pair async for page in records.intervals(*span) for pair in page]
        intervals = [(a.clusters(), b.start.tolist(), b.end.tolist()) for a, b in pairs]
        return intervals, await records.all(PackedEvents, *span)

    async def run(url, action):
        replicas = [Streams(Store(await Connection.open(url)), Limits()) for _ in "ab"]
        try:
            for name in "s", "calm":
                await replicas[0].put(
                    name, SettingsRequest(eps=5, interval_seconds=10, coordinates="planar")
                )
            await action(*replicas)
            for step in range(10):
                await replicas[1].submit("calm", in_step(step))
            found, expected = [await results(replicas[1], name) for name in ("s", "calm")]
            assert len(expected[0]) == 9
            assert found == expected
        finally:
            for each in replicas:
                await each.drain(5)
                await each.store.connection.close()

    with Valkey(tmp_path / "valkey") as valkey:
        yield lambda action: asyncio.run(run(valkey.url, action))


def test_an_append_that_loses_to_another_replica_leaves_no_trace(with_replicas):
    async def race(one, other):
        for step in range(6):
            await one.submit("s", in_step(step))
        # The first replica does not know yet that these repeat other fixes of that time.
        repeats = in_step(6)
        repeats.batch.points[:] += 1000
        async with other.worker("s").closer.lock:
            await other.worker("s").appender.submit(in_step(6))
            await one.submit("s", repeats)
        for step in range(7, 10):
            await one.submit("s", in_step(step))

    with_replicas(race)


def test_a_closing_that_fails_after_its_checkpoint_is_finished_by_another_replica(
    with_replicas, monkeypatch
):
    """The first chapter's checkpoint is staged, so it has a commit of its own."""

    async def fail_halfway(one, other):
        commit, closings = one.store.commit, []

        async def fail(planned, builds_on=""):
            if "progress" in planned.expected:
                closings.append(planned)
                if len(closings) > 1:
                    raise UnavailableError("The store is gone.")
            return await commit(planned, builds_on)

        await one.submit("s", in_step(0))
        monkeypatch.setattr(one.store, "commit", fail)
        with pytest.raises(UnavailableError):
            await one.submit("s", in_step(1))
        assert closings[0].staged
        assert (await other.store.state("s")).progress_token == closings[0].token
        for step in range(2, 10):
            await other.submit("s", in_step(step))

    with_replicas(fail_halfway)


def test_a_closing_frees_its_arrays_without_the_collector(with_replicas):
    """The service seldom collects, and one closing of a large fleet holds many megabytes."""

    async def count_closings(one, other):
        gc.collect()
        gc.disable()
        try:
            for step in range(10):
                await one.submit("s", in_step(step))
            assert sum(type(each) is Closing for each in gc.get_objects()) <= 2
        finally:
            gc.enable()

    with_replicas(count_closings)


def test_no_empty_interval_is_shown_before_the_first(with_replicas, monkeypatch):
    monkeypatch.setattr("service.store.commits.STAGED_BYTES", 2**20)

    async def watch(one, other):
        commit, closed = one.store.commit, set()

        async def note(planned, builds_on=""):
            is_done = await commit(planned, builds_on)
            closed.add((await other.store.state("s")).progress.closed)
            return is_done

        monkeypatch.setattr(one.store, "commit", note)
        for step in range(10):
            await one.submit("s", in_step(step))
        assert min(closed - {None}) == T0 // 10 + 1

    with_replicas(watch)


@pytest.mark.parametrize("seed", range(10))
def test_names_come_back_as_they_were_and_are_ranked_as_python_sorts_them(seed):
    chance, names, known = random.Random(seed), Names(), {}
    letters = "abé\uffff🚌" + "\0" * (seed % 2)
    for _ in range(6):
        count = chance.choice([1, 20, 400])
        ids = ["".join(chance.choices(letters, k=chance.randint(1, 5))) for _ in range(count)]
        coding = names.propose(ids, chance.randrange(600))
        names.add(coding.new_codes, coding.new_names)
        known |= dict(zip(coding.codes.tolist(), ids, strict=True))
        asked = chance.choices(list(known), k=chance.choice([0, 3, 50, 5000]))
        assert names.of(np.array(asked, np.int64)) == [known[code] for code in asked]
        assert names.in_order().tolist() == sorted(known, key=known.get)
    reloaded = Names()
    reloaded.load(names.pages_of(names.taken()))
    assert reloaded.of(np.array(list(known))) == list(known.values())


@pytest.mark.parametrize("distinct", [1, 3, 1000, 10**12])
@pytest.mark.parametrize("misleads", [False, True])
def test_the_nth_largest_of_many_values_is_that_of_a_sort(distinct, misleads):
    values = np.random.default_rng(1).integers(distinct, size=2048 * 40)
    if misleads:  # The sample has only these.
        values[::40] = -1
    descending = sorted(values.tolist(), reverse=True)
    for n in 1, 2, len(values) // 3, len(values) // 2, len(values) - 1, len(values):
        assert nth_largest(values, n) == descending[n - 1]
