"""`chance` and the suggestions on real fleets."""

import re

import numpy as np
import pytest

import stc
from loadtests.chance import (
    ROAD,
    STRANGERS,
    ask,
    before_and_after,
    read_strangers,
    suggested_f1,
    with_planted_pairs,
)
from loadtests.convoys import SCENES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "file", ["fleets/warsaw.csv.gz", "taxis/san-francisco.csv.gz", "taxis/beijing.csv.gz"]
)
def test_strangers_do_not_pass(shared_data, file):
    fixes = ask(stc.read, shared_data / file)
    overview = ask(stc.inspect, fixes)
    assert "Nothing here travels together beyond chance" in str(overview)
    for settings in [ROAD] if overview.settings == ROAD else [ROAD, overview.settings]:
        assert len(ask(stc.convoys, fixes, **settings, max_chance=0.1)) <= 2


@pytest.mark.parametrize(("name", "least"), list(zip(STRANGERS, (17, 20), strict=True)))
def test_planted_pairs_pass(shared_data, name, least):
    file, settings = STRANGERS[name]
    planted = with_planted_pairs(read_strangers(shared_data / file), seed=0)
    *_, found, strangers = before_and_after(*planted, settings)
    assert found >= least
    assert strangers <= found / 4


@pytest.mark.parametrize("road", ["highway", "town"])
def test_all_platoons_pass(shared_data, road):
    found = ask(stc.convoys, shared_data / "platoons" / f"{road}.csv", **ROAD, max_chance=0.1)
    assert len(found) == found.by_chance.found >= 5


def test_the_remedy_for_sparse_fixes_manufactures_no_strangers(stc, shared_data):
    file = shared_data / "taxis/beijing.csv.gz"
    remedy = re.search(r"try (--.*)\. \[sparse", stc("convoys --preset road", file).err)[1]
    assert int(stc(f"convoys --preset road {remedy}", file).out.split()[0]) <= 3


def test_suggested_settings_find_flocks_and_walkers(shared_data):
    assert suggested_f1(shared_data / "animals/sheep.csv") >= 0.8
    walkers = [suggested_f1(shared_data / "walkers" / f"{scene}.csv") for scene in SCENES]
    assert np.mean(walkers) >= 0.8
