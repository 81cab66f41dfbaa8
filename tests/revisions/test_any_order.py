"""Whatever the order, the delays and the kills, the results end as those of one sorted batch."""

import os
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.faults import Replicas
from tests.processes import Service, Valkey, eventually
from tests.revisions.fleets import (
    SETTINGS,
    apply_events,
    clusters_by_id,
    in_disorder,
    restless_fleet,
    told,
    without_ids,
)
from tests.streams import Stream

SEEDS = range(int(os.environ.get("SEEDS", "4")))


def sorted_results(new_stream, rows, until):
    clean = new_stream(**SETTINGS)
    clean.post(rows)
    clean.flush(until=until)
    return without_ids(clean.results())


@pytest.mark.parametrize("seed", SEEDS)
def test_any_order_ends_as_one_sorted_batch_and_so_does_a_listener(new_stream, seed):
    rows, chance = restless_fleet(seed), random.Random(seed)
    late = "revise" if seed % 2 else "reject"
    stream = new_stream(**SETTINGS, late=late)
    for batch in in_disorder(rows, seed):
        stream.post(batch, flush=chance.random() < 0.2)
        if chance.random() < 0.4:
            stream.revise()
    stream.flush(until=rows[-1]["time"])
    if late == "reject":
        stream.revise()

    assert without_ids(stream.results()) == sorted_results(new_stream, rows, rows[-1]["time"])
    kept = stream.all("/positions", limit=333)
    assert [(each["id"], each["x"], each["y"]) for each in kept] == [
        (row["id"], row["x"], row["y"]) for row in sorted(rows, key=lambda r: (r["time"], r["id"]))
    ]
    status = stream.get()
    assert (status["late_waiting"], status["revising"]) == (0, None)
    assert late == "reject" or status["accepted"] + status["rejected"]["jump"] == len(rows)
    active = {convoy["id"] for convoy in stream.all("/convoys", active=True)}
    for query in {"cursor": "0-0"}, {"from": 0}:
        current = clusters_by_id(stream.get("/clusters")), active
        assert apply_events(told(stream, **query)) == current


def check_one_version(history):
    """No hole, and no mixture: each id lasts from its `since` without a break."""
    indices = [each["interval"]["index"] for each in history]
    assert indices == list(range(indices[0], indices[0] + len(indices)))
    before = {}
    for each in history:
        since = {cluster["id"]: cluster["since"] for cluster in each["clusters"]}
        assert all(before.get(id_, each["interval"]["start"]) == at for id_, at in since.items())
        before = since


def poll(stream, finished):
    versions = set()
    while not finished.wait(0.02):
        if history := stream.raw("/history", limit=10_000).json()["intervals"]:
            check_one_version(history)
            versions.add(stream.get()["revisions"])
        apply_events(stream.raw("/events", limit=100_000).json()["events"])
    return versions


def test_kills_during_revisions_lose_nothing_and_a_poller_sees_no_hole_or_mixture(
    tmp_path, new_stream
):
    rows, finished = restless_fleet(7, objects=12, seconds=3000), threading.Event()
    with (
        Valkey(tmp_path / "valkey") as valkey,
        Service(tmp_path / "a", "--redis-url", valkey.url) as a,
        Service(tmp_path / "b", "--redis-url", valkey.url) as b,
        Replicas([a, b]) as api,
        ThreadPoolExecutor(1) as threads,
    ):
        stream = Stream(api).create(**SETTINGS, late="revise")
        polling, caught = threads.submit(poll, stream, finished), 0
        try:
            for number, batch in enumerate(in_disorder(rows, 7)):
                stream.post(batch)
                if number in (16, 19, 22):
                    url = f"{a.url}{stream.path}/revise?wait=false"
                    httpx.post(url, json={"from": 0}).raise_for_status()
                    eventually(lambda: (stream.get()["revising"] or {"progress": 1})["progress"])
                    victim = valkey if number == 16 else a
                    victim.kill()
                    caught += victim is a and stream.get()["revising"] is not None
                    victim.start()
            stream.flush(until=rows[-1]["time"])
        finally:
            finished.set()
        assert len(polling.result()) > 2
        assert caught
        assert without_ids(stream.results()) == sorted_results(new_stream, rows, rows[-1]["time"])
