"""A seeded fleet in which something awkward goes on at nearly every moment."""

import json
import warnings

import numpy as np
import pandas as pd

import stc
from tests.outputs.files import encoded

T0 = 1710403200
SETTINGS = {"preset": "road", "convoy_min_duration_seconds": 60}


def make_fleet(seed, seconds=2400):
    """Give groups that stop, part and fall silent, with jumps, repeats, twins and bad rows."""
    random, rows = np.random.default_rng(seed), []
    clock = np.arange(seconds + 10)
    for group in range(6):
        stop, silence, parting = random.integers(200, seconds - 600, 3)
        speeds = np.where((clock > stop) & (clock < stop + 400), 0, 12.0)
        east = np.cumsum(speeds) - 3000 * (group % 3)
        for member in range(1 + group % 4):
            name, route = f"v{group}-{member}", str(group % 2)
            for second in range(random.integers(10), seconds, 10):
                if member == 1 and silence < second < silence + 70 * (1 + group % 3):
                    continue
                north = 30.0 * group + 8 * member + random.normal(0, 1)
                north += 5 * max(second - parting, 0) * (member == 2)
                north += 9000 * (random.random() < 0.02)
                route = str(random.integers(3)) if random.random() < 0.01 else route
                place = 52 + north / 111_000, 4 + (east[second] - 15 * member) / 68_000
                rows += [(name, T0 + second, *place, route)] * (1 + (random.random() < 0.02))
    for second in range(0, seconds, 10):
        rows += [(name, T0 + second, 52.1, 4.1, "9") for name in ("twin-a", "twin-b")]
    rows += [("lost", T0 + second, 95.0, 4.0, "") for second in range(0, seconds, 300)]
    frame = pd.DataFrame(rows, columns=["id", "time", "lat", "lon", "route"]).round(6)
    return frame.sort_values("time", kind="stable", ignore_index=True)


def write_layout(frame, layout, folder):
    """Write the fleet in one of several ways, and return what to read."""
    folder.mkdir(exist_ok=True)
    shuffled = frame.sample(frac=1, random_state=1)
    if layout == "one file":
        frame.to_csv(folder / "fleet.csv", index=False)
    elif layout == "shuffled":
        shuffled.to_csv(folder / "fleet.csv", index=False)
    elif layout == "parquet":
        shuffled.to_parquet(folder / "fleet.parquet", index=False, row_group_size=350)
    elif layout == "by vehicle":
        for name, own in frame.groupby("id"):
            own.to_csv(folder / f"{name}.csv", index=False)
    else:
        raise ValueError(layout)
    return folder


def outcome(call, data, **keywords):
    """Give all that a caller can see of a result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stc.InputWarning)
        result = call(data, **keywords)
    table = result._table
    return {
        "rows": len(result),
        "json": json.loads(encoded(table, ".json", result.hint)),
        "geojson": None if "by" in keywords else encoded(table, ".geojson", result.hint),
        "csv": encoded(table, ".csv", None),
        "settings": result.settings,
        "warnings": result.warnings,
        "by_chance": result.by_chance,
    }
