"""The result table, built from arrays whose right rendering is written out here."""

import csv
import io
import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from api_schemas import Convoy, Encounter, StabilizeRequest
from service.errors import InvalidInputError
from service.model.names import Names
from service.model.settings import StreamSettings
from service.results import table as table_module
from service.results.columns import Structs, Values
from service.results.convoys import convoy_table
from service.results.encounters import encounter_table
from service.results.filters import Filter
from service.results.scene import Scene
from service.results.trajectories import cluster_table
from stc_engine.convoys import NO_CONVOYS, STILL_THERE, Convoys
from stc_engine.encounters import Encounters
from stc_engine.trajectories import Frame
from tests.outputs.files import encoded

SETTINGS = StreamSettings.given(eps=5, interval_seconds=10, coordinates="planar")
ON_REQUEST = "chance", "value"
NAMES = Names()
NAMES.add(np.arange(4), ["c", "=b", "a", "d"])


def at(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def lines(table):
    return list(csv.reader(io.StringIO(encoded(table, ".csv").decode())))


def convoys(found=None):
    """In the first, c stays twice for half of the time in all, and a for less."""
    arrays = {
        "ids": [7, 9],
        "start": [0, 2],
        "end": [10, 4],
        "distance": [50, 8],
        "merged_into": [0, 7],
        "unlisted_members": [0, 0],
        "unlisted_absences": [0, 0],
        "twins": [0, 1],
        "member_counts": [4, 2],
        "members": [0, 0, 1, 2, 3, 2],
        "joined": [7, 0, 0, 6, 2, 2],
        "left": [STILL_THERE, 2, STILL_THERE, STILL_THERE, 4, 4],
        "reasons": [0, 1, 0, 0, 0, 0],
        "driven": [15, 10, 49, 20, np.nan, np.nan],
        "lead": [0, 2, 8, 0, np.nan, np.nan],
        "absence_counts": [2, 0],
        "absent": [0, 1],
        "absent_from": [8, 3],
        "absent_until": [9, 4],
        "absent_apart": [1, 0],
        "path_counts": [2, 1],
        "path_x": [0, 50, 3],
        "path_y": [1, 2, 4],
        "path_z": [0, 0, 0],
    }
    found = Convoys.from_arrays(arrays) if found is None else found
    return convoy_table(found, NAMES, SETTINGS, found.ids == 7)


def encounters(rows=slice(None)):
    ints = np.array([[0, 1], [2, 3], [1, 5], [3, 6], [2, 1], [1, 1]])
    measures = np.array([[1.0, 0], [2, 0], [30, 0]])
    centres, others = np.array([[1.0, 2, 0], [3, 4, 0]]), np.zeros(2)
    closest = measures[0], ints[2] + 0.5, centres + 10
    rest = np.array([0.5, np.nan]), np.array([0.5, 0]), measures[1] == 0
    found = Encounters(*ints, *measures, centres, others, others > 0, ints[4], *closest, *rest)
    return encounter_table(found.take(rows), NAMES, SETTINGS)


def clusters(wanted=None, **request):
    """Objects c and a go together in both intervals, and =b and d only in the first."""
    start = np.array([[0.0, 0], [0, 50], [0, 1], [0, 51]])
    labels = np.array([[0, 1, 0, 1], [0, 1, 0, 2]])
    points = [start + np.array([10 * k, 0]) for k in range(3)]
    frames = [Frame(k, np.arange(4), labels[k], points[k], points[k + 1], None) for k in range(2)]
    scene = Scene.of(frames, NAMES, (0, 2), SETTINGS)
    result = scene.cluster_all(StabilizeRequest.model_validate(request), stabilize=False)
    return cluster_table(scene, result, NAMES, wanted or Filter())


def test_a_convoy_is_one_row_and_each_stay_one_membership():
    table = convoys()
    first, second = table.to_arrow().to_pylist()
    assert (first["members"], first["core"], first["size"]) == (["=b", "a", "c"], ["=b", "c"], 3)
    assert (first["start"], first["end"], first["duration"]) == (at(0), at(100), 100)
    assert (first["merged_into"], second["merged_into"]) == (None, 7)
    assert [tuple(each.values()) for each in table.memberships.to_pylist()] == [
        (7, "=b", at(0), None, None, 49, 80),
        (7, "c", at(0), at(20), "stopped", 10, 20),
        (7, "a", at(60), None, None, 20, 0),
        (7, "c", at(70), None, None, 15, 0),
        (9, "a", at(20), at(40), None, None, None),
        (9, "d", at(20), at(40), None, None, None),
    ]
    assert [each["coordinates"] for each in table.geometries()] == [[[0, 1], [50, 2]], [[3, 4]] * 2]
    absences = json.loads(encoded(table, ".json"))["convoys"][0]["absences"]
    assert [(each["id"], each["reason"]) for each in absences] == [("=b", "gap"), ("c", "detour")]
    assert encoded(table, ".csv").splitlines()[:2] == [
        b"convoy,id,joined,left,start,end,active,size,duration,distance,speed,"
        b"reason,lead_seconds,convoy_distance",
        b"7,'=b,1970-01-01T00:00:00Z,,1970-01-01T00:00:00Z,1970-01-01T00:01:40Z,True,3,100.0,"
        b"49.0,0.5,,80.0,50.0",
    ]


def test_an_encounter_has_sorted_members_and_its_place_as_a_point():
    table = encounters()
    first = table.to_arrow().to_pylist()[0]
    assert (first["members"], first["x"], first["y"], first["speed"]) == (["a", "c"], 1, 2, 3)
    features = json.loads(encoded(table, ".geojson"))["features"]
    assert features[1]["geometry"] == {"type": "Point", "coordinates": [13, 14]}
    for feature, encounter in zip(features, table.document({})["encounters"], strict=True):
        assert feature["properties"].items() >= encounter.items()
    assert [row[:2] + row[10:13] for row in lines(table)] == [
        ["id", "other_id", "twins", "x", "y"],
        ["a", "c", "False", "1.0", "2.0"],
        ["'=b", "d", "True", "3.0", "4.0"],
    ]


def test_a_cluster_is_one_row_in_each_range_and_keeps_its_id_under_a_filter():
    table = clusters(window=1)
    assert [
        (r["id"], r["members"], r["start"], r["duration"]) for r in table.to_arrow().to_pylist()
    ] == [
        (1, ["=b", "d"], at(0), 10),
        (2, ["a", "c"], at(0), 10),
        (1, ["a", "c"], at(10), 10),
    ]
    assert table.memberships["cluster"].to_pylist() == [1, 1, 2, 2, 1, 1, None, None]
    assert list(table.geometries())[2] == {
        "type": "MultiLineString",
        "coordinates": [[[10, 1], [20, 1]], [[10, 0], [20, 0]]],
    }
    assert json.loads(encoded(table, ".geojson")) == table.geojson({})
    ranges = clusters(Filter(objects=("c",)), window=1).document({})["ranges"]
    assert [(each["clusters"], each["outliers"]) for each in ranges] == [
        ([{"id": 2, "members": ["a", "c"]}], []),
        ([{"id": 1, "members": ["a", "c"]}], []),
    ]


@pytest.mark.parametrize(
    ("full", "empty"),
    [
        (convoys, lambda: convoys(NO_CONVOYS)),
        (encounters, lambda: encounters(slice(0))),
        (clusters, lambda: clusters(Filter(objects=("nobody",)))),
    ],
    ids=["convoys", "encounters", "clusters"],
)
def test_an_empty_table_has_the_columns_and_types_of_a_full_one(full, empty):
    full, empty = full(), empty()
    assert len(full) == len(list(full.geometries())) > 0
    assert (len(empty), list(empty.geometries())) == (0, [])
    schema = empty.to_arrow().schema
    assert schema == full.to_arrow().schema
    assert schema.field("members").type == pa.list_(pa.string())
    assert schema.field("start").type == pa.timestamp("us", "UTC")
    assert full.memberships is None or empty.memberships.schema == full.memberships.schema
    assert lines(empty) == lines(full)[:1]
    assert json.loads(encoded(empty, ".json", "Try more."))["hint"] == "Try more."


@pytest.mark.parametrize(("build", "model"), [(convoys, Convoy), (encounters, Encounter)])
def test_rows_have_their_models_fields_and_come_back_from_json_unchanged(build, model):
    table = build()
    documents = json.loads(encoded(table, ".json"))[table.kind]
    assert list(documents[0]) == [name for name in model.model_fields if name not in ON_REQUEST]
    first, second = (table.with_rows([each]).rows for each in documents)
    again = replace(table, rows=first.join([second]))
    assert again.to_arrow() == table.to_arrow()
    assert encoded(again, ".json") == encoded(table, ".json")


@pytest.mark.parametrize("build", [convoys, encounters])
def test_a_new_column_shows_in_every_form(build):
    table = build()
    chance = Values(np.array([0.25, 0]), missing=np.array([False, True]))
    table = replace(table, rows=Structs({**table.rows.fields, "chance": chance}))
    assert table.to_arrow()["chance"].to_pylist() == [0.25, None]
    assert [each["chance"] for each in table.document({})[table.kind]] == [0.25, None]
    assert table.geojson({})["features"][0]["properties"]["chance"] == 0.25
    header, first, *_, last = lines(table)
    assert (first[header.index("chance")], last[header.index("chance")]) == ("0.25", "")


@pytest.mark.parametrize("build", [convoys, encounters, clusters])
def test_csv_is_the_same_however_many_rows_are_written_at_once(build, monkeypatch):
    whole = encoded(build(), ".csv")
    monkeypatch.setattr(table_module, "SHEET_ROWS", 1)
    assert encoded(build(), ".csv") == whole


def test_an_unknown_suffix_is_refused():
    with pytest.raises(InvalidInputError, match=r"\.json, \.csv, \.geojson, .*, not '\.xlsx'"):
        encoded(convoys(), ".xlsx")
