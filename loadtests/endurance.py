"""Many kills, and a soak: `python -m loadtests.endurance [PART...]`."""

import sys
import tempfile
from pathlib import Path

import msgspec

from tests import faults
from tests.processes import Service

from .feeding import Feed, resident_bytes, running_service
from .measuring import table


def kills(count=200):
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        figures = faults.Run([service], faults.kills(service, count, seed=7), seed=7).check()
    table(
        "Kills, with results equal to a run without",
        ["kills", *figures],
        [[count, *figures.values()]],
    )


def soak(objects=5000, retained=200):
    """Ten times the retention. Each id lives for 50 intervals, and 1% of the fixes are bad."""
    rows, counts = [], []
    with running_service() as service:
        feed = Feed(service, objects, retention_seconds=10 * retained)
        path = f"{feed.stream.path}/positions"
        for step in range(1, 10 * retained + 1):
            columns = feed.columns()
            columns["id"] = [f"{number}-{(step + number) // 50}" for number in range(objects)]
            columns["lat"][::100] = [91] * (objects // 100)
            headers = {"Idempotency-Key": str(step)}
            service.api.post(
                path, content=msgspec.json.encode(columns), headers=headers
            ).raise_for_status()
            feed.stream.raw("/clusters")
            if step % retained == 0:
                memory = resident_bytes(service), service.redis.info("memory")["used_memory"]
                counts.append(feed.stream.get()["objects"])
                ids = f"{counts[-1]:,}"
                rows.append([step // retained, *(f"{each / 1e6:.0f} MB" for each in memory), ids])
    table("Soak", ["retentions passed", "service", "Redis", "ids remembered"], rows)
    assert max(counts[5:]) < 1.2 * max(counts[:5])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kills, soak)}
    for name in sys.argv[1:] or parts:
        parts[name]()
