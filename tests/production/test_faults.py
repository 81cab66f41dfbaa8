"""The tests behind docs/guarantees.md."""

import json
import resource
import select
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
import redis

from tests import faults
from tests.processes import Service, Valkey, eventually
from tests.streams import Stream, drive, fix, iso, members, problem

PAIR = {"a": [0] * 3, "b": [1] * 3}


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as server:
        yield server


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, valkey):
    a, b = (Service(tmp_path_factory.mktemp(name), "--redis-url", valkey.url) for name in "ab")
    with a, b:
        yield a, b


@pytest.fixture
def stream(replicas):
    with httpx.Client(base_url=replicas[0].url, timeout=30) as api:
        yield Stream(api).create()


def post(stream, rows, **headers):
    return stream.api.post(f"{stream.path}/positions", json={"positions": rows}, headers=headers)


def test_kills_of_the_service_the_store_or_both_change_no_result(tmp_path):
    with Service(tmp_path) as service:
        assert faults.Run([service], faults.kills(service, 6, seed=1), seed=1).check()["retries"]


def test_two_replicas_that_race_stall_and_die_change_no_result(replicas):
    a, b = replicas
    events = [lambda: faults.stall(a.process, 2.5), lambda: faults.stall(b.process, 0.3), b.kill]
    assert faults.Run(replicas, [*events, b.start], seed=2).check()["retries"]


def test_two_replicas_closing_the_same_intervals_store_them_once(replicas, stream, new_stream):
    rows = drive({str(n): [(n * t) % 23 for t in range(40)] for n in range(400)})
    expected = new_stream(lateness_seconds=1000)
    expected.post(rows, flush=True)
    stream.create(lateness_seconds=1000).post(rows)
    with ThreadPoolExecutor() as threads:
        flushes = threads.map(
            lambda r: httpx.post(f"{r.url}{stream.path}/flush", timeout=30), replicas * 2
        )
    assert [flush.json()["closed_until"] for flush in flushes] == [iso(390)] * 4
    assert stream.results() == expected.results()


def test_another_replica_closes_what_a_dead_one_left(replicas, stream):
    with httpx.Client(base_url=replicas[1].url) as api:
        Stream(api, stream.name).create(idle_seconds=1).post(drive(PAIR))
    replicas[1].kill()
    assert eventually(lambda: stream.get()["closed_until"]) == iso(20)
    replicas[1].start()


def test_a_retry_with_its_key_gets_the_first_answer_from_any_replica(replicas, stream):
    key = {"Idempotency-Key": "batch-1"}
    first = stream.post(drive(PAIR), True, headers=key)
    with httpx.Client(base_url=replicas[1].url) as api:
        assert Stream(api, stream.name).post(drive(PAIR), True, headers=key) == first
    assert "another request" in problem(post(stream, drive(PAIR, 30), **key), 422)
    assert (first["accepted"], stream.get()["accepted"], stream.rejected_counts()) == (6, 6, {})

    with ThreadPoolExecutor() as threads:
        rows, key = drive(PAIR, 30), {"Idempotency-Key": "batch-2"}
        answers = list(threads.map(lambda _: stream.post(rows, headers=key), range(6)))
    assert [answer["accepted"] for answer in answers] == [6] * 6
    assert stream.post(rows)["rejected"]["duplicate"] == 6


@contextmanager
def forgetful_proxy(port):
    """Passes every other commit on, and hangs up in place of its answer."""
    commits = []

    class Forward(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as server:
                drop = False
                while True:
                    source = select.select([self.request, server], [], [])[0][0]
                    if not (data := source.recv(1 << 20)) or (drop and source is server):
                        return
                    if b"EVAL" in data:
                        commits.append(data)
                        drop = len(commits) % 2
                    (self.request if source is server else server).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever).start()
        try:
            yield f"redis://127.0.0.1:{proxy.server_address[1]}", commits
        finally:
            proxy.shutdown()


def test_a_connection_dropped_after_a_write_applies_it_once(tmp_path, valkey):
    with (
        forgetful_proxy(valkey.port) as (url, commits),
        Service(tmp_path, "--redis-url", url) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream = Stream(api).create()
        assert stream.post(drive(PAIR), flush=True)["accepted"] == stream.get()["accepted"] == 6
        assert (stream.rejected_counts(), len(stream.all("/events"))) == ({}, 1)
    assert len(commits) > len(set(commits))


def expect_outage(stream, words="store"):
    response = post(stream, drive(PAIR, 30))
    assert words in problem(response, 503)
    assert response.headers["retry-after"]


def expect_recovery(stream):
    eventually(lambda: post(stream, drive(PAIR, 30)).is_success)
    stream.flush()
    assert (stream.get()["accepted"], len(stream.all("/history"))) == (12, 5)


def test_while_the_store_is_dead_or_frozen_callers_get_503_and_then_service_resumes(valkey, stream):
    stream.post(drive(PAIR))
    valkey.kill()
    expect_outage(stream)
    assert [stream.api.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    valkey.start()
    psutil.Process(valkey.process.pid).suspend()
    expect_outage(stream, "did not answer")
    psutil.Process(valkey.process.pid).resume()
    expect_recovery(stream)


def test_a_store_out_of_memory_refuses_whole_writes_and_is_warned_of(valkey, stream):
    stream.post(drive(PAIR), flush=True)
    assert stream.get()["warning"] is None
    try:
        valkey.call("CONFIG", "SET", "maxmemory", valkey.call("INFO")["used_memory"] + 5_000_000)
        assert "retention_seconds" in stream.get()["warning"]
        valkey.call("CONFIG", "SET", "maxmemory", 1)
        expect_outage(stream, "out of memory")
        assert (stream.get()["accepted"], members(stream.get("/clusters"))) == (6, [["a", "b"]])
    finally:
        valkey.call("CONFIG", "SET", "maxmemory", 0)
    expect_recovery(stream)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_write_that_does_not_fit_on_disk_is_not_acknowledged(valkey, stream):
    stream.post(drive(PAIR))
    size = max(file.stat().st_size for file in valkey.folder.glob("*/*.incr.aof"))
    resource.prlimit(valkey.process.pid, resource.RLIMIT_CORE, (0, 0))
    resource.prlimit(valkey.process.pid, resource.RLIMIT_FSIZE, (size + 100, size + 100))
    expect_outage(stream)
    valkey.kill()
    valkey.start()
    assert stream.get()["accepted"] == 6
    expect_recovery(stream)


def has_ended(process):
    try:
        return process.status() == "zombie"
    except psutil.NoSuchProcess:
        return True


def test_the_embedded_store_is_private_durable_and_ends_with_a_killed_service(tmp_path):
    with Service(tmp_path, "--workers", 2) as service:
        with redis.Redis.from_url((service.data / "lock").read_text()) as store:
            options = store.config_get("appendonly", "appendfsync", "port", "unixsocket")
        socket_folder = Path(options.pop("unixsocket")).parent
        assert options == {"appendonly": "yes", "appendfsync": "always", "port": "0"}
        assert {each.stat().st_mode & 0o777 for each in (socket_folder, service.data)} == {0o700}
        children = psutil.Process(service.process.pid).children(recursive=True)
        service.kill()
        assert eventually(lambda: all(map(has_ended, children)))


def test_sigterm_finishes_requests_in_hand_and_releases_listeners(tmp_path):
    with Service(tmp_path) as service, httpx.Client(base_url=service.url) as api:
        stream, body = Stream(api).create(), json.dumps({"positions": [fix("a", 0, 0)]}).encode()

        def send_slowly():
            yield body[:9]
            with api.stream("GET", f"{stream.path}/events/live") as listener:
                service.process.terminate()
                listener.read()
            yield body[9:]

        assert api.post(f"{stream.path}/positions", content=send_slowly()).json()["accepted"] == 1
        assert service.process.wait(15) == 0
        assert {json.loads(line)["level"] for line in service.log.read_text().splitlines()} == {
            "info"
        }
        service.start()
        assert stream.get()["accepted"] == 1


def test_a_replica_does_not_refuse_on_what_it_knew_of_a_replaced_stream(replicas, stream):
    url = f"{replicas[1].url}{stream.path}/ingest/osmand?id=a&lat=1&lon=1"
    assert "planar" in problem(httpx.get(url), 409)
    stream.api.delete(stream.path)
    stream.create(coordinates="wgs84")
    assert httpx.get(url).is_success
