"""Whether a key is needed is decided once for a request, and errs towards yes."""

import time

import httpx

from tests.processes import Service, eventually, stc
from tests.streams import Stream, problem

PROXIED = {"Host": "fleet.example"}


def key_command(service, valkey, line):
    result = stc("key", *line.split(), "--redis-url", valkey.url)
    time.sleep(1.1)  # Until the service's copy of the keys is out of date.
    return result


def test_the_first_key_works_behind_a_proxy_and_revoking_the_last_opens_nothing(
    service, valkey, tmp_path
):
    stream = Stream(service.api).create()
    assert "--allow-host" in problem(stream.raw(headers=PROXIED), 403)
    secret = key_command(service, valkey, "create ops --right admin").stdout.strip()
    assert stream.raw(headers=PROXIED | {"Authorization": f"Bearer {secret}"}).is_success
    assert "ops" in stc("key", "unlock", "--redis-url", valkey.url).stderr

    assert "stc key unlock" in key_command(service, valkey, "revoke ops").stderr
    for headers in PROXIED, {}:
        assert "stc key unlock" in problem(service.api.delete(stream.path, headers=headers), 401)
    with Service(tmp_path, "--redis-url", valkey.url, "--allow-anonymous") as other:
        problem(httpx.delete(other.url + stream.path), 401)
        assert "stc key unlock" in other.messages("warning")[0]

    valkey.call("DEL", "stc:keys")  # As by eviction.
    time.sleep(1.1)
    problem(stream.raw(), 401)
    with Service(tmp_path, "--redis-url", valkey.url) as other:
        problem(httpx.delete(other.url + stream.path), 401)

    assert stc("key", "unlock", "--redis-url", valkey.url).returncode == 0
    eventually(lambda: stream.raw().is_success)
    problem(service.api.delete(stream.path, headers=PROXIED), 403)
