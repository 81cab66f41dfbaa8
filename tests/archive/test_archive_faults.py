"""Kills, stalls and a full disk while archiving lose nothing and double nothing."""

import io
import os
import random
import shutil
from contextlib import ExitStack

import httpx
import pytest

from service.errors import OvertakenError
from service.store.archive.files import File, Files
from tests.archive.gates import Gate
from tests.archive.shelves import archived_fixes, embedded, fixes_before, settled, shelf_of
from tests.faults import Replicas
from tests.processes import Bucket, Service, Valkey, eventually, stc
from tests.revisions.fleets import SETTINGS, restless_fleet
from tests.streams import T0, Stream, iso, problem

KILLS = int(os.environ.get("KILLS", "3"))


@pytest.fixture(scope="module")
def bucket():
    with Bucket() as server:
        yield server


def between(rows, first, stop):
    return [row for row in rows if first <= row["time"] - T0 < stop]


@pytest.mark.parametrize("place", ["folder", "bucket"])
@pytest.mark.slow
def test_kills_while_archiving_and_compacting_lose_and_double_nothing(
    place, bucket, tmp_path, new_stream
):
    rows, chance = restless_fleet(21, seconds=1400 * (KILLS + 1)), random.Random(place)
    clean = new_stream(**SETTINGS, retention_seconds=1e6)
    clean.post(rows, flush=True)
    location = bucket.location if place == "bucket" else tmp_path / "archive"
    gate = Gate(tmp_path)
    variables = bucket.variables | gate.variables
    with ExitStack() as stack:
        valkey = stack.enter_context(Valkey(tmp_path / "valkey"))
        options = "--redis-url", valkey.url, "--archive", location, "--hot-seconds", 0
        a, b = (stack.enter_context(Service(tmp_path / n, *options, **variables)) for n in "ab")
        api = stack.enter_context(Replicas([a, b]))
        stream = Stream(api).create(**SETTINGS, retention_seconds=1e6)
        stack.callback(gate.open)
        for step in range(KILLS):
            stream.post(between(rows, 1400 * step, 1400 * step + 700))
            if step:
                settled(stream, valkey.call)
            batch = {"positions": between(rows, 1400 * step + 700, 1400 * step + 1400)}
            # A step writes four files, and after its commit moves the old ones and those.
            gate.close("move" if step % 2 else "write", after=chance.randrange(4))
            httpx.post(f"{a.url}{stream.path}/positions", json=batch).raise_for_status()
            archiving = {each.process.pid: each for each in (a, b)}[gate.held()]
            assert shelf_of(stream, valkey.call)["is_unsettled"]
            victim = valkey if step % 3 == 2 else archiving
            victim.kill()
            gate.open()
            victim.start()
        stream.post(between(rows, 1400 * KILLS, 10**9), flush=True)
        until = settled(stream, valkey.call)["archived_until"]
        assert stream.results() == clean.results()
        folder = bucket.download(tmp_path / "download") if place == "bucket" else location
        assert archived_fixes(folder, stream) == fixes_before(clean, until)
        replaced = shelf_of(stream, valkey.call)["replaced"]
        files = [path for path in (folder / stream.name).rglob("*") if path.is_file()]
        assert len([path for path in files if path.stem not in replaced]) <= 4 * (1 + KILLS // 5)

        api.request("DELETE", stream.path)
        folder = bucket.download(tmp_path / "afterwards") if place == "bucket" else location
        assert not [path for path in (folder / stream.name).rglob("*") if path.is_file()]


def test_a_file_that_has_gone_from_a_bucket_is_no_failure_of_the_bucket(bucket, monkeypatch):
    for name, value in bucket.variables.items():
        monkeypatch.setenv(name, value)
    files, file = Files(bucket.location), File("moved", "0a", "20240101T000000-0b", "fixes", True)
    files.write(file, io.BytesIO(b"content"))
    with files.open(file) as opened:
        assert opened.read() == b"content"

    def read_while_it_moves():
        with files.open(file) as opened:
            files.move(file)
            opened.read()

    with pytest.raises(OvertakenError):
        read_while_it_moves()
    files.move(file)
    assert files.find("moved") == [file._replace(is_pending=False)]


def warning_codes(stream):
    return [each["code"] for each in stream.get()["warnings"]]


def test_an_archive_that_cannot_be_written_stops_no_ingest_and_is_warned_of(tmp_path, new_stream):
    """A file in the folder's place fails as a full disk does, without filling one."""
    rows, archive = restless_fleet(22, seconds=3000), tmp_path / "archive"
    archive.write_text("in the way")
    with (
        Service(tmp_path, "--archive", archive, "--hot-seconds", 0) as service,
        httpx.Client(base_url=service.url) as api,
    ):
        stream, clean = Stream(api).create(**SETTINGS), new_stream(**SETTINGS)
        stream.post(between(rows, 0, 1500))
        eventually(lambda: "archive" in warning_codes(stream))
        assert str(archive) in stream.get()["warning"]
        stream.post(between(rows, 1500, 3000), flush=True)
        clean.post(rows, flush=True)
        assert (stream.results(), stream.get()["archived_until"]) == (clean.results(), None)
        archive.unlink()
        eventually(lambda: stream.get()["archived_until"] and not warning_codes(stream))
        assert stream.results() == clean.results()


@pytest.mark.slow
def test_a_bucket_that_does_not_answer_stops_no_ingest(tmp_path, bucket):
    rows = restless_fleet(23, seconds=3000)
    with (
        Service(
            tmp_path, "--archive", bucket.location, "--hot-seconds", 0, **bucket.variables
        ) as service,
        httpx.Client(base_url=service.url, timeout=60) as api,
    ):
        stream = Stream(api).create(**SETTINGS)
        stream.post(between(rows, 0, 1500))
        eventually(lambda: stream.get()["archived_until"])
        bucket.kill()
        try:
            assert stream.post(between(rows, 1500, 3000), flush=True)["accepted"] > 900
            assert stream.post(rows[:5])["rejected"]["late"] == 5
            assert stream.get("/clusters")["interval"]["end"] > iso(2900)
            assert "s3://fleet/history" in problem(stream.raw("/clusters", at=iso(100)), 503)
            eventually(lambda: "archive" in warning_codes(stream))
        finally:
            bucket.start()


@pytest.mark.slow
def test_a_lost_archive_holds_up_neither_closing_nor_newer_history(tmp_path):
    rows, service = restless_fleet(24, seconds=4500), Service(tmp_path, "--hot-seconds", 0)
    archive, away = service.data / "archive", tmp_path / "away"
    with service, httpx.Client(base_url=service.url) as api:
        stream, doomed = (Stream(api).create(**SETTINGS, late="revise") for _ in range(2))
        for each in stream, doomed:
            each.post(between(rows, 0, 1500))
            eventually(lambda each=each: list(archive.glob(f"{each.name}/intervals/*/*")))
        service.stop()
        archive.rename(away)
        service.start()
        eventually(lambda: "archive" in warning_codes(stream))
        assert api.delete(doomed.path).status_code == 204

        stream.post([rows[0] | {"id": "latecomer"}])
        eventually(lambda: "stalled" in warning_codes(stream))
        stream.post(between(rows, 1500, 4500))
        eventually(lambda: stream.get()["archived_until"] > iso(3500))

        service.stop()
        shutil.copytree(away, archive, dirs_exist_ok=True)
        service.start()
        eventually(lambda: not {"archive", "stalled"} & set(warning_codes(stream)))
        eventually(lambda: stream.get()["revisions"] and not (archive / doomed.name).exists())


@pytest.mark.slow
def test_a_store_that_is_older_than_its_archive_deletes_none_of_the_newer_files(tmp_path):
    rows, archive = restless_fleet(25, seconds=3000), tmp_path / "archive"
    options = "--archive", archive, "--hot-seconds", 0
    with Service(tmp_path / "new", *options) as service, httpx.Client(base_url=service.url) as api:
        stream = Stream(api, "s").create(**SETTINGS, retention_seconds=5000)
        stream.post(between(rows, 0, 1500))
        eventually(lambda: list(archive.glob("s/intervals/*/*")))
        stc("backup", tmp_path / "old" / "data", "--data-dir", service.data).check_returncode()
        stream.post(between(rows, 1500, 3000))
        eventually(lambda: stream.get()["archived_until"] > iso(2000))
        settled(stream, embedded(service))
    newer = set(archive.rglob("*.parquet"))
    with Service(tmp_path / "old", *options) as service, httpx.Client(base_url=service.url) as api:
        stream = Stream(api, "s")
        eventually(lambda: "does not know" in (stream.get()["warning"] or ""))
        stream.post(between(rows, 1500, 3000))
        eventually(lambda: set(archive.rglob("*.parquet")) > newer)
        assert f"{archive}/s/" in problem(stream.erase("v1"), 409)
        problem(stream.raw("/positions", object="v1"), 404)
        assert "does not know" in stream.get()["warning"]
