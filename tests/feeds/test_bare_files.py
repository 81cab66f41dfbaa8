"""The commands for files give a result or a reason when there is next to nothing to find."""

import csv
import json
from pathlib import Path
from unittest.mock import ANY

import pyarrow.parquet
import pyogrio
import pytest

from service.analysis.sweep import SWEEP_SUFFIXES
from service.results.table import SUFFIXES
from tests.feeds.bare_fleets import FLEETS, as_file, cases
from tests.feeds.test_bare_routes import check_geojson

BY_CLOCK = "--eps 50 --interval 10"
COMMANDS = {
    "inspect": (),
    "inspect --json": (),
    f"cluster {BY_CLOCK}": SUFFIXES,
    f"cluster {BY_CLOCK} --stabilize --reunite --min-size 1": SUFFIXES,
    f"cluster {BY_CLOCK} --stabilize --window 2": SUFFIXES,
    f"cluster {BY_CLOCK} --window 1000": SUFFIXES,
    f"cluster {BY_CLOCK} --object a --bbox -1,-1,60,60": SUFFIXES,
    f"cluster {BY_CLOCK} --sweep": SWEEP_SUFFIXES,
    "cluster --interval 10 --sweep": SWEEP_SUFFIXES,
    "cluster --eps auto --interval 10": SUFFIXES,
    "cluster --eps 50 --by-trip 5 --stabilize": SUFFIXES,
    "cluster --eps auto --by-trip 5": SUFFIXES,
    f"convoys {BY_CLOCK}": SUFFIXES,
    f"convoys {BY_CLOCK} --convoy-min-speed 0 --from -60s --bbox -1,-1,60,60": SUFFIXES,
    "encounters --within 50": (".json", ".csv"),
    "encounters --within 50 --interval 10 --by pair --from -60s": (".json", ".csv"),
    "trips": SUFFIXES,
    "routes": SUFFIXES,
    "routes --no-cut --min-size 2 --from -60s --bbox -1,-1,60,60": SUFFIXES,
}


def lines_to_run(settings):
    for command, suffixes in COMMANDS.items():
        if settings and "--interval" in command and not command.startswith("encounters"):
            command += f" --min-speed {settings['min_speed']}"
        yield from (f"{command} --out out{suffix}" for suffix in suffixes)
        yield (
            f"{command} --plot out.svg"
            if command.startswith(("cluster", "trips", "routes"))
            else command
        )


def check_file(path):
    text = path.read_text(errors="replace")
    if path.suffix == ".parquet":
        pyarrow.parquet.read_table(path).validate(full=True)
    elif path.suffix == ".gpkg":
        assert len(pyogrio.list_layers(path))
    elif path.suffix == ".csv":
        header, *rows = csv.reader(text.splitlines())
        assert all(len(row) == len(header) for row in rows)
    elif path.suffix == ".geojson":
        check_geojson(json.loads(text))
    elif path.suffix == ".json":
        json.loads(text, parse_constant=pytest.fail)
    else:
        assert "</svg>" in text


@pytest.mark.parametrize(("fleet", "coordinates"), cases("resting twins"))
def test_every_command_gives_a_result_or_a_reason(stc, fleet, coordinates):
    rows, settings = FLEETS[fleet]
    Path("fleet.csv").write_text(as_file(coordinates, rows))
    faults = []
    for line in lines_to_run(settings):
        try:
            ran = stc(line, "fleet.csv", status=ANY)
            if ran.status:
                assert (ran.status, "error: " in ran.err) == (1, True), ran.err
            elif "out." in line:
                check_file(Path(line.split()[-1]))
            assert "nan" not in ran.out.lower().split()
        except Exception as error:
            faults.append(f"{line}: {error!r}"[:400])
        for path in Path().glob("out.*"):
            path.unlink()
    assert not faults, "\n".join(faults)
