"""A job on Dask gives what one process gives, wherever the cuts fall."""

import pandas as pd
import pytest
import shapely

import stc
from service.analysis.dataset import spool
from service.readers import charsets, parts
from stc_engine.trips import sampling
from tests.jobs.fleets import SETTINGS, T0, make_fleet, outcome, write_layout
from tests.jobs.small import cut_small

slow = pytest.mark.slow
ROAD = {"preset": "road"}
WEST = shapely.box(3.9, 51.9, 4.2, 52.2)
REGISTER = pd.DataFrame({"id": ["v1-0", "v1-1", "v3-0"], "owner": ["A", "A", "B"]})


def check(call, data, client, monkeypatch, **keywords):
    """Cuts may change warnings and the estimate of chance, but never the rows."""
    cut_small(monkeypatch, only=[sampling])
    uncut = outcome(call, data, **keywords)
    cut_small(monkeypatch)
    alone = outcome(call, data, **keywords)
    assert outcome(call, data, scheduler=client, **keywords) == alone
    assert alone["rows"] == uncut["rows"] > 0
    if not keywords.get("by"):
        assert alone["csv"] == uncut["csv"]
    return alone


@pytest.mark.parametrize(
    ("layout", "seed"),
    [
        ("shuffled", 0),
        pytest.param("one file", 1, marks=slow),
        pytest.param("parquet", 2, marks=slow),
        pytest.param("by vehicle", 3, marks=slow),
    ],
)
@pytest.mark.parametrize(
    ("call", "keywords"),
    [
        (stc.convoys, SETTINGS),
        pytest.param(stc.encounters, ROAD, marks=slow),
        pytest.param(stc.trips, {}, marks=slow),
    ],
    ids=["convoys", "encounters", "trips"],
)
def test_any_layout_gives_the_same(call, keywords, layout, seed, client, monkeypatch, tmp_path):
    data = write_layout(make_fleet(seed), layout, tmp_path)
    found = check(call, data, client, monkeypatch, **keywords)
    assert "skipped" in [each.code for each in found["warnings"]]


@slow
@pytest.mark.parametrize(
    ("call", "keywords"),
    [
        (stc.convoys, SETTINGS | {"tracks": True, "objects": REGISTER, "where": "owner:A"}),
        (stc.convoys, SETTINGS | {"by": "pair", "start": T0 + 600}),
        (stc.encounters, {"within": 60, "same": "route", "max_break": 120}),
        (stc.encounters, ROAD | {"headway": 60, "inside": WEST, "start": T0 + 300}),
        (stc.encounters, ROAD | {"max_others": 0, "min_mean_speed": 1, "bbox": WEST.bounds}),
        (stc.encounters, ROAD | {"measure": "closest", "by": "place", "end": T0 + 2000}),
        (stc.trips, {"where": "route:1", "start": T0 + 300, "min_stop": 200}),
        (stc.trips, {"no_cut": True, "object": ["v3-1", "v2-0"]}),
    ],
)
def test_any_question_gives_the_same(call, keywords, client, monkeypatch, tmp_path):
    check(call, write_layout(make_fleet(4), "one file", tmp_path), client, monkeypatch, **keywords)


@slow
def test_chance_is_the_same(client, small, monkeypatch, tmp_path):
    monkeypatch.setattr("service.analysis.chance.rating.RATING_WORK", 300_000)
    data, keywords = write_layout(make_fleet(5), "one file", tmp_path), SETTINGS | {"chance": True}
    alone = outcome(stc.convoys, data, **keywords)
    assert outcome(stc.convoys, data, scheduler=client, **keywords) == alone
    assert any(each["chance"] is not None for each in alone["json"]["convoys"])


def test_the_cuts_fall_within_convoys_stops_and_gaps(small, tmp_path):
    """The other tests show little unless they do."""
    data = write_layout(make_fleet(0), "shuffled", tmp_path)
    assert (tmp_path / "fleet.csv").stat().st_size > 2 * parts.STRETCH_BYTES > charsets.BLOCK_BYTES
    with pytest.warns(stc.InputWarning):
        fixes = stc.read(data)
    cuts = pd.to_datetime(fixes.spool.cuts(), unit="us", utc=True)
    convoys = outcome(stc.convoys, fixes, **SETTINGS)["json"]["convoys"]
    gaps = [each for convoy in convoys for each in convoy["absences"] if each["reason"] == "gap"]
    for periods in convoys, gaps:
        assert any(((cuts > each["start"]) & (cuts < each["end"])).any() for each in periods)
    assert cuts.to_series().diff().max().total_seconds() < 400  # So long is each stop.
    assert len(fixes) > 5 * spool.ROWS_AT_ONCE


@slow
@pytest.mark.filterwarnings("ignore::stc.InputWarning")
def test_a_frame_and_read_fixes_go_to_the_workers_too(client, small):
    frame = make_fleet(6)
    for data in frame, stc.read(frame):
        alone = outcome(stc.encounters, data, **ROAD)
        assert outcome(stc.encounters, data, scheduler=client, **ROAD) == alone


@slow
@pytest.mark.parametrize("call", [stc.convoys, stc.encounters, stc.trips])
def test_a_fleet_at_rest_gets_the_same_hint(call, client, small, tmp_path):
    frame = make_fleet(7).query("id != 'lost'")
    frame = frame.assign(lat=52 + pd.factorize(frame["id"])[0] / 10, lon=4.0)
    data, keywords = write_layout(frame, "one file", tmp_path), {} if call is stc.trips else ROAD
    alone = outcome(call, data, **keywords)
    assert outcome(call, data, scheduler=client, **keywords) == alone
    assert (alone["rows"], bool(alone["json"]["hint"])) == (0, True)


@slow
def test_trips_on_workers_have_no_limit_of_fixes(client, small, monkeypatch, tmp_path):
    data = write_layout(make_fleet(8), "one file", tmp_path)
    alone = outcome(stc.trips, data)
    monkeypatch.setenv("STC_MAX_TRIP_FIXES", "1000")
    with pytest.raises(stc.Error, match="no such limit with workers=2"):
        stc.trips(data)
    assert outcome(stc.trips, data, scheduler=client) == alone


@slow
@pytest.mark.parametrize("untimed", ["id == 'v1-0'", "index % 50 == 0", "index >= 0"])
def test_trips_are_the_same_where_times_are_missing(untimed, client, small, tmp_path):
    frame = make_fleet(9).astype({"time": "Int64"})
    frame.loc[frame.eval(untimed), "time"] = None
    for data in write_layout(frame, "one file", tmp_path), frame:
        alone = outcome(stc.trips, data)
        assert alone["rows"]
        assert outcome(stc.trips, data, scheduler=client) == alone


@slow
def test_too_many_fixes_for_one_process_go_on_without_the_untimed(
    client, small, monkeypatch, tmp_path
):
    frame = make_fleet(9).query("id != 'lost'").astype({"time": "Int64"})
    is_untimed = frame["id"] == "v1-0"
    frame.loc[is_untimed, "time"] = None
    expected = outcome(stc.trips, frame[~is_untimed])
    monkeypatch.setenv("STC_MAX_TRIP_FIXES", "1000")
    found = outcome(stc.trips, write_layout(frame, "one file", tmp_path), scheduler=client)
    assert found["csv"] == expected["csv"]
    assert f"Skipped {is_untimed.sum()} rows: missing." in str(found["warnings"])
