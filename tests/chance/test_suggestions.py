"""Suggested settings find what is there, and manufacture no strangers."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stc as library
from loadtests.chance import START, ask
from service.analysis.suggesting import suggestion
from tests.streams import Stream


def flocks(spacing, seed=0):
    """Three flocks of eight cross a field, one after the other."""
    random, rows = np.random.default_rng(seed), []
    for flock in range(3):
        way = random.normal([1.2, 0], 0.2, (40, 1, 2)).cumsum(axis=0)
        way[:, :, 1] += 60 * flock
        places = way + spacing * np.argwhere(np.ones((4, 2))) + random.normal(0, 0.1, (40, 8, 2))
        for time, sheep in np.ndindex(40, 8):
            rows.append((f"{flock}-{sheep}", START + 100 * flock + time, *places[time, sheep]))
    return pd.DataFrame(rows, columns=["id", "time", "x", "y"])


def test_a_loose_flock_is_found_whole_and_the_settings_suit_put_and_revise(api, new_stream):
    fixes = flocks(3)
    stream = new_stream(preset="road", eps=None, interval_seconds=None, min_speed=9, min_lines=9)
    stream.post(fixes.to_dict("list"), flush=True)
    settings = stream.raw("/suggestion").json()["settings"]
    stream.revise(settings=settings)
    assert [each["size"] for each in stream.all("/convoys")].count(8) == 3
    fresh = Stream(api)
    created = api.put(fresh.path, json=settings).json()
    api.delete(fresh.path)
    assert [created[key] for key in ("settings", "options")] == [
        stream.get()[key] for key in ("settings", "options")
    ]


def test_the_first_command_of_inspect_finds_three_ships_abreast(stc):
    random, rows = np.random.default_rng(1), []
    for ship in range(15):
        angle = random.uniform(0, 2 * np.pi) if ship > 2 else 0
        origin = random.uniform(-5000, 5000, 2) if ship > 2 else np.array([0, 150 * ship])
        for time in range(random.integers(10), 2400, 10):
            place = origin + 4 * time * np.array([np.cos(angle), np.sin(angle)])
            rows.append((f"ship-{ship}", START + time, *random.normal(place, 5)))
    pd.DataFrame(rows, columns=["id", "time", "x", "y"]).to_csv("ships.csv", index=False)
    command = re.search(r": stc (convoys .*)", stc("inspect ships.csv").out)[1]
    assert "--preset ships" in command
    stc("", *shlex.split(command), "--out", "out.json")
    found = [each["members"] for each in json.loads(Path("out.json").read_text())["convoys"]]
    assert ["ship-0", "ship-1", "ship-2"] in found


def test_of_much_data_the_busiest_part_is_tried(monkeypatch):
    monkeypatch.setattr(suggestion, "_MOST_FIXES", 300)
    monkeypatch.setattr(suggestion, "_FEWEST_INTERVALS", 2)
    grazing = flocks(1).assign(time=lambda each: each.time + 1000, x=lambda each: each.x / 100)
    found = ask(library.inspect, pd.concat([flocks(1)[:320], grazing])).suggestion
    assert "busiest part of the data, from 2026-03-10T08:00:0" in found.reasons[-1]
    assert found.by_chance.found == 1


@pytest.mark.slow
def test_a_fleet_at_rest_gets_an_answer():
    found = ask(library.inspect, flocks(1).assign(x=lambda each: each.index % 8, y=0))
    assert found.suggestion.reasons[-1].startswith("Nothing here travels together")
