import os
from pathlib import Path

import httpx
import pytest

from tests.processes import Service
from tests.streams import Stream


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
    with Service(tmp_path_factory.mktemp("service")) as service:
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
