"""The real tracks of a convoy's members, and what is said of the sketch."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import stc
from tests.outputs.fleets import REGISTER, START, in_a_plane, on_a_loop, vans
from tests.processes import Service
from tests.streams import T0

pytestmark = pytest.mark.filterwarnings("ignore::stc.InputWarning")


def tracks_of(fixes, **keywords):
    found = stc.convoys(fixes, preset="road", tracks=True, **keywords)
    return found.tracks.to_geopandas().set_index("id")


def test_a_track_is_the_fixes_of_one_stay():
    fixes = vans()
    tracks = tracks_of(fixes, objects=REGISTER)
    assert (tracks.loc["007", "name"], tracks.loc["c", "reason"]) == ("Bond", "stopped")
    for id_, stop in ("007", 600), ("b", 600), ("c", 310):
        own = fixes[(fixes["id"] == id_) & (fixes["time"] <= T0 + stop)]
        points = shapely.get_coordinates(tracks.geometry[id_])
        assert points == pytest.approx(own[["lon", "lat"]].to_numpy(), abs=1e-8)
        assert [each.timestamp() for each in tracks.loc[id_, "times"]] == own["time"].tolist()


def test_a_track_is_cut_at_the_ends_of_its_stay_and_a_second_stay_has_its_own():
    fixes = in_a_plane(vans()).query("id != 'c'")
    third = fixes.query("id == 'b'").assign(id="back", y=20.0)
    third.loc[third["time"].between(T0 + 200, T0 + 380), "y"] = 500
    fixes = pd.concat([fixes, third])
    tracks = tracks_of(fixes.assign(time=fixes["time"] + 3)).loc[["back"]]
    assert len(tracks) == 2
    for stay in tracks.itertuples():
        assert stay.times[0] == stay.joined
        assert stay.times[-1] == (stay.end if pd.isna(stay.left) else stay.left)
        assert {each.second % 10 for each in stay.times[1:-1]} == {3}
        driven = (stay.times[0] - START).total_seconds() - 3
        assert stay.geometry.coords[0][0] == pytest.approx(6.8 * driven)


def test_laps_shorten_the_sketch_which_says_so_and_not_the_tracks(stc):
    on_a_loop().to_csv("buses.csv", index=False)
    said = stc("convoys buses.csv --preset road --out a.geojson").err
    collection = json.loads(Path("a.geojson").read_text())
    (convoy,) = collection["features"]
    length = shapely.geometry.shape(convoy["geometry"]).length
    assert length == pytest.approx(convoy["properties"]["sketch_length"], abs=1e-3)
    assert length < convoy["properties"]["distance"] / 3
    assert "sketch" in collection["description"]
    assert "% of its convoy's distance. --tracks" in " ".join(said.split())

    stc("convoys buses.csv --preset road --tracks --out a.gpkg")
    tracks = pyogrio.read_dataframe("a.gpkg", layer="tracks")
    assert tracks.length.tolist() == pytest.approx(tracks["distance"].tolist(), rel=0.01)
    assert "--out" in stc("convoys buses.csv --preset road --tracks", status=1).err
    stc("convoys buses.csv --preset road --tracks --by pair --out a.csv", status=1)


def test_jumps_and_a_second_device_under_the_id_are_left_out():
    fixes = vans()
    fixes.loc[(fixes["id"] == "b") & (fixes["time"] == T0 + 200), "lat"] += 0.02
    other = fixes.query("id == '007'").assign(lat=53.0, time=lambda own: own["time"] - 5)
    tracks = tracks_of(pd.concat([fixes, other]))
    assert tracks.total_bounds[3] < 52.371
    assert (len(tracks.loc["007", "times"]), len(tracks.loc["b", "times"])) == (60, 59)


def test_each_point_has_a_time_across_the_antimeridian():
    track = tracks_of(vans(lon=179.9805)).loc["007"]
    points = shapely.get_coordinates(track.geometry)
    crossing = np.array(track["times"])[np.abs(points[:, 0]) == 180]
    assert [round((each - START).total_seconds()) for each in crossing] == [195, 195]


def test_tracks_are_drawn_and_need_asking_for():
    found = stc.convoys(vans(), preset="road", tracks=True)
    labels = [each.get_text() for each in found.tracks.plot().axes[0].get_legend().get_texts()]
    assert sorted(labels) == ["1: 007", "1: b", "1: c"]
    assert len(found.to_geopandas().geometry[0].geoms) == 3
    assert repr(found.tracks).startswith("3 tracks")
    with pytest.raises(AttributeError, match="tracks=True"):
        stc.convoys(vans(), preset="road").tracks  # noqa: B018


def two_convoys():
    fixes = vans().assign(route=lambda each: np.where(each["time"] < T0 + 1000, "7", "8"))
    return pd.concat([fixes, fixes.assign(time=fixes["time"] + 3000, route="8")])


@pytest.mark.slow
def test_a_stream_gives_the_tracks_of_the_file_until_an_erasure(service_url, api, tmp_path):
    fixes = two_convoys()
    own = stc.convoys(fixes, preset="road", tracks=True)
    with stc.Client(service_url) as client:
        stream = client.create_stream("with-tracks", preset="road")
        assert not len(stream.table("convoys", tracks=True).tracks.to_geopandas())
        stream.send(fixes, flush=True, attributes=["route"])
        fetched = stream.table("convoys", tracks=True, limit=1)
        pd.testing.assert_frame_equal(fetched.tracks.to_geopandas(), own.tracks.to_geopandas())
        assert fetched.tracks.to_pandas()["route"].tolist() == ["7"] * 3 + ["8"] * 3
        path = "/v1/streams/with-tracks/convoys?tracks=true"
        own.write(tmp_path / "own.geojson")
        expected = json.loads((tmp_path / "own.geojson").read_text())["features"]
        assert api.get(f"{path}&format=geojson").json()["features"] == expected
        assert api.get(f"{path}&by=pair").status_code == 422

        stream.erase("b")
        stays = [stay for each in stream.convoys(tracks=True) for stay in each.memberships]
        assert {(stay.id, stay.track[0].lat) for stay in stays} == {("007", 52.37), ("c", 52.3702)}
        stream.delete()


@pytest.mark.slow
def test_a_stream_bounds_tracks_and_says_what_the_retention_took(tmp_path):
    limit = {"STC_MAX_TRACK_FIXES": "200"}
    with Service(tmp_path, port=0, **limit) as service, stc.Client(service.url) as client:
        stream = client.create_stream("vans", preset="road")
        stream.send(two_convoys(), flush=True)
        with pytest.raises(stc.ApiError, match=r"STC_MAX_TRACK_FIXES.*lower `limit`"):
            stream.table("convoys", tracks=True)
        assert len(stream.table("convoys", tracks=True, limit=1).tracks) == 6

        stream = client.create_stream(
            "buses", preset="road", coordinates="planar", retention_seconds=600
        )
        for _, part in on_a_loop().groupby(lambda row: row % 641 // 40):
            stream.send(part)
        found = stream.table("convoys", tracks=True)
        assert "retention" in found.hint
        for stay in found.tracks.to_pandas().itertuples():
            assert stay.times[0] > stay.joined + pd.Timedelta("10min")
