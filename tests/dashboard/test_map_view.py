"""Following a stream, moving through time and selecting, in a real browser."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.streams import T0, drive, fix, iso

MARKUP = '<img src=x onerror="alert(1)"><b>&amp;'


def cluster_of(stream, name):
    return next(c["id"] for c in stream.get("/clusters")["clusters"] if name in c["members"])


def test_it_follows_the_stream_from_its_first_fix(visit, service_url, new_stream):
    stream = new_stream()
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#subline")).to_have_text("Waiting for a first fix.")

    stream.post(drive({"a": [0] * 3, "b": [1] * 3, "c": [40] * 3}), flush=True)
    expect(dashboard("#headline")).to_have_text("2 of 3 objects move together, in 1 group")
    dashboard.expect_colour_on("#map")

    stream.post(drive({"a": [0] * 3, "b": [1] * 3, "c": [2] * 3}, start=30), flush=True)
    expect(dashboard("#headline")).to_have_text("3 of 3 objects move together, in 1 group")
    expect(dashboard("#events li").first).to_contain_text("Joined c")
    dashboard.expect_time(50)


def test_scrubbing_playing_and_going_back_to_the_latest(dashboard, visit, service_url):
    expect(dashboard("#headline")).to_have_text("7 of 8 objects move together, in 3 groups")
    dashboard.button("Splits and merges").click()
    dashboard("#with-clusters").check()
    expect(dashboard("#diagram .band")).to_have_count(3)
    expect(dashboard("#diagram .link")).to_have_count(1)

    dashboard("#slider").fill("10")
    dashboard.expect_time(100)
    expect(dashboard("#headline")).to_have_text("6 of 8 objects move together, in 2 groups")
    expect(dashboard("#events li").first).to_contain_text("Left van-3")
    visit(service_url, dashboard.link_with(f"at={iso(100)}")).expect_time(100)

    dashboard("#slider").press("ArrowRight")
    dashboard.expect_time(110)
    dashboard.button("Latest").click()
    dashboard.expect_time(200)

    dashboard("#slider").fill("17")
    dashboard.button("Play").click()
    dashboard.expect_time(200)
    expect(dashboard.button("Latest")).to_have_attribute("aria-pressed", "true")


def test_a_cluster_is_selected_everywhere(dashboard, story, visit, service_url):
    vans = cluster_of(story, "van-1")
    dashboard.button("Splits and merges").click()
    dashboard(f"#diagram .band[data-key='{vans}'] rect").click(force=True)
    for each in dashboard, visit(service_url, dashboard.link_with(f"cluster={vans}")):
        expect(each("#details h2")).to_have_text(f"Cluster #{vans}")
        expect(each("#details .row")).to_contain_text(["van-1", "van-2", "van-3"])
        expect(each("#diagram .band.is-focused")).to_have_attribute("data-key", str(vans))
        expect(each("#events .row strong")).to_have_text(["Joined", "Left", "Came together"])
    dashboard.page.keyboard.press("Escape")
    expect(dashboard(".is-focused")).to_have_count(0)


def test_a_convoy_and_its_member_are_selected_by_keyboard(dashboard):
    dashboard.button("Splits and merges").press("Enter")
    dashboard("#tabs button", "Convoys").press("Enter")
    dashboard("#groups button", "van-1").press("Enter")
    expect(dashboard("#details")).to_contain_text("van-3 made a detour")
    expect(dashboard("#diagram .band.is-focused")).to_have_count(1)
    expect(dashboard("#details h2")).to_be_focused()

    dashboard("#details button", "van-3").press("Enter")
    expect(dashboard("#details h2")).to_have_text("van-3")
    dashboard("#with-clusters").press("Space")
    expect(dashboard("#events .row", "Left van-3")).to_have_count(1)


def test_an_object_is_picked_on_the_map(story, visit, service_url):
    opened = visit(service_url, f"stream={story.name}&camera=2_-50_200")
    opened.expect_colour_on("#map")
    opened("#map .map").click()
    expect(opened("#details h2")).to_have_text("car")
    expect(opened("#details")).to_contain_text("Going east at 1 units/s, in no cluster.")


def test_a_cluster_across_the_antimeridian_is_in_one_place(visit, service_url, new_stream):
    stream = new_stream(coordinates="wgs84", eps=100)
    rows = [
        {"id": name, "time": T0 + 10 * step, "lat": -17 + step / 1000, "lon": lon}
        for name, lon in (("east", 179.9999), ("west", -179.9999))
        for step in range(4)
    ]
    stream.post(rows, flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    dashboard.expect_colour_on("#map")
    dashboard.button("Zoom out").click()
    zoom = re.search("camera=([0-9.]+)", dashboard.link_with("camera="))[1]
    assert float(zoom) > 12


def test_an_id_with_markup_stays_text_in_every_view(visit, service_url, new_stream):
    stream = new_stream()
    lanes = {f"{MARKUP}1": [0] * 21, f"{MARKUP}2": [1] * 21, MARKUP: [2] * 9 + [15] + [2] * 11}
    stream.post([*drive(lanes), fix(MARKUP, 0, 0, 2)], flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    stream.api.put(f"{stream.path}/objects/{quote(MARKUP)}1", json={"attributes": {"name": MARKUP}})
    dashboard.page.reload()
    expect(dashboard("#groups")).to_contain_text(MARKUP)
    dashboard("#with-clusters").check()
    expect(dashboard("#events")).to_contain_text(f"Left {MARKUP[:4]}")
    dashboard("#search").fill("<img")
    dashboard("#found button").first.click()
    expect(dashboard("#details h2")).to_have_text(MARKUP)

    dashboard = visit(service_url, dashboard.link_with("object="))
    expect(dashboard("#details h2")).to_have_text(MARKUP)
    dashboard.show("stabilize")
    expect(dashboard(".evidence")).to_contain_text(f"apart from {MARKUP}2")
    for view in "convoys", "encounters":
        dashboard.show(view)
        expect(dashboard("#table")).to_contain_text(MARKUP)
    dashboard.show("health")
    expect(dashboard("#rejected td").first).to_have_text(MARKUP)
    expect(dashboard("main img, main b")).to_have_count(0)


def test_a_narrow_dark_window_needs_no_sideways_scrolling(visit, service_url, story):
    dashboard = visit(service_url, f"stream={story.name}", width=360, color_scheme="dark")
    expect(dashboard("html")).to_have_attribute("data-theme", "dark")
    views = {
        "map": "#groups button",
        "convoys": "#table td",
        "encounters": "#table td",
        "settings": "#settings input",
        "stabilize": ".evidence",
        "health": "#health .tiles",
        "new": "#drop",
    }
    for view, content in views.items():
        dashboard.show(view)
        expect(dashboard(content).first).to_be_visible()
        assert dashboard.page.evaluate("document.documentElement.scrollWidth") == 360
    dashboard("#theme").click()
    expect(dashboard("html")).to_have_attribute("data-theme", "light")


def test_twenty_thousand_objects_make_a_page_of_bounded_size(visit, service_url, new_stream):
    stream = new_stream()
    lanes = {f"o{n}": [20 * (n // 2) + n % 2] * 3 for n in range(20_000)}
    stream.post(drive(lanes), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&diagram=open")
    expect(dashboard("#headline")).to_contain_text("20,000 objects move together, in 10,000")
    expect(dashboard("#diagram-note")).to_contain_text("of 10,000")
    assert dashboard("*").count() < 2500
    dashboard("#search").fill("o19999")
    dashboard("#found button").click()
    expect(dashboard("#details")).to_contain_text("together with o19998")
    expect(dashboard("#diagram .band.is-focused")).to_have_count(1)
    assert dashboard("*").count() < 2500


def test_only_those_that_go_one_way_move_together(visit, service_url, new_stream):
    stream = new_stream(eps=20)
    moves = {"a": (0, 1), "b": (0, 1), "parked-1": (100, 0), "parked-2": (100, 0)}
    moves |= {"east": (200, 1), "west": (200, -1)}
    rows = [
        fix(name, time, (time - 5) * speed, y + number)
        for number, (name, (y, speed)) in enumerate(moves.items())
        for time in (0, 10)
    ]
    stream.post([*rows, *(row | {"id": "a2"} for row in rows if row["id"] == "a")], flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&diagram=open")
    dashboard.expect_headline("2 of 7 objects move together, in 1 group")
    expect(dashboard("#groups small")).to_have_text(
        [
            "2 objects · 1 twin · 1 units/s",
            "2 objects · only passing each other",
            "2 objects · at rest",
        ]
    )
    expect(dashboard("#diagram .band")).to_have_count(1)


def test_the_back_button_returns_to_the_selection_before(dashboard):
    dashboard("#groups button", "van-1").click()
    dashboard.link_with("convoy=")
    dashboard("#details button", "van-3").click()
    dashboard.link_with("object=van-3")
    dashboard.page.go_back()
    expect(dashboard("#details h2")).to_contain_text("Convoy")


@pytest.mark.parametrize(
    "link",
    [
        "convoy=99",
        "convoy=x",
        "object=nobody",
        "encounter=[1",
        f'encounter=["car","van-1","{iso(0)}","{iso(90)}"]',
        "cluster=99",
    ],
)
def test_a_link_to_what_is_not_there_says_so(visit, service_url, story, link):
    dashboard = visit(service_url, f"stream={story.name}&{link}")
    expect(dashboard("#details")).to_contain_text(re.compile("no such|does not exist"))


def test_a_convoy_moves_together_though_wider_than_a_cluster(visit, service_url, new_stream):
    stream = new_stream(eps=50, convoy_headway_seconds=5.5, idle_seconds=0)
    rows = [fix(f"car-{n}", t, 30 * t - 70 * n) for n in (1, 2) for t in range(0, 600, 10)]
    stream.post(rows, flush=True)
    assert stream.get("/clusters")["clusters"] == []
    dashboard = visit(service_url, f"stream={stream.name}&at={iso(300)}&object=car-1")
    dashboard.expect_headline("2 of 2 objects move together, in 1 group")
    expect(dashboard("#details")).to_contain_text("together with car-2")


def test_two_groups_that_pass_each_other_still_move_together(visit, service_url, new_stream):
    stream = new_stream(eps=20)
    speeds = {"a": 1, "b": 1, "c": -1, "d": -1}
    rows = [
        fix(name, time, (time - 5) * speed, y)
        for y, (name, speed) in enumerate(speeds.items())
        for time in (0, 10)
    ]
    stream.post(rows, flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#headline")).to_contain_text("4 of 4 objects move together")


def test_a_click_on_a_bar_goes_to_a_time_with_objects(visit, service_url, new_stream):
    stream = new_stream()
    for start in 0, 50_120, 100_000:
        stream.post(drive({"a": [0] * 2, "b": [1] * 2}, start=start), flush=True)
    stream.flush(until=iso(100_010))
    dashboard = visit(service_url, f"stream={stream.name}")
    dashboard.expect_time(100_010)
    width = dashboard("#overview").bounding_box()["width"]
    dashboard("#overview").click(position={"x": 124 + (width - 140) * 0.502, "y": 12})
    dashboard.expect_time(50_130)


def test_what_is_selected_may_be_erased(dashboard, story):
    dashboard("#search").fill("van-3")
    dashboard("#search").press("Enter")
    dashboard("#with-clusters").check()
    expect(dashboard("#events")).to_contain_text("Left van-3")
    dashboard.tolerate("status of 404")
    story.erase("van-3")
    expect(dashboard("#details")).to_contain_text("no such object")
    expect(dashboard("#events .row")).to_have_count(0)


def test_the_hour_that_comes_twice_keeps_its_zone(visit, service_url, new_stream):
    change = 1_698_541_200 - T0  # When Amsterdam's clocks went back in 2023.
    stream = new_stream(idle_seconds=0)
    stream.post(drive({"a": [0] * 180, "b": [1] * 180}, start=change - 900), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}", timezone_id="Europe/Amsterdam")
    dashboard("#zone").select_option("local")
    expect(dashboard("#overview-note")).to_contain_text("02:45:00 GMT+2 to 02:14:50 GMT+1")
    dashboard("#clock").fill("2023-10-29T02:11")
    dashboard.link_with("at=2023-10-29T01:11:00Z")
