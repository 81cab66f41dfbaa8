"""This checkout beside another: `python -m loadtests.releases FOLDER [PART...]`.

The two take turns. Each runs the engine in a process of its own, on the same workload.
"""

import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import uvloop

from tests.streams import T0, Stream

from ..feeding import Feed, osmand_requests, running_service, traccar_requests
from ..hammer import hammer
from ..ingest import million
from ..measuring import ms, table, timed
from ..workloads import SETTINGS
from .contender import CASES

HERE = Path(__file__).parents[2]


@contextmanager
def contender(folder, case):
    """Its engine comes from `folder`, and the workload from here."""
    script = (
        f"import sys, stc_engine; sys.path[0] = {str(HERE)!r}\n"
        f"from loadtests.releases.contender import take_turns; take_turns({case!r})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, **pipes) as process:

        def step():
            print(file=process.stdin, flush=True)
            seconds, result = process.stdout.readline().split()
            return float(seconds), result

        yield step


def engine(folder):
    rows = []
    for case in CASES:
        with contender(folder, case) as theirs, contender(HERE, case) as ours:
            turns = [
                (theirs(), ours())
                for _ in range(15 if "1,000,000" in case or "cross" in case else 45)
            ]
        assert all(other[1] == this[1] for other, this in turns), f"{case}: the results differ"
        other, this = (
            median(seconds for seconds, _ in each[4:]) for each in zip(*turns, strict=True)
        )
        rows.append([case, ms(other), ms(this), f"{other / this:.2f}×"])
    table("The engine; all results are identical", ["", "the other", "this", "faster"], rows)


def code_from(folder):
    """The variables that have a service run that checkout."""
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


@contextmanager
def both_services(folder):
    with running_service(**code_from(folder)) as theirs, running_service() as ours:
        yield theirs, ours


def posts(folder, size=100_000, rounds=40):
    """With a flush. `GEOADD` only stores the same fixes."""
    with both_services(folder) as services:
        feeds, peer, times = [Feed(each, size) for each in services], Feed(services[0], size), []
        for _ in range(1 + rounds):
            times.append([timed(partial(feed.post, feed.body())) for feed in feeds])
            times[-1].append(timed(peer.geoadd()))
    middle, mean = np.median(times[1:], axis=0), np.mean(times[1:], axis=0)
    rows = [
        [name, ms(middle[one]), ms(mean[one]), f"{middle[2] / middle[one]:.1f}×"]
        for one, name in enumerate(["the other", "this", "GEOADD"])
    ]
    table(f"One interval of {size:,} fixes", ["", "median", "mean", "faster than GEOADD"], rows)


def single_fixes(folder, rounds=7):
    """64 connections, for 2 s at a time."""
    rows = []
    with both_services(folder) as services:
        for name, sender in ("OsmAnd", osmand_requests), ("Traccar", traccar_requests):
            streams = [Stream(s.api).create(**SETTINGS, coordinates="wgs84") for s in services]
            turns = list(zip(services, map(sender, streams), strict=True))
            tallies = [
                [uvloop.run(hammer(service.port, requests, 64, 2)) for service, requests in turns]
                for _ in range(rounds)
            ]
            rates = []
            for stream, own in zip(streams, zip(*tallies, strict=True), strict=True):
                assert stream.get()["accepted"] == sum(len(tally.latencies) for tally in own)
                rates.append(median(tally.rate for tally in own))
            rows.append([name, *(f"{rate:,.0f}" for rate in rates), f"{rates[1] / rates[0]:.2f}×"])
    table("One fix to a request, per second", ["", "the other", "this", "faster"], rows)


def idle_streams(folder, count=10_000, seconds=30):
    """Each has had a few fixes, and has gone idle. The time is the service's and its store's."""
    fixes = {"id": ["a", "b"] * 2, "time": [T0, T0, T0 + 10, T0 + 10], "x": [0] * 4, "y": [0] * 4}
    with both_services(folder) as services:
        for service in services:
            for _ in range(count):
                stream = Stream(service.api).create(
                    **SETTINGS, coordinates="planar", idle_seconds=1
                )
                service.api.post(f"{stream.path}/positions", json=fixes).raise_for_status()
        time.sleep(10)
        processes = [(psutil.Process(each.process.pid), each.store()) for each in services]

        def used():
            return np.array([sum(sum(p.cpu_times()[:2]) for p in pair) for pair in processes])

        before = used()
        time.sleep(seconds)
        shares = [f"{each / seconds:.1%}" for each in used() - before]
    table(f"{count:,} idle streams, of a core", ["the other", "this"], [shares])


def a_million(folder):
    """One after the other, since each needs both cores."""
    million(**code_from(folder))
    million()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (engine, posts, single_fixes, idle_streams, a_million)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]).resolve())
