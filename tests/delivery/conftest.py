import pytest

from tests.delivery.brokers import Bridge


@pytest.fixture
def bridge(tmp_path, service_url):
    def make(command, url, stream, *more, **variables):
        where = "--stream", stream.name, "--url", service_url
        return Bridge(tmp_path, command, url, *where, *more, **variables)

    return make
