"""An erasure works only on the time that its object touched, in steps that last."""

from contextlib import contextmanager

import httpx
import msgspec
import pytest

from tests.processes import Service, Valkey, eventually
from tests.revisions.fleets import SETTINGS, restless_fleet, without_ids
from tests.streams import T0, Stream, drive, iso


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as valkey:
        yield valkey


@pytest.fixture(scope="module", params=["in Redis", "archived"])
def service(request, valkey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("erasing")
    archive = ["--archive", folder / "archive", "--hot-seconds", 0]
    options = "--redis-url", valkey.url, *(archive if request.param == "archived" else [])
    with Service(folder, *options) as service:
        service.archive = folder / "archive" if request.param == "archived" else None
        yield service
    assert "Traceback" not in service.log.read_text()


@pytest.fixture
def new_stream(service, valkey):
    """Unlike the shared one, it leaves the store empty and unlimited."""
    streams = []
    with httpx.Client(base_url=service.url, timeout=60) as api:
        yield lambda **settings: streams.append(Stream(api).create(**settings)) or streams[-1]
        valkey.call("CONFIG", "SET", "maxmemory", 0)
        for stream in streams:
            api.delete(stream.path)


def send(service, stream, rows, size=2000):
    rows = sorted(rows, key=lambda row: row["time"])
    for first in range(0, len(rows), size):
        stream.post(rows[first : first + size])
    stream.flush(until=rows[-1]["time"])
    if service.archive:
        until = iso(rows[-1]["time"] - T0 - 1400)
        eventually(lambda: (stream.get()["archived_until"] or "") >= until)


@pytest.mark.parametrize("other", ["erasure", "late fix"])
def test_a_convoy_older_than_the_retention_keeps_its_id_and_its_totals(service, new_stream, other):
    stream = new_stream(idle_seconds=0, retention_seconds=2000)
    send(service, stream, drive({"a": [0] * 420, "b": [1] * 420, "stranger": [99] * 420}), 100)
    [before] = stream.all("/convoys")
    if other == "erasure":
        assert stream.erase("stranger").status_code == 204
    else:
        stream.post(drive({"late": [300] * 3}, 2200))
        assert stream.revise()["from"] == stream.get()["history_from"]
    assert stream.all("/convoys") == [before]
    assert (before["id"], before["start"], before["distance"]) == (1, iso(0), 4190)


def test_a_member_from_before_the_retention_leaves_the_convoys_that_it_was_in(service, new_stream):
    stream = new_stream(idle_seconds=0, retention_seconds=2000)
    lanes = {"a": [0] * 420, "b": [1] * 420, "past": [2] * 50, "c": [99] * 420, "mate": [98] * 420}
    send(service, stream, drive(lanes), 100)
    trio, pair = stream.all("/convoys")
    assert (trio["members"], pair["members"]) == (["a", "b", "past"], ["c", "mate"])
    assert [stream.erase(name).status_code for name in ("past", "mate")] == [204, 204]
    stream.post(drive({"a": [0] * 9, "b": [1] * 9, "heir": [500] * 9}, 4200), flush=True)
    [convoy] = stream.all("/convoys")
    assert (convoy["id"], convoy["start"], convoy["members"]) == (trio["id"], iso(0), ["a", "b"])


def test_a_long_convoy_keeps_its_id_through_the_steps_that_erase_a_founder(
    service, valkey, new_stream
):
    stream = new_stream(idle_seconds=0, retention_seconds=6000)
    lanes = {"a": [0] * 500, "founder": [1] * 500, "c": [90] * 15 + [2] * 485}
    send(service, stream, drive(lanes))
    # With no room to spare, each step is as short as it can be.
    valkey.call("CONFIG", "SET", "maxmemory", valkey.call("INFO")["used_memory"] + 2**16)
    assert stream.erase("founder").status_code == 204
    [convoy] = stream.all("/convoys")
    assert (convoy["id"], convoy["members"]) == (1, ["a", "c"])


def test_only_the_time_that_the_object_touched_is_derived_again(service, new_stream):
    stream, clean = (new_stream(**SETTINGS, retention_seconds=10_000) for _ in range(2))
    others = [row for row in restless_fleet(3, seconds=9000) if (row["time"] - T0) % 3000 < 2000]
    own = [r | {"id": "guest"} for r in others if r["id"] == "v1" and 3300 < r["time"] - T0 < 3900]
    send(service, stream, [*others, *own])
    send(service, clean, others)
    stream.api.put(f"{stream.path}/objects/absent", json={"attributes": {"name": "No fix"}})
    assert [stream.erase(name).status_code for name in ("guest", "absent")] == [204, 204]
    of_absent, of_guest = stream.all("/revisions")
    assert of_absent["from"] is None
    assert iso(0) < of_guest["from"] < iso(3300) < of_guest["to"] < iso(6500)
    assert without_ids(stream.results()) == without_ids(clean.results())
    assert stream.all("/positions") == clean.all("/positions")


def long_drive(names):
    """Three hours in fours, some of which part for a while."""
    steps = range(1100)
    lanes = {n: [50 * (n // 4) + n % 4 + 20 * (s // 90 % 7 == n % 9) for s in steps] for n in names}
    return drive({f"v{n}": lane for n, lane in lanes.items()})


@contextmanager
def late_results_hidden(service, valkey, stream):
    """An erasure gets no further than these."""
    if service.archive:
        file = sorted(service.archive.glob(f"{stream.name}/events/*/*"))[-1]
        hidden = file.rename(service.archive / "hidden")
        yield
        hidden.rename(file)
    else:
        listed = valkey.call("HVALS", f"stc:{{{stream.name}}}:contents")
        key = f"stc:{{{stream.name}}}:chapter:{max(map(msgspec.msgpack.decode, listed))[1]}"
        valkey.call("RENAME", key, "hidden")
        yield
        valkey.call("RENAME", "hidden", key)


@pytest.mark.slow
def test_an_erasure_fits_in_a_store_that_is_70_percent_full_and_outlasts_a_kill(
    service, valkey, new_stream
):
    def used():
        return valkey.call("INFO")["used_memory"]

    def chapters():
        return set(valkey.call("HKEYS", f"stc:{{{stream.name}}}:contents"))

    empty, settings = used(), {"idle_seconds": 0, "retention_seconds": 12_000}
    stream = new_stream(**settings)
    send(service, stream, long_drive(range(60)), 20_000)
    valkey.call("CONFIG", "SET", "maxmemory", empty + max(int((used() - empty) / 0.7), 2**20))
    old_chapters, tag = chapters(), stream.raw("/clusters", at=iso(5)).headers["etag"]
    with late_results_hidden(service, valkey, stream):
        assert stream.erase("v1").is_server_error
        first = stream.raw("/clusters", {"If-None-Match": tag}, at=iso(5))
        assert (first.status_code, '"v1"' in first.text) == (200, False)
        service.kill()
    done_by_then = chapters() - old_chapters
    service.start()
    [done] = eventually(lambda: not stream.get()["revising"] and stream.all("/revisions"), 120)
    assert (done["from"], done["error"], stream.erase("v1").status_code) == (iso(0), None, 404)
    assert len(done_by_then & chapters()) > len(done_by_then) / 2

    valkey.call("CONFIG", "SET", "maxmemory", 0)
    clean = new_stream(**settings)
    send(service, clean, long_drive(set(range(60)) - {1}), 20_000)
    assert without_ids(stream.results()) == without_ids(clean.results())
