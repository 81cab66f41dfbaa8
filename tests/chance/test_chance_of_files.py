"""`chance` and the estimate that comes unasked, on frames and from the command line."""

import csv
import json
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stc as library
from loadtests.chance import ROAD, ask, before_and_after, shared_streets
from service.analysis.chance import draws, sample
from service.analysis.chance.recording import Recording, take_segments
from service.analysis.convoys import find_convoys
from service.analysis.fleet import segments_of
from service.model.settings import StreamSettings
from tests.feeds.roads import as_csv, every, pair, track


def convoys(data, **keywords):
    return ask(library.convoys, data, **ROAD, **keywords)


@pytest.fixture(scope="module")
def streets():
    """Two pairs among strangers."""
    return shared_streets(1, strangers=45, pairs=2, seconds=1500, together=1200)


def test_the_command_warns_and_both_of_its_remedies_work(stc, streets):
    streets[0].to_csv("cars.csv", index=False)
    said = stc("convoys cars.csv --preset road").err
    assert re.search(r"Chance alone would give .* convoys found\. Convoys stand out from", said)
    for remedy in re.search(r"with (--\S+ \S+)\. .* try (--.*)\. \[chance]", said).groups():
        assert "[chance]" not in stc(f"convoys cars.csv --preset road {remedy} --out out.json").err
        found = [
            set(each["members"]) for each in json.loads(Path("out.json").read_text())["convoys"]
        ]
        assert [any(each <= members for members in found) for each in streets[1]] == [True, True]
        assert len(found) == 2


def test_one_true_convoy_in_a_fleet_of_three_passes_and_shows_in_every_form(stc):
    Path("vans.csv").write_text(as_csv(pair(every(10, 240)) + track("c", every(10, 240), 900)))
    line = "convoys vans.csv --preset road"
    assert re.search(r"a, b: .*, chance 0\.0", stc(f"{line} --max-chance 0.1 --out out.json").out)
    page = json.loads(Path("out.json").read_text())
    (chance,) = (each["chance"] for each in page["convoys"])
    assert (page["by_chance"]["found"], round(page["by_chance"]["expected"])) == (1, 0)
    stc(f"{line} --chance --out out.csv")
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert [float(row["chance"]) for row in rows] == [chance] * 2
    stc(f"{line} --out out.json")
    assert "chance" not in Path("out.json").read_text()


@pytest.mark.parametrize("value", ["10", "-0.1", "nan"])
def test_max_chance_is_a_share(stc, value):
    said = stc(f"convoys none.csv --preset road --max-chance={value}", status=1).err
    assert "--max-chance is a share from 0 to 1" in said


def test_twins_have_no_chance_and_lend_none():
    seconds = every(10, 240)
    alone = convoys(pd.DataFrame(pair(seconds)), chance=True)
    twins = [row for name in "xyz" for row in track(name, seconds, 5000)]
    found = convoys(pd.DataFrame(pair(seconds) + twins), chance=True).to_pandas()
    assert found.chance.isna().tolist() == found.twins.tolist() == [False, True]
    assert found.chance[0] == pytest.approx(alone.to_pandas().chance[0], abs=0.01)
    only_twins = convoys(pd.DataFrame(twins), max_chance=1)
    assert (len(only_twins), only_twins.by_chance.found) == (0, 0)


@pytest.mark.parametrize("least", [120, 300])
def test_where_nothing_is_chance_the_least_duration_can_stay(least):
    found = convoys(pd.DataFrame(pair()), convoy_min_duration_seconds=least)
    assert found.by_chance.min_duration == least


@pytest.mark.slow
def test_a_long_column_is_not_taken_for_strangers_on_one_road():
    rows = [
        row | {"time": row["time"] + 2 * place}
        for place in range(100)
        for row in track(f"truck-{place}", every(10, 1800), speed=22, delay=-2 * place)
    ]
    found = convoys(pd.DataFrame(rows), chance=True)
    assert (found.to_pandas().chance.max() <= 0.1, found.warnings) == (True, [])


def test_a_shift_that_moves_all_clocks_alike_keeps_the_convoys(monkeypatch):
    """Moored boats lie between those that sail, and a spool returns them in another order."""
    monkeypatch.setattr(draws, "draw_lots", lambda _, codes: np.zeros((len(codes), 1)))
    rows = [track(f"{n}", every(60, 3000), 900 * (n // 2), 4 * (n % 6 < 4)) for n in range(12)]
    for own in rows[::2]:
        for row in own:
            row["lat"] += 0.001
    fleet = library.read(pd.DataFrame([row for own in rows for row in own])).fleet()
    settings = StreamSettings.given(preset="ships")
    with closing(Recording(fleet.names)) as recording:
        for segments in segments_of(fleet, settings):
            recording.add(take_segments(segments, np.random.default_rng(0).permutation(12)))
        (draw,) = draws.Draws(recording, settings, 0, 1)
    real = find_convoys(fleet, settings).convoys
    assert (len(real), sorted(draw.convoys.members)) == (4, sorted(real.members))


def test_a_fleet_at_rest_has_nothing_to_rate():
    found = convoys(pd.DataFrame(pair(speed=0)), chance=True)
    assert (found.by_chance.found, "chance" in found.to_pandas()) == (0, True)
    assert "A convoy is 2 or more" in found.hint


@pytest.mark.slow
def test_the_order_of_the_rows_and_the_filters_change_no_chance(streets):
    whole = convoys(streets[0], chance=True)
    shuffled = convoys(streets[0].sample(frac=1, random_state=0), chance=True, object="pair-1")
    chances = whole.to_pandas().set_index("id").chance
    some = shuffled.to_pandas().set_index("id").chance
    assert (some.to_dict(), shuffled.by_chance) == (chances[some.index].to_dict(), whole.by_chance)
    assert 0 < len(some) < len(chances)
    assert "hardly" not in repr(whole)
    assert "Chance alone would give" in repr(whole)


@pytest.mark.slow
def test_among_strangers_nothing_passes_and_the_hint_says_so():
    found = convoys(shared_streets(2, pairs=0, seconds=1800)[0], max_chance=0.1)
    assert (len(found), found.by_chance.min_duration) == (0, None)
    assert found.by_chance.expected > 0.8 * found.by_chance.found > 15
    assert re.match(r"Nothing travels together .*chance=True", found.hint)


@pytest.mark.slow
def test_meeting_again_is_evidence():
    """One pair drives together four times, and another once, each time for as long."""
    rows = []
    for first, names in [*((1500 * n, "ab") for n in range(4)), (700, "cd")]:
        for lane, name in enumerate(names):
            rows += track(name, range(first, first + 140, 10), 10 * lane)
    found = convoys(pd.DataFrame(rows), convoy_silent_stops=False, chance=True).to_pandas()
    again, once = (found.chance[found.members.str[0] == name] for name in "ac")
    assert (len(again), found.duration.nunique()) == (4, 1)
    assert again.max() < once.min()


@pytest.mark.slow
@pytest.mark.parametrize("has_lights", [False, True])
def test_at_most_a_tenth_of_what_passes_is_false(has_lights):
    fleets = [shared_streets(seed, 40, 12, 2400, has_lights) for seed in range(3)]
    true, strangers, true_passing, false_passing = map(
        sum, zip(*(before_and_after(*fleet, ROAD) for fleet in fleets), strict=True)
    )
    assert strangers > true / 2
    assert true_passing >= 0.6 * true
    assert false_passing <= 0.1 * (true_passing + false_passing)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"_MOST_INTERVALS": 800}, {"_MOST_SEGMENTS": 20_000}])
def test_a_sample_of_time_or_objects_gives_about_the_same_estimate(monkeypatch, limits):
    fixes = shared_streets(3, strangers=40, pairs=200, seconds=4 * 3600, together=300)[0]
    whole = convoys(fixes).by_chance
    recorded = []
    add = sample.Recording.add
    monkeypatch.setattr(
        sample.Recording, "add", lambda *both: (recorded.append(both[1]), add(*both))
    )
    for name, value in limits.items():
        monkeypatch.setattr(sample, name, value)
    assert convoys(fixes).by_chance.expected == pytest.approx(whole.expected, rel=0.3)
    assert whole.expected < whole.found
    assert len(recorded) <= sample._MOST_INTERVALS
    assert sum(len(each.objects) for each in recorded) <= sample._MOST_SEGMENTS
