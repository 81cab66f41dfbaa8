"""Erasing an object, and a store that has no room for a revision."""

import struct

import httpx
import redis

from tests.processes import Service, Valkey, eventually
from tests.revisions.fleets import (
    SETTINGS,
    apply_events,
    clusters_by_id,
    restless_fleet,
    told,
    without_ids,
)
from tests.streams import Stream, drive, fix, problem

NAME, MARK = "to-be-forgotten", 1.23456789


def everything_in(store):
    """Without compression, so that any trace shows."""
    store.config_set("rdbcompression", "no")
    return b"".join(store.dump(key) or b"" for key in store.scan_iter())


def test_an_erased_object_leaves_no_trace_and_the_rest_is_as_if_it_had_never_been(tmp_path):
    others = restless_fleet(2, seconds=1500)
    own = [row | {"id": NAME, "y": MARK} for row in others if row["id"] == "v0"]
    rows = sorted([*others, *own[20:]], key=lambda row: row["time"])
    traces = NAME.encode(), struct.pack("<d", MARK)
    with (
        Service(tmp_path) as service,
        httpx.Client(base_url=service.url, timeout=60) as api,
        redis.Redis.from_url((service.data / "lock").read_text()) as store,
    ):
        stream = Stream(api).create(**SETTINGS)
        for first in range(0, len(rows), 4):  # Enough batches for some to be filed.
            stream.post(rows[first : first + 4])
        stream.revise(settings={"min_lines": 3})
        stream.post(own[:20], headers={"Idempotency-Key": "late"})
        stream.post([{"id": "never-accepted", "time": "?"}])
        heard = told(stream, cursor="0-0")
        assert store.hlen(f"stc:{{{stream.name}}}:fixes")
        assert all(trace in everything_in(store) for trace in traces)

        assert stream.erase(NAME).status_code == stream.erase("never-accepted").status_code == 204
        assert not any(trace in everything_in(store) for trace in (*traces, b"never-accepted"))
        assert NAME in problem(stream.erase(NAME), 404)
        heard += told(stream, cursor=heard[-1]["id"])
        assert apply_events(heard)[0] == clusters_by_id(stream.get("/clusters"))

        clean = Stream(api).create(**SETTINGS, min_lines=3)
        clean.post(others)
        for each in stream, clean:
            each.post([fix("heir", 1500, 0)], flush=True)
        assert without_ids(stream.results()) == without_ids(clean.results())
        assert stream.all("/positions") == clean.all("/positions")
        assert stream.get()["objects"] == clean.get()["objects"]


def test_settings_whose_results_do_not_fit_are_given_up_and_leave_the_store_usable(tmp_path):
    with (
        Valkey(tmp_path / "valkey") as valkey,
        Service(tmp_path, "--redis-url", valkey.url) as service,
        httpx.Client(base_url=service.url, timeout=60) as api,
    ):
        stream = Stream(api).create(idle_seconds=0)
        stream.post(drive({f"v{n}": [9 * n] * 30 for n in range(300)}), flush=True)
        before = stream.results()
        valkey.call("CONFIG", "SET", "maxmemory", valkey.call("INFO")["used_memory"] + 4 * 2**20)
        finer = {"interval_seconds": 0.1, "max_gap_seconds": 40}
        response = api.post(f"{stream.path}/revise", json={"settings": finer})
        assert "out of memory" in problem(response, 503)
        (given_up,) = eventually(lambda: stream.all("/revisions"))
        assert "out of memory" in given_up["error"]
        assert (stream.get()["settings"]["interval_seconds"], stream.results()) == (10, before)
        assert stream.post([fix("v1", 400, 0)])["accepted"] == 1
