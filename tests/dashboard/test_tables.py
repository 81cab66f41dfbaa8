"""The tables of convoys and encounters, in a real browser."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import as_field
from tests.processes import stc
from tests.streams import drive, fix, iso

WITH_CHANCE = re.compile(r"/convoys\?.*&chance=true")


def in_file(lags, lane=0, seconds=range(0, 401, 10), **attributes):
    """Fixes of objects that go east at one unit a second, each so many seconds behind."""
    return [
        fix(name, second, second - lag, lane) | attributes
        for name, lag in lags.items()
        for second in seconds
    ]


def fill(dashboard, name, value):
    dashboard(f"#filters [name={name}]").fill(value)


def rows_of(dashboard):
    """Read the table once it is loaded, with each row's cells by their headings."""
    expect(dashboard("#table")).to_have_attribute("aria-busy", "false")
    lines = dashboard("#table tr").evaluate_all(
        "all => all.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return [dict(zip(lines[0], cells, strict=True)) for cells in lines[1:]]


def download(dashboard):
    with dashboard.page.expect_download() as saved:
        dashboard.button("Download CSV").click()
    return list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))


def expect_nothing_but(dashboard, reason):
    expect(dashboard("#table-end")).to_contain_text(reason)
    expect(dashboard("#table tr")).to_have_count(0)
    expect(dashboard("#download")).to_be_disabled()


@pytest.fixture
def open_table(new_stream, visit, service_url):
    def open_with(fixes, fragment, **options):
        stream = new_stream(idle_seconds=0)
        stream.post(fixes, flush=True)
        return visit(service_url, f"stream={stream.name}&{fragment}", **options), stream

    return open_with


def test_a_from_after_to_leaves_no_rows_and_no_download(open_table):
    early = in_file({"a": 0, "b": 2}, seconds=range(0, 151, 10))
    late = in_file({"c": 0, "d": 2}, seconds=range(250, 401, 10))
    dashboard, _ = open_table(early + late, "view=encounters")
    assert len(rows_of(dashboard)) == 2
    fill(dashboard, "to", as_field(iso(200)))
    assert [row["Members"] for row in rows_of(dashboard)] == ["a, b"]
    fill(dashboard, "from", as_field(iso(240)))
    expect_nothing_but(dashboard, "“From” must be before “To”.")
    fill(dashboard, "minutes", "1")
    assert rows_of(dashboard) == []

    fill(dashboard, "to", as_field(iso(400)))
    assert [row["Members"] for row in rows_of(dashboard)] == ["c, d"]
    assert [(row["id"], row["other_id"]) for row in download(dashboard)] == [("c", "d")]


@pytest.mark.slow
def test_no_other_bad_filter_or_failure_leaves_old_rows(open_table):
    dashboard, stream = open_table(in_file({"a": 0, "b": 2}), "view=encounters")
    dashboard.tolerate("status of (404|422|500)")
    dashboard("#filters summary").click()
    for typed, reason in [
        ({"within": "0"}, "“Within” takes a distance above 0."),
        ({"minutes": "-1"}, "“At least” takes a number of minutes"),
        ({"to": "2031-01-01T00:00", "from": "2030-01-01T00:00"}, "so none is in that time."),
        ({"q": "titanic"}, "No object matches “titanic”."),
    ]:
        assert len(rows_of(dashboard)) == 1
        for name, value in typed.items():
            fill(dashboard, name, value)
        expect_nothing_but(dashboard, reason)
        dashboard("#filters .clear").click()

    dashboard("#filters [name=minutes]").press_sequentially("1e")
    expect_nothing_but(dashboard, "“At least” takes a number of minutes")
    dashboard("#filters .clear").click()
    assert len(rows_of(dashboard)) == 1
    dashboard("#filters [name=from]").press("Backspace")
    expect_nothing_but(dashboard, "A date is incomplete.")
    dashboard("#filters .clear").click()

    assert len(rows_of(dashboard)) == 1
    dashboard.page.route("**/encounters?*", lambda route: route.fulfill(status=500, json={}))
    fill(dashboard, "minutes", "2")
    expect_nothing_but(dashboard, "status 500")
    dashboard.page.unroute("**/encounters?*")
    expect(dashboard("#table-title")).to_have_text("1 encounter")

    dashboard.page.goto(dashboard.page.url + "&inside=atlantis")
    expect_nothing_but(dashboard, "atlantis")
    assert "PUT" not in dashboard("#table-end").inner_text()

    dashboard("#filters .clear").click()
    assert len(rows_of(dashboard)) == 1
    stream.api.delete(stream.path)
    expect_nothing_but(dashboard, stream.name)


@pytest.mark.slow
def test_an_encounter_has_the_same_figures_in_its_row_and_its_panel(open_table):
    dashboard, stream = open_table(drive({"a": [0] * 9, "b": [4, 4, 4, 1] * 2 + [4]}), "")
    dashboard.show("encounters")
    [row], [found] = rows_of(dashboard), stream.all("/encounters")
    assert found["closest"] < found["least_distance"] < found["mean_distance"]
    assert (row["Mean gap"], row["Closest"]) == (f"{found['mean_distance']:.3g}", "1")
    dashboard("#table tbody tr").click()
    for name in "Mean gap", "Closest":
        expect(dashboard("#details .facts div", name).locator("dd")).to_have_text(row[name])


@pytest.mark.slow
def test_members_are_unfolded_and_the_leader_and_the_sums_are_listed(open_table):
    file = in_file({name: 3 * place for place, name in enumerate("gfedcba")})
    dashboard, stream = open_table(file, "view=convoys")
    [row] = rows_of(dashboard)
    assert (row["Members"], row["Led by"]) == ("C1a, b, c, d and 3 more", "g")
    dashboard.button("and 3 more").click()
    expect(dashboard("#table td").first).to_contain_text("a, b, c, d, e, f, g")

    dashboard("[name=by]").select_option("object")
    sums = stream.raw("/convoys", by="object").json()["objects"]
    assert [(row["Object"], row["Distance"]) for row in rows_of(dashboard)] == [
        (each["id"], f"{each['distance']:.0f}") for each in sums
    ]
    assert [(row["id"], float(row["duration"])) for row in download(dashboard)] == [
        (each["id"], each["duration"]) for each in sums
    ]

    dashboard("[name=by]").select_option("pair")
    expect(dashboard("#table-title")).to_have_text("21 pairs")
    assert len(download(dashboard)) == 21
    dashboard("#table tbody tr").first.click()
    expect(dashboard("#details h2")).to_have_text("Convoy C1")


@pytest.mark.slow
def test_the_table_does_not_wait_for_chance_and_says_when_that_is_unknown(open_table):
    dashboard, _ = open_table(in_file({"a": 0, "b": 2}), "view=health", tolerated="status of 422")
    held = []
    dashboard.page.route(WITH_CHANCE, lambda route: held.append(route))
    dashboard.show("convoys")
    assert [row["Chance"] for row in rows_of(dashboard)] == ["…"]
    dashboard.wait_until(lambda: held)
    held[0].fulfill(status=422, json={"detail": "That is too much (STC_MAX_QUERY_SEGMENTS)."})
    expect(dashboard("#by-chance")).to_have_text("Their chance is unknown. That is too much.")
    assert [row["Chance"] for row in rows_of(dashboard)] == ["unknown"]
    assert "chance" not in download(dashboard)[0]


@pytest.mark.slow
def test_a_large_fleet_is_rated_only_on_request(open_table):
    crowd = [fix(f"o{number}", 0, 0, 100 + 20 * number) for number in range(5000)]
    dashboard, _ = open_table(crowd + in_file({"a": 0, "b": 2}), "view=convoys")
    assert "Chance" not in rows_of(dashboard)[0]
    assert "chance" not in download(dashboard)[0]
    assert not any(map(WITH_CHANCE.search, dashboard.requests))
    dashboard("#rate").click()
    expect(dashboard("#by-chance")).to_contain_text("Of 1 convoy rated")
    assert rows_of(dashboard)[0]["Chance"].endswith("%")
    assert download(dashboard)[0]["chance"]


@pytest.mark.slow
def test_on_a_phone_bunching_counts_its_filters_and_shows_its_rows(open_table):
    buses = in_file({"b2": 0, "b1": 30}, seconds=range(0, 401, 10), route="208")
    dashboard, _ = open_table(buses, "view=encounters")
    dashboard.page.set_viewport_size({"width": 390, "height": 720})
    expect(dashboard("#filters [name=same] option")).to_have_count(2)
    dashboard.button("Bunching").click()
    expect(dashboard("#filters summary")).to_have_text("More filters (3 in use)")
    expect(dashboard("#table tbody tr")).to_be_in_viewport()


@pytest.mark.slow
def test_bunching_has_each_row_s_own_route_and_leads_to_the_map(open_table):
    first = in_file({"b2": 0, "b1": 30}, seconds=range(0, 401, 10), route='N "1", =a')
    second = in_file({"b1": 0, "b2": 70}, seconds=range(1000, 1301, 10), route="208")
    stranger = in_file({"b3": 15}, route="9")
    dashboard, _ = open_table(first + second + stranger, "view=encounters")
    expect(dashboard("#table-end")).to_contain_text("“Close passes” also finds")
    dashboard.button("Bunching").click()
    expect(dashboard("#table-title")).to_have_text("2 encounters")
    rows = rows_of(dashboard)
    assert [(row["Route"], row["Led by"]) for row in rows] == [('N "1", =a', "b2"), ("208", "b1")]
    assert [round(float(row["Mean headway"].removesuffix(" s"))) for row in rows] == [30, 70]
    assert [row["leader"] for row in download(dashboard)] == ["b2", "b1"]

    dashboard("[name=by]").select_option("route")
    expect(dashboard("#table-title")).to_have_text("2 routes")
    dashboard("#table").get_by_role("button", name="208").click()
    expect(dashboard("#table-title")).to_have_text("1 encounter")
    dashboard.link_with("q=route+208")
    dashboard.page.reload()
    assert [row["Route"] for row in rows_of(dashboard)] == ["208"]
    dashboard("#table tbody tr").click()
    expect(dashboard("#details .facts")).to_contain_text("Mean headway")


@pytest.mark.slow
def test_the_search_takes_words_in_any_order_and_routes_of_the_past(open_table):
    ferry = in_file({"f": 0}, name="ANDREW J BARBERI") + in_file({"tug": 2})
    before = in_file({"a": 0, "b": 2}, 50, range(0, 301, 10), route="208")
    after = in_file({"a": 0, "b": 2}, 50, range(310, 401, 10), route="N8")
    dashboard, _ = open_table(ferry + before + after, "view=convoys&q=route+208")
    assert [row["Members"][2:] for row in rows_of(dashboard)] == ["a, b"]
    for text, members in ("barberi  andrew", "ANDREW J BARBERI, tug"), ("Route n8", "a, b"):
        fill(dashboard, "q", text)
        assert [row["Members"][2:] for row in rows_of(dashboard)] == [members]
    fill(dashboard, "q", "route 209")
    expect_nothing_but(dashboard, "has the route “209”.")


@pytest.mark.slow
def test_an_empty_table_gives_the_reason_without_requests(open_table):
    dashboard, _ = open_table(in_file({"a": 0, "b": 200}), "view=convoys")
    expect_nothing_but(dashboard, "No group has done that. Settings can suggest better ones.")
    assert not re.search("GET|POST|_|`", dashboard("#table-end").inner_text())


@pytest.mark.slow
def test_warsaw_s_convoys_are_mostly_chance_and_its_buses_bunch(
    visit, service_url, site, new_stream, shared_data
):
    stream = new_stream(preset="road", coordinates="wgs84", eps=None, interval_seconds=None)
    options = "--stream", stream.name, "--url", site.service.url
    assert stc("replay", shared_data / "fleets" / "warsaw.csv.gz", *options).returncode == 0
    dashboard = visit(service_url, f"stream={stream.name}&view=convoys")
    expect(dashboard("#by-chance")).to_contain_text("Of 27 convoys rated")
    page = stream.get("/convoys", chance=True, twins=False, sort="-start")
    expected = f"chance alone would give about {page['by_chance']['expected']:.0f}."
    expect(dashboard("#by-chance")).to_contain_text(expected)
    chances = {each["id"]: each["chance"] for each in page["convoys"]}
    shown = [int(row["Chance"].removesuffix("%")) / 100 for row in rows_of(dashboard)]
    assert shown == pytest.approx(list(chances.values()), abs=0.0051)
    likely = [f"C{number}" for number, chance in chances.items() if chance > 0.5]
    expect(dashboard("#table .is-likely-chance .badge")).to_have_text(likely)
    assert {int(row["convoy"]): float(row["chance"]) for row in download(dashboard)} == chances

    dashboard.show("encounters")
    assert rows_of(dashboard)
    dashboard.button("Bunching").click()
    dashboard("[name=by]").select_option("pair")
    expect(dashboard("#table-title")).to_have_text("46 pairs")
