import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.pages import PATIENCE_MS, STORY, Dashboard, find_chromium, launch
from tests.streams import drive


# Playwright runs an event loop in this thread, so it must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser():
    if not (path := find_chromium()):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("there is no Chromium on PATH, or in the CHROMIUM variable")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright, path)


@pytest.fixture
def visit(browser, new_stream):
    """Opens dashboards. None may log an unexpected error, or call anything but its service.

    Asking for `new_stream` has the pages closed before their streams are removed.
    """
    opened = []

    def open_dashboard(url, fragment="", **options):
        opened.append(Dashboard(browser, url, **options))
        opened[-1].page.goto(f"{url}/#{fragment}")
        return opened[-1]

    yield open_dashboard
    complaints = [complaint for each in opened for complaint in each.close()]
    assert complaints == []


@pytest.fixture
def story(new_stream):
    stream = new_stream(idle_seconds=0)
    stream.post(drive(STORY), flush=True)
    return stream


@pytest.fixture
def dashboard(visit, service_url, story):
    opened = visit(service_url, f"stream={story.name}")
    opened.expect_time(200)
    return opened
