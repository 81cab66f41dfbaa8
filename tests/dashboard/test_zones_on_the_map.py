"""Drawing zones on the map, and filtering the tables by them, in a real browser."""

import math

import httpx
import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import STORY
from tests.dashboard.sites import running_site
from tests.dashboard.test_first_visit import KEY, enter_key, make_key
from tests.streams import T0, Stream, drive

_HAS_INK = """(canvas, [x, y]) => canvas.getContext("2d").getImageData(x, y, 1, 1).data[3] > 0"""


def zones_of(stream):
    return {each["name"]: each["shape"] for each in stream.raw("/zones").json()["zones"]}


def press(dashboard, east, south, *, by_touch=False):
    """Click or tap so many pixels from the middle of the map."""
    box = dashboard("#map .map").bounding_box()
    act = dashboard.page.touchscreen.tap if by_touch else dashboard.page.mouse.click
    act(box["x"] + box["width"] / 2 + east, box["y"] + box["height"] / 2 + south)


def is_painted(dashboard, east, south):
    box = dashboard("#map .map").bounding_box()
    place = [box["width"] / 2 + east, box["height"] / 2 + south]
    return dashboard("#map canvas").first.evaluate(_HAS_INK, place)


def save(dashboard, name):
    dashboard.page.get_by_label("Name of the zone").fill(name)
    dashboard.button("Save").click()


@pytest.fixture
def on_the_vans(visit, service_url, story):
    """A pixel is a unit, and the middle of the map is on the vans' way."""
    dashboard = visit(service_url, f"stream={story.name}&camera=0_0_100&object=car")
    dashboard.button("Zones").click()
    return dashboard


def test_a_polygon_is_drawn_and_filters_the_tables(on_the_vans, story):
    dashboard = on_the_vans
    dashboard.button("Draw a polygon").click()
    for corner in (-120, -25), (120, -25), (120, 25), (-120, 25):
        press(dashboard, *corner)
    save(dashboard, "lane")
    expect(dashboard(".zone-editor li")).to_contain_text("lane")
    [ring] = zones_of(story)["lane"]["coordinates"]
    assert [*ring[0], *ring[2]] == pytest.approx([-20, 25, 220, -25], abs=1.5)
    dashboard.wait_until(lambda: is_painted(dashboard, 13, 17))
    dashboard.link_with("object=car")

    dashboard.show("convoys")
    dashboard("#filters [name=inside]").select_option("lane")
    assert [cell[2:] for cell in dashboard.column(0)] == ["van-1, van-2, van-3"]
    dashboard("#filters [name=inside]").select_option("")
    dashboard("#filters [name=outside]").select_option("lane")
    dashboard.link_with("outside=lane")
    dashboard.page.reload()
    assert {cell[2:5] for cell in dashboard.column(0)} == {"bus"}
    expect(dashboard("#filters [name=outside]")).to_have_value("lane")


@pytest.mark.slow
def test_a_drawing_is_refused_with_a_reason_or_cancelled_and_a_zone_is_removed(on_the_vans, story):
    dashboard, depot = on_the_vans, {"x": 0, "y": 0, "radius": 9}
    dashboard.tolerate("status of 422")
    story.api.put(f"{story.path}/zones/depot", json=depot)
    dashboard.button("Draw a polygon").click()
    expect(dashboard.button("Save")).to_be_disabled()
    for corner in (0, 0), (60, 60), (60, 0), (0, 60):
        press(dashboard, *corner)
    for name, reason in ("a/b", "Give it a name"), ("depot", "already"), ("bow", "edges cross"):
        save(dashboard, name)
        expect(dashboard(".zone-editor .notice")).to_contain_text(reason)
    dashboard.page.keyboard.press("Escape")
    expect(dashboard.button("Draw a polygon")).to_be_visible()
    expect(dashboard("#details h2")).to_have_text("car")
    assert zones_of(story) == {"depot": depot}

    dashboard.button("Remove").click()
    assert zones_of(story)
    dashboard.button("Yes").click()
    expect(dashboard(".zone-editor li")).to_have_count(0)
    assert zones_of(story) == {}


@pytest.mark.slow
def test_a_circle_is_drawn_by_touch_beyond_the_antimeridian(new_stream, visit, service_url):
    stream = new_stream(coordinates="wgs84", idle_seconds=0)
    fixes = [{"id": "a", "time": T0 + 10 * step, "lat": 60, "lon": 179.999} for step in range(4)]
    stream.post(fixes, flush=True)
    fragment = f"stream={stream.name}&camera=12_60_180.002"
    dashboard = visit(service_url, fragment, width=390, has_touch=True)
    dashboard.button("Zones").tap()
    dashboard.button("Draw a circle").tap()
    press(dashboard, 0, 60, by_touch=True)
    expect(dashboard(".zone-editor")).to_contain_text("its edge")
    press(dashboard, 50, 60, by_touch=True)
    save(dashboard, "buoy")
    expect(dashboard(".zone-editor li")).to_contain_text("buoy")
    circle = zones_of(stream)["buoy"]
    pixel = 40_075_017 * math.cos(math.radians(60)) / 2**20
    assert circle["radius"] == pytest.approx(50 * pixel, rel=0.03)
    assert circle["lon"] == pytest.approx(-179.998, abs=0.001)
    dashboard.wait_until(lambda: is_painted(dashboard, 30, 70))
    assert not is_painted(dashboard, 70, 70)


@pytest.mark.slow
def test_a_zone_with_features_and_a_hole_is_painted_as_it_was_sent(visit, service_url, story):
    rings = [[[100 - r, -r], [100 + r, -r], [100 + r, r], [100 - r, r]] for r in (90, 30)]
    feature = {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [rings]}}
    shape = {"type": "FeatureCollection", "features": [feature]}
    assert story.api.put(f"{story.path}/zones/ring", json=shape).is_success
    dashboard = visit(service_url, f"stream={story.name}&camera=0_0_100")
    dashboard.wait_until(lambda: is_painted(dashboard, 63, 23))
    assert not is_painted(dashboard, 13, 23)


@pytest.fixture
def keyed(browser, tmp_path):
    """Give a site that needs keys, and a stream on it."""
    headers = {"Authorization": f"Bearer {KEY}"}
    with (
        running_site(tmp_path, STC_ADMIN_KEY=KEY) as site,
        httpx.Client(base_url=site.service.url, headers=headers, timeout=60) as api,
    ):
        yield site, Stream(api).create()


@pytest.mark.slow
def test_a_reader_s_drawing_is_saved_once_an_admin_s_key_is_given(keyed, visit):
    site, stream = keyed
    stream.post(drive(STORY), flush=True)
    dashboard = visit(site.url, tolerated="status of 403", tile_origin=site.tile_origin)
    enter_key(dashboard, make_key(site, "reader", "read"))
    dashboard.expect_time(200)
    dashboard.button("Zones").click()
    dashboard.button("Draw a circle").click()
    press(dashboard, 0, 0)
    press(dashboard, 40, 0)
    save(dashboard, "yard")
    expect(dashboard("#key-prompt")).to_be_visible()
    assert zones_of(stream) == {}
    enter_key(dashboard)
    expect(dashboard(".zone-editor li")).to_contain_text("yard")
    assert list(zones_of(stream)) == ["yard"]
