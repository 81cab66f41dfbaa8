"""Detours, feed health and settings, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.chance.test_suggestions import flocks
from tests.dashboard.pages import as_csv
from tests.feeds.bare_fleets import FLEETS
from tests.feeds.test_retention_warning import MONTHS
from tests.processes import eventually
from tests.streams import WIDE_CLUSTER, Stream, drive, fix, iso


def test_stabilization_shows_before_after_and_the_evidence(dashboard):
    dashboard.show("stabilize")
    expect(dashboard("#before-count")).to_have_text("6 objects in 3 clusters, 2 in none")
    expect(dashboard("#after-count")).to_have_text("7 objects in 3 clusters, 1 in none")
    dashboard.expect_colour_on("#before")
    dashboard.expect_colour_on("#after")

    van = dashboard("#decisions > li", "van-3")
    expect(van).to_contain_text("It was apart from van-2 for 30 s.")
    assert not re.search("μ|case|LMD", van.inner_text())
    van.locator("summary").click()
    assert re.search("(?s)detour.*μ_min.*LMD", van.inner_text())
    expect(van.locator(".strip")).to_have_accessible_name("In the cluster in 17 of 20 intervals")

    dashboard("#decisions button", "car").click()
    expect(dashboard(".evidence")).to_contain_text("It was away for most of the time, and far")


def test_a_stranger_that_is_taken_back_is_warned_of(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    stream.post(drive(WIDE_CLUSTER), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    dashboard.expect_time(200)
    dashboard.show("stabilize")
    expect(dashboard("#decisions .note")).to_contain_text("taken back from far off")
    expect(dashboard(".evidence > p")).to_contain_text("though it was mostly away")
    dashboard.button("Set a ceiling of 10").click()
    expect(dashboard(".evidence > p")).to_contain_text("The ceiling keeps it out.")


def test_the_range_is_chosen_by_its_ends_and_slides(dashboard, visit, service_url):
    dashboard.show("stabilize")
    expect(dashboard("#verdicts")).to_have_text("1 of 2 taken back")
    dashboard("#range [name=to]").fill(iso(70)[:-1])
    dashboard.button("Apply").click()
    expect(dashboard("#before-count")).to_have_text("7 objects in 2 clusters, 1 in none")

    dashboard("#range [name=from]").fill(iso(40)[:-1])
    dashboard.button("Apply").click()
    dashboard("#slider").fill("11")
    shared = visit(service_url, dashboard.link_with(f"at={iso(110)}&window=3"))
    for each in dashboard, shared:
        expect(each("#range [name=from]")).to_have_value(iso(80)[:-1])
        expect(each("#decisions button", "van-3")).to_contain_text("Stays out")


def test_feed_health_shows_the_lag_and_counts_rejections_as_they_come(dashboard, story):
    dashboard.show("health")
    expect(dashboard(".tiles .card", "Fixes rejected").locator("strong")).to_have_text("0")
    story.post([fix("van-1", 5, 0), fix("van-2", 5, 0), fix("van-1", 207, 207)])
    expect(dashboard("#reasons tr", "late").first.locator(".amount")).to_have_text("2")
    expect(dashboard("#rejected tbody tr")).to_have_count(2)
    expect(dashboard(".tiles .card", "Lag").locator("strong")).to_have_text("7 s")


def test_twins_are_warned_of_and_left_out_of_the_headline(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    stream.post(drive({"a": [0] * 9, "b": [1] * 9, "<x>": [50] * 9, "y": [50] * 9}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#headline")).to_have_text("2 of 4 objects move together, in 1 group")
    dashboard("#tabs [value=clusters]").click()
    expect(dashboard("#groups li").last).to_contain_text("One tracker under several ids")
    dashboard.show("convoys")
    assert dashboard.column(0) == ["C2a, b"]
    dashboard("#filters summary").click()
    dashboard("[name=twins]").check()
    expect(dashboard("#table-title")).to_have_text("2 convoys")
    dashboard.show("health")
    expect(dashboard("#health .warning")).to_contain_text("positions as another: <x>, y.")


def test_a_warning_leads_to_settings_that_are_tried_and_then_applied(
    new_stream, visit, service_url
):
    stream = new_stream(max_gap_seconds=10, idle_seconds=0)
    stream.post(drive({"a": [0, *[None] * 5] * 20, "b": [1, *[None] * 5] * 20}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#warning")).to_contain_text("too rarely to follow objects a, b")
    dashboard.button("What to do").click()
    dashboard.button("Try these settings").click()
    expect(dashboard("#comparison tr", "Convoys").locator("td")).to_have_text(["Convoys", "0", "1"])
    assert stream.get()["revisions"] == 0

    dashboard("#settings [name=eps]").fill("40")
    expect(dashboard("#apply")).to_be_disabled()
    dashboard.button("Try them").click()
    dashboard("#apply").click()
    expect(dashboard("#warning")).to_be_hidden()
    assert (stream.get()["settings"]["eps"], stream.get()["settings"]["interval_seconds"]) == (
        40,
        60,
    )
    dashboard.show("map")
    dashboard.expect_headline("2 of 2 objects move together, in 1 group")
    expect(dashboard("#revised")).to_have_text("Revised just now")


@pytest.mark.slow
@pytest.mark.parametrize(("spacing", "preset"), [(1, "pedestrians"), (3, None)])
def test_suggested_settings_are_applied_whole(new_stream, visit, service_url, spacing, preset):
    stream = new_stream(preset="road", eps=None, interval_seconds=None, idle_seconds=0)
    stream.post(flocks(spacing).to_dict("list"), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    dashboard.show("settings")
    dashboard("#suggest").click()
    expect(dashboard("#trial")).to_contain_text("Chance alone would give")
    dashboard.button("Try them").click()
    expect(dashboard("#comparison")).to_contain_text("Durations that stand out")
    dashboard("#apply").click()
    eventually(lambda: stream.get()["revisions"])
    assert stream.get()["settings"]["preset"] == preset
    assert [each["size"] for each in stream.all("/convoys")].count(8) == 3


def test_late_fixes_are_worked_in_and_the_revised_stretch_is_shown(dashboard, story):
    expect(dashboard("#revised")).to_be_hidden()
    story.post(drive({"late": [-51] * 21}))
    dashboard.button("What to do").click()
    dashboard.button("Work them in").click()
    expect(dashboard("#revisions")).to_contain_text("21 late fixes worked in")
    dashboard.show("map")
    dashboard.expect_headline("9 of 9 objects move together, in 4 groups")
    expect(dashboard("#overview .revised")).to_have_count(1)


def test_a_trial_lists_every_setting_that_would_change(dashboard):
    dashboard.show("settings")
    dashboard("#settings [name=eps]").fill("10")
    dashboard.button("Try them").click()
    expect(dashboard("#changes tbody td")).to_have_text(
        ["Together within", "5", "10", "A convoy goes at least", "0.125 units/s", "0.25 units/s"]
    )


def test_an_empty_stream_takes_settings_untried(new_stream, visit, service_url):
    stream = new_stream()
    dashboard = visit(service_url, f"stream={stream.name}&view=settings")
    dashboard("#settings [name=eps]").fill("10")
    dashboard.button("Try them").click()
    dashboard("#apply").click()
    dashboard.wait_until(lambda: stream.get()["settings"]["eps"] == 10)


def test_a_table_takes_a_whole_id_or_route_before_a_part(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    lanes = {"12": 0, "a": 1, "212": 50, "b": 51, "c": 100, "d": 101}
    routes = {"a": "7", "b": "17", "c": "12"}
    rows = drive({name: [y] * 21 for name, y in lanes.items()})
    stream.post([row | {"route": routes.get(row["id"])} for row in rows], flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=convoys")
    expect(dashboard("#table-title")).to_have_text("3 convoys")
    for text, words, members in [
        ("12", "With 12.", ["12, a"]),
        ("7", "route was 7.", ["12, a"]),
        ("route 12", "route was 12.", ["c, d"]),
        ("21", "With 212.", ["212, b"]),
    ]:
        dashboard("#filters [name=q]").fill(text)
        expect(dashboard("#table-note")).to_contain_text(words)
        assert [cell[2:] for cell in dashboard.column(0)] == members


def test_the_map_is_drawn_when_every_object_is_at_rest(visit, service_url, new_stream):
    stream = new_stream(coordinates="wgs84", min_speed=1)
    stream.post(FLEETS["stationary"][0], flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    with dashboard.page.expect_response(re.compile("/trajectories.*geojson")) as tracks:
        dashboard.page.reload()
    assert tracks.value.status == 200
    dashboard.expect_time(120)


def test_dropped_history_is_warned_of_and_the_retention_is_raised(visit, service_url, new_stream):
    stream = new_stream()
    stream.post(MONTHS, flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#warning")).to_contain_text("More history was sent than the stream keeps")
    dashboard.button("What to do").click()
    expect(dashboard(".card.warning")).to_contain_text("send the history again")
    dashboard.button("Keep 128 days").click()
    expect(dashboard(".card.warning")).to_have_count(0)
    assert stream.get()["settings"]["retention_seconds"] == 128 * 86400


def test_a_file_of_months_is_kept_whole_and_the_upload_says_so(visit, service_url, story, api):
    dashboard, stream = visit(service_url, f"stream={story.name}&view=new"), Stream(api)
    expect(dashboard("#drop")).to_be_visible()
    dashboard.drop(f"{stream.name}.csv", as_csv(MONTHS))
    expect(dashboard("#outcome")).to_contain_text("This one will keep 128 days.")
    dashboard.button("Create the stream").click()
    dashboard.link_with(f"stream={stream.name}")
    assert (stream.get()["history_from"], stream.get()["warnings"]) == (iso(0), [])
