"""A fleet that reports to a running service."""

import itertools
import tempfile
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

import httpx
import msgspec
import psutil
import redis

from tests.processes import Service
from tests.streams import T0, Stream

from .hammer import request
from .workloads import SETTINGS, Fleet, to_degrees


@contextmanager
def running_service(**variables):
    """With its embedded store, which syncs every write to disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), **variables) as service,
        httpx.Client(base_url=service.url, timeout=300) as service.api,
        redis.Redis.from_url(
            (service.data / "lock").read_text(), socket_timeout=60
        ) as service.redis,
    ):
        yield service


def archived_until(status):
    """`T0` while nothing is archived. Release 1 has no such field."""
    until = status.get("archived_until")
    return datetime.fromisoformat(until).timestamp() if until else T0


def resident_bytes(service):
    return psutil.Process(service.process.pid).memory_info().rss


def _single_fixes():
    """5,000 objects that report every 10 s."""
    return ((str(n % 5000), T0 + n // 500, 48 + n % 5000 / 1e3) for n in itertools.count())


def osmand_requests(stream):
    for name, time, lat in _single_fixes():
        yield request(
            "GET", f"{stream.path}/ingest/osmand?lon=11&lat={lat}&id={name}&timestamp={time}"
        )


def traccar_requests(stream):
    for name, time, lat in _single_fixes():
        position = {"fixTime": time, "latitude": lat, "longitude": 11}
        body = msgspec.json.encode({"device": {"uniqueId": name}, "position": position})
        yield request("POST", f"{stream.path}/ingest/traccar", body)


class Feed:
    def __init__(self, service, count, **settings):
        self.service, self.fleet, self.time = service, Fleet(count), T0
        self.stream = Stream(service.api).create(
            **SETTINGS | settings, coordinates="wgs84", idle_seconds=0
        )

    def columns(self):
        """Every object's fix at the next boundary."""
        lat, lon = to_degrees(self.fleet.move()[1])
        self.time += 10
        return {
            "id": self.fleet.ids,
            "time": [self.time] * len(lat),
            "lat": lat.tolist(),
            "lon": lon.tolist(),
        }

    def body(self, shape="columns"):
        columns = self.columns()
        if shape == "rows":
            rows = zip(*columns.values(), strict=True)
            columns = {"positions": [dict(zip(columns, row, strict=True)) for row in rows]}
        return msgspec.json.encode(columns)

    def geoadd(self):
        """The call that stores the next fixes with Redis's own command."""
        fixes = self.columns()
        rows = zip(fixes["lon"], fixes["lat"], fixes["id"], strict=True)
        return partial(self.service.redis.geoadd, "peer", [each for row in rows for each in row])

    def post(self, body, flush=True):
        path = f"{self.stream.path}/positions?flush={flush}"
        response = self.stream.api.post(
            path, content=body, headers={"Content-Type": "application/json"}
        )
        assert response.is_success, response.text
        assert not any(response.json()["rejected"].values()), response.text
