"""Stabilization and feed health, in a real browser."""

from playwright.sync_api import expect

from tests.streams import drive, fix, iso


def test_stabilization_shows_before_after_and_the_evidence(dashboard):
    dashboard.button("Stabilize").click()
    expect(dashboard("#before-count")).to_have_text("6 objects in 3 clusters, 2 outliers")
    expect(dashboard("#after-count")).to_have_text("7 objects in 3 clusters, 1 outlier")
    dashboard.expect_colour_on("#before")
    dashboard.expect_colour_on("#after")

    van = dashboard("#decisions > li", "van-3")
    expect(van).to_contain_text("Joins: its deviation was small enough to forgive")
    expect(van.locator(".strip")).to_have_accessible_name("In the cluster in 17 of 20 intervals")
    expect(van.locator(".distances")).to_contain_text("μ_min")

    dashboard("#decisions button", "car").click()
    expect(dashboard(".evidence")).to_contain_text("Stays out: it was away for most of the time")


def test_the_range_is_chosen_by_its_ends_or_as_a_window(dashboard, visit, service_url):
    dashboard.button("Stabilize").click()
    expect(dashboard("#verdicts")).to_have_text("1 of 2 outliers rejoins")
    dashboard("[name=to]").fill(iso(70)[:-1])
    dashboard("#range button").click()
    expect(dashboard("#before-count")).to_have_text("7 objects in 2 clusters, 1 outlier")

    dashboard("[name=window]").fill("3")
    dashboard("#range button").click()
    dashboard("#slider").fill("10")
    shared = visit(service_url, dashboard.link_with(f"at={iso(110)}&window=3"))
    for each in dashboard, shared:
        expect(each("[name=from]")).to_have_value(iso(80)[:-1])
        expect(each("#decisions button", "van-3")).to_contain_text("Stays out")


def test_feed_health_shows_the_lag_and_counts_rejections_as_they_come(dashboard, story):
    dashboard.button("Feed health").click()
    expect(dashboard(".tiles .card", "Fixes rejected").locator("strong")).to_have_text("0")
    story.post([fix("van-1", 5, 0), fix("van-2", 5, 0), fix("van-1", 207, 207)])
    expect(dashboard("#reasons tr", "late").first.locator(".amount")).to_have_text("2")
    expect(dashboard("#rejected tbody tr")).to_have_count(2)
    expect(dashboard(".tiles .card", "Lag").locator("strong")).to_have_text("7 s")


def test_twins_are_warned_of_and_left_out_of_the_headline(new_stream, visit, service_url):
    stream = new_stream(idle_seconds=0)
    stream.post(drive({"a": [0] * 9, "b": [1] * 9, "<x>": [50] * 9, "y": [50] * 9}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}")
    expect(dashboard("#headline")).to_have_text("2 of 4 objects move together, in 1 cluster")
    expect(dashboard("#groups li").last).to_contain_text("One object under several ids")
    dashboard.button("Feed health").click()
    expect(dashboard("#health .notice")).to_contain_text("positions as another: <x>, y.")
