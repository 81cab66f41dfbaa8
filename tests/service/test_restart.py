import httpx
import pytest

from service.simulator import SETTINGS, simulate_city
from tests.processes import Service, Valkey, stc
from tests.streams import Stream


def columns(city, start, end):
    return {name: column.tolist() for name, column in city.between(start, end).items()}


def answers(stream):
    routes = "", "/clusters", "/clusters/1", "/objects/van-1d", "/rejected", "/trajectories"
    return [stream.get(route) for route in routes], stream.results(), stream.stabilize()


@pytest.mark.parametrize("store", ["embedded", "external"])
def test_after_a_restart_every_answer_is_the_same_and_ids_carry_on(tmp_path, new_stream, store):
    settings = SETTINGS | {"coordinates": "wgs84", "max_speed": 13, "idle_seconds": 0}
    city = simulate_city(start=10_000)
    halves = columns(city, 0, 10_303), columns(city, 10_303, 20_000)
    uninterrupted = new_stream(**settings)
    for half in halves:
        uninterrupted.post(half)
    uninterrupted.flush()

    with Valkey(tmp_path / "valkey") as valkey:
        options = ["--redis-url", valkey.url] if store == "external" else []
        with Service(tmp_path, *options) as service, httpx.Client(base_url=service.url) as api:
            stream = Stream(api).create(**settings)
            stream.post(halves[0])
            stream.flush(until=0)
            before = answers(stream)
            assert service.stop() == 0
            service.start()
            assert answers(stream) == before
            stream.post(halves[1], flush=True)
            assert stream.results() == uninterrupted.results()
            assert stream.rejected_counts() == uninterrupted.rejected_counts() != {}
        keys = {key.decode() for key in valkey.call("KEYS", "*")} - {"stc:streams"}
        assert bool(keys) == (store == "external")
        assert all(key.startswith(f"stc:{{{stream.name}}}:") for key in keys)


def test_a_taken_folder_or_port_or_a_missing_store_is_explained(tmp_path):
    with Service(tmp_path) as service:
        taken_folder = stc("serve", "--port", 0, "--data-dir", service.data)
        taken_port = stc("serve", "--port", service.port, "--data-dir", tmp_path / "other")
    no_store = stc("serve", "--port", 0, "--redis-url", f"redis://:secret@127.0.0.1:{service.port}")
    for result, words in (taken_folder, "--data-dir"), (taken_port, "--port"), (no_store, "store"):
        assert result.returncode == 1
        assert words in result.stderr
        assert "Traceback" not in result.stderr
    assert "secret" not in no_store.stderr
