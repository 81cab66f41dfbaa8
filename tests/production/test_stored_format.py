"""Data that a release has stored must open in every later one.

`python -m tests.production.test_stored_format` writes the fixture of a new format. Those of
released formats never change.
"""

import asyncio
import gzip
import itertools
import json
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
import redis

from service.server import open_store
from service.simulator import SETTINGS, simulate_city
from service.store import migrations
from service.store.archive.shelf import Shelf
from service.store.archive.slices import Catalog
from service.store.convoy_columns import CHECKPOINT, ENDED_CONVOYS
from service.store.layout import (
    FORMAT,
    RELEASED_FORMAT,
    Alert,
    ApiKey,
    Clock,
    Failure,
    Hook,
    Intake,
    Progress,
    Revised,
    Upkeep,
    Work,
)
from service.store.server.connection import Connection
from service.store.store import Store
from stc_engine.convoys import ConvoyRules, ConvoyTracker
from tests.processes import Service, eventually, free_port, stc
from tests.streams import T0, Stream, members, problem

FIXTURES = Path(__file__).parent / "formats"
ROUTES = "", "/history", "/events", "/convoys", "/rejected", "/objects/van-1d", "/clusters/1"
ADDED_ROUTES = "/positions", "/revisions", "/objects"


def read_everything(stream):
    routes = *ROUTES, *ADDED_ROUTES
    return {route: stream.get(route) for route in routes} | {"stabilize": stream.stabilize()}


def carry_on(stream, batch):
    """The repeat needs the stored answers, and the flush the log and the convoys' checkpoint."""
    repeated = stream.post(batch["first"], headers={"Idempotency-Key": "first"})
    return {
        "repeat": repeated,
        "rest": stream.post(batch["rest"], True),
        "revised": stream.revise()["late_fixes"],
        "results": list(stream.results()),
    }


def assert_holds(found, expected):
    """Later releases may add fields, and other processors may round differently."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (
            pytest.approx(expected, abs=1e-5) if isinstance(expected, float) else expected
        )


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_opens_whole_and_carries_on(tmp_path, version):
    shutil.copytree(FIXTURES / str(version) / "data", tmp_path / "data")
    known = known_answers(version)
    reader = {"Authorization": f"Bearer {known['key']}"}
    with Service(tmp_path) as service, httpx.Client(base_url=service.url, headers=reader) as api:
        assert_holds(read_everything(Stream(api, "city")), known["before"])
        assert_holds(Stream(api, "city").raw("/hooks").json()["hooks"], known.get("hooks", []))
        assert_holds(carry_on(Stream(api, "city"), known["batches"]), known["after"])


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


def test_no_stored_name_changes():
    """A field that was renamed would silently read as its default."""
    records = Clock, Intake, Progress, Upkeep, Work, Revised, Shelf, Catalog, ApiKey
    records += Alert, Failure, Hook
    assert {record.__name__: " ".join(record.__struct_encode_fields__) for record in records} == {
        "Clock": "vouched lag quorum awake is_young steady_since lone is_live front haste "
        "waiting_since proven leapt_to complete",
        "Intake": "position accepted rejected oldest newest heard clock sealed objects next_code "
        "names_token sweeps objects_after_sweep swept_from answers warnings accepted_late chosen "
        "waiting working revisions attribute_entries repeated_attributes",
        "Progress": "closed kept_from fixes next_id next_convoy jumps first bytes_per_interval "
        "reached intervals oldest chapter contents_token revised stand_ins_until",
        "Upkeep": "share error rest_until",
        "Work": "spans fixes cause settings erased error",
        "Revised": "number cause span fixes settings error began finished",
        "Shelf": "owner serial until size retired is_unsettled error rest_until",
        "Catalog": "length gap coordinates ids codes blocks slices",
        "ApiKey": "name rights streams created format",
        "Alert": "url events objects where same bbox corrections",
        "Failure": "kind detail time",
        "Hook": "alert secret after length incarnation revised delivered last_delivery failures "
        "last_failure next_try missed_until",
    }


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
        assert {fix.get("stand_in") for fix in fixes if fix["time"] > until} == {None}
        assert_holds(carry_on(stream, known["batches"]), known["after"])
        assert stream.revise(**{"from": 0})["from"] <= stream.get()["history_from"]
        history, events, _ = known["after"]["results"]
        assert list(map(members, stream.all("/history"))) == list(map(members, history))
        assert_holds(stream.all("/events"), events)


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
    stream.revise()
    stream.post(straggler("latecomer", 200))
    return stream, batches


def write_fixture(target):
    assert FORMAT > RELEASED_FORMAT, "the fixture of a released format stays as it is"
    shutil.rmtree(target, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder), "--hot-seconds", 60, "--webhook-host", "127.0.0.1")
        key = stc(
            "key", "create", "fixture", "--right", "admin", "--data-dir", service.data
        ).stdout.strip()
        with service, httpx.Client(base_url=service.url, auth=("", key)) as api:
            stream, batches = fill(api)
            eventually(lambda: stream.get()["archived_until"])
            time.sleep(2)  # For the archive to take the late fixes in.
            hook = {"url": f"http://127.0.0.1:{free_port()}", "events": ["split"], "object": ["a"]}
            api.put(f"{stream.path}/hooks/h", json=hook).raise_for_status()
            stc("backup", target / "data", "--data-dir", service.data).check_returncode()
            known = {"key": key, "batches": batches, "before": read_everything(stream)}
            known |= {"hooks": [hook]}
            known["after"] = carry_on(stream, batches)
    assert {each["active"] for each in known["before"]["/convoys"]["convoys"]} == {True, False}
    assert [each["code"] for each in known["before"][""]["warnings"]][-2:] == ["late", "twins"]
    for passing in "lock", "store.log":
        (target / "data" / passing).unlink()
    (target / "answers.json.gz").write_bytes(gzip.compress(json.dumps(known).encode(), mtime=0))


if __name__ == "__main__":
    write_fixture(FIXTURES / str(FORMAT))
