"""A month in the archive: `python -m loadtests.archive [--days N] [PART...]`."""

import argparse
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from statistics import median

import httpx
import msgspec
import numpy as np
import psutil

from tests.processes import Service, eventually
from tests.streams import T0, Stream

from .feeding import Feed, archived_until, resident_bytes, running_service
from .ingest import peak_resident_bytes
from .measuring import medians, ms, table, timed
from .workloads import to_degrees

DAY = 86400


def send(feed, seconds, step, hour=3600, with_guests=False):
    """Send an hour to a batch. Each vehicle reports once an interval, off its boundary.

    Of the guests, two drive together 500 m from a loner, and one joins the largest group.
    """
    fleet = feed.fleet
    ids, rows, beside = fleet.ids, np.arange(len(fleet.ids)), np.zeros((len(fleet.ids), 1))
    if with_guests:
        host = np.argmax(fleet.party == np.bincount(fleet.party).argmax())
        loner = fleet.party.argmax()
        ids, rows = [*ids, "guest", "companion", "joiner"], np.append(rows, [loner, loner, host])
        beside = np.vstack([beside, [[500], [510], [1]]])
    phases = fleet.party[rows] % step  # Companions share theirs, as the workload moves in steps.
    for _ in range(seconds // hour):
        points = [fleet.move()[1][rows] + beside for _ in range(hour // step)]
        lat, lon = to_degrees(np.vstack(points))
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


def month(days, size=1000, step=30):
    sizes, queries = [], []
    with running_service() as service:
        feed = Feed(service, size, interval_seconds=step, retention_seconds=90 * DAY)
        for day in sorted({min(each, days) for each in (1, 3, days)}):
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
        queries.append([day, "any", *query_times(feed, np.linspace(0, max(day - 2, 0), 9))])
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


@contextmanager
def slow_tracker(feed, seconds=2, behind=5 * 3600):
    """Have one tracker report in real time, by a clock that is hours slow."""
    is_over = threading.Event()

    def report():
        for number in itertools.count():
            at = feed.time - behind + seconds * number
            fix = {"id": "slow", "timestamp": at, "lat": 48 + number / 1e5, "lon": 11}
            feed.stream.raw("/ingest/osmand", **fix).raise_for_status()
            if is_over.wait(max(began + seconds * (number + 1) - time.monotonic(), 0)):
                return

    with ThreadPoolExecutor(1) as pool:
        began = time.monotonic()
        reporting = pool.submit(report)
        try:
            yield
        finally:
            is_over.set()
        reporting.result()


def share_of_a_core(service, is_over):
    """Measure the service and its store until `is_over(seconds)`. Give the seconds too."""
    processes = psutil.Process(service.process.pid), service.store()

    def used():  # The store's children rewrite its file.
        return sum(sum(each.cpu_times()[:4]) for each in processes)

    before, began = used(), time.monotonic()
    while not is_over(seconds := time.monotonic() - began):
        time.sleep(1)
    return (used() - before) / seconds, seconds


def whole_history_times(feed):
    """Give the median of five, after a warm-up, for two queries that read every volume."""

    def track():
        query = {"object": feed.fleet.ids[0], "limit": 100_000}
        while cursor := feed.stream.raw("/positions", **query).raise_for_status().json()["next"]:
            query["cursor"] = cursor

    def convoys():
        feed.stream.raw("/convoys", sort="-distance").raise_for_status()

    return medians(5, positions=track, convoys=convoys)


def tracker_costs(feed, most_seconds):
    """The fleet is at rest. The share covers a whole wait and its rewrite, if the time allows."""
    service = feed.service

    def volumes():
        return set(service.data.glob("archive/*/fixes/*/*"))

    alone, before = whole_history_times(feed), volumes()
    idle, _ = share_of_a_core(service, lambda seconds: seconds > 20)
    with slow_tracker(feed):
        share, seconds = share_of_a_core(
            service, lambda s: s > most_seconds or (s > 60 and volumes() - before)
        )
        rewritten = len(before - volumes())
        beside = whole_history_times(feed)
    assert feed.stream.get()["late_waiting"] >= seconds // 4
    row = [f"{idle:.1%}", f"{share:.1%}", f"{share - idle:.1%}", f"{seconds:,.0f} s", rewritten]
    header = ["without it", "with it", "its cost", "measured for", "volumes rewritten"]
    table("A slow tracker with `reject`: the share of a core", header, [row])
    rows = [
        [f"`/{name}`", ms(alone[name]), ms(beside[name]), f"{beside[name] / alone[name]:.2f}"]
        for name in alone
    ]
    table("Queries over all history", ["", "without it", "with it", "ratio"], rows)


def erasure_costs(feed):
    stream, rows = feed.stream, []
    stream.revise()  # Late fixes that wait are no part of any figure.
    revising = timed(lambda: stream.revise(**{"from": T0}))
    for guest, company in ("guest", "of that day"), ("joiner", "that lasts throughout"):
        assert stream.all("/convoys", object=guest), "it was in no convoy"
        erasing = timed(lambda guest=guest: stream.erase(guest).raise_for_status())
        rows.append([company, ms(erasing), ms(revising), f"{erasing / revising:.2f}"])
    header = ["in a convoy", "erasing it", "a full revision", "ratio"]
    table("A vehicle that drove for one day", header, rows)


def late_and_erased(days, tracker_seconds, size=1000, step=30):
    with running_service() as service:
        service.api.timeout = 2 * 3600
        feed = Feed(service, size, interval_seconds=step, retention_seconds=90 * DAY, late="reject")
        for day in range(days):
            send(feed, DAY, step, with_guests=day == (days - 1) // 2)
        come_to_rest(feed, step)
        print(f"\n## {size:,} vehicles, days: {days}, a fix and an interval every {step} s")
        tracker_costs(feed, tracker_seconds)
        erasure_costs(feed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="month, large_answers or late_and_erased")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument(
        "--tracker-seconds",
        type=int,
        default=1800,
        help="how long to wait at most for the slow tracker's volume to be rewritten",
    )
    options = parser.parse_args()
    parts = {
        "month": partial(month, options.days),
        "large_answers": large_answers,
        "late_and_erased": partial(late_and_erased, options.days, options.tracker_seconds),
    }
    for name in options.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
