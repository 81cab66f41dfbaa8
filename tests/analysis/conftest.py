import csv
import sys
from typing import NamedTuple

import numpy as np
import pytest

from service.cli import main
from tests.streams import T0


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def stc(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["stc", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ending:
            main()
        ran = Ran(ending.value.code, *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    return run


@pytest.fixture
def write_csv(tmp_path):
    def write(name, header, rows):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        return tmp_path / name

    return write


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
