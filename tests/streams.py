"""Talking to one stream over plain HTTP, and checking every answer against its model."""

import uuid
from datetime import UTC, datetime
from typing import get_args

import api_schemas as schemas
from api_schemas.history import EventType
from tests.documents import check_document

T0 = 1_700_000_400
"""A boundary of every interval length that the tests use."""
EVENT_TYPES = get_args(EventType)
_MODELS = {
    "": schemas.StreamStatus,
    "/clusters": schemas.IntervalClusters,
    "/clusters/": schemas.ClusterLife,
    "/objects/": schemas.ObjectHistory,
    "/convoys": schemas.ConvoyPage,
    "/activity": schemas.Activity,
    "/encounters": schemas.EncounterPage,
    "/trips": schemas.TripPage,
    "/routes": schemas.RouteList,
    "/objects": schemas.ObjectPage,
    "/history": schemas.HistoryPage,
    "/events": schemas.EventPage,
    "/rejected": schemas.RejectedPage,
    "/positions": schemas.PositionPage,
    "/revisions": schemas.RevisionPage,
    "/trajectories": schemas.Trajectories,
    "/subtrajectories": schemas.SubTrajectories,
}


def iso(seconds_after_t0):
    return datetime.fromtimestamp(T0 + seconds_after_t0, UTC).isoformat().replace("+00:00", "Z")


def fix(name, seconds, x, y=0):
    return {"id": name, "time": T0 + seconds, "x": x, "y": y}


# At an eps of 5 the lanes form one wide cluster. A stranger passes it on one side, then the other.
WIDE_CLUSTER = {f"lane-{y}": [y] * 21 for y in range(0, 61, 4)} | {"stranger": [-8] * 16 + [68] * 5}


def drive(lanes, start=0):
    """Fixes every 10 s of objects that go east side by side. None in a lane is a missing fix."""
    return [
        fix(name, start + 10 * step, start + 10 * step, y)
        for name, ys in lanes.items()
        for step, y in enumerate(ys)
        if y is not None
    ]


def members(document):
    return sorted(cluster["members"] for cluster in document["clusters"])


def checked(response, model):
    assert response.is_success, response.text
    check_document(response.content, model)
    return response.json()


def problem(response, status):
    """The detail of an error."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    check_document(response.content, schemas.Problem)
    assert response.json()["status"] == status
    return response.json()["detail"]


class Stream:
    def __init__(self, api, name=None):
        self.api, self.name = api, name or f"s{uuid.uuid4().hex[:10]}"
        self.path = f"/v1/streams/{self.name}"

    def create(self, **settings):
        settings = {"eps": 5, "interval_seconds": 10, "coordinates": "planar"} | settings
        checked(self.api.put(self.path, json=settings), schemas.StreamStatus)
        return self

    def post(self, rows, flush=False, **options):
        body = rows if isinstance(rows, dict) else {"positions": rows}
        query = {"flush": "true"} if flush else {}
        response = self.api.post(f"{self.path}/positions", json=body, params=query, **options)
        return checked(response, schemas.BatchResult)

    def flush(self, **body):
        return checked(self.api.post(f"{self.path}/flush", json=body), schemas.FlushResult)

    def revise(self, **body):
        return checked(self.api.post(f"{self.path}/revise", json=body), schemas.Revision)

    def erase(self, name):
        return self.api.delete(f"{self.path}/objects/{name}")

    def stabilize(self, **body):
        windows = "window" in body
        model = schemas.StabilizedSubTrajectories if windows else schemas.StabilizedTrajectories
        return checked(self.api.post(f"{self.path}/stabilize", json=body), model)

    def raw(self, route="", headers=None, **query):
        return self.api.get(self.path + route, params=query, headers=headers)

    def get(self, route="", **query):
        model = _MODELS[route if route in _MODELS else route[: route.index("/", 1) + 1]]
        return checked(self.raw(route, **query), model)

    def all(self, route, key=None, **query):
        """The items of every page."""
        items, cursor = [], {}
        while True:
            page = self.get(route, **query, **cursor)
            items += page[key or {"/history": "intervals"}.get(route, route[1:])]
            if page["next"] is None:
                return items
            cursor = {"cursor": page["next"]}

    def rejected_counts(self):
        return {reason: count for reason, count in self.get()["rejected"].items() if count}

    def results(self, types=EVENT_TYPES):
        """Everything that closing intervals has produced."""
        return self.all("/history"), self.all("/events", type=types), self.all("/convoys")
