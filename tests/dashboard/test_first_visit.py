"""A service of its own: empty, asking for a key, restarting, and with a base map."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import STORY, as_csv
from tests.dashboard.sites import CREDIT, running_site
from tests.processes import stc
from tests.streams import T0, Stream, drive

KEY = "k" * 24


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("keyed"), STC_ADMIN_KEY=KEY) as site:
        yield site


@pytest.fixture(scope="module")
def api(site):
    headers = {"Authorization": f"Bearer {KEY}", "Connection": "close"}
    with httpx.Client(base_url=site.service.url, headers=headers, timeout=60) as client:
        yield client


@pytest.fixture
def admin(api):
    yield api
    for stream in api.get("/v1/streams").json()["streams"]:
        api.delete(f"/v1/streams/{stream['name']}")


def enter_key(dashboard, key=KEY):
    dashboard.page.get_by_label("API key").fill(key)
    dashboard.page.keyboard.press("Enter")


def make_key(site, name, right):
    return stc(
        "key", "create", name, "--right", right, "--redis-url", site.redis_url
    ).stdout.strip()


def test_it_asks_for_a_key_until_one_works_and_keeps_it_out_of_urls(admin, visit, site):
    Stream(admin).create().post(drive(STORY), flush=True)
    dashboard = visit(site.url, tolerated="status of 401")
    enter_key(dashboard, "stc_wrong")
    expect(dashboard("#key-refusal")).to_contain_text("unknown")
    enter_key(dashboard)
    dashboard.expect_time(200)

    dashboard.page.reload()
    dashboard.expect_time(200)
    expect(dashboard("#key-prompt")).to_be_hidden()
    assert not any(KEY in url for url in [dashboard.page.url, *dashboard.requests])


def test_a_dropped_file_becomes_a_stream_with_suggested_settings(admin, visit, site):
    dashboard = visit(site.url)
    enter_key(dashboard)
    expect(dashboard("#create-command")).to_contain_text(f"{site.url}/v1/streams/vans")
    expect(dashboard("#drop")).to_be_visible()

    dashboard.drop("my vans.csv", as_csv(drive(STORY)))
    expect(dashboard("#inspection")).to_contain_text("168 rows of 8 objects")
    expect(dashboard("#create [name=interval_seconds]")).to_have_value("10")
    assert float(dashboard("#create [name=eps]").input_value()) > 0
    assert admin.get("/v1/streams").json()["streams"] == []

    dashboard("#create [name=eps]").fill("5")
    dashboard.button("Create the stream").click()
    expect(dashboard("#headline")).to_have_text("7 of 8 objects move together, in 3 groups")
    settings = Stream(admin, "my-vans").get()["settings"]
    assert (settings["eps"], settings["coordinates"]) == (5, "planar")


def test_a_dropped_file_can_take_a_preset_and_change_it(admin, visit, site):
    dashboard = visit(site.url)
    enter_key(dashboard)
    expect(dashboard("#drop")).to_be_visible()
    rows = (f"{n},{T0 + 60 * t},{54 + n / 1000},{7 + t / 200}\n" for n in (1, 2) for t in range(30))
    dashboard.drop("tugs.csv", "id,time,lat,lon\n" + "".join(rows))
    dashboard("#create").get_by_label("Ships").check()
    expect(dashboard("#create [name=eps]")).to_have_value("400")
    dashboard("#create").get_by_label("A convoy goes at least (kn)").fill("2")
    dashboard.button("Create the stream").click()
    dashboard.expect_headline("2 of 2 vessels move together, in 1 group")
    settings = Stream(admin, "tugs").get()["settings"]
    assert (settings["preset"], settings["min_speed"]) == ("ships", 0.5)
    assert settings["convoy_min_speed"] == pytest.approx(2 * 1852 / 3600)


def test_coastlines_and_downloads_need_the_key(admin, visit, site):
    Stream(admin).create().post(drive(STORY), flush=True)
    assert httpx.get(f"{site.url}/dashboard/land/c/0/0").status_code == 401
    dashboard = visit(site.url, "view=convoys")
    enter_key(dashboard)
    with dashboard.page.expect_download() as download:
        dashboard.button("Download CSV").click()
    assert "van-1" in download.value.path().read_text()


def test_a_file_without_positions_is_refused_with_the_cause(admin, visit, site):
    dashboard = visit(site.url, tolerated="status of 422")
    enter_key(dashboard)
    expect(dashboard("#drop")).to_be_visible()
    dashboard.drop("prices.csv", "id,time,price\napple,2026-03-10,3\napple,2026-03-11,4\n")
    expect(dashboard("#inspection .notice")).to_contain_text("hold latitude and longitude")
    expect(dashboard("#rows")).to_contain_text("price")
    expect(dashboard("#create")).to_be_hidden()


def test_it_catches_up_after_the_service_restarts(admin, visit, site):
    stream = Stream(admin).create()
    stream.post(drive({"a": [0] * 3, "b": [1] * 3}), flush=True)
    dashboard = visit(site.url, tolerated="status of 50[23]")
    enter_key(dashboard)
    dashboard.expect_time(20)

    site.service.stop()
    try:
        expect(dashboard("#connection")).to_have_text("Reconnecting…")
    finally:
        site.service.start()
    stream.post(drive({"a": [0] * 3, "b": [40] * 3}, start=30), flush=True)
    expect(dashboard("#headline")).to_have_text("2 objects, none moving together")
    expect(dashboard("#events")).to_contain_text("Parted")
    expect(dashboard("#connection")).to_have_text("No recent fixes")


def test_the_operators_tiles_pass_the_policy(admin, visit, site):
    rows = [{"id": "a", "time": T0 + 10 * n, "lat": 52.37, "lon": 4.89} for n in range(3)]
    Stream(admin).create(coordinates="wgs84").post(rows, flush=True)
    dashboard = visit(site.url)
    enter_key(dashboard)
    expect(dashboard(".leaflet-tile-loaded").first).to_be_visible()
    expect(dashboard(".credit")).to_have_text(CREDIT)


def test_a_dropped_file_is_read_in_the_zone_that_is_chosen(admin, visit, site):
    dashboard = visit(site.url)
    enter_key(dashboard)
    expect(dashboard("#drop")).to_be_visible()
    rows = (f"{n},2024-07-01 08:00:{t}0,{t},{n}\n" for n in (1, 2) for t in range(6))
    dashboard.drop("local.csv", "id,time,x,y\n" + "".join(rows))
    dashboard("[name=timezone]").select_option("Europe/Amsterdam")
    expect(dashboard("#inspection")).to_contain_text("1 Jul 2024, 06:00:00")
    dashboard("#create [name=eps]").fill("5")
    dashboard.button("Create the stream").click()
    expect(dashboard("#clock")).to_have_value("2024-07-01T06:00:50")


def test_a_reader_who_is_asked_for_an_admin_key_keeps_their_own(admin, visit, site):
    Stream(admin).create().post(drive(STORY), flush=True)
    dashboard = visit(site.url, "view=settings", tolerated="status of 40[13]")
    enter_key(dashboard, make_key(site, "reader", "read"))
    dashboard("#settings [name=eps]").fill("10")
    dashboard.button("Try them").click()
    expect(dashboard("#key-title")).to_have_text("That takes another key")
    enter_key(dashboard, "stc_mistyped")
    expect(dashboard("#key-refusal")).to_contain_text("unknown")
    dashboard.button("Keep the key I have").click()
    dashboard.show("convoys")
    assert dashboard.column(0)


def test_an_action_goes_on_once_a_key_for_it_is_given(admin, visit, site):
    Stream(admin).create().post(drive(STORY), flush=True)
    dashboard = visit(site.url, "view=settings", tolerated="status of 403")
    enter_key(dashboard, make_key(site, "viewer", "read"))
    expect(dashboard("#alerts")).to_contain_text("Only an admin can see them.")
    dashboard.drop("more.csv", as_csv(drive(STORY)))
    expect(dashboard("#key-title")).to_have_text("That takes another key")
    enter_key(dashboard)
    expect(dashboard("#inspection")).to_contain_text("168 rows of 8 objects")
    expect(dashboard("#rows select")).to_have_count(4)
    dashboard.show("settings")
    expect(dashboard("#alerts")).to_contain_text("None yet.")


def test_nothing_stays_in_the_page_after_a_revocation_or_signing_out(admin, visit, site):
    stream = Stream(admin).create()
    stream.post(drive(STORY), flush=True)
    dashboard = visit(site.url, "view=convoys", tolerated="status of 401")
    enter_key(dashboard)
    expect(dashboard("#table")).to_contain_text("van-2")
    dashboard.button("Key").click()
    with dashboard.page.expect_event("load"):
        enter_key(dashboard, make_key(site, "leaver", "read"))
    expect(dashboard("#table")).to_contain_text("van-2")

    dashboard.button("Key").click()  # An open prompt does not keep it from noticing.
    assert stc("key", "revoke", "leaver", "--redis-url", site.redis_url).returncode == 0
    expect(dashboard("#key-refusal")).to_contain_text("revoked")
    assert "van-2" not in dashboard.page.content()
    enter_key(dashboard)
    expect(dashboard("#table")).to_contain_text("van-2")

    dashboard.button("Key").click()
    dashboard.button("Sign out").click()
    expect(dashboard("#key-title")).to_have_text("This service needs a key")
    assert stream.name not in dashboard.page.content() + dashboard.page.url
    assert dashboard.page.evaluate("sessionStorage.length") == 0


def test_the_rows_of_a_file_are_shown_only_to_an_admin(site):
    response = httpx.post(f"{site.url}/dashboard/rows", content=as_csv(drive(STORY)))
    assert response.status_code == 401
