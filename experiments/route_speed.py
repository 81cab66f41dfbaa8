"""Time the whole of `stc routes` beside the peer, on copies of Austin's trips.

python -m experiments.route_speed DATA, where DATA is the folder of the labelled sets. The peer
needs about 10 GB for 20,000 trips.
"""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

from loadtests.files import run

from .tables import print_table

_SIZES = 1610, 2000, 10_000, 20_000, 100_000
_MOST_FOR_THE_PEER = 20_000
# This runs apart, since a child's peak memory counts that of the process which started it.
_COPY = """
import sys, numpy as np, pandas as pd
source, target, size = sys.argv[1], sys.argv[2], int(sys.argv[3])
rows, random = pd.read_csv(source), np.random.default_rng(0)
trips = pd.factorize(rows.id)[0]
copies = [rows]
for copy in range(1, size // 1610 + 1):
    more = rows[trips + copy * 1610 < size].assign(id=lambda each: each.id + f"/{copy}")
    more[["lat", "lon"]] += random.normal(0, 0.00015, (len(more), 2))
    copies.append(more)
pd.concat(copies).round(6).to_csv(target, index=False)
"""


def compare(source: Path, folder: Path, size: int) -> list[str]:
    """Each copy of a fix is moved by about 15 m."""
    path = folder / "trips.csv"
    subprocess.run([sys.executable, "-c", _COPY, source, path, str(size)], check=True)
    commands = [("-m", "service", "routes", path, "--no-cut", "--out", folder / "routes.json")]
    if size <= _MOST_FOR_THE_PEER:
        commands.append(("-m", "experiments.route_peer", path))
    rounds = [[run(*each) for each in commands] for _ in range(5 if size < 10_000 else 1)]
    medians = [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
    cells = [f"{seconds:.1f} s, {memory}" for seconds, memory in medians]
    ratio = [f"{medians[1][0] / medians[0][0]:.1f}×"] if len(medians) > 1 else ["", ""]
    return [f"{size:,}", *cells, *ratio]


if __name__ == "__main__":
    for package in "api_schemas", "service", "stc", "stc_engine":
        compileall.compile_dir(package, quiet=1)  # As pip does, and has done for the peer.
    austin = Path(sys.argv[1]) / "austin-saturday.csv.gz"
    run("-m", "service", "routes", austin, "--no-cut")  # These two compile the kernels.
    run("-m", "experiments.route_peer", austin)
    with tempfile.TemporaryDirectory() as scratch:
        found = (compare(austin, Path(scratch), size) for size in _SIZES)
        print_table("Routes", ["trips", "stc routes", "the peer", "as fast"], found)
