from contextlib import ExitStack

import pytest

from tests.delivery.brokers import Bridge
from tests.delivery.receivers import Receiver


@pytest.fixture
def bridge(tmp_path, service_url):
    def make(command, url, stream, *more, **variables):
        where = "--stream", stream.name, "--url", service_url
        return Bridge(tmp_path, command, url, *where, *more, **variables)

    return make


@pytest.fixture
def listen():
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(Receiver(*arguments))
