import httpx
import pytest

from tests.processes import Service, Valkey
from tests.streams import Stream


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as server:
        yield server


@pytest.fixture(scope="module")
def service(tmp_path_factory, valkey):
    """On a store that the tests may tamper with."""
    with (
        Service(tmp_path_factory.mktemp("service"), "--redis-url", valkey.url) as service,
        httpx.Client(base_url=service.url, timeout=30) as service.api,
    ):
        yield service


@pytest.fixture
def stream(service):
    yield (stream := Stream(service.api).create(idle_seconds=0))
    assert service.api.delete(stream.path).status_code == 204
