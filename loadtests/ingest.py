"""The service end to end: `python -m loadtests.ingest [PART...]`."""

import sys
import tempfile
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

import msgspec
import numpy as np
import uvloop

from api_schemas import SettingsRequest
from service.ingest.appending import Submission, no_fixes
from service.ingest.streams import Streams
from service.limits import Limits
from service.model.times import SECOND
from service.process import tune_allocator, tune_interpreter
from service.readers.values import to_batch
from service.store.chapters import CHAPTER_INTERVALS
from service.store.embedded import embedded_store
from service.store.server.connection import Connection
from service.store.store import Store
from stc_engine.convoys import Convoys, ConvoyTracker, ConvoyUpdate
from stc_engine.kernels import compile_kernels
from tests.processes import Service, eventually
from tests.streams import T0

from .feeding import Feed, archived_until, resident_bytes, running_service
from .measuring import ms, table, timed
from .workloads import SETTINGS, Fleet, to_degrees


def against_geoadd(size=100_000, rounds=20):
    """The first rounds, in which convoys form, are the dearest; the mean has the checkpoints."""
    times = {"columns": [], "rows": [], "GEOADD": []}
    with running_service() as service:
        feeds = {shape: Feed(service, size) for shape in ("columns", "rows", "GEOADD")}
        for _ in range(1 + rounds):
            for shape in "columns", "rows":
                times[shape].append(timed(partial(feeds[shape].post, feeds[shape].body(shape))))
            times["GEOADD"].append(timed(feeds["GEOADD"].geoadd()))
        assert feeds["rows"].stream.get("/clusters") == feeds["columns"].stream.get("/clusters")
    peer = median(times["GEOADD"][1:])
    rows = [
        [name, ms(median(each[1:])), ms(mean(each[1:])), f"{peer / median(each[1:]):.1f}×"]
        for name, each in times.items()
    ]
    table(f"One interval of {size:,} fixes", ["", "median", "mean", "faster than GEOADD"], rows)


def convoys_share(size=100_000, rounds=130):
    """Closing in this process, on two like streams, of which one has its tracker do nothing.

    Convoys form in the first rounds, which are the dearest. All the rounds hold two checkpoints.
    """
    idle = ConvoyUpdate(0, Convoys.empty(), Convoys.empty())

    async def measure(url):
        compile_kernels()
        tune_allocator()
        tune_interpreter()
        streams, fleet = Streams(Store(await Connection.open(url)), Limits()), Fleet(size)
        times = {"without": [], "with": []}
        for name in times:
            await streams.put(name, SettingsRequest(**SETTINGS, lateness_seconds=1e9))
        for step in range(rounds + 8):
            columns = [fleet.ids, np.full(size, T0 + 10.0 * step), *to_degrees(fleet.move()[1])]
            # As in a live feed, the fixes of the gap and the lateness are still open.
            flush = no_fixes(
                await streams.store.state("with"), flush=True, until=(T0 + 10 * step - 60) * SECOND
            )
            for name in sorted(times, reverse=step % 2 == 0):
                await streams.submit(name, Submission(to_batch("wgs84", columns)))
                with (
                    patch.object(ConvoyTracker, "update", lambda *_: idle)
                    if name == "without"
                    else nullcontext()
                ):
                    began, used = time.perf_counter(), time.process_time()
                    await streams.submit(name, flush)
                    times[name].append((time.perf_counter() - began, time.process_time() - used))
                    await streams.drain(60)
        await streams.store.connection.close()
        return np.array([each[8:] for each in times.values()]).T

    with tempfile.TemporaryDirectory() as folder, embedded_store(Path(folder)) as url:
        elapsed, processor = uvloop.run(measure(url))
    figures = {
        "first 40 intervals, median": np.median(elapsed[:40], axis=0),
        "first 40 intervals, mean": elapsed[:40].mean(axis=0),
        f"all {rounds}, median": np.median(elapsed, axis=0),
        f"all {rounds}, mean": elapsed.mean(axis=0),
        f"all {rounds}, mean processor time of the service": processor.mean(axis=0),
    }
    rows = [[name, ms(a), ms(b), f"{b / a - 1:.0%}"] for name, (a, b) in figures.items()]
    table(
        f"Closing an interval of {size:,} objects", ["", "without convoys", "with", "added"], rows
    )


def convoys_after_restart(size=100_000, rounds=65):
    """The worst moment for a restart is just before the second checkpoint."""
    with running_service() as service:
        feed = Feed(service, size)
        for _ in range(1 + rounds):
            feed.post(feed.body())
        before = feed.stream.get("/convoys")
        service.kill()
        service.start()
        first = timed(lambda: feed.stream.get("/convoys"))
        assert feed.stream.get("/convoys") == before
    table(f"Convoys of {size:,} objects after a restart", ["first read"], [[ms(first)]])


def million(size=1_000_000, rounds=45, retention=200, archived=0, **variables):
    """In batches of 100,000 and without a flush, as a live feed sends.

    In the end, it waits until this many intervals are `archived`.
    """
    with running_service(**variables) as service:
        feed, times, peak = Feed(service, size, retention_seconds=retention), [], 0
        undisturbed = []
        for _ in range(rounds):
            columns = feed.columns()
            parts = [
                {k: v[at : at + 100_000] for k, v in columns.items()}
                for at in range(0, size, 100_000)
            ]
            bodies = list(map(msgspec.json.encode, parts))
            before = service.redis.info("persistence")
            began = time.perf_counter()
            for body in bodies:
                feed.post(body, flush=False)
            eventually(lambda: not feed.stream.get()["waiting_for"].startswith("nothing"), 120)
            times.append(time.perf_counter() - began)
            rewrites = service.redis.info("persistence")["aof_rewrites"] - before["aof_rewrites"]
            if not (rewrites or before["aof_rewrite_in_progress"]):
                undisturbed.append(times[-1])
            peak = max(peak, peak_resident_bytes(service))
        read = timed(lambda: feed.stream.raw("/clusters").raise_for_status())
        eventually(lambda: intervals_archived(feed.stream.get()) >= archived, 300)
        peak = max(peak, peak_resident_bytes(service))
        status = feed.stream.get()
    header = ["median per interval", "the slowest", "first read of /clusters", "peak memory"]
    slowest = ", ".join(f"{ms(times[at])} (no. {at + 1})" for at in np.argsort(times)[:-4:-1])
    row = [ms(median(times)), slowest, ms(read), f"{peak / 1e6:,.0f} MB"]
    header += ["intervals in which the store does not rewrite its file", "their slowest"]
    row += [str(len(undisturbed)), ms(max(undisturbed))]
    if intervals := intervals_archived(status):
        header += ["intervals archived", "bytes per fix"]
        row += [str(intervals), f"{status['archive_bytes'] / intervals / size:.0f}"]
    table(f"{size:,} objects, 10 s intervals", header, [row])


def million_archived():
    """Long enough for a whole chapter to reach the archive, with its checkpoint."""
    million(rounds=160, retention=86_400, archived=CHAPTER_INTERVALS, STC_HOT_SECONDS="60")


def intervals_archived(status):
    """Of a `Feed`, whose first fixes are at the boundary after `T0`."""
    return max(round(archived_until(status) - T0) // 10 - 1, 0)


def peak_resident_bytes(service):
    status = Path(f"/proc/{service.process.pid}/status")
    if not status.exists():
        return resident_bytes(service)
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])


def growth():
    with running_service() as service:
        young, old = Feed(service, 2000), Feed(service, 2000)
        for feed, intervals in (young, 30), (old, 3000):
            for _ in range(intervals):
                feed.post(feed.body(), flush=False)
            feed.stream.flush()
        closing = [[timed(partial(f.post, f.body())) for f in (young, old)] for _ in range(100)]
        closing = list(map(median, zip(*closing, strict=True)))

        small, large = Feed(service, 1000), Feed(service, 1_000_000)
        for feed in small, large:
            feed.post(feed.body(), flush=False)

        def ten_fixes(feed, number):
            fixes = {"id": feed.fleet.ids[number::100][:10], "time": [feed.time + 1] * 10}
            return partial(
                feed.post, msgspec.json.encode(fixes | {"lat": [48] * 10, "lon": [11] * 10}), False
            )

        batches = [[timed(ten_fixes(f, number)) for f in (small, large)] for number in range(100)]
        batches = list(map(median, zip(*batches, strict=True)))
    rows = [
        ["an interval of 2,000 objects, after 30 and after 3,000 others", *map(ms, closing)],
        ["a batch of 10 fixes, in a fleet of 1,000 and of 1,000,000", *map(ms, batches)],
    ]
    table("What must not grow", ["", "small", "large"], rows)


def storage():
    rows = []
    for size, intervals in (100, 1000), (1000, 500), (100_000, 40):
        with running_service() as service:
            feed, used = Feed(service, size), []
            for count in 20, intervals:
                for _ in range(count):
                    feed.post(feed.body())
                keys = service.redis.keys(f"*{feed.stream.name}*")
                used.append(sum(service.redis.memory_usage(key, samples=0) for key in keys))
        rows.append([f"{size:,}", f"{(used[1] - used[0]) / size / intervals:.1f}"])
    table("History in Redis", ["objects", "bytes per object and interval"], rows)


def starts():
    with tempfile.TemporaryDirectory() as folder:
        service, times = Service(Path(folder), NUMBA_CACHE_DIR=folder), []
        for _ in range(4):
            times.append(timed(service.start))
            service.stop()
    table("Until ready", ["first start", "later starts"], [[ms(times[0]), ms(median(times[1:]))]])


if __name__ == "__main__":
    convoys = convoys_share, convoys_after_restart
    parts = {
        part.__name__: part
        for part in (against_geoadd, *convoys, million, million_archived, growth, storage, starts)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
