"""One caller cannot starve the rest."""

import socket
from contextlib import ExitStack, suppress

import httpx
import numpy as np
import psutil
import pytest

from tests.processes import Service, eventually
from tests.streams import T0, Stream, drive, fix, problem

LIMITS = {"BUFFERED_BYTES": 500_000, "LISTENERS": 5, "DECISIONS": 10**9, "QUERY_SECONDS": 8}


def with_wanderers(stream, intervals=870):
    """500 vehicles, of which 100 keep in pairs. Stabilizing each window takes over a minute."""
    places = np.random.default_rng(1).uniform(0, 5000, (500, 2))
    places[:100:2] = places[1:100:2] + 1
    steps, vans = (each.ravel() for each in np.mgrid[:intervals, :500])
    x, y = places[vans].round().T
    columns = {"id": vans, "time": T0 + 10 * steps, "x": x + steps, "y": y}
    stream.post({name: column.tolist() for name, column in columns.items()}, flush=True)
    return stream


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    variables = {f"STC_MAX_{name}": str(value) for name, value in LIMITS.items()}
    with (
        Service(tmp_path_factory.mktemp("shared"), **variables) as service,
        httpx.Client(base_url=service.url, timeout=60) as service.api,
    ):
        service.busy = with_wanderers(Stream(service.api).create())
        service.other = Stream(service.api).create()
        service.other.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
        yield service
    assert "Traceback" not in service.log.read_text()


def begin(service, line, length=0, body=b""):
    """A connection on which a request has been sent, as far as `body`."""
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=30)
    head = f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length or len(body)}\r\n\r\n"
    connection.sendall(head.encode() + body)
    return connection


def status_of(connection):
    return int(connection.recv(4096).split()[1])


def long_query(service):
    return begin(service, f"POST {service.busy.path}/stabilize", body=b'{"window": 6}')


def is_working(service):
    return psutil.Process(service.process.pid).cpu_percent(0.3) > 30


def test_long_queries_block_no_other_stream_and_end_when_their_callers_leave(shared):
    with ExitStack() as stack:
        callers = [stack.enter_context(long_query(shared)) for _ in range(40)]
        eventually(lambda: is_working(shared))
        assert shared.other.get("/trajectories")["clusters"]
        callers[0].setblocking(False)
        with pytest.raises(BlockingIOError):  # It is still at work.
            callers[0].recv(1)
    eventually(lambda: not is_working(shared), 4)
    assert shared.busy.get("/trajectories")["clusters"]


def test_a_query_that_takes_too_long_is_ended(shared):
    response = shared.api.post(f"{shared.busy.path}/stabilize", json={"window": 6})
    assert "STC_MAX_QUERY_SECONDS" in problem(response, 422)


def test_the_outliers_of_all_windows_are_counted_first(new_stream):
    stream = with_wanderers(new_stream(), 520)
    response = stream.api.post(f"{stream.path}/stabilize", json={"window": 6}, timeout=15)
    assert "(STC_MAX_DECISIONS). Take a `step` of 2 " in problem(response, 422)


def test_a_slow_upload_gives_way_when_the_buffer_is_needed(shared):
    path, batch = f"{shared.other.path}/positions", b'{"positions": []}'.ljust(100_000)
    with begin(shared, f"POST {path}", 10**6, b" " * 450_000) as slow:

        def is_let_in():
            with suppress(OSError):
                slow.sendall(b" " * 100)
            return shared.api.post(path, content=batch).is_success

        for _ in range(20):  # Let the service take it all in, or it is the one to be refused.
            shared.other.get()
        assert not is_let_in()
        eventually(is_let_in, 15)
        assert status_of(slow) == 429


def test_a_burst_of_listeners_does_not_pass_the_limit(shared):
    def is_heard():
        with begin(shared, f"GET {shared.other.path}/events/live") as listener:
            return status_of(listener) == 200

    with ExitStack() as stack:
        line = f"GET {shared.other.path}/events/live"
        listeners = [stack.enter_context(begin(shared, line)) for _ in range(40)]
        assert sorted(map(status_of, listeners)) == [200] * 5 + [429] * 35
    assert eventually(is_heard)


def test_a_batch_that_implies_too_many_segments_is_refused_whole(new_stream):
    def refusal(rows):
        response = stream.api.post(f"{stream.path}/positions", json={"positions": rows}, timeout=9)
        return problem(response, 422)

    stream = new_stream(preset="road", eps=None, interval_seconds=0.01)
    assert "interval_seconds" in refusal(drive({str(n): [n] * 100 for n in range(20)}))
    assert stream.post([fix(str(n), 0, n) for n in range(2000)])["accepted"] == 2000
    assert "STC_MAX_SEGMENTS_PER_FIX" in refusal([fix(str(n), 50, n) for n in range(2000)])

    stream.revise(settings={"interval_seconds": 10})
    assert stream.post([fix(str(n), 50, n) for n in range(2000)])["accepted"] == 2000
    shorter = {"settings": {"interval_seconds": 0.01}}
    assert "SEGMENTS" in problem(stream.api.post(f"{stream.path}/revise", json=shorter), 422)


def test_sigterm_ends_queries_whose_callers_still_wait(shared):
    with long_query(shared) as first, long_query(shared) as second:
        eventually(lambda: is_working(shared))
        shared.process.terminate()
        assert (status_of(first), status_of(second)) == (503, 503)
    assert shared.process.wait(10) == 0
