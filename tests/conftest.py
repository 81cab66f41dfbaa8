import csv
import gc
import os
import sys
from pathlib import Path
from typing import NamedTuple

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from service.cli import main
from tests.dashboard.pages import PATIENCE_MS, find_chromium, launch
from tests.processes import Service, clean_environment
from tests.slow import mark_slow
from tests.streams import Stream


@pytest.hookimpl(tryfirst=True)  # The marks must be there before `-m` selects by them.
def pytest_collection_modifyitems(items):
    mark_slow(items)


def pytest_collection_finish():
    # Or every full collection of garbage walks through all the libraries that the tests import.
    gc.freeze()


@pytest.fixture(scope="session")
def shared_data():
    """Real data sets, which their licences keep out of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("the real data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def service_url(tmp_path_factory):
    """One running service, shared by the tests that only need a stream of their own."""
    with Service(
        tmp_path_factory.mktemp("service"), "--webhook-host", "127.0.0.1", port=0
    ) as service:
        yield service.url
    assert "Traceback" not in service.log.read_text()


@pytest.fixture(scope="session")
def api(service_url):
    with httpx.Client(base_url=service_url, timeout=60) as client:
        yield client


@pytest.fixture
def new_stream(api):
    """Makes planar streams with `eps` 5 and intervals of 10 s, unless told otherwise."""
    streams = []

    def create(**settings):
        streams.append(Stream(api).create(**settings))
        return streams[-1]

    yield create
    for stream in streams:
        api.delete(stream.path)


# Playwright runs an event loop in this thread, so it must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser():
    if not (path := find_chromium()):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("there is no Chromium on PATH, or in the CHROMIUM variable")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright, path)


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def stc(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    for name in os.environ.keys() - clean_environment().keys():
        monkeypatch.delenv(name)

    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["stc", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ending:
            main()
        ran = Ran(ending.value.code, *capsys.readouterr())
        assert status in (None, ran.status), ran.err
        return ran

    return run


@pytest.fixture
def write_csv(tmp_path):
    def write(name, header, rows):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        return tmp_path / name

    return write
