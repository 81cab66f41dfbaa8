"""Holding trips against an earlier answer, or against lines."""

import json

import geopandas
import pandas as pd
import pytest
import shapely

import stc
from service.results.trips import known
from tests.trips.towns import EAST, NORTH, as_table, on_earth, to_degrees, town


@pytest.fixture(scope="module")
def fixes():
    return stc.read(pd.DataFrame(as_table(on_earth(town()))))


@pytest.fixture(scope="module")
def usual(fixes):
    return stc.routes(fixes)


def fits(result):
    return result.trips.to_pandas()[["object", "start", "route", "fit", "detour_count"]]


def line(way, **properties):
    geometry = {"type": "LineString", "coordinates": [to_degrees(*each) for each in way]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def route(*points, **more):
    return {"id": 1, "path": [{"lat": lat, "lon": lon} for lat, lon in points], **more}


@pytest.mark.parametrize("form", ["result", ".json", ".geojson", "dict"])
def test_an_answer_held_against_itself_gives_the_same_fits(fixes, usual, tmp_path, form):
    given = usual
    if form != "result":
        usual.write(given := tmp_path / f"usual{form.replace('dict', '.json')}")
    again = stc.routes(fixes, known=json.loads(given.read_text()) if form == "dict" else given)
    assert fits(again).equals(fits(usual))
    pd.testing.assert_frame_equal(again.to_pandas(), usual.to_pandas(), rtol=1e-3)


def test_known_routes_keep_their_ids_and_count_the_new_trips(fixes, usual):
    today = stc.routes(fixes, known=usual, object=["diverted", "stranger"])
    assert today.to_pandas()[["id", "size"]].to_numpy().tolist() == [[1, 1], [2, 0], [3, 0], [4, 0]]
    assert today.trips.to_pandas()["fit"].tolist() == ["none", "detour"]
    assert len(today.plot().axes[0].texts) == 4


def test_plain_lines_are_named_by_a_property_that_tells_them_apart(fixes):
    stop = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [11, 48]}}
    shapes = collection(
        line(NORTH, route_id="9", shape_id="9-out", width="wide"),
        stop,
        line(EAST, route_id="9", shape_id="=7-out"),
    )
    routes = stc.routes(fixes, known=shapes)
    assert routes.to_pandas()[["id", "size"]].to_numpy().tolist() == [["9-out", 6], ["=7-out", 10]]
    diverted = stc.routes(fixes, known=shapes, object="diverted")
    assert diverted.trips.to_pandas()["route"].tolist() == ["=7-out"]
    projected = geopandas.GeoSeries([shapely.geometry.shape(line(EAST)["geometry"])], crs=4326)
    assert stc.routes(fixes, known=projected.to_crs(32632)).to_pandas()["size"].tolist() == [10]


def test_routes_that_no_trip_follows_give_a_hint(fixes):
    swapped = {"type": "LineString", "coordinates": [to_degrees(*each)[::-1] for each in EAST]}
    assert "longitude first" in stc.routes(fixes, known=swapped).hint


GOOD = (48, 11), (48, 11.1)
BAD = {
    "not JSON": (b"id,x,y", "this is not JSON"),
    "a list": (b"[]", "Expected `object`, got `array`"),
    "no routes": ({"routes": []}, "holds no route"),
    "trips": ({"trips": []}, "holds no route"),
    "no path": ({"routes": [{"id": 1}]}, "missing required field `path`"),
    "one place": ({"routes": [route((48, 11), (48, 11))]}, "1 needs a path of at least two"),
    "the pole": ({"routes": [route((90, 0), (90, 10))]}, "1 needs a path of at least two"),
    "no place": ({"routes": [route()]}, "1 needs a path of at least two"),
    "half a place": ({"routes": [route((48, None), (48, 11))]}, "without lat and lon"),
    "twice": ({"routes": [route(*GOOD)] * 2}, "1 comes twice"),
    "width": ({"routes": [route(*GOOD, width=-1)]}, "width -1.0, which is no distance"),
    "long id": ({"routes": [route(*GOOD, id="x" * 300)]}, "over 256 characters"),
    "planar path": ({"routes": [{"path": [{"x": 0, "y": 0}]}]}, "are planar, but these fixes"),
    "planar map": (collection(line(EAST)) | {"settings": {"coordinates": "planar"}}, "are planar"),
    "metres": ({"type": "LineString", "coordinates": EAST}, "longitude beyond ±180"),
    "short position": ({"type": "LineString", "coordinates": [[1], [2]]}, "fewer than two"),
    "parts": ({"type": "MultiLineString", "coordinates": [GOOD, GOOD]}, "parts that do not join"),
}


@pytest.mark.parametrize(("content", "cause"), BAD.values(), ids=BAD)
def test_bad_routes_are_refused_with_the_cause(fixes, tmp_path, content, cause):
    path = tmp_path / "known.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(stc.Error, match=f"known .*known.json: .*{cause}") as refusal:
        stc.routes(fixes, known=path)
    assert refusal.value.field == "known"


def test_other_values_and_too_many_points_are_refused(fixes, usual, monkeypatch):
    with pytest.raises(stc.Error, match="this is a table of trips"):
        stc.routes(fixes, known=usual.trips)
    with pytest.raises(stc.Error, match="an earlier result, a path"):
        stc.routes(fixes, known=7)
    with pytest.raises(stc.Error, match="in latitudes and longitudes, but these fixes are planar"):
        stc.routes(pd.DataFrame(as_table(town())), known=usual)
    monkeypatch.setattr(known, "MOST_POINTS", 5)
    with pytest.raises(stc.Error, match="have 6 points, and at most 5"):
        stc.routes(fixes, known=collection(line(EAST), line(NORTH)))
