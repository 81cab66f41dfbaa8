import json
import re

import httpx
import pytest

from tests.processes import Service
from tests.streams import Stream, drive, problem

NAME = "fleet.example"


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    options = "--trusted-proxy", "127.0.0.0/8", "--root-path", "stc/", "--allow-host", NAME
    with (
        Service(tmp_path_factory.mktemp("proxied"), *options) as service,
        httpx.Client(base_url=service.url) as service.api,
    ):
        yield service


def test_a_last_slash_is_no_redirect_and_an_id_keeps_its_own(new_stream):
    stream = new_stream(coordinates="wgs84")
    query = {"id": "van/", "lat": 1, "lon": 1, "key": "secret"}
    assert stream.api.get(f"{stream.path}/ingest/osmand/", params=query).status_code == 200
    assert stream.api.get(f"{stream.path}/").json()["accepted"] == 1
    assert stream.get("/objects/van/")["id"] == "van/"
    problem(stream.api.get("/dashboard?key=secret"), 404)


@pytest.mark.parametrize(
    ("root", "passed_on", "headers"),
    [
        ("/stc", "", {}),
        ("/stc", "/stc", {}),
        ("/a/b", "", {"X-Forwarded-Prefix": "/a/b/"}),
        ("/stc", "", {"X-Forwarded-Prefix": "//other.example"}),
        ("/stc", "", {"X-Forwarded-Prefix": "/'><script>"}),
    ],
)
def test_docs_and_routes_work_under_a_sub_path(proxied, root, passed_on, headers):
    def get(path):
        assert path.startswith(f"{root}/")
        response = proxied.api.get(passed_on + path.removeprefix(root), headers=headers)
        assert response.status_code == 200, path
        return response

    links = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", get(f"{root}/docs").text)
    assert len(links) == 4
    assert all(get(link).content for link in links)
    assert get(f"{root}/openapi.json").json()["servers"] == [{"url": root}]
    assert "dashboard/main.js" in get(f"{root}/").text
    assert "streams" in get(f"{root}/v1/streams").json()
    embedded = headers | {"Sec-Fetch-Site": "cross-site"}
    problem(proxied.api.get(f"{passed_on}/v1/streams", headers=embedded), 403)


def test_the_root_without_its_slash_leads_to_the_dashboard(proxied):
    assert proxied.api.get("/stc?key=secret").headers["location"] == "/stc/"


def test_forwarded_headers_count_only_from_a_trusted_proxy(proxied, new_stream):
    page = {"Origin": f"https://{NAME}", "X-Forwarded-Host": NAME}
    assert Stream(proxied.api).create().post(drive({"a": [0]}), headers=page)["accepted"] == 1
    problem(new_stream().raw(headers=page), 403)

    foreign = {
        "X-Forwarded-Host": "other.example",
        "X-Forwarded-For": "1.1.1.1, 192.0.2.7, 127.0.0.2",
    }
    assert "other.example" in problem(proxied.api.get("/v1/streams", headers=foreign), 403)
    assert json.loads(proxied.log.read_text().splitlines()[-1])["client"] == "192.0.2.7"


@pytest.mark.parametrize("option", ["--trusted-proxy", "--root-path"])
def test_a_wrong_value_is_refused_by_name(stc, option):
    assert option in stc("serve --port 0", option, "a b", status=1).err
