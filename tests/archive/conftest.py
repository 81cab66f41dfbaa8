import httpx
import pytest
import redis

from tests.processes import Service
from tests.streams import Stream


@pytest.fixture(scope="module")
def cold(tmp_path_factory):
    """A service that archives all it can."""
    with (
        Service(tmp_path_factory.mktemp("cold"), "--hot-seconds", 0, port=0) as service,
        httpx.Client(base_url=service.url, timeout=60) as service.api,
        redis.Redis.from_url((service.data / "lock").read_text(), protocol=2) as service.redis,
    ):
        service.archive, service.call = service.data / "archive", service.redis.execute_command
        service.new_stream = lambda **settings: Stream(service.api).create(**settings)
        yield service
    assert "Traceback" not in service.log.read_text()


@pytest.fixture(scope="module")
def hot(tmp_path_factory):
    """One that archives nothing."""
    with (
        Service(tmp_path_factory.mktemp("hot"), "--archive", "none", port=0) as service,
        httpx.Client(base_url=service.url, timeout=60) as service.api,
    ):
        yield service
