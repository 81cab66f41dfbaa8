import numpy as np
import pytest

from tests.streams import T0


@pytest.fixture
def lanes(write_csv):
    """Writes lanes.csv: the first three drive abreast, one of them swerves, and one is far off."""

    def write(names=("a", "b", "swerves", "far")):
        rows = [
            (name, T0 + 10 * step, 10 * step, 14 if (lane, step) == (2, 5) else lane)
            for name, lane in zip(names, (0, 1, 2, 90), strict=True)
            for step in range(11)
        ]
        return write_csv("lanes.csv", "id,time,x,y", rows)

    return write


@pytest.fixture
def fleet(write_csv):
    """fleet.csv: threes that keep within some 40 m, with gaps, stops, jumps and repeated rows."""
    random, rows = np.random.default_rng(4), []
    for group in range(12):
        first = random.integers(0, 10) * (group % 2)
        moves = (random.normal(0, 1e-3, 2) + random.normal(0, 1e-4, (40, 2))) * (group > 0)
        path = random.normal([52, 5], 0.03) + moves.cumsum(axis=0)
        for member in range(3):
            track = path + random.normal(0, 1e-4, path.shape)
            track[random.random(40) < 0.01] += 0.001
            track[random.random(40) < 0.01] += 0.5
            rows += [
                (f"{group}-{member}", T0 + 10 * step + member, *track[step].round(7))
                for step in range(first, 40)
                if random.random() > 0.05
            ]
    rows += rows[:20]
    return write_csv("fleet.csv", "id,time,lat,lon", random.permutation(np.array(rows, object)))
