import re

import httpx
import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.processes import Service, eventually, stc
from tests.streams import Stream, drive, problem

PUBLIC = {"/healthz", "/readyz"}
RIGHTS = "read", "write", "admin"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def create_key(service, name, *options):
    """In this process, which is much quicker."""
    command = ["key", "create", name, "--data-dir", str(service.data), *options]
    result = CliRunner().invoke(app, command, env={"STC_REDIS_URL": None})
    assert result.exit_code == 0, result.output
    return result.stdout.strip()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    options = "--access-log", "--cors-origin", "https://maps.example"
    service = Service(tmp_path_factory.mktemp("guarded"), *options)
    service.keys = {"admin": create_key(service, "admin", "--right", "admin")}
    with service, httpx.Client(base_url=service.url) as service.api:
        service.keys |= {
            right: create_key(service, right, "--right", right) for right in RIGHTS[:2]
        }
        service.keys["other"] = create_key(
            service, "other", "--right", "admin", "--stream", "other"
        )
        yield service
    files = [service.log, *(path for path in service.data.rglob("*") if path.is_file())]
    assert not any(key.encode() in f.read_bytes() for key in service.keys.values() for f in files)
    assert '"route": "osmand_query"' in service.log.read_text()


def needed_rights(method, path):
    if method in ("put", "delete") or re.search("/(inspect|revise|hooks)", path):
        return {"admin"}
    if "/ingest" in path or (method == "post" and re.search("/(positions|flush)", path)):
        return {"write", "admin"}
    return set(RIGHTS) if path.endswith("{name}") else {"read", "admin"}


def test_every_route_refuses_no_key_a_weak_key_and_one_for_another_stream(guarded):
    api, keys = guarded.api, guarded.keys
    paths = api.get("/openapi.json").json()["paths"]
    assert len(paths) > 20
    for path in paths.keys() - PUBLIC:
        url = path.format(name="absent", id=1, hook="h", zone="z")
        for method in paths[path]:
            for headers in {}, bearer("stc_guess"), {"Authorization": "Basic !"}:
                response = api.request(method, url, headers=headers)
                assert "key" in problem(response, 401)
                assert response.headers["www-authenticate"]
            for right in RIGHTS:
                status = api.request(method, url, headers=bearer(keys[right])).status_code
                assert (status not in (401, 403)) == (right in needed_rights(method, path)), (
                    method,
                    path,
                )
            if path not in ("/v1/streams", "/v1/inspect"):
                problem(api.request(method, url, headers=bearer(keys["other"])), 403)
    assert all(api.get(path).is_success for path in PUBLIC)


def test_a_key_works_as_bearer_as_basic_and_for_trackers_in_the_query(guarded):
    api, keys, settings = guarded.api, guarded.keys, {"eps": 50, "interval_seconds": 10}
    for name in "vans", "other":
        assert api.put(f"/v1/streams/{name}", json=settings, auth=("", keys["admin"])).is_success
    query = {"id": "a", "lat": 1, "lon": 1, "key": keys["write"]}
    assert api.get("/v1/streams/vans/ingest/osmand", params=query).is_success
    message = {"_type": "location", "lat": 1, "lon": 1, "tst": 1_700_000_000, "topic": "o/u/d"}
    owntracks = "/v1/streams/vans/ingest/owntracks"
    assert "API key" in problem(api.post(owntracks, json=message), 503)
    assert api.post(owntracks, json=message, params={"key": keys["write"]}).is_success
    problem(api.get("/v1/streams/vans/history", params={"key": keys["read"]}), 401)
    listed = api.get("/v1/streams", auth=(keys["other"], "")).json()["streams"]
    assert [stream["name"] for stream in listed] == ["other"]


def test_a_new_key_works_at_once_however_lately_the_keys_were_read(guarded):
    for number in range(5):
        problem(guarded.api.get("/v1/streams", headers=bearer("stc_guess")), 401)
        key = create_key(guarded, f"new-{number}", "--right", "read")
        assert guarded.api.get("/v1/streams", headers=bearer(key)).is_success


def test_a_revoked_key_stops_working_also_for_its_listener(guarded):
    key = bearer(create_key(guarded, "brief", "--right", "admin"))
    settings = {"eps": 1, "interval_seconds": 1}
    assert guarded.api.put("/v1/streams/live", json=settings, headers=key).is_success
    assert "brief: admin on all streams" in stc("key", "list", "--data-dir", guarded.data).stdout
    with guarded.api.stream("GET", "/v1/streams/live/events/live", headers=key, timeout=14) as live:
        assert live.is_success
        assert stc("key", "revoke", "brief", "--data-dir", guarded.data).returncode == 0
        live.read()
    assert "revoked" in problem(guarded.api.get("/v1/streams", headers=key), 401)


def test_cors_is_only_for_configured_sites(guarded, api):
    preflight = {"Origin": "https://maps.example", "Access-Control-Request-Method": "GET"}
    allowed = guarded.api.options("/v1/streams", headers=preflight)
    assert allowed.headers["access-control-allow-origin"] == "https://maps.example"
    for client, origin in (guarded.api, "https://other.example"), (api, "https://maps.example"):
        refused = client.options("/v1/streams", headers=preflight | {"Origin": origin})
        assert "--cors-origin" in problem(refused, 403)
        assert "access-control-allow-origin" not in refused.headers


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example:8000"},
        {"Host": "["},
        {"Origin": "https://site.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_without_keys_other_sites_are_refused(new_stream, service_url, headers):
    stream = new_stream()
    body = {"positions": drive({"a": [0]})}
    problem(stream.api.post(f"{stream.path}/positions", json=body, headers=headers), 403)
    assert stream.post(body, headers={"Origin": service_url})["accepted"] == 1
    assert stream.raw(headers={"Host": "localhost:8000"}).is_success


def test_without_keys_it_does_not_start_beyond_loopback(tmp_path):
    result = stc("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert (result.returncode, "--allow-anonymous" in result.stderr) == (1, True)
    result = stc("serve", "--port", 0, "--data-dir", tmp_path, STC_ADMIN_KEY="short")
    assert (result.returncode, "24 characters" in result.stderr) == (1, True)


def test_metrics_are_right_whichever_worker_answers(tmp_path):
    key = bearer("k" * 24)
    with Service(tmp_path, "--workers", 2, STC_ADMIN_KEY="k" * 24) as service:
        eventually(lambda: service.log.read_text().count('"Ready"') == 2)
        with httpx.Client(base_url=service.url, headers=key | {"Connection": "close"}) as api:
            stream = Stream(api, "vans").create()
            for step in range(20):
                stream.post(drive({"a": [0], "b": [1], "": [2]}, 10 * step), flush=True)
            stream.post(drive({"a": [0]}, 205))
            for _ in range(6):
                lines = set(api.get("/metrics").text.splitlines())
                assert lines >= {
                    'stc_fixes_total{outcome="accepted",stream="vans"} 41.0',
                    'stc_fixes_total{outcome="missing",stream="vans"} 20.0',
                    'stc_backlog_fixes{stream="vans"} 1.0',
                    'stc_lag_seconds{stream="vans"} 15.0',
                    'stc_request_seconds_count{route="post_positions",status="200"} 21.0',
                    "stc_close_seconds_count 19.0",
                }
