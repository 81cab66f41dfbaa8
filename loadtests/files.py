"""Time convoys in large files and frames, beside pandas: `python -m loadtests.files [MILLIONS]`."""

import compileall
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
TO_PARQUET = """
import sys, pyarrow.csv, pyarrow.parquet
pyarrow.parquet.write_table(pyarrow.csv.read_csv(sys.argv[1]), sys.argv[2])
"""
ON_FRAME = f"""
import sys, time, pandas as pd, stc
frame = pd.read_parquet(sys.argv[1])
stc.convoys(frame[:500_000], eps={EPS}, interval_seconds={SECONDS})
began = time.perf_counter()
assert len(stc.convoys(frame, eps={EPS}, interval_seconds={SECONDS}))
print(time.perf_counter() - began)
"""
WITHOUT_ESTIMATE = """
from service.analysis.questions import convoys as question
from service.cli import main
estimate = question.estimate_chance
question.SegmentSample.add_sifted = lambda *_: None
question.estimate_chance = lambda sample, found, rules: estimate(sample, found.empty(), rules)
main()
"""
CLEAN = ["%Y-%m-%dT%H:%M:%SZ"]
MESSY = ["%-d/%-m/%Y %-I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT", "%d.%m.%Y %H:%M:%S"]


def write_fleet(path, rows, layouts):
    """Write rows in time order. Each vehicle has its own second, and one of the layouts."""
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
    """Give the seconds and the peak megabytes of a whole Python process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert not status, arguments
    return time.perf_counter() - began, f"{usage.ru_maxrss / 1000:,.0f} MB"


def run_on_frame(path):
    """Give the seconds of a call in a process that has made a small one. The frame is its own."""
    return float(subprocess.check_output([sys.executable, "-c", ON_FRAME, path])), ""


def compare(folder, millions):
    clean, messy, typed = folder / "clean.csv", folder / "messy.csv", folder / "typed.parquet"
    write_fleet(clean, millions * 10**6, CLEAN)
    write_fleet(messy, millions * 10**6, MESSY)
    run("-c", TO_PARQUET, clean, typed)
    settings = "--eps", EPS, "--interval", SECONDS
    convoys, encounters = ("-m", "service", "convoys"), ("-m", "service", "encounters")
    commands = {
        "pandas, reading only": ("-c", PANDAS, clean),
        "`stc convoys`": (*convoys, clean, *settings),
        "`stc convoys`, less its estimate": ("-c", WITHOUT_ESTIMATE, "convoys", clean, *settings),
        "`stc convoys --chance`": (*convoys, clean, *settings, "--chance"),
        "`stc convoys`, messy dates": (*convoys, messy, *settings),
        "`stc convoys`, Parquet": (*convoys, typed, *settings),
        "`stc encounters --by pair`": (*encounters, clean, *settings, "--by=pair"),
    }
    rounds = [
        {name: run(*arguments) for name, arguments in commands.items()}
        | {"a warm `stc.convoys(frame)`": run_on_frame(typed)}
        for _ in range(5 if millions < 10 else 1)
    ]
    seconds = {name: median(each[name][0] for each in rounds) for name in rounds[0]}
    peer = seconds["pandas, reading only"]
    table(
        f"{millions} million rows, {clean.stat().st_size / 1e6:,.0f} MB",
        ["", "time", "against pandas", "peak memory"],
        [
            [name, f"{each:.1f} s", f"{each / peer:.2f}×", rounds[-1][name][1]]
            for name, each in seconds.items()
        ],
    )


if __name__ == "__main__":
    for package in "api_schemas", "service", "stc", "stc_engine":
        compileall.compile_dir(package, quiet=1)  # As pip does, and has done for pandas.
    for size in map(int, sys.argv[1:] or (3, 30)):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), size)
