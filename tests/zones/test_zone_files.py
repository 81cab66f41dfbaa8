"""Zones in the commands, the library and the client."""

import json

import geopandas
import pytest
import shapely

import stc as library
from tests.streams import T0
from tests.zones.shapes import box, polygon

PLACES = {"sea": 40.3, "land": 40.68}
"""The latitudes of two pairs that go east, off New York and through Brooklyn."""
ROWS = [
    (f"{name}-{number}", T0 + 10 * step, lat + number * 1e-4, -73.95 + step * 2e-3)
    for name, lat in PLACES.items()
    for number in (1, 2)
    for step in range(12)
]
BROOKLYN = -74, 40.6, -73.9, 40.7
SETTINGS = {"eps": 50, "interval_seconds": 10}
SEA, LAND = [["sea-1", "sea-2"]], [["land-1", "land-2"]]


@pytest.fixture
def file(write_csv):
    return write_csv("pairs.csv", "id,time,lat,lon", ROWS)


@pytest.fixture
def zone(tmp_path):
    (tmp_path / "zone.json").write_text(json.dumps(box(*BROOKLYN)), encoding="utf-8-sig")
    return tmp_path / "zone.json"


def forms(zone):
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(*BROOKLYN)], crs=4326)
    circle = {"lat": 40.68, "lon": -73.94, "radius": 3000}
    return zone, str(zone), box(*BROOKLYN), circle, shapely.box(*BROOKLYN), frame.to_crs(3857)


def groups(result):
    return result.to_arrow()["members"].to_pylist()


@pytest.mark.parametrize(("command", "key"), [("convoys", "convoys"), ("cluster", "clusters")])
def test_the_commands_take_zones(stc, file, zone, tmp_path, command, key):
    flags = {"--inside zone.json": LAND, "--outside zone.json": SEA, "--offshore 2000": SEA}
    for flag, expected in flags.items():
        stc(f"{command} --eps 50 --interval 10 {flag} --out found.json", file)
        found = json.loads((tmp_path / "found.json").read_text())[key]
        assert [each["members"] for each in found] == expected


def test_a_mistake_names_its_flag_and_file(stc, file, tmp_path):
    (tmp_path / "bow.json").write_text(json.dumps(polygon([[0, 0], [2, 2], [2, 0], [0, 2]])))
    for flag, cause in {
        "--inside absent.json": "--inside absent.json: The file cannot be read",
        "--outside pairs.csv": "--outside pairs.csv: A zone must be GeoJSON",
        "--outside bow.json": "self-intersection",
        "--offshore -1": "--offshore takes 0 to",
    }.items():
        assert cause in " ".join(stc(f"convoys --preset road {flag}", file, status=1).err.split())


def test_the_library_takes_zones_in_any_form(file, zone):
    fixes = library.read(file)
    for form in forms(zone):
        assert groups(library.convoys(fixes, inside=form, **SETTINGS)) == LAND
    assert groups(library.clusters(fixes, outside=list(forms(zone)), **SETTINGS)) == SEA
    assert groups(library.convoys(fixes, outside=[], offshore=0, **SETTINGS)) == SEA
    for bad, cause in ([], "empty"), (7, "not 7"):
        with pytest.raises(library.Error, match=cause):
            library.convoys(fixes, inside=bad, **SETTINGS)


def test_the_client_keeps_zones_and_filters_by_them(service_url, new_stream, file, zone):
    with library.Client(service_url) as client:
        stream = client.stream(new_stream(**SETTINGS, coordinates="wgs84").name)
        stream.send(file, flush=True)
        for form in forms(zone):
            stream.put_zone("town", form)
            assert [each.members for each in stream.convoys(inside=["town"])] == LAND
        assert [each.members for each in stream.convoys(offshore=2000)] == SEA
        assert [each.id for each in stream.objects(offshore=0)] == SEA[0]
        assert stream.zones() == [stream.zone("town")]
        stream.delete_zone("town")
        assert stream.zones() == []
