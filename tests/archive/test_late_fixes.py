"""Fixes for archived times cost little, and hold up neither queries nor other senders."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest

from api_schemas import SettingsRequest
from service.ingest import appender
from service.ingest.streams import Streams
from service.limits import Limits
from service.readers.senders.trackers import Report, batch_of
from service.store.server.connection import Connection
from service.store.store import Store
from tests.archive.gates import Gate
from tests.archive.shelves import archived_fixes, embedded, fixes_before, query, settled, shelf_of
from tests.processes import Service, Valkey, eventually
from tests.revisions.fleets import SETTINGS, restless_fleet, without_ids
from tests.streams import T0, Stream, fix, iso

LONG_WAITS = """
import service.ingest.archiving.related_fixes, service.ingest.archiving.mending
service.ingest.archiving.related_fixes._PATIENCE_SECONDS = 600
service.ingest.archiving.mending._WAIT_PER_BYTE *= 1000
"""


@contextmanager
def serving(folder, **variables):
    with (
        Service(folder, "--hot-seconds", 0, **variables) as service,
        httpx.Client(base_url=service.url, timeout=60) as service.api,
    ):
        service.archive, service.call = service.data / "archive", embedded(service)
        yield service


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """A service whose deadlines outlast a test, as they do for volumes of a real size."""
    folder = tmp_path_factory.mktemp("patient")
    gate = Gate(folder, LONG_WAITS)
    with serving(folder, **gate.variables) as service:
        service.gate = gate
        yield service
        gate.open()


def filled(service, rows, **settings):
    stream = Stream(service.api).create(**SETTINGS | settings)
    stream.post(rows, flush=True)
    settled(stream, service.call)
    return stream


def files(service, stream, folder="fixes"):
    return set(service.archive.glob(f"{stream.name}/{folder}/*/*"))


@pytest.mark.parametrize("late", ["reject", "revise"])
def test_a_slow_tracker_s_fixes_are_gathered_and_shown_meanwhile(patient, hot, late):
    rows, settings = restless_fleet(31, seconds=3000), {"late": late, "retention_seconds": 9000}
    stream = filled(patient, rows, **settings)
    plain = Stream(hot.api).create(**SETTINGS | settings)
    plain.post(rows, flush=True)
    before, blocks = files(patient, stream), f"stc:{{{stream.name}}}:blocks"
    blocks_before = patient.call("ZCARD", blocks)

    for second in range(900, 960, 10):
        for each in stream, plain:
            for _ in "first", "again":
                answer = each.post([fix("slow", second, second, 1)], flush=True)
            assert answer["accepted"] == 0
    eventually(
        lambda: shelf_of(stream, patient.call).get("mend_at") or before - files(patient, stream)
    )

    assert files(patient, stream) == before
    assert patient.call("ZCARD", blocks) == blocks_before
    assert len(stream.all("/positions", object="slow")) == 6
    assert stream.all("/positions", limit=9000) == plain.all("/positions", limit=9000)
    assert stream.all("/objects") == plain.all("/objects")
    assert stream.get()["late_waiting"] == 6 * (late == "reject")
    assert without_ids(stream.results()) == without_ids(plain.results())
    assert [each.erase("slow").status_code for each in (stream, plain)] == [204, 204]
    assert stream.all("/positions", limit=9000) == plain.all("/positions", limit=9000)


@pytest.mark.slow
def test_gathered_fixes_reach_the_files_at_their_deadline_also_after_a_kill(tmp_path):
    gate = Gate(tmp_path)
    with serving(tmp_path, **gate.variables) as service:
        stream = filled(service, restless_fleet(32, seconds=1500), late="reject")
        gate.close("write")  # However slow the test is, the kill comes before the rewrite.
        stream.post([fix("slow", 100, 100)])
        deadlines = eventually(lambda: shelf_of(stream, service.call).get("mend_at"))
        service.kill()
        gate.open()
        service.start()
        eventually(lambda: not deadlines.keys() & shelf_of(stream, service.call)["mend_at"].keys())
        until = settled(stream, service.call)["archived_until"]
        found = archived_fixes(service.archive, stream)
        assert found == fixes_before(stream, until)
        assert "slow" in {row[0] for row in found}


def test_a_query_goes_on_in_files_that_are_replaced_and_an_erasure_removes_those(patient):
    stream = filled(patient, restless_fleet(33, seconds=1500), late="reject")
    span = {"to": iso(1000), "limit": 9000}
    expected, (old,) = stream.get("/positions", **span), files(patient, stream)
    with ThreadPoolExecutor() as pool:
        patient.gate.close("open")
        reading = pool.submit(stream.get, "/positions", **span)
        patient.gate.held()
        # So many are worth a rewrite at once.
        stream.post([fix("slow", second, second) for second in range(0, 900, 2)])
        eventually(lambda: files(patient, stream) - {old})
        patient.gate.open()
        assert reading.result() == expected, "it has started again"

    until = settled(stream, patient.call)["archived_until"]
    assert archived_fixes(patient.archive, stream) == fixes_before(stream, until)
    assert old.stem in {file.stem for file in files(patient, stream, "pending")}
    assert stream.erase("slow").status_code == 204
    assert not files(patient, stream, "pending")

    stream.post([fix("slow", second, second) for second in range(0, 900, 2)])
    eventually(lambda: shelf_of(stream, patient.call)["replaced"])
    patient.api.delete(stream.path)
    assert not (patient.archive / stream.name).exists()


@pytest.mark.slow
def test_replaced_files_go_once_the_longest_query_is_over(tmp_path):
    with serving(tmp_path, STC_MAX_QUERY_SECONDS="1") as service:
        stream = filled(service, restless_fleet(34, seconds=1500), late="reject")
        before = files(service, stream)
        stream.post([fix("slow", second, second) for second in range(0, 900, 2)])
        eventually(lambda: files(service, stream) - before)
        eventually(lambda: not files(service, stream, "pending"))
        eventually(lambda: not shelf_of(stream, service.call)["replaced"])


def test_erasing_an_id_that_only_a_replaced_file_has_removes_that_file(patient):
    stream = Stream(patient.api).create(idle_seconds=0, retention_seconds=1000)
    for start in range(0, 5000, 500):
        names = ["a", "b", *["gone"] * (start == 0)]
        seconds = range(start, start + 500, 10)
        rows = [fix(name, at, at, 100 * lane) for at in seconds for lane, name in enumerate(names)]
        stream.post(rows, flush=True)
        if start >= 1000:
            settled(stream, patient.call)
    eventually(lambda: stream.get()["objects"] == 2)

    def ids():
        found = [file for file in files(patient, stream, "pending") if file.suffix == ".fixes"]
        return {id_ for file in found for (id_,) in query(f"select id from read_parquet('{file}')")}

    assert "gone" in ids()
    assert stream.erase("gone").status_code == 404
    assert "gone" not in ids()


def report(stream, name, second, **more):
    query_ = {"id": name, "timestamp": T0 + second, "lat": 48, "lon": 11} | more
    return stream.raw("/ingest/osmand", **query_).raise_for_status()


@pytest.mark.parametrize("need", ["repeat", "tracker", "attribute"])
def test_only_the_sender_of_a_late_fix_waits_for_a_slow_archive(patient, need):
    def row(name, second, route="A"):
        return {"id": name, "time": T0 + second, "lat": 48, "lon": 11, "attributes": {"r": route}}

    rows = [row(name, second) for second in range(0, 1500, 10) for name in "ab"]
    stream = filled(patient, rows, coordinates="wgs84", late="revise")
    send = {
        "repeat": lambda: stream.post([row("a", 100)]),
        "tracker": lambda: report(stream, "a", 100),
        "attribute": lambda: stream.post([row("a", 105, "B")]),
    }[need]
    with ThreadPoolExecutor() as pool:
        # The search for the next fix follows that for a repeat.
        patient.gate.close("open", after=2 * (need == "attribute"))
        waiting = pool.submit(send)
        try:
            patient.gate.held()
            assert stream.post([row("a", 1500), row("b", 1500)], flush=True)["accepted"] == 2
            report(stream, "b", 1510)
            assert not waiting.done()
        finally:
            patient.gate.open()
        waiting.result()
    if need == "attribute":
        found = stream.all("/positions", where="r:B")
        assert [(each["id"], each["time"]) for each in found] == [("a", iso(105))]
    else:
        assert stream.rejected_counts() == {"duplicate": 1}


def test_reports_that_cannot_be_read_fail_alone(tmp_path, monkeypatch):
    def read(reports):
        if any(each.id == "bad" for each in reports):
            raise ValueError("unforeseen")
        return batch_of(reports)

    async def send(url):
        connection = await Connection.open(url)
        streams = Streams(Store(connection), Limits())
        await streams.put("s", SettingsRequest(eps=5, interval_seconds=10))
        submit = streams.worker("s").appender.submit_reports
        sending = [submit([Report(name, T0, 48, 11)]) for name in ("a", "bad", "b")]
        outcomes = await asyncio.wait_for(asyncio.gather(*sending, return_exceptions=True), 20)
        await asyncio.wait_for(submit([Report("c", T0, 48, 11)]), 20)
        accepted = (await streams.store.state("s")).intake.accepted
        await streams.drain(1)
        await connection.close()
        return list(map(repr, outcomes)), accepted

    monkeypatch.setattr(appender, "batch_of", read)
    with Valkey(tmp_path) as valkey:
        assert asyncio.run(send(valkey.url)) == (["None", "ValueError('unforeseen')", "None"], 3)
