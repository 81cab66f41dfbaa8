"""Request rates, and everything at once: `python -m loadtests.load [PART...]`."""

import asyncio
import itertools
import json
import sys

import numpy as np
import uvloop

from stc_engine import cluster_segments, to_earth_centred
from tests.streams import Stream

from .feeding import Feed, osmand_requests, running_service
from .hammer import hammer, request
from .measuring import ms, table
from .workloads import EPS, MIN_LINES, SETTINGS

HEADER = ["requests", "per second", "p50", "p99", "errors"]


def row(name, tally):
    percentiles = ms(tally.percentile(50)), ms(tally.percentile(99))
    return [name, f"{tally.rate:,.1f}".removesuffix(".0"), *percentiles, tally.errors]


def filled(service, objects, intervals):
    feed = Feed(service, objects)
    for _ in range(intervals):
        feed.post(feed.body(), flush=False)
    feed.stream.flush()
    return feed.stream


def rates(seconds=2, rounds=5):
    """64 connections. The kinds take turns, and each has its median round."""
    with running_service() as service:
        polled = filled(service, 1000, 3)
        path, tag = f"{polled.path}/clusters", polled.raw("/clusters").headers["etag"]
        trackers = Stream(service.api).create(**SETTINGS, coordinates="wgs84")
        kinds = {
            "/healthz": itertools.repeat(request("GET", "/healthz")),
            "/clusters, 1,000 objects": itertools.repeat(request("GET", path)),
            "/clusters, 304": itertools.repeat(request("GET", path, If_None_Match=tag)),
            "one fix each, stored durably": osmand_requests(trackers),
        }
        tallies = {name: [] for name in kinds}
        for _, name in itertools.product(range(rounds), kinds):
            tallies[name].append(uvloop.run(hammer(service.port, kinds[name], 64, seconds)))
        sent = sum(tally.statuses[200] for tally in tallies["one fix each, stored durably"])
        assert trackers.get()["accepted"] == sent
        assert not any(tally.errors for each in tallies.values() for tally in each)
    middle = {
        name: sorted(each, key=lambda t: t.rate)[rounds // 2] for name, each in tallies.items()
    }
    rows = [[*row(n, t), f"{t.rate / middle['/healthz'].rate:.0%}"] for n, t in middle.items()]
    table("Request rates", [*HEADER, "of /healthz"], rows)


def mixed(seconds=20):
    """Large batches and stabilizations without a pause, while a small stream is polled."""
    with running_service() as service:
        small, history, large = (
            filled(service, 1000, 3),
            filled(service, 2000, 60),
            Feed(service, 100_000),
        )
        bodies = [large.body() for _ in range(100)]
        batches = (
            request("POST", f"{large.stream.path}/positions?flush=true", body) for body in bodies
        )
        polls = itertools.repeat(request("GET", f"{small.path}/clusters"))
        queries = itertools.repeat(request("POST", f"{history.path}/stabilize"))
        polled, stabilized, posted = set(), set(), []

        async def all_at_once():
            return await asyncio.gather(
                hammer(service.port, batches, 1, seconds, on_answer=posted.append),
                hammer(service.port, queries, 2, seconds, on_answer=stabilized.add),
                hammer(service.port, polls, 8, seconds, pause=0.02, on_answer=polled.add),
            )

        tallies = uvloop.run(all_at_once())
        assert [json.loads(body) for body in polled] == [small.get("/clusters")]
        assert [json.loads(body) for body in stabilized] == [history.stabilize()]
        assert {json.loads(body)["accepted"] for body in posted} == {100_000}
        check_last_interval(large.stream, *bodies[len(posted) - 2 : len(posted)])
    names = (
        "100,000 fixes with a flush",
        "stabilize 2,000 objects × 59 intervals",
        "poll 1,000 objects",
    )
    table("All at once; every answer was checked", HEADER, map(row, names, tallies))
    assert not any(tally.errors for tally in tallies)


def check_last_interval(stream, *bodies):
    start, end = (json.loads(body) for body in bodies)
    found = cluster_segments(
        *(to_earth_centred(b["lat"], b["lon"]) for b in (start, end)), EPS, MIN_LINES
    )
    expected = {}
    for one in np.flatnonzero(found.dense).tolist():
        expected.setdefault(found.labels[one], set()).add(end["id"][one])
    clusters = stream.get("/clusters")["clusters"]
    assert {frozenset(each["members"]) for each in clusters} == set(
        map(frozenset, expected.values())
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, mixed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
