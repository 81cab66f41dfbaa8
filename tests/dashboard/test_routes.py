"""What the service provides for the dashboard. None of this needs a browser."""

import gzip
import io
import json
import re
import zipfile
from pathlib import Path

import httpx
import pytest

import service
from api_schemas import Inspection
from service.routes.dashboard import content_security_policy
from tests.dashboard.pages import STORY, as_csv
from tests.processes import Service
from tests.streams import T0, checked, drive, problem

FILE = as_csv(drive(STORY)).encode()


def test_the_page_is_served_under_a_strict_policy_and_outside_the_schema(api, site):
    page = api.get("/")
    assert page.headers["content-type"].startswith("text/html")
    assert page.headers["content-security-policy"] == (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src 'self' data: {site.tile_origin}; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
    assert "img-src 'self';" in content_security_policy(None)
    assert api.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
    paths = api.get("/openapi.json").json()["paths"]
    assert not [path for path in paths if path == "/" or "dashboard" in path]


@pytest.mark.parametrize("path", ["absent.js", "core", "..%2Fapp.py", "leaflet/..%2F..%2Fapps.py"])
def test_only_its_own_files_are_served(api, path):
    assert "no route" in problem(api.get(f"/dashboard/{path}"), 404)


@pytest.mark.parametrize(
    ("tile_url", "admitted"),
    [
        ("https://tiles.example/{z}/{x}/{y}.png?key=secret", " https://tiles.example"),
        ("https://{s}.tiles.example/{z}/{x}/{y}.png", " https://*.tiles.example"),
        ("http://maps:8080/{z}/{x}/{y}.png", " http://maps:8080"),
        ("//tiles.example/{z}/{x}/{y}.png", " tiles.example"),
        ("/tiles/{z}/{x}/{y}.png", ""),
        ("https://tiles.example; script-src */{z}/{x}/{y}.png", ""),
    ],
)
def test_the_policy_admits_the_tile_host_and_no_other(tile_url, admitted):
    assert f"img-src 'self' data:{admitted}; base-uri" in content_security_policy(tile_url)


def test_no_script_turns_text_into_markup():
    scripts = list(Path(service.__file__).with_name("dashboard").rglob("*.js"))
    sinks = re.compile(
        r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|bind(Popup|Tooltip)"
    )
    assert scripts
    assert [script.name for script in scripts if sinks.search(script.read_text("utf-8"))] == []


def test_a_decision_has_its_distances_only_on_request(story):
    assert not any("series" in decision for decision in story.stabilize()["decisions"])
    [van] = [each for each in story.stabilize(series=True)["decisions"] if each["joined"]]
    assert van["series"] == {
        "intervals": list(range(T0 // 10, T0 // 10 + 20)),
        "distances": pytest.approx([1] * 8 + [7.5, 14, 7.5] + [1] * 9),
        "together": [True] * 8 + [False] * 3 + [True] * 9,
    }
    windows = story.stabilize(series=True, window=5, step=5)["decisions"]
    assert {len(each["series"]["distances"]) for each in windows} == {5}


def test_inspecting_an_upload_says_what_the_command_says_and_stores_nothing(stc, api, tmp_path):
    (path := tmp_path / "story.csv").write_bytes(FILE)
    streams = api.get("/v1/streams").json()
    answer = checked(api.post("/v1/inspect", content=FILE), Inspection)
    assert answer == json.loads(stc("inspect", path, "--json").out)
    assert (answer["rows"], answer["objects"], answer["coordinates"]) == (168, 8, "planar")
    assert api.post("/v1/inspect", content=gzip.compress(FILE)).json() == answer
    assert api.get("/v1/streams").json() == streams


def test_the_rows_shown_are_those_of_the_first_table_with_tracks(api):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "fruit,price\napple,3\npear,4\n")
        archive.writestr("b.csv", FILE)
    columns = api.post("/dashboard/rows", content=packed.getvalue()).json()["columns"]
    assert columns[0] == {"name": "id", "cells": ["van-1"] * 5, "found": ["id"]}
    assert api.post("/dashboard/rows", content=b"").json() == {"columns": []}


def test_the_rows_shown_say_which_attribute_is_the_name_or_the_route(api):
    rows = b"id,time,x,y,name,line\na,0,0,0,Ann,208\na,10,5,0,Ann,208\n"
    columns = api.post("/dashboard/rows", content=rows).json()["columns"]
    assert [column["found"][0] for column in columns] == ["id", "time", "x", "y", "name", "route"]


def test_columns_can_be_named(api):
    renamed = FILE.replace(b"id,time,x,y", b"who,when,along,across")
    columns = {"id": "who", "time": "when", "x": "along", "y": "across"}
    answer = checked(api.post("/v1/inspect", content=renamed, params=columns), Inspection)
    assert answer["bounds"] == {"x": [0, 200], "y": [-50, 91]}


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 422, "no data rows"),
        (b"PK\x03\x04", 400, "damaged"),
        (b"%PDF-1.7", 415, "a PDF document"),
        (gzip.compress(FILE)[:40], 400, "not valid gzip"),
    ],
    ids=["empty", "zip", "PDF", "cut short"],
)
def test_an_unreadable_upload_is_refused_with_the_cause(api, body, status, words):
    assert words in problem(api.post("/v1/inspect", content=body), status)


def test_an_upload_is_limited_as_sent_and_as_unpacked(tmp_path):
    with Service(tmp_path, STC_MAX_BODY_BYTES="2000") as small:
        for body in FILE, gzip.compress(FILE):
            response = httpx.post(f"{small.url}/v1/inspect", content=body)
            assert "STC_MAX_BODY_BYTES" in problem(response, 413)


@pytest.mark.parametrize(
    ("place", "lat", "lon", "is_land"),
    [
        ("Brooklyn", 40.65, -73.95, True),
        ("the Atlantic, off New York", 40.2, -73.5, False),
        ("Warsaw, far from any coast", 52.23, 21.01, True),
        ("Lake Michigan", 43.5, -87.1, False),
        ("the Pacific, beside the antimeridian", 10.5, 179.9, False),
        ("Chukotka, beyond it", 67.5, -179.9, True),
    ],
)
def test_the_coastlines_tell_land_from_water_at_every_detail(api, place, lat, lon, is_land):
    pytest.importorskip("tracktable_data")
    polygon = pytest.importorskip("matplotlib.path").Path
    for detail, size in api.get("/dashboard/config.json").json()["land_cells"].items():
        cell = f"{detail}/{int((lon + 180) // size)}/{int((lat + 90) // size)}"
        rings = api.get(f"/dashboard/land/{cell}").json()
        crossings = sum(polygon(ring).contains_point((lon, lat)) for ring in rings)
        assert crossings % 2 == is_land or (detail, place) == ("c", "Brooklyn"), detail
