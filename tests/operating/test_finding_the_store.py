"""Passwords, users' rights, risky settings, and stores that move."""

import re
import signal
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from service.model.urls import with_escaped_login, without_secrets
from tests import faults
from tests.processes import Relay, Service, Valkey, eventually, free_port, valkey_cluster
from tests.streams import Stream, drive, iso, members, problem

PAIR = {"a": [0] * 3, "b": [1] * 3}


def is_stored(stream, start):
    body = {"positions": drive(PAIR, start)}
    return stream.api.post(f"{stream.path}/positions?flush=true", json=body).is_success


@pytest.mark.parametrize(
    "password",
    ["hush/hush", "12/hush", "hush?hush", "hush#hush", "hush@x/hush", "[hush]", "1?a=hush/"],
)
def test_any_password_works_and_none_is_printed(valkey, stc, password):
    valkey.call("ACL", "SETUSER", "keeper", "reset", "on", f">{password}", "~*", "+@all")
    assert (
        "no keys"
        in stc("key list --redis-url", f"redis://keeper:{password}@127.0.0.1:{valkey.port}").err
    )
    for url in (
        f"redis://keeper:{password}x@127.0.0.1:{valkey.port}",
        f"redis://:{password}@127.0.0.1:{free_port()}/0",
        f"redis://:{password}@127.0.0.1:port",
        f"keeper:{password}@127.0.0.1",
    ):
        error = stc("key list --redis-url", url, status=1).err
        assert ("hush" in error, "127.0.0.1" in error) == (False, True)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("redis://host:6379/1?password=a@b", "redis://host:6379/1"),
        ("rediss://me:a%2Fb@[::1]:6379?ssl_cert_reqs=none", "rediss://[::1]:6379"),
        ("unix:///run/me@home/redis.sock?password=a", "unix:///run/me@home/redis.sock"),
        ("https://me:a@host/stc", "https://host/stc"),
    ],
)
def test_a_url_that_is_in_order_stays_as_it_is(url, shown):
    assert (with_escaped_login(url), without_secrets(url)) == (url, shown)


def test_a_client_does_not_print_the_password_in_its_url(stc, write_csv):
    file = write_csv("fixes.csv", "id,time,lat,lon", [["a", 1_700_000_000, 1, 1]])
    for url in f"http://me:hush@127.0.0.1:{free_port()}", "http://me:hush/hush@127.0.0.1":
        assert "hush" not in stc("replay --stream s --url", url, file, status=1).err


@pytest.mark.parametrize("more", ["", "-info -config"])
def test_the_documented_rights_are_enough(valkey, tmp_path, more):
    docs = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    rule = re.search("^ACL SETUSER stc .*", docs, re.MULTILINE)[0]
    valkey.call(*rule.split(), *more.split())
    url = f"redis://stc:PASSWORD@127.0.0.1:{valkey.port}"
    with (
        Service(tmp_path, "--redis-url", url, "--archive", tmp_path, "--hot-seconds", 0) as service,
        httpx.Client(base_url=service.url, timeout=30) as api,
    ):
        stream = Stream(api).create(late="revise")
        stream.post(drive({"a": [0] * 200, "b": [1] * 200, "": [0]}), flush=True)
        eventually(lambda: stream.get()["archived_until"])
        stream.post(drive({"c": [2] * 200}), flush=True)
        assert stream.erase("a").status_code == 204
        assert members(stream.get("/clusters")) == [["b", "c"]]
        assert api.delete(stream.path).status_code == 204
        assert service.messages("error") == []
        assert ["INFO" in each for each in service.messages("warning")] == [True] * bool(more)


def test_settings_that_lose_data_are_warned_of(tmp_path):
    options = "--appendonly", "no", "--maxmemory", "100mb", "--maxmemory-policy", "allkeys-lru"
    with (
        Valkey(tmp_path / "valkey", *options) as valkey,
        Service(tmp_path, "--redis-url", valkey.url) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        eviction, persistence = service.messages("warning")
        assert ("noeviction" in eviction, "appendonly yes" in persistence) == (True, True)
        assert Stream(api).create().get()["warning"] == eviction


def test_after_a_failover_behind_one_name_writes_resume(tmp_path):
    with (
        Valkey(tmp_path / "old", "--repl-diskless-sync-delay", 0) as old,
        Valkey(tmp_path / "new", "--replicaof", "127.0.0.1", old.port) as new,
        Relay(old.port) as name,
        Service(tmp_path, "--redis-url", name.url, "--wait-replicas", 1) as service,
        httpx.Client(base_url=service.url, timeout=30) as api,
    ):
        eventually(lambda: new.call("INFO")["master_link_status"] == "up")
        stream = Stream(api).create()
        assert is_stored(stream, 0)
        old.call("FAILOVER")
        eventually(lambda: old.call("INFO")["master_failover_state"] == "no-failover")
        assert "read-only replica" in problem(api.get("/readyz"), 503)
        name.port = new.port
        eventually(lambda: is_stored(stream, 30), 10)
        assert (stream.get()["accepted"], api.get("/readyz").status_code) == (12, 200)


def stream_on(api, nodes, node):
    names = (f"on-{number}" for number in range(100))
    slots = {name: nodes[0].call("CLUSTER", "KEYSLOT", name) for name in names}
    name = next(name for name, slot in slots.items() if faults.owner_of(nodes, slot) is node)
    return Stream(api, name)


def test_a_cluster_that_loses_a_node_or_returns_at_new_addresses(tmp_path):
    partial = "--cluster-require-full-coverage", "no"
    with ExitStack() as stack:
        nodes = stack.enter_context(valkey_cluster(tmp_path / "old", *partial, replicas=False))
        name = stack.enter_context(Relay(nodes[0].port))
        service = stack.enter_context(Service(tmp_path, "--redis-url", name.url))
        api = stack.enter_context(httpx.Client(base_url=service.url, timeout=30))
        of_keys, of_list = (
            faults.owner_of(nodes, nodes[0].call("CLUSTER", "KEYSLOT", key))
            for key in ("stc:keys", "stc:streams")
        )
        plain = next(node for node in nodes if node not in (of_keys, of_list))
        away, there = (stream_on(api, nodes, node).create() for node in (plain, of_keys))

        plain.kill()
        assert is_stored(there, 0)
        assert list(api.get("/v1/streams").json()["unreadable"]) == [away.name]
        assert f'stc_stalled{{stream="{away.name}"}} 1.0' in api.get("/metrics").text
        assert api.get("/readyz").is_success
        plain.start()

        of_keys.kill()
        eventually(lambda: "API keys" in away.raw().text)
        assert "API keys" in problem(api.get("/readyz"), 503)

        for node in nodes:
            node.stop()
        moved = stack.enter_context(valkey_cluster(tmp_path / "new", replicas=False))
        name.port = moved[0].port
        eventually(lambda: api.get("/readyz").is_success, 20)
        assert is_stored(Stream(api).create(), 0)


def test_a_primary_that_freezes_is_left_for_the_one_that_takes_over(tmp_path):
    with (
        valkey_cluster(tmp_path / "cluster") as nodes,
        Service(tmp_path, "--redis-url", nodes[0].url) as service,
        httpx.Client(base_url=service.url, timeout=30) as api,
    ):
        stream = stream_on(api, nodes, nodes[0]).create()
        eventually(lambda: nodes[3].call("DBSIZE") == nodes[0].call("DBSIZE"))
        nodes[0].process.send_signal(signal.SIGSTOP)
        eventually(lambda: is_stored(stream, 0))
        assert stream.get()["closed_until"] == iso(20)
