"""Files that need a choice, files for a stream that exists, and uploads that fail."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import STORY, as_csv
from tests.streams import T0, Stream, drive, iso

slow = pytest.mark.slow


@pytest.fixture
def made(api):
    """The stream that the page is to make."""
    stream = Stream(api)
    yield stream
    api.delete(stream.path)


@pytest.fixture
def page(made, visit, service_url, story):
    dashboard = visit(service_url, f"stream={story.name}&view=new", tolerated="status of 4")
    expect(dashboard("#drop")).to_be_visible()
    return dashboard


def choose(page, stream, content):
    content = content.encode() if isinstance(content, str) else content
    file = {"name": f"{stream.name}.csv", "mimeType": "text/csv", "buffer": content}
    page("#file").set_input_files(file)


def create(page, stream, fixes):
    page("#create").get_by_label("Road vehicles").check()
    page.button("Create the stream").click()
    expect(page("#announcement")).to_have_text(f"Added {fixes} fixes to {stream.name}.")
    return stream.get("/positions")["positions"][0]


def two_vans(line, header="id,time,lat,lon", names=("a", "b"), start=T0, zone="UTC"):
    times = [datetime.fromtimestamp(start + 10 * step, ZoneInfo(zone)) for step in range(20)]
    lines = (
        line.format(id=name, time=time, lat=35.6 + lane / 1e4, lon=139.7 + step / 1e3)
        for lane, name in enumerate(names)
        for step, time in enumerate(times)
    )
    return "\n".join([header, *lines]).strip()


def expect_advice(page, text, field):
    expect(page("#inspection")).to_contain_text(text)
    expect(page(f"{field}.is-asked")).to_be_visible()
    assert "=" not in page("#inspection").text_content()


def test_a_file_without_a_header_has_its_columns_marked(page, made):
    choose(page, made, two_vans("7,{time:%F %T},<b>,{lon},{lat},{id}", header=""))
    expect_advice(page, "“Latitude” and “Longitude”", "#rows")
    expect(page("#rows tbody tr").first).to_have_text("72023-11-14 22:20:00<b>139.735.6a")
    expect(page("#create")).to_be_hidden()
    for column, role in [(0, "route"), (1, "time"), (2, "lat"), (3, "lon"), (4, "lat"), (5, "id")]:
        page.page.get_by_label(f"Column {column}").select_option(role)
    assert create(page, made, 40) == {"id": "a", "time": iso(0), "lat": 35.6, "lon": 139.7}
    assert made.get("/objects/a")["attributes"] == {"route": "7"}


@slow
def test_dublins_buses_become_a_stream(page, made, shared_data):
    choose(page, made, (shared_data / "fleets" / "dublin.csv").read_bytes())
    for column, role in {0: "time", 8: "lon", 9: "lat", 12: "id"}.items():
        page.page.get_by_label(f"Column {column}", exact=True).select_option(role)
    expect(page("#inspection")).to_contain_text("10,000 rows of 259 objects")
    create(page, made, "10,000")


@slow
def test_it_asks_whether_the_day_or_the_month_comes_first(page, made):
    choose(page, made, two_vans("{id},04/03/2023 {time:%T},{lat},{lon}"))
    expect_advice(page, "Choose “Dates: day first” or “Dates: month first”.", "[name=day_first]")
    expect(page("#rows .is-found")).to_have_count(4)
    page("[name=day_first]").select_option("Month first")
    assert create(page, made, 40)["time"] == "2023-04-03T22:20:00Z"


@slow
def test_a_snapshot_is_told_to_need_more_and_its_faults_are_in_plain_words(page, made):
    rows = [f"bus-{n},{T0 + n},52.{n},4.{n}" for n in range(1, 9)] + [f"bus-9,{T0},0,0"]
    choose(page, made, "\n".join(["id,time,lat,lon", *rows]).encode())
    expect(page("#inspection")).to_contain_text("Most objects have one position only.")
    expect(page("#inspection")).to_contain_text("Rows that cannot be used: 1 at 0, 0.")
    expect(page("#inspection")).not_to_contain_text("stc routes")


@slow
def test_another_encoding_can_be_named(page, made):
    text = two_vans("{id},{time},{lat},{lon}", names=("Автобус", "Трамвай"))
    choose(page, made, text.encode("cp1251"))
    expect_advice(page, "“Encoding”", "[name=encoding]")
    page("[name=encoding]").fill("cp1251")
    page.page.keyboard.press("Tab")
    expect(page("#rows td").first).to_have_text("Автобус")
    assert create(page, made, 40)["id"] == "Автобус"


@slow
def test_swapped_axes_can_be_put_right(page, made):
    choose(page, made, two_vans("{id},{time},{lon},{lat}"))
    expect_advice(page, "choose “Axes: swapped”", "[name=swap_axes]")
    page("[name=swap_axes]").select_option("Swapped")
    assert create(page, made, 40)["lat"] == 35.6


@slow
def test_a_recent_file_in_tokyo_time_leads_to_the_zone(page, made):
    start = int(time.time()) - 3600
    choose(page, made, two_vans("{id},{time:%F %T},{lat},{lon}", start=start, zone="Asia/Tokyo"))
    expect_advice(page, "40 rows are dated in the future", "[name=timezone]")
    page("[name=timezone]").select_option("Asia/Tokyo")
    assert create(page, made, 40)["time"] == iso(start - T0)


@slow
def test_the_form_has_a_field_for_each_option_of_the_api(page, made, api):
    choose(page, made, as_csv(drive(STORY)))
    expect(page("#rows select")).to_have_count(4)
    fields = page("#reading [name]").evaluate_all("all => all.map((each) => each.name)")
    marks = page("#rows option").evaluate_all("all => all.map((each) => each.value)")
    taken = api.get("/openapi.json").json()["paths"]["/v1/inspect"]["post"]["parameters"]
    assert {each["name"] for each in taken} - {*fields, *marks} == {"filename"}


@slow
def test_an_emptied_limit_is_lifted_under_a_preset(page, made):
    choose(page, made, two_vans("{id},{time},{lat},{lon}"))
    page("#create").get_by_label("Ships").check()
    for name in "min_speed", "convoy_min_speed":
        page(f"#create [name={name}]").fill("")
    page("#create [name=max_gap_seconds]").fill("")
    assert page("#create [name=max_gap_seconds]:invalid").count() == 1
    page("#create [name=max_gap_seconds]").fill("300")
    page.button("Create the stream").click()
    page.link_with(f"stream={made.name}")
    settings = made.get()["settings"]
    assert (settings["min_speed"], settings["convoy_min_speed"]) == (None, 0)


@slow
@pytest.mark.parametrize("start", [-30 * 86400, 0, 30 * 86400])
def test_a_file_is_added_to_a_stream_and_neither_loses_history(page, story, start):
    page.show("settings")
    with page.page.expect_file_chooser() as chooser:
        page.button("Add a file").click()
    content = as_csv(drive({"new-1": [200] * 21, "new-2": [201] * 21}, start)).encode()
    chooser.value.set_files({"name": "more.csv", "mimeType": "text/csv", "buffer": content})
    expect(page("#send")).to_be_visible()
    expect(page("#outcome")).to_contain_text("it will keep 38 days" if start else "")
    page.button(f"Add to {story.name}").click()
    expect(page("#announcement")).to_have_text(f"Added 42 fixes to {story.name}.")
    cores = [each["core"] for each in story.all("/convoys")]
    assert ["new-1", "new-2"] in cores
    assert ["van-1", "van-2", "van-3"] in cores


@slow
def test_a_file_that_the_stream_has_already_adds_nothing(page, story):
    choose(page, story, as_csv(drive(STORY)))
    page("[name=target]").select_option(story.name)
    page("#send").click()
    expect(page("#announcement")).to_have_text(
        f"Added 0 fixes to {story.name}. Not used: 168 duplicate."
    )


@slow
@pytest.mark.parametrize(
    "failing", ["/positions*", "{,/positions*}"], ids=["upload", "removal too"]
)
def test_a_failed_upload_does_not_block_the_retry(page, made, failing):
    def fail(route):
        return route.continue_() if route.request.method == "PUT" else route.abort()

    page.tolerate("ERR_FAILED")
    page.page.route(f"**{made.path}{failing}", fail)
    choose(page, made, as_csv(drive(STORY)))
    page.button("Create the stream").click()
    expect(page("#outcome")).to_have_text("The service does not answer.")
    assert made.raw().status_code == (404 if failing == "/positions*" else 200)
    page.page.unroute_all()
    page.button("Create the stream").click()
    expect(page("#announcement")).to_have_text(f"Added 168 fixes to {made.name}.")


@slow
def test_a_name_that_another_tab_has_taken_is_not_shared_without_a_word(page, made, visit, site):
    other = visit(site.url, "view=new")
    expect(other("#drop")).to_be_visible()
    for each in page, other:
        choose(each, made, as_csv(drive(STORY)))
        expect(each("#send")).to_be_visible()
    other.button("Create the stream").click()
    expect(other("#announcement")).to_contain_text("Added 168 fixes")
    page.button("Create the stream").click()
    expect(page("#outcome")).to_contain_text("already. Take another name, or choose it under")
    assert made.rejected_counts() == {}
    page("[name=target]").select_option(made.name)
    expect(page("#send")).to_have_text(f"Add to {made.name}")
