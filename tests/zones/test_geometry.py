"""Which places a zone or a coast holds, against plain computations."""

import numpy as np
import pytest

from service.errors import InvalidInputError
from service.results.zones import Area
from service.results.zones import area as area_module
from service.results.zones.cover import Cover
from service.results.zones.polygons import polygons_of
from service.results.zones.shorelines import land_folder, shores_of
from stc_engine import to_earth_centred
from tests.zones.shapes import box, collection, is_in_rings, polygon, ring, star


def holds(shape, *places, coordinates="wgs84"):
    x, y = np.array(places, float).T
    return Cover(polygons_of(shape, coordinates)).holds(x, y).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_polygons_with_holes_hold_what_a_ray_says(seed):
    random, scale = np.random.default_rng(seed), 10.0 ** (2 * seed - 4)
    polygons = []
    for centre in scale * random.uniform(0, 10, (1 + 12 * seed, 2)):
        radius = scale * random.uniform(0.05, 2)
        polygons.append([star(random, centre, radius, 12), star(random, centre, radius / 6, 6)])
    corners = np.array([corner for each in polygons for own in each for corner in own])
    near_corners = corners + random.normal(0, scale / 1e4, corners.shape)
    x, y = np.vstack([scale * random.uniform(-5, 15, (20_000, 2)), near_corners]).T
    expected = np.any([is_in_rings(each, x, y) for each in polygons], axis=0)
    cover = Cover(polygons_of({"type": "MultiPolygon", "coordinates": polygons}, "planar"))
    assert 0 < expected.mean() < 1
    assert (cover.holds(x, y) == expected).all()


def test_an_edge_belongs_to_its_zone():
    places = (0, 0), (1, 0.3), (0.5, 1), (1 + 1e-9, 0.3), (1e300, -1e300)
    assert holds(box(0, 0, 1, 1), *places, coordinates="planar") == [True] * 3 + [False] * 2


@pytest.mark.parametrize(("width", "height"), [(1e-200, 1e-200), (1e15, 1e-9), (1e15, 1e15)])
def test_the_grid_stays_small_at_any_scale(width, height):
    cover = Cover(polygons_of(box(0, 0, width, height), "planar"))
    assert cover.bytes < 10**6
    assert cover.holds(np.array([0.5, 2]) * width, np.full(2, height / 2)).tolist() == [True, False]


@pytest.mark.parametrize(
    "shell",
    [
        ring(170, -5, -170, 5),
        ring(170, -5, 190, 5),
        ring(-190, -5, -170, 5),
        [[170, -5], [180, -5], [-180, -5], [-170, -5], [-170, 5], [-180, 5], [180, 5], [170, 5]],
    ],
)
def test_a_polygon_and_its_hole_may_cross_the_antimeridian(shell):
    shape = polygon(shell, ring(-179, -1, 179, 1))
    assert all(holds(shape, (175, 0), (-175, 0), (180, 3), (-180, 3)))
    assert not any(holds(shape, (0, 0), (169, 0), (-169, 0), (179.5, 0), (-179.5, 0)))


def test_an_edge_may_span_the_map():
    places = (0, 70), (180, 70), (-100, 90), (0, 50)
    cap = polygon([[-180, 60], [0, 61], [180, 60], [180, 90], [-180, 90]])
    for shape in box(-180, 60, 180, 90), cap:
        assert holds(shape, *places) == [True, True, True, False]


@pytest.mark.parametrize(
    ("lat", "lon", "radius"), [(52, 5, 3), (-17, 179.99, 5000), (78, -180, 3e5), (0, 0, 2e6)]
)
def test_a_circle_is_round_on_the_earth(lat, lon, radius):
    spread = np.random.default_rng(0).uniform(-1, 1, (2, 50_000)) * radius / 80_000
    points = to_earth_centred(lat + spread[0], lon + spread[1] / np.cos(np.radians(lat)))
    shares = np.linalg.norm(points - to_earth_centred(lat, lon), axis=1) / radius
    cover = Cover(polygons_of({"lat": lat, "lon": lon, "radius": radius}, "wgs84"))
    allowed = Area("wgs84", cover).allows(points)
    assert shares[allowed].max() < 1.0003
    assert shares[~allowed].min() > 0.9997


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (polygon([[0, 0], [2, 2], [2, 0], [0, 2]]), "self-intersection at 1, 1"),
        (polygon(ring(0, 0, 1, 1), ring(5, 5, 6, 6)), "hole lies outside shell"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "three corners"),
        (polygon([[0, 0], [1, 1], [2, 2]]), "not valid"),
        (polygon([[0, 80], [120, 81], [-120, 82]]), "circles a pole"),
        (polygon(*ring(0, 0, 1, 1)), "list of rings"),
        (polygon([["0", "0"], [1, 0], [1, 1]]), "numbers"),
        (polygon([[0, 0], [1, None], [1, 1]]), "numbers"),
        (polygon([[0, 0], [1, float("nan")], [1, 1]]), "finite"),
        (polygon([]), "numbers"),
        (polygon(), "list of rings"),
        (box(37, -122, 38, -121), r"\[37, -122\] is not on the earth"),
        (collection(), "no polygon"),
        (collection(box(0, 0, 1, 1), None), "feature 2.*missing"),
        (collection({"type": "Point", "coordinates": [0, 0]}), "feature 1.*'Point' has no area"),
        ({"type": "MultiPolygon"}, "list of coordinates"),
        ([], "not a JSON object"),
        ({"x": 0, "y": 0, "radius": 1}, "lat, lon and radius"),
        ({"lat": 0, "lon": 0, "radius": 0}, "above 0"),
        ({"lat": 0, "lon": 0, "radius": "9"}, "radius must be a finite number"),
        ({"lat": 0, "lon": 0, "radius": 1e7}, "2,000,000 metres"),
        ({"lat": 91, "lon": 0, "radius": 1}, "±90"),
        ({"lat": 89.999, "lon": 0, "radius": 500}, "of a pole"),
    ],
)
def test_a_bad_shape_is_refused_with_its_cause(shape, cause):
    with pytest.raises(InvalidInputError, match=cause):
        polygons_of(shape, "wgs84")


def plain_offshore(lon, lat):
    """Measure each place's distance to every piece of shore nearby. On land it is negative."""
    low, high = np.array([lon.min(), lat.min()]) - 0.2, np.array([lon.max(), lat.max()]) + 0.2
    points, distances = to_earth_centred(lat, lon), np.full(len(lon), np.inf)
    is_land = np.zeros(len(lon), bool)
    for turn in -360, 0, 360:
        shift = np.array([turn, 0])
        for shores in shores_of(land_folder(), "h"):
            for corners in shores.rings(low - shift, high - shift):
                edges = np.stack([corners[:-1], corners[1:]], axis=1) + shift
                edges = edges[
                    (edges.max(axis=1)[:, 1] > low[1]) & (edges.min(axis=1)[:, 1] < high[1])
                ]
                for (x0, y0), (x1, y1) in edges[edges[:, 0, 1] != edges[:, 1, 1]]:
                    crossing = x0 + (lat - y0) * (x1 - x0) / (y1 - y0)
                    is_land ^= ((y0 > lat) != (y1 > lat)) & (lon < crossing)
                for edge in edges[((edges > low) & (edges < high)).all(axis=2).any(axis=1)]:
                    start, end = to_earth_centred(edge[:, 1], edge[:, 0])
                    move = end - start
                    along = ((points - start) @ move / max(move @ move, 1e-9)).clip(0, 1)
                    apart = np.linalg.norm(points - start - along[:, None] * move, axis=1)
                    distances = np.minimum(distances, apart)
    return np.where(is_land, -distances, distances)


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        pytest.param(-74, 40.5, id="New York"),
        pytest.param(-74.1, 40, id="between two tiles", marks=pytest.mark.slow),
        pytest.param(180, -16.8, id="Fiji", marks=pytest.mark.slow),
        pytest.param(-80, 42.2, id="Lake Erie", marks=pytest.mark.slow),
    ],
)
def test_offshore_is_the_distance_from_the_shorelines(lon, lat):
    spread = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 1500))
    lon, lat = lon + spread[0], lat + spread[1]
    distances, points = plain_offshore(lon, lat), to_earth_centred(lat, lon)
    for metres in 0, 300, 2000:
        allowed = Area.of("wgs84", None, None, metres).allows(points)
        is_clear = np.abs(distances - metres) > 5  # Long edges bend a little on the earth.
        assert 0 < allowed.mean() < 1
        assert (allowed == (distances > metres))[is_clear].all()


def test_offshore_works_far_from_land_and_at_the_poles():
    points = to_earth_centred([-48.9, 90, -90, 47], [-123.4, 0, 0, 100])
    assert Area.of("wgs84", None, None, 50_000).allows(points).tolist() == [True] * 2 + [False] * 2


def test_offshore_says_what_it_lacks(monkeypatch):
    with pytest.raises(InvalidInputError, match="planar"):
        Area.of("planar", None, None, 5)
    monkeypatch.setattr(area_module, "land_folder", lambda: None)
    with pytest.raises(InvalidInputError, match=r"coastlines.*pip install"):
        Area.of("wgs84", None, None, 5)
