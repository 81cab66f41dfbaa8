"""The presets on labelled walkers, the simulated city, a real harbor and real roads."""

import numpy as np
import pytest

from loadtests.convoys import (
    SCENES,
    harbor_convoys,
    read_scene,
    scene_f1,
    score_city,
    settings_of,
)
from loadtests.platoons import (
    chance_convoys,
    on_winding_road,
    read_platoons,
    share_covered,
    shares_at_other_phases,
)
from service.simulator import simulate_city


def test_walkers(shared_data):
    assert np.mean([scene_f1(*read_scene(shared_data, scene)) for scene in SCENES]) >= 0.85


def test_city():
    city = simulate_city(seed=3, seconds=1500, loss=0.1)
    score = score_city(city, settings_of(preset="road"))
    assert score["pair F1"] >= 0.95
    assert score["convoy splits"] <= score["cluster splits"] / 10
    assert score["reported"] == score["planted partings"]
    assert score["longest delay"] <= 100


def test_partings_in_the_documented_city_are_reported_within_65_seconds():
    city = simulate_city(convoys=50, loners=200, seconds=1800, noise=3, loss=0.1)
    score = score_city(city, settings_of(preset="road"))
    assert score["reported"] == score["planted partings"] == 20
    assert score["longest delay"] <= 65


def test_harbor(shared_data):
    found = harbor_convoys(shared_data)
    for pair in {"NYPD 28", "SEA FOX"}, {"FOXY 3", "WILLIAM M FEEHAN"}:
        assert any(pair <= set(each["members"]) and each["duration"] > 3000 for each in found)
    assert all(each["slowest"] > 2 for each in found), "a moored vessel is in a convoy"


@pytest.mark.parametrize(
    ("road", "targets"),
    [("highway", {1: 0.95, 10: 0.95, 30: 0.75}), ("town", {1: 0.95, 10: 0.88, 30: 0.60})],
)
def test_platoons(shared_data, road, targets):
    platoons = read_platoons(shared_data, road)
    for every, least in targets.items():
        assert share_covered(platoons, every) >= least, f"with a fix every {every} s"


def test_platoons_on_a_winding_road(shared_data):
    platoons = on_winding_road(read_platoons(shared_data, "highway"), radius=500)
    assert share_covered(platoons, every=10) >= 0.95
    # With sparse fixes, one draw of the phases says little.
    assert np.mean(shares_at_other_phases(platoons, every=30)) >= 0.75


def test_platoons_with_sparse_fixes_on_hairpins(shared_data):
    platoons = on_winding_road(read_platoons(shared_data, "highway"), 250, turn_degrees=180)
    assert share_covered(platoons, every=30) >= 0.6


def test_buses_in_a_rush_hour_make_few_convoys(shared_data):
    assert chance_convoys(shared_data) <= 28
