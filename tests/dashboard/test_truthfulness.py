"""The map view when answers fail, come late or are about stray dates, and its ways back."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import STORY
from tests.streams import drive, fix, iso

slow = pytest.mark.slow
WEEKS_1024 = 1024 * 7 * 86400
FRAMES = re.compile(r"/clusters\?")
_IS_BLANK = """canvas => !canvas.getContext("2d")
    .getImageData(0, 0, canvas.width, canvas.height - 40).data.some(Boolean)"""


def hold(dashboard, pattern):
    """Keep the requests that match from being sent, until the returned function is called."""
    held, is_released = [], False
    dashboard.page.route(pattern, lambda r: r.continue_() if is_released else held.append(r))

    def release():
        nonlocal is_released
        dashboard.wait_until(lambda: held)
        is_released = True
        for route in held:
            route.continue_()

    return release


def expect_no_objects(dashboard):
    dashboard.wait_until(lambda: dashboard("#map canvas").last.evaluate(_IS_BLANK))


def test_a_frame_that_fails_leaves_nothing_of_another_time(dashboard):
    dashboard("#tabs [value=clusters]").click()
    dashboard.expect_colour_on("#map")
    dashboard.tolerate("status of 500")
    dashboard.page.route(FRAMES, lambda route: route.fulfill(status=500, json={"detail": "No."}))
    dashboard("#slider").fill("10")
    dashboard.expect_headline("This could not be loaded")
    expect(dashboard("#groups")).to_have_text("This could not be loaded")
    expect(dashboard("#legend li")).to_have_count(0)
    expect_no_objects(dashboard)

    dashboard.page.unroute(FRAMES)
    dashboard.expect_headline("6 of 8 objects move together, in 2 groups")


@slow
def test_a_frame_that_is_late_leaves_nothing_of_another_time(visit, service_url, story):
    dashboard = visit(service_url, f"stream={story.name}&at={iso(200)}&object=car")
    expect(dashboard("#details")).to_contain_text("in no cluster")
    release = hold(dashboard, FRAMES)
    dashboard("#slider").fill("10")
    dashboard.expect_headline("Loading…")
    expect(dashboard("#details > p").first).to_have_text("Loading…")
    release()
    dashboard.expect_headline("6 of 8 objects move together, in 2 groups")


@slow
def test_the_diagram_claims_nothing_while_the_selection_loads(dashboard):
    dashboard.button("Splits and merges").click()
    expect(dashboard("#diagram .band")).to_have_count(3)
    release = hold(dashboard, re.compile("/positions"))
    dashboard("#groups button", "van-1").click()
    for part in "#diagram-note", "#details > p", "#events":
        expect(dashboard(part)).to_have_text("Loading…")
    release()
    expect(dashboard("#diagram-note")).to_contain_text("The selection's clusters")


@slow
@pytest.mark.parametrize("shift", [-WEEKS_1024, WEEKS_1024])
def test_stray_dates_do_not_stretch_the_overview(visit, service_url, new_stream, shift):
    stream, start = new_stream(idle_seconds=0, retention_seconds=2 * WEEKS_1024), -max(shift, 0)
    stream.post([*drive(STORY, start), *drive({"car": [-50] * 4}, start + shift)])
    stream.flush(until=iso(200 if shift < 0 else 30))
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#overview-note")).to_contain_text("Far-off dates, such as")
    expect(dashboard("#slider")).to_have_attribute("max", "20")
    expect(dashboard("#headline")).to_contain_text("of 8 objects")

    dashboard("#clock").fill(iso(start + shift + 20)[:-1])
    dashboard.expect_headline("1 object, none moving together")


@slow
def test_it_does_not_open_on_a_convoy_that_the_overview_leaves_out(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0, retention_seconds=10**9)
    stream.post(drive(STORY), flush=True)
    stream.post(drive({"a": [0] * 24, "b": [1] * 24}, 400 * 86400), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#overview-note")).to_contain_text("Far-off dates, such as")
    expect(dashboard("#groups")).to_contain_text("Under way at this moment")
    dashboard.link_with("at=20")
    assert int(dashboard("#slider").input_value()) < 10


@slow
def test_what_has_no_events_does_not_say_that_nothing_happened(dashboard):
    dashboard("#search").fill("car")
    dashboard("#search").press("Enter")
    expect(dashboard("#events")).to_contain_text("It has none from")


@slow
def test_an_encounter_has_the_same_figures_in_its_row_and_its_panel(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    xs = [0, 10, 20, 30, 30, 40, 50, 60]  # They are nearest at a stop, which the table leaves out.
    gaps = [4, 3, 4, 2, 1, 4, 4, 4]
    rows = [fix("a", 10 * step, x) for step, x in enumerate(xs)]
    rows += [fix("b", 10 * step, x, gaps[step]) for step, x in enumerate(xs)]
    stream.post(rows, flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=encounters")
    expect(dashboard("#table tbody tr")).to_have_count(1)
    titles, cells = (dashboard(f"#table {tag}").all_inner_texts() for tag in ("th", "td"))
    row = dict(zip(titles, cells, strict=True))
    dashboard("#table tbody tr").click()
    for title in "Together", "Mean gap", "Closest", "Speed":
        expect(dashboard("#details .facts div", title).locator("dd")).to_have_text(row[title])


@slow
def test_a_split_and_a_merge_are_one_row_each_and_name_who_moved(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    away = [0] * 4 + [40] * 4 + [0] * 4
    lanes = {"a": [0] * 12, "b": [1] * 12, "c": [2] * 12}
    stream.post(drive(lanes | {"d": [y + 3 for y in away], "e": [y + 4 for y in away]}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&tab=clusters&at={iso(110)}")
    expect(dashboard("#events .row", "#").locator(".text")).to_have_text(
        ["Merged in d, e", "Split off d, e", "Came together a, b and 3 more"]
    )


@pytest.fixture
def parting(new_stream):
    """Drive a in front of b and c. Then d joins them, and later c stops."""
    stream = new_stream(idle_seconds=0, convoy_min_duration_seconds=40)
    rows = [
        fix(name, t, t - back) for name, back in (("a", 0), ("b", 2)) for t in range(0, 500, 10)
    ]
    rows += [fix("c", t, min(t, 300) - 4) for t in range(0, 500, 10)]
    rows += [fix("d", t, t - 3, 1 if t >= 100 else 60) for t in range(0, 500, 10)]
    stream.post(rows, flush=True)
    return stream


@slow
def test_events_open_on_convoys_and_a_click_goes_to_the_moment(visit, service_url, parting):
    dashboard = visit(service_url, f"stream={parting.name}&at={iso(490)}")
    rows = dashboard("#events .row .text")
    expect(rows).to_have_text(["Left cIt stopped", "Joined d", "Confirmed a, b, c"])
    dashboard("#events .row", "Left c").click()
    dashboard.expect_time(300)
    expect(dashboard("#details h2")).to_have_text("Convoy C1")
    expect(dashboard("#details [data-key='object a']")).to_contain_text("led for")
    expect(dashboard("#details [data-key='object c']")).to_contain_text("then stopped")
    expect(dashboard("#details [data-key='object b']")).not_to_contain_text("led for")

    dashboard("#events .row", "Joined d").click()
    dashboard.expect_time(100)
    dashboard("#with-clusters").check()
    expect(dashboard("#events")).to_contain_text("Came together")


@slow
def test_chance_comes_after_the_first_view_or_is_unknown(dashboard, story):
    [vans] = story.all("/convoys", object="van-1", chance=True)
    ratings, value = re.compile("chance=true"), dashboard("#details .facts dd").last
    release = hold(dashboard, ratings)
    dashboard.page.reload()
    dashboard("#groups button", "van-1").click()
    expect(value).to_have_text("…")
    release()
    percent = "under 1%" if vans["chance"] < 0.01 else f"{vans['chance']:.0%}"
    expect(value).to_have_text(percent)

    dashboard.tolerate("status of 503")
    dashboard.page.route(ratings, lambda route: route.fulfill(status=503, json={"detail": "No."}))
    dashboard.link_with("convoy=")
    dashboard.page.reload()
    expect(value).to_have_text("unknown")
    expect(dashboard("#problem")).to_be_hidden()


@slow
def test_a_history_too_long_to_rate_whole_is_rated_on_request(dashboard, story):
    status = story.get() | {"intervals": 10**6}
    dashboard.page.route(f"**/streams/{story.name}", lambda route: route.fulfill(json=status))
    dashboard.page.reload()
    dashboard("#groups button", "van-1").click()
    dashboard.button("Work it out").click()
    expect(dashboard("#details .facts dd").last).to_contain_text("%")


@slow
def test_escape_ends_a_search_and_then_the_selection_from_any_control(dashboard):
    for control in "#search", "#slider":
        dashboard("#groups button", "van-1").click()
        dashboard("#search").fill("bus")
        dashboard(control).press("Escape")
        expect(dashboard("#search")).to_have_value("")
        expect(dashboard("#details h2")).to_contain_text("Convoy")
        dashboard(control).press("Escape")
        expect(dashboard("#details")).to_be_hidden()


@slow
def test_back_retraces_quick_steps_and_leaves_a_bad_link(visit, service_url, story):
    dashboard = visit(service_url, f"stream={story.name}&view=map&object=car")
    expect(dashboard("#details h2")).to_have_text("car")
    dashboard.page.evaluate("link => location.hash = link", f"stream={story.name}&view=x&convoy=x")
    expect(dashboard("#details h2")).to_have_text("Convoy")
    dashboard.link_with("at=")
    dashboard.page.go_back()
    expect(dashboard("#details h2")).to_have_text("car")

    dashboard.page.keyboard.press("Escape")
    dashboard.show("health")
    dashboard.page.go_back()
    expect(dashboard("#lists")).to_be_visible()
    dashboard.page.go_back()
    expect(dashboard("#details h2")).to_have_text("car")


@slow
def test_a_bad_address_is_told_in_the_page_s_own_words(dashboard, story):
    dashboard.tolerate("status of 4")
    rules = f'["van-1","van-2","{iso(0)}","{iso(200)}",{{"within":-1}}]'
    for link, words in {
        "stream=nowhere": "There is no stream called “nowhere”.",
        "stream=no%20name": "There is no stream called “no name”.",
        f"stream={story.name}&convoy=1.5": "no such convoy",
        f"stream={story.name}&cluster=x": "does not exist",
        f"stream={story.name}&object={'x' * 300}": "no such object",
        f"stream={story.name}&encounter={rules}": "no such encounter",
        f"stream={story.name}&view=stabilize&convoy=x&max_threshold=-1": "No such convoy",
    }.items():
        dashboard.page.evaluate("link => location.hash = link", link)
        expect(dashboard("body")).to_contain_text(words, use_inner_text=True)
        assert not re.search("NaN|PUT|greater than|undefined", dashboard("body").inner_text())


@slow
def test_those_who_are_only_counted_can_be_named(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    stream.post(drive({name: [y] * 4 for y, name in enumerate("abcdef")}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&object=a")
    dashboard.button("and 2 more").click()
    expect(dashboard("#details")).to_contain_text("together with b, c, d, e, f.")


@slow
def test_the_map_has_most_of_the_window_and_a_phone_has_all_at_hand(dashboard):
    box = dashboard("#map").bounding_box()
    assert box["width"] * box["height"] > 1280 * 800 / 2

    dashboard.page.set_viewport_size({"width": 390, "height": 844})
    expect(dashboard("#search")).to_be_in_viewport(ratio=1)
    dashboard("#groups button", "van-1").click()
    for part in "#search", "#map", "#details .facts":
        expect(dashboard(part)).to_be_in_viewport(ratio=0.99)
