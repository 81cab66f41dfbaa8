"""Coordinates mean what the file declares, or else what the caller says."""

import io
import json
import re
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import stc as library
from service.errors import InvalidInputError
from service.model.checks import check_rows
from service.readers.bodies import read_body
from service.readers.files import FileReader
from service.readers.frames import open_frame
from service.readers.options import ReadOptions
from service.readers.table import CHUNK_ROWS
from tests.geography import places
from tests.geography.places import assert_fleet, axes_csv, fleet, geojson, named, to_csv
from tests.readers import samples

SLOW = pytest.mark.slow
NEW_YORK = {"north": -11.6, "east": -78.9}
LOCAL = "+proj=aeqd +lat_0=52.3 +lon_0=4.9 +datum=WGS84 +units=m +no_defs"


def post(content, **options):
    content = content.encode() if isinstance(content, str) else content
    options = ReadOptions(**{"coordinates": "wgs84"} | options)
    return read_body(content, "application/octet-stream", None, options)


def feature_lines(frame):
    crs = named(frame.crs.to_string())
    features = json.loads(geojson(frame))["features"]
    return "\n".join(json.dumps(f | {"geometry": f["geometry"] | {"crs": crs}}) for f in features)


DECLARING = {
    "GeoParquet": places.geoparquet,
    "GeoArrow": lambda frame: places.geoparquet(frame, geometry_encoding="geoarrow"),
    "GeoPackage": lambda frame: places.geopackage(vans=frame),
    "GeoJSON": lambda frame: geojson(frame, named(f"urn:ogc:def:crs:EPSG::{frame.crs.to_epsg()}")),
    "GeoJSON of 2008": lambda frame: geojson(
        frame, {"type": "EPSG", "properties": {"code": frame.crs.to_epsg()}}
    ),
    "PostGIS's GeoJSON": feature_lines,
    "EWKT": lambda frame: to_csv(frame, geom=places.ewkt(frame)),
    "EWKB": lambda frame: places.to_parquet(frame.to_wkb().assign(geometry=places.extended(frame))),
    "PostGIS's CSV": lambda frame: to_csv(frame, geom=places.extended(frame, hex=True)),
    "big-endian": lambda frame: to_csv(frame, geom=places.extended(frame, hex=True, byte_order=0)),
}


@pytest.mark.parametrize("form", DECLARING)
@pytest.mark.parametrize(
    ("crs", "place"),
    [(3857, {}), pytest.param(2263, NEW_YORK, marks=SLOW), pytest.param(4326, {}, marks=SLOW)],
)
def test_a_declared_system_is_honoured_and_heights_are_kept(read, form, crs, place):
    heights = np.arange(36) * 100.0
    content = DECLARING[form](fleet(crs, heights, **place))
    reading = read(content)
    assert reading.warnings == []
    for batch in reading.batch, post(content), read(content, crs=str(crs)).batch:
        assert_fleet(batch, **place)
        np.testing.assert_allclose(batch.measures["altitude"], heights, atol=0.01)
    with pytest.raises(
        InvalidInputError, match=f"declares .*EPSG:{crs}, but --crs says EPSG:32631"
    ):
        read(content, crs="EPSG:32631")


@pytest.mark.parametrize("form", DECLARING)
@pytest.mark.slow
def test_without_pyproj_only_wgs84_is_read(read, form, monkeypatch):
    degrees, metres = (DECLARING[form](fleet(crs)) for crs in (4326, 32631))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert_fleet(read(degrees))
    with pytest.raises(InvalidInputError, match=r"EPSG:32631.*extra `geo`"):
        read(metres)


@pytest.mark.parametrize(
    "names",
    [
        ("x", "y"),
        pytest.param(("Easting", "Northing"), marks=SLOW),
        pytest.param(("lon", "lat"), marks=SLOW),
    ],
)
@pytest.mark.parametrize(("crs", "place"), [(32631, {}), (3035, {}), (2263, NEW_YORK), (4326, {})])
def test_the_option_names_the_system_of_any_columns(read, names, crs, place):
    """EPSG:3035 and EPSG:4326 list north first, which changes nothing. EPSG:2263 is in feet."""
    text = axes_csv(fleet(crs, **place), *names)
    reading = read(text, crs=f"EPSG:{crs}")
    assert reading.warnings == []
    assert_fleet(reading, **place)
    assert_fleet(post(text, crs=f"epsg:{crs}", x=names[0], y=names[1]), **place)


@pytest.mark.slow
def test_a_system_can_be_spelled_in_many_ways(read):
    utm = pyproj.CRS(32631)
    urls = "urn:ogc:def:crs:EPSG:6.6:32631", "http://www.opengis.net/def/crs/EPSG/0/32631"
    definitions = utm.to_wkt(), utm.to_wkt("WKT1_ESRI"), utm.to_json(), "proj=utm zone=31"
    text = axes_csv(fleet(utm))
    for crs in "32631", "EPSG 32631", "+init=epsg:32631", "EPSG:32631+5773", *urls, *definitions:
        assert_fleet(read(text, crs=crs))
        assert_fleet(post(text, crs=crs))
    assert_fleet(post(axes_csv(fleet(LOCAL)), crs=LOCAL))
    assert_fleet(post(places.geoparquet(fleet(LOCAL))))


@pytest.mark.parametrize("crs", ["EPSG:999999", "utm", "foo", "EPSG:4978", "EPSG:5703", "{", "a["])
def test_an_unknown_system_is_never_guessed(read, crs):
    with pytest.raises(InvalidInputError, match="unknown, or cannot be turned into degrees"):
        read(axes_csv(fleet(32631)), crs=crs)


def test_a_request_cannot_name_a_file(tmp_path):
    (init := tmp_path / "systems").write_text("<own> +proj=utm +zone=31 +datum=WGS84 <>\n")
    frame = fleet(32631)
    with_grid = pyproj.CRS(f"+proj=utm +zone=31 +ellps=WGS84 +nadgrids=@{tmp_path}/shifts.gsb")
    wkt = f'{frame.crs.to_wkt("WKT1_ESRI")[:-1]},EXTENSION["PROJ4","+init={init}:own"]]'
    by_file = f"+init={init}:own", f"+proj=utm +init={init}:own", str(init), wkt
    for crs in *by_file, with_grid.srs, with_grid.to_wkt(), with_grid.to_json():
        with pytest.raises(InvalidInputError, match="cannot refer to a file"):
            post(axes_csv(frame), crs=crs)
        with pytest.raises(InvalidInputError, match="cannot refer to a file"):
            post(places.to_parquet(frame.to_wkb(), {"geometry": {"crs": crs}}))
    link = {"type": "link", "properties": {"href": init.as_uri()}}
    with pytest.raises(InvalidInputError, match="unknown"):
        post(geojson(frame, link))
    assert not pyproj.network.is_network_enabled()


def test_the_option_picks_the_columns_that_suit_it(read):
    metres, degrees = fleet(32631).geometry, fleet(north=1).geometry
    text = to_csv(fleet(), lat=degrees.y, lon=degrees.x, x=metres.x, y=metres.y)
    assert_fleet(read(text, crs="32631"))
    assert_fleet(read(text, crs="4326"), north=1)
    pairs = metres.x.astype(str) + " " + metres.y.astype(str)
    assert_fleet(read(to_csv(fleet(), position=pairs), crs="32631"))
    grouped = {axis: getattr(metres, axis).map("{:,.3f}".format) for axis in "xy"}
    assert_fleet(read(to_csv(fleet(), **grouped), crs="32631"))


def test_positions_that_do_not_fit_the_system_are_noticed(read):
    with pytest.raises(InvalidInputError, match=r"look like degrees.*Leave --crs out"):
        read(samples.fleet_csv(), crs="32631")
    assert "look like degrees" in read(axes_csv(fleet()), crs="32631").warnings[0]
    assert "outside the area" in read(axes_csv(fleet(3857)), crs="28992").warnings[0]
    with pytest.raises(InvalidInputError, match="planar ones are expected"):
        post(axes_csv(fleet(32631)), crs="32631", coordinates="planar")


def test_zeros_are_no_position_in_a_registered_system(read):
    batch = read(axes_csv(fleet(32631)) + "V0,2024-03-14T09:00:00Z,0,0\n", crs="32631").batch
    check_rows(batch, 2**62, None)
    assert np.flatnonzero(batch.rejections.having("null_island")).tolist() == [36]


def test_an_absent_system_is_degrees_and_a_null_one_is_unknown(read):
    metres = fleet(32631).rename_geometry("shape").to_wkb()
    absent, null = (places.to_parquet(metres, {"shape": c}) for c in ({}, {"crs": None}))
    assert "--crs EPSG:CODE" in read(absent).warnings[0]
    assert (read(null).batch.coordinates, read(null).warnings) == ("planar", [])
    for content in absent, null, geojson(fleet(32631)):
        assert_fleet(read(content, crs="32631"))
    with pytest.raises(InvalidInputError, match="crs=EPSG:CODE"):
        post(null)


def test_the_option_is_for_the_geometries_whose_system_is_unknown(read):
    frame = fleet(32631).to_wkb().assign(lat=1.5, lon=2.5)
    assert_fleet(read(places.to_parquet(frame, {"geometry": {"crs": None}}), crs="32631"))


def test_any_space_may_part_a_point_but_no_decimal_comma_is_cut_off(read, skipped):
    points = places.ewkt(fleet(3857))
    for space in "\xa0", "\t":
        assert_fleet(read(to_csv(fleet(), geom=points.str.replace(" ", space))))
    points[0] = "POINT (545465 6854560,5)"
    assert list(skipped(read(to_csv(fleet(), geom=points)))) == ["tracks.csv line 2"]


def test_an_only_geometry_needs_no_known_name(read):
    assert_fleet(read(to_csv(fleet(), wkb_geometry=places.extended(fleet(3857), hex=True))))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["GeoParquet", "GeoJSON", "EWKT"])
def test_the_heights_of_points_show_that_objects_pass_above_each_other(tmp_path, form):
    content = DECLARING[form](fleet(heights=np.tile([300.0, 9000, 300], 12)))
    (path := tmp_path / "flights").write_bytes(
        content.encode() if form != "GeoParquet" else content
    )
    with pytest.warns(UserWarning, match="altitudes differ by about 8700"):
        library.convoys(path, eps=100, interval_seconds=60)


def test_each_geometry_column_has_its_own_system(read):
    frame = fleet(3857).assign(snapped=fleet(28992, north=0.1).geometry)
    areas = frame.set_geometry(frame.buffer(5))
    assert_fleet(read(places.geoparquet(frame)))
    assert_fleet(read(places.geoparquet(frame), lat="snapped", lon="snapped"), north=0.1)
    assert_fleet(read(places.geoparquet(areas)), north=0.1)
    assert_fleet(FileReader(ReadOptions()).read_all(open_frame(areas)), north=0.1)


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="Arrow lacks the type")
@pytest.mark.parametrize("crs", ["EPSG:3857", pyproj.CRS(3857).to_json_dict()], ids=type)
def test_the_geometry_type_of_parquet_declares_a_system(read, crs):
    class Geometry(pa.ExtensionType):
        def __init__(self):
            super().__init__(pa.binary(), "geoarrow.wkb")

        def __arrow_ext_serialize__(self):
            return json.dumps({"crs": crs}).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, *_):
            return cls()

    frame = fleet(3857).to_wkb()
    shapes = Geometry().wrap_array(pa.array(frame.pop("geometry")))
    table = pa.table(frame).append_column("shape", shapes)
    pq.write_table(table, out := io.BytesIO(), store_schema=False)
    assert_fleet(read(out.getvalue()))


def test_a_row_in_another_system_than_the_rest_is_skipped(read, skipped):
    points = places.ewkt(fleet(3857))
    points[5] = places.ewkt(fleet(32631))[5]
    assert skipped(read(to_csv(fleet(), geom=points))) == {
        "tracks.csv line 7": "the point has SRID 32631, unlike the others"
    }
    lines = f"{feature_lines(fleet(3857))}\n{feature_lines(fleet(32631)[:1])}"
    assert list(skipped(read(lines)).values()) == ["the feature is in EPSG:32631, not in EPSG:3857"]


@pytest.mark.parametrize("kind", ["Z", "M", "ZM", ""])
@pytest.mark.parametrize("flavor", ["wkt", "iso", "extended", "multi"])
@pytest.mark.slow
def test_a_measure_is_no_height(read, kind, flavor):
    more = {"Z": " 7", "M": " 9", "ZM": " 7 9", "": ""}[kind]
    texts = [f"POINT {kind} ({lon} {lat}{more})".replace("  ", " ") for lat, lon in places.DEGREES]
    if flavor == "multi":
        texts = [f"MULTI{text.replace('(', '((')})" for text in texts]
    if flavor != "wkt":
        texts = shapely.to_wkb(shapely.from_wkt(texts), flavor=flavor.replace("multi", "iso"))
    batch = read(places.to_parquet(fleet()[["id", "time"]].assign(geom=texts))).batch
    assert_fleet(batch)
    assert set(batch.measures.get("altitude", [])) == ({7} if "Z" in kind else set())


SWAPPED = {
    "two columns": lambda lat, lon: {"lat": lon, "lon": lat},
    "x and y": lambda lat, lon: {"x": lat, "y": lon},
    "WKT": lambda lat, lon: {"geom": shapely.to_wkt(shapely.points(lat, lon))},
    "WKB": lambda lat, lon: {"geom": shapely.to_wkb(shapely.points(lat, lon), hex=True)},
    "a pair": lambda lat, lon: {"position": lon.astype(str) + "," + lat.astype(str)},
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SWAPPED)
@pytest.mark.parametrize("place", [NEW_YORK, {"north": -17, "east": 134.7}], ids=["NYC", "Tokyo"])
def test_a_swap_that_shows_is_named_with_its_remedy(stc, tmp_path, form, place):
    points = fleet(**place).geometry
    (tmp_path / "vans.csv").write_text(to_csv(fleet(), **SWAPPED[form](points.y, points.x)))
    ran = stc("inspect vans.csv")
    assert "give --swap-axes" in ran.out + ran.err
    ran = stc("inspect vans.csv --swap-axes")
    assert f"lat: {points.y.min():.6g} to" in ran.out
    assert "swapped" not in ran.out + ran.err
    assert "vans.csv --swap-axes" in ran.out


@pytest.mark.parametrize("form", SWAPPED)
def test_axes_are_swapped_in_any_form(read, form):
    points = fleet().geometry
    text = to_csv(fleet(), **SWAPPED[form](points.y, points.x))
    assert_fleet(read(text, swap_axes=True))
    assert_fleet(post(text, swap_axes=True))


def test_swapped_axes_show_in_a_projected_system(read):
    text = axes_csv(fleet(32631), "y", "x")
    assert "give --swap-axes" in read(text, crs="32631").warnings[0]
    assert_fleet(read(text, crs="32631", swap_axes=True))
    wrongly = read(places.geoparquet(fleet(32631)), swap_axes=True)
    assert "leave out --swap-axes" in wrongly.warnings[0]


def longitudes(read, values, lat=-17.0):
    """Give what becomes of these longitudes: None for one that is out of range."""
    times = pd.date_range("2024-03-14", periods=len(values), freq="min")
    text = pd.DataFrame({"id": "a", "time": times, "lat": lat, "lon": values}).to_csv(index=False)
    batch = read(text).batch
    check_rows(batch, 2**62, None)
    pairs = zip(batch.points[:, 1].round(6).tolist(), batch.rejections.codes, strict=True)
    return [None if code else lon for lon, code in pairs]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ([179.99, 180, 180.01], [179.99, 180, -179.99]),
        ([0.01, 359.99, 360, 0.02], [0.01, -0.01, 0, 0.02]),
        ([180.9, 181, 181.1], [-179.1, -179, -178.9]),
        ([200, 201, 202], [-160, -159, -158]),
        ([286.5], [-73.5]),
        ([286.5, 181, 286.6, 999, 214.7483647, 255], [-73.5, None, -73.4, None, None, None]),
        ([179.9, 181, 180, 181, 223.696212], [179.9, None, 180, None, None]),
        ([4.9, 250.123, 4.91, 200, 360], [4.9, None, 4.91, None, None]),
        ([-74.1, 200.1, -74.2, 200.2, -74.3], [-74.1, None, -74.2, None, -74.3]),
    ],
)
def test_longitudes_may_run_to_360_and_placeholders_stay_out(read, written, meant):
    assert longitudes(read, written) == meant


@pytest.mark.slow
def test_only_the_last_row_may_show_that_longitudes_run_to_360(read):
    written = [*np.linspace(170, 179.999, 3 * CHUNK_ROWS), 180.001]
    assert longitudes(read, written)[-2:] == [179.999, -179.999]


def test_longitudes_to_360_are_read_in_any_form(read):
    frame = fleet(east=280)
    rows = [
        {"id": id_, "time": time, "lat": point.y, "lon": point.x}
        for id_, time, point in frame.values
    ]
    for content in axes_csv(frame), geojson(frame), places.geoparquet(frame):
        assert_fleet(read(content), east=-80)
    body = json.dumps({"positions": rows}).encode()
    assert_fleet(read_body(body, None, None, ReadOptions()), east=-80)


@pytest.mark.parametrize("place", [{}, NEW_YORK, {"north": -86, "east": 146}])
def test_semicircles_are_known_by_their_names_or_else_asked_for(read, place):
    degrees = fleet(**place).geometry
    lat, lon = ((each * 2**31 / 180).round().astype(int) for each in (degrees.y, degrees.x))
    for columns in (
        {"position_lat": lat, "position_long": lon},
        {"Lat (semicircles)": lat, "Lon (semicircles)": lon},
        {"position_lat": degrees.y, "position_long": degrees.x},
    ):
        assert_fleet(read(to_csv(fleet(), **columns)), **place)
    text = to_csv(fleet(), lat=lat, lon=lon)
    assert "--crs semicircles" in read(text).warnings[0]
    assert_fleet(post(text, crs="semicircles"), **place)
    millionths = to_csv(fleet(), lat=(degrees.y * 1e6).round(), lon=(degrees.x * 1e6).round())
    assert "--crs E6" in read(millionths).warnings[0]
    assert_fleet(read(millionths, crs="e6"), **place)


@pytest.mark.slow
def test_the_options_work_at_every_door(stc, api, new_stream, tmp_path):
    text = axes_csv(fleet(28992), "y", "x")
    (path := tmp_path / "vans.csv").write_text(text)
    assert re.search(r"lon: 4\.9 to 4\.922", stc("inspect vans.csv --crs 28992 --swap-axes").out)
    found = library.convoys(path, crs=28992, swap_axes=True, eps=100, interval_seconds=60)
    assert found.to_pandas()["distance"].tolist() == pytest.approx([6300], rel=0.01)
    request = {"content": text, "params": {"crs": "EPSG:28992", "swap_axes": True}}
    assert api.post("/v1/inspect", **request).json()["coordinates"] == "wgs84"
    stream = new_stream(coordinates="wgs84", eps=100, interval_seconds=60)
    sent = api.post(f"{stream.path}/positions", headers={"Content-Type": "text/csv"}, **request)
    assert sent.json()["accepted"] == 36
