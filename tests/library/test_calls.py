"""Keywords, errors, warnings and hints, as a Python user meets them."""

import dataclasses
import re
from datetime import UTC, datetime, timedelta
from typing import get_type_hints
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import stc
from api_schemas import SettingsRequest
from service.analysis import keywords
from service.readers.options import ReadOptions
from tests.streams import T0

ROAD = {"preset": "road"}
MIDDLE = datetime.fromtimestamp(T0 + 300, UTC)
CALLS = {
    stc.read: keywords.ReadKeywords,
    stc.convoys: keywords.ConvoyKeywords,
    stc.encounters: keywords.EncounterKeywords,
    stc.clusters: keywords.ClusterKeywords,
    stc.trips: keywords.TripKeywords,
    stc.routes: keywords.RouteKeywords,
}


def test_every_setting_and_every_way_of_reading_is_a_keyword():
    reading = {each.name for each in dataclasses.fields(ReadOptions)} - {"filename", "need_times"}
    reading = reading - {"holds_tracks"} | {"objects", "objects_id"}
    assert get_type_hints(CALLS[stc.read]).keys() == reading
    for call in stc.convoys, stc.encounters, stc.clusters:
        assert get_type_hints(CALLS[call]).keys() >= reading | SettingsRequest.model_fields.keys()


def test_the_help_that_errors_point_to_names_every_keyword():
    of_streams = {"late", "lateness_seconds", "idle_seconds", "retention_seconds"}
    for call, kind in CALLS.items():
        named = set(re.findall(r"\w+", call.__doc__ + stc.read.__doc__ + stc.convoys.__doc__))
        assert get_type_hints(kind).keys() - named <= of_streams


def test_the_settings_of_a_result_give_it_again(vans):
    first = stc.convoys(vans, eps=40, interval_seconds=5)
    again = stc.convoys(stc.read(vans), **first.settings.model_dump())
    assert len(first) == 1
    assert again.to_arrow().equals(first.to_arrow())


@pytest.mark.parametrize(
    "start",
    [
        MIDDLE,
        MIDDLE.replace(tzinfo=None),
        MIDDLE.astimezone(ZoneInfo("Asia/Tokyo")),
        MIDDLE.isoformat(),
        pd.Timestamp(MIDDLE).as_unit("ns"),
        np.datetime64(MIDDLE.replace(tzinfo=None), "ns"),
        T0 + 300,
        "-290s",
    ],
    ids=repr,
)
def test_a_time_may_take_any_usual_form(vans, start):
    assert set(stc.encounters(vans, **ROAD, start=start).to_pandas()["start"]) == {MIDDLE}


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"within": np.int64(40), "max_break": None}, 3),
        ({"min_duration": timedelta(minutes=9)}, 1),
        ({"min_duration": pd.Timedelta("9min")}, 1),
        ({"min_duration": np.timedelta64(540 * 10**9, "ns")}, 1),
        ({"object": "late"}, 2),
        ({"object": pd.Series(["late", "007"])}, 3),
        ({"object": {"alone"}}, 0),
        ({"where": {"route": 9}}, 2),
        ({"same": ["line"], "attributes": {"line": "route"}}, 1),
        ({"bbox": np.array([4.8, 52, 4.9, 53])}, 1),
        ({"id": 0, "time": "timestamp", "lat": "Latitude", "lon": 3}, 3),
    ],
    ids=repr,
)
def test_values_may_come_from_arrays_and_frames(vans, options, count):
    assert len(stc.encounters(vans, **ROAD, **options)) == count


@pytest.mark.parametrize(
    ("call", "options", "message", "field"),
    [
        (stc.convoys, {"presett": "road"}, "Did you mean 'preset'", "presett"),
        (stc.convoys, {"interval": 5}, "Did you mean 'interval_seconds'", "interval"),
        (stc.encounters, {"to": "-5m"}, "Did you mean 'end'", "to"),
        (stc.convoys, {"within": 5}, "belongs to stc.encounters", "within"),
        (stc.read, ROAD, "belongs to stc.convoys", "preset"),
        (stc.convoys, {"eps": 5}, 'Give preset="road", "ships" or "pedestrians", or', "preset"),
        (stc.convoys, {"preset": "boats"}, "'ships' or 'pedestrians', not 'boats'", "preset"),
        (stc.convoys, {**ROAD, "eps": "5"}, "eps: Input should be a valid number", "eps"),
        (stc.convoys, {**ROAD, "interval_seconds": 0}, "interval_seconds: ", "interval_seconds"),
        (stc.convoys, {**ROAD, "start": "noon"}, "start: 'noon' is neither", "start"),
        (stc.convoys, {**ROAD, "end": timedelta(1)}, "end: Input should be", "end"),
        (stc.convoys, {**ROAD, "object": "nobody"}, "no object 'nobody'", "object"),
        (stc.convoys, {**ROAD, "object": []}, "object is empty", "object"),
        (stc.convoys, {**ROAD, "lat": "north"}, "There is no column 'north'", "lat"),
        (stc.encounters, {}, "Give within a distance", "within"),
        (stc.encounters, {"within": float("nan")}, "within must be above 0", "within"),
        (stc.clusters, {"eps": 5}, "interval_seconds=SECONDS for .* by_trip=50", None),
        (stc.clusters, {**ROAD, "step": 2}, "step needs window", None),
        (stc.clusters, {**ROAD, "window": 0}, "window: Input should be greater", "window"),
        (stc.clusters, {"eps": 5, "by_trip": 9, "end": "-1m"}, "no start or end", None),
        (stc.clusters, {**ROAD, "end": "2020-01-01"}, "The fixes are from 2023", None),
        (stc.clusters, {**ROAD, "min_speed": 50}, "slower than min_speed", None),
    ],
)
def test_an_error_names_the_cause_and_the_keyword(vans, call, options, message, field):
    with pytest.raises(stc.Error, match=message) as raised:
        call(vans, **options)
    assert raised.value.field == field
    assert "--" not in str(raised.value)


@pytest.mark.parametrize("data", [None, 7, [], [{"id": "a"}], np.zeros((3, 4)), b"id,time"])
def test_what_is_no_data_is_refused(data):
    with pytest.raises(stc.Error, match=r"^data "):
        stc.read(data)


@pytest.mark.parametrize(
    ("call", "options", "code", "remedy"),
    [
        (stc.convoys, {"eps": 0.0005, "interval_seconds": 10}, "eps_in_degrees", "try eps=56"),
        (stc.convoys, {**ROAD, "eps": 1e6}, "eps_too_large", "eps=1000000 exceeds"),
        (stc.convoys, {**ROAD, "max_speed": 8}, "jumps", "faster than jump_above=8"),
        (stc.convoys, {**ROAD, "max_accuracy": 10}, "skipped", "frame row"),
        (stc.encounters, {**ROAD, "interval_seconds": 0.5}, "timing", "Try interval_seconds=10"),
        (stc.clusters, {"eps": 20, "interval_seconds": 10, "max_gap_seconds": 2}, "sparse", "try "),
    ],
)
def test_a_warning_points_at_the_call_and_names_a_keyword(vans, call, options, code, remedy):
    result = None
    with pytest.warns(stc.InputWarning) as raised:  # noqa: PT031
        try:
            result = call(vans, **options)
        except stc.Error:
            assert code == "sparse"  # A call that fails still raises what explains the failure.
    (warning,) = raised
    assert (warning.message.code, warning.filename) == (code, __file__)
    assert remedy in str(warning.message)
    if result is not None:
        assert [(w.code, w.detail) for w in result.warnings] == [(code, str(warning.message))]


def test_few_clusters_among_many_outliers_draw_advice(vans):
    alone = vans[vans["vehicle_id"] == "alone"]
    others = [
        alone.assign(vehicle_id=f"far-{n}", Latitude=alone["Latitude"] + n / 50)
        for n in range(1, 9)
    ]
    with pytest.warns(stc.InputWarning, match=r"add window=10 or use `stc.convoys\(data\)`"):
        assert len(stc.clusters(pd.concat([vans, *others]), **ROAD)) == 1


def follow(hint, data):
    calls = re.findall(r": (stc\.(?:convoys|clusters)\(.*\))$", hint, re.MULTILINE)
    assert calls, hint
    assert "--" not in hint
    return [eval(call, {"stc": stc, "data": data}) for call in calls]


def test_the_calls_in_hints_find_something(vans):
    data = vans.rename(columns={"vehicle_id": "who's"})
    hints = [
        stc.convoys(data, **ROAD, id="who's", min_size=9).hint,
        stc.clusters(data, **ROAD, id="who's", min_size=3, start=MIDDLE - timedelta(0, 200)).hint,
        stc.inspect(data, id="who's").hint,
    ]
    assert all(len(result) for hint in hints for result in follow(hint, data))


def test_a_range_outside_the_data_is_the_hint(vans):
    assert "The fixes are from 2023" in stc.encounters(vans, **ROAD, end="2020-01-01").hint
    assert "The fixes are from 2023" in stc.convoys(vans, **ROAD, end="2020-01-01").hint


@pytest.mark.parametrize("value", [31.0, True, 2.5])
def test_a_filter_takes_a_value_as_the_frame_has_it(vans, value):
    keywords = {"attributes": ["kind"], **ROAD}
    assert len(stc.convoys(vans.assign(kind=value), where={"kind": value}, **keywords)) == 1
    assert not len(stc.convoys(vans.assign(kind=value), where={"kind": 7}, **keywords))


@pytest.mark.slow
def test_inspect_says_what_the_route_says_and_gives_keywords(vans, api, tmp_path):
    pd.concat([vans, vans[:2]]).to_csv(path := tmp_path / "vans.csv", index=False)
    with pytest.warns(stc.InputWarning, match="Skipped 2 rows: duplicate"):
        overview = stc.inspect(path)
    answer = api.post("/v1/inspect?filename=vans.csv", content=path.read_bytes()).json()
    assert overview.model_dump(mode="json", exclude={"settings", "hint"}) == answer
    assert str(overview).startswith("242 rows (240 usable), 4 objects.")
    assert len(stc.convoys(vans, **overview.settings)) == 1
