"""Each limit is tried on a service whose memory is capped; the client's time-out caps the time."""

import gzip
import resource
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from tests.processes import Service, Valkey, eventually
from tests.streams import Stream, drive, fix, members, problem

LIMITS = {
    "BODY_BYTES": 30_000_000,
    "BUFFERED_BYTES": 500_000,
    "STREAMS": 3,
    "OBJECTS": 400,
    "BACKLOG": 20_000,
    "LISTENERS": 2,
    "QUERIES": 1,
    "QUERY_SEGMENTS": 200_000,
    "POSITIONED_SEGMENTS": 100_000,
    "WINDOWS": 50,
}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    variables = {f"STC_MAX_{name}": str(value) for name, value in LIMITS.items()}
    with Service(tmp_path_factory.mktemp("capped"), **variables) as service:
        if hasattr(resource, "prlimit"):
            resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (2**30, 2**30))
        with httpx.Client(base_url=service.url, timeout=20) as api:
            yield api
    assert "Traceback" not in service.log.read_text()


@pytest.fixture
def stream(capped):
    yield (stream := Stream(capped).create(idle_seconds=0))
    capped.delete(stream.path)


def refusal(stream, status, content, route="/positions", **headers):
    before = stream.get()
    detail = problem(stream.api.post(stream.path + route, content=content, headers=headers), status)
    assert stream.get() == before
    return detail


def test_body_size_as_declared_as_streamed_and_after_decompression(stream):
    assert "STC_MAX_BODY_BYTES" in refusal(stream, 413, b" " * 30_000_001)
    assert "STC_MAX_BODY_BYTES" in refusal(stream, 413, iter([b" " * 10**6] * 31))
    two_gigabytes = gzip.compress(b" " * 10**7) * 200
    assert "STC_MAX_BODY_BYTES" in refusal(stream, 413, two_gigabytes)
    assert "bytes" in refusal(stream, 413, two_gigabytes, "/ingest/gtfs-rt")
    assert "65,536" in refusal(stream, 413, b" " * 70_000, "/stabilize")


def test_json_that_would_swell_or_nest_without_end(stream):
    assert "values" in refusal(stream, 413, b'{"id": [' + b"[]," * 9_000_000 + b"[]]}")
    assert "nested" in refusal(stream, 400, b'{"positions": ' + b"[" * 10**6)
    assert refusal(stream, 400, b"[" * 60_000, "/stabilize")


def test_batches_in_hand(stream):
    sent, release = threading.Event(), threading.Event()

    def hold():
        yield b" " * 450_000
        sent.set()
        release.wait(20)
        yield b'{"positions": []}'

    def post(content):
        return stream.api.post(f"{stream.path}/positions", content=content)

    with ThreadPoolExecutor() as threads:
        held = threads.submit(post, hold())
        sent.wait(20)
        for _ in range(20):  # Let the service take it all in, or it is the one to be refused.
            stream.get()
        large = b'{"positions": []}'.ljust(100_000)
        response = eventually(lambda: (each := post(large)).status_code == 429 and each)
        assert stream.post([fix("small", 0, 0)])["accepted"] == 1
        release.set()
    assert "STC_MAX_BUFFERED_BYTES" in problem(response, 429)
    assert held.result().is_success
    assert post(large).is_success


def test_streams(capped):
    streams = [Stream(capped).create() for _ in range(3)]
    response = capped.put(Stream(capped).path, json={"eps": 1, "interval_seconds": 1})
    assert "STC_MAX_STREAMS" in problem(response, 422)
    for stream in streams:
        capped.delete(stream.create().path)


def test_objects_and_backlog(stream):
    def post(rows):
        return stream.api.post(f"{stream.path}/positions", json={"positions": rows})

    stream.post([fix(str(n), 0, n) for n in range(400)])
    assert "STC_MAX_OBJECTS" in problem(post([fix("one more", 0, 0)]), 422)
    stream.post([fix("0", second, 0) for second in range(1, 19_600)])
    response = post([fix("1", 20_000, 0), fix("2", 20_000, 0)])
    assert "STC_MAX_BACKLOG" in problem(response, 429)
    assert response.headers["retry-after"]
    stream.flush()
    assert post([fix("1", 20_000, 0), fix("2", 20_000, 0)]).is_success


def test_listeners(stream):
    def listen():
        return stream.api.stream("GET", f"{stream.path}/events/live")

    def is_heard():
        with listen() as response:
            return response.is_success

    with ExitStack() as stack:
        lines = [stack.enter_context(listen()).iter_lines() for _ in range(2)]
        assert all(map(next, lines))
        assert "STC_MAX_LISTENERS" in problem(stream.raw("/events/live"), 429)
    assert eventually(is_heard)


def test_the_work_of_a_query_and_the_queue_of_queries(stream):
    for start in range(0, 4000, 400):
        stream.post(
            drive({str(n): [n * (n % 3) + t % 2 for t in range(40)] for n in range(400)}, start),
            True,
        )
    stabilize = f"{stream.path}/stabilize"
    assert "STC_MAX_POSITIONED_SEGMENTS" in problem(stream.api.post(stabilize), 422)
    assert "STC_MAX_QUERY_SEGMENTS" in problem(
        stream.raw("/subtrajectories", window=20, step=10), 422
    )
    assert "STC_MAX_WINDOWS" in problem(stream.raw("/subtrajectories", window=1), 422)
    assert stream.get("/trajectories")["clusters"]

    body = {"from": stream.get("/clusters")["interval"]["index"] * 10 - 2000}
    with ThreadPoolExecutor(12) as threads:
        queries = [threads.submit(stream.api.post, stabilize, json=body) for _ in range(12)]
        assert stream.post(drive({"1": [0]}, 5000))["accepted"] == 1
    answers = {query.result().status_code: query.result() for query in queries}
    assert answers.keys() == {200, 429}
    assert "STC_MAX_QUERIES" in problem(answers[429], 429)


def test_a_feed_of_ever_new_ids_levels_off_and_keeps_its_names_right(tmp_path, new_stream):
    def rows(step):
        """A hundred objects in pairs, each of which lives for five intervals."""
        pairs = {f"{(step + n // 2) // 5}-{n}": [100 * (n // 2)] for n in range(100)}
        return drive(pairs | {"": [0], "veteran": [1]}, 10 * step)

    unlimited, sizes = new_stream(), []
    with (
        Valkey(tmp_path / "valkey") as valkey,
        Service(tmp_path / "a", "--redis-url", valkey.url) as a,
        Service(tmp_path / "b", "--redis-url", valkey.url) as b,
        httpx.Client(base_url=a.url) as api_a,
        httpx.Client(base_url=b.url) as api_b,
    ):
        streams = [Stream(api, "churn").create(retention_seconds=200) for api in (api_a, api_b)]
        for step in range(280):
            streams[step // 7 % 2].post(rows(step), flush=True)
            unlimited.post(rows(step), flush=True)
            if step:
                assert members(streams[step % 2].get("/clusters")) == members(
                    unlimited.get("/clusters")
                )
            keys = [
                key
                for key in valkey.call("KEYS", "*")
                if not key.endswith((b"receipts", b"rejected"))
            ]
            size = sum(len(valkey.call("DUMP", key) or b"") for key in keys if step % 4 == 0)
            sizes.append((size, streams[0].get()["objects"]))
        kept = {"from": streams[0].get()["history_from"]}
        assert streams[0].results()[:2] == (
            unlimited.all("/history", **kept),
            unlimited.all("/events", **kept),
        )
    for early, late in zip(
        zip(*sizes[60:150], strict=True), zip(*sizes[150:], strict=True), strict=True
    ):
        assert max(late) < 1.2 * max(early)
    assert unlimited.get()["objects"] > 3 * max(objects for _, objects in sizes)


def test_ids_are_forgotten_also_while_a_feed_never_pauses(new_stream):
    stream = new_stream(retention_seconds=50)
    for step in range(150):
        stream.post(drive({f"{(step + n) // 3}-{n}": [9 * n] for n in range(600)}, 10 * step))
    assert stream.get()["objects"] < 150 * 200 / 3
