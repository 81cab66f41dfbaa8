"""Hooks, the bridges to brokers, and zones: `python -m loadtests.delivery [PART...]`."""

import sys
import time
from functools import partial
from statistics import median
from urllib.parse import urlencode

import msgspec
import numpy as np
import psutil

from tests.delivery.brokers import Bridge, Mosquitto, Tansu
from tests.delivery.receivers import Receiver, hook_status, put_hook
from tests.processes import eventually, free_port
from tests.senders.test_protocols import traccar
from tests.streams import T0
from tests.zones.shapes import collection, polygon, put_zone, star

from .feeding import Feed, running_service
from .measuring import ms, table, timed
from .workloads import to_degrees

ZONE_QUERIES = [
    ("/convoys", {"sort": "-duration"}),
    ("/encounters", {"by": "pair"}),
    ("/history", {"limit": 10}),
    ("/events", {"limit": 20_000}),
    ("/trajectories", {}),
    ("/positions", {"limit": 20_000}),
]


def delays(service, size, rounds):
    """For each interval: from the start of the post that closes it, to its first and last call."""
    feed = Feed(service, size)
    with Receiver() as receiver:
        put_hook(feed.stream, "dead", f"http://127.0.0.1:{free_port()}")
        put_hook(feed.stream, "all", receiver.url)
        for _ in range(rounds):
            body, earlier, began = feed.body(), len(receiver.calls), time.monotonic()
            feed.post(body)
            eventually(lambda: hook_status(feed.stream, "all")["backlog_seconds"] == 0)
            if calls := receiver.calls[earlier:]:
                events = sum(len(call.events) for call in calls)
                yield calls[0].time - began, calls[-1].time - began, events


def hooks(rounds=40):
    rows = []
    with running_service(STC_WEBHOOK_HOST="127.0.0.1") as service:
        for size in 100, 10_000, 100_000:
            *times, events = zip(*delays(service, size, rounds), strict=True)
            cells = [f"{ms(median(each))} ({ms(max(each))})" for each in times]
            rows.append([f"{size:,}", f"{median(events):,.0f}", *cells])
    header = ["objects", "events in an interval", "the first call", "the last call"]
    table("From a post to a hook, beside one that is dead", header, rows)


def one_fix_messages(feed, form, intervals):
    for _ in range(intervals):
        columns = feed.columns()
        for id_, when, lat, lon in zip(*columns.values(), strict=True):
            row = {"id": id_, "time": when, "lat": lat, "lon": lon}
            message = row if form == "rows" else traccar(id_, when - T0, lat, lon)["json"]
            yield msgspec.json.encode(message)


def drain(broker, topic, count):
    with broker.listen(topic) as heard:
        while len(heard()) < count:
            pass


def bridges(size=10_000, intervals=30):
    """The messages wait in the broker. The time runs from the bridge's connecting."""
    rows, count = [], size * intervals
    with running_service() as service:
        folder = service.log.parent
        for kind, form in (Tansu, "rows"), (Tansu, "Traccar"), (Mosquitto, "rows"):
            feed = Feed(service, size)
            with kind(folder / f"{kind.__name__}-{form}") as broker:
                where = "--stream", feed.stream.name, "--url", service.url
                bridge = Bridge(folder, "follow", broker.url("fixes"), *where)
                if kind is Mosquitto:  # It keeps messages only for a session that it knows.
                    bridge.start().stop()
                broker.publish("fixes", one_fix_messages(feed, form, intervals))
                with bridge:
                    ours = timed(partial(wait_for, feed.stream, count))
                alone = timed(partial(drain, broker, "fixes", count)) if kind is Tansu else None
            rates = (f"{count / each:,.0f}" if each else "" for each in (ours, alone))
            rows.append([f"{kind.__name__}, {form}", *rates])
    header = ["messages a second", "stored", "a consumer that only counts"]
    table(f"{count:,} messages of one fix", header, rows)


def wait_for(stream, count):
    eventually(lambda: stream.get()["accepted"] == count, 300)


def depots(size, count):
    """Polygons of 24 corners, strewn over the fleet's square. They cover about a tenth of it."""
    random, side = np.random.default_rng(0), 200 * np.sqrt(size)
    for centre in random.uniform(0, side, (count, 2)):
        lat, lon = to_degrees(np.array(star(random, centre, side / np.sqrt(18 * count), 24)))
        yield polygon(np.column_stack([lon, lat]).tolist())


def zones(size=10_000, intervals=120, count=1000, rounds=9):
    """Time is the service's processor time. The polygons are one zone, and also a zone each."""
    with running_service() as service:
        feed, process = Feed(service, size), psutil.Process(service.process.pid)
        for step in range(intervals + 1):
            feed.post(feed.body(), flush=step == intervals)
        names = [f"depot-{number}" for number in range(count)]
        shapes = dict(zip(names, depots(size, count), strict=True))
        for name, shape in (shapes | {"all": collection(*shapes.values())}).items():
            put_zone(feed.stream, name, shape).raise_for_status()

        def cost(route, query, repeats=1):
            began = sum(process.cpu_times()[:2])
            for _ in range(repeats):
                feed.stream.raw(route, **query).raise_for_status()
            return (sum(process.cpu_times()[:2]) - began) / repeats

        first, rows = cost("/clusters", {"outside": names}), []
        for route, query in ZONE_QUERIES:
            repeats = int(0.3 / (cost(route, query) + 0.005)) + 1
            filters = {}, {"bbox": "-180,-90,180,90"}, {"outside": "all"}, {"outside": names}
            times = [[cost(route, query | f, repeats) for f in filters] for _ in range(rounds)]
            added = np.median(np.divide(times, np.array(times)[:, :1]), axis=0)[1:] - 1
            asked = f"`{route}?{urlencode(query)}`".replace("?`", "`")
            rows.append(
                [asked, ms(median(each[0] for each in times)), *map("{:+.0%}".format, added)]
            )
    title = f"{size:,} vehicles outside {count:,} polygons, whose first use takes {ms(first)}"
    table(title, ["query", "plain", "a `bbox`", "as one zone", "a zone each"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hooks, bridges, zones)}
    for name in sys.argv[1:] or parts:
        parts[name]()
