import numpy as np
import pandas as pd
import pytest

from tests.streams import T0


@pytest.fixture
def vans():
    """Return ten minutes of four vans near Amsterdam, in no order and with a frame's own names.

    "007" and "<b>8</b>" drive together throughout, "late" joins them after four minutes, and
    "alone" drives a kilometre away. The phone of "late" states a poor accuracy.
    """
    random, rows = np.random.default_rng(7), []
    for lane, name in enumerate(["007", "<b>8</b>", "late", "alone"]):
        for second in range(lane, 600, 10):
            away = -0.01 if name == "alone" else max(240 - second, 0) / 2e4 * (name == "late")
            lat = 52.37 + lane / 1e4 + away + random.normal(0, 1e-5)
            accuracy = 30.0 if name == "late" else 5.0
            place = round(lat, 7), round(4.89 + second / 1e4, 7)
            rows.append((name, T0 + second, *place, accuracy, "7" if lane < 2 else "9"))
    columns = ["vehicle_id", "timestamp", "Latitude", "Longitude", "accuracy", "route"]
    frame = pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=1, ignore_index=True)
    return frame.assign(timestamp=pd.to_datetime(frame["timestamp"], unit="s", utc=True))
