"""Exploring a real week of New York's harbor, most of it archived, and Austin's buses."""

import csv
import re
from datetime import datetime, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from service.client import Client
from tests.dashboard.pages import as_field
from tests.dashboard.recordings import harbor_week
from tests.processes import Service, eventually, stc
from tests.streams import Stream

FERRY, FERRY_NAME = "367000150", "ANDREW J BARBERI"
_COLOUR_OF = "(root, name) => getComputedStyle(root).getPropertyValue(`--${name}`)"


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("harbor"), port=0) as service:
        yield service
    assert "Traceback" not in service.log.read_text()


@pytest.fixture(scope="module")
def harbor(service):
    with Client(service.url) as client, httpx.Client(base_url=service.url, timeout=60) as api:
        stream = client.create_stream("harbor", preset="ships")
        stream.send(harbor_week())
        stream.flush()
        stream.set_attributes(FERRY, {"name": FERRY_NAME})
        eventually(lambda: str(stream.status().archived_until) > "2020-12-07", 120)
        yield Stream(api, "harbor")


@pytest.fixture
def page(visit, service, harbor):
    dashboard = visit(service.url, "stream=harbor", timezone_id="America/New_York")
    expect(dashboard("#groups .row").first).to_be_visible()
    return dashboard


def shown_time(page):
    return page("#clock").input_value()


def test_it_opens_on_a_convoy_with_coastlines_and_knots(page):
    expect(page("#headline")).to_have_text(re.compile(r"\d+ of \d\d vessels move together"))
    expect(page("#groups .divider").first).to_have_text("Under way at this moment")
    expect(page("#tabs [value=convoys]")).to_have_text("Convoys 27")
    expect(page("#units")).to_have_value("nautical")
    page.expect_colour_on("#map")
    page.wait_until(lambda: any("/dashboard/land/h/" in url for url in page.requests))


def test_moments_across_the_whole_week_show_their_own_vessels(page, harbor):
    page.button("Splits and merges").click()
    last = int(page("#slider").get_attribute("max"))
    start = datetime.fromisoformat(harbor.get()["history_from"])
    for boundary in [*range(1, last, 331), last]:
        end = start + timedelta(minutes=boundary)
        at = (end - timedelta(seconds=30)).isoformat()
        count = len(harbor.raw("/clusters", at=at, format="geojson").json()["features"])
        page("#slider").fill(str(boundary))
        expect(page("#clock")).to_have_value(end.isoformat()[:16])
        words = rf"\b{count} vessels?\b" if count else "No vessel has a position"
        expect(page("#headline")).to_have_text(re.compile(words))
        expect(page("body")).not_to_contain_text("Loading…", use_inner_text=True)
        expect(page("#problem")).to_be_hidden()


def test_likely_coincidences_are_set_back(page, harbor):
    expect(page("#groups .note").first).to_contain_text("Chance alone would give")
    convoys = harbor.all("/convoys", chance=True)
    likely = {f"C{each['id']}" for each in convoys if each["chance"] > 0.5}
    assert 0 < len(likely) < len(convoys)
    assert set(page("#groups .is-set-back .badge").all_inner_texts()) == likely


def test_land_and_water_differ_in_the_dark(page):
    page("#theme").click()
    ground, water = (
        bytes.fromhex(page("html").evaluate(_COLOUR_OF, name)[1:]) for name in ("ground", "water")
    )
    assert sum(abs(a - b) for a, b in zip(ground, water, strict=True)) >= 40
    assert water[2] - water[0] > 3 * (ground[2] - ground[0])


def test_every_convoy_is_one_click_away_and_is_shown_while_under_way(page, harbor):
    convoys = harbor.all("/convoys")
    assert len(convoys) == 27
    for convoy in convoys:
        page(f"#groups [data-key='convoy {convoy['id']}']").click()
        names = [FERRY_NAME if each == FERRY else each for each in convoy["members"]]
        expect(page("#details h2")).to_have_text(f"Convoy C{convoy['id']}")
        expect(page("#details .row .text > span")).to_have_text(names)
        page.wait_until(lambda c=convoy: c["start"][:16] < shown_time(page) <= c["end"][:16])
        page.page.keyboard.press("Escape")


def test_a_convoy_s_events_are_its_own_and_begin_with_the_newest(page):
    page("#events").evaluate("list => list.scrollTop = 200")
    page("#groups .row").first.click()
    expect(page("#events .row").first).to_contain_text("Closed")
    expect(page("#events .row", "Confirmed")).to_have_count(1)
    assert page("#events").evaluate("list => list.scrollTop") == 0
    times = page("#events time").all_inner_texts()
    assert times == sorted(times, reverse=True)


def test_every_vessel_is_found_by_its_id(page, harbor):
    vessels = harbor.all("/objects")
    assert len(vessels) == 140
    for vessel in vessels:
        page("#search").fill(vessel["id"])
        expect(page("#found .row").first).to_have_attribute("data-key", f"object {vessel['id']}")


def test_a_vessel_found_by_name_shows_its_convoys_and_companions(page, harbor):
    page.button("Latest").click()
    page("#search").fill("andrew barberi")
    page("#search").press("Enter")
    expect(page("#details h2")).to_have_text(FERRY_NAME)
    expect(page("#details")).to_contain_text(" kn, ")  # It had left by the end, so the time moved.
    page.button("Show more convoys").click()
    ids = [f"C{each['id']}" for each in harbor.all("/convoys", object=FERRY, sort="-start")]
    expect(page("#details .badge")).to_have_text(ids)
    assert len(ids) == 5
    expect(page("[aria-label^=Companions] .row").first).to_contain_text("367707680")
    expect(page("#events .row", "Confirmed")).to_have_count(5)


def test_the_overview_is_clicked_and_zoomed_and_a_date_is_typed(page, harbor):
    box = page("#overview").bounding_box()

    def point(share):
        return box["x"] + 124 + share * (box["width"] - 140), box["y"] + 12

    page.page.mouse.click(*point(0.5))
    page.wait_until(lambda: "2020-12-04T13:25" < shown_time(page) < "2020-12-04T14:55")

    page.page.mouse.move(*point(0.3))
    page.page.mouse.down()
    page.page.mouse.move(*point(0.4))
    page.page.mouse.up()
    link = dict(httpx.QueryParams(page.link_with("from=")))
    assert (link["from"][:13], link["to"][:13]) == ("2020-12-03T05", "2020-12-03T21")
    count = len(harbor.all("/convoys", **{key: link[key] for key in ("from", "to")}))
    expect(page("#tabs [value=convoys]")).to_have_text(f"Convoys {count}")
    page.button("Show the whole history").click()
    expect(page("#tabs [value=convoys]")).to_have_text("Convoys 27")

    page("#zone").select_option("local")
    page("#clock").fill("2020-12-02T09:30")
    page.link_with("at=2020-12-02T14:30:00Z")
    expect(page("#clock-zone")).to_have_text("EST")
    expect(page("#groups .row").first).to_contain_text("2 Dec 09:07 to 09:57")


def test_the_table_of_convoys_is_sorted_filtered_and_downloaded(page, harbor):
    page.show("convoys")
    assert len(page.column(0)) == 27
    page.button("Together").click()
    assert page.column(2)[:3] == ["66 min", "50 min", "44 min"]

    page("#filters [name=q]").fill("barberi")
    expect(page("#table-title")).to_have_text("5 convoys")
    with page.page.expect_download() as download:
        page.button("Download CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    expected = harbor.all("/convoys", object=FERRY, sort="-duration")
    assert list(dict.fromkeys(int(row["convoy"]) for row in rows)) == [c["id"] for c in expected]

    page("#filters [name=q]").fill("titanic")
    expect(page("#table-end")).to_have_text("No vessel matches “titanic”.")


def test_an_encounter_is_opened_from_its_table(page, harbor):
    page.show("encounters")
    page("[name=minutes]").fill("30")
    expect(page("#table-title")).to_have_text("3 encounters")
    [longest, *_] = harbor.all("/encounters", moving=0.5, min_duration=1800, sort="-duration")
    page("#table tbody tr").first.click()
    expect(page("#details .row")).to_contain_text(longest["members"])
    start, end = (datetime.fromisoformat(as_field(longest[key])) for key in ("start", "end"))
    page.wait_until(lambda: start < datetime.fromisoformat(shown_time(page)) <= end)


def test_a_pair_has_one_sum_everywhere_and_leads_to_its_longest_encounter(page):
    page("#search").fill(FERRY)
    page("#search").press("Enter")
    companion = page("[aria-label^=Companions] .row").first.inner_text()
    page.show("encounters")
    page("#filters [name=q]").fill(FERRY)
    page("[name=by]").select_option("pair")
    expect(page("#table-note")).to_contain_text(f"longest. With {FERRY_NAME}.")
    members, _, together, *_, count = (page.column(place)[0] for place in range(7))
    assert companion.startswith(f"{members.split(', ')[1]}\n{together} in {count} encounters")

    page("#table tbody tr").first.click()
    expect(page("#details .row")).to_contain_text(members.split(", "))
    page.button("Close").click()
    page.button("Sort, filter or download them").click()
    expect(page("#table-title")).to_have_text("27 convoys")


def test_the_detours_are_those_of_the_convoy_at_hand(page):
    page.show("stabilize")
    expect(page("#verdicts")).to_have_text(re.compile("^2 of .* taken back"))


def test_no_two_labels_of_the_diagram_overlap_on_austin(visit, service, shared_data):
    options = "--stream", "austin", "--url", service.url, "--eps", 200, "--interval", 120
    assert stc("replay", shared_data / "fleets" / "austin.csv", *options).returncode == 0
    dashboard = visit(service.url, "stream=austin&diagram=open")
    expect(dashboard(".advice")).to_have_text("For streets, start the service with --streets")
    expect(dashboard("#diagram-note")).to_contain_text(re.compile(r"Showing \d\d of \d\d\d"))
    boxes = dashboard("#diagram .band text").evaluate_all(
        "all => all.map(t => t.getBBox()).map(b => [b.x, b.y, b.width])"
    )
    assert len(boxes) > 20
    for x, y, width in boxes:
        assert not any(x < other < x + width for other, height, _ in boxes if height == y)
