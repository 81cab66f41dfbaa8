"""Settings, alerts, retention and removal in a real browser, and the words that they use."""

import re

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.dashboard.pages import STORY
from tests.delivery.receivers import Receiver, hook_status, put_hook
from tests.feeds.roads import pair
from tests.processes import eventually
from tests.streams import drive, fix

slow = pytest.mark.slow
API_WORDS = re.compile(r"PUT|POST|GET|\w_\w|\w=|0\.0000|Input should|\beps\b|flush")


@pytest.fixture
def settings(visit, service_url, story):
    dashboard = visit(service_url, f"stream={story.name}&view=settings", tolerated="status of 4")
    expect(dashboard("#add-alert")).to_be_visible()
    return dashboard


def answer(dashboard, name):
    dashboard("#question").get_by_role("button", name=name).click()


def test_an_alert_is_set_up_watched_and_removed(settings, story):
    circle = {"x": 300, "y": 0, "radius": 500}
    assert story.api.put(f"{story.path}/zones/depot", json=circle).is_success
    with Receiver(lambda _: 410) as receiver:
        settings.button("Add an alert").click()
        settings("#alert [name=url]").fill(receiver.url)
        settings("#alert").get_by_label("A convoy ends").uncheck()
        settings("#alert [name=place]").select_option("Inside depot")
        settings.button("Set up the alert").click()
        secret = settings("#secret").inner_text()
        expect(settings("#alerts p")).to_contain_text("when a convoy starts, inside depot.")
        expect(settings("#alerts .pill")).to_have_text("Waiting")

        story.post(drive({"a": [0] * 21, "b": [1] * 21}, start=210), flush=True)
        expect(settings("#alerts .pill")).to_have_text("Stopped")
        assert not API_WORDS.search(settings("#alerts").inner_text())
        receiver.answer = lambda _: 204
        settings.button("Try now").click()
        expect(settings("#alerts")).to_contain_text("1 event delivered")
        assert hook_status(story, "alert-1")["inside"] == ["depot"]
        [event] = Webhook(secret).verify(receiver.calls[-1].body, receiver.calls[-1].headers)[
            "events"
        ]
        assert (event["type"], event["objects"]) == ("convoy_started", ["a", "b"])

    settings.show("health")
    expect(settings("#secret")).to_have_count(0)
    settings.show("settings")
    settings.button("Remove").click()
    answer(settings, "Remove it")
    expect(settings("#alerts")).to_contain_text("None yet.")
    assert story.raw("/hooks").json() == {"hooks": []}


@slow
def test_an_alert_that_cannot_be_set_up_or_delivered_says_why(settings, story):
    with Receiver(lambda _: 500) as receiver:
        settings.button("Add an alert").click()
        expect(settings("#alert [name=url]")).to_be_focused()
        expect(settings("#alert [name=place]")).to_be_hidden()
        settings("#alert [name=url]").fill(receiver.url.replace("127.0.0.1", "localhost"))
        settings.button("Set up the alert").click()
        expect(settings("#alert-outcome")).to_contain_text("stc serve --webhook-host localhost:")
        expect(settings("#alert-outcome")).to_be_in_viewport(ratio=0.9)

        put_hook(story, "alert-1", receiver.url)
        settings("#alert [name=url]").fill(f"{receiver.url}/other")
        settings.button("Set up the alert").click()
        expect(settings("#alert-outcome")).to_contain_text("an alert named “alert-1” already")

        story.post(drive({"a": [0] * 3, "b": [1] * 3}, start=210), flush=True)
        expect(settings("#alerts .pill")).to_have_text("Failing")
        expect(settings("#alerts")).to_contain_text("500")


@slow
def test_the_retention_is_shown_raised_and_lowered_only_when_confirmed(settings, story):
    amount = settings.page.get_by_label("Keep history for")
    expect(amount).to_have_value("7")
    settings("#settings [name=eps]").fill("9")
    amount.fill("30")
    settings.button("Save").click()
    expect(settings("#announcement")).to_have_text(f"{story.name} now keeps 30 days.")
    expect(settings("#keep")).to_be_disabled()
    expect(settings("#settings [name=eps]")).to_have_value("9")

    story.post(drive({name: ys[-1:] * 60 for name, ys in STORY.items()}, start=210), flush=True)
    amount.fill("1")
    settings("#retention [name=unit]").select_option("minutes")
    settings.button("Save").click()
    answer(settings, "Cancel")
    assert story.get()["settings"]["retention_seconds"] == 30 * 86400
    settings.button("Save").click()
    answer(settings, "Delete older history")
    eventually(lambda: story.get()["intervals"] < 20)


@slow
def test_a_stream_is_removed_only_when_confirmed(settings, story, new_stream):
    new_stream()
    settings.button("Remove the stream").click()
    settings.page.keyboard.press("Escape")
    assert story.raw().status_code == 200
    settings.button("Remove the stream").click()
    answer(settings, "Remove it")
    expect(settings("#announcement")).to_have_text(f"{story.name} has been removed.")
    assert story.raw().status_code == 404
    expect(settings("#streams")).to_be_visible()
    expect(settings("#streams option", story.name)).to_have_count(0)
    expect(settings("#problem")).to_be_hidden()


@slow
def test_other_units_keep_the_form_and_applying_is_confirmed(visit, service_url, new_stream):
    stream = new_stream(preset="ships", eps=None, interval_seconds=None, coordinates="wgs84")
    stream.post(pair(), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=settings")
    dashboard("#settings [name=convoy_min_speed]").fill("10")
    dashboard("#settings [name=min_speed]").fill("")
    dashboard.button("Try them").click()
    expect(dashboard("#changes")).to_contain_text("10 kn")
    dashboard("#units").select_option("metric")
    expect(dashboard("#settings [name=convoy_min_speed]")).to_have_value("18.5")
    expect(dashboard("#settings [name=min_speed]")).to_have_value("")
    expect(dashboard("#changes")).to_contain_text("19 km/h")
    dashboard("#apply").click()
    expect(dashboard("#announcement")).to_contain_text("The new settings are in force")
    applied = stream.get()["settings"]
    assert applied["convoy_min_speed"] == pytest.approx(10 * 1852 / 3600)
    assert applied["min_speed"] is None


@slow
def test_details_stay_open_while_fixes_come_and_their_warning_changes(dashboard, story):
    story.post([fix("late-1", 5, 0)])
    dashboard.show("health")
    dashboard("#health summary").click()
    story.post([fix("late-2", 5, 0)])
    expect(dashboard("#health details p", "late-2")).to_be_visible()
    expect(dashboard("#health summary")).to_be_focused()
    assert not API_WORDS.search(dashboard("#health").inner_text())


@slow
def test_refusals_are_in_the_words_of_the_page(settings, visit, service_url):
    for name, value, words in [
        ("max_gap_seconds", "1e9", "“Bridge gaps of up to” may span 10000 intervals at most."),
        ("interval_seconds", "0", "“Compare every” must be at least 0.001."),
        ("eps", "0", "“Together within” must be more than 0."),
    ]:
        settings(f"#settings [name={name}]").fill(value)
        settings.button("Try them").click()
        expect(settings("#trial")).to_have_text(words)
    absent = visit(service_url, "stream=eps", tolerated="status of 404")
    expect(absent("#problem")).to_have_text("There is no stream called “eps”.")
