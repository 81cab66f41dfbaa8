"""Routes and their unusual trips, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from service.model.spelling import OVER_HTTP
from service.results.trips.question import too_many_fixes
from tests.dashboard.pages import as_field
from tests.processes import stc
from tests.streams import fix, iso


def trip(name, start, place_at):
    return [fix(name, start + 10 * step, *place_at(step)) for step in range(41)]


def eastwards(count):
    """One trip starts each 100 s, and takes 400 s for its 4,000 units."""
    return [
        row
        for number in range(count)
        for row in trip(f"bus-{number}", 100 * number, lambda step, y=number % 3: (100 * step, y))
    ]


def texts_of(dashboard, rows):
    return dashboard(f"{rows} .row .text > span")


def test_routes_load_when_opened_and_a_trip_is_seen_against_its_route(
    new_stream, visit, service_url
):
    stream = new_stream(idle_seconds=0)
    detour = trip("<b>odd</b>", 50, lambda step: (100 * step, 300 * (18 <= step <= 21)))
    stray = trip("stray", 70, lambda step: (2000, 500 + 50 * step))
    stream.post(eastwards(8) + detour + stray, flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#headline")).to_contain_text("object")
    unasked = r"/routes\?|(pages|data)/(routes|tables)\.js|network\.js|zone-editor"
    assert not [url for url in dashboard.requests if re.search(unasked, url)]

    dashboard.show("routes")
    expect(dashboard("#routes-title")).to_have_text("1 route, taken by 9 trips")
    expect(dashboard("#route-list .row")).to_contain_text(re.compile("9 trips4,0.. · 9 objects"))
    expect(texts_of(dashboard, "#trip-list")).to_have_text(
        [re.compile("<b>odd</b>: a detour, (299|300) off"), "stray: no route, 2,000 long"]
    )
    dashboard.expect_colour_on("#routes-map")

    with dashboard.page.expect_response(re.compile(r"/positions\?object=%3Cb")) as line:
        dashboard("#trip-list .row").first.click()
    assert len(line.value.json()["positions"]) == 41
    dashboard.link_with("trip=")
    dashboard.page.reload()
    expect(dashboard("#routes-note")).to_contain_text(re.compile("up to (299|300) off R1"))
    dashboard.page.keyboard.press("Escape")
    expect(dashboard("#routes-title")).to_have_text("1 route, taken by 9 trips")


@pytest.mark.slow
def test_a_route_is_picked_on_the_map_and_back_lets_go_of_it(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    stream.post(eastwards(6), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=routes&camera=-3_0_2000")
    expect(dashboard("#trip-list")).to_have_text("Each trip kept to a route.")
    dashboard("#routes-map .map").click()
    expect(dashboard("#routes-title")).to_have_text("R1: 6 trips by 6 objects")
    dashboard.link_with("route=1")
    dashboard.page.go_back()
    expect(dashboard("#routes-title")).to_have_text("1 route, taken by 6 trips")


@pytest.mark.slow
def test_hints_and_refusals_name_the_page_s_own_fields(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    dashboard = visit(service_url, f"stream={stream.name}&view=routes", tolerated="status of 422")
    expect(dashboard("#routes-title")).to_have_text("No results yet")
    stream.post(eastwards(8), flush=True)
    expect(dashboard("#routes-title")).to_have_text("1 route, taken by 8 trips")

    dashboard("#route-filters [name=to]").fill(as_field(iso(390)))
    expect(dashboard("#route-list")).to_contain_text("Setting “Fewest trips of a route” to")
    dashboard("#route-filters summary").click()
    dashboard("#route-filters [name=size]").fill("2")
    expect(dashboard("#routes-title")).to_contain_text("1 route")
    dashboard("#route-filters [name=from]").fill(as_field(iso(500)))
    expect(dashboard("#route-list")).to_have_text("“From” must be before “To”.")

    detail = str(too_many_fixes(1000, OVER_HTTP))
    dashboard.page.route("**/routes?*", lambda r: r.fulfill(status=422, json={"detail": detail}))
    dashboard("#route-filters .clear").click()
    expect(dashboard("#route-list")).to_have_text(
        "Trips are cut from at most 1,000 fixes at once, and these are more. Take fewer objects "
        "by naming a member or a route, or a shorter time with “From” and “To”."
    )


@pytest.mark.slow
def test_austin_s_routes_are_those_of_the_api_and_fit_a_phone(
    visit, service_url, site, new_stream, shared_data
):
    stream = new_stream(coordinates="wgs84", eps=200, interval_seconds=120)
    file = shared_data / "routes" / "austin-saturday-raw.csv.gz"
    options = "--stream", stream.name, "--url", site.service.url
    assert stc("replay", file, *options).returncode == 0
    found = stream.get("/routes", fit=["detour", "none"])
    dashboard = visit(service_url, f"stream={stream.name}&view=routes", width=360)
    sizes = [f"{route['size']} trips" for route in found["routes"]]
    expect(texts_of(dashboard, "#route-list")).to_have_text(sizes)
    expect(texts_of(dashboard, "#trip-list")).to_have_count(len(found["trips"]))
    # This bus passes a spur of its route the other way round, and never leaves the line.
    dashboard("#trip-list .row", "2623: a part out of order").click()
    expect(dashboard("#routes-note")).to_contain_text("out of order")
    expect(dashboard("#routes-map")).to_be_in_viewport()
    assert dashboard.page.evaluate("document.documentElement.scrollWidth") == 360
