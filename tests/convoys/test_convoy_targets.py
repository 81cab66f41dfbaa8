"""The presets on labelled walkers, the simulated city and a real harbor."""

import numpy as np

from loadtests.convoys import (
    SCENES,
    harbor_convoys,
    read_scene,
    scene_f1,
    score_city,
    settings_of,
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


def test_harbor(shared_data):
    found = harbor_convoys(shared_data)
    for pair in {"NYPD 28", "SEA FOX"}, {"FOXY 3", "WILLIAM M FEEHAN"}:
        assert any(pair <= set(each["members"]) and each["duration"] > 3000 for each in found)
    assert all(each["slowest"] > 2 for each in found), "a moored vessel is in a convoy"
