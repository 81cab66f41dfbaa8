"""A month in the archive: `python -m loadtests.archive [PART...]`."""

import sys
import time
from functools import partial
from statistics import median

import httpx
import msgspec
import numpy as np

from tests.processes import Service, eventually
from tests.streams import T0, Stream

from .feeding import Feed, archived_until, resident_bytes, running_service
from .ingest import peak_resident_bytes
from .measuring import ms, table, timed
from .workloads import to_degrees

DAY = 86400


def send(feed, seconds, step, hour=3600):
    """An hour to a batch. Each vehicle reports once an interval, off its boundary."""
    ids = feed.fleet.ids
    phases = feed.fleet.party % step  # Companions share theirs, as the workload moves in steps.
    for _ in range(seconds // hour):
        lat, lon = np.hstack([to_degrees(feed.fleet.move()[1]) for _ in range(hour // step)])
        times = (feed.time + np.arange(0, hour, step)[:, None] + phases).ravel()
        columns = {"id": ids * (hour // step), "time": times.tolist()}
        feed.post(msgspec.json.encode(columns | {"lat": lat.tolist(), "lon": lon.tolist()}), False)
        feed.time += hour
        # As a live feed would, it leaves the service time to close and to archive.
        eventually(partial(is_within, feed, 4 * hour), 300)


def is_within(feed, seconds):
    return feed.time - archived_until(feed.stream.get()) <= seconds


def come_to_rest(feed, step):
    eventually(partial(is_within, feed, 3600 + 72 * step), 300)
    eventually(lambda: not feed.service.redis.exists(f"stc:{{{feed.stream.name}}}:reviser"), 300)
    time.sleep(1)


def query_times(feed, first_days):
    """From another process, which has read nothing of the archive yet."""
    data, times = feed.service.data, []
    options = "--redis-url", (data / "lock").read_text(), "--archive", data / "archive"
    with (
        Service(data.parent / "reader", *options) as reader,
        httpx.Client(base_url=reader.url) as api,
    ):
        stream = Stream(api, feed.stream.name)
        stream.raw("/convoys", active=True).raise_for_status()
        for number, day in enumerate(first_days):
            span = {"from": T0 + int(day * DAY), "to": T0 + int((day + 1) * DAY)}
            requests = (
                partial(stream.raw, "/convoys", **span),
                partial(
                    stream.raw, "/positions", object=feed.fleet.ids[number], limit=10_000, **span
                ),
                partial(stream.raw, "/clusters", at=span["from"] + 5000),
            )
            times.append([timed(lambda ask=ask: ask().raise_for_status()) for ask in requests])
    return [f"{ms(median(each))} ({ms(max(each))})" for each in zip(*times, strict=True)]


def month(size=1000, step=30, days=(1, 3, 30)):
    sizes, queries = [], []
    with running_service() as service:
        feed = Feed(service, size, interval_seconds=step, retention_seconds=90 * DAY)
        for day in days:
            send(feed, T0 + day * DAY - feed.time, step)
            come_to_rest(feed, step)
            status = feed.stream.get()
            archived = (archived_until(status) - T0) / step * size
            files = len(list(service.data.glob("archive/*/fixes/*/*")))
            memory = service.redis.info("memory")["used_memory"], resident_bytes(service)
            per_fix = f"{status['archive_bytes'] / archived:.1f}"
            sizes.append([day, *(f"{each / 1e6:,.1f} MB" for each in memory), files, per_fix])
            if day > 1:
                queries.append([day, "the first two", *query_times(feed, np.linspace(0, 1, 9))])
        queries.append([day, "any", *query_times(feed, np.linspace(0, day - 2, 9))])
    header = ["days", "Redis", "service", "volumes", "bytes a fix"]
    table(f"{size:,} vehicles, a fix and an interval every {step} s", header, sizes)
    header = [
        "days kept",
        "days asked for",
        "a day's `/convoys`",
        "a vehicle's day of `/positions`",
        "`/clusters?at=`",
    ]
    table("From the archive: median (slowest) of nine", header, queries)


def large_answers(size=500, step=10):
    """Each from a service that has just started, so that its peak memory is that of the query."""
    rows = []
    with running_service() as service:
        feed = Feed(service, size, interval_seconds=step)
        send(feed, DAY, step)
        come_to_rest(feed, step)
        stabilize = partial(service.api.post, f"{feed.stream.path}/stabilize")
        for name, ask in {
            "`/trajectories`": partial(feed.stream.raw, "/trajectories"),
            "The same as GeoJSON": partial(feed.stream.raw, "/trajectories", format="geojson"),
            "`/stabilize`": stabilize,
            "A page of `/history`": partial(feed.stream.raw, "/history", limit=100_000),
            "A page of `/positions`": partial(feed.stream.raw, "/positions", limit=100_000),
        }.items():
            service.stop()
            service.start()
            before, began = resident_bytes(service), time.perf_counter()
            answer = ask().raise_for_status()
            seconds, memory = time.perf_counter() - began, peak_resident_bytes(service) - before
            rows.append(
                [
                    name,
                    f"{len(answer.content) / 1e6:,.0f} MB",
                    ms(seconds),
                    f"{memory / 1e6:,.0f} MB",
                ]
            )
    table(f"A day of {size} vehicles at {step} s", ["", "answer", "time", "added memory"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (month, large_answers)}
    for name in sys.argv[1:] or parts:
        parts[name]()
