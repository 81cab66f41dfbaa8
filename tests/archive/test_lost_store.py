"""The archive outlives its store. Its files are noticed, kept, and can be read back in."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.archive.shelves import archived_fixes, fixes_before, settled
from tests.processes import Service, Valkey, clean_environment, eventually
from tests.revisions.fleets import SETTINGS, restless_fleet, without_ids
from tests.streams import Stream, fix, problem

ROWS = restless_fleet(41, seconds=2000)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lost")
    archive = folder / "stc-data" / "archive"
    with (
        Valkey(folder / "valkey") as valkey,
        Service(folder, "--redis-url", valkey.url, "--archive", archive, "--hot-seconds", 0) as it,
        httpx.Client(base_url=it.url, timeout=60) as it.api,
    ):
        it.folder, it.archive, it.call = folder, archive, valkey.call
        yield it


def archived(service, name=None):
    stream = Stream(service.api, name).create(**SETTINGS)
    stream.post(ROWS, flush=True)
    return stream, settled(stream, service.call)["archived_until"]


def archive_warning(stream):
    return "".join(each["detail"] for each in stream.get()["warnings"] if each["code"] == "archive")


def test_the_files_of_a_lost_stream_are_named_and_no_erasure_passes_over_them(service):
    stream, _ = archived(service)
    old = set((service.archive / stream.name).rglob("*.parquet"))
    folder = f"{service.archive}/{stream.name}/*/{min(old).parent.name}"
    service.call("FLUSHALL")
    assert folder in problem(stream.erase("v1"), 409)

    stream.create(**SETTINGS)
    assert folder in eventually(lambda: archive_warning(stream))
    assert folder in problem(stream.erase("v1"), 409)
    problem(stream.erase("nobody"), 404)

    stream.post([*ROWS, fix("new", 5, 5)], flush=True)
    settled(stream, service.call)
    assert folder in problem(stream.erase("v1"), 409)
    problem(stream.raw("/positions", object="v1"), 404)
    assert stream.erase("new").status_code == 204
    # A volume that cannot say whom it mentions may hold anyone.
    damaged = next(file for file in old if file.parents[1].name == "intervals")
    damaged.write_bytes(b"")
    assert folder in problem(stream.erase("nobody"), 409)
    assert "stc replay" in archive_warning(stream)

    assert service.api.delete(stream.path).status_code == 204
    assert {file for file in (service.archive / stream.name).rglob("*") if file.is_file()} == old
    stream.create(**SETTINGS)
    eventually(lambda: archive_warning(stream))
    shutil.rmtree(service.archive / stream.name)
    eventually(lambda: not archive_warning(stream))
    problem(stream.erase("v1"), 404)


def test_the_files_of_a_deleted_stream_are_not_taken_for_a_lost_one_s(service, tmp_path):
    """They turn up after the deletion, as when a service has the right archive again."""
    stream, _ = archived(service)
    folder = service.archive / stream.name
    folder.rename(tmp_path / "away")
    service.api.delete(stream.path)
    (tmp_path / "away").rename(folder)
    old = set(folder.rglob("*.parquet"))

    archived(service, stream.name)
    assert not archive_warning(stream)
    assert stream.erase("v1").status_code == 204
    assert old
    assert not old & set(folder.rglob("*.parquet"))


def test_the_documented_steps_recover_a_stream_from_its_archive_alone(service):
    stream, until = archived(service, "vans")
    fixes, (history, *_) = fixes_before(stream, until), without_ids(stream.results())
    service.call("FLUSHALL")
    stream.create(**SETTINGS)

    page = (Path(__file__).parents[2] / "docs" / "archive.md").read_text()
    steps = re.search("## If Redis is lost.*?```console\n(.*?)```", page, re.DOTALL)[1]
    script = f'stc() {{ {shlex.quote(sys.executable)} -m service "$@"; }}\n{steps}'
    environment = clean_environment(STC_URL=service.url)
    subprocess.run(["sh", "-ec", script], cwd=service.folder, env=environment, check=True)

    now_until = settled(stream, service.call)["archived_until"]
    assert fixes_before(stream, until) == fixes
    assert archived_fixes(service.archive, stream) == fixes_before(stream, now_until)
    # The last few intervals rested on fixes that only Redis had.
    recovered = without_ids(stream.results())[0][:-5]
    assert len(recovered) > 100
    assert recovered == history[: len(recovered)]
    eventually(lambda: not archive_warning(stream))
