"""Every route's answer fits the model that it declares, and every field of those models is sent."""

import json
from typing import get_args

import pytest
from pydantic import BaseModel

import api_schemas as schemas
from service.app import ROUTERS
from tests.documents import check_document
from tests.feeds.roads import as_csv, every, swerve, track
from tests.processes import free_port
from tests.senders.test_protocols import gtfs
from tests.streams import T0, drive, fix, iso
from tests.trips.towns import STREAM, on_earth, town

MODELS = {
    route.name: route.response_model
    for router in ROUTERS
    for route in router.routes
    if route.response_model not in (None, type(None))
}
SENT_IN_OTHER_TESTS = [  # They need a listener, a receiver, an archive or a full store.
    *("Event.correction", "KeptFix.stand_in", "Revising.error", "Revision.error"),
    *("StreamStatus.archived_until", "StreamStatus.fixes_from", "StreamPage.unreadable"),
    *("HookStatus.last_delivery", "HookStatus.last_error", "HookStatus.last_error_time"),
    *("HookStatus.missed_until", "HookStatus.next_try"),
    *("Suggestion.warnings", "Trial.warnings"),  # These need a fleet of strangers.
    *("StabilizedTrajectories.warnings", "StabilizedSubTrajectories.warnings"),  # A wide cluster.
    "Decision.kept_out_by_ceiling",
]
EMPTIED = {
    "list_objects": "/objects",
    "list_encounters": "/encounters",
    "list_events": "/events",
    "list_positions": "/positions",
    "get_history": "/history",
}


def owner(model, name):
    """The class that declares a field."""
    return next(each for each in model.__mro__[::-1] if name in getattr(each, "model_fields", ()))


def fields_within(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield owner(annotation, name), name
            yield from fields_within(field.annotation)
    for part in get_args(annotation):
        yield from fields_within(part)


def eventful_rows():
    """Detours, a dropout, a merge, a split, twins, a loose pair, a parked van and bad fixes."""
    rows = swerve(track("a", every(10)) + track("b", every(10), 10), "b", 300, -200)
    rows += track("c", [second for second in every(10) if not 500 < second < 580], 20)
    rows += [row for n in range(3) for row in track(f"twin-{n}", every(10), 5000)]
    rows += track("pair-1", every(10), 6000) + track("pair-2", every(10), 6010)
    rows += track("parked", every(10), 9000, speed=0) + track("guest", every(10, 50), 7000)
    for name, north in ("d", 30), ("e", 35), ("f", 40):
        own = track(name, every(10), north)
        rows += [
            row | {"lat": row["lat"] + 0.01 * (not 600 < row["time"] - T0 < 900)} for row in own
        ]
    return [*rows, rows[0] | {"lat": 91}]


def answers(api, new_stream):
    """(The route's name, its response.)"""
    road = new_stream(
        preset="road", eps=None, coordinates="wgs84", min_speed=1, min_lines=3, idle_seconds=0
    )
    plane, rows = new_stream(), eventful_rows()
    as_text = {"content": as_csv(rows), "headers": {"Content-Type": "text/csv"}}
    plain = {"eps": 5, "interval_seconds": 10, "coordinates": "planar"}
    yield "create_stream", api.put(plane.path, json=plain)
    yield "get_trajectories", plane.raw("/trajectories")
    yield "get_subtrajectories", plane.raw("/subtrajectories", window=2)
    yield "list_convoys", plane.raw("/convoys")
    yield "post_positions", api.post(f"{road.path}/positions?flush=true", **as_text)
    yield "gtfs_realtime", api.post(f"{road.path}/ingest/gtfs-rt", **gtfs("bus", 1200, 48, 11))
    yield "inspect_file", api.post("/v1/inspect", **as_text)
    trips = "id,x,y\n" + "".join(f"{n},{x}00,{n}00\n" for n in (1, 2, 9) for x in range(5))
    yield "inspect_file", api.post("/v1/inspect?x=x&y=y", content=trips)

    lanes = {"a": [0] * 9, "b": [1] * 5 + [50] * 4}
    plane.post([*drive(lanes), fix("a", 0, 0), fix("ahead", 9000, 0)])
    yield "flush_stream", api.post(f"{plane.path}/flush")
    yield "get_clusters", plane.raw("/clusters")
    (pair := new_stream()).post(drive({"a": [0] * 9, "b": [1] * 9}), flush=True)
    yield "put_objects", api.put(f"{pair.path}/objects", content="id,name\na,A\na,B\n")
    yield "list_convoys", pair.raw("/convoys", tracks=True)
    yield "list_convoys", road.raw("/convoys", tracks=True)
    yield "list_streams", api.get("/v1/streams?limit=1")
    for stream in road, plane:
        yield "get_status", stream.raw()
        yield "list_rejected", stream.raw("/rejected", limit=1)
        yield "get_history", stream.raw("/history", limit=2)
        yield "get_object", stream.raw("/objects/b", limit=1)
        yield "get_clusters", stream.raw("/clusters", at=iso(15))
    for cluster in 1, 2, 3, 4:
        yield "get_cluster", road.raw(f"/clusters/{cluster}", limit=1)
    yield "get_activity", road.raw("/activity")
    yield "list_convoys", road.raw("/convoys", sort="size", chance=True)
    yield "list_events", road.raw("/events", type="convoy_left")
    for by in "object", "pair":
        yield "list_convoys", road.raw("/convoys", by=by, limit=1)
        yield "list_convoys", plane.raw("/convoys", by=by, min_size=99)
    yield "list_encounters", road.raw("/encounters", sort="start")
    yield "preview_revision", api.post(f"{road.path}/revise/preview", json={"settings": {}})
    yield "get_status", new_stream(coordinates="wgs84", eps=0.001).raw()
    yield "get_suggestion", road.raw("/suggestion")
    for limit in 1, 1000:
        yield "list_events", road.raw("/events", limit=limit)
        yield "list_convoys", road.raw("/convoys", limit=limit)
    yield "get_trajectories", road.raw("/trajectories", min_size=2)
    yield "get_subtrajectories", road.raw("/subtrajectories", window=20)
    for body in {"series": True, "min_size": 2}, {"window": 60, "step": 60}:
        yield "stabilize", api.post(f"{road.path}/stabilize", json=body)
    yield "post_positions", api.post(f"{road.path}/positions", json={"positions": track("g", [5])})
    yield "revise", api.post(f"{road.path}/revise", json={"settings": {"eps": 70}})
    yield "get_status", api.post(f"{road.path}/revise?wait=false", json={"settings": {"eps": 60}})
    road.revise()
    yield "list_revisions", road.raw("/revisions", limit=1)
    for stream in road, plane:
        yield "list_positions", stream.raw("/positions", limit=1)
    naming = {"attributes": {"name": "Bee"}}
    yield "set_attributes", api.put(f"{road.path}/objects/b", json=naming)
    for by in "pair", "attribute:name":
        yield "list_encounters", road.raw("/encounters", headway=60, by=by)
    yield "get_object", road.raw("/objects/b")
    for stream in road, plane:
        yield "list_objects", stream.raw("/objects", limit=1)
        yield "list_encounters", stream.raw("/encounters", limit=1, attributes=True)
    for route, path in EMPTIED.items():
        yield route, road.raw(path, where="name:nobody")
    hook = {"url": f"http://127.0.0.1:{free_port()}", "object": "b", "same": "route"}
    hook |= {"where": "name:Bee", "bbox": "0,0,1,1"}
    hook |= {"inside": "depot", "outside": "depot", "offshore": 100}
    yield "put_zone", api.put(f"{road.path}/zones/depot", json={"lat": 1, "lon": 1, "radius": 9})
    yield "get_zone", road.raw("/zones/depot")
    yield "list_zones", road.raw("/zones")
    yield "put_hook", api.put(f"{road.path}/hooks/h", json=hook)
    yield "rotate_hook_secret", api.post(f"{road.path}/hooks/h/secret")
    yield "get_hook", road.raw("/hooks/h")
    yield "list_hooks", road.raw("/hooks")
    buses = new_stream(coordinates="wgs84", **STREAM)
    buses.post(on_earth(town()))
    yield "list_trips", buses.raw("/trips", limit=1)
    yield "list_trips", buses.raw("/trips", no_cut=True, attributes=True, object="nobody")
    yield "list_routes", buses.raw("/routes", min_size=99)
    yield "list_routes", (usual := buses.raw("/routes"))
    yield "fit_routes", api.post(f"{buses.path}/routes", content=usual.content)
    yield "alive", api.get("/healthz")
    yield "ready", api.get("/readyz")


def test_routes_and_models_agree(api, new_stream):
    called, sent = set(), set()
    for route, response in answers(api, new_stream):
        assert response.is_success, response.text
        called.add(route)
        sent |= {
            (owner(*each), each[1]) for each in check_document(response.content, MODELS[route])
        }
    assert called == MODELS.keys(), "a new route needs a call in `answers`"
    declared = {field for model in MODELS.values() for field in fields_within(model)}
    never_sent = sorted(f"{model.__name__}.{name}" for model, name in declared - sent)
    assert never_sent == sorted(SENT_IN_OTHER_TESTS)


def test_other_forms_hold_the_same_documents(new_stream):
    stream = new_stream()
    stream.post(drive({"a": [0] * 9, "b": [1] * 9}), flush=True)
    (feature,) = stream.raw("/convoys", format="geojson").json()["features"]
    for name in "convoy", "convoy_distance", "sketch_length":  # Only maps have these.
        del feature["properties"][name]
    check_document(json.dumps(feature["properties"]), schemas.Convoy)
    with stream.api.stream("GET", f"{stream.path}/events/live?from=0") as live:
        event = next(line for line in live.iter_lines() if line.startswith("data: "))
    check_document(event.removeprefix("data: "), schemas.Event)


@pytest.mark.parametrize(
    ("cluster", "complaint"),
    [
        ({"id": 1, "members": [], "extra": 0}, "TrajectoryCluster lacks {'extra'}"),
        ({"id": "1", "members": []}, "valid integer"),
        ({"id": 1}, "Field required"),
    ],
)
def test_drift_is_noticed_at_any_depth(cluster, complaint):
    inner = {"from": None, "to": None, "first_interval": 0, "stop_interval": 0, "outliers": []}
    content = json.dumps({"ranges": [inner | {"clusters": [cluster]}]})
    with pytest.raises((AssertionError, ValueError), match=complaint):
        check_document(content, schemas.SubTrajectories)
