"""Small fleets whose right results are known."""

import numpy as np
import pandas as pd

from tests.streams import T0

START = pd.Timestamp(T0, unit="s", tz="UTC")
REGISTER = pd.DataFrame(
    {"id": ["007", "b"], "name": ["Bond", "Bea"], "kind": ["van", "bus"], "Size": ["S", "L"]}
)


def vans(lon=4.89):
    """Return ten minutes of four vans that go east. "007" and "b" keep together, and "c" stops."""
    rows = [
        (name, T0 + second, 52.37 + north, (lon + driven / 1e4 + 180) % 360 - 180)
        for name, north in [("007", 0), ("b", 1e-4), ("c", 2e-4), ("far", 0.02)]
        for second in range(0, 601, 10)
        for driven in [min(second, 300) if name == "c" else second]
    ]
    return pd.DataFrame(rows, columns=["id", "time", "lat", "lon"]).round(7)


def in_a_plane(fixes):
    x, y = (fixes["lon"] - 4.89) * 68_000, (fixes["lat"] - 52.37) * 111_000
    return fixes.drop(columns=["lat", "lon"]).assign(x=x, y=y)


def on_a_loop(laps=40):
    """Return two buses that go round a loop of 300 m radius in a plane, once in 160 s."""
    seconds = np.arange(0, 160 * laps + 1, 10)
    turns = seconds * 2 * np.pi / 160
    buses = (
        {"id": name, "time": T0 + seconds, "x": r * np.cos(turns), "y": r * np.sin(turns)}
        for name, r in [("in", 300), ("out", 305)]
    )
    return pd.concat(map(pd.DataFrame, buses), ignore_index=True)
