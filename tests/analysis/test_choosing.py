import json
import re
import shlex

import numpy as np
import pytest

from experiments.auto_eps import as_moves, chosen_and_best
from experiments.scenes import approaches, highway, indoors
from service.analysis.choosing import choose_eps
from stc_engine.tuning import Recipe
from tests.streams import T0


@pytest.mark.parametrize(
    ("scene", "options", "recipe"),
    [
        (highway, {"lanes": 6, "trips": 240, "noise": 0.3}, Recipe(min_size=5, stabilize=True)),
        (indoors, {"routes": 9, "trips": 120, "sway": 40}, Recipe()),
    ],
)
def test_auto_comes_near_the_best_of_a_sweep(scene, options, recipe):
    segmented, labels = as_moves(scene(np.random.default_rng(7), **options), 20)
    chosen, best = chosen_and_best(segmented, labels, recipe)
    assert chosen >= 0.95 * best > 0.8


def test_auto_beats_the_papers_tuned_result_on_cross(stc, shared_data):
    routes = shared_data / "routes"
    files = routes / "cross.csv", "--labels", routes / "cross-labels.csv"
    out = stc("cluster --by-trip 50 --stabilize --eps auto --min-size 5", *files).out
    assert float(re.search(r"NMI +\S+ +(\S+)", out)[1]) >= 0.91


def test_the_unit_of_length_does_not_matter():
    trips = indoors(np.random.default_rng(1), routes=4, trips=40, sway=30)
    small, large = (
        choose_eps(as_moves([(r, p * scale) for r, p in trips], 10)[0], Recipe(), "planar").eps
        for scale in (1e-5, 1e3)
    )
    assert large == pytest.approx(small * 1e8)


def test_many_trips_are_sampled_and_that_is_said():
    trips = approaches(np.random.default_rng(2), routes=3, trips=2100, spreads=(300, 400))
    reason = choose_eps(as_moves(trips, 2)[0], Recipe(), "planar").reason
    assert "3 groups" in reason
    assert "a sample of 2,000 of the 2,100" in reason


@pytest.mark.parametrize("name", ["eth", "zara01", "students03"])
def test_walkers_get_about_an_arms_length(stc, shared_data, name):
    out = stc("cluster --eps auto --interval 0.4", shared_data / "walkers" / f"{name}.csv").out
    assert 0.7 <= float(re.search(r"Chose eps ([\d.]+)\. ", out)[1]) <= 1.6


def test_inspect_reports_the_harbor(stc, shared_data):
    found = json.loads(stc("inspect --json", shared_data / "fleets" / "harbor.csv").out)
    assert (found["rows"], found["objects"]) == (8689, 295)
    assert (found["start"], found["end"]) == ("2020-06-30T00:00:00Z", "2020-06-30T00:59:59Z")
    assert 50 <= found["suggestion"]["eps"] <= 500


@pytest.mark.parametrize("header", ["id,time,x,y", "id,note,x,y"])
def test_the_command_that_inspect_suggests_finds_the_routes(stc, write_csv, header):
    """Once with trips on different days, and once without times."""
    trips = approaches(np.random.default_rng(3), routes=3, trips=90, spreads=(300, 400))
    rows = [
        (f"t{n}", T0 + 86400 * n + step if "time" in header else "", *point)
        for n, (_, points) in enumerate(trips)
        for step, point in enumerate(points)
    ]
    write_csv("my trips.csv", header, rows)
    suggested = stc("inspect --x x --y y", "my trips.csv").out.partition("Try: stc ")[2]
    assert "--by-trip 50" in suggested
    assert re.search(r"clusters +3 +3\n", stc("", *shlex.split(suggested)).out)


@pytest.mark.parametrize("mode", ["--by-trip 5", "--interval 10"])
def test_one_object_is_too_little_to_choose_from(stc, write_csv, mode):
    write_csv("one.csv", "id,time,x,y", [("a", T0 + 10 * k, k, 0) for k in range(30)])
    assert "give --eps a distance" in stc(f"cluster one.csv --eps auto {mode}", status=1).err
    assert json.loads(stc("inspect one.csv --json").out)["suggestion"]["eps"] is None
