"""Detours for a selected convoy, and the form for the range, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import as_field
from tests.streams import drive, fix, iso

pytestmark = pytest.mark.slow


def convoy_of(stream, name):
    return stream.all("/convoys", object=name)[0]["id"]


def test_a_convoy_s_own_members_are_weighed_by_its_own_rules(dashboard, story, visit, service_url):
    dashboard("#groups button", "van-1").click()
    dashboard.show("stabilize")
    link = f"stream={story.name}&view=stabilize&convoy={convoy_of(story, 'van-1')}"
    for each in dashboard, visit(service_url, link):
        expect(each("#decisions button")).to_have_text(
            ["van-3Forgiven", "van-1Stayed", "van-2Stayed"]
        )
        expect(each("#before-count")).to_have_text("3 of 3 objects stayed in it")
        expect(each(".evidence")).to_contain_text("for 30 s, up to about 14 from its nearest")
        expect(each(".evidence")).to_contain_text("Stabilization over this range agrees.")

    dashboard("#decisions button", "van-1").click()
    expect(dashboard(".evidence")).to_contain_text("It kept with its companions")
    dashboard.button("Whole fleet").click()
    expect(dashboard("#verdicts")).to_have_text("1 of 2 taken back")


def test_a_ceiling_changes_stabilization_and_not_the_convoy(story, visit, service_url):
    link = f"stream={story.name}&view=stabilize&convoy={convoy_of(story, 'van-1')}"
    dashboard = visit(service_url, link)
    expect(dashboard("#after-count")).to_have_text("3 of 3 objects kept with a companion")
    dashboard("[name=ceiling]").fill("1.5")
    dashboard.button("Apply").click()
    for each in dashboard, visit(service_url, dashboard.link_with("max_threshold=1.5")):
        expect(each("#after-count")).to_have_text("2 of 3 objects kept with a companion")
        expect(each(".differs")).to_contain_text("The ceiling keeps it out.")
        expect(each("#verdicts")).to_have_text("1 forgiven, 2 stayed")


def test_it_says_where_stabilization_differs_and_names_no_stranger(visit, service_url, new_stream):
    stream = new_stream(eps=50, convoy_headway_seconds=5.5, idle_seconds=0)
    times = range(0, 600, 10)
    rows = [fix(f"car-{n}", t, 30 * t - 70 * n) for n in (1, 2) for t in times]
    rows += [fix(f"stranger-{n}", t, 30 * t, 900 + n) for n in (1, 2) for t in times]
    stream.post(rows, flush=True)
    link = f"stream={stream.name}&view=stabilize&convoy={convoy_of(stream, 'car-1')}"
    dashboard = visit(service_url, link)
    expect(dashboard("#verdicts")).to_have_text("2 stayed")
    expect(dashboard(".differs")).to_contain_text("with none of its companions")
    expect(dashboard("#after-count")).to_have_text("0 of 2 objects kept with a companion")
    expect(dashboard("#decisions")).not_to_contain_text("stranger")


def test_a_member_that_left_is_told_with_its_reason(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    stream.post(drive({"a": [0] * 40, "b": [1] * 40, "c": [2] * 20 + [90] * 20}), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=stabilize&convoy=1")
    expect(dashboard("#verdicts")).to_have_text("1 left, 2 stayed")
    expect(dashboard(".evidence")).to_contain_text(f"It drew apart at {iso(190)[11:19]}")


def test_two_that_left_together_are_not_said_to_be_kept_in_it(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    staying = {"a": [0] * 40, "b": [1] * 40, "c": [2] * 40}
    leaving = {"d": [3] * 20 + [90] * 20, "e": [4] * 20 + [91] * 20}
    stream.post(drive(staying | leaving), flush=True)
    dashboard = visit(service_url, f"stream={stream.name}&view=stabilize&convoy=1")
    expect(dashboard("#verdicts")).to_have_text("2 left, 3 stayed")
    expect(dashboard(".evidence")).to_contain_text("agrees: it keeps this one only with others")


def test_stabilization_agrees_only_in_part_where_it_sees_two_groups(visit, service_url, new_stream):
    stream = new_stream(idle_seconds=0)
    joining = {"d": [90] * 20 + [3] * 20, "e": [91] * 20 + [4] * 20}
    stream.post(drive({"a": [0] * 40, "b": [1] * 40, "c": [2] * 40} | joining), flush=True)
    link = f"stream={stream.name}&view=stabilize&convoy={convoy_of(stream, 'a')}"
    dashboard = visit(service_url, link)
    expect(dashboard("#verdicts")).to_have_text("5 stayed")
    expect(dashboard(".evidence")).to_contain_text("agrees in part")


def test_a_range_that_cannot_be_is_told(dashboard):
    dashboard.show("stabilize")
    expect(dashboard("#verdicts")).to_have_text("1 of 2 taken back")
    for start, end, ceiling, words in [
        (150, 50, "", "From must be before To."),
        (-900, -800, "", "The history runs from"),
        (50, 150, "0", "The ceiling must be a distance above 0"),
    ]:
        dashboard("#range [name=from]").fill(as_field(iso(start)))
        dashboard("#range [name=to]").fill(as_field(iso(end)))
        dashboard("[name=ceiling]").fill(ceiling)
        dashboard.button("Apply").click()
        expect(dashboard("#range-fault")).to_contain_text(words)
    dashboard("[name=ceiling]").fill("")
    dashboard.button("Apply").click()
    dashboard.link_with(f"at={iso(150)}&window=10")
    expect(dashboard("#range-fault")).to_be_hidden()
