"""Every route answers in every format when a fleet is empty, at rest, alone or only twins.

The requests come from the OpenAPI document, so a new route, format or choice is tried too.
"""

import csv
import io
import json
import re

import pytest

from tests.documents import check_document
from tests.feeds.bare_fleets import FLEETS, as_file, cases, rows_in
from tests.processes import free_port
from tests.service.test_documents import MODELS
from tests.streams import iso

VALUES = {
    **dict.fromkeys(["limit", "buckets", "min_size", "id", "step"], (2,)),
    **dict.fromkeys(["min_speed", "max_speed", "min_duration", "moving", "max_others"], (1,)),
    **dict.fromkeys(
        ["within", "max_break", "min_stop", "stop_radius", "max_gap", "turn_length"], (20,)
    ),
    **dict.fromkeys(["at", "from", "to"], (iso(60), "-30s")),
    **dict.fromkeys(["object", "q"], ("a",)),
    **dict.fromkeys(["min_mean_speed", "max_mean_speed", "min_distance", "max_chance"], (1,)),
    **dict.fromkeys(["headway", "max_duration"], (30,)),
    "by": ("pair", "place", "attribute:route"),
    "until": (iso(60),),
    "window": (2, 1000),
    "where": ("route:7",),
    "same": ("route",),
    "bbox": ("-1,-1,60,60",),
    **dict.fromkeys(["inside", "outside"], ("z",)),
    "offshore": (100,),
    "cursor": (),
    "key": (),
}
"""What to try for a parameter whose choices the document does not list."""
STABILIZING = [{}, {"series": True, "reunite": True, "min_size": 1}, {"window": 2}, {"window": 999}]
REVISING = [{"settings": {}}, {"settings": {"eps": 60, "interval_seconds": 20}}]
BODIES = {
    "stabilize": STABILIZING,
    "revise": REVISING,
    "preview_revision": REVISING,
    "flush_stream": [{}],
    "set_attributes": [{"attributes": {"route": "7"}}],
    "put_hook": [{"url": f"http://127.0.0.1:{free_port()}"}],
    "rotate_hook_secret": [{}],
    "fit_routes": [{"type": "LineString", "coordinates": [[0, 0], [11, 48]]}],
    "put_zone": [{"type": "Polygon", "coordinates": [[[-1, -1], [60, -1], [60, 60], [-1, 60]]]}],
}
TAKING_FILES = {"post_positions", "inspect_file"}
ONLY_ADDING_FIXES = "/ingest/"
REASONS_FOR_NOTHING = re.compile(
    "has no object|There is no cluster|No interval has closed|outside the closed intervals"
    "|keeps no fixes of that time|no data rows|these positions are planar|Sums have no place"
)


@pytest.fixture(scope="module")
def operations(api):
    """List (method, path, operation), with reads before changes and the stream's deletion last."""
    found = [
        (method, path, operation)
        for path, by_method in api.get("/openapi.json").json()["paths"].items()
        for method, operation in by_method.items()
        if ONLY_ADDING_FIXES not in path
    ]
    order = {"put_hook": -1, "put_zone": -1, "set_attributes": 1, "revise": 1}
    order |= {"erase_object": 2, "delete_hook": 2, "delete_zone": 2, "delete_stream": 3}
    return sorted(found, key=lambda each: order.get(each[2]["operationId"], 0))


def choices(parameter, schemas):
    schema = parameter["schema"].get("anyOf", [parameter["schema"]])[0]
    schema = schema.get("items", schema)
    schema = schemas[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    if schema["type"] == "boolean":
        return [not parameter["schema"].get("default")]
    if "const" in schema:
        return [schema["const"]]
    return schema.get("enum") or VALUES[parameter["name"]]


def queries(operation, schemas):
    """Give each format with each value of each other parameter, one at a time."""
    parameters = [each for each in operation.get("parameters", []) if each["in"] == "query"]
    values = {each["name"]: choices(each, schemas) for each in parameters}
    required = {each["name"]: values[each["name"]][0] for each in parameters if each["required"]}
    formats = [{"format": each} for each in values.pop("format", [])] or [{}]
    changes = [{}, *({name: value} for name in values for value in values[name])]
    return [required | form | change for form in formats for change in changes]


def requests(operation, schemas, file, settings):
    name = operation["operationId"]
    if name in TAKING_FILES:
        return [{"content": file, "headers": {"Content-Type": "text/csv"}}]
    if name == "put_objects":  # Its parameters say how to read a register.
        return [{"json": [{"id": "a", "route": "7"}]}]
    bodies = (
        (BODIES | {"create_stream": [settings]})[name] if "requestBody" in operation else [None]
    )
    return [
        {"params": query, "json": body} for query in queries(operation, schemas) for body in bodies
    ]


def check_answer(name, response):
    kind = response.headers.get("content-type", "").partition(";")[0]
    if response.status_code in (404, 422) and REASONS_FOR_NOTHING.search(response.text):
        return
    assert response.is_success, f"{response.status_code} {response.text}"
    if kind == "text/csv":
        header, *rows = csv.reader(io.StringIO(response.text))
        assert all(len(row) == len(header) for row in rows)
    elif kind == "application/geo+json":
        check_geojson(response.json())
    elif name in MODELS and response.status_code != 202:
        check_document(response.content, MODELS[name])


def check_geojson(document):
    assert document["type"] == "FeatureCollection"
    for feature in document["features"]:
        # A coordinate that is not a number would be written as null.
        assert "null" not in json.dumps(feature["geometry"])


@pytest.mark.parametrize(("fleet", "coordinates"), cases("stationary"))
def test_every_route_answers(api, operations, new_stream, fleet, coordinates):
    rows, settings = FLEETS[fleet]
    settings = settings | {"eps": 50, "interval_seconds": 10, "coordinates": coordinates}
    stream, file = new_stream(**settings), as_file(coordinates, rows)
    if rows:
        stream.post(rows_in(coordinates, rows), flush=True)
    schemas = api.get("/openapi.json").json()["components"]["schemas"]
    faults = []
    for method, path, operation in operations:
        name = operation["operationId"]
        url = path.format(
            name=stream.name, hook="h", zone="z", id=1 if "/clusters/" in path else "a"
        )
        for request in requests(operation, schemas, file, settings):
            with api.stream(method, url, **request) as response:
                if "text/event-stream" not in response.headers.get("content-type", ""):
                    response.read()
            try:
                check_answer(name, response)
            except (AssertionError, ValueError) as error:
                faults.append(f"{method} {response.url} {request.get('json')}: {error!r:.300}")
    assert not faults, "\n".join(faults)
