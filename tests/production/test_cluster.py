"""Two replicas of the service on a real Redis Cluster."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests import faults
from tests.processes import Service, eventually, valkey_cluster
from tests.streams import Stream, drive, iso, members, problem


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with valkey_cluster(tmp_path_factory.mktemp("cluster")) as nodes:
        yield nodes


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, nodes):
    options = "--redis-url", nodes[0].url, "--wait-replicas", 1
    a, b = (Service(tmp_path_factory.mktemp(name), *options) for name in "ab")
    with a, b:
        yield a, b


def test_a_write_that_no_replica_confirms_is_not_acknowledged_nor_is_its_retry(nodes, replicas):
    with httpx.Client(base_url=replicas[0].url, timeout=30) as api:
        stream = Stream(api).create()
        primary = faults.owner_of(nodes, nodes[0].call("CLUSTER", "KEYSLOT", stream.name))
        replica = nodes[3 + nodes.index(primary)]
        request = {"json": {"positions": drive({"a": [0]})}, "headers": {"Idempotency-Key": "1"}}
        replica.kill()
        for _ in "12":
            assert "0 of 1 replicas" in problem(
                api.post(f"{stream.path}/positions", **request), 503
            )
        replica.start()
        eventually(lambda: api.post(f"{stream.path}/positions", **request).is_success)
        assert (stream.get()["accepted"], stream.rejected_counts()) == (1, {})


def test_losing_a_service_moving_the_slot_and_losing_its_primary_change_no_result(nodes, replicas):
    slot = nodes[0].call("CLUSTER", "KEYSLOT", "faults-3")
    events = [replicas[1].kill, replicas[1].start]
    events += [lambda: faults.migrate(nodes, slot), lambda: faults.fail_over(nodes, slot)]
    assert faults.Run(replicas, events, seed=3).check()["retries"]


def test_a_thousand_small_streams_run_at_once(nodes, replicas):
    apis = [httpx.Client(base_url=replica.url, timeout=60) for replica in replicas]

    def feed(number):
        stream = Stream(apis[number % 2], f"small-{number}").create(idle_seconds=0)
        stream.post(drive({f"{number}a": [0] * 8, f"{number}b": [1] * 8}))

    def read(number):
        stream = Stream(apis[1 - number % 2], f"small-{number}")
        latest = eventually(lambda: stream.raw("/clusters").is_success and stream.get("/clusters"))
        return members(latest), latest["interval"]["end"]

    with apis[0], apis[1], ThreadPoolExecutor(16) as threads:
        list(threads.map(feed, range(1000)))
        found = list(threads.map(read, range(1000)))
    assert found == [([[f"{n}a", f"{n}b"]], iso(10)) for n in range(1000)]
    assert min(node.call("DBSIZE") for node in nodes) > 1000
