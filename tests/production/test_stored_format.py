"""Data that a release has stored must open in every later one.

`python -m tests.production.test_stored_format` writes the fixture of a new format. That of a
released format was written by the release's own code, and never changes.
"""

import asyncio
import gzip
import importlib
import itertools
import json
import pkgutil
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import httpx
import msgspec
import pytest
import redis

from service import store as store_package
from service.server import open_store
from service.simulator import SETTINGS, simulate_city
from service.store import migrations
from service.store.convoy_columns import CHECKPOINT, ENDED_CONVOYS
from service.store.layout import (
    API_KEYS,
    DELETED,
    FORMAT,
    RELEASED_FORMAT,
    STREAM_NAMES,
    Keys,
    chapter_keys,
    sort_key,
)
from service.store.packed import EVENT_CODES
from service.store.server.connection import Connection
from service.store.store import Store
from stc_engine.convoys import ConvoyRules, ConvoyTracker
from tests.delivery.receivers import Receiver, hook_status, put_hook
from tests.processes import Service, eventually, stc
from tests.streams import T0, Stream, drive, iso, members, problem

FIXTURES = Path(__file__).parent / "formats"
ROUTES = "", "/history", "/events", "/convoys", "/rejected", "/objects/van-1d", "/clusters/1"
ADDED_ROUTES = "/positions", "/revisions", "/objects"
BACKLOGS = {"plain": {}, "corrected": {"corrections": True}, "recent": {"corrections": True}}
"""The hooks that are behind. The backlogs of the first two begin in the archive."""
REVISED_FROM = 3700


def read_everything(stream):
    routes = *ROUTES, *ADDED_ROUTES
    answers = {route: stream.get(route) for route in routes}
    answers["members"] = stream.all("/events", type="convoy_joined,convoy_left")
    return answers | {"stabilize": stream.stabilize(), "/zones": stream.raw("/zones").json()}


def carry_on(stream, batch):
    """The repeat needs the stored answers, and the flush the log and the convoys' checkpoint."""
    repeated = stream.post(batch["first"], headers={"Idempotency-Key": "first"})
    return {
        "repeat": repeated,
        "rest": stream.post(batch["rest"], True),
        "revised": stream.revise()["late_fixes"],
        "results": list(stream.results(types=())),
    }


def assert_holds(found, expected):
    """Later releases may add fields, and other processors may round differently."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            if not (key == "reason" and "case" in expected):  # A decision may be worded anew.
                assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (
            pytest.approx(expected, abs=1e-5) if isinstance(expected, float) else expected
        )


def unnumbered(results):
    """New intervals may have events of new types, which take numbers of their own."""
    history, events, convoys = results
    return [history, [{k: v for k, v in each.items() if k != "id"} for each in events], convoys]


def carried_on(known):
    return known["after"] | {"results": unnumbered(known["after"]["results"])}


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_opens_whole_and_carries_on(tmp_path, version):
    shutil.copytree(FIXTURES / str(version) / "data", tmp_path / "data")
    known = known_answers(version)
    reader = {"Authorization": f"Bearer {known['key']}"}
    with Service(tmp_path) as service, httpx.Client(base_url=service.url, headers=reader) as api:
        assert_holds(read_everything(Stream(api, "city")), known["before"])
        assert_holds(Stream(api, "city").raw("/hooks").json()["hooks"], known.get("hooks", []))
        assert_holds(carry_on(Stream(api, "city"), known["batches"]), carried_on(known))


def deliver_backlogs(stream, receiver):
    """Point each hook at a receiver that works, and give the events that it then delivers."""
    delivered = {}
    for name, options in BACKLOGS.items():
        receiver.calls.clear()
        put_hook(stream, name, receiver.url, **options)
        eventually(lambda name=name: hook_status(stream, name)["backlog"] == 0)
        delivered[name] = receiver.events()
    return delivered


def unrevised(events):
    return [event for event in events if event["time"] < iso(REVISED_FROM)]


def drive_on(stream):
    """Let the old convoy go further and then part, and give all results."""
    stream.post(drive({"a": [0] * 60, "b": [1] * 10 + [900] * 50}, 4000), flush=True)
    return list(stream.results(types=()))


@pytest.mark.parametrize("version", range(2, FORMAT + 1))
def test_stored_backlogs_are_delivered_and_an_old_convoy_goes_on(tmp_path, version):
    shutil.copytree(FIXTURES / str(version) / "data", tmp_path / "data")
    known = known_answers(version)
    with (
        Receiver() as receiver,
        Service(tmp_path, "--webhook-host", receiver.host) as service,
        httpx.Client(base_url=service.url, auth=("", known["key"]), timeout=60) as api,
    ):
        stream = Stream(api, "highway")
        assert_holds(list(stream.results(types=())), known["highway"]["before"])
        delivered, expected = deliver_backlogs(stream, receiver), known["highway"]["delivered"]
        assert_holds(delivered["recent"], expected["recent"])
        # Release 2 gave these two the revised history in place of corrections, which was a fault.
        for name in "plain", "corrected":
            assert_holds(unrevised(delivered[name]), unrevised(expected[name]))
        told = [(event["type"], event["objects"]) for event in delivered["corrected"]]
        assert told.count(("convoy_started", ["e", "f"])) == 1
        assert_holds(drive_on(stream), unnumbered(known["highway"]["after"]))
        # Only a convoy's whole life gives its members' own distances.
        (left,) = stream.all("/events", type="convoy_left", **{"from": iso(4000)}, object="b")
        (old,) = stream.all("/convoys", id=left["convoy"])
        assert [each["distance"] is None for each in old["memberships"]] == [version < 3] * 2


def test_a_backup_of_a_running_service_restores_and_a_newer_format_is_refused(tmp_path):
    with Service(tmp_path) as service, httpx.Client(base_url=service.url) as api:
        stream, _ = fill(api)
        assert stc("backup", tmp_path / "copy" / "data", "--data-dir", service.data).returncode == 0
        expected = read_everything(stream)
        with redis.Redis.from_url((service.data / "lock").read_text()) as store:
            store.hset("stc:{city}:state", "format", FORMAT + 1)
        assert "Upgrade the service" in problem(stream.raw("/history"), 409)
    refused = stc("serve", "--port", 0, "--data-dir", service.data)
    assert (refused.returncode, f"format {FORMAT + 1}" in refused.stderr) == (1, True)
    with Service(tmp_path / "copy") as restored, httpx.Client(base_url=restored.url) as api:
        assert read_everything(Stream(api, "city")) == expected


def stored_records():
    """Find every kind of record that the store declares."""
    found = pkgutil.walk_packages(store_package.__path__, "service.store.")
    return {
        name: kind
        for module in found
        for name, kind in vars(importlib.import_module(module.name)).items()
        if isinstance(kind, type(msgspec.Struct)) and kind.__module__ == module.name
        if not name.startswith("_")
    }


def stored_names():
    """List the fields of each record in their order, and the other names that are stored."""
    return {
        "records": {
            name: [field.encode_name for field in msgspec.structs.fields(kind)]
            for name, kind in stored_records().items()
        },
        "others": {
            "keys": [*Keys.of("s"), *chapter_keys("s", "c"), STREAM_NAMES, DELETED, API_KEYS],
            "event codes": [f"{name} {code}" for name, code in EVENT_CODES.items()],
            "checkpoint": list(CHECKPOINT),
            "ended convoys": list(ENDED_CONVOYS),
        },
    }


@pytest.mark.parametrize("version", range(2, RELEASED_FORMAT + 1))
def test_no_stored_name_changes(version):
    """A field that was renamed would silently read as its default."""
    released, current = json.loads(names_file(version).read_text()), stored_names()
    for name, fields in released["records"].items():
        assert current["records"][name][: len(fields)] == fields, name
        added = msgspec.structs.fields(stored_records()[name])[len(fields) :]
        assert [field.name for field in added if field.required] == [], name
    for kind, names in released["others"].items():
        assert set(names) <= set(current["others"][kind]), kind


def names_file(version):
    return FIXTURES / str(version) / "names.json"


def test_every_array_of_the_engine_has_a_stored_name():
    tracker = ConvoyTracker(ConvoyRules(1, 1, 2, 1, 1, 1, 1))
    assert sorted(CHECKPOINT.values()) == sorted(tracker.state())
    assert sorted(ENDED_CONVOYS.values()) == sorted(tracker.ongoing().to_arrays())


def known_answers(version):
    return json.loads(gzip.decompress((FIXTURES / str(version) / "answers.json.gz").read_bytes()))


async def migrate_in_fits(url):
    """Each try dies as it commits its second step, which is applied every other time."""
    store, commits = Store(await Connection.open(url)), itertools.count()
    commit = store.commit

    async def commit_or_die(planned):
        if (number := next(commits)) % 4 != 1:
            await commit(planned)
        if number % 2:
            raise ConnectionError

    store.commit = commit_or_die
    try:
        while (await store.states(["city"]))[1]:
            with suppress(ConnectionError):
                await migrations.migrate(store, "city")
    finally:
        await store.connection.close()
    return next(commits)


def test_a_migration_that_keeps_dying_ends_whole_and_says_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(migrations, "_STEP_BYTES", 4000)
    shutil.copytree(FIXTURES / "1" / "data", tmp_path / "data")
    known = known_answers(1)
    with open_store(None, tmp_path / "data") as url:
        assert asyncio.run(migrate_in_fits(url)) > 8
    with (
        Service(tmp_path) as service,
        httpx.Client(base_url=service.url, auth=("", known["key"])) as api,
    ):
        stream = Stream(api, "city")
        assert_holds(read_everything(stream), known["before"])
        until = stream.get()["fixes_from"]
        assert until == known["before"][""]["closed_until"]
        fixes = stream.all("/positions", limit=5000)
        assert fixes[0]["stand_in"]
        tracks = stream.all("/trips", no_cut=True)
        assert {trip["object"] for trip in tracks} == {fix["id"] for fix in fixes}
        assert tracks[0]["start"] == fixes[0]["time"]
        assert {fix.get("stand_in") for fix in fixes if fix["time"] > until} == {None}
        assert_holds(carry_on(stream, known["batches"]), carried_on(known))
        assert stream.revise(**{"from": 0})["from"] <= stream.get()["history_from"]
        history, events, _ = carried_on(known)["results"]
        assert list(map(members, stream.all("/history"))) == list(map(members, history))
        assert_holds(stream.all("/events"), events)
        stays = [stay for convoy in stream.all("/convoys") for stay in convoy["memberships"]]
        assert min(stay["distance"] for stay in stays) > 0


def fill(api):
    """A stream with every kind of record."""
    city = simulate_city(convoys=4, loners=2, start=T0 + 540, seconds=560)
    start = city.fixes["time"][0]
    loner = min(set(city.fixes["id"]).difference(*(each.members for each in city.convoys)))
    city.fixes["lat"][100::450] += 0.1

    def batch(first, stop):
        columns = city.between(start + first, start + stop)
        twin = {name: column[columns["id"] == loner] for name, column in columns.items()}
        twin["id"] = ["twin"] * len(twin["id"])
        return {name: [*column.tolist(), *list(twin[name])] for name, column in columns.items()}

    def straggler(name, first):
        columns = city.between(start + first, start + first + 60)
        own = {key: column[columns["id"] == "van-1d"].tolist() for key, column in columns.items()}
        return own | {"id": [name] * len(own["id"]), "lat": [lat + 1e-4 for lat in own["lat"]]}

    stream = Stream(api, "city")
    options = {"convoy_headway_seconds": 5, "convoy_silent_stops": True, "max_accuracy": 100}
    stream.create(**SETTINGS, **options, coordinates="wgs84", max_speed=40, idle_seconds=0)
    batches = {"first": batch(0, 20), "rest": batch(520, 600)}
    stream.post(batches["first"], headers={"Idempotency-Key": "first"})
    for second in range(15, 515, 50):
        stream.post(batch(second, second + 55))
        stream.flush(until=0)
    bird = straggler("early bird", 30)
    stream.post(bird | {"attributes": {"route": [time // 30 for time in bird["time"]]}})
    api.put(f"{stream.path}/objects/van-1d", json={"attributes": {"name": "Dee"}})
    for name, radius in ("town", 20_000), ("yard", 500):
        centre = {axis: float(city.fixes[axis][0]) for axis in ("lat", "lon")}
        api.put(f"{stream.path}/zones/{name}", json=centre | {"radius": radius}).raise_for_status()
    stream.revise()
    stream.post(straggler("latecomer", 200))
    return stream, batches


def fill_highway(api, failing_url):
    """Make a stream with a convoy older than the retention, corrections, and hooks that lag."""
    lanes = {"a": [0] * 400, "b": [1] * 400, "c": [100] * 400, "e": [200] * 400}
    lanes["d"] = [101 if step // 40 % 2 else 150 for step in range(400)]
    stream = Stream(api, "highway").create(retention_seconds=2400, idle_seconds=0)
    for first in range(0, 400, 20):
        for name in {260: ["plain", "corrected"], 360: ["recent"]}.get(first, []):
            put_hook(stream, name, failing_url, **BACKLOGS[name])
        part = {name: lane[first : first + 20] for name, lane in lanes.items()}
        stream.post(drive(part, 10 * first), flush=True)
    eventually(lambda: (stream.get()["archived_until"] or "") > iso(3200))
    stream.post(drive({"f": [201] * 30}, REVISED_FROM))
    stream.revise()
    for name in BACKLOGS:
        eventually(lambda name=name: hook_status(stream, name)["failures"])
    return stream


def wait_for_upkeep(service, name):
    """Wait until the archive has taken in a stream's late fixes and revised results."""
    keys = Keys.of(name)
    with redis.Redis.from_url((service.data / "lock").read_text()) as store:

        def is_done():
            shelf = msgspec.msgpack.decode(store.hget(keys.state, "shelf") or b"\x80")
            if not shelf or shelf["is_unsettled"] or store.exists(keys.reviser):
                return False
            oldest_blocks = store.zrange(keys.blocks, 0, 0)
            return all(block >= sort_key(shelf["until"]) for block in oldest_blocks)

        eventually(is_done, 120)


def check_contents(known):
    """Fail if the fixture lacks something that it is meant to hold."""
    assert {each["active"] for each in known["before"]["/convoys"]["convoys"]} == {True, False}
    assert [each["code"] for each in known["before"][""]["warnings"]][-2:] == ["late", "twins"]
    history, _, convoys = known["highway"]["before"]
    ongoing = [each["start"] for each in convoys if each["active"]]
    assert min(ongoing) < history[0]["interval"]["start"] < max(ongoing)
    delivered = known["highway"]["delivered"]
    assert delivered["plain"][0]["time"] < iso(3200)
    assert any(event.get("correction") for event in delivered["recent"])


def write_fixture(target):
    assert FORMAT > RELEASED_FORMAT, "the fixture of a released format stays as it is"
    shutil.rmtree(target, ignore_errors=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Receiver(lambda _: 503) as failing,
        Receiver() as receiver,
    ):
        service = Service(Path(folder), "--hot-seconds", 60, "--webhook-host", "127.0.0.1")
        key = stc(
            "key", "create", "fixture", "--right", "admin", "--data-dir", service.data
        ).stdout.strip()
        with service, httpx.Client(base_url=service.url, auth=("", key), timeout=60) as api:
            stream, batches = fill(api)
            highway = fill_highway(api, failing.url)
            for each in stream, highway:
                wait_for_upkeep(service, each.name)
            hook = {"url": failing.url, "events": ["split"], "object": ["a"]}
            hook |= {"inside": ["town"], "outside": ["yard"], "offshore": 5}
            put_hook(stream, "h", **hook)
            stc("backup", target / "data", "--data-dir", service.data).check_returncode()
            known = {"key": key, "batches": batches, "before": read_everything(stream)}
            known |= {"hooks": [hook]}
            known["after"] = carry_on(stream, batches)
            known["highway"] = {
                "before": list(highway.results(types=())),
                "delivered": deliver_backlogs(highway, receiver),
                "after": drive_on(highway),
            }
    for passing in "lock", "store.log":
        (target / "data" / passing).unlink()
    (target / "answers.json.gz").write_bytes(gzip.compress(json.dumps(known).encode(), mtime=0))
    names_file(FORMAT).write_text(json.dumps(stored_names(), indent=1) + "\n")
    check_contents(known)


if __name__ == "__main__":
    write_fixture(FIXTURES / str(FORMAT))
