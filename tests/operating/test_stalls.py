"""A stall shows in the status, the log and the metrics, and its remedy works."""

from contextlib import contextmanager

import httpx
import numpy as np
import pytest

from service.store.layout import VITAL_KEYS
from tests.processes import Service, Valkey, eventually
from tests.streams import T0, Stream, drive, fix, iso, members, problem

PAIR = {"a": [0] * 12, "b": [1] * 12}
LISTS = "/history", "/events", "/convoys", "/positions", "/trajectories", "/objects/a"


def post(stream, body, **query):
    body = body if isinstance(body, dict) else {"positions": body}
    return stream.api.post(f"{stream.path}/positions", json=body, params=query)


def fleet(size, first, stop):
    """Columns of pairs that report every 10 s."""
    steps, vans = (each.ravel() for each in np.mgrid[first:stop, :size])
    noise = np.random.default_rng(first).random(len(vans))
    columns = {"id": vans, "time": T0 + 10 * steps, "x": 20 * steps + noise, "y": vans // 2 * 50}
    return {name: column.tolist() for name, column in columns.items()}


def stall_of(stream):
    return next((w["detail"] for w in stream.get()["warnings"] if w["code"] == "stalled"), None)


def is_counted_as_stalled(stream):
    return f'stc_stalled{{stream="{stream.name}"}} 1.0' in stream.api.get("/metrics").text


@contextmanager
def configured(valkey, name, value):
    before = valkey.call("CONFIG GET", name)[name]
    valkey.call("CONFIG", "SET", name, value)
    try:
        yield
    finally:
        valkey.call("CONFIG", "SET", name, before)


def contents(valkey, stream):
    return {key: valkey.call("DUMP", key) for key in valkey.call("KEYS", f"*{stream.name}*")}


@pytest.mark.parametrize("fault", ["another type", "a forbidden command"])
def test_a_commit_that_cannot_finish_writes_nothing_and_the_stall_is_told(
    service, valkey, stream, new_stream, fault
):
    key = f"stc:{{{stream.name}}}:rejected"
    cause, begin, mend = {
        "another type": (key, ("SET", key, "x"), ("DEL", key)),
        "a forbidden command": (
            "XTRIM",
            ("ACL", "SETUSER", "default", "-xtrim"),
            ("ACL", "SETUSER", "default", "+xtrim"),
        ),
    }[fault]
    valkey.call(*begin)
    try:
        stream.post(drive(PAIR))
        assert cause in eventually(lambda: stall_of(stream), 10)
        before = contents(valkey, stream)
        assert not any(b"chapter" in name or b"feed" in name for name in before)
        assert cause in stream.get()["waiting_for"]
        assert is_counted_as_stalled(stream)
        assert stream.api.get("/readyz").json() == {"status": "degraded"}
        assert cause in problem(stream.api.post(f"{stream.path}/flush"), 503)
        assert sum(cause in message for message in service.messages("error")) == 1
    finally:
        valkey.call(*mend)
    eventually(lambda: stream.get()["closed_until"] == iso(110) and not stall_of(stream))
    assert not is_counted_as_stalled(stream)
    expected = new_stream()
    expected.post(drive(PAIR), flush=True)
    assert stream.results() == expected.results()


def test_a_log_entry_that_is_in_the_way_leaves_no_half_of_a_batch(valkey, stream):
    stream.post(drive({"a": [0]}))
    valkey.call("XADD", f"stc:{{{stream.name}}}:log", "5-0", "", "")
    before = contents(valkey, stream)
    assert "restore a backup" in problem(post(stream, drive({"new": [0], "": [0]})), 503)
    assert contents(valkey, stream) == before
    assert "Storing fixes" in stall_of(stream)


def test_no_value_is_too_long_for_the_store(valkey, service, stream, new_stream):
    expected, batch = new_stream(convoy_min_duration_seconds=10), fleet(60_000, 0, 4)
    stream.revise(settings={"convoy_min_duration_seconds": 10})
    with configured(valkey, "proto-max-bulk-len", "1mb"):
        for each in stream, expected:
            each.post(batch, flush=True)
            each.post(fleet(60_000, 4, 5), flush=True)
            each.post(fleet(2, 30, 32), flush=True)
    assert stream.get("/clusters", at=T0 + 30) == expected.get("/clusters", at=T0 + 30)
    assert stream.get("/convoys", limit=50) == expected.get("/convoys", limit=50)


def used_memory(valkey):
    return valkey.call("INFO")["used_memory"]


def test_in_a_full_store_lowering_the_retention_makes_room(valkey, stream, new_stream):
    empty, expected = used_memory(valkey), new_stream(idle_seconds=0)
    for first in range(0, 100, 20):
        stream.post(fleet(2000, first, first + 20))
    stream.flush()
    with configured(valkey, "maxmemory", (empty + used_memory(valkey)) // 2):
        assert "retention_seconds" in problem(post(stream, fleet(2000, 100, 101)), 503)
        assert "retention_seconds" in stall_of(stream)
        assert stream.api.get("/readyz").is_success
        stream.create(retention_seconds=100)
        eventually(lambda: post(stream, fleet(2000, 100, 101), flush=True).is_success, 10)
        assert stall_of(stream) is None
    for first, stop in (80, 100), (100, 101):
        expected.post(fleet(2000, first, stop), flush=True)
    assert stream.get()["intervals"] == 10
    assert stream.get("/clusters")["clusters"][0]["since"] == iso(0)
    assert members(stream.get("/clusters")) == members(expected.get("/clusters"))


def test_a_full_store_can_be_archived_and_its_streams_deleted(tmp_path):
    with Valkey(tmp_path / "valkey") as valkey:
        empty, options = used_memory(valkey), ["--redis-url", valkey.url]
        with Service(tmp_path, *options) as service, httpx.Client(base_url=service.url) as api:
            large, small = Stream(api).create(idle_seconds=0), Stream(api).create()
            for first in range(0, 400, 100):
                large.post(fleet(500, first, first + 100), flush=True)
        valkey.call("CONFIG", "SET", "maxmemory", 1)
        options += ["--archive", tmp_path / "archive", "--hot-seconds", 60]
        with Service(tmp_path, *options) as service, httpx.Client(base_url=service.url) as api:
            assert api.delete(small.path).status_code == 204
            eventually(lambda: Stream(api, large.name).get()["archived_until"])
            eventually(lambda: used_memory(valkey) < empty + 5e6)


@pytest.mark.parametrize("key", sorted({*VITAL_KEYS, "state", "chapter:*"} - {"volumes"}))
def test_an_evicted_key_is_an_error_and_never_an_empty_answer(service, valkey, stream, key):
    lanes = {str(n): [n // 2 * 50] * 100 for n in range(250)}
    stream.post([fix("a", 0, 0, -9) | {"attributes": {"name": "A"}}])
    stream.post(drive(lanes | {"a": [-9] * 100}), flush=True)
    eventually(lambda: valkey.call("EXISTS", f"stc:{{{stream.name}}}:blocks"))
    before = {route: stream.raw(route).json() for route in LISTS}
    assert valkey.call("DEL", *valkey.call("KEYS", f"stc:{{{stream.name}}}:{key}"))

    answers = {route: stream.raw(route) for route in LISTS}
    for route, answer in answers.items():
        assert answer.json() == before[route] or "has lost" in problem(answer, 503)
    assert not answers["/history"].is_success
    assert is_counted_as_stalled(stream)
    assert any(stream.name in message for message in service.messages("error"))
    if key != "state":
        assert "noeviction" in stall_of(stream)
    if key != "chapter:*":
        assert "has lost" in problem(post(stream, drive(PAIR, 2000)), 503)

    assert stream.api.delete(stream.path).status_code == 204
    assert stream.create().post(drive(PAIR), flush=True)["accepted"] == 24


def test_a_lost_list_of_streams_is_made_again(valkey, stream):
    stream.post(drive(PAIR))
    valkey.call("DEL", "stc:streams")
    assert eventually(lambda: stream.name in stream.api.get("/v1/streams").text, 10)


def test_one_damaged_stream_holds_up_no_other(service, valkey, stream):
    valkey.call("HSET", f"stc:{{{stream.name}}}:state", "intake", "nonsense")
    other = Stream(service.api).create(idle_seconds=1)
    other.post(drive(PAIR))
    eventually(lambda: other.get()["closed_until"] == iso(110), 10)
    page = service.api.get("/v1/streams").json()
    assert [each["name"] for each in page["streams"]] == [other.name]
    assert "delete the stream" in page["unreadable"][stream.name]
    assert is_counted_as_stalled(stream)
    service.api.delete(other.path)
