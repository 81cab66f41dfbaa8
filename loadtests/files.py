"""`stc convoys` on large files, beside pandas: `python -m loadtests.files [MILLIONS...]`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .measuring import table
from .workloads import EPS, Fleet, to_degrees

VEHICLES, SECONDS = 10_000, 10
PANDAS = """
import sys, pandas as pd
rows = pd.read_csv(sys.argv[1])
rows["time"] = pd.to_datetime(rows["time"], format="ISO8601")
rows["id"] = pd.factorize(rows["id"])[0]
"""
CLEAN = ["%Y-%m-%dT%H:%M:%SZ"]
MESSY = ["%-d/%-m/%Y %-I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT", "%d.%m.%Y %H:%M:%S"]


def write_fleet(path, rows, layouts):
    """In time order. Each vehicle reports at its own second, and takes one of the layouts."""
    fleet = Fleet(VEHICLES)
    phases = np.sort(fleet.random.integers(SECONDS, size=VEHICLES))
    spellings = phases * len(layouts) + np.arange(VEHICLES) % len(layouts)
    separator = ";" if "," in "".join(layouts) else ","
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=separator, quoting_style="none"
    )
    with path.open("wb") as file:
        file.write(separator.join(["id", "time", "lat", "lon\n"]).encode())
        for step in range(rows // VEHICLES):
            start, end = fleet.move()
            lat, lon = to_degrees(start + (end - start) * phases[:, None] / SECONDS)
            moments = pd.date_range("2024-03-14 08:00", periods=SECONDS, freq="s")
            moments += pd.Timedelta(seconds=step * SECONDS)
            texts = pa.array([each.strftime(layout) for each in moments for layout in layouts])
            columns = [fleet.ids, pc.take(texts, spellings), lat.round(6), lon.round(6)]
            pyarrow.csv.write_csv(pa.table(columns, list("abcd")), file, options)


def run(*arguments):
    """The seconds and the peak megabytes of a whole Python process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert not status, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 1000


def compare(folder, millions):
    clean, messy = folder / "clean.csv", folder / "messy.csv"
    write_fleet(clean, millions * 10**6, CLEAN)
    write_fleet(messy, millions * 10**6, MESSY)
    settings = "--eps", EPS, "--interval", SECONDS
    contenders = {
        "pandas, reading only": ("-c", PANDAS, clean),
        "`stc convoys`": ("-m", "service", "convoys", clean, *settings),
        "`stc convoys`, messy dates": ("-m", "service", "convoys", messy, *settings),
        "`stc encounters --by pair`": (
            "-m",
            "service",
            "encounters",
            clean,
            *settings,
            "--by=pair",
        ),
    }
    rounds = [
        {name: run(*arguments) for name, arguments in contenders.items()}
        for _ in range(5 if millions < 10 else 1)
    ]
    seconds = {name: median(each[name][0] for each in rounds) for name in contenders}
    peer = seconds["pandas, reading only"]
    table(
        f"{millions} million rows, {clean.stat().st_size / 1e6:,.0f} MB",
        ["", "time", "against pandas", "peak memory"],
        [
            [name, f"{each:.1f} s", f"{each / peer:.2f}×", f"{rounds[-1][name][1]:,.0f} MB"]
            for name, each in seconds.items()
        ],
    )


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (3, 30)):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), size)
