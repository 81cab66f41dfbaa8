"""Late fixes in a live fleet: `python -m loadtests.revisions [PART...]`."""

import sys
import time
from functools import partial
from statistics import median

import msgspec
import numpy as np
import psutil

from tests.processes import eventually

from .feeding import Feed, running_service
from .measuring import ms, table, timed


def split_off(columns, count):
    """The rows of the first `count` objects, and those of the others."""
    return [{k: v[rows] for k, v in columns.items()} for rows in (slice(count), slice(count, None))]


def join(parts):
    return {name: [value for part in parts for value in part[name]] for name in parts[0]}


def has_closed(feed):
    return not feed.stream.get()["waiting_for"].startswith("nothing")


def hour_late(size=10_000, hours=2):
    """One vehicle is silent for the last hour. The others go on reporting during its upload."""
    with running_service() as service:
        feed, held = Feed(service, size, late="revise"), []
        for step in range(360 * hours):
            own, others = split_off(columns := feed.columns(), 1)
            is_silent = step >= 360 * (hours - 1)
            held += [own] * is_silent
            feed.post(msgspec.json.encode(others if is_silent else columns), flush=False)
        eventually(partial(has_closed, feed), 300)
        stays = f"/objects/{feed.fleet.ids[0]}"
        middle = {"from": feed.time - 1800, "to": feed.time - 1700}
        assert not feed.stream.get(stays, **middle)["history"]

        began, posts = time.perf_counter(), []
        feed.post(msgspec.json.encode(join(held)), flush=False)
        while not feed.stream.get(stays, **middle)["history"]:
            if time.perf_counter() - began > len(posts):  # Ten times as often as a real fleet.
                posts.append(timed(partial(feed.post, feed.body(), flush=False)))
            time.sleep(0.05)
        shown = time.perf_counter() - began
        eps = timed(lambda: feed.stream.revise(settings={"eps": 60}))
        erased = timed(lambda: feed.stream.erase(feed.fleet.ids[0]).raise_for_status())
    header = ["an hour-late upload shows", "slowest post meanwhile", "another `eps`", "erasing"]
    row = [ms(shown), ms(max(posts)), ms(eps), ms(erased)]
    table(f"{size:,} objects, {hours} hours of history", header, [row])


def always_late(size=10_000, rounds=150, seconds=0.5):
    """An interval every `seconds`, while 1% of the fleet is always ten minutes late."""
    rows = []
    for late in 0, size // 100:
        with running_service() as service:
            feed, held, delays = Feed(service, size, late="revise"), [], []
            process = psutil.Process(service.process.pid)
            for step in range(70 + rounds):
                began = time.perf_counter()
                own, others = split_off(feed.columns(), late)
                held.append(own)
                body = msgspec.json.encode(join([others, held.pop(0)] if step >= 60 else [others]))
                posted = time.perf_counter()
                feed.post(body, flush=False)
                eventually(partial(has_closed, feed))
                if step == 70:
                    start = began, sum(process.cpu_times()[:2])
                if step >= 70:
                    delays.append(time.perf_counter() - posted)
                    time.sleep(max(seconds - (time.perf_counter() - began), 0))
            load = (sum(process.cpu_times()[:2]) - start[1]) / (time.perf_counter() - start[0])
            revisions = feed.stream.get()["revisions"]
            figures = median(delays), np.quantile(delays, 0.99), max(delays)
            rows.append([f"{late:,}", *map(ms, figures), revisions, f"{load:.0%}"])
    header = ["late objects", "post to closed, median", "p99", "most", "revisions", "of a core"]
    table(f"{size:,} objects, an interval every {seconds} s", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hour_late, always_late)}
    for name in sys.argv[1:] or parts:
        parts[name]()
